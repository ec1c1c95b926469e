//! The whole model of a region: one complete space-time model for each *layer*, which is a cause
//! or a subgroup. Most fits have one.
//!
//! Two things tie the layers together: `factors` that their lasting effects share, and published
//! totals over several of them. Given those and the `latent` counts, each layer moves by itself.

pub mod chain;
pub mod factors;
pub mod latent;
mod loadings;
mod loan;
pub mod model;
mod moves;
mod shares;
