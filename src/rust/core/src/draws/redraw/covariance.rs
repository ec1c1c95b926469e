//! The covariance of a block's effects in eight draws. It is never inverted, as a prior may be
//! singular to rounding.

use super::size;
use crate::simd::Vector;

/// A symmetric matrix of at most `N` groups.
#[derive(Clone, Copy)]
pub struct Covariance<V, const N: usize> {
    groups: usize,
    entries: [[V; N]; N],
}

impl<V: Vector, const N: usize> Covariance<V, N> {
    #[inline(always)]
    pub fn zero(groups: usize) -> Self {
        Self { groups, entries: [[V::zero(); N]; N] }
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        for i in 0..size::<N>(self.groups) {
            for j in 0..=i {
                self.set(i, j, other.get(i, j));
            }
        }
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> V {
        self.entries[i][j]
    }

    #[inline(always)]
    pub fn set(&mut self, i: usize, j: usize, value: V) {
        (self.entries[i][j], self.entries[j][i]) = (value, value);
    }

    /// Adds `weights` to the diagonal of the precision, one group after another.
    #[inline(always)]
    pub fn inform(&mut self, weights: &[V; N]) {
        V::shared(
            #[inline(always)]
            || {
                for k in 0..size::<N>(self.groups) {
                    let before = self.entries[k];
                    let kept = V::one() / weights[k].mul_add(before[k], V::one());
                    for i in 0..size::<N>(self.groups) {
                        let pull = before[i] * kept * weights[k];
                        for j in 0..=i {
                            let value = match (i == k, j == k) {
                                (true, _) => before[j] * kept,
                                (_, true) => before[i] * kept,
                                _ => pull.neg_mul_add(before[j], self.get(i, j)),
                            };
                            self.set(
                                i,
                                j,
                                if i == j { value.max(V::splat(1e-100)) } else { value },
                            );
                        }
                    }
                }
            },
        )
    }

    #[inline(always)]
    pub fn times(&self, x: &[V; N]) -> [V; N] {
        V::shared(
            #[inline(always)]
            || {
                let mut out = *x;
                for i in 0..size::<N>(self.groups) {
                    out[i] = self.get(i, 0) * x[0];
                    for j in 1..size::<N>(self.groups) {
                        out[i] = self.get(i, j).mul_add(x[j], out[i]);
                    }
                }
                out
            },
        )
    }

    /// Overwrites the lower triangle with its Cholesky factor, for [`Self::colour`]. A pivot that
    /// rounding has taken near zero is held above it.
    #[inline(always)]
    pub fn factorise(&mut self) {
        V::shared(
            #[inline(always)]
            || {
                let lower = &mut self.entries;
                for i in 0..size::<N>(self.groups) {
                    for j in 0..=i {
                        let mut rest = lower[i][j];
                        for k in 0..j {
                            rest = lower[i][k].neg_mul_add(lower[j][k], rest);
                        }
                        lower[i][j] = match j {
                            _ if j < i => rest / lower[j][j],
                            0 => rest.sqrt(),
                            _ => rest.max(lower[i][i] * V::splat(1e-10)).sqrt(),
                        };
                    }
                }
            },
        )
    }

    /// Gives independent standard normals the covariance, once that is factorised.
    #[inline(always)]
    pub fn colour(&self, z: &mut [V; N]) {
        for i in (0..size::<N>(self.groups)).rev() {
            z[i] = self.get(i, i) * z[i];
            for j in 0..i {
                z[i] = self.get(i, j).mul_add(z[j], z[i]);
            }
        }
    }
}
