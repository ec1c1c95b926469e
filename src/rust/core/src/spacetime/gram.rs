//! The columns of the common surface's regression. Each is a profile over the rows times a series
//! over the years, which makes their cross-products far cheaper than those of a general matrix.

use super::Spacetime;
use super::kernels::{dot, dot_lanes};
use crate::dispatch;
use crate::simd::{Isa, Lanes, Vector, WIDTH};

/// The columns of `theta`, then a shift of each effect in every area, then a shift of each year's
/// `v` in every area. Surfaces run by year, then row.
pub struct Columns {
    rows: usize,
    years: usize,
    profiles: Vec<Vec<f64>>,
    /// Each column's profile, and its series.
    columns: Vec<(usize, Vec<Lanes>)>,
}

impl Columns {
    pub fn new(model: &Spacetime) -> Self {
        let (common, rows, years) = (&model.design.common, model.rows, model.years);
        let profiles = common.profiles.chunks(rows).chain(model.design.effects.chunks(rows));
        let level = common.profiles.len() / rows;
        let series =
            |value: &dyn Fn(usize) -> f64| Lanes::pack(&Vec::from_iter((0..years).map(value)));
        let theta = (common.coefficients.iter())
            .map(|&(profile, j)| (profile, series(&|year| common.series[j * years + year])));
        let b = (0..model.effects).map(|k| (level + k, series(&|year| model.effect_time(k, year))));
        let v = (0..years).map(|shifted| (level, series(&|year| (year == shifted).into())));
        let columns = theta.chain(b).chain(v).collect();
        Self { rows, years, profiles: profiles.map(Vec::from).collect(), columns }
    }

    pub fn count(&self) -> usize {
        self.columns.len()
    }

    /// The surface that the first columns make with these coefficients.
    pub fn combine(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut paths = vec![0.0; self.profiles.len() * self.years];
        for ((profile, series), coefficient) in self.columns.iter().zip(coefficients) {
            let path = &mut paths[profile * self.years..][..self.years];
            path.iter_mut().zip(Lanes::flat(series)).for_each(|(sum, x)| *sum += coefficient * x);
        }
        let mut surface = vec![0.0; self.rows * self.years];
        for (profile, path) in self.profiles.iter().zip(paths.chunks(self.years)) {
            for (row, height) in surface.chunks_mut(self.years).zip(profile) {
                row.iter_mut().zip(path).for_each(|(sum, x)| *sum += height * x);
            }
        }
        surface
    }

    /// Each column's inner product with a surface.
    pub fn project(&self, surface: &[f64]) -> Vec<f64> {
        let mut paths = vec![0.0; self.profiles.len() * self.years];
        for (profile, path) in self.profiles.iter().zip(paths.chunks_mut(self.years)) {
            for (row, height) in surface.chunks(self.years).zip(profile) {
                path.iter_mut().zip(row).for_each(|(sum, x)| *sum += height * x);
            }
        }
        let inner = |(profile, series): &(usize, Vec<Lanes>)| {
            dot(&paths[profile * self.years..][..self.years], Lanes::flat(series))
        };
        self.columns.iter().map(inner).collect()
    }

    /// Writes the columns' cross-products under the `weights` of a surface.
    pub fn gram(&self, weights: &[f64], out: &mut [f64], isa: Isa) {
        let (count, vectors) = (self.count(), self.years.div_ceil(WIDTH));
        let weights: Vec<Lanes> = weights.chunks(self.years).flat_map(Lanes::pack).collect();
        let mut pairs = Lanes::zeros(self.profiles.len() * vectors);
        let mut weighted = Lanes::zeros(self.rows);
        let mut path = Lanes::zeros(vectors);
        dispatch!(isa, V => for (i, profile) in self.profiles.iter().enumerate() {
            for part in 0..vectors {
                for (row, out) in weighted.iter_mut().enumerate() {
                    *out = (V::load(&weights[row * vectors + part]) * V::splat(profile[row])).lanes();
                }
                for (j, other) in self.profiles[..=i].iter().enumerate() {
                    let mut sum = V::zero();
                    for (weighted, &height) in weighted.iter().zip(other) {
                        sum = V::load(weighted).mul_add(V::splat(height), sum);
                    }
                    pairs[j * vectors + part] = sum.lanes();
                }
            }
            for (first, (_, series)) in self.columns.iter().enumerate().filter(|(_, x)| x.0 == i) {
                for (second, (j, other)) in self.columns.iter().enumerate().filter(|(_, x)| x.0 <= i) {
                    for (part, out) in path.iter_mut().enumerate() {
                        *out = (V::load(&pairs[j * vectors + part]) * V::load(&series[part])).lanes();
                    }
                    let product = dot_lanes::<V>(&path, other).sum();
                    out[first * count + second] = product;
                    out[second * count + first] = product;
                }
            }
        });
    }
}
