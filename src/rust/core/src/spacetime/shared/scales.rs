//! The update of the lasting effects' scale along each [axis](super::axes), with the own field
//! integrated out. Where the data fix a few areas and say little of the others, the updates of
//! [`covariance`](super::covariance) are held still by one kind or the other.

use faer::Mat;
use rand::seq::SliceRandom;

use super::axes::Axes;
use crate::random::{Rng, accept, normal, uniform};
use crate::simd::{Isa, Lanes, WIDTH};
use crate::spacetime::algebra::{add_scaled, cholesky};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::terms::lasting::{Lasting, LastingDesign};
use crate::spacetime::terms::similar::Similar;

/// The covariance, as the sum of the squares of the axes' `directions`, each multiplied by one of
/// the `ratios`.
fn covariance(directions: &Mat<f64>, ratios: &[f64], (i, j): (usize, usize)) -> f64 {
    ratios.iter().enumerate().map(|(k, x)| x * x * directions[(i, k)] * directions[(j, k)]).sum()
}

/// The log prior of the log `ratios`, up to terms that are free of the one on `axis`. The axes are
/// eigenvectors, so the Jacobian holds the gaps between their eigenvalues.
fn log_prior(design: &LastingDesign, axes: &Axes, ratios: &[f64], axis: usize) -> f64 {
    let (size, power) = (ratios.len(), 2.0 * (design.correlation.eta - 1.0));
    let eigenvalue = |k: usize| axes.eigenvalues[k] * ratios[k] * ratios[k];
    let each = (0..size).map(|k| {
        let sigma = covariance(&axes.directions, ratios, (k, k)).sqrt();
        let gap = if k == axis { eigenvalue(k) } else { eigenvalue(k) - eigenvalue(axis) };
        design.sigma.log_density(sigma) - (size as f64 + power) * sigma.ln() + gap.abs().ln()
    });
    each.sum::<f64>() + power * ratios[axis].ln()
}

/// A Metropolis step on each axis. The traits' coefficients change in proportion, and the own field
/// keeps its standardised values.
pub fn update<'a>(
    (lasting, similar): (&mut Lasting<'a>, &mut Similar<'a>),
    areas: &mut [AreaLikelihood],
    (rng, isa): (&mut Rng, Isa),
) -> Option<()> {
    let (design, rho, size) = (&lasting.model.design, lasting.rho, lasting.panel.effects);
    (!design.sigma.is_fixed()).then_some(())?;
    let mut axes = Axes::of_areas(lasting, areas, isa)?;
    let (mut own, of_traits) = (axes.place(&lasting.fields), axes.place(similar.fields()));
    let leroux = lasting.leroux(&own, size);
    let mut draw = |_| (0.7 * (-1.5 * uniform(rng)).exp() * normal(rng)).exp();
    let proposed =
        Vec::from_iter(axes.weights.iter().map(|_| Lanes(std::array::from_fn(&mut draw))));
    let factors = axes.panel.share_out(0..2 * proposed.len(), |i| {
        let (ratios, one) = (proposed[i / 2], Lanes([1.0; WIDTH]));
        let factor =
            axes.factor(i / 2, rho, if i % 2 == 0 { one } else { one / (ratios * ratios) });
        let log_determinants = factor.log_determinants();
        (factor, log_determinants)
    });
    let (mut ratios, mut order) = (vec![1.0; size], Vec::from_iter(0..size));
    order.shuffle(rng);
    for axis in order {
        let (sheaf, at) = (axis / WIDTH, axis % WIDTH);
        let ([(before, log_before), (after, log_after)], ratio) =
            ([&factors[2 * sheaf], &factors[2 * sheaf + 1]], proposed[sheaf].0[at]);
        let [field, leroux, traits, slopes] =
            [&own, &leroux, &of_traits, &axes.gradients].map(|x| axes.on(axis, x));
        let weights = axes.weights_on(axis);
        // The gradient of the log posterior is the precision times the way to the conditional mean.
        let mut pulls = slopes.clone();
        add_scaled(&mut pulls, &leroux, -1.0);
        let mut x = axes.spread(&pulls);
        before.forward::<1>(&mut x);
        let each = |i: usize| slopes[i] + weights[i] * (field[i] - traits[i] * (ratio - 1.0));
        let mut moved = axes.spread(&Vec::from_iter((0..field.len()).map(each)));
        after.forward::<1>(&mut moved);
        add_scaled(&mut moved, &x, -1.0);
        let whole: f64 = moved.iter().map(|x| x.0[at] * x.0[at]).sum();
        after.backward::<1>(&mut moved);
        let moved = axes.collect(&moved, at);

        let change = Vec::from_iter(
            (0..field.len()).map(|i| moved[i] - field[i] + traits[i] * (ratio - 1.0)),
        );
        let of_data: Lanes =
            (0..field.len()).map(|i| change[i] * (slopes[i] - weights[i] * change[i] * 0.5)).sum();
        // The new field's quadratic form is the `whole` less the likelihood's part.
        let squares: Lanes =
            (0..field.len()).map(|i| field[i] * leroux[i] + weights[i] * moved[i] * moved[i]).sum();
        let of_field = 0.5 * (squares.total() - whole) - axes.places.len() as f64 * ratio.ln();
        let from = log_prior(design, &axes, &ratios, axis);
        ratios[axis] = ratio;
        let of_prior = log_prior(design, &axes, &ratios, axis) - from;
        if accept(rng, of_data.total() + of_field + of_prior + log_before.0[at] - log_after.0[at]) {
            own[axis..].iter_mut().step_by(size).zip(moved).for_each(|(own, x)| *own = x);
            axes.moved(axis, &change);
        } else {
            ratios[axis] = 1.0;
        }
    }

    let mut factor = Vec::from_iter(
        (0..size * size).map(|i| covariance(&axes.directions, &ratios, (i % size, i / size))),
    );
    cholesky(&mut factor, size)?;
    let lower =
        |i: usize| if i % size <= i / size { factor[i % size * size + i / size] } else { 0.0 };
    lasting.covariance.factor = (0..size * size).map(lower).collect();
    let stretched = Mat::from_fn(size, size, |k, j| ratios[k] * axes.directions[(j, k)]);
    let coefficients = similar.coefficients() * &axes.whiten * stretched;
    axes.set((lasting, similar), areas, (&own, coefficients));
    Some(())
}
