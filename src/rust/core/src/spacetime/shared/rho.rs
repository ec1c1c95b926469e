//! The updates of `rho`. The scales of the lasting effects move with it, so that the prior's
//! determinant stays, which is the ridge along which the effects cannot tell them apart. The traits'
//! scale moves against them, if it is free.

use super::axes::{Axes, tell};
use crate::random::Rng;
use crate::simd::{Isa, Lanes};
use crate::slice::slice_sample_near;
use crate::spacetime::algebra::{add_scaled, dot};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::terms::lasting::Lasting;
use crate::spacetime::terms::similar::Similar;
use crate::spacetime::updates::update_share;

struct Ridge<'a, 'b> {
    lasting: &'b mut Lasting<'a>,
    similar: &'b mut Similar<'a>,
    scales: Vec<f64>,
    /// The log determinant of the Leroux precision, where the move starts.
    start: f64,
    /// The sum of the squares of the traits' coefficients, with the effects made independent.
    traits: f64,
}

impl<'a, 'b> Ridge<'a, 'b> {
    /// `None` if `rho` is fixed.
    fn new(lasting: &'b mut Lasting<'a>, similar: &'b mut Similar<'a>) -> Option<Self> {
        let (model, covariance) = (lasting.model, &lasting.covariance);
        (!model.design.rho.is_fixed()).then_some(())?;
        let scales = (0..covariance.size).map(|k| covariance.scale(k)).collect();
        let white = similar.coefficients() * covariance.inverse_matrix().transpose();
        let (start, traits) = (model.log_determinant(lasting.rho), white.squared_norm_l2());
        Some(Self { lasting, similar, scales, start, traits })
    }

    /// What the scales are multiplied by at `rho`, and the log prior there, less that of `rho` and
    /// the quadratic form of the own effects.
    fn at(&self, rho: f64) -> (f64, f64) {
        let (model, size) = (self.lasting.model, self.scales.len() as f64);
        let (prior, gain) = (&model.design.sigma, model.log_determinant(rho) - self.start);
        if prior.is_fixed() {
            return (1.0, 0.5 * size * gain);
        }
        let by = (0.5 * gain / self.lasting.panel.areas() as f64).exp();
        let of_scales: f64 = self.scales.iter().map(|x| prior.log_density(by * x) + by.ln()).sum();
        let Similar { model, sigma, .. } = *self.similar;
        let of_traits = if model.sigma.is_fixed() {
            -size * model.traits.count() as f64 * by.ln() - 0.5 * self.traits / (by * sigma).powi(2)
        } else {
            model.sigma.log_density(sigma / by) - by.ln()
        };
        (by, of_scales + of_traits)
    }

    fn go_to(self, rho: f64) {
        let by = self.at(rho).0;
        self.lasting.rho = rho;
        self.lasting.covariance.factor.iter_mut().for_each(|x| *x *= by);
        if !self.similar.model.sigma.is_fixed() {
            self.similar.sigma /= by;
        }
    }
}

/// The centred update: given the own effects, of which this is the [`Lasting::scatter`].
pub fn update_given_effects<'a>(
    (lasting, similar): (&mut Lasting<'a>, &mut Similar<'a>),
    scatter: [&[f64]; 2],
    rng: &mut Rng,
) {
    let Some(ridge) = Ridge::new(lasting, similar) else { return };
    let (Lasting { model, rho, .. }, precision) =
        (&*ridge.lasting, ridge.lasting.covariance.precision());
    let [plain, rough] = scatter.map(|x| dot(&precision, x));
    let to = update_share(rng, &model.design.rho, *rho, |rho| {
        let (by, log_prior) = ridge.at(rho);
        log_prior - 0.5 * ((1.0 - rho) * plain + rho * rough) / (by * by)
    });
    ridge.go_to(to);
}

/// The update with each axis's own field integrated out. The fields keep their standardised values.
pub fn update_with_fields<'a>(
    (lasting, similar): (&mut Lasting<'a>, &mut Similar<'a>),
    areas: &mut [AreaLikelihood],
    (rng, isa): (&mut Rng, Isa),
) -> Option<()> {
    let ridge = Ridge::new(lasting, similar)?;
    let (axes, rho) = (Axes::of_areas(ridge.lasting, areas, isa)?, ridge.lasting.rho);
    let mut fields = axes.place(&ridge.lasting.fields);
    let gradients = axes.gradients_without(&fields);
    // A sheaf's factor, its gradient divided by that, and its log likelihood.
    let integrate = |sheaf: usize, rho: f64, by: f64| {
        let (factor, mut solved) =
            (axes.factor(sheaf, rho, Lanes([by.powi(-2); _])), gradients[sheaf].clone());
        factor.forward::<1>(&mut solved);
        let fit = solved.iter().map(|&x| x * x).sum::<Lanes>() * 0.5 - factor.log_determinants();
        (factor, solved, fit)
    };
    let sheaves = axes.to_sheaves(&fields).into_iter().enumerate();
    let standardised = axes.panel.share_out(sheaves, |(sheaf, mut x)| {
        let (factor, solved, fit) = integrate(sheaf, rho, 1.0);
        factor.whiten(&mut x);
        add_scaled(&mut x, &solved, -1.0);
        (x, fit)
    });
    let prior = ridge.lasting.model.design.rho;
    let of_odds = |rho: f64| prior.log_density(rho) + (rho * (1.0 - rho)).ln();
    let density = of_odds(rho)
        + ridge.at(rho).1
        + axes.total(standardised.iter().map(|x| x.1))
        + axes.coupling(&fields);
    let (from, share_of) = ((rho / (1.0 - rho)).ln(), |x: f64| 1.0 / (1.0 + (-x).exp()));
    let (to, _) = slice_sample_near(rng, (from, density), 3.0, |x| {
        let (rho, (by, log_prior)) = (share_of(x), ridge.at(share_of(x)));
        let found = axes.panel.share_out(standardised.iter().enumerate(), |(sheaf, (white, _))| {
            let (factor, mut x, fit) = integrate(sheaf, rho, by);
            add_scaled(&mut x, white, 1.0);
            factor.backward::<1>(&mut x);
            (x, fit)
        });
        let (sheaves, fits): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        fields = axes.to_fields(&sheaves);
        of_odds(rho) + log_prior + axes.total(fits) + axes.coupling(&fields)
    });
    (to != from).then_some(())?;
    let effects = axes.effects(&fields);
    tell(areas, &ridge.lasting.fields, &effects);
    ridge.lasting.fields = effects;
    ridge.go_to(share_of(to));
    Some(())
}
