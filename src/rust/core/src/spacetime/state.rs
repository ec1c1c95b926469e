//! The parameters that make up a cell's mean, and their hyperparameters.

use faer::Mat;

use super::Spacetime;
use super::kernels::difference;
use super::mixing::Mixing;
use super::similar::Similar;
use super::yearly::Autoregression;
use crate::prior::Prior;
use crate::random::{Rng, normal, uniform};
use crate::simd::{Lanes, Vector};

#[derive(Clone)]
pub struct State {
    /// The common surface with its noise, by year and then row.
    pub common: Vec<f64>,
    pub theta: Vec<f64>,
    pub sigma_common: Vec<f64>,
    pub sigma_noise: f64,
    pub gamma: Vec<f64>,
    /// By effect, then block. Its mean over the areas is free here; see `Sampler::record`.
    pub b: Vec<Lanes>,
    pub similar: Similar,
    pub mixing: Mixing,
    pub rho: f64,
    /// By year, then block.
    pub v: Vec<Lanes>,
    pub yearly: Autoregression,
}

/// A starting scale, within a factor of about three of `typical`.
pub fn start_scale(rng: &mut Rng, prior: &Prior, typical: f64) -> f64 {
    prior.start_near(typical * (0.6 * normal(rng)).exp())
}

impl State {
    /// Scattered hyperparameters, and no effects.
    pub fn start(model: &Spacetime, rng: &mut Rng) -> Self {
        let (common, priors) = (&model.design.common, &model.design.priors);
        let scales = (0..model.effects).map(|_| start_scale(rng, &priors.sigma_b, 0.05));
        let mixing = Mixing::independent(&scales.collect::<Vec<_>>());
        let sigma_similar = start_scale(rng, &model.design.sigma_similar, 1.0);
        let unexplained = Mat::zeros(model.traits.plain.count(), model.effects);
        Self {
            common: common.offset.iter().flat_map(|&x| vec![x; model.years]).collect(),
            theta: vec![0.0; common.coefficients.len()],
            sigma_common: common.scales.iter().map(|prior| start_scale(rng, prior, 0.05)).collect(),
            sigma_noise: start_scale(rng, &priors.sigma_noise, 0.02),
            gamma: vec![0.0; model.terms],
            b: Lanes::zeros(model.layout.blocks() * model.effects),
            similar: Similar::new(model, sigma_similar, unexplained),
            mixing,
            rho: priors.rho.start_near(0.1 + 0.8 * uniform(rng)),
            v: Lanes::zeros(model.layout.blocks() * model.years),
            yearly: Autoregression {
                sigma: start_scale(rng, &priors.sigma_v, 0.02),
                persistence: priors.persistence.start_near(0.1 + 0.8 * uniform(rng)),
            },
        }
    }

    /// The part of `b` that the traits leave.
    pub fn own(&self) -> Vec<Lanes> {
        difference(&self.b, &self.similar.explained)
    }

    /// Writes a block's `v + X gamma`, by year.
    #[inline(always)]
    pub fn area_years<V: Vector>(&self, model: &Spacetime, block: usize, out: &mut [Lanes]) {
        out.copy_from_slice(&self.v[block * model.years..][..model.years]);
        for (term, &gamma) in self.gamma.iter().enumerate() {
            for (out, x) in out.iter_mut().zip(model.covariate(block, term)) {
                *out = V::load(x).mul_add(V::splat(gamma), V::load(out)).lanes();
            }
        }
    }

    /// The means of one row of a block. `area_years` is from [`Self::area_years`].
    #[inline(always)]
    pub fn row<'a, V: Vector>(
        &'a self,
        model: &'a Spacetime,
        block: usize,
        row: usize,
        area_years: &'a [Lanes],
    ) -> Row<'a, V> {
        let (mut lasting, mut trend) = (V::zero(), V::zero());
        for (k, b) in self.b[block * model.effects..][..model.effects].iter().enumerate() {
            let profile = V::splat(model.design.effects[k * model.rows + row]);
            if k < model.design.lasting {
                lasting = profile.mul_add(V::load(b), lasting);
            } else {
                trend = profile.mul_add(V::load(b), trend);
            }
        }
        let years = model.years;
        Row {
            first: (block * model.rows + row) * years,
            lasting,
            trend,
            time: &model.design.time[..years],
            common: &self.common[row * years..][..years],
            area_years: &area_years[..years],
        }
    }

    /// Calls `visit` with the number of each vector of cells in a block, and with their means.
    #[inline(always)]
    pub fn visit_block<V: Vector>(
        &self,
        model: &Spacetime,
        block: usize,
        mut visit: impl FnMut(usize, V),
    ) {
        let mut area_years = Lanes::zeros(model.years);
        self.area_years::<V>(model, block, &mut area_years);
        for row in 0..model.rows {
            let means = self.row::<V>(model, block, row, &area_years);
            for year in 0..model.years {
                visit(means.first + year, means.at(year));
            }
        }
    }
}

pub struct Row<'a, V> {
    /// The number of its first vector of cells.
    pub first: usize,
    lasting: V,
    trend: V,
    time: &'a [f64],
    common: &'a [f64],
    area_years: &'a [Lanes],
}

impl<V: Vector> Row<'_, V> {
    #[inline(always)]
    pub fn at(&self, year: usize) -> V {
        let shared = V::load(&self.area_years[year]) + V::splat(self.common[year]);
        self.trend.mul_add(V::splat(self.time[year]), self.lasting) + shared
    }
}
