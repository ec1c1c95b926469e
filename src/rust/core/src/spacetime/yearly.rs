//! An area's stand-in, and how its yearly effects `v` are integrated out of it.

use super::Spacetime;
use super::kernels::{add_product, dot_lanes};
use super::standin::StandIn;
use super::state::State;
use crate::simd::{Lanes, LogProduct, Vector};

/// A stationary first-order autoregression with standard deviation `sigma`.
#[derive(Clone, Copy)]
pub struct Autoregression {
    pub sigma: f64,
    pub persistence: f64,
}

impl Autoregression {
    fn innovation(&self) -> f64 {
        self.sigma.powi(2) * (1.0 - self.persistence.powi(2))
    }

    /// The precision's diagonal entry for a year, and the entry beside it.
    fn band(&self, year: usize, years: usize) -> (f64, f64) {
        let (phi, innovation) = (self.persistence, self.innovation());
        let own = if year == 0 { self.sigma.powi(-2) } else { 1.0 / innovation };
        (own + if year + 1 < years { phi * phi / innovation } else { 0.0 }, -phi / innovation)
    }

    pub fn precision(&self, years: usize) -> Vec<f64> {
        let entry = |i: usize| match (i / years).abs_diff(i % years) {
            0 => self.band(i % years, years).0,
            1 => self.band(0, years).1,
            _ => 0.0,
        };
        (0..years * years).map(entry).collect()
    }

    /// The log likelihood with `v` integrated out, by a Kalman filter. `evidence` is each year's
    /// gradient at zero and weight, by block and then year, so that the blocks' filters overlap.
    #[inline(always)]
    pub fn marginal<V: Vector>(&self, evidence: &[[Lanes; 2]], blocks: usize) -> f64 {
        let (phi, innovation) = (V::splat(self.persistence), V::splat(self.innovation()));
        let mut filters = vec![[Lanes::ZERO, V::splat(self.sigma.powi(2)).lanes()]; blocks];
        let (mut determinant, mut fit) = (LogProduct::<V>::empty(), V::zero());
        for year in evidence.chunks(blocks) {
            for (filter, [gradient, weight]) in filters.iter_mut().zip(year) {
                let (mean, variance) = (V::load(&filter[0]), V::load(&filter[1]));
                let inflation = variance.mul_add(V::load(weight), V::one());
                let (error, variance) =
                    (V::load(weight).neg_mul_add(mean, V::load(gradient)), variance / inflation);
                determinant.include(inflation);
                fit += mean.mul_add(V::load(gradient) + error, variance * error * error);
                filter[0] = (phi * variance.mul_add(error, mean)).lanes();
                filter[1] = (phi * phi).mul_add(variance, innovation).lanes();
            }
        }
        0.5 * (fit.sum() - determinant.sum())
    }
}

/// The stand-in of a block of areas, given the common surface. Its `size` coefficients are the
/// area's effects and then `gamma`.
#[derive(Clone)]
pub struct Block {
    size: usize,
    years: usize,
    /// The precision of the coefficients, and in a last row their gradient at zero.
    moments: Vec<Lanes>,
    /// By year: the precision between `v` and each coefficient, and last its gradient at zero.
    cross: Vec<Lanes>,
    /// The precision of `v`.
    weights: Vec<Lanes>,
    /// `moments` with `v` integrated out.
    reduced: Vec<Lanes>,
    /// The Cholesky factor of `v` given the coefficients: its inverse diagonal and subdiagonal.
    factor: Vec<[Lanes; 2]>,
    /// `cross`, divided by that factor.
    solved: Vec<Lanes>,
    /// `v`, standardised given the coefficients.
    pub scores: Vec<Lanes>,
}

impl Block {
    pub fn new(model: &Spacetime) -> Self {
        let (size, years) = (model.effects + model.terms, model.years);
        let (moments, cross) = (Lanes::zeros((size + 1) * size), Lanes::zeros((size + 1) * years));
        Self {
            size,
            years,
            reduced: moments.clone(),
            solved: cross.clone(),
            moments,
            cross,
            weights: Lanes::zeros(years),
            factor: vec![Default::default(); years],
            scores: Lanes::zeros(years),
        }
    }

    /// A coefficient's row of the precision, with `v` integrated out.
    #[inline(always)]
    pub fn precision(&self, i: usize) -> &[Lanes] {
        &self.reduced[i * self.size..][..self.size]
    }

    /// A coefficient's gradient, with `v` integrated out, where the coefficients are `b` and `gamma`.
    #[inline(always)]
    pub fn gradient<V: Vector>(&self, i: usize, b: &[Lanes], gamma: &[f64]) -> V {
        let row = self.precision(i);
        let mut gradient = V::load(&self.reduced[self.size * self.size + i]) - dot_lanes(row, b);
        for (precision, &gamma) in row[self.size - gamma.len()..].iter().zip(gamma) {
            gradient = V::load(precision).neg_mul_add(V::splat(gamma), gradient);
        }
        gradient
    }

