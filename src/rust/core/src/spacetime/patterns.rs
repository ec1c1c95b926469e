//! Fixed patterns over the areas, and their products with fields.

use faer::{Mat, MatRef};

use super::layout::Layout;
use crate::simd::{Lanes, WIDTH};

pub struct Patterns {
    blocks: usize,
    /// By block, then pattern.
    values: Vec<Lanes>,
}

impl Patterns {
    /// `columns` has a row for each area.
    pub fn new(layout: &Layout, columns: MatRef<f64>) -> Self {
        let blocks = layout.blocks();
        let gather = |i: usize| layout.gather(i % blocks, |area| columns[(area, i / blocks)]);
        Self { blocks, values: (0..blocks * columns.ncols()).map(gather).collect() }
    }

    /// These patterns times the graph's Laplacian.
    pub fn rough(&self, layout: &Layout) -> Self {
        let values = self.values.chunks(self.blocks).flat_map(|x| layout.laplacian(x, 1));
        Self { blocks: self.blocks, values: values.collect() }
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.blocks
    }

    pub fn pattern(&self, m: usize) -> &[Lanes] {
        &self.values[m * self.blocks..][..self.blocks]
    }

    /// With a row for each lane of each block.
    pub fn matrix(&self) -> MatRef<'_, f64> {
        let values = Lanes::flat(&self.values);
        MatRef::from_column_major_slice(values, self.blocks * WIDTH, self.count())
    }

    /// Each pattern's mean square under `weights` of the areas.
    pub fn mean_squares(&self, weights: &[Lanes]) -> Vec<f64> {
        let weights = Lanes::flat(weights);
        let sum = |m: usize| -> f64 {
            Lanes::flat(self.pattern(m)).iter().zip(weights).map(|(x, w)| x * x * w).sum()
        };
        (0..self.count()).map(|m| sum(m) / weights.iter().sum::<f64>()).collect()
    }

    /// The inner products of the patterns (rows) with `fields`, which run by field and then block.
    pub fn project(&self, fields: &[Lanes]) -> Mat<f64> {
        let count = fields.len() / self.blocks;
        let mut columns = Mat::zeros(self.blocks * WIDTH, count);
        for k in 0..count {
            let column = columns.col_as_slice_mut(k).as_chunks_mut().0;
            column.iter_mut().zip(fields.chunks(count)).for_each(|(to, from)| *to = from[k].0);
        }
        self.matrix().transpose() * columns
    }

    /// The fields that have these `coefficients`, a column for each.
    pub fn combine(&self, coefficients: MatRef<f64>) -> Vec<Lanes> {
        let (columns, count) = (self.matrix() * coefficients, coefficients.ncols());
        let mut fields = Lanes::zeros(self.blocks * count);
        for k in 0..count {
            let column = columns.col_as_slice(k).as_chunks().0;
            fields.chunks_mut(count).zip(column).for_each(|(to, from)| to[k].0 = *from);
        }
        fields
    }
}
