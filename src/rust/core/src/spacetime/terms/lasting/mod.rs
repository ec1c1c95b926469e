//! Each area's own lasting effects: Leroux fields over the map, correlated between the effects.

pub mod covariance;

use self::covariance::Covariance;
use crate::graph::{Car, LogDeterminant};
use crate::prior::{Lkj, Prior};
use crate::random::{LaneRng, Rng};
use crate::simd::cholesky::{factorise, triangle};
use crate::simd::{Isa, Lanes, Vector};
use crate::spacetime::algebra::{
    add_scaled, by_field, divide_by_lower, divide_by_upper, inner_products, totals,
};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::panel::Panel;
use crate::spacetime::term::{AreaEffects, Shifts, Term, add_mean, record_lasting};
use crate::spacetime::updates::{Order, Step, start_scale, start_share};
use crate::{Result, dispatch};

#[derive(Clone, Copy, Debug)]
pub struct LastingDesign {
    pub sigma: Prior,
    pub correlation: Lkj,
    pub rho: Prior,
}

pub struct LastingModel {
    pub design: LastingDesign,
    pub determinant: LogDeterminant,
    /// The block and lane of each area, in the order of its elimination.
    pub places: Vec<(usize, usize)>,
}

impl LastingModel {
    pub fn new(design: LastingDesign, panel: &Panel) -> Result<Self> {
        let determinant = LogDeterminant::new(&panel.graph, Car::Leroux)?;
        let places =
            determinant.elimination.order.iter().map(|&area| panel.layout.places[area]).collect();
        Ok(Self { design, determinant, places })
    }

    /// Of the Leroux precision, in which the constant field has the eigenvalue `1 - rho`.
    pub fn log_determinant(&self, rho: f64) -> f64 {
        self.determinant.at(rho) + (-rho).ln_1p()
    }
}

#[derive(Clone)]
pub struct Lasting<'a> {
    pub panel: &'a Panel,
    pub model: &'a LastingModel,
    /// By effect, then block.
    pub fields: Vec<Lanes>,
    pub covariance: Covariance,
    pub rho: f64,
}

/// The distribution of a block's effects given its neighbours, under the approximation.
pub struct Conditional {
    /// The packed Cholesky factor of its precision.
    pub factor: Vec<Lanes>,
    /// Its gradient at the current effects, divided by that factor.
    pub solved: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl Conditional {
    pub fn new(effects: usize) -> Self {
        let (factor, solved) = (Lanes::zeros(triangle(effects)), Lanes::zeros(effects));
        Self { factor, scratch: solved.clone(), solved }
    }

    /// Takes a `step`, and returns the change in the effects.
    pub fn draw(&mut self, present: &Lanes, step: Step, rng: &mut LaneRng, isa: Isa) -> &[Lanes] {
        dispatch!(isa, V => {
            rng.fill_normal::<V>(&mut self.scratch);
            for (x, &solved) in self.scratch.iter_mut().zip(&self.solved) {
                *x = *x * *present * step.fresh + solved * (1.0 - step.keep);
            }
            divide_by_upper::<V>(&self.factor, &mut self.scratch);
        });
        &self.scratch
    }
}

impl<'a> Lasting<'a> {
    pub fn start(panel: &'a Panel, model: &'a LastingModel, rng: &mut Rng) -> Self {
        let scales = (0..panel.effects).map(|_| start_scale(rng, &model.design.sigma, 0.05));
        let covariance = Covariance::independent(&Vec::from_iter(scales));
        let fields = Lanes::zeros(panel.blocks() * panel.effects);
        Self { panel, model, fields, covariance, rho: start_share(rng, &model.design.rho) }
    }

    pub fn block(&self, block: usize) -> &[Lanes] {
        &self.fields[block * self.panel.effects..][..self.panel.effects]
    }

    /// The Leroux precision times `count` fields.
    pub fn leroux(&self, fields: &[Lanes], count: usize) -> Vec<Lanes> {
        self.panel.layout.leroux(fields, count, self.rho)
    }

    /// Fills `out` for a block. `precision` is the inverse of the covariance.
    pub fn condition(
        &self,
        (block, likelihood): (usize, &AreaLikelihood),
        precision: &[f64],
        out: &mut Conditional,
        isa: Isa,
    ) {
        dispatch!(isa, V => for (k, out) in out.solved.iter_mut().enumerate() {
            *out = likelihood.gradient::<V>(k).lanes();
        });
        self.condition_fields((&self.fields, block), likelihood.precisions(), precision, out, isa);
    }

