//! One chain of all the layers.

use super::factors::Factors;
use super::latent::Hidden;
use super::model::Layers;
use crate::Result;
use crate::mcmc::{Chain, Problem, Tally};
use crate::random::{Rng, fork};
use crate::simd::Isa;
use crate::spacetime::algebra::dot;
use crate::spacetime::chain::{Sampler, each_layer, turns};
use crate::spacetime::updates::TunedStep;

/// A layer with large shocks makes so many sweeps to the others' one, or they would all wait for it.
const SHAKEN_SWEEPS: usize = 3;

pub struct Joint<'a> {
    causes: usize,
    rng: Rng,
    pub layers: Vec<Sampler<'a>>,
    pub factors: Option<Factors<'a>>,
    pub hidden: Option<Hidden<'a>>,
    pub loadings_step: TunedStep,
    /// Of the factors' fields, and of the loadings.
    tallies: [Tally; 2],
    sweeps: usize,
}

impl Problem for Layers {
    fn start(&self, rng: Rng, isa: Isa) -> Result<Box<dyn Chain + '_>> {
        Ok(Box::new(Joint::new(self, rng, isa)))
    }
}

impl<'a> Joint<'a> {
    pub fn new(model: &'a Layers, mut rng: Rng, isa: Isa) -> Self {
        let start = |layer| Sampler::new(layer, fork(&mut rng), isa);
        let mut layers = Vec::from_iter(model.layers.iter().map(start));
        let factors = model.factors.as_ref().map(|x| Factors::start(x, &mut layers, &mut rng));
        let hidden = model.totals.as_ref().map(|x| Hidden::new(x, &model.layers, &mut rng));
        let (loadings_step, tallies, sweeps) = Default::default();
        Self { causes: model.causes, rng, layers, factors, hidden, loadings_step, tallies, sweeps }
    }

    /// While proposals are untested the cells keep their shares of the totals, since a rate that is
    /// too high would win more deaths.
    pub fn move_hidden(&mut self) {
        let Some(hidden) = self.hidden.as_mut().filter(|_| self.layers[0].cells.exact) else {
            return;
        };
        hidden.update(&mut self.layers, self.factors.as_mut(), &mut self.rng);
        hidden.shifter.iter_mut().filter(|_| self.layers[0].tuning).for_each(|x| x.dynamics.tune());
    }

    /// Must follow each layer's [`Sampler::sum_rows`].
    pub fn move_factors(&mut self) {
        let Some(factors) = &mut self.factors else { return };
        let (layers, rng) = (&mut self.layers[..], &mut self.rng);
        each_layer(layers, |_, layer| layer.sum_years());
        if !layers[0].cells.exact || turns::LOADINGS.include(self.sweeps) {
            let step = self.loadings_step.times(1.0);
            let accepted = factors.move_loadings(layers, step, rng, &mut self.tallies[1]);
            if layers[0].tuning {
                self.loadings_step.tune(accepted);
            }
        }
        factors.move_each_loading(layers, rng);
        factors.move_fields(layers, rng, &mut self.tallies[0]);
    }

    pub fn move_factors_given_sums(&mut self) {
        let Some(factors) = &mut self.factors else { return };
        let (layers, rng) = (&mut self.layers[..], &mut self.rng);
        factors.update_loadings_given_sums(layers, rng);
        factors.draw_given_sums(layers, rng);
        factors.draw_along_traits(layers, rng);
        factors.recombine(rng);
    }

    /// The correlations over the areas between one layer's levels and those of some `others`.
    fn correlate(&self, layer: usize, others: impl Iterator<Item = usize>, out: &mut [f64]) {
        let own = self.layers[layer].state.standard_levels();
        for (out, other) in out.iter_mut().zip(others) {
            let theirs = || self.layers[other].state.standard_levels();
            *out = if other == layer { 1.0 } else { dot(&own, &theirs()).clamp(-1.0, 1.0) };
        }
    }
}

impl Chain for Joint<'_> {
    fn warm_up(&mut self, sweep: usize, warmup: usize) -> Result<()> {
        self.layers.iter_mut().for_each(|layer| layer.begin_tuning(sweep, warmup));
        self.sweep()?;
        let refitted = each_layer(&mut self.layers, |_, layer| layer.adapt(sweep, warmup));
        if let Some(hidden) = self.hidden.as_mut().filter(|_| refitted[0]) {
            hidden.refitted(&mut self.layers);
        }
        if sweep + 1 == warmup {
            self.layers.iter_mut().for_each(Sampler::end_warm_up);
            self.tallies = Default::default();
        }
        Ok(())
    }

    fn sweep(&mut self) -> Result<()> {
        let latent = self.hidden.is_some();
        self.move_hidden();
        each_layer(&mut self.layers, |_, layer| layer.begin_sweep(latent));
        self.move_factors();
        self.move_factors_given_sums();
        let several = self.layers.len() > 1;
        each_layer(&mut self.layers, |_, layer| {
            layer.end_sweep();
            for _ in 1..if several && layer.is_shaken() { SHAKEN_SWEEPS } else { 1 } {
                layer.begin_sweep(latent);
                layer.end_sweep();
            }
        });
        self.sweeps += 1;
        Ok(())
    }

    /// The variables of a model with layers are named as in `2/sigma_b`, counting from 1.
    fn record(&self, variable: &str, out: &mut [f64]) {
        let numbered =
            variable.split_once('/').and_then(|(at, name)| Some((at.parse().ok()?, name)));
        let (number, name): (usize, _) = numbered.unwrap_or((1, variable));
        let (layer, causes, count) = (number.wrapping_sub(1), self.causes, self.layers.len());
        match name {
            _ if layer >= count => out.fill(f64::NAN),
            "cor_cause" => self.correlate(layer, (layer - layer % causes..).take(causes), out),
            "cor_subgroup" => self.correlate(layer, (layer % causes..count).step_by(causes), out),
            "sigma_b" | "cor_b" => {
                let lasting = &self.layers[layer].state.lasting;
                let whole = self.factors.as_ref().map(|x| x.whole_covariance(layer, lasting));
                whole.as_ref().unwrap_or(&lasting.covariance).record(name, out);
            }
            _ => self.layers[layer].record(name, out),
        }
    }

    fn acceptance(&self) -> Vec<(&'static str, f64)> {
        let mut all: Vec<(&str, Tally)> = Vec::new();
        for (name, tally) in self.layers.iter().flat_map(Sampler::tallies) {
            match all.iter_mut().find(|x| x.0 == name) {
                Some((_, sum)) => sum.include(tally),
                None => all.push((name, tally)),
            }
        }
        if self.factors.is_some() {
            all.extend(["factors", "loadings"].into_iter().zip(self.tallies));
        }
        let shifter = self.hidden.as_ref().and_then(|hidden| hidden.shifter.as_ref());
        all.extend(shifter.map(|x| ("totals", x.dynamics.tally)));
        all.into_iter().map(|(name, tally)| (name, tally.rate())).collect()
    }
}
