//! Geweke's test of each move. The counts are small and the scales large, so that the stand-in is
//! poor and a fault in its correction shows. A third of the cells hide their small counts.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;
use rand_distr::{ChiSquared, Distribution, Poisson};

use super::chain::Sampler;
use super::kernels::{Step, dot, gaussian_change};
use super::patterns::Patterns;
use super::similar::Similar;
use super::standin::{StandIn, Window};
use super::state::State;
use super::*;
use crate::geweke::{PASS, largest_z};
use crate::graph::ragged_graph;
use crate::random::{normal, stream};

const DIMS: [usize; 4] = [2, 2, 9, 3];
const ROWS: usize = 4;
const AREAS: usize = 9;
const YEARS: usize = 3;
const EFFECTS: usize = 3;
const TRAITS: usize = 3;
const CELLS: usize = ROWS * AREAS * YEARS;

fn design() -> Design {
    let scale = |sd| Prior::HalfNormal { sd };
    let effects = vec![1.0, 1.0, 1.0, 1.0, -0.8, 0.6, -0.3, 0.9, 1.0, 0.5, 1.0, 0.7];
    Design {
        dims: DIMS,
        common: Common {
            offset: vec![-0.5, 0.5, -0.2, 0.0],
            profiles: vec![1.0, 1.0, 1.0, 1.0, -1.0, 0.7, -1.0, 0.7, -0.5, -0.5, 0.5, 0.5],
            series: vec![1.0, 1.0, 1.0, 0.7, 0.0, -0.7, 0.4, -0.8, 0.4],
            coefficients: vec![(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)],
            loadings: [
                [0.2, 0.0, 0.0, 0.0, 0.0, 0.01],
                [0.0, 1.0, 0.5, 0.0, 0.0, 0.0],
                [0.0, 0.0, 0.0, 1.0, 0.3, 0.5],
                [0.0, 0.0, 0.0, 1.0, 1.0, 0.0],
            ]
            .concat(),
            scales: vec![scale(0.4), scale(0.3), Prior::Lognormal { meanlog: -1.5, sdlog: 0.5 }],
        },
        effects,
        lasting: 2,
        time: vec![-0.6, 0.1, 0.8],
        covariates: (0..AREAS * YEARS * 2)
            .map(|i| (i as f64).sin() + (i % 9 % 4) as f64 / 3.0)
            .collect(),
        spreads: vec![1.0; 2],
        traits: (0..AREAS * TRAITS).map(|i| 0.2 + 0.6 * ((i * i) as f64).cos()).collect(),
        sigma_similar: scale(0.9),
        priors: Priors {
            gamma: Normal { mean: 0.1, sd: 0.25 },
            sigma_b: scale(0.35),
            cor_b: Lkj { eta: 1.5 },
            rho: Prior::Beta { shape1: 1.5, shape2: 2.5 },
            sigma_v: scale(0.3),
            persistence: Prior::Beta { shape1: 2.0, shape2: 1.5 },
            sigma_age: scale(0.4),
            sigma_noise: scale(0.3),
        },
    }
}

/// A model holds its traits turned, so the coefficients of what they `explained` are solved for.
fn turned(model: &Spacetime, sigma: f64, explained: Mat<f64>) -> Similar {
    Similar::new(model, sigma, model.traits.plain.matrix().qr().solve_lstsq(explained))
}

