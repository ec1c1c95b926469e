//! The state of one chain, the order of its sweep, and its draws.

use super::coefficients::Coefficients;
use super::covariance::Covariance;
use super::evidence::Evidence;
use super::guide::Guide;
use super::row::Row;
use super::shape::Shape;
use super::totals::Totals;
use super::trend::{Trend, Walk};
use super::warmup::Tuning;
use super::{Model, Variation};
use crate::Result;
use crate::likelihood::{Cells, Family};
use crate::mcmc::{Chain, Tally};
use crate::prior::Prior;
use crate::random::{LaneRng, Rng, normal, uniform};
use crate::simd::cholesky::triangle;
use crate::simd::{Isa, Lanes, WIDTH};

/// The covariances of one component or age in every year. A parameter that the years share is
/// repeated in each.
pub type Series = Vec<Covariance>;

pub struct Sampler<'a> {
    pub model: &'a Model<'a>,
    pub shape: Shape,
    pub rng: Rng,
    pub lane_rng: LaneRng,
    /// By age, then year.
    pub rows: Vec<Row>,
    /// By year.
    pub coefficients: Vec<Coefficients>,
    pub trend: Trend,
    pub walk: Walk,
    /// By component.
    pub beta_covariances: Vec<Series>,
    /// By age.
    pub age_covariances: Vec<Series>,
    /// By component, then year.
    pub beta_guides: Vec<Guide>,
    pub age_guides: Vec<Guide>,
    pub totals: Option<Totals>,
    /// See [`Model::empty_years`].
    pub empty_years: Vec<(usize, usize)>,
    pub tuning: Tuning,
    pub tallies: Tallies,
    pub scratch: Scratch,
    /// See [`Coefficients::gather`].
    pub products: Vec<Vec<f64>>,
}

#[derive(Default)]
pub struct Tallies {
    pub mu: Tally,
    pub sigma_beta: Tally,
    pub beta: Tally,
    pub sigma_age: Tally,
}

/// Room that the moves reuse. Nothing in it outlives a move.
pub struct Scratch {
    pub evidence: Evidence,
    pub walk: Walk,
    /// The covariances before a move: of one age, and of every component.
    pub age_covariances: Series,
    pub beta_covariances: Vec<Series>,
    /// By year, the proposed factors of one age's rows.
    pub factors: Vec<Vec<Lanes>>,
    /// By block.
    pub change: Vec<Lanes>,
    pub vectors: Vec<Lanes>,
    pub noise: Vec<Lanes>,
    pub numbers: Vec<f64>,
    pub prior: Vec<f64>,
}

impl<'a> Sampler<'a> {
    /// Scales and correlations are drawn widely, so that chains start apart. The rest of the
    /// state is empty until [`Self::draw_start`].
    pub fn new(model: &'a Model<'a>, mut rng: Rng, isa: Isa) -> Self {
        let &Model { settings, ages, groups, years, components, .. } = model;
        let shape = Shape { isa, groups, components, blocks: model.areas.div_ceil(WIDTH) };
        let length = |p: usize| model.basis.iter().map(|row| row[p] * row[p]).sum::<f64>().sqrt();
        let (trend, walk) =
            Trend::new(shape, years, &settings, |p| 0.1 * normal(&mut rng).exp() / length(p));
        let mut series = |prior: Prior, guess: f64, correlated: bool| {
            let scale = prior.start_near(guess * (0.7 * normal(&mut rng)).exp());
            let reach = f64::from(correlated && settings.correlation != Variation::None);
            let partials = (0..triangle(groups - 1)).map(|_| reach * (uniform(&mut rng) - 0.5));
            vec![Covariance::new(scale, groups, partials.collect()); years]
        };
        let beta_prior = match settings.pooling {
            true => settings.priors.sigma_beta,
            false => Prior::Fixed { value: settings.priors.beta.sd },
        };
        let beta_covariances: Vec<_> = (0..components)
            .map(|p| series(beta_prior, 0.3 / length(p), settings.pooling))
            .collect();
        let age_covariances: Vec<_> =
            (0..ages).map(|_| series(settings.priors.sigma_age, 0.1, true)).collect();
        let guide = |series: &Series| Guide::around(series[0].scale);
        let row = |index: usize| {
            let cells = Cells::new(Family::Poisson, shape.blocks * groups, |vector, lane| {
                let area = vector / groups * WIDTH + lane;
                model.observation(index % ages, vector % groups, area, index / ages)
            });
            Row::new(shape, cells)
        };
        let column = |p: usize, q: Option<usize>| {
            model.basis.iter().map(|row| row[p] * q.map_or(1.0, |q| row[q])).collect()
        };
        let pairs = (0..components).flat_map(|p| (0..=p).map(move |q| column(p, Some(q))));
        Self {
            model,
            shape,
            lane_rng: LaneRng::new(&mut rng),
            rng,
            rows: (0..ages * years).map(row).collect(),
            coefficients: (0..years).map(|_| Coefficients::new(shape)).collect(),
            beta_guides: beta_covariances
                .iter()
                .map(guide)
                .cycle()
                .take(components * years)
                .collect(),
            age_guides: age_covariances.iter().map(guide).collect(),
            totals: settings.constrain_totals.then(|| Totals::new(model)),
            empty_years: model.empty_years(),
            tuning: Tuning::new(model, shape),
            tallies: Tallies::default(),
            scratch: Scratch {
                evidence: Evidence::new(shape, years),
                walk: walk.clone(),
                age_covariances: age_covariances[0].clone(),
                beta_covariances: beta_covariances.clone(),
                factors: vec![Lanes::zeros(shape.blocks * triangle(groups)); years],
                change: Lanes::zeros(shape.blocks),
                vectors: Vec::new(),
                noise: Lanes::zeros(shape.blocks * groups * (components + ages)),
                numbers: Vec::new(),
                prior: vec![0.0; triangle(shape.coefficients())],
            },
            products: pairs.chain((0..components).map(|p| column(p, None))).collect(),
            trend,
            walk,
            beta_covariances,
            age_covariances,
        }
    }

