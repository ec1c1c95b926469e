//! The common surface: a standard, plus independent normal coefficients that each multiply one
//! profile by one series, plus noise.
//!
//! Summed over the areas, the approximation is one Gaussian for each row and year. The surface's
//! noise is integrated out of it as `u` is, and the rest is a regression, which also shifts the
//! other terms in all areas at once.

mod columns;
pub mod directions;
pub mod likelihood;
mod moves;

use std::ops::Range;

use faer::Mat;

use self::columns::{Basis, Columns};
use crate::Result;
use crate::error::require;
use crate::prior::Prior;
use crate::random::Rng;
use crate::simd::Isa;
use crate::spacetime::panel::Panel;
use crate::spacetime::term::record_each;
use crate::spacetime::updates::start_scale;

#[derive(Clone, Debug)]
pub struct CommonDesign {
    /// By year, then row.
    pub offset: Vec<f64>,
    /// By row, then profile.
    pub profiles: Vec<f64>,
    /// By year, then series.
    pub series: Vec<f64>,
    /// Each coefficient's profile and series.
    pub coefficients: Vec<(usize, usize)>,
    /// By coefficient: a fixed variance, and then the multiple of each squared scale that is
    /// added to it.
    pub loadings: Vec<f64>,
    /// The prior of each scale.
    pub scales: Vec<Prior>,
    pub sigma_noise: Prior,
}

pub struct CommonModel {
    pub design: CommonDesign,
    basis: Basis,
    /// The coefficients on which each scale bears.
    spans: Vec<Range<usize>>,
}

impl CommonModel {
    pub fn new(design: CommonDesign, panel: &Panel) -> Result<Self> {
        let (rows, years, count) = (panel.rows, panel.years, design.coefficients.len());
        let known = |&(profile, series): &(usize, usize)| {
            (profile + 1) * rows <= design.profiles.len()
                && (series + 1) * years <= design.series.len()
        };
        let shaped = design.offset.len() == rows * years
            && design.profiles.len().is_multiple_of(rows)
            && count > 0
            && design.coefficients.iter().all(known)
            && design.loadings.len() == count * (design.scales.len() + 1);
        require(shaped, "the common surface does not match the grid")?;
        let span = |loadings: &[f64]| {
            let first = loadings.iter().position(|&x| x > 0.0).unwrap_or(0);
            first..loadings.iter().rposition(|&x| x > 0.0).map_or(0, |last| last + 1)
        };
        let spans = design.loadings.chunks(count).skip(1).map(span).collect();
        let basis = Basis::new(panel, &design.profiles, &design.series, &design.coefficients);
        Ok(Self { design, basis, spans })
    }

    /// What each coefficient multiplies, by year and then row.
    pub fn matrix(&self, panel: &Panel) -> Mat<f64> {
        let (design, Panel { rows, years, .. }) = (&self.design, panel);
        Mat::from_fn(rows * years, design.coefficients.len(), |place, i| {
            let (profile, series) = design.coefficients[i];
            design.profiles[profile * rows + place / years]
                * design.series[series * years + place % years]
        })
    }

    /// The prior variance of each coefficient at scales of a usual size.
    pub fn usual_variances(&self) -> Vec<f64> {
        let scales = Vec::from_iter(self.design.scales.iter().map(|prior| prior.start_near(0.05)));
        (0..self.design.coefficients.len()).map(|i| self.variance(&scales, i)).collect()
    }

    /// The prior variance of a coefficient.
    pub fn variance(&self, scales: &[f64], coefficient: usize) -> f64 {
        let loadings =
            self.design.loadings[coefficient..].iter().step_by(self.design.coefficients.len());
        loadings.zip([&1.0].into_iter().chain(scales)).map(|(x, sigma)| x * sigma * sigma).sum()
    }
}

#[derive(Clone)]
pub struct Common<'a> {
    panel: &'a Panel,
    model: &'a CommonModel,
    /// With its noise, by year and then row.
    pub surface: Vec<f64>,
    pub theta: Vec<f64>,
    pub scales: Vec<f64>,
    pub sigma_noise: f64,
}

impl<'a> Common<'a> {
    pub fn start(panel: &'a Panel, model: &'a CommonModel, rng: &mut Rng) -> Self {
        let design = &model.design;
        Self {
            panel,
            model,
            surface: design.offset.clone(),
            theta: vec![0.0; design.coefficients.len()],
            scales: design.scales.iter().map(|prior| start_scale(rng, prior, 0.05)).collect(),
            sigma_noise: start_scale(rng, &design.sigma_noise, 0.02),
        }
    }

    /// The prior variance of a coefficient.
    pub fn variance(&self, coefficient: usize) -> f64 {
        self.model.variance(&self.scales, coefficient)
    }

    /// The surface without its noise.
    pub fn smooth(&self, isa: Isa) -> Vec<f64> {
        let mut surface = Columns::new(&self.model.basis, [].iter(), isa).combine(&self.theta);
        surface.iter_mut().zip(&self.model.design.offset).for_each(|(x, offset)| *x += offset);
        surface
    }

    /// The `means` of the lasting effects are stored in `common`, and end `theta`.
    pub fn record(&self, variable: &str, means: impl Fn() -> Vec<f64>, out: &mut [f64]) {
        let Panel { rows, years, .. } = *self.panel;
        match variable {
            "common" => {
                record_each(out, |i| self.surface[i % rows * years + i / rows]);
                for (k, mean) in means().into_iter().enumerate() {
                    for (year, out) in out.chunks_mut(rows).enumerate() {
                        let by = mean * self.panel.time(k, year);
                        out.iter_mut()
                            .zip(self.panel.profile(k))
                            .for_each(|(out, x)| *out += by * x);
                    }
                }
            }
            "theta" => {
                out.iter_mut().zip(self.theta.iter().chain(&means())).for_each(|(out, x)| *out = *x)
            }
            "sigma_common" => {
                record_each(out, |i| *self.scales.get(i).unwrap_or(&self.sigma_noise))
            }
            _ => {}
        }
    }
}
