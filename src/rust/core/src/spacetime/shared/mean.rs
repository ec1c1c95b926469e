//! The update of `rho` and the scales of the common surface with the mean of the areas' own effects
//! integrated out. As `rho` nears one that mean is set free, and it can then stand in for the
//! surface's age pattern, whose scale falls. Given the mean, neither state leads to the other.

use faer::{Col, ColRef, Mat};
use rand::RngExt;

use crate::hamiltonian::Quadratic;
use crate::random::{Rng, accept, normal, uniform};
use crate::simd::Isa;
use crate::spacetime::algebra::{cholesky, divide_by_factor, dot, entries, totals};
use crate::spacetime::terms::common::Common;
use crate::spacetime::terms::common::directions::Directions;
use crate::spacetime::terms::lasting::Lasting;
use crate::spacetime::updates::{Step, gaussian_change};

/// The Metropolis steps in one update.
const TRIES: usize = 24;

/// `directions` are the columns of `Z`. No rate changes.
pub fn update(
    directions: &Directions,
    (common, lasting): (&mut Common, &mut Lasting),
    (rng, isa): (&mut Rng, Isa),
) -> Option<()> {
    let (model, size, areas) = (lasting.model, lasting.panel.effects, lasting.panel.areas());
    let (whole, parts) = (common.prior_along(directions, isa), common.parts_along(directions));
    (!model.design.rho.is_fixed() && !parts.is_empty()).then_some(())?;
    let precision = lasting.covariance.precision_matrix();
    let [plain, rough] = lasting.scatter(isa).map(|x| dot(&entries(precision.as_ref()), &x));
    let pull: Col<f64> = &precision * ColRef::from_slice(&totals(&lasting.fields, size));
    // The log prior of a step that the surface gains and every area loses.
    let along = |rho: f64, scales: &[f64]| {
        let weights = Vec::from_iter(
            parts.iter().map(|x| scales[x.scale].powi(-2) - common.scales[x.scale].powi(-2)),
        );
        let of_parts = |entry: &dyn Fn(&Quadratic) -> f64| {
            parts.iter().zip(&weights).map(|(x, weight)| weight * entry(&x.along)).sum::<f64>()
        };
        let gradient = |i| whole.gradient[i] + (1.0 - rho) * pull[i] + of_parts(&|x| x.gradient[i]);
        let entry = |i, j| {
            whole.precision[(i, j)]
                + (1.0 - rho) * areas as f64 * precision[(i, j)]
                + of_parts(&|x| x.precision[(i, j)])
        };
        (entries(Mat::from_fn(size, size, entry).as_ref()), Vec::from_iter((0..size).map(gradient)))
    };
    // In the log odds of `rho`, and the logs of the scales.
    let density = |rho: f64, scales: &[f64]| {
        let ((mut factor, mut gradient), mut sum) = (along(rho, scales), 0.0);
        cholesky(&mut factor, size)?;
        divide_by_factor(&factor, &mut gradient, |x| sum += 0.5 * dot(x, x));
        sum -= factor.iter().step_by(size + 1).map(|x| x.ln()).sum::<f64>();
        sum += parts.iter().map(|x| x.log_density(scales[x.scale])).sum::<f64>();
        sum += model.design.rho.log_density(rho) + (rho * (1.0 - rho)).ln();
        Some(
            sum + 0.5
                * (size as f64 * model.log_determinant(rho) - (1.0 - rho) * plain - rho * rough),
        )
    };
    let (mut rho, mut scales) = (lasting.rho, common.scales.clone());
    let mut now = density(rho, &scales)?;
    for _ in 0..TRIES {
        let mut jump = |longest: f64| (longest * (-3.0 * uniform(rng)).exp() * normal(rng)).exp();
        let (odds, by, mut to) = (jump(6.0) * rho / (1.0 - rho), jump(3.0), scales.clone());
        to[parts[rng.random_range(0..parts.len())].scale] *= by;
        let share = Some(odds / (1.0 + odds)).filter(|&x| 0.0 < x && x < 1.0);
        if let Some((share, then)) = share.and_then(|x| Some((x, density(x, &to)?)))
            && accept(rng, then - now)
        {
            (rho, scales, now) = (share, to, then);
        }
    }
    let (mut precision, gradient) = along(rho, &scales);
    let step = gaussian_change(rng, &mut precision, gradient, Step::WHOLE)?;
    (lasting.rho, common.scales) = (rho, scales);
    common.move_along(directions, &step);
    lasting.panel.layout.shift(&mut lasting.fields, &Vec::from_iter(step.iter().map(|x| -x)));
    Some(())
}
