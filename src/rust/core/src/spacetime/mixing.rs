//! The covariance of an area's effects, as its Cholesky factor: `b = factor * fields`, where the
//! fields are independent Leroux fields. A row's length is a scale, and the rest is LKJ.

use faer::{Mat, MatRef};
use rand_distr::{ChiSquared, Distribution};

use super::kernels::{Order, cholesky, dot, quadratic, update_scale, update_share};
use super::state::State;
use super::{Priors, Spacetime};
use crate::random::{Rng, accept, normal};
use crate::slice::slice_sample_within;

/// Lower triangular, by rows.
#[derive(Clone)]
pub struct Mixing {
    pub size: usize,
    pub factor: Vec<f64>,
}

/// The products through which alone `b` bears on its hyperparameters.
pub struct Scatter {
    /// `own' own` and `own' (D - W) own`.
    pub plain: Vec<f64>,
    pub rough: Vec<f64>,
    /// That of the traits' coefficients.
    pub traits: Vec<f64>,
}

impl Scatter {
    /// Their sum under the prior's precision.
    fn at(&self, rho: f64, sigma_similar: f64) -> Vec<f64> {
        let entry = |i: usize| {
            (1.0 - rho) * self.plain[i]
                + rho * self.rough[i]
                + self.traits[i] / sigma_similar.powi(2)
        };
        (0..self.plain.len()).map(entry).collect()
    }
}

/// Updates the factor and `rho` given `b` and the traits' coefficients.
pub fn update_given_effects(
    model: &Spacetime,
    state: &mut State,
    scatter: &Scatter,
    order: Order,
    rng: &mut Rng,
) {
    let (priors, rows) = (&model.design.priors, model.layout.areas() + model.traits.plain.count());
    for k in order.over(model.effects + 2) {
        let total = scatter.at(state.rho, state.similar.sigma);
        if k > model.effects {
            state.mixing.update_regressions(priors, (total, rows), order, rng);
        } else if k == model.effects {
            update_rho(model, state, scatter, rng);
        } else {
            state.mixing.update_row_given_effects(k, priors, (&total, rows), order, rng);
        }
    }
}

/// The scales move with `rho` so that the prior's determinant stays, which is the ridge along
/// which `b` cannot tell them apart. The traits' scale moves against them, if it is free.
fn update_rho(model: &Spacetime, state: &mut State, scatter: &Scatter, rng: &mut Rng) {
    let (priors, areas) = (&model.design.priors, model.layout.areas() as f64);
    if priors.rho.is_fixed() {
        return;
    }
    let (precision, size) = (state.mixing.precision(), model.effects as f64);
    let [plain, rough, traits] =
        [&scatter.plain, &scatter.rough, &scatter.traits].map(|x| dot(&precision, x));
    let scales = Vec::from_iter((0..model.effects).map(|k| state.mixing.scale(k)));
    let (start, sigma) = (model.log_determinant(state.rho), state.similar.sigma);
    let (similar, count) = (&model.design.sigma_similar, model.traits.plain.count() as f64);
    let stretch =
        |gain: f64| if priors.sigma_b.is_fixed() { 1.0 } else { (0.5 * gain / areas).exp() };
    state.rho = update_share(rng, &priors.rho, state.rho, |new| {
        let gain = model.log_determinant(new) - start;
        let by = stretch(gain);
        let normaliser = if priors.sigma_b.is_fixed() {
            0.5 * size * gain
        } else {
            scales.iter().map(|x| priors.sigma_b.log_density(by * x) + 0.5 * gain / areas).sum()
        };
        let of_traits = if similar.is_fixed() {
            -count * size * by.ln() - 0.5 * traits / (by * sigma).powi(2)
        } else {
            similar.log_density(sigma / by) - by.ln()
        };
        normaliser + of_traits - 0.5 * ((1.0 - new) * plain + new * rough) / (by * by)
    });
    let by = stretch(model.log_determinant(state.rho) - start);
    state.mixing.factor.iter_mut().for_each(|x| *x *= by);
    if !similar.is_fixed() {
        state.similar.sigma /= by;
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

    pub fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.factor, self.size, self.size)
    }

    pub fn inverse_matrix(&self) -> Mat<f64> {
        MatRef::from_column_major_slice(&self.inverse(), self.size, self.size).to_owned()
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

    /// Changing a row changes the fields by a matrix of rank one, so their prior is a quadratic
    /// form in the change, once that is divided by the ratio of the new diagonal to the old.
    fn update_row_given_effects(
        &mut self,
        k: usize,
        priors: &Priors,
        (of_b, rows): (&[f64], usize),
        order: Order,
        rng: &mut Rng,
    ) {
        let (size, inverse) = (self.size, self.inverse());
        let by_rows = transpose(&inverse, size);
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
        self.update_row(k, priors, order, rng, |change| {
            let ratio = diagonal / (diagonal + change[k]);
            scaled.iter_mut().zip(change).for_each(|(scaled, x)| *scaled = x * ratio);
            rows as f64 * ratio.ln() + quadratic(&gradient, &of_fields, size, &scaled)
        });
    }

    /// Each row of the factor's inverse regresses an effect on the earlier ones. Given `b` these
    /// rows are independent but for the prior, however strongly the effects are correlated, so each
    /// is proposed from its likelihood. That needs more areas and traits than effects.
    fn update_regressions(
        &mut self,
        priors: &Priors,
        (mut scatter, rows): (Vec<f64>, usize),
        order: Order,
        rng: &mut Rng,
    ) {
        let size = self.size;
        if rows <= size || priors.sigma_b.is_fixed() || cholesky(&mut scatter, size).is_none() {
            return;
        }
        let whiten = Self { size, factor: transpose(&scatter, size) }.inverse();
        let squares = ChiSquared::new(rows as f64).expect("there are areas");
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
}
