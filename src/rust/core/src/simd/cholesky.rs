//! Cholesky factors of eight small matrices at once.
//!
//! A symmetric matrix, or its factor `L`, is packed by rows of the lower triangle. A factor
//! holds the reciprocals of its diagonal. Where the order is a constant, the loops unroll.

use super::{Lanes, Vector};

/// The number of entries in a packed matrix of this order.
#[inline(always)]
pub const fn triangle(order: usize) -> usize {
    order * (order + 1) / 2
}

/// Where an entry of a packed symmetric matrix is.
#[inline(always)]
pub const fn packed(i: usize, j: usize) -> usize {
    if j <= i { triangle(i) + j } else { triangle(j) + i }
}

/// Writes the factor of the matrix whose entry `(i, j)`, for `j <= i`, is `entry(i, j)`. A matrix
/// that is not positive definite gives NaN.
#[inline(always)]
#[expect(clippy::redundant_closure, reason = "a call through a reference may not be inlined")]
pub fn factorise<V: Vector>(order: usize, factor: &mut [Lanes], entry: impl Fn(usize, usize) -> V) {
    for j in 0..order {
        factorise_column(
            j,
            order,
            factor,
            #[inline(always)]
            |i, j| entry(i, j),
        );
    }
}

/// One step of [`factorise`], after those of the columns before `j`.
#[inline(always)]
pub fn factorise_column<V: Vector>(
    j: usize,
    order: usize,
    factor: &mut [Lanes],
    entry: impl Fn(usize, usize) -> V,
) {
    let (above, below) = factor.split_at_mut(triangle(j + 1));
    let (pivot_row, pivot) = above[triangle(j)..].split_at_mut(j);
    let square = less_dot(entry(j, j), pivot_row, pivot_row);
    let reciprocal = V::one() / square.sqrt();
    pivot[0] = reciprocal.lanes();
    for i in j + 1..order {
        let row = &mut below[triangle(i) - triangle(j + 1)..][..=j];
        row[j] = (less_dot(entry(i, j), &row[..j], pivot_row) * reciprocal).lanes();
    }
}

/// `from` less the dot product of `a` and `b`.
#[inline(always)]
pub fn less_dot<V: Vector>(mut from: V, a: &[Lanes], b: &[Lanes]) -> V {
    V::shared(
        #[inline(always)]
        || {
            for (a, b) in a.iter().zip(b) {
                from = V::load(a).neg_mul_add(V::load(b), from);
            }
            from
        },
    )
}

/// Replaces `x` by `L^-1 x`.
#[inline(always)]
pub fn solve_lower<V: Vector>(factor: &[Lanes], x: &mut [V]) {
    for i in 0..x.len() {
        let row = &factor[triangle(i)..][..=i];
        let mut rest = x[i];
        for j in 0..i {
            rest = V::load(&row[j]).neg_mul_add(x[j], rest);
        }
        x[i] = rest * V::load(&row[i]);
    }
}

/// Replaces `x` by `L'^-1 x`.
#[inline(always)]
pub fn solve_upper<V: Vector>(factor: &[Lanes], x: &mut [V]) {
    for i in (0..x.len()).rev() {
        let row = &factor[triangle(i)..][..=i];
        let solved = x[i] * V::load(&row[i]);
        x[i] = solved;
        for j in 0..i {
            x[j] = V::load(&row[j]).neg_mul_add(solved, x[j]);
        }
    }
}

/// Replaces `x` by `(L L')^-1 x`.
#[inline(always)]
pub fn solve<V: Vector>(factor: &[Lanes], x: &mut [V]) {
    solve_lower(factor, x);
    solve_upper(factor, x);
}

/// Replaces `x` by `L' x`.
#[inline(always)]
pub fn times_upper<V: Vector>(factor: &[Lanes], x: &mut [V]) {
    for i in 0..x.len() {
        let row = &factor[triangle(i)..][..=i];
        let value = x[i];
        x[i] = value / V::load(&row[i]);
        for j in 0..i {
            x[j] = V::load(&row[j]).mul_add(value, x[j]);
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::Solve;
    use faer::{Mat, Side};

    use super::*;
    use crate::dispatch;
    use crate::random::{normal, stream};
    use crate::simd::Isa;

    #[test]
    fn solves_and_products_agree_with_faer() {
        let mut rng = stream(1, 0, 0);
        for order in [1, 2, 3, 8, 13] {
            let root = Mat::from_fn(order, order + 2, |_, _| normal(&mut rng));
            let matrix = &root * root.transpose();
            let right = Mat::from_fn(order, 1, |_, _| normal(&mut rng));
            let known = matrix.llt(Side::Lower).unwrap();
            let (solution, product) = (known.solve(&right), known.L().transpose() * &right);
            for isa in Isa::available() {
                dispatch!(isa, V => {
                    let mut factor = Lanes::zeros(triangle(order));
                    factorise(order, &mut factor, |i, j| V::splat(matrix[(i, j)]));
                    let mut x: Vec<V> = (0..order).map(|i| V::splat(right[(i, 0)])).collect();
                    let mut y = x.clone();
                    solve(&factor, &mut x);
                    times_upper(&factor, &mut y);
                    for i in 0..order {
                        assert!((x[i].lanes().0[5] - solution[(i, 0)]).abs() < 1e-9);
                        assert!((y[i].lanes().0[5] - product[(i, 0)]).abs() < 1e-9);
                    }
                });
            }
        }
    }
}
