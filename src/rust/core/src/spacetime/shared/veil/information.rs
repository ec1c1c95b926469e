//! What the hidden ages' counts reveal, and so how the areas' effects should follow the surface.

use faer::{Col, Mat};

use super::Pooled;
use crate::dispatch;
use crate::simd::{Isa, Lanes, Vector};
use crate::spacetime::algebra::{add_scaled, divide_by_upper, dot_lanes, inner_products, mix};
use crate::spacetime::cells::Cells;
use crate::spacetime::shared::axes::Axes;
use crate::spacetime::terms::lasting::{Conditional, Lasting};

/// Roughly the precision of the likelihood.
pub struct Information {
    /// That of the effects: by effect, effect and block.
    of_effects: Vec<Lanes>,
    /// For each direction, that between it and the effects.
    between: Vec<Vec<Lanes>>,
    of_directions: Mat<f64>,
}

impl Information {
    pub fn new(profiles: &Mat<f64>, cells: &Cells, pooled: &Pooled) -> Self {
        let (panel, size, count) = (cells.panel, cells.panel.effects, profiles.ncols());
        let mut weights = Vec::from_iter(cells.all.iter().map(|cell| cell.approximation.weight));
        for (own, _, expected) in pooled.each() {
            own.iter().for_each(|x| Lanes::flat_mut(&mut weights)[x.at] *= x.expected / expected);
        }
        let mut of_effects = Lanes::zeros(size * size * panel.blocks());
        let mut between = vec![Lanes::zeros(size * panel.blocks()); count];
        let mut of_directions = Mat::zeros(count, count);
        for (run, weights) in weights.chunks(panel.years).enumerate() {
            let (block, row) = (run / panel.rows, run % panel.rows);
            let moment =
                |power| weights.iter().zip(panel.trend()).map(|(&x, t)| x * t.powi(power)).sum();
            let (moments, power): ([Lanes; 3], _) =
                ([0, 1, 2].map(moment), |k| usize::from(k >= panel.profiles));
            for k in 0..size {
                let height = panel.profile(k)[row];
                for (j, sum) in
                    of_effects[(block * size + k) * size..][..size].iter_mut().enumerate()
                {
                    *sum += moments[power(j) + power(k)] * (height * panel.profile(j)[row]);
                }
                for (j, sums) in between.iter_mut().enumerate() {
                    sums[block * size + k] += moments[power(k)] * (height * profiles[(row, j)]);
                }
            }
            of_directions +=
                moments[0].total() * (profiles.row(row).transpose() * profiles.row(row));
        }
        Self { of_effects, between, of_directions }
    }

    /// For each direction in turn, how far the areas' own effects fall.
    pub fn falls(&self, lasting: &Lasting, isa: Isa) -> Option<Vec<Lanes>> {
        let size = lasting.panel.effects;
        let axes = Axes::new(
            lasting,
            &|block, k| &self.of_effects[(block * size + k) * size..][..size],
            isa,
        )?;
        let factors = Vec::from_iter(
            (0..axes.weights.len()).map(|i| axes.factor(i, lasting.rho, Lanes([1.0; _]))),
        );
        let falls = lasting.panel.share_out(&self.between, |between| {
            let mut sheaves = axes.to_sheaves(&mix(between, axes.directions.as_ref(), isa));
            factors.iter().zip(&mut sheaves).for_each(|(factor, x)| factor.solve::<1>(x));
            let mut falls = axes.effects(&axes.to_fields(&sheaves));
            self.refine(&mut falls, between, lasting, isa);
            falls
        });
        Some(falls.concat())
    }

    /// Brings each area's `falls` to their best given its neighbours'. Taking each axis alone is too
    /// rough for the large areas.
    fn refine(&self, falls: &mut [Lanes], between: &[Lanes], lasting: &Lasting, isa: Isa) {
        let (size, precision) = (lasting.panel.effects, lasting.covariance.precision());
        let mut own = Conditional::new(size);
        for (block, data) in self.of_effects.chunks(size * size).enumerate() {
            let places = block * size..(block + 1) * size;
            dispatch!(isa, V => for (k, out) in own.solved.iter_mut().enumerate() {
                *out = between[places.start + k] - dot_lanes::<V>(&data[k * size..], &falls[places.clone()]).lanes();
            });
            lasting.condition_fields((falls, block), (data, size), &precision, &mut own, isa);
            dispatch!(isa, V => divide_by_upper::<V>(&own.factor, &mut own.solved));
            add_scaled(&mut falls[places], &own.solved, 1.0);
        }
    }

    /// That of the directions, with the effects making these `falls`.
    pub fn along(&self, falls: &[Lanes], size: usize, isa: Isa) -> Mat<f64> {
        let mut information = self.of_directions.clone();
        for (j, (own, between)) in
            falls.chunks(self.between[0].len()).zip(&self.between).enumerate()
        {
            let mut pull = between.clone();
            dispatch!(isa, V => for (i, row) in self.of_effects.chunks(size).enumerate() {
                pull[i] = (V::splat(0.5) * dot_lanes(row, &own[i / size * size..]) - V::load(&pull[i])).lanes();
            });
            for (i, x) in products(&pull, falls, isa).iter().enumerate() {
                information[(i, j)] += x;
                information[(j, i)] += x;
            }
        }
        information
    }
}

/// The inner products of some `fields` with each direction's `falls`.
pub fn products(fields: &[Lanes], falls: &[Lanes], isa: Isa) -> Col<f64> {
    let mut out = vec![0.0; falls.len() / fields.len()];
    dispatch!(isa, V => inner_products::<V>(fields, falls, &mut out));
    Col::from_fn(out.len(), |j| out[j])
}
