//! The cells' own effects and their scales, one age at a time, given the means.

use super::Spacetime;
use super::kernels::{Step, add_product, update_scale};
use super::standin::{Cell, StandIn};
use super::state::State;
use crate::dispatch;
use crate::mcmc::Tally;
use crate::random::{LaneRng, Rng, accept};
use crate::simd::{Isa, Lanes, LogProduct, Vector, ln};

/// The cells of one age, by year, then group, then block.
pub struct Noise<'a> {
    model: &'a Spacetime,
    isa: Isa,
    /// The first vector of each run of years.
    runs: Vec<usize>,
    means: Vec<Lanes>,
    /// The stand-in's weight, and its squared gradient at the mean.
    evidence: Vec<[Lanes; 2]>,
    /// `own`, standardised.
    scores: Vec<Lanes>,
    /// The remainder of each run, at the current scale and at the proposed one.
    remainders: [Vec<Lanes>; 2],
    pub scales: Tally,
    pub effects: Tally,
}

/// A cell's `share`, and the mean and standard deviation of its `own`.
#[inline(always)]
fn conditional<V: Vector>(cell: &Cell, variance: V) -> (V, V, V) {
    let share = V::one() / V::load(&cell.weight).mul_add(variance, V::one());
    (share, variance * share * V::load(&cell.linear), (variance * share).sqrt())
}

impl<'a> Noise<'a> {
    pub fn new(model: &'a Spacetime, isa: Isa) -> Self {
        let runs = model.layout.blocks() * model.design.dims[1];
        let vectors = runs * model.years;
        Self {
            model,
            isa,
            runs: vec![0; runs],
            means: Lanes::zeros(vectors),
            evidence: vec![Default::default(); vectors],
            scores: Lanes::zeros(vectors),
            remainders: [Lanes::zeros(runs), Lanes::zeros(runs)],
            scales: Tally::default(),
            effects: Tally::default(),
        }
    }

    /// Leaves the distribution of `sigma_age` and `u` given the rest invariant, if `exact`.
    pub fn update(
        &mut self,
        state: &State,
        standin: &mut StandIn,
        (rng, lane_rng): (&mut Rng, &mut LaneRng),
        exact: bool,
    ) {
        let model = self.model;
        let mut area_years = state.v.clone();
        dispatch!(self.isa, V => for (block, out) in area_years.chunks_mut(model.years).enumerate() {
            state.area_years::<V>(model, block, out);
        });
        standin.remainders.fill(Lanes::ZERO);
        for age in 0..standin.sigma_age.len() {
            self.gather(state, standin, age, &area_years);
            let (prior, sigma) = (&model.design.priors.sigma_age, standin.sigma_age[age]);
            let proposed = update_scale(rng, prior, sigma, |sigma| self.marginal(sigma));
            let change = self.compare(standin, sigma, proposed);
            if self.scales.count(!exact || accept(rng, change)) {
                standin.sigma_age[age] = proposed;
                self.remainders.swap(0, 1);
            }
            let step = Step::draw(rng);
            self.refresh(standin, standin.sigma_age[age], step, lane_rng, exact);
        }
    }

    fn gather(&mut self, state: &State, standin: &StandIn, age: usize, area_years: &[Lanes]) {
        let (model, [ages, groups, _, years]) = (self.model, self.model.design.dims);
        dispatch!(self.isa, V => for run in 0..self.runs.len() {
            let (block, row) = (run / groups, age + ages * (run % groups));
            let means = state.row::<V>(model, block, row, &area_years[block * years..]);
            self.runs[run] = means.first;
            for (year, cell) in standin.cells[means.first..][..years].iter().enumerate() {
                let mean = means.at(year);
                let gradient = V::load(&cell.weight).neg_mul_add(mean, V::load(&cell.linear));
                self.means[run * years + year] = mean.lanes();
                self.evidence[run * years + year] = [cell.weight, (gradient * gradient).lanes()];
            }
        });
    }

