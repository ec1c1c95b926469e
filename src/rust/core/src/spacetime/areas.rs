//! The areas' effects and their hyperparameters, given the common surface.
//!
//! Once the cells are collapsed, an update under the stand-in costs a few operations an area. So
//! one proposal holds many of them, and the cells are visited once to accept it.

use super::covariates::Direction;
use super::kernels::{Order, Step, add_product, dot_lanes, quadratic, update_scale, update_share};
use super::mixing::Scatter;
use super::standin::StandIn;
use super::state::State;
use super::yearly::{Autoregression, Block};
use super::{Spacetime, broad, mixing, similar};
use crate::dispatch;
use crate::mcmc::Tally;
use crate::random::{LaneRng, Rng, accept};
use crate::simd::{Isa, Lanes, Vector, WIDTH};

pub struct Areas<'a> {
    model: &'a Spacetime,
    isa: Isa,
    blocks: Vec<Block>,
    directions: Vec<Direction>,
    /// Room for a block's precision, and for two vectors of its effects.
    scratch: Vec<Lanes>,
    pub accepted: Tally,
}

fn totals(sums: &[Lanes]) -> Vec<f64> {
    sums.iter().map(|x| x.0.iter().sum()).collect()
}

impl<'a> Areas<'a> {
    pub fn new(model: &'a Spacetime, isa: Isa) -> Self {
        Self {
            model,
            isa,
            blocks: vec![Block::new(model); model.layout.blocks()],
            directions: Direction::all(model),
            scratch: Lanes::zeros(model.effects * (model.effects + 2)),
            accepted: Tally::default(),
        }
    }

    /// Must follow any change of the common surface, the stand-in or the scales of `u`.
    pub fn collapse(&mut self, state: &State, standin: &StandIn) {
        dispatch!(self.isa, V => for (i, block) in self.blocks.iter_mut().enumerate() {
            block.collapse::<V>(self.model, state, standin, i);
        });
    }

    /// Must precede [`Self::refresh`] and [`Self::propose`].
    pub fn standardise(&mut self, state: &State) {
        self.eliminate(&state.yearly);
        let pairs = state.b.chunks(self.model.effects).zip(state.v.chunks(self.model.years));
        dispatch!(self.isa, V => for (block, (b, v)) in self.blocks.iter_mut().zip(pairs) {
            block.standardise::<V>(b, &state.gamma, v);
        });
    }

    fn eliminate(&mut self, yearly: &Autoregression) {
        dispatch!(self.isa, V => for block in &mut self.blocks {
            block.eliminate::<V>(yearly);
        });
    }

    fn rebuild(&self, state: &mut State, i: usize) {
        let (effects, years) = (self.model.effects, self.model.years);
        let (b, v) = (&state.b[i * effects..][..effects], &mut state.v[i * years..]);
        dispatch!(self.isa, V => self.blocks[i].rebuild::<V>(b, &state.gamma, v));
    }

    /// Draws each area's `b` and `v` given its neighbours, and accepts it on its own remainder.
    pub fn refresh(
        &mut self,
        state: &mut State,
        standin: &mut StandIn,
        (rng, lane_rng): (&mut Rng, &mut LaneRng),
        exact: bool,
    ) {
        let (model, precision) = (self.model, state.mixing.precision());
        let (effects, years) = (model.effects, model.years);
        let (old_b, old_v, mut scores) = (state.b.clone(), state.v.clone(), Lanes::zeros(years));
        for i in 0..self.blocks.len() {
            let step = Step::draw(rng);
            self.draw_block(state, i, &precision, step, lane_rng);
            dispatch!(self.isa, V => {
                lane_rng.fill_normal::<V>(&mut scores);
                let fresh = V::load(&model.layout.present[i]) * V::splat(step.fresh);
                for (new, old) in scores.iter_mut().zip(&self.blocks[i].scores) {
                    *new = V::load(new).mul_add(fresh, V::load(old) * V::splat(step.keep)).lanes();
                }
            });
            std::mem::swap(&mut scores, &mut self.blocks[i].scores);
            self.rebuild(state, i);
            let after = standin.block_remainder(model, state, i, self.isa);
            for lane in (0..WIDTH).filter(|&lane| model.layout.area(i, lane).is_some()) {
                let before = &mut standin.remainders[i].0[lane];
                if self.accepted.count(!exact || accept(rng, after.0[lane] - *before)) {
                    *before = after.0[lane];
                    continue;
                }
                let restore = |new: &mut [Lanes], old: &[Lanes]| {
                    new.iter_mut().zip(old).for_each(|(new, old)| new.0[lane] = old.0[lane]);
                };
                restore(&mut state.b[i * effects..][..effects], &old_b[i * effects..]);
                restore(&mut state.v[i * years..][..years], &old_v[i * years..]);
                restore(&mut self.blocks[i].scores, &scores);
            }
        }
    }

