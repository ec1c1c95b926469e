//! Reading the stored draws of one variable.

use std::sync::Arc;

use super::files::{Extent, Files};
use super::reader::Reader;
use crate::Result;
use crate::error::require;

/// How draws are stored. All arithmetic is in double precision either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Single,
    Double,
}

impl Precision {
    pub fn of_size(bytes: usize) -> Result<Self> {
        require(bytes == 4 || bytes == 8, "draws take 4 or 8 bytes each")?;
        Ok(if bytes == 4 { Self::Single } else { Self::Double })
    }

    pub fn size(self) -> usize {
        match self {
            Self::Single => 4,
            Self::Double => 8,
        }
    }
}

#[derive(Clone, Debug)]
enum Source<'a> {
    Memory(&'a [u8]),
    Disk(Arc<Reader>),
}

#[derive(Clone, Debug)]
pub struct Block<'a> {
    source: Source<'a>,
    precision: Precision,
    chains: usize,
    /// In each chain.
    draws: usize,
    columns: usize,
}

impl<'a> Block<'a> {
    pub fn new(bytes: &'a [u8], precision: Precision, chains: usize, draws: usize) -> Result<Self> {
        let column = chains * draws * precision.size();
        let whole = column > 0 && bytes.len().is_multiple_of(column);
        require(whole, "the stored draws are damaged")?;
        let columns = bytes.len() / column;
        Ok(Self { source: Source::Memory(bytes), precision, chains, draws, columns })
    }

    /// No file is opened until a column is read.
    pub fn in_files(files: &Files, chains: usize, extent: Extent) -> Result<Self> {
        let Extent { precision, draws, columns, .. } = extent;
        require(chains > 0 && draws > 0, "the stored draws are damaged")?;
        let source = Source::Disk(Arc::new(Reader::new(files, chains, extent)));
        Ok(Self { source, precision, chains, draws, columns })
    }

    pub fn chains(&self) -> usize {
        self.chains
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The number of draws in all chains together.
    pub fn total_draws(&self) -> usize {
        self.chains * self.draws
    }

    /// Writes a column's draws, chain after chain, to the start of `out`.
    #[inline(always)]
    pub fn read(&self, column: usize, out: &mut [f64]) -> Result<()> {
        self.combine::<false>(column, 1.0, out)
    }

    /// Writes `weight` times a column's draws to `out`, or adds them to it.
    #[inline(always)]
    pub(super) fn combine<const ADD: bool>(
        &self,
        column: usize,
        weight: f64,
        out: &mut [f64],
    ) -> Result<()> {
        require(column < self.columns, "the stored draws are too few")?;
        let bytes = match &self.source {
            Source::Memory(bytes) => bytes,
            Source::Disk(reader) => return self.combine_from::<ADD>(reader, column, weight, out),
        };
        let run = self.draws * self.precision.size();
        for chain in 0..self.chains {
            let bytes = &bytes[(chain * self.columns + column) * run..][..run];
            self.decode::<ADD>(bytes, weight, &mut out[chain * self.draws..][..self.draws]);
        }
        Ok(())
    }

    #[inline(never)]
    fn combine_from<const ADD: bool>(
        &self,
        reader: &Reader,
        column: usize,
        weight: f64,
        out: &mut [f64],
    ) -> Result<()> {
        reader.visit(column, |chain, bytes| {
            self.decode::<ADD>(bytes, weight, &mut out[chain * self.draws..][..self.draws]);
        })
    }

    #[inline(always)]
    fn decode<const ADD: bool>(&self, bytes: &[u8], weight: f64, out: &mut [f64]) {
        match self.precision {
            Precision::Single => {
                for (out, &bytes) in out.iter_mut().zip(bytes.as_chunks().0) {
                    let value = weight * f64::from(f32::from_le_bytes(bytes));
                    *out = if ADD { *out + value } else { value };
                }
            }
            Precision::Double => {
                for (out, &bytes) in out.iter_mut().zip(bytes.as_chunks().0) {
                    let value = weight * f64::from_le_bytes(bytes);
                    *out = if ADD { *out + value } else { value };
                }
            }
        }
    }
}
