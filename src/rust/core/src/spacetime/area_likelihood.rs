//! The approximate likelihood of each area's lasting effects and of `gamma`, summed over the
//! years, with the passing effects `v` and the local shocks integrated out.
//!
//! It follows the state: a move reads its gradients, and tells it what it changed. Meanwhile
//! those two are held as standardised values given the coefficients, so that they move with them.

use super::algebra::{add_product, dot_lanes};
use super::panel::Panel;
use super::term::AreaEffects;
use crate::simd::cholesky::{packed, triangle};
use crate::simd::{Lanes, Vector};

/// The tridiagonal precision of a series: its diagonal, and the entry beside it.
pub struct Band {
    pub diagonal: Vec<f64>,
    pub beside: f64,
}

impl Band {
    /// One year's entry of the precision times a `series`.
    #[inline(always)]
    pub fn times(&self, series: &[Lanes], year: usize) -> Lanes {
        let beside = |at: usize| series.get(at).copied().unwrap_or(Lanes::ZERO);
        series[year] * self.diagonal[year]
            + (beside(year.wrapping_sub(1)) + beside(year + 1)) * self.beside
    }
}

/// That of one block of areas. Its `size` coefficients are the effects and then `gamma`.
#[derive(Clone)]
pub struct AreaLikelihood {
    size: usize,
    years: usize,
    /// The precision of the coefficients, and in a last row their gradient where `v` is zero.
    moments: Vec<Lanes>,
    /// By year: the precision between `v` and each coefficient, and last its gradient at zero.
    /// That with the first coefficient, the level, is also the precision of `v`.
    cross: Vec<Lanes>,
    /// `moments` with `v` integrated out.
    reduced: Vec<Lanes>,
    /// The Cholesky factor of `v` given the coefficients: its inverse diagonal and subdiagonal.
    factor: Vec<[Lanes; 2]>,
    /// `cross`, divided by that factor.
    solved: Vec<Lanes>,
    /// How far each coefficient has moved since the gradients were taken.
    pub moved: Vec<Lanes>,
    pub standardised: Vec<Lanes>,
    /// How far a year's local shock falls as each profile rises. Empty if the shocks are held.
    pub shock_falls: Vec<Lanes>,
}

impl AreaLikelihood {
    pub fn new(size: usize, years: usize) -> Self {
        let (moments, cross) = (Lanes::zeros((size + 1) * size), Lanes::zeros((size + 1) * years));
        Self {
            size,
            years,
            reduced: moments.clone(),
            solved: cross.clone(),
            moments,
            cross,
            factor: vec![Default::default(); years],
            moved: Lanes::zeros(size),
            standardised: Lanes::zeros(years),
            shock_falls: Vec::new(),
        }
    }

    /// That of `v` alone, from each year's gradient at zero and weight.
    pub fn of_series(series: impl ExactSizeIterator<Item = [Lanes; 2]>) -> Self {
        let mut likelihood = Self::new(1, series.len());
        for (year, [gradient, weight]) in series.enumerate() {
            (likelihood.cross[year], likelihood.cross[likelihood.years + year]) =
                (weight, gradient);
        }
        likelihood
    }

    /// The rows of the precision, and how far apart they start.
    pub fn precisions(&self) -> (&[Lanes], usize) {
        (&self.reduced, self.size)
    }