/// A draw from the prior, made without the sampler's code for it, and each cell's log rate.
fn draw_prior(model: &Spacetime, rng: &mut Rng) -> (State, Vec<f64>, Vec<f64>) {
    let Design { common, priors, covariates, .. } = &model.design;
    let (graph, mut state) = (ragged_graph(), State::start(model, rng));
    state.sigma_common = common.scales.iter().map(|prior| prior.draw(rng)).collect();
    state.sigma_noise = priors.sigma_noise.draw(rng);
    state.common.iter_mut().for_each(|x| *x += state.sigma_noise * normal(rng));
    for (i, &(profile, series)) in common.coefficients.iter().enumerate() {
        let part = |k: usize| common.loadings[6 * (k + 1) + i] * state.sigma_common[k].powi(2);
        state.theta[i] = (common.loadings[i] + (0..3).map(part).sum::<f64>()).sqrt() * normal(rng);
        for (j, x) in state.common.iter_mut().enumerate() {
            let column = common.profiles[profile * ROWS + j / YEARS]
                * common.series[series * YEARS + j % YEARS];
            *x += state.theta[i] * column;
        }
    }
    state.gamma.fill_with(|| priors.gamma.mean + priors.gamma.sd * normal(rng));
    state.rho = priors.rho.draw(rng);
    state.yearly.sigma = priors.sigma_v.draw(rng);
    state.yearly.persistence = priors.persistence.draw(rng);

    let mut fields = Vec::new();
    for k in 0..EFFECTS {
        // The correlations of a Wishart matrix are LKJ, and this is Bartlett's factor of one.
        let freedom = 2.0 * priors.cor_b.eta + (EFFECTS - 1 - k) as f64;
        let mut row = Vec::from_iter((0..k).map(|_| normal(rng)));
        row.push(ChiSquared::new(freedom).unwrap().sample(rng).sqrt());
        let by = priors.sigma_b.draw(rng) / dot(&row, &row).sqrt();
        (0..=k).for_each(|j| state.mixing.factor[k * EFFECTS + j] = by * row[j]);
        let mut leroux = vec![0.0; AREAS * AREAS];
        (0..AREAS).for_each(|a| {
            leroux[a * (AREAS + 1)] = Car::Leroux.diagonal(graph.degree(a), state.rho)
        });
        graph.edges().for_each(|(from, to)| leroux[from * AREAS + to] = -state.rho);
        fields.push(gaussian_change(rng, &mut leroux, vec![0.0; AREAS], Step::WHOLE).unwrap());
    }
    let sigma = model.design.sigma_similar.draw(rng);
    let white = Mat::from_fn(model.traits.plain.count(), EFFECTS, |_, _| sigma * normal(rng));
    let traits = MatRef::from_column_major_slice(&model.design.traits, AREAS, white.nrows());
    let explained = traits * white;
    for (k, field) in fields.iter_mut().enumerate() {
        field.iter_mut().zip(explained.col(k).iter()).for_each(|(x, by)| *x += by);
    }
    let explained =
        Patterns::new(&model.layout, (explained * state.mixing.matrix().transpose()).as_ref());
    state.similar = turned(model, sigma, explained.matrix().to_owned());
    let sigma_age = Vec::from_iter((0..2).map(|_| priors.sigma_age.draw(rng)));
    let mut etas = vec![0.0; CELLS];
    for (area, &(block, lane)) in model.layout.places.iter().enumerate() {
        let own = Vec::from_iter(fields.iter().map(|field| field[area]));
        let b = Vec::from_iter((0..EFFECTS).map(|k| dot(state.mixing.row(k), &own)));
        (0..EFFECTS).for_each(|k| state.b[block * EFFECTS + k].0[lane] = b[k]);
        let (phi, mut v) = (state.yearly.persistence, state.yearly.sigma * normal(rng));
        for year in 0..YEARS {
            v = phi * v + (1.0 - phi * phi).sqrt() * state.yearly.sigma * normal(rng);
            state.v[block * YEARS + year].0[lane] = v;
            let term = |j: usize| state.gamma[j] * covariates[area + AREAS * (year + YEARS * j)];
            for row in 0..ROWS {
                let effect = |k: usize| b[k] * model.design.effects[k * ROWS + row];
                etas[row + ROWS * (area + AREAS * year)] = state.common[row * YEARS + year]
                    + (term(0) + term(1) + v)
                    + (effect(0) + effect(1) + effect(2) * model.design.time[year])
                    + sigma_age[row % 2] * normal(rng);
            }
        }
    }
    (state, sigma_age, etas)
}

fn exposure(cell: usize) -> f64 {
    if cell.is_multiple_of(11) { 0.0 } else { [0.3, 1.0, 6.0][cell / ROWS % 3] }
}

fn log_rates(sampler: &Sampler) -> Vec<f64> {
    let mut etas = vec![0.0; CELLS];
    sampler.record("log_mx", &mut etas);
    etas
}

