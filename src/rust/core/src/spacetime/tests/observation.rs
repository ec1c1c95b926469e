//! Totals, rounding and uncertain completeness.

use rand_distr::{Distribution, Poisson};

use super::design::*;
use super::prior::Truth;
use super::statistics::{read, statistics};
use super::{hide, start_at, veiled};
use crate::geweke::{PASS, largest_z};
use crate::graph::ragged_graph;
use crate::likelihood::Counts;
use crate::mcmc::Chain;
use crate::random::{normal, stream};
use crate::simd::Isa;
use crate::spacetime::chain::Sampler;
use crate::spacetime::layers::chain::Joint;
use crate::spacetime::{CompletenessDesign, Design, Layers, Spacetime};
use crate::totals::tests::Published;

const SDLOGS: [f64; 9] = [0.5, 0.3, 0.4, 0.0, 0.6, 0.3, 0.5, 0.2, 0.4];

/// Shares of a row in every area, of sets of areas, of whole areas and of parts of them.
fn share(cell: usize) -> Option<usize> {
    match (cell % ROWS, cell / ROWS % AREAS, cell / ROWS / AREAS) {
        (0, _, 0) => Some(0),
        (_, 0..=2, _) => Some(1),
        (1 | 2, 3 | 5, _) => Some(2),
        (_, 4, _) => Some(3),
        (3, 5, _) => Some(4),
        (_, 6, _) => Some(5),
        (row, 7, _) => Some(6 + row % 2),
        (_, 8, 2) => Some(8),
        _ => None,
    }
}

/// The sampler believes in `believed` times the true spread of the shares.
fn drift(believed: f64, totals: bool, replicates: usize, moves: fn(&mut Joint)) -> f64 {
    let (graph, population) = (ragged_graph(), Vec::from_iter((0..CELLS).map(exposure)));
    let (shares, sdlogs) = ((0..CELLS).map(share).collect(), SDLOGS.map(|x| believed * x).into());
    let completeness = Some(CompletenessDesign { shares, medians: vec![1.0; 9], sdlogs });
    let design = Design { completeness, ..full() };
    let blank = Counts::new(&population, None, &population).unwrap();
    let blank = Spacetime::new(design.clone(), blank, &graph).unwrap();
    let watched = |sampler: &Sampler| {
        let values = Vec::from_iter(read(sampler, "completeness", 9).iter().map(|x| x.ln()));
        let (etas, mut found) =
            (read(sampler, "log_mx", CELLS), statistics(sampler, &[1.0; CELLS]));
        for (k, value) in values.iter().enumerate() {
            let own = Vec::from_iter((0..CELLS).filter(|&cell| share(cell) == Some(k)));
            let level = own.iter().map(|&cell| etas[cell]).sum::<f64>() / own.len() as f64;
            found.extend([*value, value * value, value * level, (value + level).powi(2)]);
        }
        found
    };
    largest_z(replicates, |rng| {
        let (seed, values) = (normal(rng).to_bits(), SDLOGS.map(|sd| sd * normal(rng)));
        let etas = Truth::draw(&design, &blank, &mut stream(seed, 0, 0)).etas;
        let deaths = Vec::from_iter((0..CELLS).map(|i| {
            let eta = etas[i] + share(i).map_or(0.0, |k| values[k]);
            Poisson::new(exposure(i) * eta.exp() + 1e-12).unwrap().sample(rng)
        }));
        let total = |cell: usize| (totals && cell > 15).then_some(cell / 8);
        let published = Published::new(&deaths, &population, total, rng);
        let counts = published.counts(&population);
        let layer = veiled(Spacetime::new(design.clone(), counts, &graph).unwrap());
        let model = Layers::new(vec![layer], 1, None, Some(counts)).unwrap();
        let mut truth = Truth::draw(&design, &model.layers[0], &mut stream(seed, 0, 0));
        let term = truth.state.completeness.as_mut().unwrap();
        term.values = values.into();
        term.spread();
        let mut chain = Joint::new(&model, stream(seed, 1, 1), Isa::best());
        chain.layers[0] = start_at(truth, &model.layers[0], seed);
        hide(&mut chain, &deaths, rng);
        let before = watched(&chain.layers[0]);
        moves(&mut chain);
        (before, watched(&chain.layers[0]))
    })
}

fn move_local(chain: &mut Joint) {
    let sampler = &mut chain.layers[0];
    for _ in 0..2 {
        sampler.sum_rows();
        sampler.move_local_completeness();
    }
}

fn move_broad(chain: &mut Joint) {
    let sampler = &mut chain.layers[0];
    for step in [1.0, 0.5, 1.0] {
        sampler.completeness_steps.iter_mut().for_each(|x| x.0 = step);
        sampler.move_broad_completeness();
    }
}

#[test]
fn the_moves_of_completeness_are_exact_and_a_wrong_prior_is_caught() {
    for moves in [move_local, move_broad] {
        let [right, wrong] = [(1.0, 2500), (2.5, 1000)].map(|x| drift(x.0, false, x.1, moves));
        assert!(right < PASS && wrong > PASS, "{right} {wrong}");
    }
}

#[test]
fn whole_sweeps_are_exact_with_totals_rounding_and_completeness() {
    let z = drift(1.0, true, 2500, |chain| (0..3).for_each(|_| chain.sweep().unwrap()));
    assert!(z < PASS, "{z}");
}
