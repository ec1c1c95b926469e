//! What a model must supply to be sampled, and the loop that runs its chains.

mod runner;

use serde::Deserialize;

pub use runner::{Archive, Destination, Output, Unit, sample};

use crate::Result;
use crate::random::Rng;
use crate::simd::Isa;
use crate::watch::Watch;

/// The lengths of a run, in sweeps. `draws` are kept in each chain, one every `thin` sweeps.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Schedule {
    pub chains: usize,
    pub draws: usize,
    pub warmup: usize,
    pub thin: usize,
    pub seed: u64,
}

/// One independent posterior: a model with its data.
pub trait Problem: Send + Sync {
    /// Long work that all the chains share, done before any starts. [`Self::start`] reports a
    /// failure.
    fn prepare(&self, _isa: Isa, _watch: &Watch) {}

    /// A new chain, at a starting point drawn with `rng`. Runs on a worker thread.
    fn start(&self, rng: Rng, isa: Isa) -> Result<Box<dyn Chain + '_>>;
}

pub trait Chain {
    /// Sweep `sweep` of the `warmup` that are discarded. These may adapt and need not be exact.
    fn warm_up(&mut self, sweep: usize, warmup: usize) -> Result<()>;

    /// One sweep that leaves the posterior invariant.
    fn sweep(&mut self) -> Result<()>;

    /// Writes the current value of a variable, first index fastest.
    fn record(&self, variable: &str, out: &mut [f64]);

    /// The share of proposals accepted since the warm-up, by move.
    fn acceptance(&self) -> Vec<(&'static str, f64)>;
}

/// Counts the proposals of one move.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    accepted: f64,
    proposed: f64,
}

impl Tally {
    pub fn add(&mut self, accepted: f64, proposed: f64) {
        self.accepted += accepted;
        self.proposed += proposed;
    }

    /// Counts one decision and passes it on.
    pub fn count(&mut self, accepted: bool) -> bool {
        self.add(accepted.into(), 1.0);
        accepted
    }

    /// NaN before any proposal.
    pub fn rate(&self) -> f64 {
        self.accepted / self.proposed
    }
}
