//! A layer's moves of the areas' lasting effects and of their hyperparameters.

use rand::RngExt;

use super::Sampler;
use super::turns::{self, Turns};
use crate::dispatch;
use crate::mcmc::Tally;
use crate::random::LaneRng;
use crate::spacetime::shared::local_completeness::Local;
use crate::spacetime::shared::{areas, covariance, fields, level, rho, scales, tails};
use crate::spacetime::state::State;
use crate::spacetime::term::Means;
use crate::spacetime::updates::{Order, Step};

/// The updates that can share a proposal. Each is reversible under the approximation, and costs a
/// few operations an area, so the cells are visited once to accept them all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Update {
    /// Each area's own effects, given its neighbours'.
    Effects,
    /// The covariance and `rho`, given the effects; and the covariance, given their fields.
    Centred,
    NonCentred,
    Covariates,
    /// The hyperparameters of `v`; and its scale against the level's.
    Passing,
    Level,
    /// The traits' coefficients, against the own effects.
    Traits,
    /// These three have the own effects integrated out.
    Rho,
    Scales,
    Fields,
}

use Update::*;

/// What each round adds to the updates of the effects, their covariance and `gamma`.
const ROUNDS: [&[Update]; 12] = [
    &[Passing],
    &[Rho],
    &[Traits],
    &[],
    &[],
    &[Traits],
    &[Fields],
    &[],
    &[Passing],
    &[Traits],
    &[],
    &[Scales],
];
/// The proposals of a cautious chain. Each follows a tested draw of the areas' effects.
const CAUTIOUS: [&[Update]; 4] = [
    &[NonCentred, Covariates, Passing, Scales],
    &[NonCentred, Covariates, Level, Rho],
    &[NonCentred, Covariates, Fields],
    &[NonCentred, Covariates, Passing, Scales],
];

impl<'a> Sampler<'a> {
    /// Must precede the moves of the areas' terms, and follow those of the surface and the noise.
    pub fn sum_rows(&mut self) {
        let offsets = self.state.completeness.as_ref().map(|term| &term.cells[..]);
        self.area_years.sum(&self.cells, self.state.common(), offsets);
    }

    /// Brings the areas' likelihoods up to date. Untested proposals leave the shocks alone.
    pub fn sum_years(&mut self) {
        areas::sum_years(&mut self.areas, &self.area_years, &self.state, !self.cells.exact);
    }

    /// The updates of each proposal in a sweep.
    fn plans(&self) -> Vec<Vec<Update>> {
        // The more of the lasting differences are due to `v`, the more rounds trade it for the level.
        let trades =
            (30.0 * self.share_of_passing + (self.sweeps % 4) as f64 / 4.0).min(4.0) as usize;
        let round = |(i, more): (usize, &&[Update])| {
            let level = (i * 5 % ROUNDS.len() < trades).then_some(Level);
            [&[Effects, Centred, NonCentred, Covariates], *more, level.as_slice()].concat()
        };
        let mut plans = match self.cautious {
            true => CAUTIOUS.map(Vec::from).into(),
            false => vec![ROUNDS.iter().enumerate().flat_map(round).skip(2).collect::<Vec<_>>()],
        };
        let period = self.model.factoring_period;
        let factors = |turns: Turns| {
            self.sweeps.is_multiple_of(period)
                && (self.cautious || turns.include(self.sweeps / period))
        };
        let wanted = |update: &Update| match update {
            Level => trades > 0,
            Rho => factors(turns::RHO),
            Scales => factors(turns::SCALES),
            Fields => factors(turns::FIELDS),
            _ => true,
        };
        plans.iter_mut().for_each(|plan| plan.retain(wanted));
        plans
    }

    /// The areas' lasting and passing effects, and then their hyperparameters with `gamma`.
    pub fn move_areas(&mut self) {
        for plan in self.plans() {
            self.sum_years();
            let likelihood = (&mut self.cells, &mut self.areas[..]);
            areas::update(
                &mut self.state,
                likelihood,
                None,
                &mut self.rng,
                &mut self.tallies.areas,
            );
            if self.cells.exact {
                self.move_tails();
            }
            // These change no rate, and so are never refused.
            self.state = self.propose(&[Traits, Centred]);
            self.move_hyperparameters(&plan);
        }
    }

