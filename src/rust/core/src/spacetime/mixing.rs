//! The covariance of an area's effects, as its Cholesky factor: `b = factor * fields`, where the
//! fields are independent Leroux fields. A row's length is a scale, and the rest is LKJ.

use rand_distr::{ChiSquared, Distribution};

use super::kernels::{Order, cholesky, dot, quadratic, update_scale, update_share};
use super::{Priors, Spacetime};
use crate::random::{Rng, accept, normal};
use crate::slice::slice_sample_within;

/// Lower triangular, by rows.
#[derive(Clone)]
pub struct Mixing {
    pub size: usize,
    pub factor: Vec<f64>,
}

/// `b' b` and `b' (D - W) b`, through which alone `b` bears on its hyperparameters.
pub struct Scatter {
    pub plain: Vec<f64>,
    pub rough: Vec<f64>,
}

impl Scatter {
    /// `b' Q(rho) b`.
    fn at(&self, rho: f64) -> Vec<f64> {
        self.plain.iter().zip(&self.rough).map(|(a, b)| (1.0 - rho) * a + rho * b).collect()
    }
}

fn transpose(matrix: &[f64], size: usize) -> Vec<f64> {
    (0..size * size).map(|i| matrix[i % size * size + i / size]).collect()
}

impl Mixing {
    pub fn independent(scales: &[f64]) -> Self {
        let size = scales.len();
        let entry = |i: usize| if i / size == i % size { scales[i / size] } else { 0.0 };
        Self { size, factor: (0..size * size).map(entry).collect() }
    }

    pub fn row(&self, k: usize) -> &[f64] {
        &self.factor[k * self.size..][..=k]
    }

    pub fn scale(&self, k: usize) -> f64 {
        dot(self.row(k), self.row(k)).sqrt()
    }

    pub fn correlation(&self, j: usize, k: usize) -> f64 {
        if j == k { 1.0 } else { dot(self.row(j), self.row(k)) / (self.scale(j) * self.scale(k)) }
    }

    /// The factor's inverse, by columns.
    pub fn inverse(&self) -> Vec<f64> {
        let mut inverse = vec![0.0; self.factor.len()];
        for (j, column) in inverse.chunks_mut(self.size).enumerate() {
            for k in j..self.size {
                let row = self.row(k);
                column[k] = (f64::from(j == k) - dot(&row[j..k], &column[j..k])) / row[k];
            }
        }
        inverse
    }

    /// The inverse of the covariance.
    pub fn precision(&self) -> Vec<f64> {
        let inverse = self.inverse();
        let columns = || inverse.chunks(self.size);
        columns().flat_map(|a| columns().map(move |b| dot(a, b))).collect()
    }

    /// Updates the length of row `k`, and turns it in each plane that holds its last axis.
    /// `log_likelihood` takes the change in the row.
    pub fn update_row(
        &mut self,
        k: usize,
        priors: &Priors,
        order: Order,
        rng: &mut Rng,
        mut log_likelihood: impl FnMut(&[f64]) -> f64,
    ) -> Vec<f64> {
        let start = self.row(k).to_vec();
        let mut change = vec![0.0; k + 1];
        // The LKJ density of the sine of an angle is this power of its squared cosine.
        let power = 0.5 * (self.size - k - 1) as f64 + priors.cor_b.eta - 1.0;
        for j in order.over(k + 1) {
            let sigma = self.scale(k);
            let row = &mut self.factor[k * self.size..][..=k];
            if j == k {
                let new = update_scale(rng, &priors.sigma_b, sigma, |new| {
                    (0..=k).for_each(|i| change[i] = row[i] * (new / sigma) - start[i]);
                    log_likelihood(&change)
                });
                row.iter_mut().for_each(|x| *x *= new / sigma);
            } else {
                let radius = (row[j] * row[j] + row[k] * row[k]).sqrt();
                let mut density = |sine: f64| {
                    let square = 1.0 - sine * sine;
                    change[j] = radius * sine - start[j];
                    change[k] = radius * square.sqrt() - start[k];
                    power * square.ln() + log_likelihood(&change)
                };
                let from = (row[j] / radius, density(row[j] / radius));
                let sine = slice_sample_within(rng, from, (-1.0, 1.0), density).0;
                (row[j], row[k]) = (radius * sine, radius * (1.0 - sine * sine).sqrt());
            }
            (0..=k).for_each(|i| change[i] = row[i] - start[i]);
        }
        change
    }

    /// Updates the factor and `rho` given `b`.
    pub fn update_given_effects(
        &mut self,
        rho: &mut f64,
        model: &Spacetime,
        scatter: &Scatter,
        order: Order,
        rng: &mut Rng,
    ) {
        for k in order.over(self.size + 2) {
            if k > self.size {
                self.update_regressions(model, scatter.at(*rho), order, rng);
            } else if k == self.size {
                *rho = self.update_rho(*rho, model, scatter, rng);
            } else {
                self.update_row_given_effects(k, *rho, model, scatter, order, rng);
            }
        }
    }

