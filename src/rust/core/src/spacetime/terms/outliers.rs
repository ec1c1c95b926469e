//! The lasting effects of the few areas that are unlike the rest. An area's are independent and
//! normal, with a variance from a mixture that is nearly always zero.

use super::lasting::Conditional;
use crate::error::require;
use crate::random::{LaneRng, Rng, normal};
use crate::simd::cholesky::{factorise, packed, triangle};
use crate::simd::{Isa, Lanes, LogProduct, Vector};
use crate::spacetime::algebra::{add_scaled, divide_by_lower, divide_by_upper, dot_lanes};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::mixture::{COMPONENTS, Mixture};
use crate::spacetime::panel::Panel;
use crate::spacetime::term::{AreaEffects, Term, add_mean, record_each, record_lasting};
use crate::spacetime::updates::Step;
use crate::{Result, dispatch};

#[derive(Clone, Debug)]
pub struct OutliersDesign {
    pub mixture: Mixture,
    /// Each effect's standard deviation, as a multiple of the mixture's.
    pub spreads: Vec<f64>,
}

impl OutliersDesign {
    pub fn checked(self, panel: &Panel) -> Result<Self> {
        self.mixture.check()?;
        require(self.spreads.len() == panel.effects, "the outliers do not match the effects")?;
        Ok(self)
    }
}

#[derive(Clone)]
pub struct Outliers<'a> {
    panel: &'a Panel,
    design: &'a OutliersDesign,
    /// By effect, then block.
    pub fields: Vec<Lanes>,
    /// By block.
    pub variances: Vec<Lanes>,
}

impl<'a> Outliers<'a> {
    pub fn start(panel: &'a Panel, design: &'a OutliersDesign) -> Self {
        let fields = Lanes::zeros(panel.blocks() * panel.effects);
        Self { panel, design, fields, variances: Lanes::zeros(panel.blocks()) }
    }

    /// A block's variances, and the change in its effects, under a `step` that is reversible for their
    /// prior. Only a whole one draws the variances.
    pub fn prior_step(
        &self,
        block: usize,
        step: Step,
        noise: &[Lanes],
        rng: &mut Rng,
    ) -> (Lanes, Vec<Lanes>) {
        let variances = self.design.mixture.prior_step(self.variances[block], step, rng);
        let (sd, own) = (Lanes(variances.0.map(f64::sqrt)), self.block(block));
        let spreads = self.design.spreads.iter().enumerate();
        (
            variances,
            spreads.map(|(k, &spread)| step.toward(own[k], noise[k] * sd * spread)).collect(),
        )
    }

    pub fn block(&self, block: usize) -> &[Lanes] {
        &self.fields[block * self.panel.effects..][..self.panel.effects]
    }

    /// Proposes for one area a [jump](Mixture::jump) with effects from their prior, or else a step.
    /// Writes the `change`, and returns the variance and what the priors add to the acceptance.
    pub fn jump(&self, [block, lane]: [usize; 2], change: &mut [Lanes], rng: &mut Rng) -> [f64; 2] {
        let from = self.variances[block].0[lane];
        let jump = self.design.mixture.jump(from, rng);
        let (step, (variance, odds)) =
            jump.map_or((Step::new(0.6), (from, 0.0)), |jump| (Step::WHOLE, jump));
        for ((out, own), spread) in
            change.iter_mut().zip(self.block(block)).zip(&self.design.spreads)
        {
            let fresh = variance.sqrt() * spread * normal(rng);
            out.0[lane] = (step.keep - 1.0) * own.0[lane] + step.fresh * fresh;
        }
        [variance, odds]
    }

    /// Whether an area of a block is beyond the first component. Its effects may then lie where the
    /// approximation is far too steep, and only short steps lead back.
    pub fn is_far(&self, block: usize) -> bool {
        self.variances[block].0.iter().any(|&x| x > self.design.mixture.scales[0].powi(2))
    }