    /// A coefficient's row of the precision.
    #[inline(always)]
    pub fn precision(&self, i: usize) -> &[Lanes] {
        &self.reduced[i * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn gradient<V: Vector>(&self, i: usize) -> V {
        V::load(&self.reduced[self.size * self.size + i])
            - dot_lanes(self.precision(i), &self.moved)
    }

    /// The same, outside a kernel.
    pub fn plain_gradient(&self, i: usize) -> Lanes {
        let pairs = self.precision(i).iter().zip(&self.moved);
        self.reduced[self.size * self.size + i] - pairs.map(|(&a, &b)| a * b).sum::<Lanes>()
    }

    /// Sums the years. `gradients` are those of every profile where `v` is zero, with packed `precisions`, and `covariates`
    /// run by year and then term. [`Self::eliminate`] must follow.
    #[inline(always)]
    pub fn sum<V: Vector>(
        &mut self,
        panel: &Panel,
        (gradients, precisions): (&[Lanes], &[Lanes]),
        covariates: &[Lanes],
    ) {
        let (size, years) = (self.size, self.years);
        let profile = |i: usize| panel.profile_of.get(i).copied().unwrap_or(0);
        let mut multipliers = Lanes::zeros(size);
        self.moments.fill(Lanes::ZERO);
        self.moved.fill(Lanes::ZERO);
        for year in 0..years {
            let precision = &precisions[year * triangle(panel.profiles)..];
            let gradients = &gradients[year * panel.profiles..];
            self.cross[size * years + year] = gradients[0];
            for i in 0..size {
                multipliers[i] = match i.checked_sub(panel.effects) {
                    None => V::splat(panel.time(i, year)).lanes(),
                    Some(term) => covariates[term * years + year],
                };
                let (by, own) = (V::load(&multipliers[i]), profile(i));
                self.cross[i * years + year] = (by * V::load(&precision[packed(own, 0)])).lanes();
                add_product(&mut self.moments[size * size + i], by, V::load(&gradients[own]));
                for (j, sum) in self.moments[i * size..][..=i].iter_mut().enumerate() {
                    let entry = V::load(&precision[packed(own, profile(j))]);
                    add_product(sum, by * V::load(&multipliers[j]), entry);
                }
            }
        }
    }

    /// Integrates `v` out, under its `prior`.
    #[inline(always)]
    pub fn eliminate<V: Vector>(&mut self, prior: &Band) {
        V::shared(
            #[inline(always)]
            || {
                let (size, years) = (self.size, self.years);
                let mut below = V::zero();
                for year in 0..years {
                    let diagonal = V::load(&self.cross[year]) + V::splat(prior.diagonal[year]);
                    let inverse = V::one() / below.neg_mul_add(below, diagonal).sqrt();
                    for at in (year..self.cross.len()).step_by(years) {
                        let earlier =
                            if year == 0 { V::zero() } else { V::load(&self.solved[at - 1]) };
                        self.solved[at] = (below.neg_mul_add(earlier, V::load(&self.cross[at]))
                            * inverse)
                            .lanes();
                    }
                    below = V::splat(prior.beside) * inverse;
                    self.factor[year] = [inverse.lanes(), below.lanes()];
                }
                for i in 0..=size {
                    for j in 0..size.min(i + 1) {
                        let lost = dot_lanes(
                            &self.solved[i * years..][..years],
                            &self.solved[j * years..],
                        );
                        self.reduced[i * size + j] =
                            (V::load(&self.moments[i * size + j]) - lost).lanes();
                        if i < size {
                            self.reduced[j * size + i] = self.reduced[i * size + j];
                        }
                    }
                }
            },
        )
    }

    /// Takes `v` at these values, instead of integrating it out.
    pub fn hold(&mut self, v: &[Lanes]) {
        let size = self.size;
        for i in 0..size {
            let cross = self.cross[i * self.years..].iter().zip(v);
            self.reduced[size * size + i] =
                self.moments[size * size + i] - cross.map(|(&x, &v)| x * v).sum::<Lanes>();
            for j in 0..=i {
                self.reduced[i * size + j] = self.moments[i * size + j];
                self.reduced[j * size + i] = self.moments[i * size + j];
            }
        }
    }

    /// Integrates out one more unknown of one area. It has this `gradient` and `precision`, and
    /// `cross` is the precision between it and each coefficient.
    pub fn integrate(&mut self, lane: usize, (gradient, precision): (f64, f64), cross: &[f64]) {
        for (row, x) in self.reduced.chunks_mut(self.size).zip(cross.iter().chain([&gradient])) {
            row.iter_mut().zip(cross).for_each(|(entry, y)| entry.0[lane] -= x * y / precision);
        }
    }

    /// The last row of `cross` or `solved` at the current coefficients, in a year.
    #[inline(always)]
    fn residual<V: Vector>(&self, table: &[Lanes], year: usize) -> V {
        let mut residual = V::load(&table[self.size * self.years + year]);
        for (i, moved) in self.moved.iter().enumerate() {
            residual = V::load(&table[i * self.years + year]).neg_mul_add(V::load(moved), residual);
        }
        residual
    }

    /// The gradient at zero and the weight of a year's `v`.
    #[inline(always)]
    pub fn of_passing<V: Vector>(&self, year: usize) -> [Lanes; 2] {
        [self.residual::<V>(&self.cross, year).lanes(), self.cross[year]]
    }

    /// The change in each year's local shock, when the other terms go from `before` to `after`.
    pub fn follow_shocks(
        &self,
        panel: &Panel,
        before: &AreaEffects,
        after: &AreaEffects,
    ) -> Vec<Lanes> {
        let [mut from, mut to] = [panel.profiles; 2].map(Lanes::zeros);
        let of_year = |(year, falls): (usize, &[Lanes])| {
            before.in_year(panel, year, &mut from);
            after.in_year(panel, year, &mut to);
            falls
                .iter()
                .zip(from.iter().zip(&to))
                .map(|(&fall, (&from, &to))| fall * (from - to))
                .sum()
        };
        self.shock_falls.chunks(panel.profiles).enumerate().map(of_year).collect()
    }

    /// Sets the standardised values from `v`.
    #[inline(always)]
    pub fn standardise<V: Vector>(&mut self, v: &[Lanes]) {
        V::shared(
            #[inline(always)]
            || {
                let mut later = V::zero();
                for year in (0..self.years).rev() {
                    let [inverse, below] = &self.factor[year];
                    let scaled =
                        V::load(below).mul_add(later, V::load(&v[year]) / V::load(inverse));
                    self.standardised[year] = (scaled - self.residual(&self.solved, year)).lanes();
                    later = V::load(&v[year]);
                }
            },
        )
    }

    /// Sets `v` from the standardised values.
    #[inline(always)]
    pub fn rebuild<V: Vector>(&self, v: &mut [Lanes]) {
        V::shared(
            #[inline(always)]
            || {
                let mut later = V::zero();
                for year in (0..self.years).rev() {
                    let [inverse, below] = &self.factor[year];
                    let scaled =
                        V::load(&self.standardised[year]) + self.residual(&self.solved, year);
                    later = V::load(below).neg_mul_add(later, scaled) * V::load(inverse);
                    v[year] = later.lanes();
                }
            },
        )
    }
}
