//! The part of `b` that an area's traits explain: `b = traits * coefficients + own`.
//!
//! `own` is the mixed Leroux fields. Each trait's row of coefficients is normal, with `sigma^2`
//! times the covariance that mixes those fields.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par, Side};

use super::Spacetime;
use super::kernels::update_scale;
use super::layout::Layout;
use super::patterns::Patterns;
use super::state::State;
use crate::random::{Rng, normal};
use crate::simd::Lanes;

pub struct Traits {
    pub plain: Patterns,
    /// `plain`, times the graph's Laplacian.
    rough: Patterns,
    /// The products of `plain` with itself and with `rough`.
    products: [Mat<f64>; 2],
}

impl Traits {
    /// Turns the `columns` until they are orthogonal under `weights` of the areas, so that the data
    /// bear on each coefficient alone. The prior is the same however they are turned.
    pub fn new(layout: &Layout, columns: MatRef<f64>, weights: &[Lanes]) -> Option<Self> {
        let mut plain = Patterns::new(layout, columns);
        if plain.count() > 0 {
            let (x, weights) = (plain.matrix(), Lanes::flat(weights));
            let weighted = Mat::from_fn(x.nrows(), x.ncols(), |i, j| weights[i] * x[(i, j)]);
            let eigen = (x.transpose() * weighted).self_adjoint_eigen(Side::Lower).ok()?;
            plain = Patterns::new(layout, (columns * eigen.U()).as_ref());
        }
        let rough = plain.rough(layout);
        let products = [&plain, &rough].map(|other| plain.matrix().transpose() * other.matrix());
        Some(Self { plain, rough, products })
    }

    /// The Cholesky factor of the coefficients' precision given `b`, apart from the mixing.
    fn factor(&self, rho: f64, sigma: f64) -> Option<Mat<f64>> {
        let [plain, rough] = &self.products;
        let precision = Mat::from_fn(plain.nrows(), plain.ncols(), |i, j| {
            (1.0 - rho) * plain[(i, j)] + rho * rough[(i, j)] + f64::from(i == j) / (sigma * sigma)
        });
        Some(precision.llt(Side::Lower).ok()?.L().to_owned())
    }

    /// The coefficients of a ridge regression of `fields` on the traits.
    pub fn regress(&self, fields: &[Lanes]) -> Option<Mat<f64>> {
        let (factor, mut solved) = (self.factor(0.0, 1.0)?, self.plain.project(fields));
        solve_lower_triangular_in_place(factor.as_ref(), solved.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(factor.transpose(), solved.as_mut(), Par::Seq);
        Some(solved)
    }
}

#[derive(Clone)]
pub struct Similar {
    pub sigma: f64,
    /// By trait and effect.
    coefficients: Mat<f64>,
    /// What they add to `b`, and that times the graph's Laplacian.
    pub explained: Vec<Lanes>,
    pub rough: Vec<Lanes>,
}

impl Similar {
    pub fn new(model: &Spacetime, sigma: f64, coefficients: Mat<f64>) -> Self {
        let explained = model.traits.plain.combine(coefficients.as_ref());
        let rough = model.traits.rough.combine(coefficients.as_ref());
        Self { sigma, coefficients, explained, rough }
    }

    pub fn coefficients(&self) -> MatRef<'_, f64> {
        self.coefficients.as_ref()
    }

    /// Leaves `b` as it is.
    pub fn set(&mut self, model: &Spacetime, coefficients: Mat<f64>) {
        if coefficients.nrows() > 0 {
            *self = Self::new(model, self.sigma, coefficients);
        }
    }
}

/// Updates `sigma` given `b` with the coefficients integrated out, and then draws them.
pub fn update_given_effects(model: &Spacetime, state: &mut State, rng: &mut Rng) {
    let (traits, rho, count) = (&model.traits, state.rho, model.traits.plain.count());
    if count == 0 {
        return;
    }
    let pull = traits.plain.project(&state.b) * (1.0 - rho) + traits.rough.project(&state.b) * rho;
    let pull = pull * state.mixing.inverse_matrix().transpose();
    let solve = |sigma: f64| {
        let (factor, mut solved) = (traits.factor(rho, sigma)?, pull.clone());
        solve_lower_triangular_in_place(factor.as_ref(), solved.as_mut(), Par::Seq);
        Some((factor, solved))
    };
    let sigma = update_scale(rng, &model.design.sigma_similar, state.similar.sigma, |sigma| {
        solve(sigma).map_or(f64::NAN, |(factor, solved)| {
            let determinant: f64 = (0..count).map(|m| (factor[(m, m)] * sigma).ln()).sum();
            0.5 * solved.squared_norm_l2() - model.effects as f64 * determinant
        })
    });
    if let Some((factor, solved)) = solve(sigma) {
        let mut white = Mat::from_fn(count, model.effects, |m, k| solved[(m, k)] + normal(rng));
        solve_upper_triangular_in_place(factor.transpose(), white.as_mut(), Par::Seq);
        state.similar = Similar::new(model, sigma, white * state.mixing.matrix().transpose());
    }
}
