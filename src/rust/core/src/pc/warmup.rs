//! The start of a chain, and the fitting of its stand-in and tuning during the warm-up.
//!
//! A cell's stand-in takes the posterior means of its curvature and slope, so that the remainder
//! has neither on average.

use super::Model;
use super::chain::{Sampler, Tallies};
use super::shape::Shape;
use crate::likelihood::Family;
use crate::mcmc::Chain;
use crate::simd::{Lanes, Vector, WIDTH, ln};
use crate::{Result, dispatch};

/// The deaths' worth of weight that a cell's first rate gives to its region's.
const BORROWED_DEATHS: f64 = 10.0;
/// The least share of sweeps with random-walk steps.
const LEAST_WANDERING: f64 = 0.05;
const LEAST_RENEWAL: f64 = 0.1;

pub struct Tuning {
    /// While set, every proposal is taken, so that a poor start cannot trap the chain.
    pub lenient: bool,
    /// How far the standardised `mu` is drawn afresh, from 0 to 1.
    pub mu_renewal: f64,
    pub mu_accepted: bool,
    /// By year, the share of sweeps with random-walk steps.
    pub wandering: Vec<f64>,
    /// By year and area, the fresh draws refused in this window.
    pub refusals: Vec<Vec<u32>>,
    /// By age, the share of sweeps that stretch `u`, and the new scales refused in this window.
    pub stretching: Vec<f64>,
    pub age_refusals: Vec<u32>,
    /// For every vector of cells, sums over this window of the curvature, the slope less the
    /// deaths, and the log rate.
    sums: Vec<[Lanes; 3]>,
    sweeps: usize,
}

impl Tuning {
    pub fn new(model: &Model, shape: Shape) -> Self {
        let &Model { ages, years, .. } = model;
        Self {
            lenient: false,
            mu_renewal: 1.0,
            mu_accepted: true,
            wandering: vec![LEAST_WANDERING; years],
            refusals: vec![vec![0; shape.blocks * WIDTH]; years],
            stretching: (0..ages).map(|age| least_stretching(model, age)).collect(),
            age_refusals: vec![0; ages],
            sums: Vec::new(),
            sweeps: 0,
        }
    }
}

/// The fewer the cells with deaths at an age, the further its scale can stray. A short warm-up
/// may never see that, so this goes by the data.
fn least_stretching(model: &Model, age: usize) -> f64 {
    let cells = (age..model.counts.cells()).step_by(model.ages);
    let with_deaths = cells.filter(|&cell| model.counts.get(cell).lower > 0.0).count();
    (6.0 / with_deaths as f64).powi(2).min(1.0)
}

