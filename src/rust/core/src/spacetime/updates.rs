//! Small reversible updates that several terms use.

use super::algebra::{cholesky, divide_by_factor};
use crate::prior::Prior;
use crate::random::{Rng, normal, uniform};
use crate::simd::Lanes;
use crate::slice::{slice_sample_about, slice_sample_within};

/// A starting scale, within a factor of about three of `typical`.
pub fn start_scale(rng: &mut Rng, prior: &Prior, typical: f64) -> f64 {
    prior.start_near(typical * (0.6 * normal(rng)).exp())
}

/// A start between zero and one.
pub fn start_share(rng: &mut Rng, prior: &Prior) -> f64 {
    prior.start_near(0.1 + 0.8 * uniform(rng))
}

/// The order of a run of reversible updates. Drawing it at random makes the whole run reversible.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Forward,
    Backward,
}

impl Order {
    pub fn draw(rng: &mut Rng) -> Self {
        if uniform(rng) < 0.5 { Self::Forward } else { Self::Backward }
    }

    pub fn over(self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).map(move |i| if self == Self::Forward { i } else { count - 1 - i })
    }
}

/// A standard normal `x` becomes `keep * x + fresh * noise`, which is reversible.
#[derive(Clone, Copy)]
pub struct Step {
    pub keep: f64,
    pub fresh: f64,
}

impl Step {
    pub const WHOLE: Self = Self { keep: 0.0, fresh: 1.0 };

    pub fn new(fresh: f64) -> Self {
        Self { keep: (1.0 - fresh * fresh).sqrt(), fresh }
    }

    /// The change in a normal value with this `gradient` and `precision` of its log density.
    pub fn change(self, rng: &mut Rng, gradient: f64, precision: f64) -> f64 {
        (1.0 - self.keep) * gradient / precision + self.fresh * normal(rng) / precision.sqrt()
    }

    /// The change in a `value` whose mean is zero, given another `draw` of it.
    pub fn toward(self, value: Lanes, draw: Lanes) -> Lanes {
        value * (self.keep - 1.0) + draw * self.fresh
    }

    /// Mostly whole steps. The short ones leave a tail that is heavier than the approximation's.
    pub fn draw(rng: &mut Rng) -> Self {
        if uniform(rng) < 0.85 { Self::WHOLE } else { Self::new(0.35) }
    }
}

/// A step that the warm-up shortens while fewer than two proposals in five are accepted.
#[derive(Clone, Copy)]
pub struct TunedStep(pub f64);

impl Default for TunedStep {
    fn default() -> Self {
        Self(1.0)
    }
}

impl TunedStep {
    pub fn tune(&mut self, accepted: bool) {
        self.0 = (self.0 * if accepted { 1.12 } else { 0.93 }).clamp(0.05, 2.0);
    }

    pub fn times(self, share: f64) -> Step {
        Step::new(share * self.0.min(1.0))
    }
}

/// A slice update of a scale, on its logarithm.
pub fn update_scale(
    rng: &mut Rng,
    prior: &Prior,
    sigma: f64,
    mut log_likelihood: impl FnMut(f64) -> f64,
) -> f64 {
    if prior.is_fixed() {
        return sigma;
    }
    let density = |x: f64| match (x.exp(), prior.log_density(x.exp())) {
        (_, f64::NEG_INFINITY) => f64::NEG_INFINITY,
        (sigma, log_prior) => log_prior + x + log_likelihood(sigma),
    };
    slice_sample_about(rng, sigma.ln(), (log_of_typical(prior), 2.0), density).exp()
}

/// That of a scale under this `prior`.
fn log_of_typical(prior: &Prior) -> f64 {
    match *prior {
        Prior::HalfNormal { sd } => (0.5 * sd).ln(),
        Prior::Lognormal { meanlog, .. } => meanlog,
        _ => prior.start_near(0.05).ln(),
    }
}

/// The centred update of a scale: given `count` normal values with this sum of `squares`.
pub fn update_scale_given(
    rng: &mut Rng,
    prior: &Prior,
    sigma: f64,
    (count, squares): (usize, f64),
) -> f64 {
    // Values that have yet to leave their start at zero would drag it down without end.
    if count > 0 && squares == 0.0 {
        return sigma;
    }
    update_scale(rng, prior, sigma, |x| -(count as f64) * x.ln() - 0.5 * squares / (x * x))
}

/// The non-centred update of a scale: its values are multiplied by `1 + by`, where the rest of the
/// log density is `slope * by - curvature * by^2 / 2`. Returns `by`.
pub fn stretch_scale(
    rng: &mut Rng,
    prior: &Prior,
    sigma: &mut f64,
    (slope, curvature): (f64, f64),
) -> f64 {
    let from = *sigma;
    *sigma = update_scale(rng, prior, from, |to| {
        (to / from - 1.0) * (slope - 0.5 * curvature * (to / from - 1.0))
    });
    *sigma / from - 1.0
}

/// A slice update of a parameter between zero and one.
pub fn update_share(
    rng: &mut Rng,
    prior: &Prior,
    share: f64,
    mut log_likelihood: impl FnMut(f64) -> f64,
) -> f64 {
    if prior.is_fixed() {
        return share;
    }
    let mut density = |x: f64| prior.log_density(x) + log_likelihood(x);
    let from = (share, density(share));
    slice_sample_within(rng, from, (0.0, 1.0), density).0
}

/// The change in a normal vector under a `step`, given the lower triangle of its `precision` (by
/// columns) and the `gradient` of its log density. `None` if the precision cannot be factored.
pub fn gaussian_change(
    rng: &mut Rng,
    precision: &mut [f64],
    mut gradient: Vec<f64>,
    step: Step,
) -> Option<Vec<f64>> {
    cholesky(precision, gradient.len())?;
    divide_by_factor(precision, &mut gradient, |change| {
        change.iter_mut().for_each(|x| *x = (1.0 - step.keep) * *x + step.fresh * normal(rng));
    });
    Some(gradient)
}
