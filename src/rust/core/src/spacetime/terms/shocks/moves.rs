//! The updates of one year's shock, each reversible under the approximation.

use super::likelihood::YearLikelihood;
use super::model::{Shock, ShocksModel};
use crate::dispatch;
use crate::random::{LaneRng, Rng};
use crate::simd::{Lanes, Vector, ln};
use crate::slice::slice_sample_about;
use crate::spacetime::mixture::COMPONENTS;
use crate::spacetime::regression::Regression;
use crate::spacetime::updates::{Order, Step, update_scale};

/// The mean and standard deviation of a local part with this prior `variance`.
pub fn conditional(gradient: Lanes, weight: Lanes, variance: Lanes) -> (Lanes, Lanes) {
    let spread = variance / (weight * variance + 1.0);
    (spread * gradient, Lanes(spread.0.map(f64::sqrt)))
}

impl Shock {
    /// Updates the shape, both scales and the smooth part, with the local part integrated out.
    pub fn update_regional(&mut self, model: &ShocksModel, data: &YearLikelihood, rng: &mut Rng) {
        let (order, (gradients, weights)) = (Order::draw(rng), data.of_local(model, self));
        let standardised = Vec::from_iter((0..weights.len()).map(|i| {
            let (mean, sd) = conditional(gradients[i], weights[i], self.variance(i));
            (self.local[i] - mean) / sd
        }));
        for part in order.over(5) {
            match part {
                0 | 3 => self.update_shape(model, data, order, rng),
                1 | 4 => {
                    let loadings = model.loadings(&self.shape);
                    let marginal = |sigma| data.marginal(self, &loadings, sigma);
                    self.sigma_local =
                        update_scale(rng, &model.design.sigma, self.sigma_local, marginal);
                }
                _ => self.update_smooth(model, data, order, rng),
            }
        }
        let (gradients, weights) = data.of_local(model, self);
        for (i, standardised) in standardised.into_iter().enumerate() {
            let (mean, sd) = conditional(gradients[i], weights[i], self.variance(i));
            self.local[i] = mean + sd * standardised;
        }
    }

    fn update_shape(
        &mut self,
        model: &ShocksModel,
        data: &YearLikelihood,
        order: Order,
        rng: &mut Rng,
    ) {
        let (sd, mut shape) = (model.design.shape_sd, self.shape.clone());
        for j in order.over(shape.len()) {
            shape[j] = slice_sample_about(rng, self.shape[j], (0.0, 0.7 * sd), |x| {
                shape[j] = x;
                data.marginal(self, &model.loadings(&shape), self.sigma_local)
                    - 0.5 * (x / sd).powi(2)
            });
        }
        self.shape = shape;
    }

    fn update_smooth(
        &mut self,
        model: &ShocksModel,
        data: &YearLikelihood,
        order: Order,
        rng: &mut Rng,
    ) {
        if self.coefficients.is_empty() {
            self.sigma_smooth = update_scale(rng, &model.design.sigma, self.sigma_smooth, |_| 0.0);
            return;
        }
        let ((gradients, weights), isa) = (data.of_local(model, self), data.isa);
        let shrink = |values: &[Lanes]| {
            Vec::from_iter(
                (0..values.len()).map(|i| values[i] / (weights[i] * self.variance(i) + 1.0)),
            )
        };
        let gradient = model.patterns.project(&shrink(&gradients), isa).col_as_slice(0).to_vec();
        let mut regression =
            Regression { gram: model.patterns.gram(&shrink(&weights), isa), gradient };
        for part in order.over(3) {
            let (values, sigma) = (&mut self.coefficients[..], self.sigma_smooth);
            if part == 1 {
                regression.draw_each(values, |_| sigma * sigma, (order, Step::WHOLE), rng);
            } else {
                let prior = (&model.design.sigma, sigma);
                self.sigma_smooth =
                    regression.rescale((0, values), |_| (0.0, 1.0), prior, true, rng);
            }
        }
        self.spread(model, isa);
    }

    /// A Gibbs draw of each area's variance and local part, or a short step of the local part.
    pub fn update_local(&mut self, model: &ShocksModel, data: &YearLikelihood, rng: &mut Rng) {
        let ((gradients, weights), mixture) = (data.of_local(model, self), &model.design.mixture);
        let (step, mut rng, mut noise) = (Step::draw(rng), LaneRng::new(rng), self.local.clone());
        dispatch!(data.isa, V => {
            rng.fill_normal::<V>(&mut noise);
            for i in (0..weights.len()).filter(|_| step.keep == 0.0) {
                // The likelihood of what the extra variance explains.
                let inflation = weights[i] * self.sigma_local.powi(2) + 1.0;
                let (gradient, weight) = (gradients[i] / inflation, weights[i] / inflation);
                let mut gains = [V::zero(); COMPONENTS];
                for (gain, scale) in gains.iter_mut().zip(mixture.scales) {
                    let inflation = weight * scale.powi(2) + 1.0;
                    let fit = gradient * gradient * scale.powi(2) / inflation;
                    *gain = (V::load(&fit) - ln(V::load(&inflation))) * V::splat(0.5);
                }
                self.extra[i] = mixture.draw(gains, &mut rng).lanes();
            }
        });
        for (i, &present) in data.panel.layout.present.iter().enumerate() {
            let (mean, sd) = conditional(gradients[i], weights[i], self.variance(i));
            self.local[i] =
                mean + (self.local[i] - mean) * step.keep + sd * noise[i] * present * step.fresh;
        }
    }
}
