//! The approximate likelihood of each area and year, summed over its rows: a quadratic in the
//! coefficients of the profiles, given the common surface and with `u` integrated out.

use std::sync::Arc;

use super::algebra::add_product;
use super::cells::Cells;
use super::panel::Panel;
use super::term::{AreaEffects, Means};
use crate::dispatch;
use crate::simd::cholesky::{less_dot, triangle};
use crate::simd::{Isa, Lanes, Vector};

pub struct AreaYears<'a> {
    pub panel: &'a Panel,
    pub isa: Isa,
    /// By year, then block: the gradient where every coefficient is zero, and the packed precision.
    sums: Vec<Lanes>,
}

impl<'a> AreaYears<'a> {
    pub fn new(panel: &'a Panel, isa: Isa) -> Self {
        let size = panel.profiles + triangle(panel.profiles);
        Self { panel, isa, sums: Lanes::zeros(size * panel.years * panel.blocks()) }
    }

    /// Must follow any change of the common surface, the cells' `offsets` (by block), the
    /// approximation or the scales of `u`.
    pub fn sum(&mut self, cells: &Cells, common: &[f64], offsets: Option<&[Arc<[Lanes]>]>) {
        let (panel, years) = (self.panel, self.panel.years);
        let size = panel.profiles + triangle(panel.profiles);
        panel.share_out(self.sums.chunks_mut(size * years).enumerate(), |(block, sums)| {
            let mut marginals = Vec::with_capacity(2 * common.len());
            dispatch!(self.isa, V => {
                let own = offsets.map(|offsets| &offsets[block][..]);
                for (place, (cell, &mean)) in cells.block(block).0.iter().zip(common).enumerate() {
                    let mean = own.map_or(V::splat(mean), #[inline(always)] |own| V::splat(mean) + V::load(&own[place]));
                    let (gradient, weight) = cell.marginal(mean);
                    marginals.extend([gradient.lanes(), weight.lanes()]);
                }
                for (year, sums) in sums.chunks_mut(size).enumerate() {
                    let (gradient, precision) = sums.split_at_mut(panel.profiles);
                    panel.to_profiles.times::<V>(&marginals[2 * year..], 2 * years, gradient);
                    panel.to_pairs.times::<V>(&marginals[2 * year + 1..], 2 * years, precision);
                }
            });
        });
    }

    #[inline(always)]
    fn entry(&self, block: usize, year: usize) -> (&[Lanes], &[Lanes]) {
        let size = self.panel.profiles + triangle(self.panel.profiles);
        self.sums[(block * self.panel.years + year) * size..][..size].split_at(self.panel.profiles)
    }

    /// Packed.
    #[inline(always)]
    pub fn precision(&self, block: usize, year: usize) -> &[Lanes] {
        self.entry(block, year).1
    }

    /// The gradients of the first `count` profiles where a block has these `effects`: by profile,
    /// then year.
    pub fn gradients(&self, block: usize, effects: &AreaEffects, count: usize) -> Vec<Lanes> {
        let mut gradients = Vec::with_capacity(count * self.panel.years);
        let mut coefficients = Lanes::zeros(self.panel.profiles);
        dispatch!(self.isa, V => for year in 0..self.panel.years {
            effects.in_year(self.panel, year, &mut coefficients);
            let (at_zero, precision) = self.entry(block, year);
            let first = gradients.len();
            gradients.extend_from_slice(&at_zero[..count]);
            let (gradients, mut rest) = (&mut gradients[first..], precision);
            for (i, x) in coefficients.iter().enumerate() {
                let row;
                (row, rest) = rest.split_at(i + 1);
                for (gradient, entry) in gradients.iter_mut().zip(&row[..i]) {
                    add_product(gradient, -V::load(entry), V::load(x));
                }
                if let Some(gradient) = gradients.get_mut(i) {
                    *gradient = less_dot(V::load(gradient), row, &coefficients).lanes();
                }
            }
        });
        gradients
    }

    /// Those of every block.
    pub fn all_gradients(&self, means: &dyn Means, count: usize) -> Vec<Vec<Lanes>> {
        let of_block = |block| self.gradients(block, &means.areas(block), count);
        self.panel.share_out(0..self.panel.blocks(), of_block)
    }
}
