//! The space-time CAR model of Gibbs et al. (2020), for one age and sex.
//!
//! A pilot run fits a Gaussian stand-in for the likelihood. Under it a field and the coefficients
//! are jointly Gaussian given the field's `tau2` and `rho`, with one sparse Cholesky factor. The
//! chains move in the coordinates that this Gaussian whitens, and every move is accepted by the
//! exact posterior, so the stand-in affects only the rate of acceptance.

mod chain;
mod conditional;
mod panel;
mod pilot;
mod posterior;
mod proposal;
mod standin;
mod table;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use serde::Deserialize;

use self::chain::CarChain;
use self::panel::Panel;
use self::pilot::Pilot;
use self::posterior::Posterior;
use crate::Result;
use crate::error::{catch_panic, require};
use crate::graph::{Car, LogDeterminant};
use crate::likelihood::{Counts, Family};
use crate::mcmc::{Chain, Problem};
use crate::prior::Prior;
use crate::random::Rng;
use crate::simd::Isa;
use crate::watch::Watch;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct FieldPriors {
    pub tau2: Prior,
    pub rho: Prior,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Settings {
    pub family: Family,
    pub car: Car,
    pub beta: Prior,
    pub alpha: Prior,
    /// Of `phi`, then of `delta`.
    pub fields: [FieldPriors; 2],
}

/// Cells run by area, then year. `design` holds one column of them for each term.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub counts: Counts<'a>,
    pub design: &'a [f64],
    pub time: &'a [f64],
}

pub struct CarProblem<'a> {
    settings: Settings,
    data: Data<'a>,
    map: Arc<LogDeterminant>,
    /// Worked out once, from the data alone.
    prepared: OnceLock<Result<(Posterior, Pilot)>>,
}

impl<'a> CarProblem<'a> {
    /// Problems on the same graph should share one `map`.
    pub fn new(settings: Settings, data: Data<'a>, map: Arc<LogDeterminant>) -> Result<Self> {
        let (areas, cells) = (map.elimination.graph.areas(), data.counts.cells());
        require(areas > 1 && map.car == settings.car, "the map does not suit the model")?;
        require(cells > 0 && cells == areas * data.time.len(), "the counts do not fit the map")?;
        let whole = !data.design.is_empty() && data.design.len().is_multiple_of(cells);
        require(whole && data.design.iter().all(|x| x.is_finite()), "the design is not valid")?;
        Ok(Self { settings, data, map, prepared: OnceLock::new() })
    }

    fn run_pilot(&self, isa: Isa, watch: &Watch) -> Result<(Posterior, Pilot)> {
        watch.check()?;
        let panel = Panel::new(&self.settings, self.data, &self.map.elimination.order, isa)?;
        let posterior = Posterior { panel, map: self.map.clone(), priors: self.settings.fields };
        let pilot = Pilot::run(&posterior, watch)?;
        Ok((posterior, pilot))
    }
}

impl Problem for CarProblem<'_> {
    fn prepare(&self, isa: Isa, watch: &Watch) {
        self.prepared.get_or_init(|| catch_panic(|| self.run_pilot(isa, watch)));
    }

    fn start(&self, rng: Rng, isa: Isa) -> Result<Box<dyn Chain + '_>> {
        let prepared = self.prepared.get_or_init(|| self.run_pilot(isa, &Watch::default()));
        let (posterior, pilot) = prepared.as_ref().map_err(Clone::clone)?;
        Ok(Box::new(CarChain::dispersed(posterior, pilot, rng)?))
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums let the compiler use vector registers.
    let ((a_runs, a_rest), (b_runs, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_runs.iter().zip(b_runs) {
        sums = std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Adds `factor * x` to `to`.
fn add_scaled(to: &mut [f64], factor: f64, x: &[f64]) {
    to.iter_mut().zip(x).for_each(|(to, x)| *to += factor * x);
}
