//! Geweke's test of each move. A third of the cells hide their small counts.

mod design;
mod layers;
mod observation;
mod prior;
mod statistics;

use rand_distr::{Distribution, Poisson};

use self::design::*;
use self::prior::Truth;
use self::statistics::{read, statistics};
use super::cells::{Cells, Window};
use super::chain::Sampler;
use super::chain::areas::Update;
use super::layers::chain::Joint;
use super::layers::latent::pooled;
use super::layout::Layout;
use super::shared::sparse_years::SparseYear;
use super::shared::veil::VeilModel;
use super::terms::shocks::Part;
use super::*;
use crate::geweke::{PASS, largest_z};
use crate::graph::ragged_graph;
use crate::likelihood::Counts;
use crate::prior::Prior;
use crate::random::{Rng, normal, stream};
use crate::simd::{Isa, Lanes};
use crate::totals::tests::impose;

/// Changes the design, or the upper bounds of the counts, that the sampler sees.
type Mistake = fn(&mut Design, &mut [f64]);
type Moves = fn(&mut Sampler);

/// Too few counts are hidden here for the model to veil its ages by itself, and too many are seen
/// for it to take a year as sparse.
fn veiled(mut model: Spacetime) -> Spacetime {
    model.veil = VeilModel::new(&[0, 1], &model.panel, &model.common).unwrap();
    if let Some(shocks) = &model.shocks {
        let year = |year| SparseYear::new(year, &model.panel, &model.common, shocks).unwrap();
        model.sparse_years = vec![year(0), year(2)];
    }
    model
}

fn start_at<'a>(truth: Truth<'a>, model: &'a Spacetime, seed: u64) -> Sampler<'a> {
    let (panel, isa) = (&model.panel, Isa::best());
    let mut sampler = Sampler::new(model, stream(seed, 0, 1), isa);
    let window = Window::crude(panel, &model.common.design.offset, isa);
    sampler.cells = Cells::new(panel, &truth.state, &truth.sigma_age, &window, isa);
    (sampler.state, sampler.noise.sigma_age) = (truth.state, truth.sigma_age);
    for (cell, mean) in read(&sampler, "log_mx", CELLS).into_iter().enumerate() {
        let (block, lane) = panel.layout.places[cell / ROWS % AREAS];
        let vector = (block * ROWS + cell % ROWS) * YEARS + cell / ROWS / AREAS;
        sampler.cells.all[vector].offset.0[lane] += truth.etas[cell] - mean;
    }
    sampler.cells.remainders = sampler.cells.remainders_at(&sampler.state);
    sampler
}

/// Gives a chain with totals the true counts, after its moves have frozen what they need.
fn hide(chain: &mut Joint, deaths: &[f64], rng: &mut Rng) {
    let Some(hidden) = &mut chain.hidden else { return };
    hidden.shifter.iter_mut().for_each(|x| x.prepare(&hidden.latent, |_| 0.0, rng));
    let pools = pooled(&hidden.latent, chain.layers[0].state.panel, chain.layers.len());
    for (Sampler { veil, cells, .. }, (pooled, _)) in chain.layers.iter_mut().zip(pools) {
        veil.iter_mut().for_each(|veil| veil.prepare(cells, &pooled));
    }
    impose(&mut hidden.latent, deaths);
}

/// Moves keep the remainders by adding up their changes, and every later test starts from them.
fn assert_remainders_current(Sampler { cells, state, .. }: &Sampler) {
    let fresh = cells.remainders_at(state);
    for (kept, fresh) in Lanes::flat(&cells.remainders).iter().zip(Lanes::flat(&fresh)) {
        assert!(
            !cells.exact || (kept - fresh).abs() < 1e-7 * (1.0 + fresh.abs()),
            "{kept} {fresh}"
        );
    }
}

