//! The rules for `ax`: the years lived in a closed age group by those who die in it.

use serde::Deserialize;

use super::sheet::Sheet;
use crate::dispatch;
use crate::simd::{Isa, Lanes, Vector, exp, ln, polynomial};

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Separation {
    /// So many years.
    Fixed(f64),
    /// The hazard is constant within the group.
    Constant,
    /// Deaths within the group follow `exp((k - m) t)`, where `k` is the slope of the log rates
    /// around it. To first order this is Greville's `n / 2 - n^2 (m - k) / 12`, but it stays
    /// inside the group at any rate.
    Greville,
    /// The rest are functions of the first group's rate. The next three are for infants.
    AndreevKingkade,
    CoaleDemeny,
    Keyfitz,
    /// For ages 1 to 4.
    CoaleDemenyChild,
    /// For a first group that holds infants and older children together.
    Childhood,
}

/// A function made of three straight lines, which give way to one another at `breaks`.
#[derive(Clone, Copy)]
struct Lines {
    breaks: [f64; 2],
    intercepts: [f64; 3],
    slopes: [f64; 3],
}

impl Lines {
    fn levelling(intercept: f64, slope: f64, from: f64, level: f64) -> Self {
        Self { breaks: [from; 2], intercepts: [intercept, level, level], slopes: [slope, 0.0, 0.0] }
    }

    #[inline(always)]
    fn at<V: Vector>(&self, x: V) -> V {
        let mut y = x.mul_add(V::splat(self.slopes[2]), V::splat(self.intercepts[2]));
        for i in [1, 0] {
            let line = x.mul_add(V::splat(self.slopes[i]), V::splat(self.intercepts[i]));
            y = x.if_below(V::splat(self.breaks[i]), line, y);
        }
        y
    }
}

/// Where the slope of the log hazard within a group comes from.
#[derive(Clone, Copy)]
struct Slope {
    /// Two groups, and the reciprocal of the years between their midpoints.
    between: Option<(usize, usize, f64)>,
    otherwise: f64,
}

/// Mortality is taken as level within groups that end by this age.
const END_OF_CHILDHOOD: f64 = 15.0;
/// The slope of adult log rates, for a table with too few groups to show its own.
const USUAL_SLOPE: f64 = 0.09;
/// A steeper slope than this is noise, as beside a group without deaths.
const STEEPEST_SLOPE: f64 = 0.2;

impl Slope {
    const LEVEL: Self = Self { between: None, otherwise: 0.0 };

    /// From the groups on either side, or the nearest three. Neither the open group nor early
    /// childhood says anything of the slope.
    fn around(age: usize, starts: &[f64], widths: &[f64]) -> Self {
        if starts[age] + widths[age] <= END_OF_CHILDHOOD {
            return Self::LEVEL;
        }
        let first = starts.partition_point(|&start| start < 5.0);
        let end = widths.partition_point(|width| width.is_finite());
        let between = (first + 2 <= end).then(|| {
            let above = (age + 1).max(first + 2).min(end - 1);
            let below = above.saturating_sub(2).max(first);
            let middle = |i: usize| starts[i] + widths[i] / 2.0;
            (below, above, 1.0 / (middle(above) - middle(below)))
        });
        Self { between, otherwise: USUAL_SLOPE }
    }
}

/// A [`Separation`] settled for one age group.
#[derive(Clone, Copy)]
pub(super) struct Rule(Form);

#[derive(Clone, Copy)]
enum Form {
    Fixed(f64),
    Exponential {
        width: f64,
        slope: Slope,
    },
    /// For females and for males.
    OfFirstRate([Lines; 2]),
}

impl Rule {
    pub fn new(separation: Separation, age: usize, starts: &[f64], widths: &[f64]) -> Self {
        let width = widths[age];
        Self(match separation {
            Separation::Fixed(years) => Form::Fixed(years),
            Separation::Constant => Form::Exponential { width, slope: Slope::LEVEL },
            Separation::Greville => {
                Form::Exponential { width, slope: Slope::around(age, starts, widths) }
            }
            Separation::AndreevKingkade => Form::OfFirstRate([
                Lines {
                    breaks: [0.01724, 0.06891],
                    intercepts: [0.14903, 0.04667, 0.31411],
                    slopes: [-2.05527, 3.88089, 0.0],
                },
                Lines {
                    breaks: [0.023, 0.08307],
                    intercepts: [0.14929, 0.02832, 0.29915],
                    slopes: [-1.99545, 3.26021, 0.0],
                },
            ]),
            Separation::CoaleDemeny => Form::OfFirstRate([
                Lines::levelling(0.053, 2.8, 0.107, 0.35),
                Lines::levelling(0.045, 2.684, 0.107, 0.33),
            ]),
            Separation::CoaleDemenyChild => Form::OfFirstRate([
                Lines::levelling(1.522, -1.518, 0.107, 1.361),
                Lines::levelling(1.651, -2.816, 0.107, 1.352),
            ]),
            Separation::Keyfitz => {
                Form::OfFirstRate([Lines::levelling(0.07, 1.7, 0.43 / 1.7, 0.5); 2])
            }
            Separation::Childhood => {
                let lines = Lines::levelling(0.11 * width, 2.4 * width, 0.05, 0.23 * width);
                Form::OfFirstRate([lines; 2])
            }
        })
    }