    /// Sums the cells' stand-ins.
    #[inline(always)]
    pub fn collapse<V: Vector>(
        &mut self,
        model: &Spacetime,
        state: &State,
        standin: &StandIn,
        block: usize,
    ) {
        let (size, years, effects, lasting) =
            (self.size, self.years, model.effects, model.design.lasting);
        self.moments.fill(Lanes::ZERO);
        self.cross.fill(Lanes::ZERO);
        let (cross, gradients) = self.cross.split_at_mut(size * years);
        for row in 0..model.rows {
            // Sums of the weight and the gradient over the years, times powers of the time.
            let (mut by_weight, mut by_gradient) = ([V::zero(); 3], [V::zero(); 2]);
            let cells = &standin.cells[(block * model.rows + row) * years..][..years];
            for (year, cell) in cells.iter().enumerate() {
                let (gradient, weight) = cell.marginal(V::splat(state.common[row * years + year]));
                let time = V::splat(model.design.time[year]);
                by_weight = [
                    by_weight[0] + weight,
                    weight.mul_add(time, by_weight[1]),
                    (weight * time).mul_add(time, by_weight[2]),
                ];
                by_gradient = [by_gradient[0] + gradient, gradient.mul_add(time, by_gradient[1])];
                add_product(&mut gradients[year], gradient, V::one());
                self.weights[year] = weight.lanes();
            }
            let profile = &model.design.effects[row..];
            for k in 0..effects {
                let (height, power) =
                    (V::splat(profile[k * model.rows]), usize::from(k >= lasting));
                for (sum, weight) in cross[k * years..].iter_mut().zip(&self.weights) {
                    add_product(sum, height, V::load(weight));
                }
                add_product(&mut self.moments[size * size + k], height, by_gradient[power]);
                let scaled = [height * by_weight[power], height * by_weight[power + 1]];
                for (j, sum) in self.moments[k * size..][..=k].iter_mut().enumerate() {
                    let weight = if j < lasting { scaled[0] } else { scaled[1] };
                    add_product(sum, weight, V::splat(profile[j * model.rows]));
                }
            }
        }
        self.weights.copy_from_slice(&cross[..years]);
        for k in lasting..size {
            for (year, entry) in cross[k * years..][..years].iter_mut().enumerate() {
                *entry = if k < effects {
                    V::load(entry) * V::splat(model.design.time[year])
                } else {
                    V::load(&self.weights[year])
                        * V::load(&model.covariate(block, k - effects)[year])
                }
                .lanes();
            }
        }
        for k in effects..size {
            let values = model.covariate(block, k - effects);
            for j in 0..=k {
                self.moments[k * size + j] = dot_lanes::<V>(&cross[j * years..], values).lanes();
            }
            self.moments[size * size + k] = dot_lanes::<V>(gradients, values).lanes();
        }
    }

    /// Integrates `v` out.
    #[inline(always)]
    pub fn eliminate<V: Vector>(&mut self, yearly: &Autoregression) {
        let (size, years) = (self.size, self.years);
        let mut below = V::zero();
        for year in 0..years {
            let (diagonal, beside) = yearly.band(year, years);
            let pivot = below.neg_mul_add(below, V::load(&self.weights[year]) + V::splat(diagonal));
            let inverse = V::one() / pivot.sqrt();
            for at in (year..self.cross.len()).step_by(years) {
                let earlier = if year == 0 { V::zero() } else { V::load(&self.solved[at - 1]) };
                self.solved[at] =
                    (below.neg_mul_add(earlier, V::load(&self.cross[at])) * inverse).lanes();
            }
            below = V::splat(beside) * inverse;
            self.factor[year] = [inverse.lanes(), below.lanes()];
        }
        for i in 0..=size {
            for j in 0..size.min(i + 1) {
                let lost = dot_lanes(&self.solved[i * years..][..years], &self.solved[j * years..]);
                self.reduced[i * size + j] = (V::load(&self.moments[i * size + j]) - lost).lanes();
                if i < size {
                    self.reduced[j * size + i] = self.reduced[i * size + j];
                }
            }
        }
    }

    /// The last row of `cross` or `solved` less the others times the coefficients, in a year.
    #[inline(always)]
    fn residual<V: Vector>(&self, table: &[Lanes], year: usize, b: &[Lanes], gamma: &[f64]) -> V {
        let mut residual = V::load(&table[self.size * self.years + year]);
        for i in 0..self.size {
            let value = if i < b.len() { V::load(&b[i]) } else { V::splat(gamma[i - b.len()]) };
            residual = V::load(&table[i * self.years + year]).neg_mul_add(value, residual);
        }
        residual
    }

    /// The gradient at zero and the weight of a year's `v`.
    #[inline(always)]
    pub fn evidence<V: Vector>(&self, year: usize, b: &[Lanes], gamma: &[f64]) -> [Lanes; 2] {
        [self.residual::<V>(&self.cross, year, b, gamma).lanes(), self.weights[year]]
    }

    /// Sets `scores` from `v`.
    #[inline(always)]
    pub fn standardise<V: Vector>(&mut self, b: &[Lanes], gamma: &[f64], v: &[Lanes]) {
        let mut later = V::zero();
        for year in (0..self.years).rev() {
            let [inverse, below] = &self.factor[year];
            let scaled = V::load(below).mul_add(later, V::load(&v[year]) / V::load(inverse));
            self.scores[year] = (scaled - self.residual(&self.solved, year, b, gamma)).lanes();
            later = V::load(&v[year]);
        }
    }

    /// Sets `v` from `scores`.
    #[inline(always)]
    pub fn rebuild<V: Vector>(&self, b: &[Lanes], gamma: &[f64], v: &mut [Lanes]) {
        let mut later = V::zero();
        for year in (0..self.years).rev() {
            let [inverse, below] = &self.factor[year];
            let scaled = V::load(&self.scores[year]) + self.residual(&self.solved, year, b, gamma);
            later = V::load(below).neg_mul_add(later, scaled) * V::load(inverse);
            v[year] = later.lanes();
        }
    }
}
