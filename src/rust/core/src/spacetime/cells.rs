//! Each cell's Gaussian approximation, its own effect, and the Metropolis step on the remainder.
//!
//! Under the approximation, a cell with a given mean has `eta = shrinkage * mean + offset`, where
//! `shrinkage = 1 / (1 + sigma^2 weight)` and `offset` is normal and independent of the mean. So
//! holding `offset` fixed integrates `u` out, and leaves an approximation for the mean whose
//! weight and slope are multiplied by `shrinkage`.

use std::borrow::Cow;

use super::algebra::{add_scaled, total};
use super::panel::Panel;
use super::term::{AreaEffects, Means};
use crate::approximation::{Approximation, Derivatives};
use crate::dispatch;
use crate::likelihood::{Cells as Counts, Family};
use crate::mcmc::Tally;
use crate::random::{Rng, accept};
use crate::simd::{Isa, Lanes, Vector, WIDTH, exp};

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub approximation: Approximation,
    pub shrinkage: Lanes,
    pub offset: Lanes,
}

impl Cell {
    #[inline(always)]
    fn at<V: Vector>(approximation: Approximation, sigma: f64, mean: V, eta: V) -> Self {
        let inflation = V::load(&approximation.weight).mul_add(V::splat(sigma * sigma), V::one());
        let shrinkage = V::one() / inflation;
        let offset = shrinkage.neg_mul_add(mean, eta).lanes();
        Self { approximation, shrinkage: shrinkage.lanes(), offset }
    }

    #[inline(always)]
    pub fn eta<V: Vector>(&self, mean: V) -> V {
        V::load(&self.shrinkage).mul_add(mean, V::load(&self.offset))
    }

    #[inline(always)]
    pub fn remainder<V: Vector>(&self, counts: &Counts, vector: usize, eta: V) -> V {
        self.approximation.remainder(counts, Family::Poisson, vector, eta)
    }

    /// With `u` integrated out: the gradient at `mean`, and the weight.
    #[inline(always)]
    pub fn marginal<V: Vector>(&self, mean: V) -> (V, V) {
        let shrinkage = V::load(&self.shrinkage);
        (
            self.approximation.slope(mean) * shrinkage,
            V::load(&self.approximation.weight) * shrinkage,
        )
    }
}

pub struct Cells<'a> {
    pub panel: &'a Panel,
    pub isa: Isa,
    /// The panel's, or a copy that holds the chain's latent counts.
    pub counts: Cow<'a, Counts>,
    /// In the order of the panel's.
    pub all: Vec<Cell>,
    /// At the current state, by year and then block.
    pub remainders: Vec<Lanes>,
    /// The usual gradient of the common surface, by year and then row.
    pub usual_gradients: Vec<f64>,
    /// False while proposals are taken untested, at the start of the warm-up.
    pub exact: bool,
}

/// The draws of the warm-up to which the approximation is fitted.
#[derive(Default)]
pub struct Window {
    sums: Vec<Derivatives>,
    draws: f64,
}

impl<'a> Cells<'a> {
    /// The approximation of a `window`, with every `u` at zero.
    pub fn new(
        panel: &'a Panel,
        means: &dyn Means,
        sigma_age: &[f64],
        window: &Window,
        isa: Isa,
    ) -> Self {
        let cell = Cell { shrinkage: Lanes([1.0; WIDTH]), ..Cell::default() };
        let (all, remainders, usual_gradients) = (vec![cell; window.sums.len()], vec![], vec![]);
        let mut cells = Self {
            panel,
            isa,
            counts: Cow::Borrowed(&panel.cells),
            all,
            remainders,
            usual_gradients,
            exact: true,
        };
        cells.refit(means, sigma_age, window);
        cells
    }

    /// The cells of a block, and the number of the first.
    #[inline(always)]
    pub fn block(&self, block: usize) -> (&[Cell], usize) {
        let size = self.panel.rows * self.panel.years;
        (&self.all[block * size..][..size], block * size)
    }

