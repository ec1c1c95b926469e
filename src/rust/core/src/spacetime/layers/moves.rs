//! The moves of the factors and their loadings that change the rates. Each is reversible under the
//! approximation, and accepted on the remainders of the layers that it changes. Every layer's area
//! likelihoods must be current.

use std::ops::Range;

use faer::MatRef;

use super::factors::Factors;
use super::loan::Loan;
use crate::dispatch;
use crate::mcmc::Tally;
use crate::random::{LaneRng, Rng, fork};
use crate::simd::cholesky::{factorise, packed, triangle};
use crate::simd::{Lanes, Vector, WIDTH};
use crate::spacetime::algebra::{
    add_product, add_scaled, add_where, divide_by_lower, divide_by_upper, dot_lanes, mix, total,
};
use crate::spacetime::chain::{Sampler, each_layer};
use crate::spacetime::regression::Regression;
use crate::spacetime::shared::response::Response;
use crate::spacetime::terms::lasting::Conditional;
use crate::spacetime::updates::Step;

/// What one layer says of a block's factors, with its own effects integrated out.
pub struct Evidence {
    gradient: Vec<Lanes>,
    /// Packed.
    precision: Vec<Lanes>,
    /// How far its own effects fall as each factor rises: by effect, then factor.
    falls: Vec<Lanes>,
}

fn weigh(layer: &Sampler, loadings: &[f64], blocks: Range<usize>) -> Vec<Evidence> {
    let (lasting, isa, effects) =
        (&layer.state.lasting, layer.cells.isa, layer.state.panel.effects);
    let (count, of_own) = (loadings.len() / effects, lasting.covariance.precision());
    let columns = (0..count).flat_map(|factor| loadings[factor..].iter().step_by(count));
    let columns = Vec::from_iter(columns.map(|&x| Lanes([x; WIDTH])));
    let (mut own, mut slopes) = (Conditional::new(effects), Lanes::zeros(effects));
    let of_block = |block: usize| {
        let area = &layer.areas[block];
        lasting.condition((block, area), &of_own, &mut own, isa);
        let [mut gradient, mut precision, mut falls] =
            [count, triangle(count), count * effects].map(Lanes::zeros);
        dispatch!(isa, V => {
            for (k, slope) in slopes.iter_mut().enumerate() {
                *slope = area.gradient::<V>(k).lanes();
            }
            for (i, column) in columns.chunks(effects).enumerate() {
                let (earlier, rest) = falls.split_at_mut(i * effects);
                let (fall, row) = (&mut rest[..effects], &mut precision[triangle(i)..][..=i]);
                for (k, fall) in fall.iter_mut().enumerate() {
                    *fall = dot_lanes::<V>(area.precision(k), column).lanes();
                }
                for (entry, other) in row.iter_mut().zip(columns.chunks(effects)) {
                    *entry = dot_lanes::<V>(fall, other).lanes();
                }
                divide_by_lower::<V>(&own.factor, fall);
                for (entry, other) in row.iter_mut().zip(earlier.chunks(effects).chain([&*fall])) {
                    *entry -= dot_lanes::<V>(fall, other).lanes();
                }
                gradient[i] = (dot_lanes::<V>(&slopes, column) - dot_lanes(fall, &own.solved)).lanes();
            }
            for fall in falls.chunks_mut(effects) {
                divide_by_upper::<V>(&own.factor, fall);
            }
        });
        Evidence { gradient, precision, falls }
    };
    blocks.map(of_block).collect()
}

/// What is proposed for one layer of a block.
struct Proposal {
    /// The changes in the part from the factors, and in its own effects.
    shared: Vec<Lanes>,
    own: Vec<Lanes>,
    response: Response,
}

impl Proposal {
    fn new(layer: &mut Sampler, block: usize, shared: Vec<Lanes>, own: Vec<Lanes>) -> Self {
        let Sampler { areas, state, cells, .. } = layer;
        let response =
            Response::following((block, &mut areas[block]), (state, cells), &[&shared, &own]);
        Self { shared, own, response }
    }

    fn take(&self, layer: &mut Sampler, block: usize, accepted: [bool; WIDTH]) {
        let (state, effects) = (&mut layer.state, block * self.own.len());
        add_where(&mut state.factors.fields[effects..], &self.shared, accepted);
        add_where(&mut state.lasting.fields[effects..], &self.own, accepted);
        add_where(&mut layer.areas[block].moved, &self.shared, accepted);
        add_where(&mut layer.areas[block].moved, &self.own, accepted);
        self.response.take((state, &mut layer.cells), accepted);
    }
}

