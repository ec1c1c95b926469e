//! Shocks that strike the areas unevenly in one year, as an epidemic does.
//!
//! A year's shock is `shape[row] * (smooth[area] + local[area])`. The shape is one plus a few age
//! columns with normal coefficients. The smooth part is patterns on the map with normal
//! coefficients, and the local part is independent between areas, with a variance that a mixture
//! raises in a few. Each year has its own shape and its own two scales.

mod jumps;
pub mod likelihood;
mod model;
pub mod moves;

use std::sync::OnceLock;

use self::likelihood::YearLikelihood;
pub use self::model::{Shock, ShocksDesign, ShocksModel};
use super::passing::Passing;
use crate::order::sort_by_number;
use crate::random::{Rng, fork};
use crate::simd::cholesky::{packed, triangle};
use crate::simd::{Lanes, Vector, WIDTH};
use crate::spacetime::algebra::{add_product, add_scaled, add_where, dot};
use crate::spacetime::area_years::AreaYears;
use crate::spacetime::cells::Cells;
use crate::spacetime::panel::Panel;
use crate::spacetime::term::{AreaEffects, Means, Shift, Shifts, Term, record_each};
use crate::spacetime::updates::{Order, Step, start_scale};

/// The scale of an epidemic's shock.
pub const LARGE: f64 = 0.15;

#[derive(Clone)]
pub struct Shocks<'a> {
    panel: &'a Panel,
    pub model: &'a ShocksModel,
    pub years: Vec<Shock>,
}

/// Which part of the shocks a proposal moves.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// The shapes, the scales and the smooth parts. It is independent between years.
    Regional,
    /// The local parts. It is independent between areas and years.
    Local,
    /// The same two, without the help of the approximation.
    Walk,
    Jump,
}

impl<'a> Shocks<'a> {
    pub fn start(panel: &'a Panel, model: &'a ShocksModel, rng: &mut Rng) -> Self {
        let (design, none) = (&model.design, Lanes::zeros(panel.blocks()));
        let shock = |_| Shock {
            shape: vec![0.0; design.centres.len()],
            sigma_smooth: start_scale(rng, &design.sigma, 0.01),
            coefficients: vec![0.0; model.patterns.count()],
            smooth: none.clone(),
            sigma_local: start_scale(rng, &design.sigma, 0.01),
            extra: none.clone(),
            local: none.clone(),
        };
        Self { panel, model, years: (0..panel.years).map(shock).collect() }
    }

    /// Moves a `part`. `gradients` are those of each block at the current state. In every second
    /// year, so that the years stay independent, `v` is integrated out and moves against the shock.
    /// Returns what the acceptance must add to the change in the remainders, in their order.
    pub fn propose(
        &mut self,
        part: Part,
        passing: &mut Passing,
        (likelihood, gradients): (&AreaYears, &[Vec<Lanes>]),
        (cells, means): (&Cells, &dyn Means),
        rng: &mut Rng,
    ) -> Vec<Lanes> {
        let (panel, model, band) = (self.panel, self.model, passing.band());
        let parity = usize::from(Order::draw(rng) == Order::Forward);
        let effects = vec![OnceLock::new(); panel.blocks()];
        let tasks = self.years.iter_mut().enumerate().map(|task| (task, fork(rng)));
        let changes = panel.share_out(tasks, |((year, shock), mut rng)| {
            let absorbing = (year % 2 == parity).then_some((&*passing, &band));
            let data =
                YearLikelihood::new((likelihood, gradients), year, (model, shock), absorbing);
            let mut change = data.falls_in_passing(model, shock);
            let mut gains = Vec::new();
            match part {
                Part::Regional => shock.update_regional(model, &data, &mut rng),
                Part::Local => shock.update_local(model, &data, &mut rng),
                Part::Walk => gains = shock.walk(model, &data, &mut rng),
                Part::Jump => {
                    let remainder = |block: usize, by: &[Lanes]| {
                        let effects = effects[block].get_or_init(|| means.areas(block));
                        cells.year_remainder((means.common(), effects), [block, year], by)
                    };
                    gains = shock.jump(model, (&data, &remainder), &mut rng);
                }
            }
            add_scaled(&mut change, &data.falls_in_passing(model, shock), -1.0);
            (change, gains)
        });
        let mut gains = Lanes::zeros(passing.v.len());
        for (year, (changes, own)) in changes.into_iter().enumerate() {
            passing.v[year..]
                .iter_mut()
                .step_by(panel.years)
                .zip(changes)
                .for_each(|(v, by)| *v += by);
            gains[year..].iter_mut().step_by(panel.years).zip(own).for_each(|(gain, x)| *gain = x);
        }
        gains
    }

