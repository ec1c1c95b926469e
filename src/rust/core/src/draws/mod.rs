//! The one layout of draws, and the views that read it.
//!
//! A [`Block`] holds one variable of one unit as little-endian floats ordered by chain, then
//! column (the variable's scalars, first index fastest), then draw. So each chain writes a run
//! of its own, and a summary reads a scalar's draws in a few contiguous pieces.

mod block;
mod recorder;
mod surface;

pub use block::{Block, Precision};
pub use recorder::Recorder;
pub use surface::{Cell, Patch, Surface, Term};