    /// Changes the approximation and keeps every log rate.
    pub fn refit(&mut self, means: &dyn Means, sigma_age: &[f64], window: &Window) {
        let (panel, size) = (self.panel, means.common().len());
        let blocks = self.all.chunks_mut(size).zip(window.sums.chunks(size)).enumerate();
        panel.share_out(blocks, |(block, (cells, sums))| {
            let effects = means.areas(block);
            dispatch!(self.isa, V => effects.visit(panel, means.common(), #[inline(always)] |place, _, mean: V| {
                let sigma = sigma_age[place / panel.years % panel.ages];
                let (eta, approximation) = (cells[place].eta(mean), sums[place].fit(window.draws));
                cells[place] = Cell::at(approximation, sigma, mean, eta);
            }));
        });
        self.remainders = self.remainders_at(means);
        self.usual_gradients = vec![0.0; size];
        for block in window.sums.chunks(size) {
            for (usual, sums) in self.usual_gradients.iter_mut().zip(block) {
                *usual += sums.slope.total() / window.draws;
            }
        }
    }

    /// Sets every log rate, where the approximation or the means have changed.
    pub fn set_log_rates(&mut self, means: &dyn Means, sigma_age: &[f64], etas: &[Vec<Lanes>]) {
        let (panel, size) = (self.panel, means.common().len());
        panel.share_out(self.all.chunks_mut(size).enumerate(), |(block, cells)| {
            let effects = means.areas(block);
            dispatch!(self.isa, V => effects.visit(panel, means.common(), #[inline(always)] |place, _, mean: V| {
                let (sigma, cell) = (sigma_age[place / panel.years % panel.ages], &mut cells[place]);
                *cell = Cell::at(cell.approximation, sigma, mean, V::load(&etas[block][place]));
            }));
        });
        self.remainders = self.remainders_at(means);
    }

    /// With `u` integrated out: each vector's gradient at its mean, and its weight.
    pub fn marginals(&self, means: &dyn Means) -> Vec<[Lanes; 2]> {
        let of_block = |block| {
            let (cells, effects) = (self.block(block).0, means.areas(block));
            let mut found = Vec::with_capacity(cells.len());
            dispatch!(self.isa, V => effects.visit(self.panel, means.common(), #[inline(always)] |place, _, mean: V| {
                let (gradient, weight) = cells[place].marginal(mean);
                found.push([gradient.lanes(), weight.lanes()]);
            }));
            found
        };
        self.panel.share_out(0..self.panel.blocks(), of_block).concat()
    }

    /// The remainders of a block, by year, were these its effects.
    pub fn block_remainders(
        &self,
        common: &[f64],
        block: usize,
        effects: &AreaEffects,
    ) -> Vec<Lanes> {
        let ((cells, first), mut sums) = (self.block(block), Lanes::zeros(self.panel.years));
        let (counts, years) = (&*self.counts, self.panel.years);
        // Without intervals the loop has no branch, and several years overlap.
        let Some(exact) = counts.exact() else {
            dispatch!(self.isa, V => effects.visit(self.panel, common, #[inline(always)] |place, year, mean: V| {
                let cell = &cells[place];
                let remainder = cell.remainder(counts, first + place, cell.eta(mean));
                sums[year] = (V::load(&sums[year]) + remainder).lanes();
            }));
            return sums;
        };
        let (mut means, runs) =
            (sums.clone(), cells.chunks_exact(years).zip(exact[first..].chunks_exact(years)));
        dispatch!(self.isa, V => for (row, (cells, counts)) in runs.enumerate() {
            effects.row::<V>(self.panel, common, row, &mut means);
            for (((sum, mean), cell), [deaths, exposure]) in sums.iter_mut().zip(&means).zip(cells).zip(counts) {
                let eta = cell.eta(V::load(mean));
                let slope = V::load(deaths) - cell.approximation.slope(V::splat(0.5) * eta);
                *sum = V::load(exposure).neg_mul_add(exp(eta), slope.mul_add(eta, V::load(sum))).lanes();
            }
        });
        sums
    }

    /// The remainder of a block in one year, after a `change` in the first profiles of its `effects`.
    pub fn year_remainder(
        &self,
        (common, effects): (&[f64], &AreaEffects),
        [block, year]: [usize; 2],
        change: &[Lanes],
    ) -> Lanes {
        let (panel, (cells, first)) = (self.panel, self.block(block));
        let mut coefficients = Lanes::zeros(panel.profiles);
        effects.in_year(panel, year, &mut coefficients);
        add_scaled(&mut coefficients, change, 1.0);
        let offsets = effects.cells.as_deref();
        dispatch!(self.isa, V => {
            let mut sum = V::zero();
            for (row, place) in (year..cells.len()).step_by(panel.years).enumerate() {
                let mut mean = V::load(offsets.map_or(&Lanes::ZERO, |x| &x[place])) + V::splat(common[place]);
                for (p, x) in coefficients.iter().enumerate() {
                    mean = V::load(x).mul_add(V::splat(panel.profile(p)[row]), mean);
                }
                sum += cells[place].remainder(&self.counts, first + place, cells[place].eta(mean));
            }
            sum.lanes()
        })
    }

    pub fn remainders_at(&self, means: &dyn Means) -> Vec<Lanes> {
        let of_block = |block| self.block_remainders(means.common(), block, &means.areas(block));
        self.panel.share_out(0..self.panel.blocks(), of_block).concat()
    }

    /// The Metropolis decision on a `change` in the remainder.
    pub fn decide(&self, change: f64, rng: &mut Rng, tally: &mut Tally) -> bool {
        tally.count(if self.exact { accept(rng, change) } else { change.is_finite() })
    }

    /// The decision on each area of a block.
    pub fn accepted_areas(
        &self,
        block: usize,
        change: Lanes,
        rng: &mut Rng,
        tally: &mut Tally,
    ) -> [bool; WIDTH] {
        let present = |lane| self.panel.layout.area(block, lane).is_some();
        std::array::from_fn(|lane| present(lane) && self.decide(change.0[lane], rng, tally))
    }

    /// Whether to take a proposal that is reversible under the approximation. `foreseen` is the
    /// part of the remainder's change that the proposal took into account.
    pub fn accepts(
        &mut self,
        proposal: &dyn Means,
        foreseen: f64,
        rng: &mut Rng,
        tally: &mut Tally,
    ) -> bool {
        let after = self.remainders_at(proposal);
        let accepted = self.decide(total(&after) - total(&self.remainders) - foreseen, rng, tally);
        if accepted {
            self.remainders = after;
        }
        accepted
    }

    /// The years to take of a proposal that is independent between years. Its `gains` add to the
    /// changes in the remainders.
    pub fn accepted_years(
        &mut self,
        (proposal, gains): (&dyn Means, &[Lanes]),
        rng: &mut Rng,
        tally: &mut Tally,
    ) -> Vec<usize> {
        let (after, mut years) = (self.remainders_at(proposal), Vec::new());
        for year in 0..self.panel.years {
            let places = (year..after.len()).step_by(self.panel.years);
            let change: Lanes =
                places.clone().map(|i| after[i] - self.remainders[i] + gains[i]).sum();
            if self.decide(change.total(), rng, tally) {
                places.for_each(|i| self.remainders[i] = after[i]);
                years.push(year);
            }
        }
        years
    }

    /// The block, year and lane of each place at which to refuse a proposal that is independent
    /// between areas and years.
    pub fn refused_area_years(
        &mut self,
        (proposal, gains): (&dyn Means, &[Lanes]),
        rng: &mut Rng,
        tally: &mut Tally,
    ) -> Vec<[usize; 3]> {
        let (mut after, years, mut refused) =
            (self.remainders_at(proposal), self.panel.years, vec![]);
        for &(block, lane) in &self.panel.layout.places {
            for year in 0..years {
                let i = block * years + year;
                let (before, after) = (self.remainders[i].0[lane], &mut after[i].0[lane]);
                if !self.decide(*after - before + gains[i].0[lane], rng, tally) {
                    *after = before;
                    refused.push([block, year, lane]);
                }
            }
        }
        self.remainders = after;
        refused
    }

    /// The log rates of each block.
    pub fn all_log_rates(&self, means: &dyn Means) -> Vec<Vec<Lanes>> {
        self.panel.share_out(0..self.panel.blocks(), |block| self.log_rates(means, block))
    }

    /// The log rates of a block, by year and then row.
    pub fn log_rates(&self, means: &dyn Means, block: usize) -> Vec<Lanes> {
        let (cells, effects) = (self.block(block).0, means.areas(block));
        let mut etas = Vec::with_capacity(cells.len());
        dispatch!(self.isa, V => effects.visit(self.panel, means.common(), #[inline(always)] |place, _, mean: V| {
            etas.push(cells[place].eta(mean).lanes());
        }));
        etas
    }
}

