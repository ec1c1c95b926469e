//! Several layers: their factors, and totals over them.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use faer::Mat;
use rand_distr::{Distribution, Poisson};

use super::design::*;
use super::prior::{Truth, leroux_field};
use super::statistics::{read, statistics};
use super::{assert_remainders_current, hide, start_at, veiled};
use crate::geweke::{PASS, largest_z};
use crate::graph::{Car, ragged_graph};
use crate::likelihood::Counts;
use crate::mcmc::Chain;
use crate::prior::Prior;
use crate::random::{Rng, normal, stream};
use crate::simd::{Isa, Lanes};
use crate::spacetime::algebra::dot;
use crate::spacetime::layers::chain::Joint;
use crate::spacetime::layers::factors::Factors;
use crate::spacetime::patterns::Patterns;
use crate::spacetime::{Design, FactorsDesign, Layers, Spacetime};
use crate::totals::tests::Published;

const LAYERS: usize = 3;

fn design() -> FactorsDesign {
    FactorsDesign { rhos: vec![0.2, 0.8], sigma: Prior::Lognormal { meanlog: -1.7, sdlog: 0.4 } }
}

/// The second has traits of its own, as a subgroup would, and heavy tails.
fn layer_design(layer: usize) -> Design {
    let mut design = plain();
    design.similar.traits.rotate_left(4 * (layer % 2));
    if layer == 1 {
        (design.outliers, design.shocks) = (full().outliers, full().shocks);
    }
    design
}

/// A cell of all the layers, as its layer and its cell there.
fn within(cell: usize) -> (usize, usize) {
    (cell / ROWS % LAYERS, cell % ROWS + cell / ROWS / LAYERS * ROWS)
}

fn of_layer(all: &[f64], layer: usize) -> Vec<f64> {
    (0..all.len()).filter(|&cell| within(cell).0 == layer).map(|cell| all[cell]).collect()
}

/// A chain at a draw from the prior, and the log rates of all its cells.
fn draw(model: &Layers, seed: u64) -> (Joint<'_>, Vec<f64>) {
    let (mut chain, rng) =
        (Joint::new(model, stream(seed, 1, 1), Isa::best()), &mut stream(seed, 0, 0));
    let (Factors { fields, loadings, panel, .. }, design) =
        (chain.factors.as_mut().unwrap(), design());
    let drawn = design.rhos.iter().flat_map(|&rho| {
        let field = leroux_field(&panel.graph, rho, rng);
        let mean = field.iter().sum::<f64>() / AREAS as f64;
        field.into_iter().map(move |x| x - mean)
    });
    let drawn = Vec::from_iter(drawn);
    let drawn = Mat::from_fn(AREAS, 2, |area, factor| drawn[area + AREAS * factor]);
    let patterns = Patterns::new(&panel.layout, drawn.as_ref());
    *fields = patterns.combine(Mat::identity(2, 2).as_ref(), Isa::best());
    loadings.sigma_mean.fill_with(|| design.sigma.draw(rng));
    loadings.sigma_layer.fill_with(|| design.sigma.draw(rng));
    for i in 0..2 * EFFECTS {
        loadings.mean[i] = loadings.sigma_mean[i / 2] * normal(rng);
        for own in &mut loadings.layers {
            own[i] = loadings.mean[i] + loadings.sigma_layer[i / 2] * normal(rng);
        }
    }
    let mut etas = Vec::new();
    for (i, layer) in model.layers.iter().enumerate() {
        let (mut truth, effects) =
            (Truth::draw(&layer_design(i), layer, rng), &drawn * loadings.matrix(i));
        truth.add_effects(&layer_design(i), |k, area, _| effects[(area, k)]);
        truth.state.factors.fields = patterns.combine(loadings.matrix(i), Isa::best());
        etas.push(truth.etas.clone());
        chain.layers[i] = start_at(truth, layer, seed.wrapping_add(1 + i as u64));
    }
    (chain, (0..CELLS * LAYERS).map(within).map(|(layer, cell)| etas[layer][cell]).collect())
}

