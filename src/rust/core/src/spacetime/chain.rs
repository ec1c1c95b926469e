//! One chain: the order of the moves, the warm-up, and what is recorded.

use super::Spacetime;
use super::areas::Areas;
use super::common::Surface;
use super::kernels::{Order, Step, total};
use super::layout::Layout;
use super::noise::Noise;
use super::standin::{StandIn, Window};
use super::state::{State, start_scale};
use crate::mcmc::{Chain, Tally};
use crate::random::{LaneRng, Rng, accept, uniform};
use crate::simd::{Isa, Lanes};
use crate::{Error, Result};

/// Rounds of the areas' hyperparameters in a sweep.
const ROUNDS: usize = 8;

pub struct Sampler<'a> {
    pub model: &'a Spacetime,
    isa: Isa,
    pub rng: Rng,
    lane_rng: LaneRng,
    pub state: State,
    pub standin: StandIn,
    /// Dropped when the warm-up ends.
    window: Option<Window>,
    pub surface: Surface<'a>,
    areas: Areas<'a>,
    noise: Noise<'a>,
    /// False while proposals are taken untested, at the start of the warm-up.
    pub exact: bool,
    /// The share of the common surface that a proposal draws afresh, up to one.
    pub surface_step: f64,
    /// Rounds in one proposal. More than one draws every area afresh, which is seldom accepted
    /// where there are thousands of them.
    pub rounds: usize,
    surface_tally: Tally,
    scales_tally: Tally,
}

impl<'a> Sampler<'a> {
    pub fn new(model: &'a Spacetime, mut rng: Rng, isa: Isa) -> Self {
        let (state, window) = (State::start(model, &mut rng), Window::crude(model, isa));
        let prior = &model.design.priors.sigma_age;
        let sigma_age = (0..model.design.dims[0]).map(|_| start_scale(&mut rng, prior, 0.03));
        Self {
            model,
            isa,
            standin: StandIn::new(model, &state, sigma_age.collect(), &window, isa),
            lane_rng: LaneRng::new(&mut rng),
            rng,
            state,
            window: Some(window),
            surface: Surface::new(model, isa),
            areas: Areas::new(model, isa),
            noise: Noise::new(model, isa),
            exact: true,
            surface_step: 1.0,
            rounds: ROUNDS,
            surface_tally: Tally::default(),
            scales_tally: Tally::default(),
        }
    }

    /// Takes a proposal that is reversible under the stand-in, or leaves it. `foreseen` is the
    /// part of the remainder's change that the proposal took into account.
    fn decide(&mut self, proposal: State, foreseen: f64) -> bool {
        let remainders = self.standin.remainders_at(self.model, &proposal, self.isa);
        let change = total(&remainders) - total(&self.standin.remainders) - foreseen;
        let accepted = if self.exact { accept(&mut self.rng, change) } else { change.is_finite() };
        if accepted {
            (self.state, self.standin.remainders) = (proposal, remainders);
        }
        accepted
    }

    pub fn move_surface(&mut self) -> bool {
        let plan = if !self.exact {
            (Order::Forward, Step::WHOLE, true)
        } else if uniform(&mut self.rng) < 0.95 {
            (Order::draw(&mut self.rng), Step::new(self.surface_step.min(1.0)), true)
        } else {
            (Order::Forward, Step::new(0.35 * self.surface_step.min(1.0)), false)
        };
        let mut proposal = self.state.clone();
        let made = self.surface.propose(&mut proposal, &self.standin, plan, &mut self.rng);
        let accepted = made.is_some_and(|tilted| self.decide(proposal, tilted));
        self.surface_tally.count(accepted)
    }

    pub fn move_areas(&mut self) {
        self.areas.collapse(&self.state, &self.standin);
        for _ in 0..ROUNDS / self.rounds.max(2) {
            self.areas.standardise(&self.state);
            let rngs = (&mut self.rng, &mut self.lane_rng);
            self.areas.refresh(&mut self.state, &mut self.standin, rngs, self.exact);
            let mut proposal = self.state.clone();
            self.areas.propose(&mut proposal, self.rounds, (&mut self.rng, &mut self.lane_rng));
            let accepted = self.decide(proposal, 0.0);
            self.scales_tally.count(accepted);
        }
    }

    pub fn move_noise(&mut self) {
        let rngs = (&mut self.rng, &mut self.lane_rng);
        self.noise.update(&self.state, &mut self.standin, rngs, self.exact);
    }

    fn clear_tallies(&mut self) {
        (self.surface_tally, self.scales_tally, self.areas.accepted) = Default::default();
        (self.noise.scales, self.noise.effects) = Default::default();
    }

