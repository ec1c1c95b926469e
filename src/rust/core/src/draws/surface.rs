//! The draws of any cell's linear predictor, whatever the model.
//!
//! Each model describes its predictor as a weighted sum of stored columns: one stored column
//! where cells have effects of their own, or a few parameters where those determine the cell.

use super::Block;
use crate::Result;
use crate::error::require;
use crate::likelihood::Family;

/// A position, or a size, by age, sex, area and year.
pub type Cell = [usize; 4];

/// One summand. Its column and its weight are both found by strides from a cell's position
/// within the patch.
#[derive(Clone, Debug)]
pub struct Term<'a> {
    pub block: Block<'a>,
    pub first_column: usize,
    pub column_strides: Cell,
    pub weights: &'a [f64],
    pub weight_strides: Cell,
}

/// The part of the grid that one unit covers: some ages, sexes and areas, and all years.
#[derive(Clone, Debug)]
pub struct Patch<'a> {
    pub ages: Vec<usize>,
    pub sexes: Vec<usize>,
    pub areas: Vec<usize>,
    pub terms: Vec<Term<'a>>,
}

pub struct Surface<'a> {
    pub dims: Cell,
    /// In all chains together.
    pub draws: usize,
    /// Says whether the predictor is a log rate or a logit probability.
    pub family: Family,
    patches: Vec<Patch<'a>>,
    /// For each age, sex and area: its patch, and its position there.
    owners: Vec<Option<(usize, [usize; 3])>>,
}

impl<'a> Surface<'a> {
    pub fn new(dims: Cell, draws: usize, family: Family, patches: Vec<Patch<'a>>) -> Result<Self> {
        let mut owners = vec![None; dims[0] * dims[1] * dims[2]];
        for (index, patch) in patches.iter().enumerate() {
            let same = patch.terms.iter().all(|t| t.block.total_draws() == draws);
            require(same && !patch.terms.is_empty(), "the stored draws are damaged")?;
            for (k, &area) in patch.areas.iter().enumerate() {
                for (j, &sex) in patch.sexes.iter().enumerate() {
                    for (i, &age) in patch.ages.iter().enumerate() {
                        let inside = age < dims[0] && sex < dims[1] && area < dims[2];
                        require(inside, "a unit lies outside the grid")?;
                        owners[age + dims[0] * (sex + dims[1] * area)] = Some((index, [i, j, k]));
                    }
                }
            }
        }
        Ok(Self { dims, draws, family, patches, owners })
    }

    pub fn cells(&self) -> usize {
        self.dims.iter().product()
    }

    /// Writes the draws of a cell, numbered from 0 with age fastest, to the start of `out`.
    /// Returns `false`, and writes NaN, for a cell of a unit that could not be fitted.
    #[inline(always)]
    pub fn predictor(&self, cell: usize, out: &mut [f64]) -> Result<bool> {
        require(cell < self.cells(), "a cell lies outside the grid")?;
        let (year, place) = (cell / self.owners.len(), cell % self.owners.len());
        let Some((patch, [age, sex, area])) = self.owners[place] else {
            out[..self.draws].fill(f64::NAN);
            return Ok(false);
        };
        let offset = |by: &Cell| age * by[0] + sex * by[1] + area * by[2] + year * by[3];
        for (i, term) in self.patches[patch].terms.iter().enumerate() {
            let column = term.first_column + offset(&term.column_strides);
            let weight = term.weights[offset(&term.weight_strides)];
            if i == 0 {
                term.block.combine::<false>(column, weight, out)?;
            } else {
                term.block.combine::<true>(column, weight, out)?;
            }
        }
        Ok(true)
    }
}
