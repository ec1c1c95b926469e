//! The areas' lasting effects along *axes*: combinations of the effects that are independent with
//! unit variance under the prior, and nearly independent in the data.
//!
//! Drawn area by area, a pattern that spans many areas barely changes, and it then holds its
//! hyperparameters still. On one axis the whole field has a sparse precision, so it can be drawn at
//! once or integrated out. Eight axes share one [`LaneFactor`], and are then called a *sheaf*.

use faer::{Mat, Side};

use crate::dispatch;
use crate::graph::{Elimination, LaneFactor};
use crate::simd::{Isa, Lanes, Vector, WIDTH};
use crate::spacetime::algebra::{Matrix, add_product, dot_lanes, mix};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::panel::Panel;
use crate::spacetime::terms::lasting::Lasting;
use crate::spacetime::terms::similar::Similar;

/// Fields run by axis, then block.
pub struct Axes<'a> {
    pub panel: &'a Panel,
    pub elimination: &'a Elimination,
    pub isa: Isa,
    /// The block and lane of each area, in the order of elimination.
    pub places: &'a [(usize, usize)],
    /// The effects that each axis stands for, in a column.
    pub directions: Mat<f64>,
    /// What a row of effects is multiplied by to give its place on the axes.
    pub whiten: Mat<f64>,
    /// The likelihood's precision along each axis, summed over the areas.
    pub eigenvalues: Vec<f64>,
    /// The likelihood's precision, by axis, axis and block.
    precisions: Vec<Lanes>,
    /// Its diagonal, by sheaf.
    pub weights: Vec<Vec<Lanes>>,
    /// Its gradient.
    pub gradients: Vec<Lanes>,
}

impl<'a> Axes<'a> {
    pub fn of_areas(lasting: &Lasting<'a>, areas: &[AreaLikelihood], isa: Isa) -> Option<Self> {
        let mut axes = Self::new(lasting, &|block, k| areas[block].precision(k), isa)?;
        dispatch!(isa, V => for (area, gradients) in areas.iter().zip(axes.gradients.chunks_mut(lasting.panel.effects)) {
            for (k, gradient) in gradients.iter_mut().enumerate() {
                *gradient = area.gradient::<V>(k).lanes();
            }
        });
        axes.gradients = mix(&axes.gradients, axes.directions.as_ref(), isa);
        Some(axes)
    }

