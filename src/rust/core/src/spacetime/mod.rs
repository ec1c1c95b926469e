//! The space-time model: a common surface, lasting area effects, area-year effects and cell effects.
//!
//! A *row* is an age and group, and a cell's log rate is `mean + u`, where
//!
//! ```text
//! mean = common[row, year] + X[area, year] gamma + sum_k Z[row, year, k] b[area, k] + v[area, year]
//! ```
//!
//! Every move proposes from a kernel that is reversible under a Gaussian stand-in for the
//! likelihood, with `u` integrated out, and is accepted on the exact remainder.
//!
//! | Module | Moves |
//! |---|---|
//! | `common` | the common surface and its scales |
//! | `areas`, `mixing`, `yearly`, `covariates` | `b`, `v`, `gamma` and their hyperparameters |
//! | `similar` | the part of `b` that the areas' traits explain |
//! | `broad` | `b` along the traits and the map's smoothest modes |
//! | `noise` | `u` and its scales |

mod areas;
mod broad;
mod chain;
mod common;
mod covariates;
mod evidence;
mod forecast;
mod gram;
mod kernels;
mod layout;
mod mixing;
mod noise;
mod patterns;
mod similar;
mod standin;
mod state;
#[cfg(test)]
mod tests;
mod yearly;

use faer::MatRef;
use serde::Deserialize;

use self::broad::Broad;
pub use self::forecast::scaled_noise;
use self::layout::Layout;
use self::similar::Traits;
use crate::error::require;
use crate::graph::{Car, Graph, LogDeterminant, Modes};
use crate::likelihood::{Cells, Counts, Family, Observation};
use crate::mcmc::{Chain, Problem};
use crate::prior::{Lkj, Normal, Prior};
use crate::random::Rng;
use crate::simd::{Isa, Lanes};
use crate::{Error, Result};

/// The most modes of the map along which `b` moves as a whole.
const MODES: usize = 32;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Priors {
    pub gamma: Normal,
    pub sigma_b: Prior,
    pub cor_b: Lkj,
    pub rho: Prior,
    pub sigma_v: Prior,
    pub persistence: Prior,
    pub sigma_age: Prior,
    pub sigma_noise: Prior,
}

/// The common surface: `offset`, plus independent normal coefficients that each multiply one
/// profile by one series, plus noise.
#[derive(Clone, Debug)]
pub struct Common {
    /// By row.
    pub offset: Vec<f64>,
    /// By row, then profile.
    pub profiles: Vec<f64>,
    /// By year, then series.
    pub series: Vec<f64>,
    /// Each coefficient's profile and series.
    pub coefficients: Vec<(usize, usize)>,
    /// By coefficient: a fixed variance, and then the multiple of each squared scale that is
    /// added to it.
    pub loadings: Vec<f64>,
    /// The prior of each scale.
    pub scales: Vec<Prior>,
}

/// Everything but the counts and the graph. Matrices run first index fastest.
#[derive(Clone, Debug)]
pub struct Design {
    /// Ages, groups, areas and years.
    pub dims: [usize; 4],
    pub common: Common,
    /// The profiles of the areas' effects, by row and then effect. The first is constant.
    pub effects: Vec<f64>,
    /// The effects after this many are multiplied by `time`.
    pub lasting: usize,
    pub time: Vec<f64>,
    /// By area, year and term.
    pub covariates: Vec<f64>,
    /// What each term was divided by, and so what its coefficient is divided by when recorded.
    pub spreads: Vec<f64>,
    /// By area, then trait. There may be none.
    pub traits: Vec<f64>,
    pub sigma_similar: Prior,
    pub priors: Priors,
}

pub struct Spacetime {
    design: Design,
    rows: usize,
    years: usize,
    effects: usize,
    terms: usize,
    layout: Layout,
    log_determinant: LogDeterminant,
    traits: Traits,
    broad: Broad,
    /// By year, then row, then block of areas.
    cells: Cells,
    /// The same order: rough log rates, at which the first stand-in is made.
    crude: Vec<Lanes>,
    /// By year, then term, then block.
    covariates: Vec<Lanes>,
}

