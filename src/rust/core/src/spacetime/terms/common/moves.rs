//! The proposal of the common surface. Its parts are reversible under the Gaussian likelihood, and
//! each is accepted on what that [misses](SurfaceLikelihood::missed), without a visit to the cells.

use super::Common;
use super::columns::Columns;
use super::likelihood::SurfaceLikelihood;
use crate::random::{Rng, accept, normal, uniform};
use crate::simd::Isa;
use crate::spacetime::algebra::{cholesky, divide_by_factor, dot};
use crate::spacetime::regression::Regression;
use crate::spacetime::term::Shifts;
use crate::spacetime::updates::{Order, Step, update_scale};

/// Updates of every scale in one proposal.
const ROUNDS: usize = 7;
/// Steps of all the coefficients in one proposal.
const TRIES: usize = 4;

/// The order of a proposal's parts, its step, and whether it moves the scales.
pub type Plan = (Order, Step, bool);

struct Mover<'a> {
    columns: Columns<'a>,
    /// With its gradients at a noise of zero.
    likelihood: SurfaceLikelihood,
    /// The noise, given all else.
    standardised: Vec<f64>,
    /// What the Gaussian misses at present.
    missed: f64,
    tested: bool,
    rng: &'a mut Rng,
}

impl Mover<'_> {
    /// What is missed if the smooth surface makes this `change`, and the noise has this scale.
    fn missed(&self, change: &[f64], sigma: f64) -> f64 {
        let each =
            change.iter().zip(&self.standardised).enumerate().map(|(i, (by, standardised))| {
                let (mean, sd) = self.likelihood.conditional(i, sigma);
                let fall = sd * sd * self.likelihood.weights[i] * by;
                self.likelihood.missed(i, by + mean - fall + sd * standardised)
            });
        each.sum()
    }

    /// Whether the columns' coefficients may be `moved` so far from where the gradients are.
    fn accepts(&mut self, moved: &[f64], sigma: f64) -> bool {
        let missed = self.missed(&self.columns.combine(moved), sigma);
        let accepted = !self.tested || accept(self.rng, missed - self.missed);
        if accepted {
            self.missed = missed;
        }
        accepted
    }

    /// A step of the noise in each place.
    fn draw_noise(&mut self, sigma: f64, step: Step) {
        for (i, standardised) in self.standardised.iter_mut().enumerate() {
            let (mean, sd) = self.likelihood.conditional(i, sigma);
            let to = step.keep * *standardised + step.fresh * normal(self.rng);
            let [before, after] =
                [*standardised, to].map(|x| self.likelihood.missed(i, mean + sd * x));
            if !self.tested || accept(self.rng, after - before) {
                *standardised = to;
                self.missed += after - before;
            }
        }
    }
}

