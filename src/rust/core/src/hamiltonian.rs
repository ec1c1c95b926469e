//! Hamiltonian dynamics for a step along a few directions, on the exact posterior.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Col, Mat, Par, Side};

use crate::mcmc::Tally;
use crate::random::{Rng, accept, normal, uniform};

const MOST_STEPS: f64 = 8.0;

/// The log prior of a step along the directions: its gradient at zero, and its precision.
pub struct Quadratic {
    pub gradient: Col<f64>,
    pub precision: Mat<f64>,
}

/// Gives a step's log likelihood, and its gradient.
pub type Likelihood<'a> = dyn FnMut(&Col<f64>) -> (f64, Col<f64>) + 'a;

pub struct Dynamics {
    /// The length of a leapfrog step.
    step: f64,
    /// The last decision, if the step has not been tuned to it.
    accepted: Option<bool>,
    pub tally: Tally,
}

impl Default for Dynamics {
    fn default() -> Self {
        Self { step: 0.5, accepted: None, tally: Tally::default() }
    }
}

impl Dynamics {
    /// For the warm-up: aims to have three moves in four accepted.
    pub fn tune(&mut self) {
        if let Some(accepted) = self.accepted.take() {
            self.step = (self.step * if accepted { 1.04 } else { 0.88 }).clamp(0.02, 0.8);
        }
    }

    /// The step, if it is accepted. The `likelihood` is last called at the result. `information`
    /// is roughly its curvature, and must not depend on where the chain is along the directions.
    pub fn propose(
        &mut self,
        (prior, information): (&Quadratic, &Mat<f64>),
        likelihood: &mut Likelihood,
        rng: &mut Rng,
    ) -> Option<Col<f64>> {
        let factor = (information + &prior.precision).llt(Side::Lower).ok()?;
        // The log posterior, and its gradient in the coordinates that the factor whitens.
        let mut at = |x: &Col<f64>| {
            let ((value, gradient), pull) = (likelihood(x), &prior.precision * x);
            let log_prior = x.transpose() * (&prior.gradient - 0.5 * &pull);
            let mut force = gradient + &prior.gradient - pull;
            solve_lower_triangular_in_place(factor.L(), force.as_mat_mut(), Par::Seq);
            (value + log_prior, force)
        };
        let size = information.ncols();
        let (mut x, mut momentum) = (Col::zeros(size), Col::from_fn(size, |_| normal(rng)));
        let (mut value, mut force) = at(&x);
        let before = value - 0.5 * momentum.squared_norm_l2();
        // Now and then short steps, which can leave a place where the likelihood is steep.
        let chance = uniform(rng);
        let step = self.step * if chance < 0.1 { 0.2 + 5.0 * chance } else { 0.8 + 0.4 * chance };
        for _ in 0..(1.5 / self.step).round().min(MOST_STEPS) as usize {
            momentum += 0.5 * step * &force;
            let mut velocity = momentum.clone();
            solve_upper_triangular_in_place(
                factor.L().transpose(),
                velocity.as_mat_mut(),
                Par::Seq,
            );
            x += step * velocity;
            (value, force) = at(&x);
            momentum += 0.5 * step * &force;
        }
        let gain = value - 0.5 * momentum.squared_norm_l2() - before;
        self.accepted.insert(self.tally.count(gain.is_finite() && accept(rng, gain))).then_some(x)
    }
}