    /// Changing a row changes the fields by a matrix of rank one, so their prior is a quadratic
    /// form in the change, once that is divided by the ratio of the new diagonal to the old.
    fn update_row_given_effects(
        &mut self,
        k: usize,
        rho: f64,
        model: &Spacetime,
        scatter: &Scatter,
        order: Order,
        rng: &mut Rng,
    ) {
        let (size, inverse) = (self.size, self.inverse());
        let by_rows = transpose(&inverse, size);
        let of_b = scatter.at(rho);
        let mut of_fields = Vec::with_capacity((k + 1) * size);
        for row in by_rows.chunks(size).take(k + 1) {
            let half = Vec::from_iter(of_b.chunks(size).map(|column| dot(column, row)));
            of_fields.extend(by_rows.chunks(size).map(|other| dot(other, &half)));
        }
        let column = &inverse[k * size..][..size];
        let gradient = Vec::from_iter(of_fields.chunks(size).map(|row| dot(row, column)));
        let length = dot(column, column);
        of_fields.iter_mut().for_each(|x| *x *= length);
        let (diagonal, mut scaled) = (self.row(k)[k], vec![0.0; k + 1]);
        self.update_row(k, &model.design.priors, order, rng, |change| {
            let ratio = diagonal / (diagonal + change[k]);
            scaled.iter_mut().zip(change).for_each(|(scaled, x)| *scaled = x * ratio);
            model.layout.areas() as f64 * ratio.ln()
                + quadratic(&gradient, &of_fields, size, &scaled)
        });
    }

    /// Each row of the factor's inverse regresses an effect on the earlier ones. Given `b` these
    /// rows are independent but for the prior, however strongly the effects are correlated, so each
    /// is proposed from its likelihood. That needs more areas than effects.
    fn update_regressions(
        &mut self,
        model: &Spacetime,
        mut scatter: Vec<f64>,
        order: Order,
        rng: &mut Rng,
    ) {
        let (size, areas, priors) = (self.size, model.layout.areas(), &model.design.priors);
        if areas <= size || priors.sigma_b.is_fixed() || cholesky(&mut scatter, size).is_none() {
            return;
        }
        let whiten = Self { size, factor: transpose(&scatter, size) }.inverse();
        let squares = ChiSquared::new(areas as f64).expect("there are areas");
        // The prior of the factor and the Jacobian of its inverse, over the proposal's density.
        let log_weight = |mixing: &Self| -> f64 {
            let row = |k: usize| {
                let (sigma, diagonal) = (mixing.scale(k), mixing.row(k)[k]);
                let lkj = (size - k) as f64 + 2.0 * priors.cor_b.eta - 2.0;
                priors.sigma_b.log_density(sigma) - (lkj + k as f64) * sigma.ln()
                    + (lkj + size as f64) * diagonal.ln()
            };
            (0..size).map(row).sum()
        };
        let mut weight = log_weight(self);
        for k in order.over(size) {
            let mut white = Vec::from_iter((0..k).map(|_| normal(rng)));
            white.push(squares.sample(rng).sqrt());
            let mut inverse = Self { size, factor: transpose(&self.inverse(), size) };
            (0..=k).for_each(|j| inverse.factor[k * size + j] = dot(&white, &whiten[j * size..]));
            let proposal = Self { size, factor: transpose(&inverse.inverse(), size) };
            let proposed = log_weight(&proposal);
            if accept(rng, proposed - weight) {
                (*self, weight) = (proposal, proposed);
            }
        }
    }

    /// The scales move with `rho` so that the prior's determinant stays, which is the ridge along
    /// which `b` cannot tell them apart.
    fn update_rho(&mut self, rho: f64, model: &Spacetime, scatter: &Scatter, rng: &mut Rng) -> f64 {
        let (priors, areas) = (&model.design.priors, model.layout.areas() as f64);
        if priors.rho.is_fixed() {
            return rho;
        }
        let precision = self.precision();
        let (plain, rough) = (dot(&precision, &scatter.plain), dot(&precision, &scatter.rough));
        let scales = Vec::from_iter((0..self.size).map(|k| self.scale(k)));
        let start = model.log_determinant(rho);
        let stretch =
            |gain: f64| if priors.sigma_b.is_fixed() { 1.0 } else { (0.5 * gain / areas).exp() };
        let new = update_share(rng, &priors.rho, rho, |new| {
            let gain = model.log_determinant(new) - start;
            let by = stretch(gain);
            let normaliser = if priors.sigma_b.is_fixed() {
                0.5 * self.size as f64 * gain
            } else {
                scales.iter().map(|x| priors.sigma_b.log_density(by * x) + 0.5 * gain / areas).sum()
            };
            normaliser - 0.5 * ((1.0 - new) * plain + new * rough) / (by * by)
        });
        let by = stretch(model.log_determinant(new) - start);
        self.factor.iter_mut().for_each(|x| *x *= by);
        new
    }
}
