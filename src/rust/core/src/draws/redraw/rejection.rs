//! Any block's posterior, by rejection from a normal.
//!
//! A group's log likelihood is concave. At a distance `d` from a point where `w` deaths are
//! expected, it lies `w (exp(d) - 1 - d)` below its tangent, which is at least `w d^2 / (2 + D)`
//! for all `d > -D`. The prior times those parabolas is a normal that lies above the posterior.
//! The point is near the mode, and `D` is so long that less than a millionth of the posterior lies
//! beyond it. At any scale, a third or more of one count's proposals are accepted.

use super::covariance::Covariance;
use super::{Conditional, RAMP, TILE, is_interval, ramp, size};
use crate::likelihood::Observation;
use crate::simd::{Lanes, Vector, exp, ln};
use crate::{Error, Result};

/// How far the log posterior has fallen, at least, at the distance `D`.
const DEPTH: f64 = 15.0;
/// A squared distance from the mode, in standard deviations, that is near enough.
const NEAR: f64 = 0.1;
const MOST_STEPS: usize = 10_000;
const MOST_TRIES: u64 = 10_000_000;

/// One vector of draws, between the stages.
#[derive(Clone, Copy)]
struct Pending<V, const N: usize> {
    vector: usize,
    /// The share of each draw that is still to be accepted.
    left: V,
    tangents: [Tangent<V>; N],
    /// Of the latest normal: each group's curvature, and then the covariance and the mean.
    weights: [V; N],
    covariance: Covariance<V, N>,
    centre: [V; N],
    proposal: [V; N],
    margin: V,
    finished: bool,
}

/// Adds the share `left` of a draw to each row of `out`.
#[inline(always)]
pub fn add<V: Vector, const N: usize>(
    block: &Conditional,
    left: &[Lanes],
    out: &mut [Lanes],
) -> Result<()> {
    let (groups, zero) = (size::<N>(block.seen.len()), V::zero());
    let blank = Pending {
        vector: 0,
        left: zero,
        tangents: [Tangent { at: zero, expected: zero, slope: zero, hidden: [zero; 3] }; N],
        weights: [zero; N],
        covariance: Covariance::zero(groups),
        centre: [zero; N],
        proposal: [zero; N],
        margin: zero,
        finished: false,
    };
    let (mut tile, mut count) = (vec![blank; TILE], 0);
    for vector in 0..left.len() {
        if V::load(&left[vector]).sum() > 0.0 {
            (tile[count].vector, tile[count].left) = (vector, V::load(&left[vector]));
            count += 1;
        }
        if count == TILE || vector + 1 == left.len() {
            find_envelopes(block, &mut tile[..count]);
            propose(block, &mut tile[..count], out)?;
            count = 0;
        }
    }
    Ok(())
}

/// The members of a tile that a search has not finished with.
struct Unfinished([usize; TILE], usize);

impl Unfinished {
    fn all(count: usize) -> Self {
        Self(std::array::from_fn(|i| i), count)
    }

    fn members(&self) -> &[usize] {
        &self.0[..self.1]
    }

    /// Drops those that are finished, and says whether that was all of them.
    #[inline(always)]
    fn update<V, const N: usize>(&mut self, tile: &[Pending<V, N>]) -> bool {
        for i in 0..std::mem::take(&mut self.1) {
            let member = self.0[i];
            self.0[self.1] = member;
            self.1 += usize::from(!tile[member].finished);
        }
        self.1 == 0
    }
}

