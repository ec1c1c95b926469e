//! The move of each layer's share in the areas whose deaths are known only in total. Latent counts
//! would pin those areas' effects, though the data say little of them. So the counts are summed out
//! of their [pools](Latent::each_pool), and the effects are proposed from their prior.

use super::latent::pooled;
use crate::dispatch;
use crate::likelihood::Family;
use crate::random::{LaneRng, Rng, accept, uniform};
use crate::simd::{Lanes, Vector, WIDTH};
use crate::spacetime::algebra::{add_scaled, add_where};
use crate::spacetime::cells::Cells;
use crate::spacetime::chain::Sampler;
use crate::spacetime::state::State;
use crate::spacetime::term::{AreaEffects, Term};
use crate::spacetime::updates::Step;
use crate::totals::Latent;

/// For each layer and area, in one update.
const TRIES: usize = 3;

/// A cell that is in a pool with deaths.
#[derive(Clone)]
struct Member {
    place: usize,
    pool: usize,
    deaths: f64,
    expected: f64,
}

/// The changes in a block's effects: the first two by effect, and the others by year.
struct Change {
    own: Vec<Lanes>,
    outlying: Vec<Lanes>,
    passing: Vec<Lanes>,
    shocks: Vec<Lanes>,
}

impl Change {
    fn draw(state: &State, block: usize, cells: &Cells, rng: &mut Rng) -> Self {
        let (panel, step) = (state.panel, Step::new((1.5 * uniform(rng)).clamp(0.2, 1.0)));
        let (mut rng, mut noise) =
            (LaneRng::new(rng), Lanes::zeros(panel.effects + 2 * panel.years));
        dispatch!(cells.isa, V => rng.fill_normal::<V>(&mut noise));
        let (of_outliers, by_year) = noise.split_at(panel.effects);
        let (of_v, of_shocks) = by_year.split_at(panel.years);
        Self {
            own: state.lasting.prior_step(block, step, &mut rng, cells.isa),
            outlying: state
                .outliers
                .as_ref()
                .map_or(vec![], |x| x.prior_step(block, step, of_outliers)),
            passing: state.passing.prior_step(block, step, of_v),
            shocks: state.shocks.as_ref().map_or(vec![], |x| x.prior_step(block, step, of_shocks)),
        }
    }

    fn effects(&self, state: &State) -> AreaEffects {
        let mut sum =
            AreaEffects::zero(state.panel, state.shocks.as_ref().map_or(1, Term::yearly_profiles));
        add_scaled(&mut sum.lasting, &self.own, 1.0);
        add_scaled(&mut sum.lasting, &self.outlying, 1.0);
        add_scaled(sum.yearly(0), &self.passing, 1.0);
        state.shocks.iter().for_each(|x| x.add_sizes(self.shocks.iter().copied(), &mut sum));
        sum
    }

    fn make(&self, state: &mut State, block: usize, chosen: [bool; WIDTH]) {
        let (effects, years) = (block * state.panel.effects, block * state.panel.years);
        add_where(&mut state.lasting.fields[effects..], &self.own, chosen);
        add_where(&mut state.passing.v[years..], &self.passing, chosen);
        state
            .outliers
            .iter_mut()
            .for_each(|x| add_where(&mut x.fields[effects..], &self.outlying, chosen));
        state.shocks.iter_mut().for_each(|x| x.add_local(block, &self.shocks, chosen));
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

/// Whether an area's log rates may `rise`, which would `gain` so much at its present counts. If so,
/// its `members` and their `pools` follow. A pool has its deaths and its expected deaths.
fn accepts(
    (members, pools): (&mut [Member], &mut [[f64; 2]]),
    rise: impl Fn(usize) -> f64,
    mut gain: f64,
    rng: &mut Rng,
) -> bool {
    let propose = |member: &Member| {
        let (by, [deaths, sum]) = (rise(member.place), &mut pools[member.pool]);
        let (expected, before) = (member.expected * by.exp(), *sum);
        *sum = (before - member.expected).max(0.0) + expected;
        gain += *deaths * (*sum / before).ln() - member.deaths * by;
        (expected, before)
    };
    let proposed = Vec::from_iter(members.iter().map(propose));
    let accepted = gain.is_finite() && accept(rng, gain);
    for (member, (expected, before)) in members.iter_mut().zip(proposed).rev() {
        if accepted {
            member.expected = expected;
        } else {
            pools[member.pool][1] = before;
        }
    }
    accepted
}

/// Moves the layers with `u` held, and changes their log rates `etas`, by place, block and layer.
/// Their cells must have the `latent` counts.
pub fn update(
    latent: &Latent,
    layers: &mut [Sampler],
    etas: &mut [Vec<Vec<Lanes>>],
    rng: &mut Rng,
) {
    let (panel, mut pools) = (layers[0].state.panel, Vec::new());
    let (all, size) = (pooled(latent, panel, layers.len()), panel.rows * panel.years);
    for (&(_, deaths, expected), &number) in all.iter().flat_map(|x| x.0.pools.iter().zip(&x.1)) {
        pools.resize(pools.len().max(number + 1), [0.0; 2]);
        pools[number] = [deaths, expected];
    }
    let (none, mut rises) = (AreaEffects::zero(panel, 1), Lanes::zeros(size));
    for (((pooled, numbers), Sampler { state, cells, .. }), etas) in
        all.iter().zip(layers).zip(etas)
    {
        let mut members = vec![<[Vec<Member>; WIDTH]>::default(); panel.blocks()];
        for ((own, ..), &pool) in pooled.each().zip(numbers) {
            for cell in own {
                let (vector, deaths, expected) = (cell.at / WIDTH, cell.deaths, cell.expected);
                members[vector / size][cell.at % WIDTH].push(Member {
                    place: vector % size,
                    pool,
                    deaths,
                    expected,
                });
            }
        }
        for (block, (members, etas)) in members.iter_mut().zip(etas).enumerate() {
            if members.iter().all(Vec::is_empty) {
                continue;
            }
            let mut now = likelihood((cells, block, etas), &none, &mut rises);
            for _ in 0..TRIES {
                let change = Change::draw(state, block, cells, rng);
                let gains =
                    likelihood((cells, block, etas), &change.effects(state), &mut rises) - now;
                let accepted = std::array::from_fn(|lane| {
                    let (own, rise) = (&mut members[lane][..], |place: usize| rises[place].0[lane]);
                    !own.is_empty() && accepts((own, &mut pools), rise, gains.0[lane], rng)
                });
                change.make(state, block, accepted);
                add_where(etas, &rises, accepted);
                add_where(std::slice::from_mut(&mut now), &[gains], accepted);
            }
        }
    }
}
