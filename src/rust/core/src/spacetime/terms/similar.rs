//! The lasting effects that similar areas share: the areas' traits times coefficients. Each
//! trait's row of coefficients is normal, with `sigma^2` times the covariance of the own effects.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par, Side};

use super::lasting::Lasting;
use crate::Result;
use crate::prior::Prior;
use crate::random::{Rng, normal};
use crate::simd::{Isa, Lanes};
use crate::spacetime::algebra::add_scaled;
use crate::spacetime::panel::Panel;
use crate::spacetime::patterns::Patterns;
use crate::spacetime::term::{AreaEffects, Term, add_mean, record_lasting};
use crate::spacetime::updates::{Order, start_scale, stretch_scale, update_scale_given};

#[derive(Clone, Debug)]
pub struct SimilarDesign {
    /// By area, then trait. There may be none.
    pub traits: Vec<f64>,
    pub sigma: Prior,
}

pub struct SimilarModel {
    pub sigma: Prior,
    pub traits: Patterns,
    /// The traits times the graph's Laplacian.
    pub rough: Patterns,
    /// The products of the traits with themselves and with `rough`.
    products: [Mat<f64>; 2],
}

impl SimilarModel {
    pub fn new(design: SimilarDesign, panel: &Panel) -> Result<Self> {
        let traits = Patterns::orthogonal(panel, &design.traits)?;
        let rough = traits.rough(&panel.layout);
        let products = [&traits, &rough].map(|other| traits.matrix().transpose() * other.matrix());
        Ok(Self { sigma: design.sigma, traits, rough, products })
    }

    /// The traits' products under the Leroux precision.
    pub fn leroux(&self, rho: f64) -> Mat<f64> {
        &self.products[0] * (1.0 - rho) + &self.products[1] * rho
    }

    /// The coefficients of a ridge regression of `fields` on the traits.
    pub fn regress(&self, fields: &[Lanes], isa: Isa) -> Option<Mat<f64>> {
        let mut solved = self.traits.project(fields, isa);
        let factor = ridge_factor(&self.products[0], 1.0)?;
        solve_lower_triangular_in_place(factor.as_ref(), solved.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(factor.transpose(), solved.as_mut(), Par::Seq);
        Some(solved)
    }
}

fn ridge_factor(products: &Mat<f64>, ridge: f64) -> Option<Mat<f64>> {
    let entry = |i, j| products[(i, j)] + f64::from(i == j) * ridge;
    Some(
        Mat::from_fn(products.nrows(), products.ncols(), entry)
            .llt(Side::Lower)
            .ok()?
            .L()
            .to_owned(),
    )
}

fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|k| a.col(k).transpose() * b.col(k)).sum()
}

/// If the sum of the own and the similar areas' effects falls by some patterns times `D`, the traits'
/// coefficients fall by `shares * D`, as their conditional means do. With `P` the inverse of the
/// effects' covariance, the log prior then gains the trace of `(pull' D - D' scatter D / 2) P`.
pub struct Ceded {
    pub shares: Mat<f64>,
    pub scatter: Mat<f64>,
    pub pull: Mat<f64>,
}

#[derive(Clone)]
pub struct Similar<'a> {
    panel: &'a Panel,
    pub model: &'a SimilarModel,
    pub sigma: f64,
    /// By trait and effect.
    coefficients: Mat<f64>,
    /// What they add, by effect and then block.
    fields: Vec<Lanes>,
}

impl<'a> Similar<'a> {
    pub fn start(panel: &'a Panel, model: &'a SimilarModel, rng: &mut Rng) -> Self {
        Self {
            panel,
            model,
            sigma: start_scale(rng, &model.sigma, 1.0),
            coefficients: Mat::zeros(model.traits.count(), panel.effects),
            fields: Lanes::zeros(panel.blocks() * panel.effects),
        }
    }

