//! Small reversible updates that several moves share.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, Par};

use crate::prior::Prior;
use crate::random::{Rng, normal, uniform};
use crate::simd::{Lanes, Vector};
use crate::slice::{slice_sample, slice_sample_within};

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

    /// Mostly whole steps. The short ones leave a tail that is heavier than the stand-in's.
    pub fn draw(rng: &mut Rng) -> Self {
        if uniform(rng) < 0.85 { Self::WHOLE } else { Self::new(0.35) }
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
    let mut density = |x: f64, sigma: f64| match prior.log_density(sigma) {
        f64::NEG_INFINITY => f64::NEG_INFINITY,
        log_prior => log_prior + x + log_likelihood(sigma),
    };
    let from = (sigma.ln(), density(sigma.ln(), sigma));
    slice_sample(rng, from, 1.0, |x| density(x, x.exp())).0.exp()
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

/// The same on its log odds, which takes fewer tries where it is pressed against zero or one.
pub fn update_odds(
    rng: &mut Rng,
    prior: &Prior,
    share: f64,
    mut log_likelihood: impl FnMut(f64) -> f64,
) -> f64 {
    let share_of = |x: f64| 1.0 / (1.0 + (-x).exp());
    let mut density = |share: f64| match prior.log_density(share) + (share * (1.0 - share)).ln() {
        log_prior if log_prior.is_finite() => log_prior + log_likelihood(share),
        _ => f64::NEG_INFINITY,
    };
    let from = ((share / (1.0 - share)).ln(), density(share));
    share_of(slice_sample(rng, from, 2.0, |x| density(share_of(x))).0)
}

/// Overwrites the lower triangle of an `n` by `n` matrix, by columns, with its Cholesky factor.
pub fn cholesky(matrix: &mut [f64], n: usize) -> Option<()> {
    let factor = MatMut::from_column_major_slice_mut(matrix, n, n);
    let mut memory =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut memory);
    cholesky_in_place(factor, Default::default(), Par::Seq, stack, Default::default()).ok()?;
    Some(())
}

/// The change in a normal vector under a `step`, given the lower triangle of its `precision` (by
/// columns) and the `gradient` of its log density. `None` if the precision cannot be factored.
pub fn gaussian_change(
    rng: &mut Rng,
    precision: &mut [f64],
    mut gradient: Vec<f64>,
    step: Step,
) -> Option<Vec<f64>> {
    let n = gradient.len();
    cholesky(precision, n)?;
    let factor = MatMut::from_column_major_slice_mut(precision, n, n);
    let mut change = MatMut::from_column_major_slice_mut(&mut gradient, n, 1);
    solve_lower_triangular_in_place(factor.as_ref(), change.as_mut(), Par::Seq);
    for i in 0..n {
        change[(i, 0)] = (1.0 - step.keep) * change[(i, 0)] + step.fresh * normal(rng);
    }
    solve_upper_triangular_in_place(factor.as_ref().transpose(), change, Par::Seq);
    Some(gradient)
}

/// Four running sums, so that the additions do not wait for each other.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..n].as_chunks::<4>(), b[..n].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|i| sums[i] += a[i] * b[i]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// `gradient' x - x' precision x / 2`, where the columns of `precision` start `stride` apart and
/// only its lower triangle is read.
pub fn quadratic(gradient: &[f64], precision: &[f64], stride: usize, x: &[f64]) -> f64 {
    let term = |i: usize| {
        let column = &precision[i * stride + i..];
        x[i] * (gradient[i] + 0.5 * column[0] * x[i] - dot(column, &x[i..]))
    };
    (0..x.len()).map(term).sum()
}

#[inline(always)]
pub fn dot_lanes<V: Vector>(a: &[Lanes], b: &[Lanes]) -> V {
    let mut sum = V::zero();
    for (a, b) in a.iter().zip(b) {
        sum = V::load(a).mul_add(V::load(b), sum);
    }
    sum
}

/// `sum += a * b`.
#[inline(always)]
pub fn add_product<V: Vector>(sum: &mut Lanes, a: V, b: V) {
    *sum = a.mul_add(b, V::load(sum)).lanes();
}

pub fn difference(a: &[Lanes], b: &[Lanes]) -> Vec<Lanes> {
    a.iter().zip(b).map(|(a, b)| Lanes(std::array::from_fn(|lane| a.0[lane] - b.0[lane]))).collect()
}

pub fn total(lanes: &[Lanes]) -> f64 {
    Lanes::flat(lanes).iter().sum()
}
