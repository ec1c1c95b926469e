//! Moves of the shares of completeness against what many areas have in common. Each is reversible
//! under the approximation.

use crate::random::Rng;
use crate::simd::{Isa, Lanes};
use crate::spacetime::cells::Cells;
use crate::spacetime::panel::Panel;
use crate::spacetime::state::State;
use crate::spacetime::terms::completeness::extent::{Patterns, Piece, Territory};
use crate::spacetime::updates::{Order, Step, gaussian_change};

/// The gradient and the weight of each cell of a piece, with its place.
fn cells_of<'a>(
    piece: &'a Piece,
    panel: &Panel,
    marginals: &'a [[Lanes; 2]],
) -> impl Iterator<Item = (usize, f64, f64)> + use<'a> {
    let (block, lane) = panel.layout.places[piece.area];
    let own = &marginals[block * panel.rows * panel.years..];
    piece.places.iter().map(move |&place| (place, own[place][0].0[lane], own[place][1].0[lane]))
}

/// Moves every part of the common surface, and the shares of every pattern, together.
pub fn move_patterns(state: &mut State, cells: &Cells, step: Step, (rng, isa): (&mut Rng, Isa)) {
    let marginals = cells.marginals(state);
    let (Some(term), common) = (&mut state.completeness, &mut state.common) else { return };
    let (model, Patterns { of_share, count, part_of, parts: directions }) =
        (term.model, &term.model.patterns);
    let (parts, size) = (directions.count(), directions.count() + count);
    let (mut gradient, mut precision) = (vec![0.0; size], vec![0.0; size * size]);
    for ([slope, weight], &part) in marginals.iter().zip(part_of.iter().cycle()) {
        gradient[part] += slope.total();
        precision[part * (size + 1)] += weight.total();
    }
    for piece in model.pieces.iter().flatten() {
        let i = parts + of_share[piece.share];
        for (place, slope, weight) in cells_of(piece, term.panel, &marginals) {
            gradient[i] += slope;
            precision[i * (size + 1)] += weight;
            precision[part_of[place] * size + i] += weight;
        }
    }
    let uncertain = || (0..of_share.len()).filter(|&share| model.design.sdlogs[share] > 0.0);
    for share in uncertain() {
        let (i, prior) = (parts + of_share[share], model.prior_precision(share));
        gradient[i] -= prior * term.values[share];
        precision[i * (size + 1)] += prior;
    }
    // The known shares make a pattern of their own, which moves nothing.
    (parts..size).for_each(|i| precision[i * (size + 1)] = precision[i * (size + 1)].max(1e-9));

    let prior = common.prior_along(directions, isa);
    for i in 0..parts {
        gradient[i] += prior.gradient[i];
        (i..parts).for_each(|j| precision[i * size + j] += prior.precision[(j, i)]);
    }

    let Some(change) = gaussian_change(rng, &mut precision, gradient, step) else { return };
    common.move_along(directions, &change[..parts]);
    uncertain().for_each(|share| term.values[share] += change[parts + of_share[share]]);
    term.spread();
}

/// Moves the level of each territory's areas with its shares integrated out, and then those.
pub fn move_territories(state: &mut State, cells: &Cells, step: Step, rng: &mut Rng) {
    let marginals = cells.marginals(state);
    let (Some(term), lasting) = (&mut state.completeness, &mut state.lasting) else { return };
    let (model, panel) = (term.model, term.panel);
    // The gradient and weight of each area's level and of each share, and the weights between.
    let of_block =
        |vectors: &[[Lanes; 2]]| [0, 1].map(|k| vectors.iter().map(|x| x[k]).sum::<Lanes>());
    let blocks = Vec::from_iter(marginals.chunks(panel.rows * panel.years).map(of_block));
    let mut levels = Vec::from_iter(
        panel.layout.places.iter().map(|&(block, lane)| blocks[block].map(|x| x.0[lane])),
    );
    let (mut shares, mut of_area) = (vec![[0.0; 2]; term.values.len()], vec![vec![]; levels.len()]);
    let mut of_share = vec![Vec::new(); shares.len()];
    for piece in model.pieces.iter().flatten() {
        let sums = cells_of(piece, panel, &marginals)
            .fold([0.0; 2], |x, cell| [x[0] + cell.1, x[1] + cell.2]);
        (0..2).for_each(|k| shares[piece.share][k] += sums[k]);
        of_area[piece.area].push((piece.share, sums[1]));
        of_share[piece.share].push((piece.area, sums[1]));
    }

    let (effects, rho, of_level) = (panel.effects, lasting.rho, lasting.covariance.precision());
    for Territory { areas, shares: own } in
        Order::draw(rng).over(model.territories.len()).map(|i| &model.territories[i])
    {
        let pull = |area: usize| -> f64 {
            (0..effects)
                .map(|k| of_level[k] * panel.layout.value(&lasting.fields, effects, k, area))
                .sum()
        };
        let (mut gradient, mut precision) = (0.0, 0.0);
        for &area in areas {
            gradient += levels[area][0] - (1.0 - rho) * pull(area);
            precision += levels[area][1] + (1.0 - rho) * of_level[0];
            let others = panel.graph.neighbours(area).iter().map(|&other| other as usize);
            for other in others.filter(|other| areas.binary_search(other).is_err()) {
                gradient -= rho * (pull(area) - pull(other));
                precision += rho * of_level[0];
            }
        }
        let conditionals = Vec::from_iter(own.iter().map(|&share| {
            let ([slope, weight], prior) = (shares[share], model.prior_precision(share));
            (slope - prior * term.values[share], weight + prior, weight / (weight + prior))
        }));
        for (&share, (slope, _, fall)) in own.iter().zip(&conditionals) {
            gradient -= fall * slope;
            precision -= fall * shares[share][1];
        }
        let by = step.change(rng, gradient, precision);
        for &area in areas {
            let (block, lane) = panel.layout.places[area];
            lasting.fields[block * effects].0[lane] += by;
            levels[area][0] -= by * levels[area][1];
            of_area[area].iter().for_each(|&(share, weight)| shares[share][0] -= by * weight);
        }
        for (&share, &(slope, precision, fall)) in own.iter().zip(&conditionals) {
            let change = step.change(rng, slope, precision) - fall * by;
            term.values[share] += change;
            shares[share][0] -= change * shares[share][1];
            of_share[share].iter().for_each(|&(area, weight)| levels[area][0] -= change * weight);
        }
    }
    term.spread();
}
