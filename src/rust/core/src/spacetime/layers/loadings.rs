//! How much of each factor each effect of each layer takes. A loading is normal about a mean that
//! the layers share, and that is normal about zero. Each effect has a scale for both.

use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat, MatRef, Side};

use crate::prior::Prior;
use crate::random::Rng;
use crate::spacetime::algebra::{dot, entries, quadratic};
use crate::spacetime::regression::Regression;
use crate::spacetime::updates::{
    Order, Step, gaussian_change, start_scale, stretch_scale, update_scale_given,
};

#[derive(Clone)]
pub struct Loadings<'a> {
    prior: &'a Prior,
    pub factors: usize,
    /// By factor, then effect.
    pub mean: Vec<f64>,
    /// Each layer's, in the same order.
    pub layers: Vec<Vec<f64>>,
    /// These two go by effect.
    pub sigma_mean: Vec<f64>,
    pub sigma_layer: Vec<f64>,
}

impl<'a> Loadings<'a> {
    pub fn start(prior: &'a Prior, [factors, effects, layers]: [usize; 3], rng: &mut Rng) -> Self {
        let [sigma_mean, sigma_layer] =
            [(); 2].map(|()| (0..effects).map(|_| start_scale(rng, prior, 0.03)).collect());
        let mean = vec![0.0; factors * effects];
        Self { prior, factors, layers: vec![mean.clone(); layers], mean, sigma_mean, sigma_layer }
    }

