//! The heavy tails: an effect's variance is one of a few values, and nearly always the first, zero.

use serde::Deserialize;

use super::updates::Step;
use crate::Result;
use crate::error::require;
use crate::random::{LaneRng, Rng, uniform};
use crate::simd::{Lanes, Vector, exp};

pub const COMPONENTS: usize = 3;

/// The standard deviations other than zero, and their probabilities.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Mixture {
    pub scales: [f64; COMPONENTS],
    pub probabilities: [f64; COMPONENTS],
}

impl Mixture {
    pub fn check(&self) -> Result<()> {
        let valid = self.scales.iter().all(|&x| x > 0.0)
            && self.probabilities.iter().all(|&x| x >= 0.0)
            && self.probabilities.iter().sum::<f64>() < 1.0;
        require(valid, "the mixture of scales is not a distribution")
    }

    /// New `variances` from the prior if the `step` is whole, and otherwise the same.
    pub fn prior_step(&self, variances: Lanes, step: Step, rng: &mut Rng) -> Lanes {
        let draw = |_| {
            let mut left = uniform(rng);
            let chosen = self.probabilities.iter().position(|chance| {
                left -= chance;
                left < 0.0
            });
            chosen.map_or(0.0, |i| self.scales[i].powi(2))
        };
        if step.keep == 0.0 { Lanes(std::array::from_fn(draw)) } else { variances }
    }

    /// A jump from the variance `from`, in which the tail is made likelier: all are proposed equally
    /// often. Returns the new one and the log ratio of their probabilities, or one time in three `None`.
    pub fn jump(&self, from: f64, rng: &mut Rng) -> Option<(f64, f64)> {
        let variance = |i: usize| self.scales.get(i).map_or(0.0, |x| x * x);
        let ordinary = 1.0 - self.probabilities.iter().sum::<f64>();
        let log_chance = |i: usize| self.probabilities.get(i).unwrap_or(&ordinary).ln();
        let to = (1.5 * (COMPONENTS + 1) as f64 * uniform(rng)) as usize;
        let from = (0..=COMPONENTS).find(|&i| variance(i) == from).map_or(f64::NAN, log_chance);
        (to <= COMPONENTS).then(|| (variance(to), log_chance(to) - from))
    }

    /// A Gibbs draw of the variance. `gains` are the log likelihoods of the scales, less zero's.
    #[inline(always)]
    pub fn draw<V: Vector>(&self, gains: [V; COMPONENTS], rng: &mut LaneRng) -> V {
        let mut top = V::zero();
        for gain in gains {
            top = top.max(gain);
        }
        let mut total = exp(-top) * V::splat(1.0 - self.probabilities.iter().sum::<f64>());
        let mut below = [total; COMPONENTS];
        for i in 0..COMPONENTS {
            below[i] = total;
            total = exp(gains[i] - top).mul_add(V::splat(self.probabilities[i]), total);
        }
        let (level, mut variance) = (total * rng.uniform(), V::zero());
        for i in 0..COMPONENTS {
            variance = below[i].if_below(level, V::splat(self.scales[i].powi(2)), variance);
        }
        variance
    }
}