    /// The mean of each effect over the areas.
    fn mean_effects(&self) -> Vec<f64> {
        let totals = Layout::totals(&self.state.b, self.model.effects);
        totals.iter().map(|total| total / self.model.layout.areas() as f64).collect()
    }

    fn record_log_rates(&self, out: &mut [f64]) {
        let (model, areas) = (self.model, self.model.layout.areas());
        let mut etas = Lanes::zeros(model.rows * model.years);
        for block in 0..model.layout.blocks() {
            self.standin.log_rates(model, &self.state, block, &mut etas, self.isa);
            for (lane, area) in (0..).map_while(|lane| model.layout.area(block, lane)).enumerate() {
                for year in 0..model.years {
                    let out = &mut out[model.rows * (area + areas * year)..][..model.rows];
                    let etas = etas[year..].iter().step_by(model.years);
                    out.iter_mut().zip(etas).for_each(|(out, eta)| *out = eta.0[lane]);
                }
            }
        }
    }
}

impl Chain for Sampler<'_> {
    /// The first sweeps take every proposal while the stand-in follows the chain. It is then
    /// fitted to the rest of the first half of the warm-up, and finally to the second half.
    fn warm_up(&mut self, sweep: usize, warmup: usize) -> Result<()> {
        let (model, isa, done) = (self.model, self.isa, sweep + 1);
        let untested = (warmup / 4).min(25);
        self.exact = sweep >= untested;
        // The step shrinks only while fewer than two proposals in five are accepted.
        let gain = if self.move_surface() { 1.12 } else { 0.93 };
        self.surface_step = (self.surface_step * gain).clamp(0.05, 2.0);
        self.move_areas();
        self.move_noise();
        let mut window = self.window.take().ok_or(Error::Internal("a second warm-up".into()))?;
        if sweep == untested || (self.exact && sweep == warmup / 2) {
            window.clear();
            self.clear_tallies();
        }
        if self.exact {
            window.add(model, &self.state, &self.standin, isa);
        } else {
            window.follow(model, &self.state, &self.standin, isa);
        }
        if !self.exact || done == warmup / 2 || done == warmup {
            self.standin.refit(model, &self.state, &window, isa);
        }
        if done < warmup {
            self.window = Some(window);
            return Ok(());
        }
        if self.scales_tally.rate() < 0.35 {
            self.rounds = 1;
        }
        self.clear_tallies();
        Ok(())
    }

    fn sweep(&mut self) -> Result<()> {
        self.move_surface();
        self.move_areas();
        self.move_noise();
        Ok(())
    }

    /// `b` is recorded less its mean over the areas, which goes to `common` and ends `theta`.
    fn record(&self, variable: &str, out: &mut [f64]) {
        let (model, state, places) = (self.model, &self.state, &self.model.layout.places);
        let (rows, years, effects) = (model.rows, model.years, model.effects);
        if variable == "log_mx" {
            return self.record_log_rates(out);
        }
        let means = self.mean_effects();
        let field = |fields: &[Lanes], count: usize, k: usize, area: usize| {
            fields[places[area].0 * count + k].0[places[area].1]
        };
        let value: &dyn Fn(usize) -> f64 = match variable {
            "common" => &|i| {
                let shift = |k| {
                    means[k] * model.effect_profile(k)[i % rows] * model.effect_time(k, i / rows)
                };
                state.common[i % rows * years + i / rows] + (0..effects).map(shift).sum::<f64>()
            },
            "theta" => {
                &|i| state.theta.get(i).copied().unwrap_or_else(|| means[i - state.theta.len()])
            }
            "sigma_common" => &|i| state.sigma_common.get(i).copied().unwrap_or(state.sigma_noise),
            "gamma" => &|i| state.gamma[i] / model.design.spreads[i],
            "b" => &|i| field(&state.b, effects, i % effects, i / effects) - means[i % effects],
            "sigma_b" => &|i| state.mixing.scale(i),
            "cor_b" => &|i| state.mixing.correlation(i % effects, i / effects),
            "rho" => &|_| state.rho,
            "sigma_similar" => &|_| state.similar.sigma,
            "v" => &|i| field(&state.v, years, i / places.len(), i % places.len()),
            "sigma_v" => &|_| state.yearly.sigma,
            "persistence" => &|_| state.yearly.persistence,
            "sigma_age" => &|i| self.standin.sigma_age[i],
            _ => &|_| f64::NAN,
        };
        out.iter_mut().enumerate().for_each(|(i, out)| *out = value(i));
    }

    fn acceptance(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("common", self.surface_tally.rate()),
            ("area_effects", self.areas.accepted.rate()),
            ("area_scales", self.scales_tally.rate()),
            ("sigma_age", self.noise.scales.rate()),
            ("u", self.noise.effects.rate()),
        ]
    }
}