#[inline(always)]
fn find_envelopes<V: Vector, const N: usize>(block: &Conditional, tile: &mut [Pending<V, N>]) {
    let (groups, mut moving) = (size::<N>(block.seen.len()), Unfinished::all(tile.len()));
    for one in &mut *tile {
        for j in 0..groups {
            one.tangents[j].at = V::zero();
        }
    }
    for _ in 0..MOST_STEPS {
        for j in 0..groups {
            for &i in moving.members() {
                let Pending { vector, tangents, weights, .. } = &mut tile[i];
                let mean = V::load(&block.mean[block.at(j, *vector)]);
                tangents[j] = Tangent::new(&block.seen[j], mean, tangents[j].at);
                weights[j] = (tangents[j].expected - tangents[j].hidden[2]).max(V::zero());
            }
        }
        for &i in moving.members() {
            tile[i].solve(block);
        }
        for &i in moving.members() {
            tile[i].step(block);
        }
        if moving.update(tile) {
            break;
        }
    }
    for one in &mut *tile {
        for j in 0..groups {
            let scale = V::load(&block.scale[one.vector]);
            one.weights[j] = one.tangents[j].least_weight(&block.seen[j], scale);
        }
    }
    for one in &mut *tile {
        one.solve(block);
    }
    for one in tile {
        one.covariance.factorise();
    }
}

#[inline(always)]
fn propose<V: Vector, const N: usize>(
    block: &Conditional,
    tile: &mut [Pending<V, N>],
    out: &mut [Lanes],
) -> Result<()> {
    let (groups, mut waiting) = (size::<N>(block.seen.len()), Unfinished::all(tile.len()));
    for attempt in 1..=MOST_TRIES {
        let key = block.key.with(attempt);
        for pair in 0..groups.div_ceil(2) {
            for &i in waiting.members() {
                let [first, second] = key.with(1 + pair as u64).normal_pair(tile[i].vector);
                tile[i].proposal[(2 * pair + 1).min(N - 1)] = V::load(&second);
                tile[i].proposal[2 * pair] = V::load(&first);
            }
        }
        for &i in waiting.members() {
            let one = &mut tile[i];
            one.margin = V::load(&key.with(0).exponentials(one.vector));
            one.covariance.colour(&mut one.proposal);
        }
        for j in 0..groups {
            for &i in waiting.members() {
                let one = &mut tile[i];
                one.proposal[j] += one.centre[j];
                let d = one.proposal[j] - one.tangents[j].at;
                one.margin = (one.weights[j] * d).mul_add(d * V::splat(0.5), one.margin)
                    - one.tangents[j].fall(&block.seen[j], d);
            }
        }
        for &i in waiting.members() {
            let one = &mut tile[i];
            let share = one.left * ramp(one.margin.mul_add(V::splat(1.0 / RAMP), V::splat(0.5)));
            for j in 0..groups {
                let out = &mut out[block.at(j, one.vector)];
                *out = share.mul_add(one.proposal[j], V::load(out)).lanes();
            }
            one.left -= share;
            one.finished = one.left.sum() == 0.0;
        }
        if waiting.update(tile) {
            return Ok(());
        }
    }
    Err(Error::Numerical("the cell effects of some correlated groups could not be drawn".into()))
}

impl<V: Vector, const N: usize> Pending<V, N> {
    /// The prior times the parabolas that have the `tangents` and the `weights`.
    #[inline(always)]
    fn solve(&mut self, block: &Conditional) {
        for j in 0..size::<N>(block.seen.len()) {
            self.centre[j] = self.weights[j].mul_add(self.tangents[j].at, self.tangents[j].slope);
        }
        block.prior(self.vector, &mut self.covariance);
        self.covariance.inform(&self.weights);
        self.centre = self.covariance.times(&self.centre);
    }

