//! Proposals for one year's shock that owe nothing to the approximation. A shock far in the tail is
//! beyond the approximation's reach, and would otherwise hold itself and its shape still. Each
//! returns, by block, the log of its acceptance ratio without the change in the remainder.

use super::likelihood::YearLikelihood;
use super::model::{Shock, ShocksModel};
use crate::random::{Rng, accept, normal, uniform};
use crate::simd::Lanes;
use crate::spacetime::algebra::dot;
use crate::spacetime::updates::{Step, update_scale, update_scale_given};

/// The squared standard score, without a local shock, above which an area's deaths are surprising.
const SURPRISE: f64 = 8.0;
const TRIES: usize = 40;

/// A block's remainder in the year, after a change in the first profiles.
pub type Remainder<'a> = dyn Fn(usize, &[Lanes]) -> Lanes + 'a;

impl Shock {
    /// A step of the shape, or of the smooth part, of one of many lengths.
    pub fn walk(
        &mut self,
        model: &ShocksModel,
        data: &YearLikelihood,
        rng: &mut Rng,
    ) -> Vec<Lanes> {
        let (mut gains, length) = (data.at(model, self), (-3.0 * uniform(rng)).exp());
        let (choice, prior, step) = (uniform(rng), &model.design.sigma, Step::new(length));
        let mut of_prior = 0.0;
        if choice < 0.5 {
            let fresh = step.fresh * model.design.shape_sd;
            self.shape.iter_mut().for_each(|x| *x = step.keep * *x + fresh * normal(rng));
        } else if choice < 0.7 || prior.is_fixed() {
            let fresh = step.fresh * self.sigma_smooth;
            self.coefficients.iter_mut().for_each(|x| *x = step.keep * *x + fresh * normal(rng));
        } else {
            let (from, by) = (self.sigma_smooth, (2.0 * length * normal(rng)).exp());
            self.coefficients.iter_mut().chain([&mut self.sigma_smooth]).for_each(|x| *x *= by);
            of_prior = prior.log_density(by * from) - prior.log_density(from) + by.ln();
        }
        self.spread(model, data.isa);
        gains.iter_mut().zip(data.at(model, self)).for_each(|(gain, after)| *gain = after - *gain);
        gains[0].0[0] += of_prior;
        gains
    }

    /// For each area, a short step of its local part, or a new one from the prior with the tail
    /// made likelier. An area whose deaths are surprising has many tries, which are decided here.
    pub fn jump(
        &mut self,
        model: &ShocksModel,
        (data, remainder): (&YearLikelihood, &Remainder),
        rng: &mut Rng,
    ) -> Vec<Lanes> {
        let ((gradients, weights), mixture) = (data.of_local(model, self), &model.design.mixture);
        let mut gains = Lanes::zeros(weights.len());
        let (variance, loadings) = (self.sigma_local.powi(2), model.loadings(&self.shape));
        for &(block, lane) in &data.panel.layout.places {
            let (gradient, weight) = (gradients[block].0[lane], weights[block].0[lane]);
            let propose = |(extra, from): (f64, f64), rng: &mut Rng| {
                let (extra, to, of_prior) = if let Some((to, odds)) = mixture.jump(extra, rng) {
                    (to, (to + variance).sqrt() * normal(rng), odds)
                } else {
                    let to = from + 0.3 * (extra + variance).sqrt() * normal(rng);
                    (extra, to, 0.5 * (from * from - to * to) / (extra + variance))
                };
                ((extra, to), of_prior + (gradient - 0.5 * weight * (from + to)) * (to - from))
            };
            let start = (self.extra[block].0[lane], self.local[block].0[lane]);
            let (end, gain) = if gradient.powi(2) > SURPRISE * weight * (1.0 + weight * variance) {
                let unit = data.with_passing(block, &loadings);
                let exact = |to: f64| {
                    remainder(block, &Vec::from_iter(unit.iter().map(|&x| x * (to - start.1)))).0
                        [lane]
                };
                let before = exact(start.1);
                let mut now = (start, before);
                for _ in 0..TRIES {
                    let (to, gain) = propose(now.0, rng);
                    let then = exact(to.1);
                    if accept(rng, gain + then - now.1) {
                        now = (to, then);
                    }
                }
                (now.0, before - now.1)
            } else {
                propose(start, rng)
            };
            (self.extra[block].0[lane], self.local[block].0[lane]) = end;
            gains[block].0[lane] = gain;
        }
        gains
    }

    /// The centred update of both scales, in which the likelihood plays no part.
    pub fn update_scales_given_effects(
        &mut self,
        model: &ShocksModel,
        places: &[(usize, usize)],
        rng: &mut Rng,
    ) {
        let squares = (self.coefficients.len(), dot(&self.coefficients, &self.coefficients));
        self.sigma_smooth =
            update_scale_given(rng, &model.design.sigma, self.sigma_smooth, squares);
        // For each extra variance: the areas that have it, and the sum of their squares.
        let mut sums: Vec<[f64; 3]> = Vec::new();
        for &(block, lane) in places {
            let (extra, square) = (self.extra[block].0[lane], self.local[block].0[lane].powi(2));
            match sums.iter_mut().find(|x| x[0] == extra) {
                Some(sum) => *sum = [extra, sum[1] + 1.0, sum[2] + square],
                None => sums.push([extra, 1.0, square]),
            }
        }
        if sums.iter().any(|sum| sum[2] == 0.0) {
            return;
        }
        self.sigma_local = update_scale(rng, &model.design.sigma, self.sigma_local, |sigma| {
            let each = sums.iter().map(|&[extra, count, squares]| {
                count * (extra + sigma * sigma).ln() + squares / (extra + sigma * sigma)
            });
            -0.5 * each.sum::<f64>()
        });
    }
}