fn watched(chain: &Joint) -> Vec<f64> {
    let Factors { fields, loadings, panel, rhos, .. } = chain.factors.as_ref().unwrap();
    let mut found =
        [&loadings.mean[..], &loadings.layers[1], &loadings.sigma_mean, &loadings.sigma_layer]
            .concat();
    found.extend((0..LAYERS).map(|other| read_row(chain, "1/cor_cause")[other]));
    found.extend(found.clone().iter().map(|x| x * x));
    let field = |f| Vec::from_iter((0..AREAS).map(|area| panel.layout.value(fields, 2, f, area)));
    let standardised = [0, 1].map(|factor| loadings.standardised(factor));
    for (factor, own) in standardised.iter().enumerate() {
        found.extend([
            Car::Leroux.quadratic(&panel.graph, rhos[factor], &field(factor)),
            dot(own, own),
        ]);
    }
    assert!((0..2).all(|factor| field(factor).iter().sum::<f64>().abs() < 1e-9));
    found.extend([
        dot(&field(0), &field(1)).powi(2),
        dot(&standardised[0], &standardised[1]).powi(2),
    ]);
    for layer in &chain.layers {
        let [shared, own] =
            [&layer.state.factors.fields, &layer.state.lasting.fields].map(|x| Lanes::flat(x));
        found.extend([
            dot(shared, shared),
            dot(shared, own),
            dot(shared, Lanes::flat(layer.state.similar.fields())),
            read(layer, "log_mx", CELLS).iter().sum(),
        ]);
    }
    found.extend(statistics(&chain.layers[1], &[1.0; CELLS]));
    found
}

fn read_row(chain: &Joint, variable: &str) -> [f64; LAYERS] {
    let mut row = [0.0; LAYERS];
    chain.record(variable, &mut row);
    row
}

/// The sampler believes in the factors that are `believed`. With `totals`, most hidden counts are
/// under a total of all the layers.
fn drift(believed: FactorsDesign, totals: bool, replicates: usize, moves: fn(&mut Joint)) -> f64 {
    let population = Vec::from_iter(
        (0..CELLS * LAYERS)
            .map(|cell| exposure(within(cell).1).min(if totals { 1.5 } else { 6.0 })),
    );
    let (graph, each) = (ragged_graph(), of_layer(&population, 0));
    let layer = |i, counts: Counts| Spacetime::new(layer_design(i), counts, &graph).unwrap();
    let blank = (0..LAYERS).map(|i| layer(i, Counts::new(&each, None, &each).unwrap()));
    let blank = Layers::new(blank.collect(), LAYERS, Some(design()), None).unwrap();
    largest_z(replicates, |rng: &mut Rng| {
        let seed = normal(rng).to_bits();
        let etas = draw(&blank, seed).1;
        let count = |(people, eta): (&f64, &f64)| {
            Poisson::new(people * eta.exp() + 1e-12).unwrap().sample(rng)
        };
        let deaths = Vec::from_iter(population.iter().zip(&etas).map(count));
        let total = |cell: usize| (totals && cell > 40).then_some(within(cell).1);
        let published = Published::new(&deaths, &population, total, rng);
        let parts = Vec::from_iter((0..LAYERS).map(|i| published.part(|all| of_layer(all, i))));
        let layers = parts.iter().enumerate().map(|(i, part)| veiled(layer(i, part.counts(&each))));
        let counts = totals.then(|| published.counts(&population));
        let model = Layers::new(layers.collect(), LAYERS, Some(believed.clone()), counts).unwrap();
        let mut chain = draw(&model, seed).0;
        hide(&mut chain, &deaths, rng);
        let before = watched(&chain);
        moves(&mut chain);
        chain.layers.iter().for_each(assert_remainders_current);
        (before, watched(&chain))
    })
}

fn move_with_data(chain: &mut Joint) {
    chain.layers.iter_mut().for_each(|layer| layer.sum_rows());
    for step in [1.0, 0.5, 1.0] {
        chain.loadings_step.0 = step;
        chain.move_factors();
    }
}

