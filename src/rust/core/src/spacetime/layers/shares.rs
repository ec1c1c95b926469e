//! The move of each layer's share in the areas whose deaths are known only in total. Latent counts
//! would pin those areas' effects, though the data say little of them. So the counts are summed out
//! of their [pools](Latent::each_pool), and the effects are proposed from their prior.

use std::ops::Range;

use super::factors::Factors;
use super::latent::pooled;
use super::loan::Loan;
use crate::dispatch;
use crate::likelihood::Family;
use crate::random::{LaneRng, Rng, accept, uniform};
use crate::simd::{Lanes, Vector, WIDTH};
use crate::spacetime::algebra::{add_scaled, add_where, mix, set_where};
use crate::spacetime::cells::Cells;
use crate::spacetime::chain::Sampler;
use crate::spacetime::panel::Panel;
use crate::spacetime::shared::veil::PooledCell;
use crate::spacetime::state::State;
use crate::spacetime::term::{AreaEffects, Term};
use crate::spacetime::updates::Step;
use crate::totals::Latent;

/// In one update, for each area: of each layer's own effects, and of the factors.
const OWN_TRIES: usize = 2;
const FACTOR_TRIES: usize = 2;

/// A cell that is in a pool with deaths.
#[derive(Clone)]
struct Member {
    place: usize,
    pool: usize,
    deaths: f64,
    expected: f64,
}

/// The changes in a block's effects: the first two by effect, and the others by year. Those with heavy
/// tails follow their new variances.
struct Change {
    own: Vec<Lanes>,
    outlying: (Lanes, Vec<Lanes>),
    passing: Vec<Lanes>,
    shocks: (Vec<Lanes>, Vec<Lanes>),
}

fn any_step(rng: &mut Rng) -> Step {
    Step::new((1.5 * uniform(rng)).clamp(0.2, 1.0))
}

impl Change {
    fn draw(state: &State, block: usize, cells: &Cells, rng: &mut Rng) -> Self {
        let (panel, step, mut lane_rng) = (state.panel, any_step(rng), LaneRng::new(rng));
        let mut noise = Lanes::zeros(panel.effects + 2 * panel.years);
        dispatch!(cells.isa, V => lane_rng.fill_normal::<V>(&mut noise));
        let (of_outliers, by_year) = noise.split_at(panel.effects);
        let (of_v, of_shocks) = by_year.split_at(panel.years);
        let outlying = state.outliers.as_ref().map(|x| x.prior_step(block, step, of_outliers, rng));
        let shocks = state.shocks.as_ref().map(|x| x.prior_step(block, step, of_shocks, rng));
        Self {
            own: state.lasting.prior_step(block, step, &mut lane_rng, cells.isa),
            outlying: outlying.unwrap_or_default(),
            passing: state.passing.prior_step(block, step, of_v),
            shocks: shocks.unwrap_or_default(),
        }
    }

    fn effects(&self, state: &State) -> AreaEffects {
        let mut sum =
            AreaEffects::zero(state.panel, state.shocks.as_ref().map_or(1, Term::yearly_profiles));
        add_scaled(&mut sum.lasting, &self.own, 1.0);
        add_scaled(&mut sum.lasting, &self.outlying.1, 1.0);
        add_scaled(sum.yearly(0), &self.passing, 1.0);
        state.shocks.iter().for_each(|x| x.add_sizes(self.shocks.1.iter().copied(), &mut sum));
        sum
    }

    fn make(&self, state: &mut State, block: usize, chosen: [bool; WIDTH]) {
        let (effects, years) = (block * state.panel.effects, block * state.panel.years);
        add_where(&mut state.lasting.fields[effects..], &self.own, chosen);
        add_where(&mut state.passing.v[years..], &self.passing, chosen);
        if let Some(term) = &mut state.outliers {
            set_where(&mut term.variances[block..], &[self.outlying.0], chosen);
            add_where(&mut term.fields[effects..], &self.outlying.1, chosen);
        }
        if let Some(term) = &mut state.shocks {
            for (shock, &extra) in term.years.iter_mut().zip(&self.shocks.0) {
                set_where(&mut shock.extra[block..], &[extra], chosen);
            }
            term.add_local(block, &self.shocks.1, chosen);
        }
    }
}

