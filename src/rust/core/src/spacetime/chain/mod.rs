//! One layer's part of a chain: the order of its moves, and its warm-up.

pub mod areas;
mod moves;
pub mod turns;

use self::turns::Turns;
use super::area_likelihood::AreaLikelihood;
use super::area_years::AreaYears;
use super::cells::{Cells, Window};
use super::model::Spacetime;
use super::shared::level;
use super::shared::veil::Veil;
use super::state::State;
use super::terms::noise::Noise;
use super::terms::shocks::{self, Part, Shocks};
use super::updates::TunedStep;
use crate::hamiltonian::Dynamics;
use crate::mcmc::Tally;
use crate::random::Rng;
use crate::simd::Isa;
use crate::threads::share_out;

/// The sweeps of a warm-up in which every proposal is taken.
fn untested(warmup: usize) -> usize {
    (warmup / 4).min(25)
}

#[derive(Default)]
struct Tallies {
    common: Tally,
    areas: Tally,
    area_scales: Tally,
    groups: Tally,
    /// By [`Part`].
    shocks: [Tally; 4],
    passing_scales: Tally,
    local_completeness: Tally,
    completeness_scales: Tally,
    completeness: Tally,
}

pub struct Sampler<'a> {
    pub model: &'a Spacetime,
    rng: Rng,
    pub state: State<'a>,
    pub noise: Noise<'a>,
    pub cells: Cells<'a>,
    pub veil: Option<Veil<'a>>,
    area_years: AreaYears<'a>,
    pub areas: Vec<AreaLikelihood>,
    /// Emptied when the warm-up ends.
    pub window: Window,
    pub tuning: bool,
    pub common_step: TunedStep,
    pub groups_step: TunedStep,
    pub completeness_steps: [TunedStep; 2],
    /// Whether the areas' hyperparameters are proposed a round at a time. Many rounds draw every
    /// area afresh, which is seldom accepted where areas are many or their deaths few.
    pub cautious: bool,
    /// Its recent mean in the warm-up. Where it is small, the move between `v` and the level is not
    /// worth its cost.
    share_of_passing: f64,
    /// Likewise, of the largest scale of any year's shock.
    largest_shock: f64,
    sweeps: usize,
    tallies: Tallies,
}

