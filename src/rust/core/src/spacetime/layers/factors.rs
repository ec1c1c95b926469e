//! The factors: Leroux fields over the map, of which every layer's lasting effects take a part.
//! Each sums to zero. Else its mean could stand in for an age pattern that the layers' common
//! surfaces share, which gives the posterior further modes that say nothing about the areas.
//!
//! The moves here keep the sum of that part and the layer's own and similar areas' effects, so the
//! data play no role, and nothing has to be accepted.

use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Mat, MatRef, Par, Side};

use super::loadings::Loadings;
use crate::Result;
use crate::error::require;
use crate::prior::Prior;
use crate::random::{Rng, normal};
use crate::simd::{Isa, Lanes};
use crate::slice::slice_sample;
use crate::spacetime::algebra::{add_scaled, cross_products, dot, entries, mix};
use crate::spacetime::chain::{Sampler, each_layer};
use crate::spacetime::panel::Panel;
use crate::spacetime::patterns::Patterns;
use crate::spacetime::regression::Regression;
use crate::spacetime::terms::lasting::Lasting;
use crate::spacetime::terms::lasting::covariance::Covariance;
use crate::spacetime::terms::similar::Ceded;
use crate::spacetime::updates::{Step, gaussian_change};

#[derive(Clone, Debug)]
pub struct FactorsDesign {
    /// Each factor's `rho`.
    pub rhos: Vec<f64>,
    /// Of each scale of the loadings.
    pub sigma: Prior,
}

impl FactorsDesign {
    pub fn checked(self) -> Result<Self> {
        let usable = self.rhos.iter().all(|rho| (0.0..1.0).contains(rho));
        require(usable && !self.rhos.is_empty(), "each factor needs a rho below 1")?;
        Ok(self)
    }
}

pub struct Factors<'a> {
    /// The first layer's. All have its map and its number of effects.
    pub panel: &'a Panel,
    pub rhos: &'a [f64],
    /// By factor, then block.
    pub fields: Vec<Lanes>,
    pub loadings: Loadings<'a>,
    /// The first layer's traits, less their means.
    traits: Patterns,
    pub isa: Isa,
}