impl Window {
    /// A window that holds only rough log rates, which are shrunk towards those of their row. The
    /// rows' are shrunk towards the `standard`, by year and then row, plus a level.
    pub fn crude(panel: &Panel, standard: &[f64], isa: Isa) -> Self {
        let (cells, row_of) = (&panel.cells, |vector: usize| vector / panel.years % panel.rows);
        let standard = Vec::from_iter(standard.iter().map(|x| x.exp()));
        let (mut deaths, mut expected) = (vec![0.0; panel.rows], vec![0.0; panel.rows]);
        for vector in 0..cells.vectors() {
            deaths[row_of(vector)] += panel.midpoints[vector].total();
            expected[row_of(vector)] +=
                cells.exposure(vector).total() * standard[vector % standard.len()];
        }
        let level = (deaths.iter().sum::<f64>() + 0.5) / (expected.iter().sum::<f64>() + 0.5);
        let crude = |vector: usize| {
            let row = row_of(vector);
            let rate = standard[vector % standard.len()] * (deaths[row] + 1.0)
                / (expected[row] + 1.0 / level);
            let crude = (panel.midpoints[vector] + 3.0) / (*cells.exposure(vector) + 3.0 / rate);
            Lanes(crude.0.map(f64::ln))
        };
        let mut sums = vec![Derivatives::default(); cells.vectors()];
        include(cells, &mut sums, 0, &Vec::from_iter((0..cells.vectors()).map(crude)), isa);
        Self { sums, draws: 1.0 }
    }

