//! Each cell's Gaussian stand-in, its own effect, and the exact remainder.
//!
//! The stand-in log likelihood is `linear * eta - weight * eta^2 / 2`. Under it, a cell with a
//! given mean has `eta = share * mean + own`, where `share = 1 / (1 + sigma^2 weight)` and `own` is
//! normal and independent of the mean. So holding `own` fixed integrates `u` out, and leaves a
//! stand-in for the mean with `share * linear` and `share * weight`.

use super::Spacetime;
use super::state::State;
use crate::dispatch;
use crate::likelihood::{Family, Observation};
use crate::simd::{Isa, Lanes, Vector, WIDTH};

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub weight: Lanes,
    pub linear: Lanes,
    pub share: Lanes,
    pub own: Lanes,
}

impl Cell {
    #[inline(always)]
    pub fn eta<V: Vector>(&self, mean: V) -> V {
        V::load(&self.share).mul_add(mean, V::load(&self.own))
    }

    /// The exact log likelihood less the stand-in.
    #[inline(always)]
    pub fn remainder<V: Vector>(&self, model: &Spacetime, vector: usize, eta: V) -> V {
        let slope = (V::load(&self.weight) * V::splat(0.5)).neg_mul_add(eta, V::load(&self.linear));
        slope.neg_mul_add(eta, model.cells.log_likelihood(Family::Poisson, vector, eta))
    }

    /// With `u` integrated out: the gradient at `mean`, and the weight.
    #[inline(always)]
    pub fn marginal<V: Vector>(&self, mean: V) -> (V, V) {
        let (weight, share) = (V::load(&self.weight), V::load(&self.share));
        (weight.neg_mul_add(mean, V::load(&self.linear)) * share, weight * share)
    }
}

pub struct StandIn {
    pub cells: Vec<Cell>,
    /// The scale of `u`, by age.
    pub sigma_age: Vec<f64>,
    /// Each area's remainder at the current state, by block.
    pub remainders: Vec<Lanes>,
    /// The usual gradient of the common surface, by year and then row.
    pub resting: Vec<f64>,
}

/// The log rates at which a stand-in is fitted: sums of the slope, the weight and the log rate.
pub struct Window {
    sums: Vec<[Lanes; 3]>,
    count: f64,
}

impl StandIn {
    /// The stand-in of a `window`, with every `u` at zero.
    pub fn new(
        model: &Spacetime,
        state: &State,
        sigma_age: Vec<f64>,
        window: &Window,
        isa: Isa,
    ) -> Self {
        let cell = Cell { share: Lanes([1.0; WIDTH]), ..Cell::default() };
        let cells = vec![cell; model.cells.vectors()];
        let mut standin = Self { cells, sigma_age, remainders: Vec::new(), resting: Vec::new() };
        standin.refit(model, state, window, isa);
        standin
    }

    /// Changes the stand-in and keeps every log rate.
    pub fn refit(&mut self, model: &Spacetime, state: &State, window: &Window, isa: Isa) {
        dispatch!(isa, V => for block in 0..model.layout.blocks() {
            state.visit_block(model, block, #[inline(always)] |vector, mean: V| {
                let (cell, [slope, weight, at]) = (&mut self.cells[vector], &window.sums[vector]);
                let sigma = self.sigma_age[vector / model.years % self.sigma_age.len()];
                let (eta, each) = (cell.eta(mean), V::splat(1.0 / window.count));
                let weight = V::load(weight) * each;
                let share = V::one() / weight.mul_add(V::splat(sigma * sigma), V::one());
                *cell = Cell {
                    weight: weight.lanes(),
                    linear: (weight.mul_add(V::load(at), V::load(slope)) * each).lanes(),
                    share: share.lanes(),
                    own: share.neg_mul_add(mean, eta).lanes(),
                };
            });
        });
        self.remainders = self.remainders_at(model, state, isa);
        self.resting = vec![0.0; state.common.len()];
        for block in window.sums.chunks(self.resting.len()) {
            for (resting, [slope, ..]) in self.resting.iter_mut().zip(block) {
                *resting += slope.0.iter().sum::<f64>() / window.count;
            }
        }
    }

    /// The remainder of each area of a block, were the means those of `state`.
    pub fn block_remainder(
        &self,
        model: &Spacetime,
        state: &State,
        block: usize,
        isa: Isa,
    ) -> Lanes {
        dispatch!(isa, V => {
            let mut sum = V::zero();
            state.visit_block(model, block, #[inline(always)] |vector, mean: V| {
                let cell = &self.cells[vector];
                sum += cell.remainder(model, vector, cell.eta(mean));
            });
            sum.lanes()
        })
    }

    pub fn remainders_at(&self, model: &Spacetime, state: &State, isa: Isa) -> Vec<Lanes> {
        let blocks = 0..model.layout.blocks();
        blocks.map(|block| self.block_remainder(model, state, block, isa)).collect()
    }

    /// Writes the log rates of a block, by year and then row.
    pub fn log_rates(
        &self,
        model: &Spacetime,
        state: &State,
        block: usize,
        out: &mut [Lanes],
        isa: Isa,
    ) {
        let first = block * out.len();
        dispatch!(isa, V => state.visit_block(model, block, #[inline(always)] |vector, mean: V| {
            out[vector - first] = self.cells[vector].eta(mean).lanes();
        }));
    }
}

