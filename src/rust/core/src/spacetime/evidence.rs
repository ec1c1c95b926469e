//! What the cells say about the common surface: one Gaussian for each row and year.

use super::Spacetime;
use super::kernels::add_product;
use super::standin::{Cell, StandIn};
use super::state::State;
use crate::dispatch;
use crate::likelihood::Family;
use crate::simd::{Isa, Lanes, Vector};

/// By year, then row.
pub struct Evidence {
    pub weights: Vec<f64>,
    pub gradients: Vec<f64>,
}

/// Sums `term` over the areas. It takes a vector of cells, its number, its place on the surface
/// and its means.
#[inline(always)]
fn sum_areas<V: Vector, const N: usize>(
    (model, state, standin): (&Spacetime, &State, &StandIn),
    term: impl Fn(&Cell, usize, usize, V) -> [V; N],
) -> [Vec<f64>; N] {
    let size = state.common.len();
    let mut sums = vec![[Lanes::ZERO; N]; size];
    for block in 0..model.layout.blocks() {
        state.visit_block(
            model,
            block,
            #[inline(always)]
            |vector, mean: V| {
                let place = vector - block * size;
                let values = term(&standin.cells[vector], vector, place, mean);
                for i in 0..N {
                    add_product(&mut sums[place][i], values[i], V::one());
                }
            },
        );
    }
    std::array::from_fn(|i| sums.iter().map(|sum| sum[i].0.iter().sum()).collect())
}

impl Evidence {
    /// The stand-in, with its gradients at the current surface.
    pub fn new(model: &Spacetime, state: &State, standin: &StandIn, isa: Isa) -> Self {
        let [gradients, weights] = dispatch!(isa, V => sum_areas(
            (model, state, standin),
            #[inline(always)] |cell, _, _, mean: V| cell.marginal(mean).into(),
        ));
        Self { weights, gradients }
    }

    /// Adds the remainder's slope to the gradients, and returns it. As the areas spread out, their
    /// expected deaths all rise, which the stand-in misses.
    ///
    /// The slope is taken where the surface has its resting gradient. No move of the surface
    /// changes that place, so the proposal stays reversible.
    pub fn tilt(
        &mut self,
        model: &Spacetime,
        state: &State,
        standin: &StandIn,
        isa: Isa,
    ) -> Vec<f64> {
        let to_rest = |i: usize| match self.weights[i] {
            weight if weight > 1e-9 => (self.gradients[i] - standin.resting[i]) / weight,
            _ => 0.0,
        };
        let to_rest = Vec::from_iter((0..self.weights.len()).map(to_rest));
        let [mut tilts] = dispatch!(isa, V => sum_areas(
            (model, state, standin),
            #[inline(always)] |cell, vector, place, mean: V| {
                let eta = cell.eta(mean + V::splat(to_rest[place]));
                let exact = model.cells.slope_and_weight(Family::Poisson, vector, eta).0;
                let gap = V::load(&cell.weight).mul_add(eta, exact - V::load(&cell.linear));
                [gap * V::load(&cell.share)]
            },
        ));
        for ((tilt, gradient), &weight) in
            tilts.iter_mut().zip(&mut self.gradients).zip(&self.weights)
        {
            let limit = if weight > 1e-9 { 3.0 * weight.sqrt() } else { 0.0 };
            *tilt = tilt.max(-limit).min(limit);
            *gradient += *tilt;
        }
        tilts
    }

    /// Moves the place at which the gradients are taken.
    pub fn move_by(&mut self, change: &[f64]) {
        (0..change.len()).for_each(|i| self.gradients[i] -= self.weights[i] * change[i]);
    }

    /// The log likelihood of the noise's scale, if the gradients are at a noise of zero.
    pub fn marginal(&self, sigma: f64) -> f64 {
        let term = |(weight, gradient): (&f64, &f64)| {
            let inflation = 1.0 + sigma * sigma * weight;
            (sigma * gradient).powi(2) / inflation - inflation.ln()
        };
        0.5 * self.weights.iter().zip(&self.gradients).map(term).sum::<f64>()
    }

    /// The mean and standard deviation of one noise, likewise.
    pub fn conditional(&self, i: usize, sigma: f64) -> (f64, f64) {
        let variance = sigma * sigma / (1.0 + sigma * sigma * self.weights[i]);
        (variance * self.gradients[i], variance.sqrt())
    }
}
