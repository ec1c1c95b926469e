//! The region's mean coefficients `mu` in all years, and the scales of their random walk.
//!
//! With `beta` and `u` integrated out, `mu` is normal under the approximation, with a banded
//! precision. The vector lanes factorise it for eight candidate values of `sigma_mu` at once.

use faer::{Col, Mat};

use super::pseudo_target::PseudoTarget;
use super::settings::{Settings, Variation};
use super::shape::Shape;
use crate::dispatch;
use crate::hamiltonian::Quadratic;
use crate::prior::{Normal, Prior};
use crate::random::{Rng, exponential, normal, uniform};
use crate::simd::cholesky::less_dot;
use crate::simd::{Lanes, LogProduct, Vector, WIDTH};
use crate::slice::slice_sample_within;

/// The smallest `sigma_mu`.
const FLOOR: f64 = 1e-6;
/// The weights of a second difference.
const WALK: [f64; 3] = [1.0, -2.0, 1.0];
/// How many candidates a slice update tries before it starts to shrink its box.
const PATIENCE: usize = 4;

#[derive(Clone, Debug)]
pub struct Walk {
    /// By coefficient, then year.
    pub mu: Vec<f64>,
    /// By component, then step if smoothing is yearly. Empty if there is no walk.
    pub scales: Vec<f64>,
}

pub struct Trend {
    shape: Shape,
    years: usize,
    /// The years that the walk governs.
    steps: usize,
    yearly: bool,
    start: Normal,
    prior: Prior,
    pub pseudo_targets: Vec<PseudoTarget>,
    /// By year: the approximation for `mu`, a precision matrix and then a linear term.
    pub information: Vec<f64>,
    /// The factor by rows, each ending in the reciprocal of its diagonal entry.
    band: Vec<Lanes>,
    /// The linear term, solved against the factor.
    solved: Vec<Lanes>,
    /// Candidate precisions of the steps, as `Walk::scales` runs.
    candidates: Vec<Lanes>,
    /// A level for each coefficient. The walk ignores it, and taking it out keeps sums small.
    origin: Vec<f64>,
}

impl Trend {
    /// `guess(component)` gives a starting scale.
    pub fn new(
        shape: Shape,
        years: usize,
        settings: &Settings,
        mut guess: impl FnMut(usize) -> f64,
    ) -> (Self, Walk) {
        let k = shape.coefficients();
        let walking = settings.pooling && settings.smoothing != Variation::None;
        let steps = if walking { years.saturating_sub(2) } else { 0 };
        let yearly = settings.smoothing == Variation::Yearly;
        let count = shape.components * if yearly { steps } else { steps.min(1) };
        let prior = settings.priors.sigma_mu;
        let scales: Vec<_> =
            (0..count).map(|i| prior.start_near(guess(i % shape.components))).collect();
        let trend = Self {
            shape,
            years,
            steps,
            yearly,
            start: settings.priors.mu,
            prior,
            pseudo_targets: scales.iter().map(|&scale| PseudoTarget::around(scale)).collect(),
            information: vec![0.0; years * k * (k + 1)],
            band: Lanes::zeros(years * k * (2 * k + 1)),
            solved: Lanes::zeros(years * k),
            candidates: Lanes::zeros(count),
            origin: vec![0.0; k],
        };
        (trend, Walk { mu: vec![settings.priors.beta.mean; years * k], scales })
    }

    /// A proposal that is reversible for the approximate posterior of `mu` and, unless smoothing is
    /// yearly, `sigma_mu`. The scales move with `mu` integrated out. The standardised `mu` then
    /// keeps a share `persistence` of its value, and is otherwise drawn afresh.
    pub fn propose(&mut self, from: &Walk, persistence: f64, rng: &mut Rng, to: &mut Walk) {
        let k = self.shape.coefficients();
        self.origin.copy_from_slice(&from.mu[..k]);
        for (candidate, scale) in self.candidates.iter_mut().zip(&from.scales) {
            *candidate = Lanes([scale.powi(-2); WIDTH]);
        }
        to.scales.copy_from_slice(&from.scales);
        let lane = if self.yearly || self.steps == 0 || self.prior.is_fixed() {
            self.factorise();
            self.standardise(&from.mu, &mut to.mu);
            0
        } else {
            match self.slice_scales(from, rng, to) {
                Some(lane) => lane,
                None => return to.mu.copy_from_slice(&from.mu),
            }
        };
        let fresh = (1.0 - persistence * persistence).sqrt();
        for (x, solved) in to.mu.iter_mut().zip(&self.solved) {
            *x = persistence * *x + fresh * normal(rng) + solved.0[lane];
        }
        for (i, row) in self.band.chunks_exact(2 * k + 1).enumerate().rev() {
            let value = to.mu[i] * row[2 * k].0[lane];
            for (x, entry) in to.mu[..i].iter_mut().rev().zip(row[..2 * k].iter().rev()) {
                *x -= entry.0[lane] * value;
            }
            to.mu[i] = value + self.origin[i % k];
        }
    }

