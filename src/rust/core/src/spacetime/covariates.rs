//! Updates of the covariates' coefficients under the stand-in, with `v` integrated out.
//!
//! Where areas have few deaths, `gamma` moves freely given `b`. Where they have many, it can move
//! only if each area's level moves against it. The two updates take turns.

use super::Spacetime;
use super::kernels::{Step, add_product, dot_lanes, gaussian_change};
use super::state::State;
use super::yearly::Block;
use crate::dispatch;
use crate::random::Rng;
use crate::simd::{Isa, Lanes, Vector};

/// How far each area's level falls as a coefficient rises, by term and then block.
pub struct Direction {
    falls: Vec<Lanes>,
    /// The same, times the graph's Laplacian.
    rough: Vec<Lanes>,
}

impl Direction {
    /// The level falls by `share` of the covariate's mean over the years.
    pub fn new(model: &Spacetime, share: f64) -> Self {
        let mean = |years: &[Lanes]| {
            let sum = |lane: usize| years.iter().map(|x| x.0[lane]).sum::<f64>();
            Lanes(std::array::from_fn(|lane| share * sum(lane) / years.len() as f64))
        };
        let falls: Vec<Lanes> = model.covariates.chunks(model.years).map(mean).collect();
        let mut rough = falls.clone();
        for (block, out) in rough.chunks_mut(model.terms.max(1)).enumerate() {
            model.layout.sum_neighbours(&falls, block, out);
            for (out, own) in out.iter_mut().zip(&falls[block * model.terms..]) {
                out.0 =
                    std::array::from_fn(|i| model.layout.degree[block].0[i] * own.0[i] - out.0[i]);
            }
        }
        Self { falls, rough }
    }

    /// A Gibbs draw along this direction.
    pub fn update(
        &self,
        model: &Spacetime,
        blocks: &[Block],
        state: &mut State,
        rng: &mut Rng,
        isa: Isa,
    ) {
        let (effects, terms, prior) = (model.effects, model.terms, model.design.priors.gamma);
        let of_level = &state.mixing.precision()[..effects];
        let (mut gradient, mut precision) = (Lanes::zeros(terms), Lanes::zeros(terms * terms));
        let of_level_lanes = Vec::from_iter(of_level.iter().map(|&x| Lanes([x; _])));
        dispatch!(isa, V => for (i, block) in blocks.iter().enumerate() {
            let (b, falls) = (&state.b[i * effects..][..effects], &self.falls[i * terms..][..terms]);
            let pull = dot_lanes::<V>(&of_level_lanes, b);
            let (level, level_gradient) = (block.precision(0), block.gradient::<V>(0, b, &state.gamma));
            for j in 0..terms {
                let (fall, row) = (V::load(&falls[j]), block.precision(effects + j));
                let leroux = (V::load(&self.rough[i * terms + j]) - fall).mul_add(V::splat(state.rho), fall);
                let own = fall.neg_mul_add(level_gradient, block.gradient(effects + j, b, &state.gamma));
                add_product(&mut gradient[j], leroux.mul_add(pull, own), V::one());
                let against = leroux.mul_add(V::splat(of_level[0]), fall * V::load(&level[0])) - V::load(&row[0]);
                for k in j..terms {
                    let own = fall.neg_mul_add(V::load(&level[effects + k]), V::load(&row[effects + k]));
                    add_product(&mut precision[j * terms + k], against.mul_add(V::load(&falls[k]), own), V::one());
                }
            }
        });
        let sum = |sums: Vec<Lanes>| Vec::from_iter(sums.iter().map(|x| x.0.iter().sum::<f64>()));
        let (mut gradient, mut precision) = (sum(gradient), sum(precision));
        for j in 0..terms {
            gradient[j] -= (state.gamma[j] - prior.mean) / prior.sd.powi(2);
            precision[j * terms + j] += prior.sd.powi(-2);
        }
        let Some(change) = gaussian_change(rng, &mut precision, gradient, Step::WHOLE) else {
            return;
        };
        state.gamma.iter_mut().zip(&change).for_each(|(gamma, by)| *gamma += by);
        for (b, falls) in state.b.chunks_mut(effects).zip(self.falls.chunks(terms)) {
            for (fall, by) in falls.iter().zip(&change) {
                b[0].0.iter_mut().zip(fall.0).for_each(|(level, fall)| *level -= by * fall);
            }
        }
    }
}