    /// The areas' likelihoods must be current, here and in the next.
    pub fn move_tails(&mut self) {
        for block in self.areas.iter_mut().enumerate() {
            tails::update(block, (&mut self.state, &mut self.cells), &mut self.rng);
        }
    }

    pub fn move_hyperparameters(&mut self, plan: &[Update]) {
        let (mut proposal, panel) = (self.propose(plan), self.state.panel);
        dispatch!(self.cells.isa, V => for (area, v) in self.areas.iter().zip(proposal.passing.v.chunks_mut(panel.years)) {
            area.rebuild::<V>(v);
        });
        if proposal.shocks.is_some() {
            let changes = panel.share_out(self.areas.iter().enumerate(), |(block, area)| {
                area.follow_shocks(panel, &self.state.areas(block), &proposal.areas(block))
            });
            for (block, change) in changes.iter().enumerate() {
                proposal.shocks.iter_mut().for_each(|x| x.add_local(block, change, [true; _]));
            }
        }
        // The warm-up judges the long proposals alone.
        let (unjudged, mut none) = (self.tuning && self.cautious, Tally::default());
        let tally = if unjudged { &mut none } else { &mut self.tallies.area_scales };
        if self.cells.accepts(&proposal, 0.0, &mut self.rng, tally) {
            self.state = proposal;
        }
    }

    fn propose(&mut self, plan: &[Update]) -> State<'a> {
        let (rng, isa, areas) = (&mut self.rng, self.cells.isa, &mut self.areas[..]);
        let (order, mut lane_rng, mut state) =
            (Order::draw(rng), LaneRng::new(rng), self.state.clone());
        let State { lasting, similar, covariates, passing, .. } = &mut state;
        let step = if self.cautious { Step::new(0.5) } else { Step::WHOLE };
        for i in order.over(plan.len()) {
            let (both, means) = ((&mut *lasting, &mut *similar), (&mut *rng, isa));
            match plan[i] {
                Effects => lasting.draw(areas, order, &mut lane_rng, isa),
                Centred => covariance::update_given_effects(both, order, means),
                NonCentred => covariance::update_given_fields(both, areas, order, means),
                Covariates => covariates.update(both, areas, order, means),
                Passing => passing.update_hyperparameters(areas, order, means),
                Level => level::update((lasting, similar, passing), areas, (rng, isa)),
                Traits => similar.update_given_sum(lasting, order, rng, isa),
                Rho => _ = rho::update_with_fields(both, areas, means),
                Scales => _ = scales::update(both, areas, means),
                Fields => {
                    _ = fields::update(
                        &self.model.ordered_traits,
                        both,
                        areas,
                        (order, step),
                        means,
                    )
                }
            }
        }
        state
    }

    /// The areas' moves again, with the shares of completeness that lie in one area integrated out.
    pub fn move_local_completeness(&mut self) {
        if !self.state.completeness.as_ref().is_some_and(|term| term.has_local()) {
            return;
        }
        areas::sum_years(&mut self.areas, &self.area_years, &self.state, true);
        let Some(mut local) = Local::integrate(&self.state, &self.cells, &mut self.areas) else {
            return;
        };
        let (likelihood, tally) =
            ((&mut self.cells, &mut self.areas[..]), &mut self.tallies.local_completeness);
        areas::update(&mut self.state, likelihood, Some(&mut local), &mut self.rng, tally);
        let mut plans = self.plans();
        let mut plan = plans.swap_remove(self.rng.random_range(0..plans.len()));
        plan.retain(|update| !matches!(update, Passing | Level));
        let mut proposal = self.propose(&plan);
        proposal.completeness.iter_mut().for_each(|term| local.rebuild(term, &self.areas));
        if self.cells.accepts(&proposal, 0.0, &mut self.rng, &mut self.tallies.completeness_scales)
        {
            self.state = proposal;
        }
    }
}
