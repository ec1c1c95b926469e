//! The covariance of an area's effects, as its Cholesky factor: the effects are the factor times
//! independent fields. A row's length is a scale, and the rest is LKJ.

use faer::{Mat, MatRef};
use rand_distr::{ChiSquared, Distribution};

use crate::prior::{Lkj, Prior};
use crate::random::{Rng, accept, normal};
use crate::slice::slice_sample_within;
use crate::spacetime::algebra::{cholesky, dot};
use crate::spacetime::term::record_each;
use crate::spacetime::updates::{Order, update_scale};

/// Of each scale, and of the correlations.
pub type Priors<'a> = (&'a Prior, Lkj);

#[derive(Clone)]
pub struct Covariance {
    pub size: usize,
    /// Lower triangular, by rows.
    pub factor: Vec<f64>,
}

fn transpose(matrix: &[f64], size: usize) -> Vec<f64> {
    (0..size * size).map(|i| matrix[i % size * size + i / size]).collect()
}

impl Covariance {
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

    pub fn record(&self, variable: &str, out: &mut [f64]) {
        match variable {
            "sigma_b" => record_each(out, |k| self.scale(k)),
            "cor_b" => record_each(out, |i| self.correlation(i % self.size, i / self.size)),
            _ => {}
        }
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

    pub fn precision_matrix(&self) -> Mat<f64> {
        MatRef::from_column_major_slice(&self.precision(), self.size, self.size).to_owned()
    }

    /// Updates the length of row `k`, and turns it in each plane that holds its last axis. Returns
    /// the change `x` in the row. `log_likelihood` takes `gradient' x`, `x' precision x` and the
    /// last entry of `x`. The rows of `precision` start `stride` apart.
    pub fn update_row(
        &mut self,
        k: usize,
        (gradient, precision, stride): (&[f64], &[f64], usize),
        (prior, lkj): Priors,
        (order, rng): (Order, &mut Rng),
        log_likelihood: impl Fn(f64, f64, f64) -> f64,
    ) -> Vec<f64> {
        let start = self.row(k).to_vec();
        // The change so far, and the precision times it.
        let (mut change, mut pulled) = (vec![0.0; k + 1], vec![0.0; k + 1]);
        // The LKJ density of the sine of an angle is this power of its squared cosine.
        let power = 0.5 * (self.size - k - 1) as f64 + lkj.eta - 1.0;
        let entry = |i: usize, j: usize| precision[i * stride + j];
        for j in order.over(k + 1) {
            let (linear, square) = (dot(gradient, &change), dot(&pulled, &change));
            let row = &mut self.factor[k * self.size..][..=k];
            if j == k {
                let (sigma, slope, cross) =
                    (dot(row, row).sqrt(), dot(gradient, row), dot(&pulled, row));
                let bend: f64 = (0..=k).map(|i| row[i] * dot(&precision[i * stride..], row)).sum();
                let new = update_scale(rng, prior, sigma, |new| {
                    let by = new / sigma - 1.0;
                    let square = square + by * (2.0 * cross + by * bend);
                    log_likelihood(linear + by * slope, square, change[k] + by * row[k])
                });
                row.iter_mut().for_each(|x| *x *= new / sigma);
            } else {
                let radius = (row[j] * row[j] + row[k] * row[k]).sqrt();
                let density = |sine: f64| {
                    let cosine = (1.0 - sine * sine).sqrt();
                    let (a, b) = (radius * sine - row[j], radius * cosine - row[k]);
                    let square = square
                        + a * (2.0 * (pulled[j] + b * entry(j, k)) + a * entry(j, j))
                        + b * (2.0 * pulled[k] + b * entry(k, k));
                    let linear = linear + a * gradient[j] + b * gradient[k];
                    2.0 * power * cosine.ln() + log_likelihood(linear, square, change[k] + b)
                };
                let from = (row[j] / radius, density(row[j] / radius));
                let sine = slice_sample_within(rng, from, (-1.0, 1.0), density).0;
                (row[j], row[k]) = (radius * sine, radius * (1.0 - sine * sine).sqrt());
            }
            for i in (0..=k).filter(|&i| j == k || i == j || i == k) {
                let by = row[i] - start[i] - std::mem::replace(&mut change[i], row[i] - start[i]);
                pulled.iter_mut().zip(&precision[i * stride..]).for_each(|(sum, x)| *sum += by * x);
            }
        }
        change
    }

    /// Changing a row changes the fields by a matrix of rank one, so their prior is a quadratic
    /// form in the change, once that is divided by the ratio of the new diagonal to the old.
    pub fn update_row_given_effects(
        &mut self,
        k: usize,
        priors: Priors,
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
        let diagonal = self.row(k)[k];
        self.update_row(
            k,
            (&gradient, &of_fields, size),
            priors,
            (order, rng),
            |linear, square, last| {
                let ratio = diagonal / (diagonal + last);
                rows as f64 * ratio.ln() + ratio * (linear - 0.5 * ratio * square)
            },
        );
    }

    /// Each row of the factor's inverse regresses an effect on the earlier ones. Given `b` these
    /// rows are independent but for the prior, however strongly the effects are correlated, so each
    /// is proposed from its likelihood. That needs more areas and traits than effects.
    pub fn update_regressions(
        &mut self,
        priors: Priors,
        (mut scatter, rows): (Vec<f64>, usize),
        order: Order,
        rng: &mut Rng,
    ) {
        let size = self.size;
        if rows <= size || priors.0.is_fixed() || cholesky(&mut scatter, size).is_none() {
            return;
        }
        let whiten = Self { size, factor: transpose(&scatter, size) }.inverse();
        let squares = ChiSquared::new(rows as f64).expect("there are areas");
        // The prior of the factor and the Jacobian of its inverse, over the proposal's density.
        let log_weight = |covariance: &Self| -> f64 {
            let row = |k: usize| {
                let (sigma, diagonal) = (covariance.scale(k), covariance.row(k)[k]);
                let lkj = (size - k) as f64 + 2.0 * priors.1.eta - 2.0;
                priors.0.log_density(sigma) - (lkj + k as f64) * sigma.ln()
                    + (lkj + size as f64) * diagonal.ln()
            };
            (0..size).map(row).sum()
        };
        let (mut weight, mut proposal) = (log_weight(self), self.clone());
        let [mut white, mut turned] = [vec![0.0; size], vec![0.0; size]];
        for k in order.over(size) {
            white[..k].fill_with(|| normal(rng));
            white[k] = squares.sample(rng).sqrt();
            // The new row of the inverse, times the factor. The old one gave a unit vector.
            turned.fill(0.0);
            for i in 0..=k {
                let entry = dot(&white[..=k], &whiten[i * size..]);
                turned.iter_mut().zip(self.row(i)).for_each(|(sum, x)| *sum += entry * x);
            }
            proposal.factor.copy_from_slice(&self.factor);
            for row in proposal.factor.chunks_mut(size).skip(k) {
                row[k] /= turned[k];
                (0..k).for_each(|j| row[j] -= row[k] * turned[j]);
            }
            let proposed = log_weight(&proposal);
            if accept(rng, proposed - weight) {
                std::mem::swap(self, &mut proposal);
                weight = proposed;
            }
        }
    }
}
