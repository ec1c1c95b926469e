//! What follows from a change in the lasting effects of a block of areas: the effects that were
//! integrated out move with them, and the cells have new remainders.

use std::sync::Arc;

use crate::dispatch;
use crate::simd::{Lanes, WIDTH};
use crate::spacetime::algebra::{add_scaled, set_where};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::cells::Cells;
use crate::spacetime::state::State;
use crate::spacetime::term::Means;

/// Each runs by year.
pub struct Response {
    block: usize,
    v: Vec<Lanes>,
    /// The change in the local shocks.
    shocks: Vec<Lanes>,
    pub remainders: Vec<Lanes>,
}

impl Response {
    /// That to all the `changes` together, with a new `v` and perhaps new `shares` of completeness.
    pub fn new(
        (block, area): (usize, &AreaLikelihood),
        (state, cells): (&State, &Cells),
        changes: &[&[Lanes]],
        (v, shares): (Vec<Lanes>, Option<Arc<[Lanes]>>),
    ) -> Self {
        let before = state.areas(block);
        let mut after = before.clone();
        changes.iter().for_each(|change| add_scaled(&mut after.lasting, change, 1.0));
        add_scaled(after.yearly(0), &v, 1.0);
        add_scaled(after.yearly(0), state.passing.block(block), -1.0);
        after.cells = shares.or(after.cells);
        let shocks = area.follow_shocks(state.panel, &before, &after);
        state.shocks.iter().for_each(|term| term.add_sizes(shocks.iter().copied(), &mut after));
        Self { block, v, shocks, remainders: cells.block_remainders(state.common(), block, &after) }
    }

    /// That to the `changes` alone, in which `v` keeps its standardised values.
    pub fn following(
        (block, area): (usize, &mut AreaLikelihood),
        (state, cells): (&State, &Cells),
        changes: &[&[Lanes]],
    ) -> Self {
        let (moved, mut v) = (area.moved.clone(), state.passing.block(block).to_vec());
        changes.iter().for_each(|change| add_scaled(&mut area.moved, change, 1.0));
        dispatch!(cells.isa, V => area.rebuild::<V>(&mut v));
        area.moved = moved;
        Self::new((block, area), (state, cells), changes, (v, None))
    }

    /// Each area's change in the remainder.
    pub fn gain(&self, cells: &Cells) -> Lanes {
        let before = &cells.remainders[self.block * self.v.len()..];
        self.remainders.iter().zip(before).map(|(&after, &before)| after - before).sum()
    }

    pub fn take(&self, (state, cells): (&mut State, &mut Cells), accepted: [bool; WIDTH]) {
        let first = self.block * self.v.len();
        set_where(&mut state.passing.v[first..], &self.v, accepted);
        set_where(&mut cells.remainders[first..], &self.remainders, accepted);
        state.shocks.iter_mut().for_each(|term| term.add_local(self.block, &self.shocks, accepted));
    }
}