    /// A step of Newton's method, no longer than the distance over which a curvature changes. Each
    /// lane stops by itself.
    #[inline(always)]
    fn step(&mut self, block: &Conditional) {
        let (groups, zero) = (size::<N>(block.seen.len()), V::zero());
        let (mut distance, mut longest) = (zero, V::one());
        for j in 0..groups {
            let (seen, step) = (&block.seen[j], (self.centre[j] - self.tangents[j].at).abs());
            let precision = V::one() / self.covariance.get(j, j) + V::splat(4.0);
            if is_interval(seen) {
                // Its envelope may be as wide as the prior, which magnifies any distance.
                let scale = V::load(&block.scale[self.vector]);
                distance +=
                    step * step * precision * (scale * scale).mul_add(self.weights[j], V::one());
                let sharpness = self.tangents[j].expected.min(V::splat(seen.upper)) + V::one();
                longest = longest.max(step * sharpness.sqrt());
            } else if seen.exposure > 0.0 {
                distance += step * step * precision;
                longest = longest.max(step);
            }
        }
        let rise = (distance - V::splat(NEAR)) * V::splat(10.0 / NEAR);
        let share = zero.if_below(rise, ramp(rise) / longest, zero);
        self.finished = share.sum() == 0.0;
        for j in 0..groups {
            let at = &mut self.tangents[j].at;
            *at = share.mul_add(self.centre[j] - *at, *at);
        }
    }
}

/// A group's log likelihood about the effect `at`.
#[derive(Clone, Copy)]
struct Tangent<V> {
    at: V,
    expected: V,
    slope: V,
    /// The result of [`within_interval`], or zeros for an exact count.
    hidden: [V; 3],
}

impl<V: Vector> Tangent<V> {
    #[inline(always)]
    fn new(seen: &Observation, mean: V, at: V) -> Self {
        let expected = exp((mean + at).min(V::splat(200.0))) * V::splat(seen.exposure);
        let hidden =
            if is_interval(seen) { within_interval(seen, expected) } else { [V::zero(); 3] };
        Self { at, expected, slope: V::splat(seen.lower) + hidden[1] - expected, hidden }
    }

    /// How far the log likelihood lies below the tangent at a distance `d`.
    #[inline(always)]
    fn fall(&self, seen: &Observation, d: V) -> V {
        let growth = exp(d);
        let fall = self.expected * (growth - V::one() - d);
        if !is_interval(seen) {
            return fall;
        }
        let [log_sum, ..] = within_interval(seen, self.expected * growth);
        fall - (log_sum - self.hidden[1].mul_add(d, self.hidden[0]))
    }

    /// The curvature of a parabola between the tangent and the log likelihood. An interval takes
    /// from it the variance of the hidden count, which is at most that of its two ends.
    #[inline(always)]
    fn least_weight(&self, seen: &Observation, scale: V) -> V {
        let mut reach = scale * V::splat((2.0 * DEPTH).sqrt());
        if !is_interval(seen) {
            let steep = V::splat(DEPTH) / self.expected.max(V::splat(1e-100));
            reach = reach.min(steep + (steep + steep).sqrt());
        }
        let weight = self.expected / reach.mul_add(V::splat(0.5), V::one());
        (weight - V::splat(0.25 * (seen.upper - seen.lower).powi(2))).max(V::zero())
    }
}

/// The log of an interval's probability over that of its lowest count, and the mean and variance
/// of the hidden count's excess over that one.
#[inline(always)]
fn within_interval<V: Vector>(seen: &Observation, expected: V) -> [V; 3] {
    V::shared(
        #[inline(always)]
        || {
            const RUN: usize = 10;
            let (expected, width) =
                (expected.min(V::splat(1e25)), (seen.upper - seen.lower) as usize);
            let (mut term, mut log_sum, mut mean, mut square) =
                (V::one(), V::zero(), V::zero(), V::zero());
            for first in (1..=width).step_by(RUN) {
                let mut sum = V::one();
                for excess in first..(first + RUN).min(width + 1) {
                    let excess = excess as f64;
                    term = term * (expected * V::splat(1.0 / (seen.lower + excess)));
                    sum += term;
                    mean = term.mul_add(V::splat(excess), mean);
                    square = term.mul_add(V::splat(excess * excess), square);
                }
                let share = V::one() / sum;
                (term, mean, square) = (term * share, mean * share, square * share);
                log_sum += ln(sum);
            }
            [log_sum, mean, mean.neg_mul_add(mean, square)]
        },
    )
}