/// Each area's log likelihood at its present counts, if some `effects` were added to a block's log
/// rates. Writes what they add.
fn likelihood(
    (cells, block, etas): (&Cells, usize, &[Lanes]),
    effects: &AreaEffects,
    rises: &mut [Lanes],
) -> Lanes {
    let (zeros, first) = (vec![0.0; etas.len()], block * etas.len());
    dispatch!(cells.isa, V => {
        let mut sum = V::zero();
        effects.visit(cells.panel, &zeros, #[inline(always)] |place, _, by: V| {
            rises[place] = by.lanes();
            sum += cells.counts.log_likelihood(Family::Poisson, first + place, V::load(&etas[place]) + by);
        });
        sum.lanes()
    })
}

/// A block of one layer.
#[derive(Clone, Default)]
struct Part {
    members: [Vec<Member>; WIDTH],
    /// Its [`likelihood`] as it stands, once that is needed.
    now: Option<Lanes>,
}

struct Mover<'a> {
    /// By layer, then block.
    parts: Vec<Vec<Part>>,
    /// The deaths and the expected deaths of each.
    pools: Vec<[f64; 2]>,
    etas: &'a mut [Vec<Vec<Lanes>>],
    /// What is proposed for the log rates of a block, by place and then layer.
    rises: Vec<Vec<Lanes>>,
}

impl<'a> Mover<'a> {
    fn new(latent: &Latent, panel: &Panel, etas: &'a mut [Vec<Vec<Lanes>>]) -> Self {
        let (size, layers, mut pools) = (panel.rows * panel.years, etas.len(), Vec::new());
        let mut parts = vec![vec![Part::default(); panel.blocks()]; layers];
        for ((pooled, numbers), parts) in pooled(latent, panel, layers).iter().zip(&mut parts) {
            for ((cells, deaths, expected), &pool) in pooled.each().zip(numbers) {
                pools.resize(pools.len().max(pool + 1), [0.0; 2]);
                pools[pool] = [deaths, expected];
                for &PooledCell { at, deaths, expected } in cells {
                    let member = Member { place: at / WIDTH % size, pool, deaths, expected };
                    parts[at / WIDTH / size].members[at % WIDTH].push(member);
                }
            }
        }
        Self { parts, pools, etas, rises: vec![Lanes::zeros(size); layers] }
    }

    /// The areas of a block that have members in one of some `layers`.
    fn open(&self, block: usize, layers: Range<usize>) -> [bool; WIDTH] {
        let parts = &self.parts[layers];
        std::array::from_fn(|lane| parts.iter().any(|x| !x[block].members[lane].is_empty()))
    }

    /// Which areas of a block take some `effects`, which are for the layers from the `first` on.
    /// `decide` is given an area's lane, and its gain in the log likelihood.
    fn offer(
        &mut self,
        (layers, block): (&[Sampler], usize),
        (first, effects): (usize, &[AreaEffects]),
        decide: &mut dyn FnMut(usize, f64) -> bool,
    ) -> [bool; WIDTH] {
        let (moved, mut gains) = (first..first + effects.len(), Vec::new());
        for (i, effects) in moved.clone().zip(effects) {
            let (at, rises) =
                ((&layers[i].cells, block, &self.etas[i][block][..]), &mut self.rises[i]);
            let none = || likelihood(at, &AreaEffects::zero(at.0.panel, 1), rises);
            let now = *self.parts[i][block].now.get_or_insert_with(none);
            gains.push(likelihood(at, effects, rises) - now);
        }
        let (open, gain) = (self.open(block, moved.clone()), gains.iter().copied().sum::<Lanes>());
        let accepted = std::array::from_fn(|lane| {
            let decide = |pooled: f64| decide(lane, gain.0[lane] + pooled);
            open[lane] && self.follow([block, lane], moved.clone(), decide)
        });
        for (i, gain) in moved.zip(gains) {
            add_where(&mut self.etas[i][block], &self.rises[i], accepted);
            add_where(self.parts[i][block].now.as_mut_slice(), &[gain], accepted);
        }
        accepted
    }