impl Spacetime {
    pub fn new(design: Design, counts: Counts, graph: &Graph) -> Result<Self> {
        let [ages, groups, areas, years] = design.dims;
        let rows = ages * groups;
        design.check(counts.cells(), graph.areas())?;
        let (effects, terms) = (design.effects.len() / rows, design.spreads.len());
        let layout = Layout::new(graph);
        let observe = |vector: usize, lane: usize| {
            let (year, row, block) = (vector % years, vector / years % rows, vector / years / rows);
            let cell = |area| counts.get(row + rows * (area + areas * year));
            layout.area(block, lane).map_or(Observation::default(), cell)
        };
        let vectors = layout.blocks() * rows * years;
        let cells = Cells::new(Family::Poisson, vectors, observe);
        let crude = standin::crude_rates(&design.common.offset, years, vectors, observe);
        let covariates = (0..layout.blocks() * terms * years).map(|i| {
            let column = &design.covariates[areas * (i % (terms * years))..];
            layout.gather(i / (terms * years), |area| column[area])
        });
        let covariates = covariates.collect();
        let log_determinant = LogDeterminant::new(graph, Car::Leroux)?;
        // Deaths are roughly what an area's data weigh.
        let deaths = |area: usize| -> f64 {
            let cell = |i: usize| counts.get(i % rows + rows * (area + areas * (i / rows)));
            (0..rows * years).map(|i| cell(i).midpoint()).sum()
        };
        let weights = (0..layout.blocks()).map(|i| layout.gather(i, |area| deaths(area) + 0.5));
        let weights: Vec<Lanes> = weights.collect();
        let failed = || Error::Internal("an eigendecomposition failed".into());
        let columns =
            MatRef::from_column_major_slice(&design.traits, areas, design.traits.len() / areas);
        let traits = Traits::new(&layout, columns, &weights).ok_or_else(failed)?;
        let modes = Modes::new(&log_determinant.elimination, MODES.min(areas / 4));
        let broad = Broad::new(&layout, modes.ok_or_else(failed)?, &traits.plain, &weights);
        Ok(Self {
            design,
            rows,
            years,
            effects,
            terms,
            layout,
            log_determinant,
            traits,
            broad,
            cells,
            crude,
            covariates,
        })
    }

    /// Of the Leroux precision, in which the constant field has the eigenvalue `1 - rho`.
    fn log_determinant(&self, rho: f64) -> f64 {
        self.log_determinant.at(rho) + (-rho).ln_1p()
    }

    /// One term's values in a block of areas, by year.
    fn covariate(&self, block: usize, term: usize) -> &[Lanes] {
        &self.covariates[(block * self.terms + term) * self.years..][..self.years]
    }

    /// What an effect's profile is multiplied by in a year.
    fn effect_time(&self, effect: usize, year: usize) -> f64 {
        if effect < self.design.lasting { 1.0 } else { self.design.time[year] }
    }

    fn effect_profile(&self, effect: usize) -> &[f64] {
        &self.design.effects[effect * self.rows..][..self.rows]
    }
}

impl Design {
    fn check(&self, cells: usize, graph_areas: usize) -> Result<()> {
        let [ages, groups, areas, years] = self.dims;
        let (rows, common) = (ages * groups, &self.common);
        require(cells > 0 && cells == rows * areas * years, "the counts do not fill the grid")?;
        let known = |&(profile, series): &(usize, usize)| {
            (profile + 1) * rows <= common.profiles.len()
                && (series + 1) * years <= common.series.len()
        };
        let shaped = graph_areas == areas
            && common.offset.len() == rows
            && common.profiles.len().is_multiple_of(rows)
            && common.series.len().is_multiple_of(years)
            && common.coefficients.iter().all(known)
            && common.loadings.len() == common.coefficients.len() * (common.scales.len() + 1)
            && self.effects.len().is_multiple_of(rows)
            && (1..=self.effects.len() / rows).contains(&self.lasting)
            && self.time.len() == years
            && self.traits.len().is_multiple_of(areas)
            && self.covariates.len() == areas * years * self.spreads.len();
        require(shaped, "the design does not match the grid")?;
        require(self.traits.iter().all(|x| x.is_finite()), "a trait is not finite")?;
        require(self.effects[..rows].iter().all(|&x| x == 1.0), "the first effect is not a level")
    }
}

impl Problem for Spacetime {
    fn start(&self, rng: Rng, isa: Isa) -> Result<Box<dyn Chain + '_>> {
        Ok(Box::new(chain::Sampler::new(self, rng, isa)))
    }
}