fn drift(design: &Design, replicates: usize, mistake: Mistake, moves: Moves) -> f64 {
    let (graph, population) = (ragged_graph(), Vec::from_iter((0..CELLS).map(exposure)));
    let blank = Counts::new(&population, None, &population).unwrap();
    let blank = Spacetime::new(design.clone(), blank, &graph).unwrap();
    largest_z(replicates, |rng| {
        let seed = normal(rng).to_bits();
        let etas = Truth::draw(design, &blank, &mut stream(seed, 0, 0)).etas;
        let count =
            |i: usize| Poisson::new(exposure(i) * etas[i].exp() + 1e-12).unwrap().sample(rng);
        let deaths: Vec<f64> = (0..CELLS).map(count).collect();
        let bound = |hidden: f64| -> Vec<f64> {
            let seen = |(i, &y): (usize, &f64)| {
                if i % 3 == 0 && (1.0..=4.0).contains(&y) { hidden } else { y }
            };
            deaths.iter().enumerate().map(seen).collect()
        };
        let (lower, mut upper, mut seen) = (bound(1.0), bound(4.0), design.clone());
        mistake(&mut seen, &mut upper);
        let counts = Counts::new(&lower, Some(&upper), &population).unwrap();
        let model = veiled(Spacetime::new(seen, counts, &graph).unwrap());
        let mut sampler =
            start_at(Truth::draw(design, &model, &mut stream(seed, 0, 0)), &model, seed);
        let before = statistics(&sampler, &lower);
        moves(&mut sampler);
        assert_remainders_current(&sampler);
        (before, statistics(&sampler, &lower))
    })
}

fn assert_exact(design: Design, replicates: usize, moves: Moves) {
    let z = drift(&design, replicates, |_, _| {}, moves);
    assert!(z < PASS, "{z}");
}

fn sweep(sampler: &mut Sampler) {
    sampler.begin_sweep(false);
    sampler.end_sweep();
}

fn move_areas(sampler: &mut Sampler) {
    sampler.sum_rows();
    sampler.move_areas();
}

#[test]
fn the_common_move_is_exact() {
    assert_exact(full(), 5000, |sampler| {
        for step in [1.0, 0.5, 1.0, 0.2] {
            sampler.common_step.0 = step;
            sampler.move_common();
        }
    });
}

#[test]
fn the_area_moves_are_exact_with_many_rounds_and_with_one() {
    assert_exact(full(), 4000, |sampler| (0..2).for_each(|_| move_areas(sampler)));
    assert_exact(full(), 3000, |sampler| {
        sampler.cautious = true;
        move_areas(sampler);
    });
}

#[test]
fn the_area_moves_are_exact_without_traits_and_with_fixed_scales() {
    let changes: [fn(&mut Design); 3] = [
        |x| x.similar.traits.clear(),
        |x| x.similar.sigma = Prior::Fixed { value: 0.8 },
        |x| x.lasting.sigma = Prior::Fixed { value: 0.3 },
    ];
    for change in changes {
        let mut design = plain();
        change(&mut design);
        assert_exact(design, 2500, move_areas);
    }
}

fn repeat(sampler: &mut Sampler, update: Update) {
    sampler.sum_rows();
    for _ in 0..3 {
        sampler.sum_years();
        sampler.move_hyperparameters(&[update]);
    }
}

/// Each of the `moves` is exact, and drifts when it is given its mistake.
fn assert_tested(design: Design, replicates: usize, cases: &[(Moves, Mistake)]) {
    for (i, &(moves, mistake)) in cases.iter().enumerate() {
        let right = drift(&design, replicates, |_, _| {}, moves);
        let wrong = drift(&design, replicates / 2, mistake, moves);
        assert!(right < PASS && wrong > PASS, "case {i}: {right} {wrong}");
    }
}

#[test]
fn the_move_between_the_level_and_v_is_exact() {
    let mistake: Mistake = |x, _| x.passing.sigma = Prior::HalfNormal { sd: 0.5 };
    assert_tested(plain(), 10_000, &[(|x| repeat(x, Update::Level), mistake)]);
}

#[test]
fn the_moves_with_the_own_effects_integrated_out_are_exact() {
    let cases: [(Moves, Mistake); 3] = [
        (
            |x| repeat(x, Update::Rho),
            |x, _| x.lasting.rho = Prior::Beta { shape1: 2.0, shape2: 2.5 },
        ),
        (|x| repeat(x, Update::Scales), |x, _| x.lasting.correlation.eta += 1.0),
        (|x| repeat(x, Update::Fields), |x, _| x.similar.sigma = Prior::HalfNormal { sd: 1.3 }),
    ];
    assert_tested(full(), 5000, &cases);
}

