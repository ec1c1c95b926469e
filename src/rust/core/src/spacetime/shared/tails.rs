//! The move of areas into the tail and out of it, which owes nothing to the approximation. That is far
//! too steep below an area with no deaths where some were expected, and would hold it on either side.

use super::response::Response;
use crate::random::{Rng, accept};
use crate::simd::{Lanes, WIDTH};
use crate::spacetime::algebra::{add_where, set_where};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::cells::Cells;
use crate::spacetime::state::State;

/// The squared standard score of the level, without outlying effects, above which an area moves.
const SURPRISE: f64 = 5.0;
/// Where the deaths say more than this of the level, no draw from the prior would fit them.
const MOST_WEIGHT: f64 = 40.0;
const TRIES: usize = 6;

/// The precision times a `change` in the effects, for one of them.
fn times(area: &AreaLikelihood, effect: usize, change: &[Lanes]) -> Lanes {
    area.precision(effect).iter().zip(change).map(|(&x, &by)| x * by).sum()
}

/// Moves a block's outlying effects, with its own effects held. Its likelihood must be current.
pub fn update(
    (block, area): (usize, &mut AreaLikelihood),
    (state, cells): (&mut State, &mut Cells),
    rng: &mut Rng,
) -> Option<()> {
    let now = state.outliers.as_ref()?.block(block);
    let (slope, weight) = (area.plain_gradient(0) + times(area, 0, now), area.precision(0)[0]);
    let open: [bool; WIDTH] = std::array::from_fn(|lane| {
        weight.0[lane] < MOST_WEIGHT && slope.0[lane].powi(2) > SURPRISE * weight.0[lane]
    });
    for _ in (0..TRIES).filter(|_| open.contains(&true)) {
        let (term, mut change) = (state.outliers.as_ref()?, Lanes::zeros(state.panel.effects));
        let (mut variances, mut gain) = (Lanes::ZERO, Lanes::ZERO);
        for lane in (0..WIDTH).filter(|&lane| open[lane]) {
            [variances.0[lane], gain.0[lane]] = term.jump([block, lane], &mut change, rng);
        }
        for (k, &by) in change.iter().enumerate() {
            gain += (area.plain_gradient(k) - times(area, k, &change) * 0.5) * by;
        }
        let response = Response::following((block, area), (state, cells), &[&change]);
        gain += response.gain(cells);
        let accepted = std::array::from_fn(|lane| open[lane] && accept(rng, gain.0[lane]));
        response.take((state, cells), accepted);
        add_where(&mut area.moved, &change, accepted);
        let term = state.outliers.as_mut()?;
        add_where(&mut term.fields[block * change.len()..], &change, accepted);
        set_where(&mut term.variances[block..], &[variances], accepted);
    }
    Some(())
}
