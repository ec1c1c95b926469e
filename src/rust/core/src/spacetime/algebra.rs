//! Products of small vectors and matrices, of numbers and of lanes.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatMut, MatRef, Par};

use crate::dispatch;
use crate::simd::cholesky::{less_dot, triangle};
use crate::simd::{Isa, Lanes, Vector, WIDTH};

/// Overwrites the lower triangle of an `n` by `n` matrix, by columns, with its Cholesky factor.
pub fn cholesky(matrix: &mut [f64], n: usize) -> Option<()> {
    let factor = MatMut::from_column_major_slice_mut(matrix, n, n);
    let mut memory =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut memory);
    cholesky_in_place(factor, Default::default(), Par::Seq, stack, Default::default()).ok()?;
    Some(())
}

/// Divides `x` by such a `factor`, lets `between` change it, and divides it by the transpose.
pub fn divide_by_factor(factor: &[f64], x: &mut [f64], between: impl FnOnce(&mut [f64])) {
    let n = x.len();
    let factor = MatRef::from_column_major_slice(factor, n, n);
    solve_lower_triangular_in_place(factor, MatMut::from_column_major_slice_mut(x, n, 1), Par::Seq);
    between(x);
    let x = MatMut::from_column_major_slice_mut(x, n, 1);
    solve_upper_triangular_in_place(factor.transpose(), x, Par::Seq);
}

/// By columns.
pub fn entries(matrix: MatRef<f64>) -> Vec<f64> {
    matrix.col_iter().flat_map(|column| column.iter().copied()).collect()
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
    V::shared(
        #[inline(always)]
        || {
            let mut sum = V::zero();
            for (a, b) in a.iter().zip(b) {
                sum = V::load(a).mul_add(V::load(b), sum);
            }
            sum
        },
    )
}

/// `sum += a * b`.
#[inline(always)]
pub fn add_product<V: Vector>(sum: &mut Lanes, a: V, b: V) {
    *sum = a.mul_add(b, V::load(sum)).lanes();
}

/// `sums += terms * by`.
#[inline(always)]
pub fn add_scaled(sums: &mut [Lanes], terms: &[Lanes], by: f64) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum += term * by;
    }
}

/// Copies the lanes that are `chosen`.
pub fn set_where(to: &mut [Lanes], from: &[Lanes], chosen: [bool; WIDTH]) {
    for (to, from) in to.iter_mut().zip(from) {
        to.0 = std::array::from_fn(|i| if chosen[i] { from.0[i] } else { to.0[i] });
    }
}

/// Adds the lanes that are `chosen`.
pub fn add_where(sums: &mut [Lanes], terms: &[Lanes], chosen: [bool; WIDTH]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += Lanes(std::array::from_fn(|i| if chosen[i] { term.0[i] } else { 0.0 }));
    }
}

pub fn total(lanes: &[Lanes]) -> f64 {
    lanes.iter().copied().sum::<Lanes>().total()
}

/// The sum over all areas of each of `count` fields.
pub fn totals(fields: &[Lanes], count: usize) -> Vec<f64> {
    let total = |k: usize| fields[k..].iter().step_by(count).copied().sum::<Lanes>().total();
    (0..count).map(total).collect()
}

/// Columns that [`Matrix::times`] sums at once, which is as many as the registers hold.
const PANEL: usize = 4;

/// A matrix of numbers, laid out to multiply rows of lanes.
pub struct Matrix {
    rows: usize,
    panels: Vec<[f64; PANEL]>,
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut panels = vec![[0.0; PANEL]; rows * columns.div_ceil(PANEL)];
        for column in 0..columns {
            for row in 0..rows {
                panels[column / PANEL * rows + row][column % PANEL] = entry(row, column);
            }
        }
        Self { rows, panels }
    }

    /// Writes `x` times the matrix. The entries of `x` are `stride` apart.
    #[inline(always)]
    pub fn times<V: Vector>(&self, x: &[Lanes], stride: usize, out: &mut [Lanes]) {
        V::shared(
            #[inline(always)]
            || {
                for (i, out) in out.chunks_mut(PANEL).enumerate() {
                    let mut sums = [V::zero(); PANEL];
                    for (row, entries) in
                        self.panels[i * self.rows..][..self.rows].iter().enumerate()
                    {
                        let x = V::load(&x[row * stride]);
                        for j in 0..PANEL {
                            sums[j] = x.mul_add(V::splat(entries[j]), sums[j]);
                        }
                    }
                    for j in 0..PANEL {
                        if let Some(out) = out.get_mut(j) {
                            *out = sums[j].lanes();
                        }
                    }
                }
            },
        )
    }
}