    /// Moves every hyperparameter `rounds` times, reversibly under the stand-in, and draws `b`
    /// again between the rounds. The scores of `v` stay.
    pub fn propose(
        &mut self,
        state: &mut State,
        rounds: usize,
        (rng, lane_rng): (&mut Rng, &mut LaneRng),
    ) {
        let (model, order) = (self.model, Order::draw(rng));
        for i in order.over(7 * rounds).filter(|&i| i > 0) {
            match (i / 7, i % 7) {
                (_, 0) => {
                    let precision = state.mixing.precision();
                    for block in order.over(self.blocks.len()) {
                        self.draw_block(state, block, &precision, Step::WHOLE, lane_rng);
                    }
                }
                (_, 1) => {
                    let scatter = self.scatter(state);
                    mixing::update_given_effects(model, state, &scatter, order, rng);
                }
                (_, 2) => self.update_given_fields(state, order, rng),
                (_, 3) if model.terms > 0 => {
                    for direction in order.over(self.directions.len()) {
                        self.directions[direction].update(
                            model,
                            &self.blocks,
                            state,
                            rng,
                            self.isa,
                        );
                    }
                }
                (round, 4) if round % 3 == 0 => self.update_yearly(state, order, rng),
                (round, 5) if round % 2 == 0 => {
                    let scatter = self.scatter(state);
                    broad::update((model, &self.blocks, self.isa), state, &scatter, order, rng);
                }
                (round, 6) if round % 2 == 0 => similar::update_given_effects(model, state, rng),
                _ => {}
            }
        }
        (0..self.blocks.len()).for_each(|block| self.rebuild(state, block));
    }

    /// A step of a block's `b` given its neighbours. `prior` is the inverse of their covariance.
    fn draw_block(
        &mut self,
        state: &mut State,
        i: usize,
        prior: &[f64],
        step: Step,
        rng: &mut LaneRng,
    ) {
        let (layout, size, block) = (&self.model.layout, self.model.effects, &self.blocks[i]);
        let (factor, rest) = self.scratch.split_at_mut(size * size);
        let (others, solved) = rest.split_at_mut(size);
        layout.sum_neighbours(&state.b, i, others);
        dispatch!(self.isa, V => {
            let rho = V::splat(state.rho);
            let leroux = (V::load(&layout.degree[i]) - V::one()).mul_add(rho, V::one());
            // The prior's precision times the place where it centres `b`.
            let similar = state.similar.explained[i * size..].iter().zip(&state.similar.rough[i * size..]);
            for (sum, (explained, rough)) in others.iter_mut().zip(similar) {
                let contrast = V::load(sum) + V::load(rough) - V::load(explained);
                *sum = rho.mul_add(contrast, V::load(explained)).lanes();
            }
            // The factor's diagonal is held inverted.
            for k in 0..size {
                let (done, row) = factor.split_at_mut(k * size);
                let (prior, likelihood) = (&prior[k * size..][..size], block.precision(k));
                let mut pull = V::zero();
                for (&precision, sum) in prior.iter().zip(&*others) {
                    pull = V::splat(precision).mul_add(V::load(sum), pull);
                }
                for j in 0..k {
                    let entry = leroux.mul_add(V::splat(prior[j]), V::load(&likelihood[j]));
                    let earlier = &done[j * size..][..=j];
                    row[j] = ((entry - dot_lanes(&row[..j], earlier)) * V::load(&earlier[j])).lanes();
                }
                let entry = leroux.mul_add(V::splat(prior[k]), V::load(&likelihood[k]));
                let inverse = V::one() / (entry - dot_lanes(&row[..k], row)).sqrt();
                let gradient = pull + block.gradient(k, &[], &state.gamma);
                solved[k] = ((gradient - dot_lanes(&row[..k], solved)) * inverse).lanes();
                row[k] = inverse.lanes();
            }
            rng.fill_normal::<V>(others);
            let fresh = V::load(&layout.present[i]) * V::splat(step.fresh);
            for k in (0..size).rev() {
                let mut x = V::load(&others[k]).mul_add(fresh, V::load(&solved[k]) * V::splat(1.0 - step.keep));
                for j in (k + 1..size).rev() {
                    x = V::load(&factor[j * size + k]).neg_mul_add(V::load(&solved[j]), x);
                }
                x = x * V::load(&factor[k * size + k]);
                solved[k] = x.lanes();
                let b = &mut state.b[i * size + k];
                *b = V::load(b).mul_add(V::splat(step.keep), x).lanes();
            }
        });
    }