    /// The same for any `fields`. The likelihood's gradient is in `out.solved`, and the rows of its
    /// precision, `data`, start `stride` apart.
    pub fn condition_fields(
        &self,
        (fields, block): (&[Lanes], usize),
        (data, stride): (&[Lanes], usize),
        precision: &[f64],
        out: &mut Conditional,
        isa: Isa,
    ) {
        let (layout, size) = (&self.panel.layout, self.panel.effects);
        layout.sum_neighbours(fields, block, &mut out.scratch);
        dispatch!(isa, V => {
            let leroux = (layout.degree[block] - 1.0) * self.rho + 1.0;
            for (pull, &own) in out.scratch.iter_mut().zip(&fields[block * size..]) {
                *pull = *pull * self.rho - own * leroux;
            }
            for (k, row) in precision.chunks(size).enumerate() {
                let mut gradient = V::load(&out.solved[k]);
                for (&entry, pull) in row.iter().zip(&out.scratch) {
                    gradient = V::splat(entry).mul_add(V::load(pull), gradient);
                }
                out.solved[k] = gradient.lanes();
            }
            factorise(size, &mut out.factor, #[inline(always)] |i, j| {
                V::load(&leroux).mul_add(V::splat(precision[i * size + j]), V::load(&data[i * stride + j]))
            });
            divide_by_lower::<V>(&out.factor, &mut out.solved);
        });
    }

    /// The change in a block's effects under a `step` that is reversible for their prior.
    pub fn prior_step(&self, block: usize, step: Step, rng: &mut LaneRng, isa: Isa) -> Vec<Lanes> {
        let (size, precision) = (self.panel.effects, self.covariance.precision());
        let mut own = Conditional::new(size);
        self.condition_fields(
            (&self.fields, block),
            (&Lanes::zeros(size), 0),
            &precision,
            &mut own,
            isa,
        );
        own.draw(&self.panel.layout.present[block], step, rng, isa).to_vec()
    }

    /// A Gibbs draw of each area's effects given its neighbours, under the approximation.
    pub fn draw(
        &mut self,
        areas: &mut [AreaLikelihood],
        order: Order,
        rng: &mut LaneRng,
        isa: Isa,
    ) {
        let (size, precision) = (self.panel.effects, self.covariance.precision());
        let mut conditional = Conditional::new(size);
        for block in order.over(areas.len()) {
            self.condition((block, &areas[block]), &precision, &mut conditional, isa);
            let change = conditional.draw(&self.panel.layout.present[block], Step::WHOLE, rng, isa);
            add_scaled(&mut self.fields[block * size..], change, 1.0);
            add_scaled(&mut areas[block].moved, change, 1.0);
        }
    }

    /// `x' x` and `x' (D - W) x` of the fields `x`, through which alone they bear on the
    /// covariance and `rho`.
    pub fn scatter(&self, isa: Isa) -> [Vec<f64>; 2] {
        let (size, blocks) = (self.panel.effects, self.panel.blocks());
        let plain = by_field(&self.fields, blocks);
        [&plain, &by_field(&self.panel.layout.laplacian(&self.fields, size), blocks)].map(|other| {
            let mut products = vec![0.0; size * size];
            for (k, field) in other.chunks(blocks).enumerate() {
                dispatch!(isa, V => inner_products::<V>(field, &plain, &mut products[k * size..][..=k]));
                (0..k).for_each(|j| products[j * size + k] = products[k * size + j]);
            }
            products
        })
    }
}

impl Term for Lasting<'_> {
    fn add_to(&self, block: usize, sum: &mut AreaEffects) {
        add_scaled(&mut sum.lasting, self.block(block), 1.0);
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        match variable {
            "b" => record_lasting(self.panel, self, &self.fields, out),
            "rho" => out.fill(self.rho),
            _ => self.covariance.record(variable, out),
        }
    }

    fn add_mean(&self, means: &mut [f64]) {
        add_mean(self.panel, &self.fields, means);
    }

    /// A constant field has Leroux precision `1 - rho` in each area, whatever the graph.
    fn shifts(&self) -> Vec<Shifts> {
        let (panel, sum) = (self.panel, totals(&self.fields, self.panel.effects));
        let precision =
            Vec::from_iter(self.covariance.precision().iter().map(|x| x * (1.0 - self.rho)));
        vec![Shifts::new(Shifts::of_effects(panel), &precision, panel.areas(), &sum)]
    }

    fn shift(&mut self, by: &mut dyn Iterator<Item = f64>) {
        self.panel.layout.shift(&mut self.fields, &Vec::from_iter(by.take(self.panel.effects)));
    }
}
