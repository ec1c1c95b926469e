//! What one year's cells say about its shock.

use super::model::{Shock, ShocksModel};
use crate::dispatch;
use crate::simd::cholesky::{packed, triangle};
use crate::simd::{Isa, Lanes, LogProduct, Vector};
use crate::spacetime::area_likelihood::Band;
use crate::spacetime::area_years::AreaYears;
use crate::spacetime::panel::Panel;
use crate::spacetime::terms::passing::Passing;

/// The gradient at zero and the weight of `v` and of the local part, and the precision between them.
pub struct Pair {
    pub passing: [Lanes; 2],
    pub local: [Lanes; 2],
    pub between: Lanes,
}

/// A year's likelihood, as a quadratic in what its shock adds to the first profiles.
pub struct YearLikelihood<'a> {
    pub panel: &'a Panel,
    pub isa: Isa,
    width: usize,
    /// For each block in turn: the gradient at no shock, the packed precision, and how far `v`
    /// falls as each profile rises.
    gradients: Vec<Lanes>,
    precisions: Vec<Lanes>,
    falls: Vec<Lanes>,
}

/// For each block, the sum of its run of `values` under the `weights`.
fn weighted_sums(values: &[Lanes], weights: &[f64]) -> Vec<Lanes> {
    let sum = |run: &[Lanes]| run.iter().zip(weights).map(|(&x, &weight)| x * weight).sum();
    values.chunks(weights.len()).map(sum).collect()
}

impl<'a> YearLikelihood<'a> {
    pub fn new(
        (likelihood, all): (&AreaYears<'a>, &[Vec<Lanes>]),
        year: usize,
        (model, shock): (&ShocksModel, &Shock),
        absorbing: Option<(&Passing, &Band)>,
    ) -> Self {
        let (panel, loadings) = (likelihood.panel, model.loadings(&shock.shape));
        let (width, blocks) = (loadings.len(), panel.blocks());
        let (mut gradients, mut falls) =
            (Lanes::zeros(blocks * width), Lanes::zeros(blocks * width));
        let mut precisions = Lanes::zeros(blocks * triangle(width));
        for (block, precision) in precisions.chunks_mut(triangle(width)).enumerate() {
            let (gradient, fall) =
                (&mut gradients[block * width..][..width], &mut falls[block * width..]);
            let (whole, current) = (likelihood.precision(block, year), &all[block][year * width..]);
            gradient.copy_from_slice(&current[..width]);
            precision.copy_from_slice(&whole[..triangle(width)]);
            if let Some((passing, band)) = absorbing {
                let pull = current[0] - band.times(passing.block(block), year);
                for i in 0..width {
                    fall[i] = whole[packed(i, 0)] / (whole[0] + band.diagonal[year]);
                    gradient[i] -= fall[i] * pull;
                    (0..=i).for_each(|j| precision[packed(i, j)] -= fall[i] * whole[packed(j, 0)]);
                }
            }
            for (j, &loading) in loadings.iter().enumerate() {
                let value = shock.size(block) * loading;
                (0..width).for_each(|i| gradient[i] += precision[packed(i, j)] * value);
            }
        }
        Self { panel, isa: likelihood.isa, width, gradients, precisions, falls }
    }

    /// Each block's precision between two combinations of the profiles.
    fn precision(&self, a: &[f64], b: &[f64]) -> Vec<Lanes> {
        let mut weights = vec![0.0; triangle(self.width)];
        for (i, j) in (0..self.width).flat_map(|i| (0..self.width).map(move |j| (i, j))) {
            weights[packed(i, j)] += a[i] * b[j];
        }
        weighted_sums(&self.precisions, &weights)
    }

    /// Each block's gradient at zero and weight for the local part of a `shock`.
    pub fn of_local(&self, model: &ShocksModel, shock: &Shock) -> (Vec<Lanes>, Vec<Lanes>) {
        let loadings = model.loadings(&shock.shape);
        let mut gradients = weighted_sums(&self.gradients, &loadings);
        let weights = self.precision(&loadings, &loadings);
        (0..weights.len()).for_each(|i| gradients[i] -= weights[i] * shock.smooth[i]);
        (gradients, weights)
    }

    /// Each block's log likelihood of a `shock`.
    pub fn at(&self, model: &ShocksModel, shock: &Shock) -> Vec<Lanes> {
        let loadings = model.loadings(&shock.shape);
        let pairs = weighted_sums(&self.gradients, &loadings)
            .into_iter()
            .zip(self.precision(&loadings, &loadings));
        let each = pairs.enumerate().map(|(i, (gradient, weight))| {
            (gradient - weight * shock.size(i) * 0.5) * shock.size(i)
        });
        each.collect()
    }

    /// The log likelihood of a shock with these `loadings`, and a local part of this scale that is
    /// integrated out.
    pub fn marginal(&self, shock: &Shock, loadings: &[f64], sigma: f64) -> f64 {
        let blocks =
            self.gradients.chunks(self.width).zip(self.precisions.chunks(triangle(self.width)));
        dispatch!(self.isa, V => {
            let (mut determinant, mut fit) = (LogProduct::<V>::empty(), V::zero());
            for (block, (gradients, precisions)) in blocks.enumerate() {
                let (mut gradient, mut weight) = (Lanes::ZERO, Lanes::ZERO);
                for (i, &loading) in loadings.iter().enumerate() {
                    let row = &precisions[triangle(i)..][..=i];
                    gradient += gradients[i] * loading;
                    weight += row[i] * (loading * loading);
                    for (&entry, other) in row[..i].iter().zip(loadings) {
                        weight += entry * (2.0 * loading * other);
                    }
                }
                let (smooth, variance) = (shock.smooth[block], shock.extra[block] + sigma * sigma);
                let (left, inflation) = (gradient - weight * smooth, weight * variance + 1.0);
                determinant.include(V::load(&inflation));
                fit += V::load(&((gradient + left) * smooth + variance * left * left / inflation));
            }
            0.5 * (fit.sum() - determinant.sum())
        })
    }

    /// For each block, the quadratic in `v` and the local part, given the level's value `v`.
    pub fn of_both(
        &self,
        model: &ShocksModel,
        shock: &Shock,
        v: impl Fn(usize) -> Lanes,
    ) -> Vec<Pair> {
        let level = Vec::from_iter((0..self.width).map(|i| f64::from(i == 0)));
        let (gradients, weights) = self.of_local(model, shock);
        let (own, between) =
            (self.precision(&level, &level), self.precision(&level, &model.loadings(&shock.shape)));
        let pair = |i: usize| Pair {
            passing: [
                self.gradients[i * self.width] - between[i] * shock.smooth[i] + own[i] * v(i),
                own[i],
            ],
            local: [gradients[i] + between[i] * v(i), weights[i]],
            between: between[i],
        };
        (0..weights.len()).map(pair).collect()
    }

    /// What a unit of shock with these `loadings` adds to a block's first profiles, as `v` falls.
    pub fn with_passing(&self, block: usize, loadings: &[f64]) -> Vec<Lanes> {
        let mut unit = Vec::from_iter(loadings.iter().map(|&x| Lanes([x; _])));
        unit[0] -= weighted_sums(&self.falls[block * self.width..][..self.width], loadings)[0];
        unit
    }

    /// How much lower `v` is than it would be without the `shock`.
    pub fn falls_in_passing(&self, model: &ShocksModel, shock: &Shock) -> Vec<Lanes> {
        let falls = weighted_sums(&self.falls, &model.loadings(&shock.shape));
        falls.into_iter().enumerate().map(|(block, fall)| fall * shock.size(block)).collect()
    }
}
