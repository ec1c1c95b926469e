//! What the runner sees: starting a chain, advancing it, and recording its draws.

use super::covariance::Covariance;
use super::model::Model;
use super::sampler::Sampler;
use super::shape::Shape;
use crate::mcmc::{Chain, Problem, Tally};
use crate::random::Rng;
use crate::simd::{Isa, Lanes, WIDTH};
use crate::{Error, Result};

impl Problem for Model<'_> {
    fn start(&self, rng: Rng, isa: Isa) -> Result<Box<dyn Chain + '_>> {
        if (0..self.counts.cells()).all(|cell| self.counts.get(cell).upper == 0.0) {
            return Err(Error::Invalid("it has no deaths, and the model needs some".into()));
        }
        let mut sampler = Sampler::new(self, rng, isa);
        sampler.draw_start();
        Ok(Box::new(sampler))
    }
}

impl Chain for Sampler<'_> {
    fn warm_up(&mut self, sweep: usize, warmup: usize) -> Result<()> {
        self.adapting_sweep(sweep, warmup);
        Ok(())
    }

    fn sweep(&mut self) -> Result<()> {
        self.move_all();
        Ok(())
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        let Shape { groups, components, .. } = self.shape;
        let k = groups * components;
        let mut fill = |value: &dyn Fn(usize) -> f64| {
            out.iter_mut().enumerate().for_each(|(i, out)| *out = value(i));
        };
        match variable {
            "mu" => {
                fill(&|i| self.walk.mu[i / k * k + i % components * groups + i % k / components])
            }
            "sigma_mu" => fill(&|i| self.walk.scales[i]),
            "sigma_beta" => fill(&|i| self.years[i / components].covariances[i % components].scale),
            "sigma_age" => fill(&|i| self.ages[i].covariances[0].scale),
            "cor_beta" => self.record_correlations(out, |i, year| &self.years[year].covariances[i]),
            "cor_age" => self.record_correlations(out, |i, year| &self.ages[i].covariances[year]),
            "beta" => self.record_areas(out, |component, group, block, year| {
                self.years[year].coefficients.beta[block * k + component * groups + group]
            }),
            "log_mx" => self.record_areas(out, |age, group, block, year| {
                self.rows[year * self.model.ages + age].log_rates(self.shape, block)[group]
            }),
            _ => out.fill(f64::NAN),
        }
    }

    fn acceptance(&self) -> Vec<(&'static str, f64)> {
        let mean = |tallies: Vec<Tally>| {
            tallies.iter().map(Tally::rate).sum::<f64>() / tallies.len() as f64
        };
        let mut rates = vec![
            ("mu", self.mu_tally.rate()),
            ("sigma_beta", mean(self.years.iter().map(|year| year.covariance_tally).collect())),
            ("beta", mean(self.years.iter().map(|year| year.latent_tally).collect())),
            ("sigma_age", mean(self.ages.iter().map(|age| age.tally).collect())),
        ];
        let shifter = self.hidden.as_ref().and_then(|hidden| hidden.shifter.as_ref());
        rates.extend(shifter.map(|shifter| ("totals", shifter.dynamics.tally.rate())));
        rates
    }
}

impl Sampler<'_> {
    /// Fills an array by index, group, area and year from `lanes(index, group, block, year)`.
    fn record_areas(&self, out: &mut [f64], lanes: impl Fn(usize, usize, usize, usize) -> Lanes) {
        let &Model { groups, areas, years, .. } = self.model;
        let first = out.len() / (groups * areas * years);
        for (year, out) in out.chunks_exact_mut(first * groups * areas).enumerate() {
            for (block, out) in out.chunks_mut(first * groups * WIDTH).enumerate() {
                for group in 0..groups {
                    for index in 0..first {
                        let slots = out[index + first * group..].iter_mut().step_by(first * groups);
                        slots.zip(lanes(index, group, block, year).0).for_each(|(to, x)| *to = x);
                    }
                }
            }
        }
    }

    /// Fills an array by index, group, group and year from `covariance(index, year)`.
    fn record_correlations<'a>(
        &self,
        out: &mut [f64],
        covariance: impl Fn(usize, usize) -> &'a Covariance,
    ) {
        let &Model { groups, years, .. } = self.model;
        let first = out.len() / (groups * groups * years);
        for (year, out) in out.chunks_exact_mut(first * groups * groups).enumerate() {
            for index in 0..first {
                covariance(index, year)
                    .correlations(|i, j, x| out[index + first * (i + groups * j)] = x);
            }
        }
    }
}