    /// Writes the `ax` of one age. `female` is the weight of a rule's female form.
    pub fn apply(&self, isa: Isa, rates: &Sheet, age: usize, female: f64, out: &mut [Lanes]) {
        match self.0 {
            Form::Fixed(years) => Lanes::flat_mut(out).fill(years),
            Form::Exponential { width, slope } => {
                dispatch!(isa, V => exponential::<V>(width, slope, rates, age, out));
            }
            Form::OfFirstRate([women, men]) => dispatch!(isa, V => {
                for (rate, out) in rates.row(0).iter().zip(out) {
                    let (women, men) = (women.at(V::load(rate)), men.at(V::load(rate)));
                    *out = (women - men).mul_add(V::splat(female), men).lanes();
                }
            }),
        }
    }
}

#[inline(always)]
fn exponential<V: Vector>(width: f64, slope: Slope, rates: &Sheet, age: usize, out: &mut [Lanes]) {
    // Short loops overlap better in the processor than one long one.
    if let Some((below, above, per_year)) = slope.between {
        let tiny = V::splat(1e-100);
        for ((below, above), out) in rates.row(below).iter().zip(rates.row(above)).zip(&mut *out) {
            let ratio = (V::load(above) + tiny) / (V::load(below) + tiny);
            *out = ratio.max(tiny).min(V::splat(1e100)).lanes();
        }
        for out in &mut *out {
            let slope = ln(V::load(out)) * V::splat(per_year);
            *out = slope.max(V::splat(-STEEPEST_SLOPE)).min(V::splat(STEEPEST_SLOPE)).lanes();
        }
    } else {
        Lanes::flat_mut(out).fill(slope.otherwise);
    }
    let (width, mut largest) = (V::splat(width), V::zero());
    for (rate, out) in rates.row(age).iter().zip(&mut *out) {
        let z = width * (V::load(rate) - V::load(out));
        (*out, largest) = (z.lanes(), largest.max(z.abs()));
    }
    if largest.lanes().0.iter().all(|&z| z < SERIES_REACH) {
        for out in out {
            *out = (width * truncated_mean_near_zero(V::load(out))).lanes();
        }
    } else {
        for out in out {
            *out = (width * truncated_mean(V::load(out))).lanes();
        }
    }
}

/// Below this the series is within 2e-12. Ordinary rates in five-year groups stay below it.
const SERIES_REACH: f64 = 1.1;

/// The mean of a density proportional to `exp(-z t)` on (0, 1): `1 / z - 1 / (exp(z) - 1)`.
#[inline(always)]
fn truncated_mean<V: Vector>(z: V) -> V {
    let grown = exp(z.min(V::splat(200.0))) - V::one();
    let z = z.min(V::splat(1e30));
    z.abs().if_below(V::splat(SERIES_REACH), truncated_mean_near_zero(z), (grown - z) / (grown * z))
}

#[inline(always)]
fn truncated_mean_near_zero<V: Vector>(z: V) -> V {
    /// The even Bernoulli numbers over their factorials.
    const SERIES: [f64; 7] = [
        1.0 / 12.0,
        -1.0 / 720.0,
        1.0 / 30_240.0,
        -1.0 / 1_209_600.0,
        1.0 / 47_900_160.0,
        -691.0 / 1_307_674_368_000.0,
        1.0 / 74_724_249_600.0,
    ];
    z.neg_mul_add(polynomial(z * z, &SERIES), V::splat(0.5))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_truncated_mean_matches_its_integral() {
        let z = Lanes([-13.0, -1.101, -1.099, 0.0, 1e-9, 1.099, 1.101, 30.0]);
        for isa in Isa::available() {
            let found = dispatch!(isa, V => truncated_mean(V::load(&z)).lanes());
            for (z, found) in z.0.into_iter().zip(found.0) {
                let times = (0..100_000).map(|i| (f64::from(i) + 0.5) / 1e5);
                let moment = |k| times.clone().map(|t| t.powi(k) * (-z * t).exp()).sum::<f64>();
                assert!((found - moment(1) / moment(0)).abs() < 1e-9, "{isa:?} at {z}");
            }
        }
    }
}