    /// By year: a block's extra variances, and the change in its local parts, under a `step` that is
    /// reversible for their prior. Only a whole one draws the variances.
    pub fn prior_step(
        &self,
        block: usize,
        step: Step,
        noise: &[Lanes],
        rng: &mut Rng,
    ) -> (Vec<Lanes>, Vec<Lanes>) {
        let of_year = |(shock, &noise): (&Shock, &Lanes)| {
            let extra = self.model.design.mixture.prior_step(shock.extra[block], step, rng);
            let sd = Lanes((extra + shock.sigma_local.powi(2)).0.map(f64::sqrt));
            (extra, step.toward(shock.local[block], noise * sd))
        };
        self.years.iter().zip(noise).map(of_year).unzip()
    }

    /// For the warm-up. Where areas differ greatly from year to year, the other terms can fit one year
    /// so well that its shock hardly ever starts. So a year whose local scale is far below the median's,
    /// or that of `v`, starts again from there with a flat shape. Says whether any did.
    pub fn revive(&mut self, passing: &Passing) -> bool {
        let mut scales = Vec::from_iter(self.years.iter().map(|x| x.sigma_local));
        sort_by_number(&mut scales, |&x| x);
        let usual = scales[(scales.len() - 1) / 2].max(passing.sigma);
        let (start, mut revived) = (self.model.design.sigma.start_near(usual), false);
        for year in self.years.iter_mut().filter(|x| start > LARGE.max(3.0 * x.sigma_local)) {
            (year.sigma_local, revived) = (start, true);
            year.shape.fill(0.0);
        }
        revived
    }

    pub fn largest_scale(&self) -> f64 {
        self.years.iter().map(|x| x.sigma_smooth.hypot(x.sigma_local)).fold(0.0, f64::max)
    }

    pub fn update_scales_given_effects(&mut self, rng: &mut Rng) {
        for shock in &mut self.years {
            shock.update_scales_given_effects(self.model, &self.panel.layout.places, rng);
        }
    }

    /// Integrates a block's local parts out of each year's `gradients` and packed `precisions` of
    /// the profiles. Returns how far they fall as each profile rises.
    #[inline(always)]
    pub fn integrate<V: Vector>(
        &self,
        block: usize,
        gradients: &mut [Lanes],
        precisions: &mut [Lanes],
    ) -> Vec<Lanes> {
        let (size, mut falls) = (self.panel.profiles, Lanes::zeros(gradients.len()));
        let mut cross = Lanes::zeros(size);
        for (year, shock) in self.years.iter().enumerate() {
            let (gradient, precision) =
                (&mut gradients[year * size..][..size], &mut precisions[year * triangle(size)..]);
            let mut weight = V::one() / V::load(&shock.variance(block));
            let (mut slope, loadings) =
                (-weight * V::load(&shock.local[block]), self.model.loadings(&shock.shape));
            cross.fill(Lanes::ZERO);
            for (j, &loading) in loadings.iter().enumerate() {
                for (i, sum) in cross.iter_mut().enumerate() {
                    add_product(sum, V::load(&precision[packed(i, j)]), V::splat(loading));
                }
            }
            for (j, &loading) in loadings.iter().enumerate() {
                slope = V::load(&gradient[j]).mul_add(V::splat(loading), slope);
                weight = V::load(&cross[j]).mul_add(V::splat(loading), weight);
            }
            let variance = V::one() / weight;
            for (i, out) in falls[year * size..][..size].iter_mut().enumerate() {
                let fall = V::load(&cross[i]) * variance;
                add_product(&mut gradient[i], -fall, slope);
                for (entry, other) in precision[triangle(i)..][..=i].iter_mut().zip(&cross) {
                    add_product(entry, -fall, V::load(other));
                }
                *out = fall.lanes();
            }
        }
        falls
    }

