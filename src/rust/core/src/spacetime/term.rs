//! What a term must supply, and the sum of the terms that differ between areas.

use std::sync::Arc;

use super::panel::Panel;
use crate::simd::{Lanes, Vector};

pub trait Term {
    /// Adds its value in a block of areas.
    fn add_to(&self, block: usize, sum: &mut AreaEffects);

    /// Adds its part of a stored variable, if it has one.
    fn record(&self, variable: &str, out: &mut [f64]);

    /// On how many of the first profiles it changes freely from year to year.
    fn yearly_profiles(&self) -> usize {
        1
    }

    /// Adds the mean over the areas of its lasting effects. They are recorded without it, and the
    /// common surface with it.
    fn add_mean(&self, _means: &mut [f64]) {}

    /// The ways in which it can change alike in every area. Only its prior tells those from the
    /// common surface, so the two must move together.
    fn shifts(&self) -> Vec<Shifts> {
        Vec::new()
    }

    /// Makes its [`Self::shifts`], taking the size of each from `by`.
    fn shift(&mut self, _by: &mut dyn Iterator<Item = f64>) {}
}

/// Shifts of a term, with its log prior as a quadratic in them.
pub struct Shifts {
    pub columns: Vec<Shift>,
    pub gradient: Vec<f64>,
    pub precision: Vec<f64>,
}

pub enum Shift {
    /// A column of `Z`.
    Effect(usize),
    /// A year, and the value in each of its rows.
    Year(usize, Vec<f64>),
}

impl Shifts {
    /// Shifts of `count` normal vectors with this `precision` and this sum.
    pub fn new(columns: Vec<Shift>, precision: &[f64], count: usize, sum: &[f64]) -> Self {
        let pull = |row: &[f64]| -row.iter().zip(sum).map(|(x, y)| x * y).sum::<f64>();
        Self {
            gradient: precision.chunks(columns.len()).map(pull).collect(),
            precision: precision.iter().map(|x| x * count as f64).collect(),
            columns,
        }
    }

    pub fn of_effects(panel: &Panel) -> Vec<Shift> {
        (0..panel.effects).map(Shift::Effect).collect()
    }

    pub fn of_levels(panel: &Panel) -> Vec<Shift> {
        (0..panel.years).map(|year| Shift::Year(year, vec![1.0; panel.rows])).collect()
    }
}

/// Every cell's mean: its log rate without its own effect.
pub trait Means: Sync {
    /// By year, then row.
    fn common(&self) -> &[f64];

    fn areas(&self, block: usize) -> AreaEffects;
}

/// What the terms add to the common surface in a block of areas.
#[derive(Clone)]
pub struct AreaEffects {
    /// On each column of `Z`.
    pub lasting: Vec<Lanes>,
    /// On each of the first profiles, by year and then profile.
    yearly: Vec<Lanes>,
    /// On each cell, by year and then row.
    pub cells: Option<Arc<[Lanes]>>,
    years: usize,
}

impl AreaEffects {
    pub fn zero(panel: &Panel, yearly_profiles: usize) -> Self {
        let (lasting, years) = (Lanes::zeros(panel.effects), panel.years);
        Self { lasting, yearly: Lanes::zeros(yearly_profiles * years), cells: None, years }
    }

    /// A profile's coefficient in each year. Profile 0 is the level.
    pub fn yearly(&mut self, profile: usize) -> &mut [Lanes] {
        &mut self.yearly[profile * self.years..][..self.years]
    }

    /// Writes the whole coefficient of each profile in a year.
    #[inline(always)]
    pub fn in_year(&self, panel: &Panel, year: usize, out: &mut [Lanes]) {
        out.copy_from_slice(&self.lasting[..panel.profiles]);
        for k in panel.profiles..panel.effects {
            out[panel.profile_of[k]] += self.lasting[k] * panel.trend()[year];
        }
        for (out, series) in out.iter_mut().zip(self.yearly.chunks(self.years)) {
            *out += series[year];
        }
    }

    /// Writes the means of one row, by year.
    #[inline(always)]
    pub fn row<V: Vector>(&self, panel: &Panel, common: &[f64], row: usize, out: &mut [Lanes]) {
        V::shared(
            #[inline(always)]
            || {
                let (years, mut lasting, mut trend) = (self.years, V::zero(), V::zero());
                for (k, effect) in self.lasting.iter().enumerate() {
                    let height = V::splat(panel.profile(k)[row]);
                    if k < panel.profiles {
                        lasting = height.mul_add(V::load(effect), lasting);
                    } else {
                        trend = height.mul_add(V::load(effect), trend);
                    }
                }
                let (out, common) = (&mut out[..years], &common[row * years..][..years]);
                let (level, time) = (&self.yearly[..years], &panel.trend()[..years]);
                for year in 0..years {
                    let yearly = V::load(&level[year]) + V::splat(common[year]);
                    out[year] = (trend.mul_add(V::splat(time[year]), lasting) + yearly).lanes();
                }
                if let Some(cells) = &self.cells {
                    for (out, value) in out.iter_mut().zip(&cells[row * years..]) {
                        *out = (V::load(out) + V::load(value)).lanes();
                    }
                }
                for (profile, series) in self.yearly.chunks_exact(years).enumerate().skip(1) {
                    let height = V::splat(panel.profile(profile)[row]);
                    for (out, value) in out.iter_mut().zip(series) {
                        *out = height.mul_add(V::load(value), V::load(out)).lanes();
                    }
                }
            },
        )
    }

    /// Calls `visit` with each vector of cells of the block: its place on the common surface, its
    /// year and its means.
    #[inline(always)]
    pub fn visit<V: Vector>(
        &self,
        panel: &Panel,
        common: &[f64],
        mut visit: impl FnMut(usize, usize, V),
    ) {
        let mut means = Lanes::zeros(self.years);
        for row in 0..panel.rows {
            self.row::<V>(panel, common, row, &mut means);
            for (year, mean) in means.iter().enumerate() {
                visit(row * self.years + year, year, V::load(mean));
            }
        }
    }
}

/// Adds lasting `fields`, by effect and then block, to the stored `b`, less their mean.
pub fn record_lasting(panel: &Panel, term: &dyn Term, fields: &[Lanes], out: &mut [f64]) {
    let mut means = vec![0.0; panel.effects];
    term.add_mean(&mut means);
    for (area, out) in out.chunks_mut(panel.effects).enumerate() {
        for (k, out) in out.iter_mut().enumerate() {
            *out += panel.layout.value(fields, panel.effects, k, area) - means[k];
        }
    }
}

/// Adds the mean over the areas of such `fields`.
pub fn add_mean(panel: &Panel, fields: &[Lanes], means: &mut [f64]) {
    for effects in fields.chunks(panel.effects) {
        means
            .iter_mut()
            .zip(effects)
            .for_each(|(mean, x)| *mean += x.total() / panel.areas() as f64);
    }
}

/// Sets each scalar of a stored variable.
pub fn record_each(out: &mut [f64], value: impl Fn(usize) -> f64) {
    out.iter_mut().enumerate().for_each(|(i, out)| *out = value(i));
}
