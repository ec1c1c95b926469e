//! The move between the scale of the areas' own levels and that of `v`. A persistent `v` is much
//! like a level, so given either, the other's scale would hardly change. Both are integrated out
//! under the approximation, and keep their standardised values.

use crate::dispatch;
use crate::graph::Factor;
use crate::random::Rng;
use crate::simd::{Isa, Lanes, LogProduct, Vector, WIDTH};
use crate::slice::slice_sample_near;
use crate::spacetime::algebra::dot;
use crate::spacetime::area_likelihood::{AreaLikelihood, Band};
use crate::spacetime::panel::Panel;
use crate::spacetime::terms::lasting::Lasting;
use crate::spacetime::terms::passing::Passing;
use crate::spacetime::terms::similar::Similar;

/// Roughly the squared scale of the level that has the same spread as a unit variance of `v`.
fn exchange_rate(lasting: &Lasting) -> f64 {
    let Panel { graph, .. } = lasting.panel;
    let degree = 2.0 * graph.edges().count() as f64 / graph.areas() as f64;
    0.8 * (1.0 - lasting.rho + 0.7 * lasting.rho * degree)
}

/// The share of the areas' lasting differences in level that is due to `v`.
pub fn share_of_passing(lasting: &Lasting, passing: &Passing) -> f64 {
    let of_v = exchange_rate(lasting) * passing.persistence * passing.sigma.powi(2);
    of_v / (of_v + lasting.covariance.scale(0).powi(2))
}

/// With `v` integrated out under its `prior`: the log likelihood up to that prior's determinant, and
/// each block's gradient and weight for a change in level. `series` are each block's for `v`.
fn integrate_passing(series: &[[Lanes; 2]], prior: &Band, isa: Isa) -> (f64, Vec<[Lanes; 2]>) {
    let mut levels = Vec::new();
    let value = dispatch!(isa, V => {
        let (mut determinant, mut fit) = (LogProduct::<V>::empty(), V::zero());
        for block in series.chunks(prior.diagonal.len()) {
            let [mut ratio, mut pull, mut cross, mut gradient, mut weight] = [V::zero(); 5];
            for ([own_gradient, own_weight], &diagonal) in block.iter().zip(&prior.diagonal) {
                let (own_gradient, own_weight) = (V::load(own_gradient), V::load(own_weight));
                let pivot = ratio.neg_mul_add(V::splat(prior.beside), own_weight + V::splat(diagonal));
                let inverse = V::one() / pivot;
                (pull, cross) = (ratio.neg_mul_add(pull, own_gradient), ratio.neg_mul_add(cross, own_weight));
                determinant.include(pivot / V::splat(diagonal));
                fit += pull * pull * inverse;
                gradient += own_gradient - pull * cross * inverse;
                weight += own_weight - cross * cross * inverse;
                ratio = V::splat(prior.beside) * inverse;
            }
            levels.push([gradient.lanes(), weight.lanes()]);
        }
        0.5 * (fit.sum() - determinant.sum())
    });
    (value, levels)
}

/// The log determinant of a `band`, over the product of its diagonal.
fn scaled_log_determinant(band: &Band) -> f64 {
    let mut pivot = f64::INFINITY;
    let step = |diagonal: &f64| {
        pivot = diagonal - band.beside * band.beside / pivot;
        (pivot / diagonal).ln()
    };
    band.diagonal.iter().map(step).sum()
}

/// A place on the path of the move.
struct Point<'a> {
    log_density: f64,
    /// Of the level's scale to what it was.
    ratio: f64,
    sigma: f64,
    persistence: f64,
    /// Of the levels' precision, and their gradient divided by it.
    factor: Factor<'a>,
    solved: Vec<f64>,
}