/// The result of `work` on each layer and its number. Spare threads take some of them.
pub fn each_layer<'a, R: Send>(
    layers: &mut [Sampler<'a>],
    work: impl Fn(usize, &mut Sampler<'a>) -> R + Sync,
) -> Vec<R> {
    let vectors = layers[1..].iter().map(|layer| layer.cells.all.len()).sum();
    share_out(vectors, layers.iter_mut().enumerate(), |(i, layer)| work(i, layer))
}

impl<'a> Sampler<'a> {
    pub fn new(model: &'a Spacetime, mut rng: Rng, isa: Isa) -> Self {
        let (panel, state) = (&model.panel, State::start(model, &mut rng));
        let noise = Noise::start(panel, &model.sigma_age, &mut rng);
        let window = Window::crude(panel, &model.common.design.offset, isa);
        let area = AreaLikelihood::new(panel.effects + state.covariates.gamma.len(), panel.years);
        Self {
            model,
            rng,
            cells: Cells::new(panel, &state, &noise.sigma_age, &window, isa),
            state,
            noise,
            veil: model.veil.as_ref().map(|model| Veil::new(model, panel)),
            area_years: AreaYears::new(panel, isa),
            areas: vec![area; panel.blocks()],
            window,
            tuning: false,
            common_step: TunedStep::default(),
            groups_step: TunedStep::default(),
            completeness_steps: Default::default(),
            cautious: false,
            share_of_passing: 0.2,
            largest_shock: 0.0,
            sweeps: 0,
            tallies: Tallies::default(),
        }
    }

    fn clear_tallies(&mut self) {
        self.tallies = Tallies::default();
        self.noise.clear_tallies();
    }

    /// The first sweeps take every proposal while the approximation follows the chain. It is then
    /// fitted to the rest of the first half of the warm-up, and finally to the second half.
    pub fn begin_tuning(&mut self, sweep: usize, warmup: usize) {
        (self.cells.exact, self.tuning) = (sweep >= untested(warmup), true);
        let State { shocks, passing, .. } = &mut self.state;
        if sweep < warmup / 2 && shocks.as_mut().is_some_and(|x| x.revive(passing)) {
            self.cells.remainders = self.cells.remainders_at(&self.state);
        }
        // Long proposals that are all refused would waste the warm-up, but some must still be tried.
        self.cautious = self.tallies.area_scales.rate() < 0.1 && !sweep.is_multiple_of(4);
    }

    /// Follows a sweep of the warm-up, and says whether the approximation was fitted again.
    pub fn adapt(&mut self, sweep: usize, warmup: usize) -> bool {
        self.tuning = false;
        self.veil.iter_mut().flat_map(|veil| &mut veil.dynamics).for_each(Dynamics::tune);
        if sweep == untested(warmup) || (self.cells.exact && sweep == warmup / 2) {
            self.window.clear();
            self.clear_tallies();
        }
        let share = level::share_of_passing(&self.state.lasting, &self.state.passing);
        self.share_of_passing += 0.05 * (share - self.share_of_passing);
        let largest = self.state.shocks.as_ref().map_or(0.0, Shocks::largest_scale);
        self.largest_shock += 0.05 * (largest - self.largest_shock);
        self.window.add(&self.cells, &self.state);
        let due = !self.cells.exact || [warmup / 2, warmup].contains(&(sweep + 1));
        if due {
            self.cells.refit(&self.state, &self.noise.sigma_age, &self.window);
            self.veil.iter_mut().for_each(Veil::refit);
            self.sum_rows();
        }
        due
    }

    pub fn end_warm_up(&mut self) {
        self.cautious = self.tallies.area_scales.rate() < 0.35;
        self.noise.end_warm_up();
        self.window = Window::default();
        self.clear_tallies();
    }

    /// Whether its shocks are as large as an epidemic's. They then trade with the lasting effects, and
    /// mix most slowly.
    pub fn is_shaken(&self) -> bool {
        self.largest_shock > shocks::LARGE
    }

    /// No move waits while proposals are untested.
    fn has_turn(&self, turns: Turns) -> bool {
        !self.cells.exact || turns.include(self.sweeps)
    }

    /// The moves that change what the rows sum to. The surface mixes more slowly, and never waits, if
    /// the counts are `latent`, hidden, few or incomplete. Latent ones have their own turns for the
    /// hidden ages.
    pub fn begin_sweep(&mut self, latent: bool) {
        let plain = self.veil.is_none() && self.state.completeness.is_none();
        // A cautious chain spends so long on its areas that the rest costs little.
        if self.cautious || self.has_turn(turns::SURFACE) {
            self.move_noise(self.has_turn(turns::CELL_EFFECTS));
        } else if plain && !latent && self.model.sparse_years.is_empty() {
            return;
        }
        if !latent {
            self.move_veil();
        }
        self.move_common();
        if self.cells.exact && self.has_turn(turns::SURFACE) {
            self.move_mean();
        }
        self.move_sparse_years();
        self.sum_rows();
    }

    pub fn end_sweep(&mut self) {
        self.move_areas();
        self.move_groups();
        let [regional, local, walk, jump, scales] = [
            turns::REGIONAL_SHOCKS,
            turns::LOCAL_SHOCKS,
            turns::SHOCK_WALKS,
            turns::SHOCK_JUMPS,
            turns::PASSING_SCALES,
        ]
        .map(|turns| {
            self.has_turn(if self.cautious || self.is_shaken() { turns.doubled() } else { turns })
        });
        // Where deaths are few, the approximation would lead an untested shock far astray.
        let exact = std::mem::replace(&mut self.cells.exact, true);
        let parts = [
            (Part::Regional, regional),
            (Part::Local, local),
            (Part::Walk, walk),
            (Part::Jump, jump),
        ];
        parts.into_iter().filter(|x| x.1).for_each(|(part, _)| self.move_shocks(part));
        if scales {
            self.move_passing_scales();
        }
        self.cells.exact = exact;
        self.move_passing_scales_given_effects();
        self.move_local_completeness();
        self.move_broad_completeness();
        self.sweeps += 1;
    }

    pub fn record(&self, variable: &str, out: &mut [f64]) {
        self.state.record(variable, out);
        self.noise.record(variable, (&self.cells, &self.state), out);
        self.state
            .completeness
            .iter()
            .filter(|_| variable == "log_mx")
            .for_each(|x| x.correct(out));
    }

    /// Those of the moves that it makes.
    pub fn tallies(&self) -> Vec<(&'static str, Tally)> {
        let (tallies, noise) = (&self.tallies, self.noise.tallies());
        let local = self.state.completeness.as_ref().map(|term| term.has_local());
        let all = [
            ("common", tallies.common, true),
            ("area_effects", tallies.areas, true),
            ("area_scales", tallies.area_scales, true),
            ("sigma_age", noise[0], true),
            ("u", noise[1], true),
            ("groups", tallies.groups, !self.state.groups.is_empty()),
            ("shocks", tallies.shocks[Part::Regional as usize], self.state.shocks.is_some()),
            ("passing_scales", tallies.passing_scales, self.state.shocks.is_some()),
            ("local_shocks", tallies.shocks[Part::Local as usize], self.state.shocks.is_some()),
            (
                "hidden_ages",
                self.veil.as_ref().map_or_else(Tally::default, |x| x.dynamics[0].tally),
                self.veil.is_some(),
            ),
            ("completeness", tallies.completeness, local.is_some()),
            ("local_completeness", tallies.local_completeness, local == Some(true)),
            ("completeness_scales", tallies.completeness_scales, local == Some(true)),
        ];
        all.into_iter().filter(|x| x.2).map(|(name, tally, _)| (name, tally)).collect()
    }
}