impl Sampler<'_> {
    /// Fits a first stand-in at crude rates, and draws `mu` and the latents from it.
    pub fn draw_start(&mut self) {
        self.set_crude_rates();
        self.move_totals();
        self.observe();
        self.refit_stand_in();
        self.tuning.lenient = true;
        self.inform_coefficients();
        if self.model.settings.pooling {
            self.move_mu();
        }
        self.centre_coefficients();
        (0..self.model.years).for_each(|year| self.move_latents(year));
        self.tuning.lenient = false;
    }

    /// Sets each cell's log rate to its own, shrunk toward the region's at that age.
    pub fn set_crude_rates(&mut self) {
        let model = self.model;
        let places =
            || (0..model.years).flat_map(|year| (0..model.areas).map(move |area| (area, year)));
        for (age, group) in (0..model.ages).flat_map(|age| (0..model.groups).map(move |s| (age, s)))
        {
            let cell = |(area, year)| model.observation(age, group, area, year);
            let (deaths, exposure) = (places().map(cell))
                .fold((0.5, 0.0), |sums, x| (sums.0 + x.midpoint(), sums.1 + x.exposure));
            let borrowed = BORROWED_DEATHS * if exposure > 0.0 { exposure / deaths } else { 100.0 };
            for (area, year) in places() {
                let own = cell((area, year));
                let rate = (own.midpoint() + BORROWED_DEATHS) / (own.exposure + borrowed);
                let row = &mut self.rows[year * model.ages + age];
                row.log_rates_mut(self.shape, area / WIDTH)[group].0[area % WIDTH] = rate.ln();
            }
        }
    }

    pub fn adapting_sweep(&mut self, sweep: usize, warmup: usize) -> Result<()> {
        let (done, settling) = (sweep + 1, (warmup / 5).min(40));
        self.tuning.lenient = done <= settling;
        self.sweep()?;
        self.observe();
        self.observe_scales();
        let tuning = &mut self.tuning;
        if !tuning.lenient {
            let surprise = f64::from(tuning.mu_accepted) - 0.6;
            let gain = 1.0 / ((done - settling) as f64 + 10.0).sqrt();
            tuning.mu_renewal =
                (tuning.mu_renewal * (gain * surprise).exp()).clamp(LEAST_RENEWAL, 1.0);
        }
        let ends = [2 * warmup / 5, warmup];
        if (tuning.lenient && done % 4 == 0) || ends.contains(&done) {
            self.end_window();
        }
        if done == warmup {
            self.tuning.sums = Vec::new();
            self.tallies = Tallies::default();
        }
        Ok(())
    }

    fn end_window(&mut self) {
        let tuning = &mut self.tuning;
        let need = |refusals: u32| 3.0 * (f64::from(refusals) / tuning.sweeps as f64 - 0.2);
        for (age, refusals) in tuning.age_refusals.iter_mut().enumerate() {
            let least = least_stretching(self.model, age);
            tuning.stretching[age] = need(std::mem::take(refusals)).max(least);
        }
        for (share, refusals) in tuning.wandering.iter_mut().zip(&mut tuning.refusals) {
            *share = need(refusals.iter().copied().max().unwrap_or(0)).max(LEAST_WANDERING);
            refusals.fill(0);
        }
        let guides = self.trend.guides.iter_mut().chain(&mut self.beta_guides);
        guides.chain(&mut self.age_guides).for_each(|guide| guide.refit());
        self.refit_stand_in();
    }

    fn observe_scales(&mut self) {
        let components = self.shape.components;
        self.trend
            .guides
            .iter_mut()
            .zip(&self.walk.scales)
            .for_each(|(guide, &x)| guide.observe(x));
        for (i, guide) in self.beta_guides.iter_mut().enumerate() {
            guide.observe(self.beta_covariances[i % components][i / components].scale);
        }
        for (guide, series) in self.age_guides.iter_mut().zip(&self.age_covariances) {
            guide.observe(series[0].scale);
        }
    }

    /// Adds the current log rates to the window.
    pub fn observe(&mut self) {
        let (shape, tuning) = (self.shape, &mut self.tuning);
        let each = shape.blocks * shape.groups;
        tuning.sums.resize(self.rows.len() * each, [Lanes::ZERO; 3]);
        tuning.sweeps += 1;
        dispatch!(shape.isa, V => {
            for (row, sums) in self.rows.iter().zip(tuning.sums.chunks_exact_mut(each)) {
                let cells = &row.likelihood.cells;
                for block in 0..shape.blocks {
                    for (group, eta) in row.log_rates(shape, block).iter().enumerate() {
                        let vector = block * shape.groups + group;
                        let (deaths, mut eta) = (V::load(cells.deaths(vector)), V::load(eta));
                        if tuning.lenient {
                            // An unchecked draw can be absurdly high, and would swamp the mean.
                            let most = deaths.mul_add(V::splat(3.0), V::splat(20.0));
                            eta = eta.min(ln(most / V::load(cells.exposure(vector)).max(V::splat(1e-9))));
                        }
                        let (slope, weight) = cells.slope_and_weight(Family::Poisson, vector, eta);
                        for (sum, value) in sums[vector].iter_mut().zip([weight, slope - deaths, eta]) {
                            *sum = (V::load(sum) + value).lanes();
                        }
                    }
                }
            }
        })
    }

    /// Fits the stand-in to the window, and starts a new one.
    pub fn refit_stand_in(&mut self) {
        let share = 1.0 / std::mem::take(&mut self.tuning.sweeps) as f64;
        let sums = self.tuning.sums.chunks_exact_mut(self.shape.blocks * self.shape.groups);
        for (row, sums) in self.rows.iter_mut().zip(sums) {
            let likelihood = &mut row.likelihood;
            for (vector, sums) in sums.iter_mut().enumerate() {
                let [weight, slope, eta] = std::mem::take(sums).map(|sum| sum.0.map(|x| x * share));
                let deaths = likelihood.cells.deaths(vector).0;
                let linear = std::array::from_fn(|i| deaths[i] + slope[i] + weight[i] * eta[i]);
                likelihood.stand_in[vector] = [Lanes(weight), Lanes(linear)];
            }
        }
        self.rebuild_rows();
    }
}