/// Parameters and their squares, each level's fit to the one above it, and the fit to the data.
fn statistics(sampler: &Sampler, deaths: &[f64]) -> Vec<f64> {
    let read = |variable: &str, size: usize| {
        let mut out = vec![0.0; size];
        sampler.record(variable, &mut out);
        out
    };
    let (state, model) = (&sampler.state, sampler.model);
    let (b, v, etas) = (read("b", EFFECTS * AREAS), read("v", AREAS * YEARS), log_rates(sampler));
    let sizes =
        [("theta", 9), ("sigma_common", 4), ("gamma", 2), ("sigma_b", 3), ("cor_b", 6), ("rho", 1)];
    let sizes = sizes.into_iter().chain([
        ("sigma_similar", 1),
        ("sigma_v", 1),
        ("persistence", 1),
        ("sigma_age", 2),
        ("common", 3),
    ]);
    let mut found = Vec::from_iter(sizes.flat_map(|(variable, size)| read(variable, size)));
    found.extend([b[0], b[4], b[17], v[0], v[14], etas[0], etas[50]]);
    found.extend(found.clone().iter().map(|x| x * x));

    let (inverse, own) = (state.mixing.inverse(), state.own());
    let white = state.similar.coefficients() * state.mixing.inverse_matrix().transpose();
    found.extend(white.col_iter().map(|x| x.squared_norm_l2() / state.similar.sigma.powi(2)));
    let explained = &state.similar.explained;
    found.extend((0..EFFECTS).flat_map(|k| [explained[k].0[0], dot(&explained[k].0, &own[k].0)]));
    for k in 0..EFFECTS {
        let field = |&(block, lane): &(usize, usize)| {
            (0..=k).map(|j| inverse[j * EFFECTS + k] * own[block * EFFECTS + j].0[lane]).sum()
        };
        let field: Vec<f64> = model.layout.places.iter().map(field).collect();
        found.push(Car::Leroux.quadratic(&ragged_graph(), state.rho, &field));
    }
    let phi = state.yearly.persistence;
    let steps = Vec::from_iter(v.iter().zip(&v[AREAS..]).map(|(old, new)| new - phi * old));
    found.push(dot(&steps, &steps) / (state.yearly.sigma.powi(2) * (1.0 - phi * phi)));
    let smooth = sampler.surface.smooth(&state.theta);
    let noise =
        state.common.iter().zip(smooth).map(|(all, x)| ((all - x) / state.sigma_noise).powi(2));
    found.push(noise.sum());
    found.extend(
        (0..6).map(|i| state.theta[i].powi(2) / sampler.surface.variance(&state.sigma_common, i)),
    );
    let (isa, sigma_age) = (Isa::best(), &sampler.standin.sigma_age);
    let plain = StandIn::new(model, state, sigma_age.clone(), &Window::crude(model, isa), isa);
    let mut means = Lanes::zeros(ROWS * YEARS);
    plain.log_rates(model, state, 0, &mut means, isa);
    let u = |i: usize| etas[i / YEARS + ROWS * AREAS * (i % YEARS)] - means[i].0[0];
    found.push((0..means.len()).map(|i| (u(i) / sigma_age[i / YEARS % 2]).powi(2)).sum());
    let residual = |i: usize| (deaths[i] - exposure(i) * etas[i].exp()) / (deaths[i] + 1.0).sqrt();
    found.push((0..CELLS).map(|i| residual(i).tanh()).sum());
    found.push((0..CELLS).map(|i| residual(i).abs().min(3.0)).sum());
    found
}

/// Changes the design, or the upper bounds of the counts, that the sampler sees.
type Mistake = fn(&mut Design, &mut [f64]);

fn drift(replicates: usize, mistake: Mistake, moves: fn(&mut Sampler)) -> f64 {
    drift_under(design, replicates, mistake, moves)
}