    /// The stand-in's log likelihood of a scale, with `u` integrated out.
    fn marginal(&self, sigma: f64) -> f64 {
        dispatch!(self.isa, V => {
            let (mut determinant, mut fit) = (LogProduct::<V>::empty(), V::zero());
            for [weight, square] in &self.evidence {
                let inflation = V::load(weight).mul_add(V::splat(sigma * sigma), V::one());
                determinant.include(inflation);
                fit += V::load(square) / inflation;
            }
            0.5 * (sigma * sigma * fit.sum() - determinant.sum())
        })
    }

    /// The change in the remainder when the scale moves and the scores stay.
    fn compare(&mut self, standin: &StandIn, sigma: f64, proposed: f64) -> f64 {
        let (model, years) = (self.model, self.model.years);
        dispatch!(self.isa, V => {
            let mut change = V::zero();
            for (run, &first) in self.runs.iter().enumerate() {
                let (mut before, mut after) = (V::zero(), V::zero());
                for (year, cell) in standin.cells[first..][..years].iter().enumerate() {
                    let mean = V::load(&self.means[run * years + year]);
                    let spread = V::splat(sigma * sigma) * V::load(&cell.share);
                    let own = spread.neg_mul_add(V::load(&cell.linear), V::load(&cell.own));
                    let score = own / spread.sqrt();
                    self.scores[run * years + year] = score.lanes();
                    let (share, centre, sd) = conditional(cell, V::splat(proposed * proposed));
                    let eta = share.mul_add(mean, sd.mul_add(score, centre));
                    before += cell.remainder(model, first + year, cell.eta(mean));
                    after += cell.remainder(model, first + year, eta);
                }
                self.remainders[0][run] = before.lanes();
                self.remainders[1][run] = after.lanes();
                change += after - before;
            }
            change.sum()
        })
    }

    /// Proposes new scores, accepts them by area and run, and writes the cells at scale `sigma`.
    fn refresh(
        &mut self,
        standin: &mut StandIn,
        sigma: f64,
        step: Step,
        rng: &mut LaneRng,
        exact: bool,
    ) {
        let (model, years) = (self.model, self.model.years);
        let mut proposals = Lanes::zeros(years);
        let slack = if exact { 0.0 } else { f64::INFINITY };
        let accepted = dispatch!(self.isa, V => {
            let mut accepted = V::zero();
            for (run, &first) in self.runs.iter().enumerate() {
                rng.fill_normal::<V>(&mut proposals);
                let cells = &mut standin.cells[first..][..years];
                let mut after = V::zero();
                for (year, (cell, proposal)) in cells.iter_mut().zip(&mut proposals).enumerate() {
                    let (share, centre, sd) = conditional(cell, V::splat(sigma * sigma));
                    let score = V::load(&self.scores[run * years + year]);
                    let noise = V::load(proposal) * V::splat(step.fresh);
                    let own = sd.mul_add(score.mul_add(V::splat(step.keep), noise), centre);
                    (cell.share, cell.own) = (share.lanes(), sd.mul_add(score, centre).lanes());
                    *proposal = own.lanes();
                    let eta = share.mul_add(V::load(&self.means[run * years + year]), own);
                    after += cell.remainder(model, first + year, eta);
                }
                let before = V::load(&self.remainders[0][run]);
                let level = before + ln(rng.uniform::<V>()) - V::splat(slack);
                for (cell, proposal) in cells.iter_mut().zip(&proposals) {
                    cell.own = level.if_below(after, V::load(proposal), V::load(&cell.own)).lanes();
                }
                let block = run / model.design.dims[1];
                let present = V::load(&model.layout.present[block]);
                add_product(&mut standin.remainders[block], level.if_below(after, after, before), present);
                accepted += level.if_below(after, present, V::zero());
            }
            accepted.sum()
        });
        self.effects.add(accepted, (model.layout.areas() * model.design.dims[1]) as f64);
    }
}