#[test]
fn the_moves_that_need_no_approximation_are_exact() {
    let shocks: Moves = |sampler| {
        sampler.sum_rows();
        [Part::Walk, Part::Jump].repeat(4).into_iter().for_each(|part| sampler.move_shocks(part));
    };
    let cases: [(Moves, Mistake); 4] = [
        (shocks, |x, _| x.shocks.as_mut().unwrap().mixture.probabilities[2] = 0.15),
        (
            |x| x.move_passing_scales_given_effects(),
            |x, _| x.passing.sigma = Prior::HalfNormal { sd: 0.15 },
        ),
        (|x| (0..3).for_each(|_| x.move_veil()), |x, _| x.common.loadings[0] = 0.05),
        (|x| (0..8).for_each(|_| x.move_veil()), |x, _| x.lasting.correlation.eta += 2.0),
    ];
    assert_tested(full(), 4000, &cases);
}

#[test]
fn the_move_into_and_out_of_the_tail_is_exact() {
    let moves: Moves = |sampler| {
        sampler.sum_rows();
        sampler.sum_years();
        (0..4).for_each(|_| sampler.move_tails());
    };
    let cases: [(Moves, Mistake); 2] = [
        (moves, |x, _| x.outliers.as_mut().unwrap().mixture.probabilities[2] = 0.3),
        (moves, |x, _| x.outliers.as_mut().unwrap().spreads[0] = 0.7),
    ];
    assert_tested(full(), 8000, &cases);
}

#[test]
fn the_move_of_sparse_years_is_exact() {
    let moves: Moves = |sampler| (0..2).for_each(|_| sampler.move_sparse_years());
    assert_tested(full(), 3000, &[(moves, |x, _| x.shocks.as_mut().unwrap().shape_sd = 0.85)]);
}

#[test]
fn the_move_with_the_mean_integrated_out_is_exact() {
    let mistake: Mistake = |x, _| x.common.scales[0] = Prior::HalfNormal { sd: 0.5 };
    assert_tested(plain(), 6000, &[(|x| (0..2).for_each(|_| x.move_mean()), mistake)]);
}

#[test]
fn the_moves_of_groups_are_exact() {
    let moves: Moves = |sampler| {
        sampler.sum_rows();
        for step in [1.0, 0.5, 0.2, 0.2, 0.2] {
            sampler.groups_step.0 = step;
            sampler.move_groups();
        }
    };
    assert_exact(full(), 4000, moves);
    let mistake: Mistake =
        |design, _| design.groups[1].sigma_yearly = Prior::HalfNormal { sd: 0.5 };
    let z = drift(&full(), 1500, mistake, moves);
    assert!(z > PASS, "{z}");
}

#[test]
fn the_moves_of_shocks_are_exact_with_a_map_and_without() {
    let regional: Moves = |sampler| {
        sampler.sum_rows();
        (0..4).for_each(|_| sampler.move_shocks(Part::Regional));
    };
    assert_exact(full(), 5000, regional);
    let mut unmapped = full();
    unmapped.shocks.as_mut().unwrap().patterns.clear();
    assert_exact(unmapped, 2500, regional);
    assert_exact(full(), 5000, |sampler| {
        sampler.sum_rows();
        (0..4).for_each(|_| sampler.move_shocks(Part::Local));
    });
}

#[test]
fn the_move_of_the_passing_scales_is_exact() {
    assert_exact(full(), 5000, |sampler| {
        sampler.sum_rows();
        (0..3).for_each(|_| sampler.move_passing_scales());
    });
}

#[test]
fn the_cell_moves_are_exact() {
    let moves: Moves = |sampler| {
        sampler.noise.often_refused[1] = true;
        (0..4).for_each(|i| sampler.move_noise(i % 2 == 1));
    };
    assert_tested(full(), 5000, &[(moves, |x, _| x.sigma_age = Prior::HalfNormal { sd: 0.8 })]);
}

#[test]
fn whole_sweeps_are_exact() {
    assert_exact(full(), 2500, |sampler| (0..4).for_each(|_| sweep(sampler)));
    // Without hidden ages, the surface waits in every second sweep.
    assert_exact(plain(), 2500, |sampler| {
        sampler.veil = None;
        (0..4).for_each(|_| sweep(sampler));
    });
}

