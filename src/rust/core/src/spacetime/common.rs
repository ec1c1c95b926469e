//! Proposals for the common surface and its scales, reversible under the stand-in.
//!
//! Summed over the areas, the stand-in is one Gaussian for each row and year. The surface's noise
//! is integrated out of it as `u` is, and the rest is a regression. That regression also shifts
//! `b` and `v` in all areas at once, since only their priors tell such shifts from the surface.

use std::ops::Range;

use super::Spacetime;
use super::evidence::Evidence;
use super::gram::Columns;
use super::kernels::{Order, Step, dot, gaussian_change, quadratic, update_scale};
use super::layout::Layout;
use super::standin::StandIn;
use super::state::State;
use crate::random::{Rng, normal};
use crate::simd::Isa;

/// Updates of every scale in one proposal.
const ROUNDS: usize = 2;

pub struct Surface<'a> {
    model: &'a Spacetime,
    isa: Isa,
    columns: Columns,
    /// The coefficients on which each scale bears.
    spans: Vec<Range<usize>>,
    /// The regression's likelihood: its precision, and its gradient at the current coefficients.
    gram: Vec<f64>,
    gradient: Vec<f64>,
    factor: Vec<f64>,
}

impl<'a> Surface<'a> {
    pub fn new(model: &'a Spacetime, isa: Isa) -> Self {
        let (common, columns) = (&model.design.common, Columns::new(model));
        let span = |loadings: &[f64]| {
            let first = loadings.iter().position(|&x| x > 0.0).unwrap_or(0);
            first..loadings.iter().rposition(|&x| x > 0.0).map_or(0, |last| last + 1)
        };
        let spans = common.loadings.chunks(common.coefficients.len()).skip(1).map(span).collect();
        let square = vec![0.0; columns.count().pow(2)];
        Self {
            model,
            isa,
            columns,
            spans,
            gram: square.clone(),
            gradient: Vec::new(),
            factor: square,
        }
    }

    /// Moves `state`, and its scales too if `with_scales`. Returns the change in the tilt,
    /// which the remainder must be judged against, or `None` if the arithmetic broke down.
    pub fn propose(
        &mut self,
        state: &mut State,
        standin: &StandIn,
        (order, step, with_scales): (Order, Step, bool),
        rng: &mut Rng,
    ) -> Option<f64> {
        let (model, start) = (self.model, state.theta.clone());
        let smooth = self.smooth(&state.theta);
        let noise: Vec<f64> = state.common.iter().zip(&smooth).map(|(all, x)| all - x).collect();
        let mut evidence = Evidence::new(model, state, standin, self.isa);
        let tilts = evidence.tilt(model, state, standin, self.isa);
        let mut tilted = -dot(&tilts, &noise);
        evidence.move_by(&Vec::from_iter(noise.iter().map(|x| -x)));
        let score = |(i, noise): (usize, &f64)| {
            let (mean, sd) = evidence.conditional(i, state.sigma_noise);
            step.keep * (noise - mean) / sd + step.fresh * normal(rng)
        };
        let scores: Vec<f64> = noise.iter().enumerate().map(score).collect();

        for part in order.over(2) {
            if part == 0 {
                self.regress(&evidence, state.sigma_noise);
                let shifts = self.update_regression(state, (order, step, with_scales), rng)?;
                let change = state.theta.iter().zip(&start).map(|(new, old)| new - old);
                let change = self.columns.combine(&Vec::from_iter(change.chain(shifts)));
                evidence.move_by(&change);
                tilted += dot(&tilts, &change);
            } else if with_scales {
                let (prior, sigma) = (&model.design.priors.sigma_noise, state.sigma_noise);
                state.sigma_noise = update_scale(rng, prior, sigma, |x| evidence.marginal(x));
            }
        }
        state.common = self.smooth(&state.theta);
        for (i, (common, score)) in state.common.iter_mut().zip(scores).enumerate() {
            let (mean, sd) = evidence.conditional(i, state.sigma_noise);
            *common += mean + sd * score;
            tilted += tilts[i] * (mean + sd * score);
        }
        Some(tilted)
    }

    /// The common surface without its noise.
    pub fn smooth(&self, theta: &[f64]) -> Vec<f64> {
        let mut surface = self.columns.combine(theta);
        for (row, offset) in
            surface.chunks_mut(self.model.years).zip(&self.model.design.common.offset)
        {
            row.iter_mut().for_each(|x| *x += offset);
        }
        surface
    }

    fn regress(&mut self, evidence: &Evidence, sigma: f64) {
        let shrink = |values: &[f64]| -> Vec<f64> {
            let pairs = values.iter().zip(&evidence.weights);
            pairs.map(|(value, weight)| value / (1.0 + sigma * sigma * weight)).collect()
        };
        self.columns.gram(&shrink(&evidence.weights), &mut self.gram, self.isa);
        self.gradient = self.columns.project(&shrink(&evidence.gradients));
    }

