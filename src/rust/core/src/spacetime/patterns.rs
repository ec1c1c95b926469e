//! Fixed patterns over the areas, and their products with fields.

use faer::{Mat, MatRef, Side};

use super::algebra::{Matrix, by_field, inner_products};
use super::layout::Layout;
use super::panel::Panel;
use crate::error::require;
use crate::simd::{Isa, Lanes, WIDTH};
use crate::{Error, Result, dispatch};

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

    /// Turns `values`, by area and then pattern, until they are orthogonal under the areas'
    /// weights, so that the data bear on each coefficient alone. A prior of independent
    /// coefficients is the same however they are turned.
    pub fn orthogonal(panel: &Panel, values: &[f64]) -> Result<Self> {
        let (areas, weights) = (panel.areas(), Lanes::flat(&panel.weights));
        let usable = values.len().is_multiple_of(areas) && values.iter().all(|x| x.is_finite());
        require(usable, "the patterns over the areas are not finite, or do not match them")?;
        let columns = MatRef::from_column_major_slice(values, areas, values.len() / areas);
        let plain = Self::new(&panel.layout, columns);
        if plain.count() == 0 {
            return Ok(plain);
        }
        let x = plain.matrix();
        let weighted = Mat::from_fn(x.nrows(), x.ncols(), |i, j| weights[i] * x[(i, j)]);
        let eigen = (x.transpose() * weighted).self_adjoint_eigen(Side::Lower);
        let eigen = eigen.map_err(|_| Error::Internal("an eigendecomposition failed".into()))?;
        Ok(Self::new(&panel.layout, (columns * eigen.U()).as_ref()))
    }

    /// `fields` run by field, then block.
    pub fn of_fields(fields: &[Lanes], blocks: usize) -> Self {
        Self { blocks, values: by_field(fields, blocks) }
    }

    /// These patterns times the graph's Laplacian.
    pub fn rough(&self, layout: &Layout) -> Self {
        let values = self.values.chunks(self.blocks).flat_map(|x| layout.laplacian(x, 1));
        Self { blocks: self.blocks, values: values.collect() }
    }

    /// These patterns less their means.
    pub fn centred(&self, layout: &Layout) -> Self {
        let mut values = self.values.clone();
        values.chunks_mut(self.blocks).for_each(|x| _ = layout.centre(x, 1));
        Self { blocks: self.blocks, values }
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.blocks
    }

    #[inline(always)]
    pub fn pattern(&self, m: usize) -> &[Lanes] {
        &self.values[m * self.blocks..][..self.blocks]
    }

    /// With a row for each lane of each block.
    pub fn matrix(&self) -> MatRef<'_, f64> {
        let values = Lanes::flat(&self.values);
        MatRef::from_column_major_slice(values, self.blocks * WIDTH, self.count())
    }

    /// The patterns' cross-products under `weights` of the areas.
    pub fn gram(&self, weights: &[Lanes], isa: Isa) -> Vec<f64> {
        let count = self.count();
        let (mut gram, mut weighted) = (vec![0.0; count * count], Lanes::zeros(self.blocks));
        for m in 0..count {
            dispatch!(isa, V => {
                for ((out, &x), &weight) in weighted.iter_mut().zip(self.pattern(m)).zip(weights) {
                    *out = x * weight;
                }
                inner_products::<V>(&weighted, &self.values, &mut gram[m * count..][..=m]);
            });
            (0..m).for_each(|j| gram[j * count + m] = gram[m * count + j]);
        }
        gram
    }

    /// The inner products of the patterns (rows) with `fields`, which run by field and then block.
    pub fn project(&self, fields: &[Lanes], isa: Isa) -> Mat<f64> {
        let mut products = Mat::zeros(self.count(), fields.len() / self.blocks);
        for (k, field) in by_field(fields, self.blocks).chunks(self.blocks).enumerate() {
            let out = products.col_as_slice_mut(k);
            dispatch!(isa, V => inner_products::<V>(field, &self.values, out));
        }
        products
    }

    /// The fields that have these `coefficients`, a column for each.
    pub fn combine(&self, coefficients: MatRef<f64>, isa: Isa) -> Vec<Lanes> {
        let count = coefficients.ncols();
        let mut fields = Lanes::zeros(self.blocks * count);
        if self.count() > 0 && count > 0 {
            let matrix = Matrix::new(self.count(), count, |m, k| coefficients[(m, k)]);
            dispatch!(isa, V => for (block, out) in fields.chunks_mut(count).enumerate() {
                matrix.times::<V>(&self.values[block..], self.blocks, out);
            });
        }
        fields
    }
}