    pub fn coefficients(&self) -> MatRef<'_, f64> {
        self.coefficients.as_ref()
    }

    pub fn fields(&self) -> &[Lanes] {
        &self.fields
    }

    pub fn set(&mut self, coefficients: Mat<f64>, isa: Isa) {
        self.fields = self.model.traits.combine(coefficients.as_ref(), isa);
        self.coefficients = coefficients;
    }

    /// What it would cost this term and the `lasting` one to give up some `patterns` over the areas.
    /// The second are the first times the graph's Laplacian.
    pub fn cede(&self, lasting: &Lasting, patterns: [&Patterns; 2], isa: Isa) -> Option<Ceded> {
        let (model, rho, tightness) = (self.model, lasting.rho, self.sigma.powi(-2));
        let leroux = patterns[0].matrix() * (1.0 - rho) + patterns[1].matrix() * rho;
        let factor = ridge_factor(&model.leroux(rho), tightness)?;
        let mut shares = model.traits.matrix().transpose() * &leroux;
        solve_lower_triangular_in_place(factor.as_ref(), shares.as_mut(), Par::Seq);
        let scatter = patterns[0].matrix().transpose() * &leroux - shares.transpose() * &shares;
        solve_upper_triangular_in_place(factor.transpose(), shares.as_mut(), Par::Seq);
        let pull_on = |[plain, rough]: [&Patterns; 2]| {
            plain.project(&lasting.fields, isa) * (1.0 - rho)
                + rough.project(&lasting.fields, isa) * rho
        };
        let on_traits = pull_on([&model.traits, &model.rough]) - &self.coefficients * tightness;
        let pull = pull_on(patterns) - shares.transpose() * on_traits;
        Some(Ceded { shares, scatter, pull })
    }

    /// Makes a `change` to the coefficients, and takes it from the own effects.
    pub fn trade(&mut self, lasting: &mut Lasting, change: Mat<f64>, isa: Isa) {
        add_scaled(&mut lasting.fields, &self.fields, 1.0);
        self.set(change + &self.coefficients, isa);
        add_scaled(&mut lasting.fields, &self.fields, -1.0);
    }

    /// Updates the coefficients and their scale. The areas' own effects take up the change, so
    /// that the likelihood stays as it is.
    pub fn update_given_sum(
        &mut self,
        lasting: &mut Lasting,
        order: Order,
        rng: &mut Rng,
        isa: Isa,
    ) {
        let (model, rho, count) = (self.model, lasting.rho, self.model.traits.count());
        if count == 0 {
            self.sigma = update_scale_given(rng, &model.sigma, self.sigma, (0, 0.0));
            return;
        }
        // With the effects made independent: the coefficients, and the own effects' pull on them.
        let whiten = lasting.covariance.inverse_matrix().transpose().to_owned();
        let (products, mut white) = (model.leroux(rho), &self.coefficients * &whiten);
        let pull = model.traits.project(&lasting.fields, isa) * (1.0 - rho)
            + model.rough.project(&lasting.fields, isa) * rho;
        let at_zero = pull * &whiten + &products * &white;
        for part in order.over(3) {
            if part == 0 {
                let squares = (count * white.ncols(), white.squared_norm_l2());
                self.sigma = update_scale_given(rng, &model.sigma, self.sigma, squares);
            } else if part == 1 {
                let Some(factor) = ridge_factor(&products, self.sigma.powi(-2)) else { continue };
                white.copy_from(&at_zero);
                solve_lower_triangular_in_place(factor.as_ref(), white.as_mut(), Par::Seq);
                white += Mat::from_fn(count, white.ncols(), |_, _| normal(rng));
                solve_upper_triangular_in_place(factor.transpose(), white.as_mut(), Par::Seq);
            } else {
                let curvature = inner(&white, &(&products * &white));
                let quadratic = (inner(&white, &at_zero) - curvature, curvature);
                white *= 1.0 + stretch_scale(rng, &model.sigma, &mut self.sigma, quadratic);
            }
        }
        self.trade(
            lasting,
            white * lasting.covariance.matrix().transpose() - &self.coefficients,
            isa,
        );
    }
}

impl Term for Similar<'_> {
    fn add_to(&self, block: usize, sum: &mut AreaEffects) {
        add_scaled(&mut sum.lasting, &self.fields[block * self.panel.effects..], 1.0);
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        match variable {
            "b" => record_lasting(self.panel, self, &self.fields, out),
            "sigma_similar" => out.fill(self.sigma),
            _ => {}
        }
    }

    fn add_mean(&self, means: &mut [f64]) {
        add_mean(self.panel, &self.fields, means);
    }
}