    /// Returns the shifts of `b` and `v` that it made.
    fn update_regression(
        &mut self,
        state: &mut State,
        (order, step, with_scales): (Order, Step, bool),
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        let mut shifts = Vec::new();
        for part in order.over(if with_scales { 2 * ROUNDS } else { 1 }) {
            if part == 0 {
                shifts = self.draw_together(state, step, rng)?;
            } else if part % 2 == 0 {
                self.draw_singly(state, order, step, rng);
            } else {
                order.over(self.spans.len()).for_each(|scale| self.rescale(state, scale, rng));
            }
        }
        Some(shifts)
    }

    /// The prior variance of a coefficient.
    pub fn variance(&self, scales: &[f64], coefficient: usize) -> f64 {
        let common = &self.model.design.common;
        let loadings = common.loadings[coefficient..].iter().step_by(common.coefficients.len());
        loadings.zip([&1.0].into_iter().chain(scales)).map(|(x, sigma)| x * sigma * sigma).sum()
    }

    fn shift_gradient(&mut self, column: usize, by: f64) {
        let products = &self.gram[column * self.columns.count()..];
        self.gradient.iter_mut().zip(products).for_each(|(gradient, x)| *gradient -= by * x);
    }

    fn draw_together(&mut self, state: &mut State, step: Step, rng: &mut Rng) -> Option<Vec<f64>> {
        let (model, count, first) = (self.model, self.columns.count(), state.theta.len());
        let mut gradient = self.gradient.clone();
        self.factor.copy_from_slice(&self.gram);
        for (i, theta) in state.theta.iter().enumerate() {
            let precision = 1.0 / self.variance(&state.sigma_common, i);
            self.factor[i * count + i] += precision;
            gradient[i] -= precision * theta;
        }
        // A constant field has Leroux precision 1 - rho in each area, whatever the graph.
        let of_b = state.mixing.precision().iter().map(|x| x * (1.0 - state.rho)).collect();
        let priors = [
            (first, of_b, Layout::totals(&state.own(), model.effects)),
            (
                first + model.effects,
                state.yearly.precision(model.years),
                Layout::totals(&state.v, model.years),
            ),
        ];
        for (first, precision, totals) in priors {
            for (i, column) in precision.chunks(totals.len()).enumerate() {
                gradient[first + i] -= dot(column, &totals);
                let sums = self.factor[(first + i) * count + first..].iter_mut();
                sums.zip(column).for_each(|(sum, x)| *sum += model.layout.areas() as f64 * x);
            }
        }
        let mut change = gaussian_change(rng, &mut self.factor, gradient, step)?;
        change.iter().enumerate().for_each(|(column, &by)| self.shift_gradient(column, by));
        state.theta.iter_mut().zip(&change).for_each(|(theta, by)| *theta += by);
        let shifts = change.split_off(first);
        model.layout.shift(&mut state.b, &shifts[..model.effects]);
        model.layout.shift(&mut state.v, &shifts[model.effects..]);
        Some(shifts)
    }

    fn draw_singly(&mut self, state: &mut State, order: Order, step: Step, rng: &mut Rng) {
        for i in order.over(state.theta.len()) {
            let prior = 1.0 / self.variance(&state.sigma_common, i);
            let precision = prior + self.gram[i * self.columns.count() + i];
            let to_mean = (self.gradient[i] - prior * state.theta[i]) / precision;
            let by = (1.0 - step.keep) * to_mean + step.fresh * normal(rng) / precision.sqrt();
            state.theta[i] += by;
            self.shift_gradient(i, by);
        }
    }

    /// Moves a scale, and stretches each of its coefficients as their conditional standard
    /// deviation stretches: those that the data fix stay, and the others follow the scale.
    fn rescale(&mut self, state: &mut State, scale: usize, rng: &mut Rng) {
        let (common, span) = (&self.model.design.common, self.spans[scale].clone());
        let (count, sigma) = (self.columns.count(), state.sigma_common[scale]);
        let loadings = &common.loadings[(scale + 1) * state.theta.len()..];
        state.sigma_common[scale] = 0.0;
        // The variance from other scales, the loading, the information and the standardised value.
        let parts = Vec::from_iter(span.clone().map(|i| {
            let (rest, information) =
                (self.variance(&state.sigma_common, i), self.gram[i * count + i]);
            let variance = rest + loadings[i] * sigma * sigma;
            (rest, loadings[i], information, state.theta[i] * (1.0 / variance + information).sqrt())
        }));
        let mut change = vec![0.0; span.len()];
        let mut stretch = |sigma: f64| {
            let mut log_prior = 0.0;
            for (i, &(rest, loading, information, score)) in parts.iter().enumerate() {
                let variance = rest + loading * sigma * sigma;
                let share = 1.0 / (1.0 + variance * information);
                change[i] = score * (variance * share).sqrt() - state.theta[span.start + i];
                log_prior += 0.5 * (share.ln() - score * score * share);
            }
            let gram = &self.gram[span.start * (count + 1)..];
            log_prior + quadratic(&self.gradient[span.start..], gram, count, &change)
        };
        let sigma = update_scale(rng, &common.scales[scale], sigma, &mut stretch);
        stretch(sigma);
        state.sigma_common[scale] = sigma;
        for (i, by) in span.zip(change) {
            state.theta[i] += by;
            self.shift_gradient(i, by);
        }
    }
}