    /// One slice update of all the scales together, in a box that shrinks. Which candidate
    /// follows a refused one does not depend on its density, so seven are tried at a time beside
    /// the current point. Leaves the standardised `mu` in `to`, and returns the lane taken.
    fn slice_scales(&mut self, from: &Walk, rng: &mut Rng, to: &mut Walk) -> Option<usize> {
        let current: Vec<f64> = self
            .pseudo_targets
            .iter()
            .zip(&from.scales)
            .map(|(pseudo_target, &x)| pseudo_target.position(x))
            .collect();
        let mut sides = vec![(-1.0, 1.0); current.len()];
        let differences = (self.steps * self.shape.groups) as f64;
        let drop = exponential(rng);
        for round in 0..20 {
            let mut density = [0.0; WIDTH];
            for (p, (low, high)) in sides.iter_mut().enumerate() {
                for lane in 0..WIDTH {
                    let mut position = current[p];
                    if lane > 0 {
                        position = *low + (*high - *low) * uniform(rng);
                        if round > 0 || lane >= PATIENCE {
                            *(if position < current[p] { &mut *low } else { &mut *high }) =
                                position;
                        }
                    }
                    let (scale, log, prior) =
                        self.pseudo_targets[p].scale(position, &self.prior, FLOOR);
                    density[lane] += prior - differences * log;
                    if lane > 0 {
                        self.candidates[p].0[lane] = 1.0 / (scale * scale);
                    }
                }
            }
            for (density, marginal) in density.iter_mut().zip(self.factorise().0) {
                *density += marginal;
            }
            if let Some(lane) = (1..WIDTH).find(|&lane| density[lane] > density[0] - drop) {
                self.standardise(&from.mu, &mut to.mu);
                for (scale, candidate) in to.scales.iter_mut().zip(&self.candidates) {
                    *scale = candidate.0[lane].powf(-0.5);
                }
                return Some(lane);
            }
        }
        None
    }

    /// Writes the standardised value of `mu` under lane 0.
    fn standardise(&self, mu: &[f64], out: &mut [f64]) {
        let k = self.shape.coefficients();
        for (i, row) in self.band.chunks_exact(2 * k + 1).enumerate() {
            let value = mu[i] - self.origin[i % k];
            out[i] = value / row[2 * k].0[0] - self.solved[i].0[0];
            for (x, entry) in out[..i].iter_mut().rev().zip(row[..2 * k].iter().rev()) {
                *x += entry.0[0] * value;
            }
        }
    }

    /// Factorises the precision under each lane's candidates. Returns the log likelihood with
    /// `mu` integrated out, apart from the normalising constant of the walk.
    fn factorise(&mut self) -> Lanes {
        self.assemble();
        let width = 2 * self.shape.coefficients();
        let (band, solved) = (&mut self.band[..], &mut self.solved[..]);
        dispatch!(self.shape.isa, V => {
            let mut quadratic = V::zero();
            let mut reciprocals = LogProduct::<V>::empty();
            // By columns, so that the dot products of one step do not wait for each other.
            for j in 0..solved.len() {
                let reach = j.min(width);
                let (above, below) = band.split_at_mut((j + 1) * (width + 1));
                let (pivot_row, pivot) = above[j * (width + 1)..].split_at_mut(width);
                let known = &pivot_row[width - reach..];
                let reciprocal = V::one() / less_dot(V::load(&pivot[0]), known, known).sqrt();
                pivot[0] = reciprocal.lanes();
                reciprocals.include(reciprocal);
                let value = less_dot(V::load(&solved[j]), known, &solved[j - reach..j]) * reciprocal;
                solved[j] = value.lanes();
                quadratic = value.mul_add(value, quadratic);
                for (gap, row) in below.chunks_exact_mut(width + 1).take(width).enumerate() {
                    let (left, entry) = row.split_at_mut(width - 1 - gap);
                    let rest = less_dot(V::load(&entry[0]), left, &pivot_row[gap + 1..]);
                    entry[0] = (rest * reciprocal).lanes();
                }
            }
            V::splat(0.5).mul_add(quadratic, reciprocals.by_lane()).lanes()
        })
    }