impl<'a> Factors<'a> {
    /// Random fields, on which nothing loads.
    pub fn start(design: &'a FactorsDesign, layers: &mut [Sampler<'a>], rng: &mut Rng) -> Self {
        let (panel, isa, count) = (layers[0].state.panel, layers[0].cells.isa, design.rhos.len());
        let present = panel.layout.present.iter().flat_map(|x| std::iter::repeat_n(x, count));
        let mut fields =
            Vec::from_iter(present.map(|present| Lanes(present.0.map(|x| 0.5 * x * normal(rng)))));
        panel.layout.centre(&mut fields, count);
        let traits = layers[0].model.similar.traits.centred(&panel.layout);
        let loadings = Loadings::start(&design.sigma, [count, panel.effects, layers.len()], rng);
        let factors = Self { panel, rhos: &design.rhos, fields, loadings, traits, isa };
        for (i, layer) in layers.iter_mut().enumerate() {
            layer.state.factors.fields = factors.effects(i);
        }
        factors
    }

    pub fn count(&self) -> usize {
        self.rhos.len()
    }

    /// What a layer takes, by effect and then block.
    pub fn effects(&self, layer: usize) -> Vec<Lanes> {
        mix(&self.fields, self.loadings.matrix(layer), self.isa)
    }

    /// The covariance of a layer's `own` effects with its part of the factors, in the units of its
    /// own fields. The data say much about this, and little about how it divides.
    pub fn whole_covariance(&self, layer: usize, own: &Lasting) -> Covariance {
        let determinant = |rho: f64| own.model.determinant.at(rho) / self.panel.areas() as f64;
        let units = Vec::from_iter(
            self.rhos.iter().map(|&rho| (0.5 * (determinant(own.rho) - determinant(rho))).exp()),
        );
        let (size, loadings, factor) =
            (self.panel.effects, self.loadings.matrix(layer), own.covariance.matrix());
        let entry = |i: usize, k: usize| match i.checked_sub(size) {
            None => factor[(k, i)],
            Some(f) => units[f] * loadings[(f, k)],
        };
        let root = Mat::from_fn(size + self.count(), size, entry).qr();
        let entry = |i: usize| root.thin_R()[(i % size, i / size)];
        Covariance { size, factor: (0..size * size).map(entry).collect() }
    }

    /// Gives each layer its part, and takes the change from its own effects.
    fn keep_sums(&self, layers: &mut [Sampler]) {
        for (i, Sampler { state, .. }) in layers.iter_mut().enumerate() {
            add_scaled(&mut state.lasting.fields, &state.factors.fields, 1.0);
            state.factors.fields = self.effects(i);
            add_scaled(&mut state.lasting.fields, &state.factors.fields, -1.0);
        }
    }

    /// The fields' products with themselves, and with the graph's Laplacian times them.
    fn scatter(&self, rough: &[Lanes]) -> [Mat<f64>; 2] {
        let (blocks, fields) = (self.panel.blocks(), &self.fields[..]);
        [fields, rough].map(|other| cross_products(fields, other, blocks, self.isa))
    }

    /// What each layer's own and similar effects would lose in giving up some `patterns`.
    fn ceded(&self, layers: &mut [Sampler], patterns: [&Patterns; 2]) -> Option<Vec<Ceded>> {
        let of_layer = |_, Sampler { state, .. }: &mut Sampler| {
            state.similar.cede(&state.lasting, patterns, self.isa)
        };
        each_layer(layers, of_layer).into_iter().collect()
    }

    pub fn update_loadings_given_sums(
        &mut self,
        layers: &mut [Sampler],
        rng: &mut Rng,
    ) -> Option<()> {
        let fields = Patterns::of_fields(&self.fields, self.panel.blocks());
        let ceded = self.ceded(layers, [&fields, &fields.rough(&self.panel.layout)])?;
        let likelihood = |(layer, ceded): (&Sampler, &Ceded)| {
            let precision = layer.state.lasting.covariance.precision_matrix();
            let gram = entries(precision.kron(&ceded.scatter).as_ref());
            Regression { gram, gradient: entries((&ceded.pull * precision).as_ref()) }
        };
        let (mut likelihoods, before) =
            (Vec::from_iter(layers.iter().zip(&ceded).map(likelihood)), self.loadings.clone());
        self.loadings.update(&mut likelihoods, Step::WHOLE, rng);
        each_layer(layers, |i, Sampler { state, .. }| {
            let change = &ceded[i].shares * (before.matrix(i) - self.loadings.matrix(i));
            state.similar.trade(&mut state.lasting, change, self.isa);
        });
        self.keep_sums(layers);
        Some(())
    }

    /// Draws the part of the fields that the first layer's traits span, which the factors and the
    /// similar areas can both explain.
    pub fn draw_along_traits(&mut self, layers: &mut [Sampler], rng: &mut Rng) -> Option<()> {
        let (model, count) = (&layers[0].model.similar, self.count());
        let size = Some(model.traits.count()).filter(|&size| size > 0)?;
        let ceded = self.ceded(layers, [&self.traits, &model.rough])?;
        let [plain, rough] =
            [&model.traits, &model.rough].map(|x| x.project(&self.fields, self.isa));
        let mut gradient = Mat::from_fn(size, count, |m, i| {
            (self.rhos[i] - 1.0) * plain[(m, i)] - self.rhos[i] * rough[(m, i)]
        });
        let mut precision = Mat::<f64>::zeros(size * count, size * count);
        let sums = model.traits.project(&self.panel.layout.present, self.isa);
        let of_means = &sums * sums.transpose() / self.panel.areas() as f64;
        for (i, &rho) in self.rhos.iter().enumerate() {
            let leroux = model.leroux(rho) - &of_means * (1.0 - rho);
            precision.submatrix_mut(i * size, i * size, size, size).copy_from(leroux);
        }
        for (i, (layer, ceded)) in layers.iter().zip(&ceded).enumerate() {
            let weighted = layer.state.lasting.covariance.precision_matrix()
                * self.loadings.matrix(i).transpose();
            gradient += &ceded.pull * &weighted;
            precision += (self.loadings.matrix(i) * weighted).kron(&ceded.scatter);
        }
        let [mut precision, gradient] = [precision, gradient].map(|x| entries(x.as_ref()));
        let change = gaussian_change(rng, &mut precision, gradient, Step::WHOLE)?;
        let change = MatRef::from_column_major_slice(&change, size, count);
        add_scaled(&mut self.fields, &self.traits.combine(change, self.isa), 1.0);
        each_layer(layers, |i, Sampler { state, .. }| {
            let change = -(&ceded[i].shares * change * self.loadings.matrix(i));
            state.similar.trade(&mut state.lasting, change, self.isa);
        });
        self.keep_sums(layers);
        Some(())
    }

    /// Draws all the fields at once. Their precision is one matrix times the identity plus another
    /// times the graph's Laplacian, so some combinations of them are independent Leroux fields. Their
    /// means are independent of the rest, and are dropped.
    pub fn draw_given_sums(&mut self, layers: &mut [Sampler], rng: &mut Rng) -> Option<()> {
        let (count, layout) = (self.count(), &self.panel.layout);
        let weights = |rho: f64| [1.0 - rho, rho];
        // For each of the two: the matrix, and the fields that it pulls towards zero.
        let mut matrices = [0, 1].map(|part| {
            Mat::from_fn(count, count, |i, j| f64::from(i == j) * weights(self.rhos[i])[part])
        });
        let mut pulls = [0, 1].map(|part| mix(&self.fields, (-&matrices[part]).as_ref(), self.isa));
        for (i, layer) in layers.iter().enumerate() {
            let (loadings, state) = (self.loadings.matrix(i), &layer.state);
            let weighted = layer.state.lasting.covariance.precision_matrix() * loadings.transpose();
            let (pull, square) =
                (mix(&state.lasting.fields, weighted.as_ref(), self.isa), loadings * weighted);
            for (part, weight) in weights(state.lasting.rho).into_iter().enumerate() {
                add_scaled(&mut pulls[part], &pull, weight);
                matrices[part] += &square * weight;
            }
        }
        let [mut gradient, rough] = pulls;
        add_scaled(&mut gradient, &layout.laplacian(&rough, count), 1.0);

        let mut whiten = Mat::identity(count, count);
        let factor = matrices[0].llt(Side::Lower).ok()?;
        solve_upper_triangular_in_place(factor.L().transpose(), whiten.as_mut(), Par::Seq);
        let eigen =
            (whiten.transpose() * &matrices[1] * &whiten).self_adjoint_eigen(Side::Lower).ok()?;
        let axes = whiten * eigen.U();
        let mut change = mix(&gradient, axes.as_ref(), self.isa);
        let elimination = &layers[0].model.lasting.determinant.elimination;
        let places = || layers[0].model.lasting.places.iter().copied();
        for axis in 0..count {
            let weight = eigen.S()[axis].max(0.0);
            let diagonal = |area| 1.0 + weight * elimination.graph.degree(area) as f64;
            let factor = elimination.factor(diagonal, -weight)?;
            let mut x =
                Vec::from_iter(places().map(|(block, lane)| change[block * count + axis].0[lane]));
            factor.forward(&mut x);
            x.iter_mut().for_each(|x| *x += normal(rng));
            factor.backward(&mut x);
            places().zip(x).for_each(|((block, lane), x)| change[block * count + axis].0[lane] = x);
        }
        add_scaled(&mut self.fields, &mix(&change, axes.transpose(), self.isa), 1.0);
        layout.centre(&mut self.fields, count);
        self.keep_sums(layers);
        Some(())
    }

    /// Adds a multiple of each field to each, and changes the loadings so that no layer's effects
    /// change. Only the priors tell such states apart.
    pub fn recombine(&mut self, rng: &mut Rng) {
        let (count, layout) = (self.count(), &self.panel.layout);
        let mut scatter = self.scatter(&layout.laplacian(&self.fields, count));
        let mut all = Mat::<f64>::identity(count, count);
        for (to, from) in (0..count * count).map(|i| (i / count, i % count)) {
            let rho = self.rhos[to];
            let leroux = |i, j| (1.0 - rho) * scatter[0][(i, j)] + rho * scatter[1][(i, j)];
            let [own, other] = [to, from].map(|factor| self.loadings.standardised(factor));
            let mut by_itself = || {
                let (power, fields) =
                    (layout.areas() as f64 - 1.0 - own.len() as f64, leroux(to, to));
                let loadings = dot(&own, &own);
                let density = |x: f64| {
                    power * x - 0.5 * (fields * (2.0 * x).exp() + loadings * (-2.0 * x).exp())
                };
                slice_sample(rng, (0.0, density(0.0)), 0.2, density).0
            };
            let [by, back] = if to == from {
                let log_ratio = by_itself();
                [log_ratio.exp_m1(), (-log_ratio).exp_m1()]
            } else {
                let gradient = dot(&own, &other) - leroux(to, from);
                let by = Step::WHOLE.change(rng, gradient, leroux(from, from) + dot(&own, &own));
                [by, -by]
            };
            self.loadings.add((from, to), back);
            let mut change = Mat::<f64>::identity(count, count);
            change[(from, to)] += by;
            scatter = scatter.map(|x| change.transpose() * x * &change);
            all = all * change;
        }
        self.fields = mix(&self.fields, all.as_ref(), self.isa);
    }
}
