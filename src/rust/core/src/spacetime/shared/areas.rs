//! The move that draws an area's own, outlying and passing effects together, given its neighbours,
//! and accepts them on its own remainder. Given [`Local`] shares of completeness, those take the
//! place of the passing effects.

use super::local_completeness::{Drawn, Local};
use super::response::Response;
use crate::dispatch;
use crate::mcmc::Tally;
use crate::random::{LaneRng, Rng, fork};
use crate::simd::Lanes;
use crate::spacetime::algebra::{add_scaled, add_where, set_where};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::area_years::AreaYears;
use crate::spacetime::cells::Cells;
use crate::spacetime::state::State;
use crate::spacetime::term::Means;
use crate::spacetime::terms::lasting::Conditional;
use crate::spacetime::updates::Step;

/// The short steps that a block takes besides, if one of its areas is far in the tail.
const FAR_STEPS: usize = 1;

/// Sets each block's likelihood from the current state. The local shocks are integrated out, or
/// else `held`.
pub fn sum_years(areas: &mut [AreaLikelihood], likelihood: &AreaYears, state: &State, held: bool) {
    let (panel, band, shocks) =
        (state.panel, state.passing.band(), state.shocks.as_ref().filter(|_| !held));
    panel.share_out(areas.iter_mut().enumerate(), |(block, area)| {
        let (mut effects, v) = (state.areas(block), state.passing.block(block));
        add_scaled(effects.yearly(0), v, -1.0);
        let mut gradients = likelihood.gradients(block, &effects, panel.profiles);
        let mut precisions =
            Vec::from_iter((0..panel.years).map(|year| likelihood.precision(block, year))).concat();
        area.shock_falls.clear();
        dispatch!(likelihood.isa, V => {
            if let Some(shocks) = shocks {
                area.shock_falls = shocks.integrate::<V>(block, &mut gradients, &mut precisions);
            }
            area.sum::<V>(panel, (&gradients, &precisions), state.covariates.block(block));
            area.eliminate::<V>(&band);
            area.standardise::<V>(v);
        });
    });
}

/// What is proposed for a block.
struct Proposal {
    /// The change in its own effects.
    own: Vec<Lanes>,
    /// The outliers' variances, and the change in their effects.
    outliers: Option<(Lanes, Vec<Lanes>)>,
    shares: Option<Drawn>,
    response: Response,
    /// What its likelihood held before.
    moved: Vec<Lanes>,
    standardised: Vec<Lanes>,
}

fn propose(
    (block, area): (usize, &mut AreaLikelihood),
    (state, cells): (&State, &Cells),
    (precision, local): (&[f64], Option<&Local>),
    (step, plain_rng): (Step, &mut Rng),
) -> Proposal {
    let (panel, isa, mut rng) = (state.panel, cells.isa, LaneRng::new(plain_rng));
    let (present, mut conditional) = (panel.layout.present[block], Conditional::new(panel.effects));
    state.lasting.condition((block, area), precision, &mut conditional, isa);
    let outliers = state.outliers.as_ref().filter(|term| step.keep == 0.0 || term.is_far(block));
    let outliers =
        outliers.map(|term| term.draw((block, area), (&mut conditional, step), &mut rng, isa));
    let own = conditional.draw(&present, step, &mut rng, isa).to_vec();

    let (moved, standardised) = (area.moved.clone(), area.standardised.clone());
    let changes = [&own[..], outliers.as_ref().map_or(&[], |x| &x.1)];
    changes.iter().for_each(|change| add_scaled(&mut area.moved, change, 1.0));
    let shares = local.zip(state.completeness.as_ref());
    let shares = shares.map(|(local, term)| local.draw(term, (block, area), step, plain_rng));
    let mut v = state.passing.block(block).to_vec();
    dispatch!(isa, V => if shares.is_none() {
        rng.fill_normal::<V>(&mut area.standardised);
        for (new, &old) in area.standardised.iter_mut().zip(&standardised) {
            *new = *new * present * step.fresh + old * step.keep;
        }
        area.rebuild::<V>(&mut v);
    });
    let of_cells = shares.as_ref().map(|drawn| drawn.cells.clone());
    let response = Response::new((block, area), (state, cells), &changes, (v, of_cells));
    Proposal { own, outliers, shares, response, moved, standardised }
}

/// Leaves the distribution of those effects given the rest invariant.
pub fn update(
    state: &mut State,
    (cells, areas): (&mut Cells, &mut [AreaLikelihood]),
    mut local: Option<&mut Local>,
    rng: &mut Rng,
    tally: &mut Tally,
) {
    let (panel, precision) = (state.panel, state.lasting.covariance.precision());
    let effects = panel.effects;
    for (colour, pass) in
        panel.layout.colours.iter().flat_map(|x| (0..=FAR_STEPS).map(move |i| (x, i)))
    {
        let due = |block| pass == 0 || state.outliers.as_ref().is_some_and(|x| x.is_far(block));
        let tasks = colour.clone().zip(&mut areas[colour.clone()]).filter(|task| due(task.0));
        let proposals = panel.share_out(tasks.map(|task| (task, fork(rng))), |(task, mut rng)| {
            let step = if pass == 0 { Step::draw(&mut rng) } else { Step::new(0.5) };
            (
                task.0,
                propose(task, (state, cells), (&precision, local.as_deref()), (step, &mut rng)),
            )
        });
        for (block, proposal) in proposals {
            let accepted = cells.accepted_areas(block, proposal.response.gain(cells), rng, tally);
            add_where(&mut state.lasting.fields[block * effects..], &proposal.own, accepted);
            if let Some((term, (variances, change))) =
                state.outliers.as_mut().zip(proposal.outliers)
            {
                add_where(&mut term.fields[block * effects..], &change, accepted);
                set_where(&mut term.variances[block..], &[variances], accepted);
            }
            proposal.response.take((state, cells), accepted);
            if let (Some(local), Some(term), Some(drawn)) =
                (&mut local, &mut state.completeness, &proposal.shares)
            {
                local.take(term, (block, &areas[block]), drawn, accepted);
            }
            set_where(&mut areas[block].moved, &proposal.moved, accepted.map(|x| !x));
            set_where(&mut areas[block].standardised, &proposal.standardised, accepted.map(|x| !x));
        }
    }
}