    /// Fills the band with the precision of `mu` less the origin, and `solved` with its linear term.
    fn assemble(&mut self) {
        let Shape { groups, components, .. } = self.shape;
        let k = groups * components;
        let width = 2 * k;
        dispatch!(self.shape.isa, V => {
            self.band.fill(Lanes::ZERO);
            for (year, information) in self.information.chunks_exact(k * (k + 1)).enumerate() {
                let free = year < self.years - self.steps;
                let prior = if free { self.start.sd.powi(-2) } else { 0.0 };
                for i in 0..k {
                    let row = &mut self.band[(year * k + i) * (width + 1)..][..=width];
                    let mut linear = information[k * k + i] + prior * (self.start.mean - self.origin[i]);
                    for j in 0..k {
                        let entry = 0.5 * (information[i * k + j] + information[j * k + i]);
                        linear -= entry * self.origin[j];
                        if j <= i {
                            row[width + j - i] = V::splat(entry + if i == j { prior } else { 0.0 }).lanes();
                        }
                    }
                    self.solved[year * k + i] = V::splat(linear).lanes();
                }
            }
            for step in 0..self.steps {
                for i in 0..k {
                    let scale = i / groups + if self.yearly { step * components } else { 0 };
                    let precision = V::load(&self.candidates[scale]);
                    for a in 0..3 {
                        for b in 0..=a {
                            let at = ((step + a) * k + i) * (width + 1) + width - (a - b) * k;
                            let entry = V::load(&self.band[at]);
                            self.band[at] = precision.mul_add(V::splat(WALK[a] * WALK[b]), entry).lanes();
                        }
                    }
                }
            }
        })
    }

    /// The log prior of a change in `mu`.
    pub fn prior_of_change(&self, walk: &Walk) -> Quadratic {
        let (Shape { groups, components, .. }, size) = (self.shape, walk.mu.len());
        let (k, mut precision) = (groups * components, Mat::zeros(size, size));
        let mut gradient = Col::zeros(size);
        for i in 0..size - self.steps * k {
            precision[(i, i)] = self.start.sd.powi(-2);
            gradient[i] = (self.start.mean - walk.mu[i]) * precision[(i, i)];
        }
        for at in 0..self.steps * k {
            let scale = at % k / groups + if self.yearly { at / k * components } else { 0 };
            let weight = walk.scales[scale].powi(-2);
            for (a, b) in (0..3).flat_map(|a| (0..3).map(move |b| (a, b))) {
                precision[(at + a * k, at + b * k)] += weight * WALK[a] * WALK[b];
                gradient[at + a * k] -= weight * WALK[a] * WALK[b] * walk.mu[at + b * k];
            }
        }
        Quadratic { gradient, precision }
    }

    /// Updates each scale from its exact distribution given `mu`.
    pub fn update_scales(&self, walk: &mut Walk, rng: &mut Rng) {
        if self.prior.is_fixed() {
            return;
        }
        let Shape { groups, components, .. } = self.shape;
        let k = groups * components;
        for (index, scale) in walk.scales.iter_mut().enumerate() {
            let (step, component) = (index / components, index % components);
            let steps = if self.yearly { step..step + 1 } else { 0..self.steps };
            let differences = steps.flat_map(|step| {
                (0..groups).map(move |group| step * k + component * groups + group)
            });
            let square =
                |at: usize| (0..3).map(|a| WALK[a] * walk.mu[at + a * k]).sum::<f64>().powi(2);
            let (count, sum) =
                differences.fold((0.0, 0.0), |(n, sum), at| (n + 1.0, sum + square(at)));
            let pseudo_target = &self.pseudo_targets[index];
            let log_density = |position: f64| {
                let (scale, log, prior) = pseudo_target.scale(position, &self.prior, FLOOR);
                prior - count * log - 0.5 * sum / (scale * scale)
            };
            let from = pseudo_target.position(*scale);
            let to =
                slice_sample_within(rng, (from, log_density(from)), (-1.0, 1.0), log_density).0;
            if to != from {
                *scale = pseudo_target.scale(to, &self.prior, FLOOR).0;
            }
        }
    }
}