fn move_given_sums(chain: &mut Joint) {
    (0..3).for_each(|_| chain.move_factors_given_sums());
}

#[test]
fn the_moves_of_factors_are_exact_and_a_wrong_prior_is_caught() {
    let wide = Prior::Lognormal { meanlog: -1.5, sdlog: 0.4 };
    let mistakes = [
        FactorsDesign { rhos: vec![0.7, 0.8], ..design() },
        FactorsDesign { sigma: wide, ..design() },
    ];
    for moves in [move_with_data, move_given_sums] {
        let right = drift(design(), false, 3000, moves);
        let wrong = mistakes.clone().map(|mistake| drift(mistake, false, 1500, moves));
        assert!(right < PASS && wrong.iter().all(|&z| z > PASS), "{right} {wrong:?}");
    }
}

/// The move believes in a spread of the loadings that is `times` the true one.
fn move_each_loading(chain: &mut Joint, times: f64) {
    let (factors, layers) = (chain.factors.as_mut().unwrap(), &mut chain.layers);
    let (spread, mut rng) =
        (factors.loadings.sigma_layer.clone(), stream(factors.loadings.mean[0].to_bits(), 2, 0));
    factors.loadings.sigma_layer.iter_mut().for_each(|x| *x *= times);
    layers.iter_mut().for_each(|layer| layer.sum_rows());
    layers.iter_mut().for_each(|layer| layer.sum_years());
    (0..4).for_each(|_| factors.move_each_loading(layers, &mut rng));
    factors.loadings.sigma_layer = spread;
}

#[test]
fn the_move_of_each_layers_loadings_is_exact() {
    let right = drift(design(), false, 3000, |chain| move_each_loading(chain, 1.0));
    let wrong = drift(design(), false, 1000, |chain| move_each_loading(chain, 1.15));
    assert!(right < PASS && wrong > PASS, "{right} {wrong}");
}

#[test]
fn whole_sweeps_are_exact_with_totals_over_the_layers() {
    static SHIFTED: AtomicUsize = AtomicUsize::new(0);
    let z = drift(design(), true, 1500, |chain| {
        (0..3).for_each(|_| chain.sweep().unwrap());
        let shifted = chain.acceptance().iter().any(|&(name, rate)| name == "totals" && rate > 0.0);
        SHIFTED.fetch_add(shifted.into(), Relaxed);
    });
    assert!(SHIFTED.load(Relaxed) > 1000);
    assert!(z < PASS, "{z}");
}

#[test]
fn the_hidden_ages_and_the_shares_move_exactly_with_their_pools_summed_out() {
    let right = drift(design(), true, 3000, |chain| (0..6).for_each(|_| chain.move_hidden()));
    // Only the move of the shares reads this scale.
    let wrong = drift(design(), true, 1000, |chain| {
        chain.layers[1].state.passing.sigma *= 1.2;
        (0..6).for_each(|_| chain.move_hidden());
        chain.layers[1].state.passing.sigma /= 1.2;
    });
    let factors = FactorsDesign { rhos: vec![0.7, 0.8], ..design() };
    let shared = drift(factors, true, 1000, |chain| (0..6).for_each(|_| chain.move_hidden()));
    assert!(right < PASS && wrong > PASS && shared > PASS, "{right} {wrong} {shared}");
}

#[test]
fn layers_that_do_not_match_are_refused() {
    let ones = vec![1.0; CELLS];
    let counts = Counts::new(&ones, None, &ones).unwrap();
    let two =
        || [plain(), full()].map(|x| Spacetime::new(x, counts, &ragged_graph()).unwrap()).into();
    assert!(Layers::new(two(), 2, Some(design()), None).is_ok());
    assert!(Layers::new(Vec::new(), 1, None, None).is_err());
    assert!(Layers::new(two(), 3, None, None).is_err());
    assert!(Layers::new(two(), 2, None, Some(counts)).is_err());
    assert!(
        Layers::new(two(), 2, Some(FactorsDesign { rhos: vec![1.0], ..design() }), None).is_err()
    );
}