    /// A `step` for a block under the approximation, with the areas' own effects integrated out. Only
    /// a whole one draws the variances. Returns those and the change in the effects. `own` is left
    /// ready for the same step.
    pub fn draw(
        &self,
        (block, likelihood): (usize, &AreaLikelihood),
        (own, step): (&mut Conditional, Step),
        rng: &mut LaneRng,
        isa: Isa,
    ) -> (Lanes, Vec<Lanes>) {
        let (size, spreads) = (self.panel.effects, &self.design.spreads);
        let current = self.block(block);
        let mut scratch = Lanes::zeros(size * (size + 2) + 2 * triangle(size));
        // The likelihood's precision, divided by the factor of `own`.
        let (divided, rest) = scratch.split_at_mut(size * size);
        let (precision, rest) = rest.split_at_mut(triangle(size));
        let (factor, rest) = rest.split_at_mut(triangle(size));
        let (gradient, solved) = rest.split_at_mut(size);
        let mut change = Lanes::zeros(size);
        let variance = dispatch!(isa, V => {
            for (k, column) in divided.chunks_mut(size).enumerate() {
                column.copy_from_slice(&likelihood.precision(k)[..size]);
                divide_by_lower::<V>(&own.factor, column);
            }
            // The marginal likelihood of the effects over their spreads, about zero.
            for (i, column) in divided.chunks(size).enumerate() {
                gradient[i] = (likelihood.gradient::<V>(i) - dot_lanes(column, &own.solved)).lanes();
                for j in 0..=i {
                    let entry = likelihood.precision(i)[j] - dot_lanes::<V>(column, &divided[j * size..]).lanes();
                    precision[packed(i, j)] = entry * (spreads[i] * spreads[j]);
                    gradient[i] += entry * current[j];
                    if j < i {
                        gradient[j] += entry * current[i];
                    }
                }
            }
            gradient.iter_mut().zip(spreads).for_each(|(x, &spread)| *x = *x * spread);

            // Each scale in turn, and then the one that was drawn.
            let (mut gains, mut variance) = ([V::zero(); COMPONENTS], V::zero());
            let held = step.keep > 0.0;
            for i in if held { COMPONENTS } else { 0 }..=COMPONENTS {
                variance = match self.design.mixture.scales.get(i) {
                    Some(scale) => V::splat(scale * scale),
                    None if held => V::load(&self.variances[block]),
                    None => self.design.mixture.draw(gains, rng) * V::load(&self.panel.layout.present[block]),
                };
                factorise(size, factor, #[inline(always)] |i, j| {
                    variance.mul_add(V::load(&precision[triangle(i) + j]), V::splat(f64::from(i == j)))
                });
                solved.copy_from_slice(gradient);
                divide_by_lower::<V>(factor, solved);
                if let Some(gain) = gains.get_mut(i) {
                    let mut determinant = LogProduct::<V>::empty();
                    for k in 0..size {
                        determinant.include(V::load(&factor[packed(k, k)]));
                    }
                    *gain = (V::splat(0.5) * variance).mul_add(dot_lanes(solved, solved), determinant.by_lane());
                }
            }
            rng.fill_normal::<V>(&mut change);
            for (x, &solved) in change.iter_mut().zip(&*solved) {
                *x = *x * variance.sqrt().lanes() * (step.fresh / (1.0 - step.keep)) + solved * variance.lanes();
            }
            divide_by_upper::<V>(factor, &mut change);
            for (k, column) in divided.chunks(size).enumerate() {
                change[k] = change[k] * spreads[k] - current[k];
                own.solved.iter_mut().zip(column).for_each(|(solved, &x)| *solved -= x * change[k]);
                change[k] = change[k] * (1.0 - step.keep);
            }
            variance.lanes()
        });
        (variance, change)
    }
}

impl Term for Outliers<'_> {
    fn add_to(&self, block: usize, sum: &mut AreaEffects) {
        add_scaled(&mut sum.lasting, self.block(block), 1.0);
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        let variance = |area| self.panel.layout.value(&self.variances, 1, 0, area);
        match variable {
            "b" => record_lasting(self.panel, self, &self.fields, out),
            "sigma_outlier" => record_each(out, |area| variance(area).sqrt()),
            _ => {}
        }
    }

    fn add_mean(&self, means: &mut [f64]) {
        add_mean(self.panel, &self.fields, means);
    }
}
