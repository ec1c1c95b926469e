//! Working memory: a row of draws for each age or value.

use crate::simd::{Lanes, WIDTH};

/// Rows are padded to whole lanes. What the padding holds is never reported.
pub struct Sheet {
    lanes: Vec<Lanes>,
    stride: usize,
    draws: usize,
}

impl Sheet {
    pub fn new(rows: usize, draws: usize) -> Self {
        let stride = draws.div_ceil(WIDTH);
        Self { lanes: Lanes::zeros(rows * stride), stride, draws }
    }

    pub fn draws(&self) -> usize {
        self.draws
    }

    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.lanes[row * self.stride..][..self.stride]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.lanes[row * self.stride..][..self.stride]
    }

    /// A row to write, and the row after it to read.
    pub fn row_and_next(&mut self, row: usize) -> (&mut [Lanes], &[Lanes]) {
        let (row, rest) = self.lanes[row * self.stride..].split_at_mut(self.stride);
        (row, &rest[..self.stride])
    }

    pub fn values(&self, row: usize) -> &[f64] {
        &Lanes::flat(self.row(row))[..self.draws]
    }

    pub fn values_mut(&mut self, row: usize) -> &mut [f64] {
        let draws = self.draws;
        &mut Lanes::flat_mut(self.row_mut(row))[..draws]
    }

    pub fn fill(&mut self, value: f64) {
        Lanes::flat_mut(&mut self.lanes).fill(value);
    }
}