/// The `fields` of each block times a `matrix`, which has a row for each of them.
pub fn mix(fields: &[Lanes], matrix: MatRef<f64>, isa: Isa) -> Vec<Lanes> {
    let (from, to) = matrix.shape();
    let (packed, mut out) =
        (Matrix::new(from, to, |i, j| matrix[(i, j)]), Lanes::zeros(fields.len() / from * to));
    dispatch!(isa, V => for (block, out) in fields.chunks(from).zip(out.chunks_mut(to)) {
        packed.times::<V>(block, 1, out);
    });
    out
}

/// The inner products of `x` with the runs of its length that make up `others`, summed over lanes.
#[inline(always)]
pub fn inner_products<V: Vector>(x: &[Lanes], others: &[Lanes], out: &mut [f64]) {
    V::shared(
        #[inline(always)]
        || {
            let n = x.len();
            for (out, others) in out.chunks_mut(PANEL).zip(others.chunks(PANEL * n)) {
                let mut runs = [x; PANEL];
                runs.iter_mut().zip(others.chunks(n)).for_each(|(run, other)| *run = other);
                let (runs, mut sums) = (runs.map(|run| &run[..n]), [V::zero(); PANEL]);
                for i in 0..n {
                    let x = V::load(&x[i]);
                    for j in 0..PANEL {
                        sums[j] = x.mul_add(V::load(&runs[j][i]), sums[j]);
                    }
                }
                for j in 0..PANEL {
                    if let Some(out) = out.get_mut(j) {
                        *out = sums[j].sum();
                    }
                }
            }
        },
    )
}

/// Fields that run by field and then by each of the `blocks`, one whole field after another.
pub fn by_field(fields: &[Lanes], blocks: usize) -> Vec<Lanes> {
    let (count, mut out) = (fields.len() / blocks, Vec::with_capacity(fields.len()));
    (0..count).for_each(|k| out.extend(fields[k..].iter().step_by(count)));
    out
}

/// The sums over the areas of each field of `a` (rows) times each of `b`. Both run by field, and
/// then by each of the `blocks`.
pub fn cross_products(a: &[Lanes], b: &[Lanes], blocks: usize, isa: Isa) -> Mat<f64> {
    let [a, b] = [a, b].map(|x| by_field(x, blocks));
    let mut products = Mat::zeros(a.len() / blocks, b.len() / blocks);
    for (k, field) in b.chunks(blocks).enumerate() {
        let out = products.col_as_slice_mut(k);
        dispatch!(isa, V => inner_products::<V>(field, &a, out));
    }
    products
}

/// Replaces `x` by `L^-1 x`, where `L` is a packed `factor`.
#[inline(always)]
pub fn divide_by_lower<V: Vector>(factor: &[Lanes], x: &mut [Lanes]) {
    V::shared(
        #[inline(always)]
        || {
            for i in 0..x.len() {
                let row = &factor[triangle(i)..][..=i];
                x[i] = (less_dot(V::load(&x[i]), &row[..i], x) * V::load(&row[i])).lanes();
            }
        },
    )
}

/// Replaces `x` by `L'^-1 x`.
#[inline(always)]
pub fn divide_by_upper<V: Vector>(factor: &[Lanes], x: &mut [Lanes]) {
    V::shared(
        #[inline(always)]
        || {
            for i in (0..x.len()).rev() {
                let row = &factor[triangle(i)..][..=i];
                let solved = V::load(&x[i]) * V::load(&row[i]);
                x[i] = solved.lanes();
                for (x, entry) in x.iter_mut().zip(&row[..i]) {
                    *x = V::load(entry).neg_mul_add(solved, V::load(x)).lanes();
                }
            }
        },
    )
}