#[test]
fn the_test_fails_without_the_remainder_or_with_a_wrong_term() {
    let untested = |sampler: &mut Sampler| {
        sampler.cells.exact = false;
        sweep(sampler);
    };
    assert!(drift(&plain(), 500, |_, _| {}, untested) > PASS);
    // Wrong priors, and hidden counts taken at their lower bound.
    let mistakes: [Mistake; 5] = [
        |design, _| design.similar.sigma = Prior::HalfNormal { sd: 1.3 },
        |design, _| design.lasting.correlation.eta += 2.0,
        |design, _| design.outliers.as_mut().unwrap().mixture.probabilities[0] = 0.3,
        |design, _| design.shocks.as_mut().unwrap().shape_sd = 0.85,
        |_, upper| upper.iter_mut().step_by(3).filter(|x| **x == 4.0).for_each(|x| *x = 1.0),
    ];
    for (i, mistake) in mistakes.into_iter().enumerate() {
        let z = drift(&full(), 2500, mistake, |sampler| (0..3).for_each(|_| sweep(sampler)));
        assert!(z > PASS, "mistake {i}: {z}");
    }
}

#[test]
fn scales_wait_for_effects_that_are_still_at_their_start() {
    let ones = vec![1.0; CELLS];
    let model = Spacetime::new(full(), Counts::new(&ones, None, &ones).unwrap(), &ragged_graph());
    let model = model.unwrap();
    let mut sampler = Sampler::new(&model, stream(1, 0, 0), Isa::best());
    let scales =
        |x: &Sampler| ["sigma_v", "sigma_shock", "sigma_shock_smooth"].map(|name| read(x, name, 1));
    let before = scales(&sampler);
    sampler.move_passing_scales_given_effects();
    assert_eq!(scales(&sampler), before);
}

#[test]
fn the_warm_up_revives_a_small_shock_only_among_large_ones() {
    let ones = vec![1.0; CELLS];
    let model = Spacetime::new(full(), Counts::new(&ones, None, &ones).unwrap(), &ragged_graph());
    let model = model.unwrap();
    let after = |scales: [f64; YEARS], sigma_v: f64, sweep: usize| {
        let mut sampler = Sampler::new(&model, stream(1, 0, 0), Isa::best());
        let years = sampler.state.shocks.iter_mut().flat_map(|x| &mut x.years);
        years.zip(scales).for_each(|(year, scale)| year.sigma_local = scale);
        sampler.state.passing.sigma = sigma_v;
        sampler.begin_tuning(sweep, 100);
        read(&sampler, "sigma_shock", YEARS)
    };
    assert_eq!(after([0.9, 0.01, 0.6], 0.05, 30), [0.9, 0.6, 0.6]);
    assert_eq!(after([0.01, 0.01, 0.6], 0.5, 30), [0.5, 0.5, 0.6]);
    assert_eq!(after([0.01, 0.001, 0.6], 0.05, 30), [0.01, 0.001, 0.6]);
    assert_eq!(after([0.9, 0.01, 0.6], 0.05, 50), [0.9, 0.01, 0.6]);
}

#[test]
fn blocks_hold_every_area_once_and_no_neighbours() {
    let graph = ragged_graph();
    let layout = Layout::new(&graph);
    let found =
        |(area, &(block, lane)): (usize, &(usize, usize))| layout.area(block, lane) == Some(area);
    assert!(layout.areas() == AREAS && layout.places.iter().enumerate().all(found));
    assert!(graph.edges().all(|(from, to)| layout.places[from].0 != layout.places[to].0));
}

#[test]
fn a_design_of_the_wrong_shape_is_refused() {
    let ones = vec![1.0; CELLS];
    let mistakes: [fn(&mut Design); 8] = [
        |x| x.similar.traits.push(0.0),
        |x| x.similar.traits[0] = f64::NAN,
        |x| x.columns.time.clear(),
        |x| x.common.coefficients[0].0 = 3,
        |x| x.columns.profiles[1] = 2.0,
        |x| x.groups[0].classes[0] = 3,
        |x| x.outliers.as_mut().unwrap().mixture.probabilities[0] = 0.9,
        |x| x.shocks.as_mut().unwrap().centres.push(0.0),
    ];
    for mistake in mistakes {
        let mut wrong = full();
        mistake(&mut wrong);
        let counts = Counts::new(&ones, None, &ones).unwrap();
        assert!(Spacetime::new(wrong, counts, &ragged_graph()).is_err());
    }
}