    /// For a likelihood with no gradient. `precision` gives a row of it, for a block and an effect.
    pub fn new<'b>(
        lasting: &Lasting<'a>,
        precision: &dyn Fn(usize, usize) -> &'b [Lanes],
        isa: Isa,
    ) -> Option<Self> {
        let (panel, size, factor) =
            (lasting.panel, lasting.panel.effects, lasting.covariance.matrix());
        let mut sums = Lanes::zeros(size * size);
        dispatch!(isa, V => for i in 0..size * panel.blocks() {
            let (block, k) = (i / size, i % size);
            for (sum, entry) in sums[k * size..][..=k].iter_mut().zip(precision(block, k)) {
                add_product(sum, V::load(entry), V::one());
            }
        });
        // The identity keeps the axes distinct where the data say nothing.
        let total = Mat::from_fn(size, size, |j, k| {
            sums[j.max(k) * size + j.min(k)].total() + f64::from(j == k)
        });
        let eigen = (factor.transpose() * total * factor).self_adjoint_eigen(Side::Lower).ok()?;
        let directions = factor * eigen.U();
        let turn = Matrix::new(size, size, |j, k| directions[(j, k)]);
        let mut precisions = Lanes::zeros(size * size * panel.blocks());
        dispatch!(isa, V => for (block, out) in precisions.chunks_mut(size * size).enumerate() {
            for (k, half) in sums.chunks_mut(size).enumerate() {
                turn.times::<V>(precision(block, k), 1, half);
            }
            for (k, out) in out.chunks_mut(size).enumerate() {
                turn.times::<V>(&sums[k..], size, out);
            }
        });
        let mut axes = Self {
            panel,
            elimination: &lasting.model.determinant.elimination,
            isa,
            places: &lasting.model.places,
            gradients: Lanes::zeros(size * panel.blocks()),
            whiten: lasting.covariance.inverse_matrix().transpose() * eigen.U(),
            directions,
            eigenvalues: (0..size).map(|k| eigen.S()[k]).collect(),
            precisions,
            weights: Vec::new(),
        };
        let diagonal = axes.precisions.chunks(size * size).flat_map(|x| x.iter().step_by(size + 1));
        axes.weights = axes.to_sheaves(&Vec::from_iter(diagonal.copied()));
        if axes.is_alone(size / WIDTH) {
            axes.weights[size / WIDTH].iter_mut().for_each(|x| *x = Lanes([x.0[0]; WIDTH]));
        }
        Some(axes)
    }

    pub fn count(&self) -> usize {
        self.panel.effects
    }

    /// Whether a `sheaf` has one axis, as the last does by default. Its weights then fill the lanes.
    pub fn is_alone(&self, sheaf: usize) -> bool {
        self.count() == sheaf * WIDTH + 1
    }

    /// The sum over the axes of a number for each.
    pub fn total(&self, sheaves: impl IntoIterator<Item = Lanes>) -> f64 {
        sheaves.into_iter().flat_map(|x| x.0).take(self.count()).sum()
    }

    /// The field of one axis, among all the `fields`.
    pub fn on(&self, axis: usize, fields: &[Lanes]) -> Vec<Lanes> {
        fields[axis..].iter().step_by(self.count()).copied().collect()
    }

    pub fn weights_on(&self, axis: usize) -> Vec<Lanes> {
        let size = self.count();
        self.precisions[axis * (size + 1)..].iter().step_by(size * size).copied().collect()
    }

    /// One `field` in every lane of a sheaf, which is as quick to solve for as one lane.
    pub fn spread(&self, field: &[Lanes]) -> Vec<Lanes> {
        self.places
            .iter()
            .map(|&(block, lane)| Lanes([field[block].0[lane % WIDTH]; WIDTH]))
            .collect()
    }

    /// The field in the lane `at` of a `sheaf`.
    pub fn collect(&self, sheaf: &[Lanes], at: usize) -> Vec<Lanes> {
        let mut field = Lanes::zeros(self.panel.blocks());
        self.places
            .iter()
            .zip(sheaf)
            .for_each(|(&(block, lane), x)| field[block].0[lane % WIDTH] = x.0[at]);
        field
    }

    /// For each sheaf, its `fields` in the order of elimination. Spare lanes hold zero.
    pub fn to_sheaves(&self, fields: &[Lanes]) -> Vec<Vec<Lanes>> {
        let size = self.count();
        let sheaf = |first: usize| {
            let gather = |&(block, lane): &(usize, usize)| {
                let mut out = Lanes::ZERO;
                let own = &fields[block * size..][..size][first..];
                out.0.iter_mut().zip(own).for_each(|(out, x)| *out = x.0[lane % WIDTH]);
                out
            };
            self.places.iter().map(gather).collect()
        };
        (0..size).step_by(WIDTH).map(sheaf).collect()
    }

    /// Undoes [`Self::to_sheaves`].
    pub fn to_fields(&self, sheaves: &[Vec<Lanes>]) -> Vec<Lanes> {
        let (size, mut fields) = (self.count(), Lanes::zeros(self.gradients.len()));
        for (first, sheaf) in (0..).step_by(WIDTH).zip(sheaves) {
            for (&(block, lane), values) in self.places.iter().zip(sheaf) {
                let own = &mut fields[block * size..][..size][first..];
                own.iter_mut().zip(values.0).for_each(|(out, x)| out.0[lane % WIDTH] = x);
            }
        }
        fields
    }

    /// The factor of a sheaf's own fields, given the other axes, where their prior precision is
    /// `tightness` times Leroux's.
    pub fn factor(&self, sheaf: usize, rho: f64, tightness: Lanes) -> LaneFactor<'a> {
        let graph = &self.elimination.graph;
        let prior = |i: usize| tightness * (1.0 - rho + rho * graph.degree(i) as f64);
        let weights = self.weights[sheaf].iter().enumerate();
        let diagonal = Vec::from_iter(weights.map(|(i, &weight)| weight + prior(i)));
        LaneFactor::new(self.elimination, &diagonal, tightness * -rho, self.isa)
    }

    /// The likelihood's gradient were these `fields` taken away, by sheaf.
    pub fn gradients_without(&self, fields: &[Lanes]) -> Vec<Vec<Lanes>> {
        let (size, mut gradients) = (self.count(), self.gradients.clone());
        dispatch!(self.isa, V => for (i, row) in self.precisions.chunks(size).enumerate() {
            gradients[i] += dot_lanes::<V>(row, &fields[i / size * size..]).lanes();
        });
        self.to_sheaves(&gradients)
    }

    /// The part of the log likelihood of these `fields` that is lost by taking each axis alone.
    pub fn coupling(&self, fields: &[Lanes]) -> f64 {
        let size = self.count();
        dispatch!(self.isa, V => {
            let mut sum = V::zero();
            for (precision, own) in self.precisions.chunks(size * size).zip(fields.chunks(size)) {
                for k in 1..size {
                    sum = dot_lanes::<V>(&precision[k * size..][..k], own).mul_add(V::load(&own[k]), sum);
                }
            }
            -sum.sum()
        })
    }

    /// Must follow a `change`, by block, on one axis.
    pub fn moved(&mut self, axis: usize, change: &[Lanes]) {
        let size = self.count();
        dispatch!(self.isa, V => for (block, by) in change.iter().enumerate() {
            let row = &self.precisions[(block * size + axis) * size..][..size];
            for (gradient, entry) in self.gradients[block * size..].iter_mut().zip(row) {
                add_product(gradient, -V::load(by), V::load(entry));
            }
        });
    }

    /// The place on the axes of the areas' `effects`.
    pub fn place(&self, effects: &[Lanes]) -> Vec<Lanes> {
        mix(effects, self.whiten.as_ref(), self.isa)
    }

    /// Undoes [`Self::place`].
    pub fn effects(&self, fields: &[Lanes]) -> Vec<Lanes> {
        mix(fields, self.directions.transpose(), self.isa)
    }

    /// Sets the `own` fields, which are on the axes, and the traits' `coefficients`, which are not.
    pub fn set(
        &self,
        (lasting, similar): (&mut Lasting, &mut Similar),
        areas: &mut [AreaLikelihood],
        (own, coefficients): (&[Lanes], Mat<f64>),
    ) {
        let (own, before) = (self.effects(own), similar.fields().to_vec());
        similar.set(coefficients, self.isa);
        tell(areas, &before, similar.fields());
        tell(areas, &lasting.fields, &own);
        lasting.fields = own;
    }
}

/// Tells the areas' likelihoods of a change in their effects, `from` some `to` others.
pub fn tell(areas: &mut [AreaLikelihood], from: &[Lanes], to: &[Lanes]) {
    let size = from.len() / areas.len();
    for (area, (from, to)) in areas.iter_mut().zip(from.chunks(size).zip(to.chunks(size))) {
        area.moved
            .iter_mut()
            .zip(from.iter().zip(to))
            .for_each(|(x, (&from, &to))| *x += to - from);
    }
}