    /// Adds shocks of these `sizes`, by year, in their shapes.
    pub fn add_sizes(&self, sizes: impl Iterator<Item = Lanes>, sum: &mut AreaEffects) {
        for (year, (shock, size)) in self.years.iter().zip(sizes).enumerate() {
            sum.yearly(0)[year] += size * (1.0 - dot(&shock.shape, &self.model.design.centres));
            for (j, &loading) in shock.shape.iter().enumerate() {
                sum.yearly(j + 1)[year] += size * loading;
            }
        }
    }

    /// Makes a `change`, by year, to the local parts of the areas of a block that are `chosen`.
    pub fn add_local(&mut self, block: usize, change: &[Lanes], chosen: [bool; WIDTH]) {
        for (shock, &by) in self.years.iter_mut().zip(change) {
            add_where(&mut shock.local[block..], &[by], chosen);
        }
    }

    /// Takes one year of a proposal.
    pub fn take_year(&mut self, passing: &mut Passing, from: (&Self, &Passing), year: usize) {
        self.years[year].clone_from(&from.0.years[year]);
        (year..passing.v.len()).step_by(self.panel.years).for_each(|i| passing.v[i] = from.1.v[i]);
    }

    /// Takes one area's local part in one year.
    pub fn take_local(
        &mut self,
        passing: &mut Passing,
        from: (&Self, &Passing),
        [block, year, lane]: [usize; 3],
    ) {
        let (to, shock, i) =
            (&mut self.years[year], &from.0.years[year], block * self.panel.years + year);
        to.local[block].0[lane] = shock.local[block].0[lane];
        to.extra[block].0[lane] = shock.extra[block].0[lane];
        passing.v[i].0[lane] = from.1.v[i].0[lane];
    }

    /// A shock's shape, by row.
    fn shape(&self, shock: &Shock) -> Vec<f64> {
        let mut shape = vec![0.0; self.panel.rows];
        for (p, loading) in self.model.loadings(&shock.shape).into_iter().enumerate() {
            shape.iter_mut().zip(self.panel.profile(p)).for_each(|(sum, x)| *sum += loading * x);
        }
        shape
    }
}

impl Term for Shocks<'_> {
    fn add_to(&self, block: usize, sum: &mut AreaEffects) {
        self.add_sizes(self.years.iter().map(|shock| shock.size(block)), sum);
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        let (places, years) = (&self.panel.layout.places, &self.years);
        match variable {
            "shock" => record_each(out, |i| {
                let (shock, (block, lane)) = (&years[i / places.len()], places[i % places.len()]);
                shock.smooth[block].0[lane] + shock.local[block].0[lane]
            }),
            "shock_shape" => {
                for (out, shock) in out.chunks_mut(self.panel.rows).zip(years) {
                    out.copy_from_slice(&self.shape(shock));
                }
            }
            "sigma_shock" => record_each(out, |year| years[year].sigma_local),
            "sigma_shock_smooth" => record_each(out, |year| years[year].sigma_smooth),
            _ => {}
        }
    }

    fn yearly_profiles(&self) -> usize {
        1 + self.model.design.centres.len()
    }

    fn shifts(&self) -> Vec<Shifts> {
        let of_year = |(year, shock): (usize, &Shock)| {
            let (mut precision, mut pull) = (Lanes::ZERO, Lanes::ZERO);
            for (block, &present) in self.panel.layout.present.iter().enumerate() {
                let weight = present / shock.variance(block);
                (precision, pull) = (precision + weight, pull + weight * shock.local[block]);
            }
            let columns = vec![Shift::Year(year, self.shape(shock))];
            Shifts { columns, gradient: vec![-pull.total()], precision: vec![precision.total()] }
        };
        self.years.iter().enumerate().map(of_year).collect()
    }

    fn shift(&mut self, by: &mut dyn Iterator<Item = f64>) {
        for (shock, by) in self.years.iter_mut().zip(by) {
            self.panel.layout.shift(&mut shock.local, &[by]);
        }
    }
}