/// Changes the variance of `v`. Its persistence follows so that its yearly changes stay as large,
/// and the level's scale so that the lasting differences do.
pub fn update(
    (lasting, similar, passing): (&mut Lasting, &Similar, &mut Passing),
    areas: &mut [AreaLikelihood],
    (rng, isa): (&mut Rng, Isa),
) {
    let (panel, model, of_v) = (lasting.panel, lasting.model, passing.design);
    if [model.design.sigma, of_v.sigma, of_v.persistence].iter().any(|prior| prior.is_fixed()) {
        return;
    }
    let mut series = Vec::with_capacity(passing.v.len());
    dispatch!(isa, V => for area in &*areas {
        for year in 0..panel.years {
            series.push(area.of_passing::<V>(year));
        }
    });
    // Each level, and its prior mean given the other effects, at the present scale.
    let precision = &lasting.covariance.precision()[..panel.effects];
    let pair = |own: &[Lanes]| {
        let pull: Lanes = own.iter().zip(precision).map(|(&x, &by)| x * by).sum();
        [own[0], own[0] - pull / precision[0]]
    };
    let pairs = Vec::from_iter(lasting.fields.chunks(panel.effects).flat_map(pair));
    let leroux = lasting.leroux(&pairs, 2);
    let traits = Vec::from_iter(similar.coefficients().row_iter().map(|own| {
        let pull: f64 = own.iter().zip(precision).map(|(x, by)| x * by).sum();
        [own[0], own[0] - pull / precision[0]].map(|x| x / similar.sigma)
    }));

    let (elimination, places) = (&model.determinant.elimination, &model.places);
    let (scale, variance, rate, rho) =
        (lasting.covariance.scale(0), passing.sigma.powi(2), exchange_rate(lasting), lasting.rho);
    let mut trial = passing.clone();
    let mut at = |x: f64| {
        let ratio = (1.0 - rate * variance * x.exp_m1() / (scale * scale)).sqrt();
        let (sigma, persistence) =
            (passing.sigma * (0.5 * x).exp(), 1.0 - (1.0 - passing.persistence) * (-x).exp());
        if !(ratio > 0.0 && persistence > 0.0 && persistence < 1.0) {
            return None;
        }
        (trial.sigma, trial.persistence) = (sigma, persistence);
        let (band, tightness) = (trial.band(), precision[0] / (ratio * ratio));
        let (likelihood, levels) = integrate_passing(&series, &band, isa);
        let mut squares: f64 = traits.iter().map(|[own, mean]| (own - ratio * mean).powi(2)).sum();
        let gradient = |&(block, lane): &(usize, usize)| {
            let residual = |x: &[Lanes]| x[2 * block].0[lane] - ratio * x[2 * block + 1].0[lane];
            squares += residual(&pairs) * residual(&leroux);
            levels[block][0].0[lane] - tightness * residual(&leroux)
        };
        let mut solved = Vec::from_iter(places.iter().map(gradient));
        let diagonal = |i: usize| {
            let (block, lane) = places[i];
            tightness * (1.0 - rho + rho * panel.layout.degree[block].0[lane])
                + levels[block][1].0[lane]
        };
        let factor = elimination.factor(diagonal, -tightness * rho)?;
        factor.forward(&mut solved);
        let log_prior = model.design.sigma.log_density(ratio * scale)
            + of_v.sigma.log_density(sigma)
            + of_v.persistence.log_density(persistence)
            - (ratio * sigma).ln();
        let of_passing =
            likelihood + 0.5 * (panel.blocks() * WIDTH) as f64 * scaled_log_determinant(&band);
        let of_levels = 0.5 * (dot(&solved, &solved) - tightness * squares)
            - factor.log_determinant()
            - (places.len() + traits.len()) as f64 * ratio.ln();
        let log_density = log_prior + of_passing + of_levels;
        log_density.is_finite().then_some(Point {
            log_density,
            ratio,
            sigma,
            persistence,
            factor,
            solved,
        })
    };
    let Some(from) = at(0.0) else { return };
    let mut last = None;
    let (x, _) = slice_sample_near(rng, (0.0, from.log_density), 3.0, |x| {
        last = at(x);
        last.as_ref().map_or(f64::NEG_INFINITY, |point| point.log_density)
    });
    let Some(mut to) = last.filter(|_| x != 0.0) else { return };

    to.solved.iter_mut().zip(from.solved).for_each(|(new, old)| *new -= old);
    to.factor.backward(&mut to.solved);
    for (&(block, lane), by) in places.iter().zip(to.solved) {
        lasting.fields[block * panel.effects].0[lane] += by;
        areas[block].moved[0].0[lane] += by;
    }
    lasting.covariance.factor[0] *= to.ratio;
    (passing.sigma, passing.persistence) = (to.sigma, to.persistence);
    let band = passing.band();
    dispatch!(isa, V => for area in areas {
        area.eliminate::<V>(&band);
    });
}