impl Factors<'_> {
    /// The change in a block's factors under a `step`, given its neighbours'.
    pub fn draw_block(
        &self,
        block: usize,
        evidence: &[&Evidence],
        step: Step,
        rng: &mut Rng,
    ) -> Vec<Lanes> {
        let (count, layout) = (self.count(), &self.panel.layout);
        let (mut conditional, mut precision) =
            (Conditional::new(count), Lanes::zeros(triangle(count)));
        let gradient = &mut conditional.solved;
        layout.sum_neighbours(&self.fields, block, gradient);
        for (i, &rho) in self.rhos.iter().enumerate() {
            precision[packed(i, i)] = (layout.degree[block] - 1.0) * rho + 1.0;
            gradient[i] =
                gradient[i] * rho - self.fields[block * count + i] * precision[packed(i, i)];
        }
        for layer in evidence {
            add_scaled(gradient, &layer.gradient, 1.0);
            add_scaled(&mut precision, &layer.precision, 1.0);
        }
        dispatch!(self.isa, V => {
            factorise(count, &mut conditional.factor, #[inline(always)] |i, j| V::load(&precision[packed(i, j)]));
            divide_by_lower::<V>(&conditional.factor, &mut conditional.solved);
        });
        conditional.draw(&layout.present[block], step, &mut LaneRng::new(rng), self.isa).to_vec()
    }

    /// Draws each area's factors with every layer's own and passing effects integrated out. Those
    /// keep their standardised values.
    pub fn move_fields(&mut self, layers: &mut [Sampler], rng: &mut Rng, tally: &mut Tally) {
        let (count, effects, layout) = (self.count(), self.panel.effects, &self.panel.layout);
        let mut loan = Loan::new(self, layers, rng);
        for colour in &layout.colours {
            let evidence = each_layer(layers, |i, layer| {
                weigh(layer, &self.loadings.layers[i], colour.clone())
            });
            let draw = |(at, block)| {
                let evidence = Vec::from_iter(evidence.iter().map(|x| &x[at]));
                self.draw_block(block, &evidence, Step::draw(rng), rng)
            };
            let changes = Vec::from_iter(colour.clone().enumerate().map(draw));
            let proposals = each_layer(layers, |i, layer| {
                let shared = mix(&changes.concat(), self.loadings.matrix(i), self.isa);
                let of_block = |(at, block): (usize, usize)| {
                    let mut own = Lanes::zeros(effects);
                    for (falls, &by) in evidence[i][at].falls.chunks(effects).zip(&changes[at]) {
                        own.iter_mut().zip(falls).for_each(|(own, &fall)| *own -= fall * by);
                    }
                    Proposal::new(layer, block, shared[at * effects..][..effects].to_vec(), own)
                };
                Vec::from_iter(colour.clone().enumerate().map(of_block))
            });
            for (at, block) in colour.clone().enumerate() {
                let gain: Lanes = proposals
                    .iter()
                    .zip(&*layers)
                    .map(|(x, layer)| x[at].response.gain(&layer.cells))
                    .sum();
                let accepted = std::array::from_fn(|lane| {
                    let decide =
                        |of_prior| layers[0].cells.decide(gain.0[lane] + of_prior, rng, tally);
                    layout.area(block, lane).is_some() && loan.accepts(&changes[at], lane, decide)
                });
                add_where(&mut self.fields[block * count..], &changes[at], accepted);
                for (x, layer) in proposals.iter().zip(&mut *layers) {
                    x[at].take(layer, block, accepted);
                }
            }
        }
        loan.repay(self, layers);
        each_layer(layers, |_, layer| layer.sum_rows());
    }

    /// The likelihood of a layer's loadings, with its own effects held.
    fn likelihood(&self, layer: &Sampler, pairs: &[Lanes]) -> Regression {
        let (count, effects) = (self.count(), self.panel.effects);
        let mut gradient = Lanes::zeros(count * effects);
        let mut sums = Lanes::zeros(triangle(effects) * triangle(count));
        dispatch!(self.isa, V => for (block, area) in layer.areas.iter().enumerate() {
            let (fields, pairs) = (&self.fields[block * count..], &pairs[block * triangle(count)..]);
            for (k, gradient) in gradient.chunks_mut(count).enumerate() {
                let slope = area.gradient::<V>(k);
                for (sum, field) in gradient.iter_mut().zip(fields) {
                    add_product(sum, slope, V::load(field));
                }
                let rows = sums[triangle(k) * triangle(count)..].chunks_mut(triangle(count));
                for (sums, weight) in rows.zip(&area.precision(k)[..=k]) {
                    for (sum, pair) in sums.iter_mut().zip(pairs) {
                        add_product(sum, V::load(weight), V::load(pair));
                    }
                }
            }
        });
        let [gradient, sums] =
            [gradient, sums].map(|x| Vec::from_iter(x.into_iter().map(Lanes::total)));
        let mut gram = Vec::with_capacity(gradient.len().pow(2));
        for (k, factor) in (0..gradient.len()).map(|i| (i / count, i % count)) {
            for sums in (0..effects).map(|j| &sums[packed(k, j) * triangle(count)..]) {
                gram.extend((0..count).map(|other| sums[packed(factor, other)]));
            }
        }
        Regression { gram, gradient }
    }

    /// The products of each pair of fields, packed, by block.
    fn pairs(&self) -> Vec<Lanes> {
        let (count, blocks) = (self.count(), self.fields.chunks(self.count()));
        Vec::from_iter(
            blocks.flat_map(|x| (0..count).flat_map(move |i| (0..=i).map(move |j| x[i] * x[j]))),
        )
    }

    /// What a `change` in a layer's loadings proposes for each block, and its gain in the remainder.
    fn reload(&self, layer: &mut Sampler, change: MatRef<f64>) -> (Vec<Proposal>, f64) {
        let (effects, change) = (self.panel.effects, mix(&self.fields, change, self.isa));
        let of_block = |(block, change): (usize, &[Lanes])| {
            Proposal::new(layer, block, change.to_vec(), Lanes::zeros(effects))
        };
        let blocks = Vec::from_iter(change.chunks(effects).enumerate().map(of_block));
        let after: f64 = blocks.iter().map(|x| total(&x.response.remainders)).sum();
        (blocks, after - total(&layer.cells.remainders))
    }

    /// Moves all the loadings with their mean and scales, and says whether that was accepted. The
    /// layers' own effects are held.
    pub fn move_loadings(
        &mut self,
        layers: &mut [Sampler],
        step: Step,
        rng: &mut Rng,
        tally: &mut Tally,
    ) -> bool {
        let (pairs, mut loadings) = (self.pairs(), self.loadings.clone());
        let mut likelihoods = each_layer(layers, |_, layer| self.likelihood(layer, &pairs));
        loadings.update(&mut likelihoods, step, rng);
        let proposals = each_layer(layers, |i, layer| {
            self.reload(layer, (loadings.matrix(i) - self.loadings.matrix(i)).as_ref())
        });
        let accepted = layers[0].cells.decide(proposals.iter().map(|x| x.1).sum(), rng, tally);
        if accepted {
            self.loadings = loadings;
            proposals.iter().zip(layers).for_each(|(x, layer)| take_all(&x.0, layer));
        }
        accepted
    }

    /// Moves each layer's loadings given their mean. Each is accepted alone, so the steps can be long
    /// however many cells there are in all.
    pub fn move_each_loading(&mut self, layers: &mut [Sampler], rng: &mut Rng) {
        let (pairs, rngs) = (self.pairs(), Vec::from_iter(layers.iter().map(|_| fork(rng))));
        let changes = each_layer(layers, |i, layer| {
            let (rng, likelihood) = (&mut rngs[i].clone(), self.likelihood(layer, &pairs));
            let change = self.loadings.change(i, likelihood, Step::draw(rng), rng)?;
            let matrix = MatRef::from_column_major_slice(&change, self.count(), self.panel.effects);
            let (blocks, gain) = self.reload(layer, matrix);
            layer.cells.decide(gain, rng, &mut Tally::default()).then_some(())?;
            take_all(&blocks, layer);
            Some(change)
        });
        for (own, change) in self.loadings.layers.iter_mut().zip(changes) {
            own.iter_mut().zip(change.unwrap_or_default()).for_each(|(x, by)| *x += by);
        }
    }
}

fn take_all(blocks: &[Proposal], layer: &mut Sampler) {
    blocks.iter().enumerate().for_each(|(block, x)| x.take(layer, block, [true; WIDTH]));
}
