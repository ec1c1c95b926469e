//! What the hidden ages' counts reveal, and so how the areas' effects should follow the surface.

use faer::{Col, Mat};

use super::Pooled;
use crate::dispatch;
use crate::simd::{Isa, Lanes, Vector};
use crate::spacetime::algebra::{
    add_scaled, cholesky, divide_by_factor, divide_by_upper, dot, dot_lanes, inner_products, mix,
    totals,
};
use crate::spacetime::cells::Cells;
use crate::spacetime::shared::axes::Axes;
use crate::spacetime::state::State;
use crate::spacetime::terms::lasting::{Conditional, Lasting};

/// Roughly the precision of the likelihood.
pub struct Information {
    /// That of the effects: by effect, effect and block.
    of_effects: Vec<Lanes>,
    /// For each direction, that between it and the effects.
    between: Vec<Vec<Lanes>>,
    of_directions: Mat<f64>,
}

/// How far the effects fall as the surface rises along one direction.
pub struct Falls {
    pub own: Vec<Lanes>,
    /// Of the traits.
    pub coefficients: Mat<f64>,
    /// What the two make together.
    pub whole: Vec<Lanes>,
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

    /// The combination of the effects that the data confuse most with the directions up to `last`.
    /// It has a length of one.
    pub fn combination(&self, last: usize) -> Option<Col<f64>> {
        let size = self.of_effects.len() / self.between[0].len();
        let mut precision = totals(&self.of_effects, size * size);
        precision.iter_mut().step_by(size + 1).for_each(|x| *x += 1.0);
        let mut found = totals(&self.between[..=last].concat(), size);
        cholesky(&mut precision, size)?;
        divide_by_factor(&precision, &mut found, |_| {});
        let length = dot(&found, &found).sqrt();
        (length > 0.0).then(|| Col::from_fn(size, |k| found[k] / length))
    }

    /// The precision of the effects times some `fields`.
    fn weigh(&self, fields: &[Lanes], size: usize, isa: Isa) -> Vec<Lanes> {
        let mut product = fields.to_vec();
        dispatch!(isa, V => for (i, row) in self.of_effects.chunks(size).enumerate() {
            product[i] = dot_lanes::<V>(row, &fields[i / size * size..]).lanes();
        });
        product
    }

    /// Those of each direction. The traits' coefficients take one step of steepest descent, with the
    /// own effects following. That is nearly the whole way, as so few areas have a say.
    pub fn falls(&self, State { lasting, similar, .. }: &State, isa: Isa) -> Option<Vec<Falls>> {
        let (size, traits) = (lasting.panel.effects, &similar.model.traits);
        let axes = Axes::new(
            lasting,
            &|block, k| &self.of_effects[(block * size + k) * size..][..size],
            isa,
        )?;
        let factors = Vec::from_iter(
            (0..axes.weights.len()).map(|i| axes.factor(i, lasting.rho, Lanes([1.0; _]))),
        );
        let solve = |pulls: &[Lanes]| {
            let mut sheaves = axes.to_sheaves(&mix(pulls, axes.directions.as_ref(), isa));
            factors.iter().zip(&mut sheaves).for_each(|(factor, x)| factor.solve::<1>(x));
            let mut falls = axes.effects(&axes.to_fields(&sheaves));
            self.refine(&mut falls, pulls, lasting, isa);
            falls
        };
        let factor = lasting.covariance.matrix() * similar.sigma;
        let inner = |a: &[Lanes], b: &[Lanes]| dot(Lanes::flat(a), Lanes::flat(b));
        Some(lasting.panel.share_out(&self.between, |between| {
            let (mut own, mut pulls) = (solve(between), between.clone());
            add_scaled(&mut pulls, &self.weigh(&own, size, isa), -1.0);
            let white = traits.project(&pulls, isa) * &factor;
            let (slope, coefficients) = (white.squared_norm_l2(), white * factor.transpose());
            let fields = traits.combine(coefficients.as_ref(), isa);
            let weighted = self.weigh(&fields, size, isa);
            let taken = solve(&weighted);
            let curvature = (inner(&weighted, &fields) - inner(&weighted, &taken)).max(0.0);
            let by = if slope > 0.0 { slope / (slope + curvature) } else { 0.0 };
            add_scaled(&mut own, &taken, -by);
            let mut whole = own.clone();
            add_scaled(&mut whole, &fields, by);
            Falls { own, coefficients: coefficients * by, whole }
        }))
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

    /// That of the directions, with the effects making these `falls`. Any further falls leave the
    /// surface alone.
    pub fn along(&self, falls: &[Lanes], size: usize, isa: Isa) -> Mat<f64> {
        let (mut information, length) = (self.of_directions.clone(), self.between[0].len());
        information.resize_with(falls.len() / length, falls.len() / length, |_, _| 0.0);
        for (j, own) in falls.chunks(length).enumerate() {
            let mut pull = Vec::from_iter(self.weigh(own, size, isa).into_iter().map(|x| x * 0.5));
            add_scaled(&mut pull, self.between.get(j).map_or(&[], |x| x), -1.0);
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
