//! Life expectancy in the open age group, when the logit of the hazard is linear in age.

use super::sheet::Sheet;
use crate::Result;
use crate::error::require;
use crate::simd::{Lanes, Vector, exp, ln};

/// The line is fitted to the closed groups in this many years below the open one.
const FITTED_YEARS: f64 = 20.0;
/// Bounds on its slope, which noise in a small area could otherwise turn downwards.
const SLOPES: [f64; 2] = [0.05, 0.2];

pub(super) struct Kannisto {
    /// The groups fitted, with their least-squares weights for the mean and for the slope.
    groups: Vec<(usize, f64, f64)>,
    /// From the mean of their midpoints to the start of the open group.
    reach: f64,
    /// Cumulative hazards and weights that integrate a function against `exp(-H)`.
    nodes: Vec<(f64, f64)>,
}

impl Kannisto {
    pub fn new(starts: &[f64], widths: &[f64]) -> Result<Self> {
        require(starts.len() >= 3, "Kannisto's curve needs two closed age groups")?;
        let open = starts.len() - 1;
        let first = starts.partition_point(|&x| x < starts[open] - FITTED_YEARS).min(open - 2);
        let middle = |i: usize| starts[i] + widths[i] / 2.0;
        let count = (open - first) as f64;
        let centre = (first..open).map(middle).sum::<f64>() / count;
        let spread: f64 = (first..open).map(|i| (middle(i) - centre).powi(2)).sum();
        let groups = (first..open).map(|i| (i, 1.0 / count, (middle(i) - centre) / spread));
        // The trapezium rule in log H, whose error falls exponentially with the step.
        let hazards = (-40..=6).map(|step| (0.5 * f64::from(step)).exp());
        let nodes = hazards.map(|hazard| (hazard, 0.5 * hazard * (-hazard).exp())).collect();
        Ok(Self { groups: groups.collect(), reach: starts[open] - centre, nodes })
    }

    /// Life expectancy is the mean of `1 / hazard` over an exponential cumulative hazard `H`,
    /// and this curve's hazard is `1 - exp(-slope H) / (1 + odds at the start)`.
    #[inline(always)]
    pub fn expectancy<V: Vector>(&self, rates: &Sheet, out: &mut [Lanes]) {
        for (at, out) in out.iter_mut().enumerate() {
            let (mut mean, mut slope) = (V::zero(), V::zero());
            for &(age, for_mean, for_slope) in &self.groups {
                let rate = V::load(&rates.row(age)[at]).max(V::splat(1e-6)).min(V::splat(0.99));
                let logit = ln(rate / (V::one() - rate));
                mean += logit * V::splat(for_mean);
                slope += logit * V::splat(for_slope);
            }
            let slope = slope.max(V::splat(SLOPES[0])).min(V::splat(SLOPES[1]));
            let scale = V::one() + exp(slope.mul_add(V::splat(self.reach), mean));
            let mut total = V::zero();
            for &(hazard, weight) in &self.nodes {
                total += V::splat(weight) / (scale - exp(slope * V::splat(-hazard)));
            }
            *out = (total * scale).lanes();
        }
    }
}
