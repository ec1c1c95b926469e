//! Sparse Cholesky factors of eight matrices at once. They have one graph's pattern, and their
//! vectors follow the [`Elimination`]'s numbering.

use super::Elimination;
use crate::dispatch;
use crate::simd::{Isa, Lanes, LogProduct, Vector};

/// The lower triangular `L` of each matrix `L L'`, by columns, with the reciprocals of its diagonal.
pub struct LaneFactor<'a> {
    elimination: &'a Elimination,
    isa: Isa,
    values: Vec<Lanes>,
}

impl<'a> LaneFactor<'a> {
    /// `between` is the entry for every pair of neighbours. A matrix that is not positive definite
    /// gives NaN.
    pub fn new(elimination: &'a Elimination, diagonal: &[Lanes], between: Lanes, isa: Isa) -> Self {
        let (starts, rows) = elimination.columns();
        let (mut values, mut column) =
            (Vec::with_capacity(rows.len()), Lanes::zeros(diagonal.len()));
        dispatch!(isa, V => for (j, &own) in diagonal.iter().enumerate() {
            column[j] = own;
            for &i in elimination.graph.neighbours(j).iter().filter(|&&i| i as usize > j) {
                column[i as usize] = between;
            }
            for run in elimination.runs_from(j) {
                let run = run.start as usize..run.end as usize;
                let by = V::load(&values[run.start]);
                for (&i, value) in rows[run.clone()].iter().zip(&values[run]) {
                    let entry = &mut column[i as usize];
                    *entry = V::load(value).neg_mul_add(by, V::load(entry)).lanes();
                }
            }
            let reciprocal = V::one() / V::load(&column[j]).sqrt();
            values.push(reciprocal.lanes());
            for &i in &rows[starts[j] as usize + 1..starts[j + 1] as usize] {
                values.push((V::load(&std::mem::take(&mut column[i as usize])) * reciprocal).lanes());
            }
        });
        Self { elimination, isa, values }
    }

    /// A column's diagonal entry, and the rows and values below it.
    #[inline(always)]
    fn column(&self, j: usize) -> (&Lanes, impl Iterator<Item = (usize, &Lanes)>) {
        let (starts, rows) = self.elimination.columns();
        let below = starts[j] as usize + 1..starts[j + 1] as usize;
        let rows = rows[below.clone()].iter().map(|&i| i as usize);
        (&self.values[below.start - 1], rows.zip(&self.values[below]))
    }

    /// The log determinant of each `L`.
    pub fn log_determinants(&self) -> Lanes {
        dispatch!(self.isa, V => {
            let mut product = LogProduct::<V>::empty();
            for j in 0..self.elimination.order.len() {
                product.include(V::load(self.column(j).0));
            }
            (-product.by_lane()).lanes()
        })
    }

    /// Replaces each of `N` interleaved vectors `x` by `L^-1 x`.
    pub fn forward<const N: usize>(&self, x: &mut [Lanes]) {
        let x = x.as_chunks_mut::<N>().0;
        dispatch!(self.isa, V => for j in 0..x.len() {
            let ((reciprocal, below), mut known) = (self.column(j), [V::zero(); N]);
            for (known, x) in known.iter_mut().zip(&mut x[j]) {
                *known = V::load(x) * V::load(reciprocal);
                *x = known.lanes();
            }
            for (i, value) in below {
                for (x, known) in x[i].iter_mut().zip(known) {
                    *x = V::load(value).neg_mul_add(known, V::load(x)).lanes();
                }
            }
        });
    }

    /// Replaces each by `L'^-1 x`.
    pub fn backward<const N: usize>(&self, x: &mut [Lanes]) {
        let x = x.as_chunks_mut::<N>().0;
        dispatch!(self.isa, V => for j in (0..x.len()).rev() {
            let ((reciprocal, below), mut sums) = (self.column(j), [V::zero(); N]);
            for (i, value) in below {
                for (sum, x) in sums.iter_mut().zip(&x[i]) {
                    *sum = V::load(value).mul_add(V::load(x), *sum);
                }
            }
            for (x, sum) in x[j].iter_mut().zip(sums) {
                *x = ((V::load(x) - sum) * V::load(reciprocal)).lanes();
            }
        });
    }

    /// Replaces each by `(L L')^-1 x`.
    pub fn solve<const N: usize>(&self, x: &mut [Lanes]) {
        self.forward::<N>(x);
        self.backward::<N>(x);
    }

    /// Replaces `x` by `L' x`, which undoes [`Self::backward`].
    pub fn whiten(&self, x: &mut [Lanes]) {
        dispatch!(self.isa, V => for j in 0..x.len() {
            let (reciprocal, below) = self.column(j);
            let mut sum = V::load(&x[j]) / V::load(reciprocal);
            for (i, value) in below {
                sum = V::load(value).mul_add(V::load(&x[i]), sum);
            }
            x[j] = sum.lanes();
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Graph;

    #[test]
    fn each_lane_agrees_with_the_plain_factor() {
        let edges = (0..40).flat_map(|i| [(i, (i + 1) % 40), (i, (i + 7) % 40)]);
        let elimination = Elimination::new(&Graph::new(42, edges).unwrap()).unwrap();
        let values = |value: fn(f64) -> f64| {
            Vec::from_iter(
                (0..42).map(|i| Lanes(std::array::from_fn(|k| value((9 * i + k) as f64)))),
            )
        };
        let (diagonal, wanted) = (values(|x| 5.0 + x.cos()), values(f64::sin));
        for isa in Isa::available() {
            let (factor, mut x) =
                (LaneFactor::new(&elimination, &diagonal, Lanes([-0.9; 8]), isa), wanted.clone());
            factor.solve::<1>(&mut x);
            factor.whiten(&mut x);
            for lane in 0..8 {
                let plain = elimination.factor(|i| diagonal[i].0[lane], -0.9).unwrap();
                let mut known = Vec::from_iter(wanted.iter().map(|x| x.0[lane]));
                plain.forward(&mut known);
                assert!(x.iter().zip(known).all(|(x, known)| (x.0[lane] - known).abs() < 1e-13));
                assert!(
                    (factor.log_determinants().0[lane] - plain.log_determinant()).abs() < 1e-12
                );
            }
        }
    }
}