impl Window {
    /// A window that holds the crude rates alone.
    pub fn crude(model: &Spacetime, isa: Isa) -> Self {
        let mut window = Self { sums: vec![Default::default(); model.crude.len()], count: 1.0 };
        window.include(model, 0, &model.crude, isa);
        window
    }

    pub fn clear(&mut self) {
        self.sums.fill(Default::default());
        self.count = 0.0;
    }

    /// Adds the chain's current log rates.
    pub fn add(&mut self, model: &Spacetime, state: &State, standin: &StandIn, isa: Isa) {
        let mut etas = Lanes::zeros(model.rows * model.years);
        for block in 0..model.layout.blocks() {
            standin.log_rates(model, state, block, &mut etas, isa);
            self.include(model, block * etas.len(), &etas, isa);
        }
        self.count += 1.0;
    }

    /// Moves the window's only point towards the chain's log rates. The limit stops a stand-in
    /// that is still poor from sending the next one further astray.
    pub fn follow(&mut self, model: &Spacetime, state: &State, standin: &StandIn, isa: Isa) {
        let mut etas = Lanes::zeros(model.rows * model.years);
        for block in 0..model.layout.blocks() {
            standin.log_rates(model, state, block, &mut etas, isa);
            let first = block * etas.len();
            for (eta, sums) in etas.iter_mut().zip(&mut self.sums[first..]) {
                let from = std::mem::take(sums)[2].0;
                eta.0 = std::array::from_fn(|i| eta.0[i].max(from[i] - 0.7).min(from[i] + 0.7));
            }
            self.include(model, first, &etas, isa);
        }
    }

    fn include(&mut self, model: &Spacetime, first: usize, etas: &[Lanes], isa: Isa) {
        dispatch!(isa, V => for (i, (sums, eta)) in self.sums[first..].iter_mut().zip(etas).enumerate() {
            let eta = V::load(eta);
            let (slope, weight) = model.cells.slope_and_weight(Family::Poisson, first + i, eta);
            for (sum, value) in sums.iter_mut().zip([slope, weight, eta]) {
                *sum = (V::load(sum) + value).lanes();
            }
        });
    }
}

/// Log rates shrunk towards those of their row, which are shrunk towards `offset` plus a level.
pub fn crude_rates(
    offset: &[f64],
    years: usize,
    vectors: usize,
    observe: impl Fn(usize, usize) -> Observation,
) -> Vec<Lanes> {
    let row_of = |vector: usize| vector / years % offset.len();
    let (mut deaths, mut expected) = (vec![0.0; offset.len()], vec![0.0; offset.len()]);
    let standard: Vec<f64> = offset.iter().map(|x| x.exp()).collect();
    for (vector, lane) in (0..vectors * WIDTH).map(|i| (i / WIDTH, i % WIDTH)) {
        let (cell, row) = (observe(vector, lane), row_of(vector));
        deaths[row] += cell.midpoint();
        expected[row] += cell.exposure * standard[row];
    }
    let level = (deaths.iter().sum::<f64>() + 0.5) / (expected.iter().sum::<f64>() + 0.5);
    let rate = |row: usize| standard[row] * (deaths[row] + 1.0) / (expected[row] + 1.0 / level);
    let crude = |vector: usize, lane: usize| {
        let cell = observe(vector, lane);
        ((cell.midpoint() + 3.0) / (cell.exposure + 3.0 / rate(row_of(vector)))).ln()
    };
    (0..vectors).map(|vector| Lanes(std::array::from_fn(|lane| crude(vector, lane)))).collect()
}
