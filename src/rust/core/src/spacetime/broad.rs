//! Moves of `b` along patterns that span many areas, under the stand-in.
//!
//! Drawn area by area, such a pattern barely changes, and it then holds its hyperparameters still.
//! The patterns are the traits, and the smoothest modes of the map. Their coefficients are taken
//! along axes in which the effects are independent under the prior, and nearly so in the data.

use faer::{Mat, MatRef, Side};

use super::Spacetime;
use super::kernels::{Order, add_product, dot, dot_lanes, update_odds, update_scale};
use super::layout::Layout;
use super::mixing::{Mixing, Scatter};
use super::patterns::Patterns;
use super::state::State;
use super::yearly::Block;
use crate::dispatch;
use crate::graph::Modes;
use crate::random::{Rng, normal};
use crate::simd::{Isa, Lanes, Vector};

/// The fixed part: the map's modes, and how much of the data's weight falls on each pattern.
pub struct Broad {
    pub modes: Patterns,
    /// `modes`, times the graph's Laplacian.
    pub rough: Patterns,
    pub roughness: Vec<f64>,
    /// Of the modes, and of the traits.
    shares: [Vec<f64>; 2],
}

impl Broad {
    pub fn new(layout: &Layout, modes: Modes, traits: &Patterns, weights: &[Lanes]) -> Self {
        let (roughness, modes) = (modes.roughness, Patterns::new(layout, modes.vectors.as_ref()));
        let shares = [&modes, traits].map(|patterns| patterns.mean_squares(weights));
        Self { rough: modes.rough(layout), modes, roughness, shares }
    }
}

/// Combinations of the effects that have unit prior variance.
struct Axes {
    /// A column for each axis.
    directions: Mat<f64>,
    /// What a row of effects is multiplied by to give its place on the axes.
    whiten: Mat<f64>,
    /// The likelihood's precision along each, summed over the areas.
    information: Vec<f64>,
}

impl Axes {
    fn new(blocks: &[Block], mixing: &Mixing, isa: Isa) -> Option<Self> {
        let size = mixing.size;
        let mut sums = Lanes::zeros(size * size);
        dispatch!(isa, V => for block in blocks {
            for k in 0..size {
                for (sum, entry) in sums[k * size..][..=k].iter_mut().zip(block.precision(k)) {
                    add_product(sum, V::load(entry), V::one());
                }
            }
        });
        let total = |j: usize, k: usize| sums[j.max(k) * size + j.min(k)].0.iter().sum::<f64>();
        let factor = mixing.matrix();
        let product = factor.transpose() * Mat::from_fn(size, size, total) * factor;
        let eigen = product.self_adjoint_eigen(Side::Lower).ok()?;
        Some(Self {
            directions: factor * eigen.U(),
            whiten: mixing.inverse_matrix().transpose() * eigen.U(),
            information: (0..size).map(|k| eigen.S()[k].max(0.0)).collect(),
        })
    }
}

/// Coefficients of one kind of pattern, by pattern and axis. One with the value `x` adds
/// `-precision x^2 / 2 - rho link x` to the log prior. The links are zero but for modes that are not
/// quite eigenvectors.
struct Family<'a> {
    patterns: &'a Patterns,
    shares: &'a [f64],
    values: Mat<f64>,
    links: Mat<f64>,
}

const MODES: usize = 0;
const TRAITS: usize = 1;

struct Mover<'a> {
    model: &'a Spacetime,
    blocks: &'a [Block],
    state: &'a mut State,
    isa: Isa,
    axes: Axes,
    families: [Family<'a>; 2],
    /// The traces of `own`'s plain and rough scatter along the axes, without the modes' terms.
    rest: [f64; 2],
}

/// Draws every coefficient, and moves `rho` and the traits' scale together with theirs. `scatter`
/// is that of the current state.
pub fn update(
    (model, blocks, isa): (&Spacetime, &[Block], Isa),
    state: &mut State,
    scatter: &Scatter,
    order: Order,
    rng: &mut Rng,
) {
    let Some(mut mover) = Mover::new(model, blocks, state, scatter, isa) else { return };
    for part in order.over(model.effects + 2) {
        match part.checked_sub(model.effects) {
            None => mover.draw_axis(part, order, rng),
            Some(MODES) => mover.update_rho(rng),
            Some(_) => mover.update_sigma(rng),
        }
    }
    let coefficients = &mover.families[TRAITS].values * mover.axes.directions.transpose();
    mover.state.similar.set(model, coefficients);
}