fn drift_under(
    design: fn() -> Design,
    replicates: usize,
    mistake: Mistake,
    moves: fn(&mut Sampler),
) -> f64 {
    let (isa, graph) = (Isa::best(), ragged_graph());
    let population = Vec::from_iter((0..CELLS).map(exposure));
    let blank = Counts::new(&population, None, &population).unwrap();
    let truth = Spacetime::new(design(), blank, &graph).unwrap();
    largest_z(replicates, |rng| {
        let (mut state, sigma_age, etas) = draw_prior(&truth, rng);
        let count =
            |i: usize| Poisson::new(exposure(i) * etas[i].exp() + 1e-12).unwrap().sample(rng);
        let deaths: Vec<f64> = (0..CELLS).map(count).collect();
        let bound = |hidden: f64| -> Vec<f64> {
            let seen = |(i, &y): (usize, &f64)| {
                if i % 3 == 0 && (1.0..=4.0).contains(&y) { hidden } else { y }
            };
            deaths.iter().enumerate().map(seen).collect()
        };
        let (lower, mut upper, mut seen) = (bound(1.0), bound(4.0), design());
        mistake(&mut seen, &mut upper);
        let counts = Counts::new(&lower, Some(&upper), &population).unwrap();
        let model = Spacetime::new(seen, counts, &graph).unwrap();
        state.similar = turned(
            &model,
            state.similar.sigma,
            truth.traits.plain.matrix() * state.similar.coefficients(),
        );

        let mut sampler = Sampler::new(&model, stream(normal(rng).to_bits(), 0, 0), isa);
        sampler.standin = StandIn::new(&model, &state, sigma_age, &Window::crude(&model, isa), isa);
        sampler.state = state;
        for (cell, mean) in log_rates(&sampler).into_iter().enumerate() {
            let (block, lane) = model.layout.places[cell / ROWS % AREAS];
            let vector = (block * ROWS + cell % ROWS) * YEARS + cell / ROWS / AREAS;
            sampler.standin.cells[vector].own.0[lane] += etas[cell] - mean;
        }
        sampler.standin.remainders = sampler.standin.remainders_at(&model, &sampler.state, isa);
        let before = statistics(&sampler, &lower);
        moves(&mut sampler);
        (before, statistics(&sampler, &lower))
    })
}

fn keeps_the_joint_distribution(replicates: usize, moves: fn(&mut Sampler)) {
    let z = drift(replicates, |_, _| {}, moves);
    assert!(z < PASS, "{z}");
}

#[test]
fn the_common_move_is_exact() {
    keeps_the_joint_distribution(6000, |sampler| {
        for step in [1.0, 0.5, 1.0, 0.2] {
            sampler.surface_step = step;
            sampler.move_surface();
        }
    });
}

#[test]
fn the_area_moves_are_exact_with_many_rounds_and_with_one() {
    keeps_the_joint_distribution(4000, |sampler| (0..2).for_each(|_| sampler.move_areas()));
    keeps_the_joint_distribution(4000, |sampler| {
        sampler.rounds = 1;
        sampler.move_areas();
    });
}

#[test]
fn the_area_moves_are_exact_without_traits_and_with_fixed_scales() {
    let designs: [fn() -> Design; 3] = [
        || Design { traits: Vec::new(), ..design() },
        || Design { sigma_similar: Prior::Fixed { value: 0.8 }, ..design() },
        || {
            let priors = Priors { sigma_b: Prior::Fixed { value: 0.3 }, ..design().priors };
            Design { priors, ..design() }
        },
    ];
    for design in designs {
        let z = drift_under(design, 2500, |_, _| {}, |sampler| sampler.move_areas());
        assert!(z < PASS, "{z}");
    }
}

#[test]
fn the_cell_moves_are_exact() {
    keeps_the_joint_distribution(6000, |sampler| (0..4).for_each(|_| sampler.move_noise()));
}

#[test]
fn whole_sweeps_are_exact() {
    keeps_the_joint_distribution(3000, |sampler| (0..4).for_each(|_| sampler.sweep().unwrap()));
}

#[test]
fn the_test_fails_without_the_remainder_or_with_a_wrong_term() {
    let untested = |sampler: &mut Sampler| {
        sampler.exact = false;
        sampler.sweep().unwrap();
    };
    assert!(drift(500, |_, _| {}, untested) > PASS);
    // Wrong priors, and hidden counts taken at their lower bound.
    let mistakes: [Mistake; 3] = [
        |design, _| design.sigma_similar = Prior::HalfNormal { sd: 1.3 },
        |design, _| design.priors.cor_b.eta += 2.0,
        |_, upper| upper.iter_mut().step_by(3).filter(|x| **x == 4.0).for_each(|x| *x = 1.0),
    ];
    for mistake in mistakes {
        let z = drift(2000, mistake, |sampler| (0..2).for_each(|_| sampler.sweep().unwrap()));
        assert!(z > PASS, "{z}");
    }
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
    let mistakes: [fn(&mut Design); 5] = [
        |x| x.traits.push(0.0),
        |x| x.traits[0] = f64::NAN,
        |x| x.time.clear(),
        |x| x.common.coefficients[0].0 = 3,
        |x| x.effects[1] = 2.0,
    ];
    for mistake in mistakes {
        let mut wrong = design();
        mistake(&mut wrong);
        let counts = Counts::new(&ones, None, &ones).unwrap();
        assert!(Spacetime::new(wrong, counts, &ragged_graph()).is_err());
    }
}
