//! Fitting the stand-in and the proposals. The result depends on the data alone, and all the
//! chains share it.

use super::add_scaled;
use super::conditional::Conditional;
use super::panel::{Effects, Panel};
use super::posterior::{Point, Posterior};
use super::proposal::{Proposal, Summit};
use super::standin::StandIn;
use crate::random::{Rng, normal, stream};
use crate::simd::Lanes;
use crate::watch::Watch;
use crate::{Error, Result};

/// Refits of the stand-in, and the opposite pairs of draws that each averages over.
const ROUNDS: usize = 6;
const PAIRS: usize = 8;

pub struct Pilot {
    pub stand_in: StandIn,
    /// One for each field.
    pub proposals: Vec<Proposal>,
    /// Near the posterior mean.
    pub effects: Effects,
}

pub fn factor_or_fail<'a>(
    posterior: &'a Posterior,
    stand_in: &'a StandIn,
    field: usize,
    point: Point,
) -> Result<Conditional<'a>> {
    Conditional::new(posterior, stand_in, field, point).ok_or_else(|| {
        Error::Numerical("its data and priors leave an effect all but undetermined".into())
    })
}

impl Pilot {
    pub fn run(posterior: &Posterior, watch: &Watch) -> Result<Self> {
        let panel = &posterior.panel;
        let mut summits: Vec<_> =
            posterior.priors[..panel.fields()].iter().copied().map(Summit::guess).collect();
        let mut effects = find_mode(posterior, &summits, watch)?;
        let mut expansion = Expansion::at(panel, panel.predictor(&effects));
        let mut rng = stream(0, 0, 0);
        for round in 0..ROUNDS {
            let stand_in = expansion.stand_in(panel);
            let mut conditionals = Vec::new();
            for (field, summit) in summits.iter_mut().enumerate() {
                match round {
                    2 => summit.climb(&marginal(posterior, &stand_in, field, &effects, watch)),
                    _ => {
                        summit.climb_scale(&marginal(posterior, &stand_in, field, &effects, watch))
                    }
                }
                watch.check()?;
                let conditional = factor_or_fail(posterior, &stand_in, field, summit.point())?;
                effects = mean(&conditional, &effects);
                conditionals.push(conditional);
            }
            let draws = (0..PAIRS).map(|_| draw(&conditionals, &effects, &mut rng));
            expansion.refit(panel, &effects, draws, if round < 3 { 1.0 } else { 0.5 });
        }
        let stand_in = expansion.stand_in(panel);
        let propose = |(field, summit)| {
            Proposal::new(summit, &marginal(posterior, &stand_in, field, &effects, watch))
        };
        let proposals = summits.into_iter().enumerate().map(propose).collect();
        watch.check()?;
        Ok(Self { stand_in, proposals, effects })
    }
}

/// The log posterior of a field's `tau2` and `rho` under the stand-in, given the other field.
/// It is NaN once the watch is stopped, which soon ends any search.
fn marginal(
    posterior: &Posterior,
    stand_in: &StandIn,
    field: usize,
    effects: &Effects,
    watch: &Watch,
) -> impl Fn(Point) -> f64 {
    move |point| {
        let running = watch.check().ok();
        running.and_then(|()| Conditional::new(posterior, stand_in, field, point)).map_or(
            f64::NAN,
            |conditional| {
                conditional.log_evidence(&conditional.centre(effects))
                    + posterior.log_hyperprior(field, point)
            },
        )
    }
}

/// `effects` with one field and the coefficients at their conditional mean.
pub fn mean(conditional: &Conditional, effects: &Effects) -> Effects {
    let (mut mean, noise) = (effects.clone(), vec![0.0; conditional.dimensions()]);
    conditional.decode(&conditional.centre(effects), &noise, &mut mean);
    mean
}

fn draw(conditionals: &[Conditional], effects: &Effects, rng: &mut Rng) -> Effects {
    let mut drawn = effects.clone();
    for conditional in conditionals {
        let noise: Vec<f64> = (0..conditional.dimensions()).map(|_| normal(rng)).collect();
        conditional.decode(&conditional.centre(&drawn), &noise, &mut drawn);
    }
    drawn
}

