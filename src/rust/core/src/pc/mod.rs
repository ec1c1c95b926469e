//! The principal-component model and its joint form, of which it is the case of one group.
//!
//! Each cell's log likelihood is split into a fixed Gaussian *stand-in* and a *remainder*. Under
//! the stand-in, the cell effects `u` and the coefficients `beta` integrate out in closed form.
//! Every move proposes from a kernel that is reversible for the stand-in posterior, carrying the
//! latents along at fixed standardised values, and is accepted on the change in the remainder.
//! So the sampler is exact, and the stand-in's quality sets only how often moves are accepted.
//!
//! Areas lie along the vector lanes, eight to a *block*.

mod chain;
mod coefficients;
mod covariance;
mod evidence;
mod guide;
mod moves;
mod row;
mod shape;
#[cfg(test)]
mod tests;
mod totals;
mod trend;
mod warmup;

use serde::Deserialize;

use crate::error::require;
use crate::likelihood::{Counts, Observation};
use crate::mcmc::{Chain, Problem};
use crate::prior::{Lkj, Normal, Prior};
use crate::random::Rng;
use crate::simd::Isa;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub enum Variation {
    Yearly,
    Constant,
    None,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Priors {
    /// Of `mu` in the years that the walk does not govern.
    pub mu: Normal,
    /// Of `beta` without pooling.
    pub beta: Normal,
    pub sigma_mu: Prior,
    pub sigma_beta: Prior,
    pub sigma_age: Prior,
    #[serde(default)]
    pub cor_beta: Lkj,
    #[serde(default)]
    pub cor_age: Lkj,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Settings {
    pub pooling: bool,
    pub smoothing: Variation,
    pub constrain_totals: bool,
    pub correlation: Variation,
    pub priors: Priors,
}

/// The model for one region.
pub struct Model<'a> {
    settings: Settings,
    counts: Counts<'a>,
    /// Each age's row of the basis.
    basis: Vec<Vec<f64>>,
    ages: usize,
    groups: usize,
    areas: usize,
    years: usize,
    components: usize,
}

impl<'a> Model<'a> {
    /// `counts` run by age, group, area and year, and `basis` by age and component.
    pub fn new(
        settings: Settings,
        [ages, groups, areas, years]: [usize; 4],
        counts: Counts<'a>,
        basis: &[f64],
    ) -> Result<Self> {
        let cells = ages * groups * areas * years;
        require(cells > 0 && cells == counts.cells(), "the counts do not fill the grid")?;
        let fits = !basis.is_empty() && basis.len().is_multiple_of(ages);
        require(fits, "the basis does not match the ages")?;
        let row = |age: usize| basis[age..].iter().step_by(ages).copied().collect();
        Ok(Self {
            settings,
            counts,
            basis: (0..ages).map(row).collect(),
            ages,
            groups,
            areas,
            years,
            components: basis.len() / ages,
        })
    }

    /// Each year with no data, and the year whose spread of `beta` it takes: the last before it
    /// that has data, or else the first.
    fn empty_years(&self) -> Vec<(usize, usize)> {
        let each = self.counts.cells() / self.years;
        let seen =
            |&year: &usize| (0..each).any(|i| self.counts.get(year * each + i).exposure > 0.0);
        let lender = |year: usize| (0..=year).rev().chain(year..self.years).find(seen);
        let lenders = (0..self.years).filter_map(|year| Some((year, lender(year)?)));
        lenders.filter(|(year, lender)| year != lender).collect()
    }

    /// Lanes past the last area are unobserved.
    fn observation(&self, age: usize, group: usize, area: usize, year: usize) -> Observation {
        if area >= self.areas {
            return Observation::default();
        }
        self.counts.get(age + self.ages * (group + self.groups * (area + self.areas * year)))
    }
}

impl Problem for Model<'_> {
    fn start(&self, rng: Rng, isa: Isa) -> Result<Box<dyn Chain + '_>> {
        if (0..self.counts.cells()).all(|cell| self.counts.get(cell).upper == 0.0) {
            return Err(Error::Invalid("it has no deaths, and the model needs some".into()));
        }
        let mut sampler = chain::Sampler::new(self, rng, isa);
        sampler.draw_start();
        Ok(Box::new(sampler))
    }
}