    /// The mean count of a cell that is not an interval.
    pub fn mean_deaths(&self, vector: usize, lane: usize) -> f64 {
        (self.sums[vector].slope.0[lane] + self.sums[vector].weight.0[lane]) / self.draws
    }

    pub fn clear(&mut self) {
        self.sums.fill(Derivatives::default());
        self.draws = 0.0;
    }

    /// Adds the chain's current log rates. While its proposals are untested, the window's only
    /// draw moves towards them instead. The limit stops an approximation that is still poor from
    /// sending the next one further astray.
    pub fn add(&mut self, cells: &Cells, means: &dyn Means) {
        let size = means.common().len();
        cells.panel.share_out(self.sums.chunks_mut(size).enumerate(), |(block, sums)| {
            let mut etas = cells.log_rates(means, block);
            for (eta, sums) in etas.iter_mut().zip(&mut *sums).filter(|_| !cells.exact) {
                let from = std::mem::take(sums).eta.0;
                eta.0 = std::array::from_fn(|i| eta.0[i].max(from[i] - 0.7).min(from[i] + 0.7));
            }
            include(&cells.counts, sums, block * size, &etas, cells.isa);
        });
        self.draws += f64::from(cells.exact);
    }
}

fn include(counts: &Counts, sums: &mut [Derivatives], first: usize, etas: &[Lanes], isa: Isa) {
    dispatch!(isa, V => for (i, (sums, eta)) in sums.iter_mut().zip(etas).enumerate() {
        sums.add(counts, Family::Poisson, first + i, V::load(eta));
    });
}
