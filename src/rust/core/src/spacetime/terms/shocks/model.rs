//! The shocks' prior, and the state of one year.

use faer::MatRef;

use crate::Result;
use crate::error::require;
use crate::prior::Prior;
use crate::simd::{Isa, Lanes};
use crate::spacetime::algebra::dot;
use crate::spacetime::mixture::Mixture;
use crate::spacetime::panel::Panel;
use crate::spacetime::patterns::Patterns;

#[derive(Clone, Debug)]
pub struct ShocksDesign {
    /// By area, then pattern. There may be none.
    pub patterns: Vec<f64>,
    /// The shape uses as many profiles after the level, each less its centre.
    pub centres: Vec<f64>,
    /// The standard deviation of their coefficients.
    pub shape_sd: f64,
    /// The prior of both scales.
    pub sigma: Prior,
    pub mixture: Mixture,
}

pub struct ShocksModel {
    pub design: ShocksDesign,
    pub patterns: Patterns,
}

impl ShocksModel {
    pub fn new(design: ShocksDesign, panel: &Panel) -> Result<Self> {
        design.mixture.check()?;
        require(design.centres.len() < panel.profiles, "the shocks do not match the effects")?;
        Ok(Self { patterns: Patterns::orthogonal(panel, &design.patterns)?, design })
    }

    /// The coefficients of the first profiles that make a `shape`.
    pub fn loadings(&self, shape: &[f64]) -> Vec<f64> {
        [&[1.0 - dot(shape, &self.design.centres)], shape].concat()
    }
}

/// One year's shock. Its fields run by block.
#[derive(Clone)]
pub struct Shock {
    pub shape: Vec<f64>,
    pub sigma_smooth: f64,
    pub coefficients: Vec<f64>,
    pub smooth: Vec<Lanes>,
    pub sigma_local: f64,
    /// What the mixture adds to the variance of `local`.
    pub extra: Vec<Lanes>,
    pub local: Vec<Lanes>,
}

impl Shock {
    /// Must follow a change of the coefficients.
    pub fn spread(&mut self, model: &ShocksModel, isa: Isa) {
        let column =
            MatRef::from_column_major_slice(&self.coefficients, self.coefficients.len(), 1);
        self.smooth = model.patterns.combine(column, isa);
    }

    pub fn size(&self, block: usize) -> Lanes {
        self.smooth[block] + self.local[block]
    }

    pub fn variance(&self, block: usize) -> Lanes {
        self.extra[block] + self.sigma_local.powi(2)
    }

    pub fn deviation(&self, block: usize) -> Lanes {
        Lanes(self.variance(block).0.map(f64::sqrt))
    }
}