    /// Brings the rows up to date with their likelihood.
    pub fn rebuild_rows(&mut self) {
        for (index, row) in self.rows.iter_mut().enumerate() {
            let (age, year) = (index % self.model.ages, index / self.model.ages);
            let prior = self.age_covariances[age][year].precision_in(&mut self.scratch.numbers);
            row.rebuild(self.shape, prior);
        }
    }

    /// Fills an array by index, group, area and year from `lanes(index, group, block, year)`.
    fn record_areas(&self, out: &mut [f64], lanes: impl Fn(usize, usize, usize, usize) -> Lanes) {
        let &Model { groups, areas, years, .. } = self.model;
        let first = out.len() / (groups * areas * years);
        for (year, out) in out.chunks_exact_mut(first * groups * areas).enumerate() {
            for (block, out) in out.chunks_mut(first * groups * WIDTH).enumerate() {
                for group in 0..groups {
                    for index in 0..first {
                        let slots = out[index + first * group..].iter_mut().step_by(first * groups);
                        slots.zip(lanes(index, group, block, year).0).for_each(|(to, x)| *to = x);
                    }
                }
            }
        }
    }

    fn record_correlations(&self, all: &[Series], out: &mut [f64]) {
        let groups = self.shape.groups;
        for (year, out) in out.chunks_exact_mut(all.len() * groups * groups).enumerate() {
            for (index, series) in all.iter().enumerate() {
                series[year].correlations(|i, j, x| out[index + all.len() * (i + groups * j)] = x);
            }
        }
    }
}

impl Chain for Sampler<'_> {
    fn warm_up(&mut self, sweep: usize, warmup: usize) -> Result<()> {
        self.adapting_sweep(sweep, warmup)
    }

    fn sweep(&mut self) -> Result<()> {
        let settings = self.model.settings;
        self.move_totals();
        self.inform_coefficients();
        if settings.pooling {
            self.move_mu();
            self.trend.update_scales(&mut self.walk, &mut self.rng);
        }
        self.centre_coefficients();
        if settings.pooling && settings.correlation == Variation::Constant {
            self.move_shared_correlations();
        }
        for year in 0..self.model.years {
            if settings.pooling {
                self.move_beta_covariances(year);
            }
            self.move_latents(year);
            if uniform(&mut self.rng) < self.tuning.wandering[year] {
                self.wander(year);
            }
        }
        self.predict_empty_years();
        for age in 0..self.model.ages {
            self.move_age_covariances(age);
            if uniform(&mut self.rng) < self.tuning.stretching[age] {
                self.stretch_age(age);
            }
        }
        Ok(())
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        let Shape { groups, components, .. } = self.shape;
        let k = groups * components;
        let mut fill = |value: &dyn Fn(usize) -> f64| {
            out.iter_mut().enumerate().for_each(|(i, out)| *out = value(i));
        };
        match variable {
            "mu" => {
                fill(&|i| self.walk.mu[i / k * k + i % components * groups + i % k / components])
            }
            "sigma_mu" => fill(&|i| self.walk.scales[i]),
            "sigma_beta" => fill(&|i| self.beta_covariances[i % components][i / components].scale),
            "sigma_age" => fill(&|i| self.age_covariances[i][0].scale),
            "cor_beta" => self.record_correlations(&self.beta_covariances, out),
            "cor_age" => self.record_correlations(&self.age_covariances, out),
            "beta" => self.record_areas(out, |component, group, block, year| {
                self.coefficients[year].beta[block * k + component * groups + group]
            }),
            "log_mx" => self.record_areas(out, |age, group, block, year| {
                self.rows[year * self.model.ages + age].log_rates(self.shape, block)[group]
            }),
            _ => out.fill(f64::NAN),
        }
    }

    fn acceptance(&self) -> Vec<(&'static str, f64)> {
        let Tallies { mu, sigma_beta, beta, sigma_age } = &self.tallies;
        let all =
            [("mu", mu), ("sigma_beta", sigma_beta), ("beta", beta), ("sigma_age", sigma_age)];
        all.map(|(name, tally)| (name, tally.rate())).to_vec()
    }
}
