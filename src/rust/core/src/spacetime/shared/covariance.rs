//! Updates of the covariance that the areas' own effects share with those of similar areas, and of
//! `rho`, which trades off against it.

use super::rho;
use crate::dispatch;
use crate::random::{Rng, uniform};
use crate::simd::{Isa, Lanes, Vector};
use crate::spacetime::algebra::{Matrix, inner_products};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::terms::lasting::Lasting;
use crate::spacetime::terms::similar::Similar;
use crate::spacetime::updates::Order;

/// The centred update: given the effects, so that the likelihood plays no part.
pub fn update_given_effects<'a>(
    (lasting, similar): (&mut Lasting<'a>, &mut Similar<'a>),
    order: Order,
    (rng, isa): (&mut Rng, Isa),
) {
    let (design, size) = (&lasting.model.design, lasting.panel.effects);
    let (priors, rows) =
        ((&design.sigma, design.correlation), lasting.panel.areas() + similar.model.traits.count());
    let ([plain, rough], traits) = (lasting.scatter(isa), similar.coefficients());
    let traits = traits.transpose() * traits;
    let traits = Vec::from_iter((0..size * size).map(|i| traits[(i % size, i / size)]));
    // The more rows, the less the prior matters, and the more the proposals from the likelihood do.
    let needed = (2.5 * size as f64 / rows as f64).powi(2);
    let by_row = if design.sigma.is_fixed() || uniform(rng) < needed { size } else { 0 };
    for k in order.over(by_row + 2) {
        let (rho, weight) = (lasting.rho, similar.sigma.powi(-2));
        let entry = |i: usize| (1.0 - rho) * plain[i] + rho * rough[i] + weight * traits[i];
        let total = Vec::from_iter((0..size * size).map(entry));
        if k > by_row {
            lasting.covariance.update_regressions(priors, (total, rows), order, rng);
        } else if k == by_row {
            rho::update_given_effects((lasting, similar), [&plain, &rough], rng);
        } else {
            lasting.covariance.update_row_given_effects(k, priors, (&total, rows), order, rng);
        }
    }
}

/// The non-centred update: given the independent fields, so that the effects move with the factor.
/// This is what lets a scale near zero, and its correlations, move freely.
pub fn update_given_fields(
    (lasting, similar): (&mut Lasting, &mut Similar),
    areas: &mut [AreaLikelihood],
    order: Order,
    (rng, isa): (&mut Rng, Isa),
) {
    let (design, size, blocks) = (&lasting.model.design, lasting.panel.effects, areas.len());
    let (inverse, before) = (lasting.covariance.inverse_matrix(), similar.fields().to_vec());
    let whiten = Matrix::new(size, size, |j, k| inverse[(k, j)]);
    // By block, then field.
    let (mut fields, mut weighted) = (Lanes::zeros(size * blocks), Lanes::zeros(blocks));
    let (mut sum, mut white) = (Lanes::zeros(size), Lanes::zeros(size));
    dispatch!(isa, V => for block in 0..blocks {
        for (k, sum) in sum.iter_mut().enumerate() {
            *sum = lasting.fields[block * size + k] + before[block * size + k];
        }
        whiten.times::<V>(&sum, 1, &mut white);
        fields[block..].iter_mut().step_by(blocks).zip(&white).for_each(|(to, &x)| *to = x);
    });
    let (mut gradient, mut precision) = (vec![0.0; size], vec![0.0; size * size]);
    for k in order.over(size) {
        dispatch!(isa, V => {
            for (out, area) in weighted.iter_mut().zip(&*areas) {
                *out = area.gradient::<V>(k).lanes();
            }
            inner_products::<V>(&weighted, &fields, &mut gradient[..=k]);
            for j in 0..=k {
                for ((out, area), &field) in weighted.iter_mut().zip(&*areas).zip(&fields[j * blocks..]) {
                    *out = area.precision(k)[k] * field;
                }
                inner_products::<V>(&weighted, &fields, &mut precision[j * size..][..=j]);
                (0..j).for_each(|i| precision[i * size + j] = precision[j * size + i]);
            }
        });
        let (quadratic, priors) =
            ((&gradient[..=k], &precision[..], size), (&design.sigma, design.correlation));
        let change = lasting.covariance.update_row(
            k,
            quadratic,
            priors,
            (order, rng),
            |linear, square, _| linear - 0.5 * square,
        );
        dispatch!(isa, V => for (block, area) in areas.iter_mut().enumerate() {
            let mut moved = V::zero();
            for (j, &by) in change.iter().enumerate() {
                moved = V::load(&fields[j * blocks + block]).mul_add(V::splat(by), moved);
            }
            area.moved[k] += moved.lanes();
            lasting.fields[block * size + k] += moved.lanes();
        });
    }
    let turn = inverse.transpose() * lasting.covariance.matrix().transpose();
    similar.set(similar.coefficients() * turn, isa);
    for (own, (&before, &after)) in
        lasting.fields.iter_mut().zip(before.iter().zip(similar.fields()))
    {
        *own += before - after;
    }
}