impl<'a> Mover<'a> {
    fn new(
        model: &'a Spacetime,
        blocks: &'a [Block],
        state: &'a mut State,
        scatter: &Scatter,
        isa: Isa,
    ) -> Option<Self> {
        let (broad, axes, own) =
            (&model.broad, Axes::new(blocks, &state.mixing, isa)?, state.own());
        let values = broad.modes.project(&own) * &axes.whiten;
        let mut links = broad.rough.project(&own) * &axes.whiten;
        let precision = state.mixing.precision();
        let mut rest = [dot(&precision, &scatter.plain), dot(&precision, &scatter.rough)];
        for (m, roughness) in broad.roughness.iter().enumerate() {
            for k in 0..model.effects {
                let x = values[(m, k)];
                links[(m, k)] -= roughness * x;
                rest = [rest[0] - x * x, rest[1] - x * (roughness * x + 2.0 * links[(m, k)])];
            }
        }
        let modes = Family { patterns: &broad.modes, shares: &broad.shares[MODES], values, links };
        let traits = Family {
            patterns: &model.traits.plain,
            shares: &broad.shares[TRAITS],
            values: state.similar.coefficients() * &axes.whiten,
            links: Mat::zeros(model.traits.plain.count(), model.effects),
        };
        Some(Self { model, blocks, state, isa, axes, families: [modes, traits], rest })
    }

    /// The prior precision of a pattern's coefficients, were its family's hyperparameter `at`.
    fn precision(&self, family: usize, m: usize, at: f64) -> f64 {
        if family == MODES {
            1.0 - at + at * self.model.broad.roughness[m]
        } else {
            1.0 / (at * at)
        }
    }

    fn hyperparameter(&self, family: usize) -> f64 {
        if family == MODES { self.state.rho } else { self.state.similar.sigma }
    }

    /// A Gibbs draw of each coefficient on one axis.
    fn draw_axis(&mut self, axis: usize, order: Order, rng: &mut Rng) {
        let (size, count) = (self.model.effects, self.blocks.len());
        let direction = self.axes.directions.col_as_slice(axis);
        let direction = Vec::from_iter(direction.iter().map(|&x| Lanes([x; _])));
        // Each area's weight and gradient along the axis, and how far it has moved.
        let [mut weights, mut gradients, mut moved] = [(); 3].map(|()| Lanes::zeros(count));
        dispatch!(self.isa, V => {
            for (i, (block, b)) in self.blocks.iter().zip(self.state.b.chunks(size)).enumerate() {
                let (mut weight, mut gradient) = (V::zero(), V::zero());
                for (k, along) in direction.iter().enumerate() {
                    let product = dot_lanes::<V>(block.precision(k), &direction);
                    weight = product.mul_add(V::load(along), weight);
                    gradient = product.neg_mul_add(V::load(&b[k]), gradient);
                    gradient = V::load(along).mul_add(block.gradient(k, &[], &self.state.gamma), gradient);
                }
                (weights[i], gradients[i]) = (weight.lanes(), gradient.lanes());
            }
            for family in order.over(2) {
                let (patterns, at) = (self.families[family].patterns, self.hyperparameter(family));
                for m in order.over(patterns.count()) {
                    let (pattern, prior) = (patterns.pattern(m), self.precision(family, m, at));
                    let (mut weight, mut gradient) = (V::zero(), V::zero());
                    for (((x, w), g), by) in pattern.iter().zip(&weights).zip(&gradients).zip(&moved) {
                        weight = (V::load(x) * V::load(w)).mul_add(V::load(x), weight);
                        gradient = V::load(w).neg_mul_add(V::load(by), V::load(g)).mul_add(V::load(x), gradient);
                    }
                    let Family { values, links, .. } = &mut self.families[family];
                    let pull = prior * values[(m, axis)] + self.state.rho * links[(m, axis)];
                    let precision = prior + weight.sum();
                    let by = (gradient.sum() - pull) / precision + normal(rng) / precision.sqrt();
                    values[(m, axis)] += by;
                    for (moved, x) in moved.iter_mut().zip(pattern) {
                        add_product(moved, V::splat(by), V::load(x));
                    }
                }
            }
            for (b, moved) in self.state.b.chunks_mut(size).zip(&moved) {
                for (b, along) in b.iter_mut().zip(&direction) {
                    add_product(b, V::load(along), V::load(moved));
                }
            }
        });
    }

