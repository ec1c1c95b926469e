//! Given changes of the common surface, each made by its coefficients as far as they can follow it,
//! and by its noise for the rest. Moves of other terms against the surface go along them.

use faer::{Col, ColRef, Mat};

use super::columns::Columns;
use super::{Common, CommonModel};
use crate::hamiltonian::Quadratic;
use crate::prior::Prior;
use crate::simd::Isa;
use crate::spacetime::algebra::{cholesky, divide_by_factor};
use crate::spacetime::panel::Panel;
use crate::{Error, Result};

/// How closely the coefficients are asked to follow a direction.
const CLOSENESS: f64 = 0.003;

/// Each has a column for each direction.
pub struct Directions {
    surfaces: Mat<f64>,
    coefficients: Mat<f64>,
    noise: Mat<f64>,
}

impl Directions {
    /// `surfaces` run by year, then row.
    pub fn new(model: &CommonModel, surfaces: Mat<f64>) -> Result<Self> {
        let columns = Columns::new(&model.basis, [].iter(), Isa::best());
        let (size, mut gram) = (columns.count(), columns.gram(&vec![1.0; surfaces.nrows()]));
        let closeness = model.design.sigma_noise.start_near(CLOSENESS).min(CLOSENESS);
        for (i, variance) in model.usual_variances().iter().enumerate() {
            let own = &mut gram[i * (size + 1)];
            *own = *own * (1.0 + 1e-12) + closeness.powi(2) / variance;
        }
        cholesky(&mut gram, size)
            .ok_or(Error::Numerical("the common surface is singular".into()))?;
        let (mut coefficients, mut noise) = (Mat::zeros(size, surfaces.ncols()), surfaces.clone());
        for j in 0..surfaces.ncols() {
            let mut fitted = columns.project(surfaces.col_as_slice(j));
            divide_by_factor(&gram, &mut fitted, |_| {});
            let smooth = columns.combine(&fitted);
            noise.col_as_slice_mut(j).iter_mut().zip(smooth).for_each(|(x, smooth)| *x -= smooth);
            coefficients.col_as_slice_mut(j).copy_from_slice(&fitted);
        }
        Ok(Self { surfaces, coefficients, noise })
    }

    /// The columns of `Z`.
    pub fn of_effects(model: &CommonModel, panel: &Panel) -> Result<Self> {
        let height = |i, k| panel.profile(k)[i / panel.years] * panel.time(k, i % panel.years);
        Self::new(model, Mat::from_fn(panel.rows * panel.years, panel.effects, height))
    }

    pub fn count(&self) -> usize {
        self.surfaces.ncols()
    }
}

/// The coefficients that one scale has to itself.
pub struct Part {
    pub scale: usize,
    prior: Prior,
    /// Their number, and the sum of their squares.
    squares: (usize, f64),
    /// Their log prior along the directions. Like that sum, it is for a scale of one.
    pub along: Quadratic,
}

impl Part {
    /// That of the coefficients, and of the log of their scale `sigma`.
    pub fn log_density(&self, sigma: f64) -> f64 {
        let (count, squares) = self.squares;
        self.prior.log_density(sigma) + (1.0 - count as f64) * sigma.ln()
            - 0.5 * squares / (sigma * sigma)
    }
}

impl Common<'_> {
    /// One for each free scale that shares no coefficient with another.
    pub fn parts_along(&self, directions: &Directions) -> Vec<Part> {
        let (model, count) = (self.model, self.theta.len());
        let part = |scale: usize| {
            let (prior, loadings) = (model.design.scales[scale], &model.design.loadings);
            let loading = |i: usize| loadings[(scale + 1) * count + i];
            let own = Vec::from_iter(model.spans[scale].clone().filter(|&i| loading(i) > 0.0));
            let alone = |&i: &usize| loadings[i..].iter().step_by(count).sum::<f64>() == loading(i);
            (!prior.is_fixed() && own.iter().all(alone)).then_some(())?;
            let values = Col::from_fn(own.len(), |i| self.theta[own[i]] / loading(own[i]).sqrt());
            let columns = Mat::from_fn(own.len(), directions.count(), |i, j| {
                directions.coefficients[(own[i], j)] / loading(own[i]).sqrt()
            });
            let (gradient, precision) =
                (-(columns.transpose() * &values), columns.transpose() * &columns);
            let squares = (own.len(), values.squared_norm_l2());
            Some(Part { scale, prior, squares, along: Quadratic { gradient, precision } })
        };
        (0..self.scales.len()).filter_map(part).collect()
    }

    /// The log prior of a step along the `directions`.
    pub fn prior_along(&self, directions: &Directions, isa: Isa) -> Quadratic {
        let (Directions { coefficients, noise, .. }, count) = (directions, directions.count());
        let (smooth, tightness) = (self.smooth(isa), self.sigma_noise.powi(-2));
        let own_noise = Col::from_fn(smooth.len(), |place| self.surface[place] - smooth[place]);
        let variances = Vec::from_iter((0..self.theta.len()).map(|i| self.variance(i)));
        let weighted =
            Mat::from_fn(variances.len(), count, |i, j| coefficients[(i, j)] / variances[i]);
        let pull = weighted.transpose() * ColRef::from_slice(&self.theta)
            + tightness * (noise.transpose() * own_noise);
        let precision =
            weighted.transpose() * coefficients + tightness * (noise.transpose() * noise);
        Quadratic { gradient: -pull, precision }
    }

    pub fn move_along(&mut self, directions: &Directions, step: &[f64]) {
        let both = [
            (&mut self.theta, &directions.coefficients),
            (&mut self.surface, &directions.surfaces),
        ];
        for (values, columns) in both {
            let change = columns * ColRef::from_slice(step);
            values.iter_mut().zip(change.iter()).for_each(|(x, by)| *x += by);
        }
    }
}
