//! Updates of the covariates' coefficients under the stand-in, with `v` integrated out.
//!
//! Where areas have few deaths, `gamma` moves freely given `b`. Where they have many, it can move
//! only if each area's level moves against it. Where the traits resemble a covariate, their
//! coefficients must take that fall. The three updates take turns.

use faer::Mat;

use super::Spacetime;
use super::kernels::{Step, add_product, difference, dot, dot_lanes, gaussian_change};
use super::state::State;
use super::yearly::Block;
use crate::dispatch;
use crate::random::Rng;
use crate::simd::{Isa, Lanes, Vector};

/// How far each area's level falls as a coefficient rises.
pub struct Direction {
    /// By term and then block.
    falls: Vec<Lanes>,
    /// The part of that which the traits' coefficients take, by trait and term.
    of_traits: Mat<f64>,
    /// The part which they leave, and that times the graph's Laplacian.
    own: Vec<Lanes>,
    rough: Vec<Lanes>,
}

impl Direction {
    pub fn all(model: &Spacetime) -> Vec<Self> {
        if model.terms == 0 {
            return Vec::new();
        }
        let mean = |years: &[Lanes]| {
            let sum = |lane: usize| years.iter().map(|x| x.0[lane]).sum::<f64>();
            Lanes(std::array::from_fn(|lane| sum(lane) / years.len() as f64))
        };
        let means: Vec<Lanes> = model.covariates.chunks(model.years).map(mean).collect();
        let none = Mat::zeros(model.traits.plain.count(), model.terms);
        let mut all = vec![
            Self::new(model, Lanes::zeros(means.len()), none.clone()),
            Self::new(model, means.clone(), none),
        ];
        let ridge = model.traits.regress(&means).filter(|x| x.nrows() > 0);
        all.extend(ridge.map(|of_traits| Self::new(model, means, of_traits)));
        all
    }

    fn new(model: &Spacetime, falls: Vec<Lanes>, of_traits: Mat<f64>) -> Self {
        let own = difference(&falls, &model.traits.plain.combine(of_traits.as_ref()));
        Self { rough: model.layout.laplacian(&own, model.terms), falls, of_traits, own }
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
            let explained = &state.similar.explained[i * effects..];
            let pull = dot_lanes::<V>(&of_level_lanes, b) - dot_lanes(&of_level_lanes, explained);
            let left = &self.own[i * terms..][..terms];
            let (level, level_gradient) = (block.precision(0), block.gradient::<V>(0, b, &state.gamma));
            for j in 0..terms {
                let (fall, row) = (V::load(&falls[j]), block.precision(effects + j));
                let leroux = (V::load(&self.rough[i * terms + j]) - V::load(&left[j])).mul_add(V::splat(state.rho), V::load(&left[j]));
                let own = fall.neg_mul_add(level_gradient, block.gradient(effects + j, b, &state.gamma));
                add_product(&mut gradient[j], leroux.mul_add(pull, own), V::one());
                let against = fall * V::load(&level[0]) - V::load(&row[0]);
                for k in j..terms {
                    let own = fall.neg_mul_add(V::load(&level[effects + k]), V::load(&row[effects + k]));
                    add_product(&mut precision[j * terms + k], against.mul_add(V::load(&falls[k]), own), V::one());
                    add_product(&mut precision[j * terms + k], leroux * V::splat(of_level[0]), V::load(&left[k]));
                }
            }
        });
        let sum = |sums: Vec<Lanes>| Vec::from_iter(sums.iter().map(|x| x.0.iter().sum::<f64>()));
        let (mut gradient, mut precision) = (sum(gradient), sum(precision));
        let (mut traits, weight) =
            (state.similar.coefficients().to_owned(), state.similar.sigma.powi(-2));
        for j in 0..terms {
            let falls = self.of_traits.col_as_slice(j);
            for (k, entry) in of_level.iter().enumerate() {
                gradient[j] += weight * entry * dot(falls, traits.col_as_slice(k));
            }
            for k in j..terms {
                precision[j * terms + k] +=
                    weight * of_level[0] * dot(falls, self.of_traits.col_as_slice(k));
            }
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
        if self.of_traits.norm_max() > 0.0 {
            let mut level = traits.col_mut(0);
            level -= &self.of_traits * faer::ColRef::from_slice(&change);
            state.similar.set(model, traits);
        }
    }
}