    /// The change in a family's coefficients when its hyperparameter goes `to` a new value and they
    /// stretch as their conditional standard deviations do. Also their log prior and Jacobian.
    fn stretch(&self, family: usize, to: f64) -> (Mat<f64>, f64) {
        let (Family { values, links, shares, .. }, mut log_prior) = (&self.families[family], 0.0);
        let (from, mut change) = (self.hyperparameter(family), values.clone());
        let rho = if family == MODES { to } else { 0.0 };
        for (m, share) in shares.iter().enumerate() {
            let (old, new) = (self.precision(family, m, from), self.precision(family, m, to));
            let mut jacobian = 1.0;
            for (k, information) in self.axes.information.iter().enumerate() {
                let by = ((old + share * information) / (new + share * information)).sqrt();
                let x = by * values[(m, k)];
                log_prior -= x * (0.5 * new * x + rho * links[(m, k)]);
                change[(m, k)] = x - values[(m, k)];
                jacobian *= by;
                if !(1e-100..1e100).contains(&jacobian) {
                    log_prior += std::mem::replace(&mut jacobian, 1.0).ln();
                }
            }
            log_prior += jacobian.ln();
        }
        (change, log_prior)
    }

    /// What a `change` in a family's coefficients adds to `b`.
    fn fields(&self, family: usize, change: MatRef<f64>) -> Vec<Lanes> {
        self.families[family].patterns.combine((change * self.axes.directions.transpose()).as_ref())
    }

    /// The log density, up to terms in the hyperparameter alone, after a [`Self::stretch`].
    fn stretched_density(&self, family: usize, to: f64, gradients: &[Lanes]) -> f64 {
        let ((change, log_prior), size) = (self.stretch(family, to), self.model.effects);
        if to == self.hyperparameter(family) {
            return log_prior;
        }
        let fields = self.fields(family, change.as_ref());
        dispatch!(self.isa, V => {
            let mut gain = V::zero();
            let pairs = fields.chunks(size).zip(gradients.chunks(size));
            for (block, (change, gradient)) in self.blocks.iter().zip(pairs) {
                for k in 0..size {
                    let (row, by) = (block.precision(k), V::load(&change[k]));
                    let slope = V::load(&gradient[k]) - dot_lanes(&row[..k], change);
                    gain = (V::load(&row[k]) * V::splat(0.5)).neg_mul_add(by, slope).mul_add(by, gain);
                }
            }
            log_prior + gain.sum()
        })
    }

    fn gradients(&self) -> Vec<Lanes> {
        let (size, mut gradients) = (self.model.effects, self.state.b.clone());
        let pairs = gradients.chunks_mut(size).zip(self.state.b.chunks(size));
        dispatch!(self.isa, V => for (block, (gradients, b)) in self.blocks.iter().zip(pairs) {
            for (k, gradient) in gradients.iter_mut().enumerate() {
                *gradient = block.gradient::<V>(k, b, &self.state.gamma).lanes();
            }
        });
        gradients
    }

    fn settle(&mut self, family: usize, to: f64) {
        let change = self.stretch(family, to).0;
        let fields = self.fields(family, change.as_ref());
        let pairs = Lanes::flat_mut(&mut self.state.b).iter_mut().zip(Lanes::flat(&fields));
        pairs.for_each(|(b, by)| *b += by);
        self.families[family].values += change;
    }

    fn update_rho(&mut self, rng: &mut Rng) {
        let (model, prior) = (self.model, &self.model.design.priors.rho);
        if prior.is_fixed() {
            return;
        }
        let gradients = self.gradients();
        let rho = update_odds(rng, prior, self.state.rho, |rho| {
            let rest = (1.0 - rho) * self.rest[0] + rho * self.rest[1];
            0.5 * (model.effects as f64 * model.log_determinant(rho) - rest)
                + self.stretched_density(MODES, rho, &gradients)
        });
        self.settle(MODES, rho);
        self.state.rho = rho;
    }

    fn update_sigma(&mut self, rng: &mut Rng) {
        let (model, prior) = (self.model, &self.model.design.sigma_similar);
        if prior.is_fixed() {
            return;
        }
        let (gradients, count) = (self.gradients(), model.traits.plain.count() * model.effects);
        let sigma = update_scale(rng, prior, self.state.similar.sigma, |sigma| {
            self.stretched_density(TRAITS, sigma, &gradients) - count as f64 * sigma.ln()
        });
        self.settle(TRAITS, sigma);
        self.state.similar.sigma = sigma;
    }
}