/// Newton's method, one field at a time, halving any step that does not climb.
fn find_mode(posterior: &Posterior, summits: &[Summit], watch: &Watch) -> Result<Effects> {
    let panel = &posterior.panel;
    let mut effects = panel.zero();
    if panel.intercept {
        effects.coefficients[0] = panel.level / panel.basis[0][0];
    }
    for _ in 0..60 {
        watch.check()?;
        let mut gain = 0.0;
        for (field, summit) in summits.iter().enumerate() {
            let stand_in = Expansion::at(panel, panel.predictor(&effects)).stand_in(panel);
            let point = summit.point();
            let mut next = mean(&factor_or_fail(posterior, &stand_in, field, point)?, &effects);
            let before = posterior.log_density(field, point, &effects);
            for _ in 0..30 {
                let rise = posterior.log_density(field, point, &next) - before;
                if rise >= 0.0 {
                    (effects, gain) = (next, gain + rise);
                    break;
                }
                let (to, from) = (&mut next.fields[field], &effects.fields[field]);
                blend(Lanes::flat_mut(to), 0.5, Lanes::flat(from));
                blend(&mut next.coefficients, 0.5, &effects.coefficients);
            }
        }
        if gain < 0.5 {
            break;
        }
    }
    Ok(effects)
}

/// Moves `to` by `share` of the way to `x`.
fn blend(to: &mut [f64], share: f64, x: &[f64]) {
    to.iter_mut().zip(x).for_each(|(to, x)| *to += share * (x - *to));
}

/// Each cell's log likelihood as `linear * eta - weight * eta^2 / 2`, fitted near `middle`.
struct Expansion {
    middle: Vec<Lanes>,
    linear: Vec<f64>,
    weight: Vec<f64>,
}

impl Expansion {
    fn at(panel: &Panel, middle: Vec<Lanes>) -> Self {
        let mut sums = [0, 1].map(|_| Lanes::zeros(middle.len()));
        panel.add_derivatives(&middle, 1.0, &mut sums);
        Self::from_derivatives(middle, &sums)
    }

    fn from_derivatives(middle: Vec<Lanes>, [slope, weight]: &[Vec<Lanes>; 2]) -> Self {
        let weight = Lanes::flat(weight).to_vec();
        let mut linear: Vec<f64> =
            Lanes::flat(&middle).iter().zip(&weight).map(|(eta, w)| eta * w).collect();
        add_scaled(&mut linear, 1.0, Lanes::flat(slope));
        Self { middle, linear, weight }
    }

    /// Moves `share` of the way to the mean slope and weight over `draws` and their reflections
    /// in `mean`. Both are held near the last fit, because the likelihood is exponential.
    fn refit(
        &mut self,
        panel: &Panel,
        mean: &Effects,
        draws: impl Iterator<Item = Effects>,
        share: f64,
    ) {
        let mean = panel.predictor(mean);
        let mean = Lanes::flat(&mean);
        for (middle, mean) in Lanes::flat_mut(&mut self.middle).iter_mut().zip(mean) {
            *middle += (mean - *middle).clamp(-1.0, 1.0);
        }
        let mut sums = [0, 1].map(|_| Lanes::zeros(self.middle.len()));
        let mut at = self.middle.clone();
        for drawn in draws {
            let drawn = panel.predictor(&drawn);
            for sign in [-1.0, 1.0] {
                let cells = Lanes::flat(&self.middle).iter().zip(Lanes::flat(&drawn)).zip(mean);
                for (at, ((middle, eta), mean)) in Lanes::flat_mut(&mut at).iter_mut().zip(cells) {
                    *at = middle + sign * (eta - mean).clamp(-3.0, 3.0);
                }
                panel.add_derivatives(&at, 0.5 / PAIRS as f64, &mut sums);
            }
        }
        let fresh = Self::from_derivatives(self.middle.clone(), &sums);
        blend(&mut self.linear, share, &fresh.linear);
        blend(&mut self.weight, share, &fresh.weight);
    }

    fn stand_in(&self, panel: &Panel) -> StandIn {
        StandIn::new(panel, &self.linear, &self.weight)
    }
}