    /// A layer's, with a row for each factor and a column for each effect.
    pub fn matrix(&self, layer: usize) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.layers[layer], self.factors, self.sigma_mean.len())
    }

    /// The mean, and each layer's departure from it, in units of their scales.
    pub fn standardised(&self, factor: usize) -> Vec<f64> {
        let each = (factor..self.mean.len()).step_by(self.factors).flat_map(|i| {
            let (mean, effect) = (self.mean[i], i / self.factors);
            let own = self.layers.iter().map(move |x| (x[i] - mean) / self.sigma_layer[effect]);
            own.chain([mean / self.sigma_mean[effect]])
        });
        each.collect()
    }

    /// Adds `by` times the loadings on one factor to those on another, or on itself.
    pub fn add(&mut self, (to, from): (usize, usize), by: f64) {
        let all = self.layers.iter_mut().chain([&mut self.mean]);
        all.flat_map(|x| x.chunks_mut(self.factors)).for_each(|x| x[to] += by * x[from]);
    }

    /// A reversible update of the loadings and their scales, given a normal likelihood of each
    /// layer's.
    pub fn update(&mut self, likelihoods: &mut [Regression], step: Step, rng: &mut Rng) {
        for part in Order::draw(rng).over(4 * self.sigma_mean.len() + 1) {
            match part.checked_sub(1) {
                None => drop(self.draw(likelihoods, step, rng)),
                Some(i) => self.update_scale(likelihoods, i / 4, [i % 2 == 0, i % 4 < 2], rng),
            }
        }
    }

    /// A `step` of one layer's loadings, given their mean and their `likelihood`.
    pub fn change(
        &self,
        layer: usize,
        Regression { mut gram, mut gradient }: Regression,
        step: Step,
        rng: &mut Rng,
    ) -> Option<Vec<f64>> {
        for (i, (own, mean)) in self.layers[layer].iter().zip(&self.mean).enumerate() {
            let precision = self.sigma_layer[i / self.factors].powi(-2);
            gram[i * (self.mean.len() + 1)] += precision;
            gradient[i] -= precision * (own - mean);
        }
        gaussian_change(rng, &mut gram, gradient, step)
    }

    fn moved(&mut self, layer: usize, likelihood: &mut Regression, first: usize, change: &[f64]) {
        for (i, &by) in change.iter().enumerate() {
            self.layers[layer][first + i] += by;
            likelihood.moved(first + i, by);
        }
    }

    /// Moves the mean with the layers' integrated out, and then those.
    fn draw(&mut self, likelihoods: &mut [Regression], step: Step, rng: &mut Rng) -> Option<()> {
        let size = self.mean.len();
        let [of_mean, of_layer] = [&self.sigma_mean, &self.sigma_layer]
            .map(|scales| Vec::from_iter((0..size).map(|i| scales[i / self.factors].powi(-2))));
        let mut gradient = Vec::from_iter((0..size).map(|i| -of_mean[i] * self.mean[i]));
        let mut precision = Mat::from_fn(size, size, |i, j| f64::from(i == j) * of_mean[i]);
        let mut changes = Vec::new();
        for (own, likelihood) in self.layers.iter().zip(&*likelihoods) {
            let gram = MatRef::from_column_major_slice(&likelihood.gram, size, size);
            let whole =
                Mat::from_fn(size, size, |i, j| gram[(i, j)] + f64::from(i == j) * of_layer[i]);
            // How a layer's conditional mean follows the mean of all.
            let follows = whole
                .llt(Side::Lower)
                .ok()?
                .solve(Mat::from_fn(size, size, |i, j| f64::from(i == j) * of_layer[i]));
            let departure = Vec::from_iter(own.iter().zip(&self.mean).map(|(x, mean)| x - mean));
            let at_mean =
                gram * ColRef::from_slice(&departure) + ColRef::from_slice(&likelihood.gradient);
            let pull = follows.transpose() * at_mean;
            gradient.iter_mut().zip(pull.iter()).for_each(|(sum, x)| *sum += x);
            precision += follows.transpose() * gram;
            let slope = (0..size).map(|i| likelihood.gradient[i] - of_layer[i] * departure[i]);
            let change = gaussian_change(rng, &mut entries(whole.as_ref()), slope.collect(), step)?;
            changes.push((change, follows));
        }
        let shift = gaussian_change(rng, &mut entries(precision.as_ref()), gradient, step)?;
        self.mean.iter_mut().zip(&shift).for_each(|(mean, by)| *mean += by);
        for (layer, (change, follows)) in changes.into_iter().enumerate() {
            let change = follows * ColRef::from_slice(&shift) + ColRef::from_slice(&change);
            self.moved(layer, &mut likelihoods[layer], 0, &Vec::from_iter(change.iter().copied()));
        }
        Some(())
    }

    /// Updates an effect's scale `of_mean`, or else that of the layers' departures: `given` those
    /// values, or else with them in proportion.
    fn update_scale(
        &mut self,
        likelihoods: &mut [Regression],
        effect: usize,
        [given, of_mean]: [bool; 2],
        rng: &mut Rng,
    ) {
        let (size, first) = (self.mean.len(), effect * self.factors);
        let mean = self.mean[first..][..self.factors].to_vec();
        let of_layer = |own: &Vec<f64>| match of_mean {
            true => mean.clone(),
            false => own[first..].iter().zip(&mean).map(|(x, mean)| x - mean).collect(),
        };
        let values = Vec::from_iter(self.layers.iter().map(of_layer));
        let sigma =
            &mut (if of_mean { &mut self.sigma_mean } else { &mut self.sigma_layer })[effect];
        if given {
            let all = if of_mean { mean } else { values.concat() };
            *sigma = update_scale_given(rng, self.prior, *sigma, (all.len(), dot(&all, &all)));
            return;
        }
        let (mut slope, mut curvature) = (0.0, 0.0);
        for (x, Regression { gram, gradient }) in values.iter().zip(&*likelihoods) {
            let linear = dot(&gradient[first..], x);
            slope += linear;
            curvature += 2.0
                * (linear - quadratic(&gradient[first..], &gram[first * (size + 1)..], size, x));
        }
        let by = stretch_scale(rng, self.prior, sigma, (slope, curvature));
        if of_mean {
            self.mean[first..][..self.factors].iter_mut().for_each(|x| *x *= 1.0 + by);
        }
        for (layer, x) in values.into_iter().enumerate() {
            let change = Vec::from_iter(x.into_iter().map(|x| x * by));
            self.moved(layer, &mut likelihoods[layer], first, &change);
        }
    }
}