impl Common<'_> {
    /// Returns the sizes of the `shifts`, which their terms must then make, and the part of the
    /// remainder's change that it has foreseen. `None` if the arithmetic broke down. Unless it is
    /// `tested`, every part is taken.
    pub fn propose(
        &mut self,
        (mut likelihood, tested): (SurfaceLikelihood, bool),
        shifts: &[Shifts],
        plan @ (order, step, with_scales): Plan,
        (rng, isa): (&mut Rng, Isa),
    ) -> Option<(Vec<f64>, f64)> {
        let model = self.model;
        let columns = Columns::new(&model.basis, shifts.iter().flat_map(|x| &x.columns), isa);
        let less_noise =
            Vec::from_iter(self.smooth(isa).iter().zip(&self.surface).map(|(x, all)| x - all));
        let missed = (0..less_noise.len()).map(|i| likelihood.missed(i, 0.0)).sum();
        let mut foreseen = dot(&likelihood.corrections, &less_noise) - missed;
        likelihood.move_by(&less_noise);
        let standardised = Vec::from_iter(less_noise.iter().enumerate().map(|(i, less)| {
            let (mean, sd) = likelihood.conditional(i, self.sigma_noise);
            (-less - mean) / sd
        }));
        let none = vec![0.0; columns.count()];
        let mut mover = Mover { columns, likelihood, standardised, missed, tested, rng };

        let mut sizes = Vec::new();
        for part in order.over(3) {
            if part == 0 {
                let mut moved = self.regress(&mut mover, shifts, plan)?;
                let change = mover.columns.combine(&moved);
                mover.likelihood.move_by(&change);
                foreseen += dot(&mover.likelihood.corrections, &change);
                sizes = moved.split_off(self.theta.len());
            } else if part == 1 {
                mover.draw_noise(self.sigma_noise, step);
            } else if with_scales {
                let (prior, likelihood) = (&model.design.sigma_noise, &mover.likelihood);
                let sigma =
                    update_scale(mover.rng, prior, self.sigma_noise, |x| likelihood.marginal(x));
                if mover.accepts(&none, sigma) {
                    self.sigma_noise = sigma;
                }
            }
        }
        self.surface = self.smooth(isa);
        for (i, (sum, standardised)) in self.surface.iter_mut().zip(mover.standardised).enumerate()
        {
            let (mean, sd) = mover.likelihood.conditional(i, self.sigma_noise);
            *sum += mean + sd * standardised;
            foreseen += mover.likelihood.corrections[i] * (mean + sd * standardised);
        }
        Some((sizes, foreseen + mover.missed))
    }

    /// Returns how far each column's coefficient has moved.
    fn regress(
        &mut self,
        mover: &mut Mover,
        shifts: &[Shifts],
        (order, step, with_scales): Plan,
    ) -> Option<Vec<f64>> {
        let (model, SurfaceLikelihood { weights, gradients, .. }) = (self.model, &mover.likelihood);
        let shrink = |values: &[f64]| -> Vec<f64> {
            values
                .iter()
                .zip(weights)
                .map(|(x, weight)| x / (1.0 + self.sigma_noise.powi(2) * weight))
                .collect()
        };
        let (gram, gradient) =
            (mover.columns.gram(&shrink(weights)), mover.columns.project(&shrink(gradients)));
        let (mut moved, mut regression) =
            (vec![0.0; gradient.len()], Regression { gram, gradient });
        for part in order.over(if with_scales { 2 * ROUNDS } else { 1 }) {
            if part == 0 {
                self.draw_together(mover, (&mut regression, &mut moved), shifts, step)?;
                continue;
            }
            let before = (self.theta.clone(), self.scales.clone(), regression.gradient.clone());
            if part % 2 == 0 {
                let variance = |i| model.variance(&self.scales, i);
                regression.draw_each(&mut self.theta, variance, (order, step), mover.rng);
            } else {
                self.rescale(&mut regression, order, mover.rng);
            }
            let mut proposed = moved.clone();
            proposed
                .iter_mut()
                .zip(self.theta.iter().zip(&before.0))
                .for_each(|(x, (new, old))| *x += new - old);
            if mover.accepts(&proposed, self.sigma_noise) {
                moved = proposed;
            } else {
                (self.theta, self.scales, regression.gradient) = before;
            }
        }
        Some(moved)
    }

    fn rescale(&mut self, regression: &mut Regression, order: Order, rng: &mut Rng) {
        let model = self.model;
        for scale in order.over(model.spans.len()) {
            let (span, sigma) =
                (model.spans[scale].clone(), std::mem::take(&mut self.scales[scale]));
            let loadings = &model.design.loadings[(scale + 1) * self.theta.len()..];
            let parts = |i| (model.variance(&self.scales, i), loadings[i]);
            let (values, prior) =
                ((span.start, &mut self.theta[span]), &model.design.scales[scale]);
            self.scales[scale] = regression.rescale(values, parts, (prior, sigma), false, rng);
        }
    }

    /// Steps of the coefficients and the `shifts` together, of which some are shorter than `step`.
    fn draw_together(
        &mut self,
        mover: &mut Mover,
        (regression, moved): (&mut Regression, &mut [f64]),
        shifts: &[Shifts],
        step: Step,
    ) -> Option<()> {
        let (mut precision, mut gradient) = (regression.gram.clone(), regression.gradient.clone());
        let (count, mut first) = (gradient.len(), self.theta.len());
        for (i, theta) in self.theta.iter().enumerate() {
            let prior = 1.0 / self.variance(i);
            precision[i * count + i] += prior;
            gradient[i] -= prior * theta;
        }
        for shift in shifts {
            for (i, column) in shift.precision.chunks(shift.columns.len()).enumerate() {
                gradient[first + i] += shift.gradient[i];
                let sums = precision[(first + i) * count + first..].iter_mut();
                sums.zip(column).for_each(|(sum, x)| *sum += x);
            }
            first += shift.columns.len();
        }
        cholesky(&mut precision, count)?;
        // The change so far, and the same in the coordinates that the factor whitens.
        let (mut change, mut white) = (vec![0.0; count], vec![0.0; count]);
        for _ in 0..TRIES {
            let short = mover.tested && uniform(mover.rng) < 0.4;
            let step = if short { Step::new(0.5 * step.fresh) } else { step };
            let (mut to, mut white_to) = (gradient.clone(), Vec::new());
            divide_by_factor(&precision, &mut to, |mode| {
                for (x, from) in mode.iter_mut().zip(&white) {
                    *x += step.keep * (from - *x) + step.fresh * normal(mover.rng);
                }
                white_to = mode.to_vec();
            });
            if mover.accepts(
                &Vec::from_iter(moved.iter().zip(&to).map(|(x, by)| x + by)),
                self.sigma_noise,
            ) {
                (change, white) = (to, white_to);
            }
        }
        for (column, &by) in change.iter().enumerate() {
            regression.moved(column, by);
            moved[column] += by;
        }
        self.theta.iter_mut().zip(&change).for_each(|(theta, by)| *theta += by);
        Some(())
    }
}