    /// An area's members and their pools follow its rises in some `layers`, if `decide` agrees. That is
    /// given what summing the counts out adds to the gain.
    fn follow(
        &mut self,
        [block, lane]: [usize; 2],
        layers: Range<usize>,
        decide: impl FnOnce(f64) -> bool,
    ) -> bool {
        let (mut gain, mut proposed) = (0.0, Vec::new());
        for (parts, rises) in self.parts[layers.clone()].iter_mut().zip(&self.rises[layers]) {
            for member in &mut parts[block].members[lane] {
                let (by, [deaths, sum]) =
                    (rises[member.place].0[lane], &mut self.pools[member.pool]);
                let (expected, before) = (member.expected * by.exp(), *sum);
                *sum = (before - member.expected).max(0.0) + expected;
                gain += *deaths * (*sum / before).ln() - member.deaths * by;
                proposed.push((member, expected, before));
            }
        }
        let accepted = gain.is_finite() && decide(gain);
        for (member, expected, before) in proposed.into_iter().rev() {
            if accepted {
                member.expected = expected;
            } else {
                self.pools[member.pool][1] = before;
            }
        }
        accepted
    }

    fn move_own(&mut self, layers: &mut [Sampler], [layer, block]: [usize; 2], rng: &mut Rng) {
        let change = Change::draw(&layers[layer].state, block, &layers[layer].cells, rng);
        let effects = [change.effects(&layers[layer].state)];
        let accepted = self.offer((layers, block), (layer, &effects), &mut |_, x| accept(rng, x));
        change.make(&mut layers[layer].state, block, accepted);
    }

    fn move_factors(
        &mut self,
        (factors, loan): (&mut Factors, &mut Loan),
        (layers, block): (&mut [Sampler], usize),
        rng: &mut Rng,
    ) {
        let change = factors.draw_block(block, &[], any_step(rng), rng);
        let effects = Vec::from_iter((0..layers.len()).map(|layer| {
            let mut effects = AreaEffects::zero(factors.panel, 1);
            effects.lasting = mix(&change, factors.loadings.matrix(layer), factors.isa);
            effects
        }));
        let mut decide = |lane, gain| loan.accepts(&change, lane, |x| accept(rng, gain + x));
        let accepted = self.offer((layers, block), (0, &effects), &mut decide);
        add_where(&mut factors.fields[block * change.len()..], &change, accepted);
        for (layer, AreaEffects { lasting, .. }) in layers.iter_mut().zip(&effects) {
            add_where(&mut layer.state.factors.fields[block * lasting.len()..], lasting, accepted);
        }
    }
}

/// Moves the layers with `u` held, and changes their log rates `etas`, by place, block and layer.
/// Their cells must have the `latent` counts.
pub fn update(
    latent: &Latent,
    (layers, factors): (&mut [Sampler], Option<&mut Factors>),
    etas: &mut [Vec<Vec<Lanes>>],
    rng: &mut Rng,
) {
    let (panel, count) = (layers[0].state.panel, layers.len());
    let mut mover = Mover::new(latent, panel, etas);
    let mut shared = factors.map(|factors| (Loan::new(factors, layers, rng), factors));
    for block in 0..panel.blocks() {
        for layer in 0..count {
            if mover.open(block, layer..layer + 1).contains(&true) {
                (0..OWN_TRIES).for_each(|_| mover.move_own(layers, [layer, block], rng));
            }
        }
        if let Some((loan, factors)) = &mut shared
            && mover.open(block, 0..count).contains(&true)
        {
            (0..FACTOR_TRIES)
                .for_each(|_| mover.move_factors((factors, loan), (layers, block), rng));
        }
    }
    if let Some((loan, factors)) = shared {
        loan.repay(factors, layers);
    }
}