    fn scatter(&mut self, state: &State) -> Scatter {
        let (layout, size) = (&self.model.layout, self.model.effects);
        let (mut plain, mut rough) = (Lanes::zeros(size * size), Lanes::zeros(size * size));
        let others = &mut self.scratch[..size];
        let fields = state.own();
        dispatch!(self.isa, V => for (i, b) in fields.chunks(size).enumerate() {
            layout.sum_neighbours(&fields, i, others);
            for k in 0..size {
                let own = V::load(&b[k]);
                let contrast = V::load(&layout.degree[i]) * own - V::load(&others[k]);
                let sums = plain[k * size..].iter_mut().zip(&mut rough[k * size..]);
                for ((plain, rough), other) in sums.zip(&b[..=k]) {
                    add_product(plain, own, V::load(other));
                    add_product(rough, contrast, V::load(other));
                }
            }
        });
        let symmetric = |sums: &[Lanes]| {
            let lower = totals(sums);
            (0..size * size).map(|i| lower[i.max(i % size * size + i / size)]).collect()
        };
        let traits = state.similar.coefficients().transpose() * state.similar.coefficients();
        let traits = (0..size * size).map(|i| traits[(i % size, i / size)]).collect();
        Scatter { plain: symmetric(&plain), rough: symmetric(&rough), traits }
    }

    /// Updates the mixing factor given the fields, so that `b` moves with it. This is what lets a
    /// scale near zero, and its correlations, move freely.
    fn update_given_fields(&mut self, state: &mut State, order: Order, rng: &mut Rng) {
        let (size, inverse) = (self.model.effects, state.mixing.inverse());
        let mut fields = Lanes::zeros(state.b.len());
        dispatch!(self.isa, V => for (fields, b) in fields.chunks_mut(size).zip(state.b.chunks(size)) {
            for (j, column) in inverse.chunks(size).enumerate() {
                for (field, &entry) in fields[j..].iter_mut().zip(&column[j..]) {
                    add_product(field, V::splat(entry), V::load(&b[j]));
                }
            }
        });
        let white = state.similar.coefficients() * state.mixing.inverse_matrix().transpose();
        for k in order.over(size) {
            let (gradient, precision) = self.scratch.split_at_mut(k + 1);
            let precision = &mut precision[..(k + 1) * (k + 1)];
            gradient.fill(Lanes::ZERO);
            precision.fill(Lanes::ZERO);
            dispatch!(self.isa, V => for (i, block) in self.blocks.iter().enumerate() {
                let slope = block.gradient::<V>(k, &state.b[i * size..][..size], &state.gamma);
                let (fields, weight) = (&fields[i * size..][..=k], V::load(&block.precision(k)[k]));
                for (j, field) in fields.iter().enumerate() {
                    add_product(&mut gradient[j], slope, V::load(field));
                    let weighted = weight * V::load(field);
                    for (sum, other) in precision[j * (k + 2)..].iter_mut().zip(&fields[j..]) {
                        add_product(sum, weighted, V::load(other));
                    }
                }
            });
            let (gradient, precision) = (totals(gradient), totals(precision));
            let change =
                state.mixing.update_row(k, &self.model.design.priors, order, rng, |change| {
                    quadratic(&gradient, &precision, k + 1, change)
                });
            dispatch!(self.isa, V => for (b, fields) in state.b.chunks_mut(size).zip(fields.chunks(size)) {
                for (&by, field) in change.iter().zip(fields) {
                    add_product(&mut b[k], V::splat(by), V::load(field));
                }
            });
        }
        state.similar.set(self.model, white * state.mixing.matrix().transpose());
    }

    /// Updates the scale and the persistence of `v`, which is integrated out.
    fn update_yearly(&mut self, state: &mut State, order: Order, rng: &mut Rng) {
        let (priors, isa, count) = (&self.model.design.priors, self.isa, self.blocks.len());
        if priors.sigma_v.is_fixed() && priors.persistence.is_fixed() {
            return;
        }
        let mut evidence = vec![[Lanes::ZERO; 2]; count * self.model.years];
        dispatch!(isa, V => for (i, b) in state.b.chunks(self.model.effects).enumerate() {
            for year in 0..self.model.years {
                evidence[year * count + i] = self.blocks[i].evidence::<V>(year, b, &state.gamma);
            }
        });
        let marginal = |sigma: f64, persistence: f64| dispatch!(isa, V => Autoregression { sigma, persistence }.marginal::<V>(&evidence, count));
        let Autoregression { sigma, persistence } = &mut state.yearly;
        for part in order.over(2) {
            if part == 0 {
                *sigma = update_scale(rng, &priors.sigma_v, *sigma, |x| marginal(x, *persistence));
            } else {
                *persistence =
                    update_share(rng, &priors.persistence, *persistence, |x| marginal(*sigma, x));
            }
        }
        self.eliminate(&state.yearly);
    }
}
