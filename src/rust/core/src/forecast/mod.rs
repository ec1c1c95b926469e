//! Continuing a fitted model into later years, one future for each draw.

mod pc;
mod spread;

pub use pc::{PcForecast, PcOutput};
pub use spread::Spread;

use crate::random::{Rng, stream};

/// The stream of one chain of one unit: never the sampler's, even under the same seed.
pub fn forecast_stream(seed: u64, unit: u64, chain: u64) -> Rng {
    stream(seed, !unit, chain)
}
