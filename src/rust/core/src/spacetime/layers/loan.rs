//! One area's step would break the factors' sum to zero. So while areas move one by one, the fields
//! are lent means from their Leroux prior, which no rate feels. What the steps add to the means goes
//! to the common surfaces, whose prior enters each area's test in turn.

use faer::{Col, Mat};

use super::factors::Factors;
use crate::random::{Rng, normal};
use crate::simd::Lanes;
use crate::spacetime::algebra::{entries, quadratic};
use crate::spacetime::chain::{Sampler, each_layer};
use crate::spacetime::regression::Regression;

#[must_use]
pub struct Loan {
    /// The log prior of all the common surfaces, were they to take their parts of some factors.
    surfaces: Regression,
    areas: f64,
}

impl Loan {
    pub fn new(factors: &mut Factors, layers: &mut [Sampler], rng: &mut Rng) -> Self {
        let (count, areas) = (factors.count(), factors.panel.areas() as f64);
        let means = factors.rhos.iter().map(|rho| normal(rng) / ((1.0 - rho) * areas).sqrt());
        factors.panel.layout.shift(&mut factors.fields, &Vec::from_iter(means));
        let (mut gradient, mut gram) = (Col::<f64>::zeros(count), Mat::zeros(count, count));
        let priors = each_layer(layers, |_, layer| {
            layer.state.common.prior_along(&layer.model.effect_directions, factors.isa)
        });
        for (i, prior) in priors.into_iter().enumerate() {
            let loadings = factors.loadings.matrix(i);
            gradient += loadings * prior.gradient;
            gram += loadings * prior.precision * loadings.transpose();
        }
        let (gram, gradient) = (entries(gram.as_ref()), gradient.iter().copied().collect());
        Self { surfaces: Regression { gram, gradient }, areas }
    }

    /// Whether one `lane` takes a `change` in its factors. `decide` is given the surfaces' gain.
    pub fn accepts(
        &mut self,
        change: &[Lanes],
        lane: usize,
        decide: impl FnOnce(f64) -> bool,
    ) -> bool {
        let step = Vec::from_iter(change.iter().map(|x| x.0[lane] / self.areas));
        let Regression { gram, gradient } = &self.surfaces;
        let taken = decide(quadratic(gradient, gram, step.len(), &step));
        step.iter().enumerate().filter(|_| taken).for_each(|(i, &by)| self.surfaces.moved(i, by));
        taken
    }

    /// Centres the fields again, and changes no rate. The layers' rows must then be summed again.
    pub fn repay(self, factors: &mut Factors, layers: &mut [Sampler]) {
        let (count, panel) = (factors.count(), factors.panel);
        panel.layout.centre(&mut factors.fields, count);
        for Sampler { state, model, .. } in layers {
            let means = panel.layout.centre(&mut state.factors.fields, panel.effects);
            state.common.move_along(&model.effect_directions, &means);
        }
    }
}
