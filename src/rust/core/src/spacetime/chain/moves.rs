//! A layer's moves of every term but the areas' lasting effects: each is proposed, and accepted on
//! the cells.

use super::Sampler;
use crate::random::uniform;
use crate::spacetime::shared::broad_completeness::{move_patterns, move_territories};
use crate::spacetime::shared::veil::Pooled;
use crate::spacetime::shared::{mean, passing};
use crate::spacetime::state::State;
use crate::spacetime::term::Term;
use crate::spacetime::terms::common::likelihood::SurfaceLikelihood;
use crate::spacetime::terms::shocks::Part;
use crate::spacetime::updates::{Order, Step};

impl Sampler<'_> {
    /// The common surface, with shifts of the other terms.
    pub fn move_common(&mut self) {
        let (rng, isa) = (&mut self.rng, self.cells.isa);
        let plan = if !self.cells.exact {
            (Order::Forward, Step::WHOLE, true)
        } else if uniform(rng) < 0.95 {
            (Order::draw(rng), self.common_step.times(1.0), true)
        } else {
            (Order::draw(rng), self.common_step.times(0.35), false)
        };
        let likelihood = SurfaceLikelihood::new(&self.cells, &self.state);
        let shifts = Vec::from_iter(self.state.terms().flat_map(Term::shifts));
        let mut proposal = self.state.clone();
        let Some((sizes, foreseen)) =
            proposal.common.propose((likelihood, self.cells.exact), &shifts, plan, (rng, isa))
        else {
            return;
        };
        let mut sizes = sizes.into_iter();
        proposal.terms_mut().for_each(|term| term.shift(&mut sizes));
        let accepted = self.cells.accepts(&proposal, foreseen, rng, &mut self.tallies.common);
        if accepted {
            self.state = proposal;
        }
        if self.tuning {
            self.common_step.tune(accepted);
        }
    }

    /// For a layer without latent counts.
    pub fn move_veil(&mut self) {
        let Some(veil) = self.veil.as_mut().filter(|_| self.cells.exact) else { return };
        let mut etas = self.cells.all_log_rates(&self.state);
        let of_cells = (&mut etas[..], &Pooled::default());
        if veil.update((&mut self.state, &self.cells), of_cells, &mut self.rng).is_some() {
            self.cells.set_log_rates(&self.state, &self.noise.sigma_age, &etas);
        }
    }

    /// It changes no rate, and so is never refused.
    pub fn move_mean(&mut self) {
        let State { common, lasting, .. } = &mut self.state;
        mean::update(
            &self.model.effect_directions,
            (common, lasting),
            (&mut self.rng, self.cells.isa),
        );
    }

    pub fn move_sparse_years(&mut self) {
        let (mut etas, mut moved) = (Vec::new(), false);
        for year in self.model.sparse_years.iter().filter(|_| self.cells.exact) {
            moved |=
                year.update((&mut self.state, &self.cells), &mut etas, &mut self.rng).is_some();
        }
        if moved {
            self.cells.set_log_rates(&self.state, &self.noise.sigma_age, &etas);
        }
    }

    pub fn move_groups(&mut self) {
        if self.state.groups.is_empty() {
            return;
        }
        let (rng, likelihood, mut state) = (&mut self.rng, &self.area_years, self.state.clone());
        let plan @ (order, _) = (Order::draw(rng), self.groups_step.times(1.0));
        for i in order.over(2 * state.groups.len()) {
            let gradients =
                likelihood.all_gradients(&state, if i % 2 == 0 { state.panel.profiles } else { 1 });
            let (term, data) = (&mut state.groups[i / 2], (likelihood, &gradients[..]));
            if i % 2 == 0 {
                term.update_lasting(&mut state.lasting, data, plan, rng);
            } else {
                term.update_yearly(&mut state.passing, data, plan, rng);
            }
        }
        let accepted = self.cells.accepts(&state, 0.0, rng, &mut self.tallies.groups);
        if accepted {
            self.state = state;
        }
        if self.tuning {
            self.groups_step.tune(accepted);
        }
    }

    pub fn move_shocks(&mut self, part: Part) {
        let Some(profiles) = self.state.shocks.as_ref().map(Term::yearly_profiles) else { return };
        let (rng, gradients) =
            (&mut self.rng, self.area_years.all_gradients(&self.state, profiles));
        let mut other = self.state.clone();
        let Some(shocks) = &mut other.shocks else { return };
        let gains = shocks.propose(
            part,
            &mut other.passing,
            (&self.area_years, &gradients),
            (&self.cells, &self.state),
            rng,
        );
        let tally = &mut self.tallies.shocks[part as usize];
        let (mut years, mut places) = (Vec::new(), Vec::new());
        if matches!(part, Part::Regional | Part::Walk) {
            years = self.cells.accepted_years((&other, &gains), rng, tally);
        } else {
            places = self.cells.refused_area_years((&other, &gains), rng, tally);
            std::mem::swap(&mut self.state, &mut other);
        }
        if let Some((shocks, from)) = self.state.shocks.as_mut().zip(other.shocks.as_ref()) {
            let (passing, from) = (&mut self.state.passing, (from, &other.passing));
            years.into_iter().for_each(|year| shocks.take_year(passing, from, year));
            places.into_iter().for_each(|place| shocks.take_local(passing, from, place));
        }
    }

    /// The scales of `v` and of the local shocks, which explain the same differences.
    pub fn move_passing_scales(&mut self) {
        let Some(profiles) = self.state.shocks.as_ref().map(Term::yearly_profiles) else { return };
        let (rng, gradients) =
            (&mut self.rng, self.area_years.all_gradients(&self.state, profiles));
        let mut proposal = self.state.clone();
        if let Some(shocks) = &mut proposal.shocks {
            passing::update((&mut proposal.passing, shocks), (&self.area_years, &gradients), rng);
        }
        if self.cells.accepts(&proposal, 0.0, rng, &mut self.tallies.passing_scales) {
            self.state = proposal;
        }
    }

    /// These change no rate, and so are never refused.
    pub fn move_passing_scales_given_effects(&mut self) {
        self.state.passing.update_given_effects(&mut self.rng);
        self.state.shocks.iter_mut().for_each(|x| x.update_scales_given_effects(&mut self.rng));
    }

    /// Completeness against the common surface, and against the levels of sets of areas.
    pub fn move_broad_completeness(&mut self) {
        let Some(term) = &self.state.completeness else { return };
        let moves = 1 + usize::from(!term.model.territories.is_empty());
        for (i, step) in self.completeness_steps[..moves].iter_mut().enumerate() {
            let (mut proposal, rng, cells) = (self.state.clone(), &mut self.rng, &mut self.cells);
            match i {
                0 => move_patterns(&mut proposal, cells, step.times(1.0), (rng, cells.isa)),
                _ => move_territories(&mut proposal, cells, step.times(1.0), rng),
            }
            let accepted = cells.accepts(&proposal, 0.0, rng, &mut self.tallies.completeness);
            if accepted {
                self.state = proposal;
            }
            if self.tuning {
                step.tune(accepted);
            }
        }
    }

    pub fn move_noise(&mut self, afresh: bool) {
        self.noise.update((&mut self.cells, &self.state), afresh, &mut self.rng);
    }
}
