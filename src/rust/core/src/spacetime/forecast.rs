//! The random part of a forecast: normal noise at each draw's own scale.

use crate::draws::Block;
use crate::random::{Rng, normal};
use crate::watch::Watch;
use crate::{Result, error::require};

/// Fills one chain's share of a single-precision block. Its columns take their scales from those
/// of `scales` in turn, starting again after the last.
pub fn scaled_noise(
    scales: &Block,
    chain: usize,
    mut rng: Rng,
    out: &mut [u8],
    watch: &Watch,
) -> Result<()> {
    require(scales.columns() > 0, "the stored draws are too few")?;
    let draws = scales.total_draws() / scales.chains();
    let mut sigmas = vec![0.0; scales.total_draws()];
    for (column, run) in out.as_chunks_mut::<4>().0.chunks_mut(draws).enumerate() {
        watch.check()?;
        scales.read(column % scales.columns(), &mut sigmas)?;
        for (slot, sigma) in run.iter_mut().zip(&sigmas[chain * draws..]) {
            *slot = ((sigma * normal(&mut rng)) as f32).to_le_bytes();
        }
    }
    Ok(())
}
