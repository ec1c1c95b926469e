//! The passing effects `v`: a stationary first-order autoregression in each area.

use crate::dispatch;
use crate::prior::Prior;
use crate::random::Rng;
use crate::simd::{Isa, Lanes, LogProduct, Vector};
use crate::spacetime::algebra::{add_scaled, totals};
use crate::spacetime::area_likelihood::{AreaLikelihood, Band};
use crate::spacetime::panel::Panel;
use crate::spacetime::term::{AreaEffects, Shifts, Term, record_each};
use crate::spacetime::updates::{
    Order, Step, start_scale, start_share, update_scale, update_scale_given, update_share,
};

#[derive(Clone, Copy, Debug)]
pub struct PassingDesign {
    pub sigma: Prior,
    pub persistence: Prior,
}

#[derive(Clone)]
pub struct Passing<'a> {
    panel: &'a Panel,
    pub design: &'a PassingDesign,
    /// By year, then block.
    pub v: Vec<Lanes>,
    pub sigma: f64,
    pub persistence: f64,
}

impl<'a> Passing<'a> {
    pub fn start(panel: &'a Panel, design: &'a PassingDesign, rng: &mut Rng) -> Self {
        Self {
            panel,
            design,
            v: Lanes::zeros(panel.blocks() * panel.years),
            sigma: start_scale(rng, &design.sigma, 0.02),
            persistence: start_share(rng, &design.persistence),
        }
    }

    pub fn block(&self, block: usize) -> &[Lanes] {
        &self.v[block * self.panel.years..][..self.panel.years]
    }

    /// The prior precision of an area's series.
    pub fn band(&self) -> Band {
        let (phi, years) = (self.persistence, self.panel.years);
        let innovation = self.sigma.powi(2) * (1.0 - phi * phi);
        let diagonal = |year: usize| {
            let own = if year == 0 { self.sigma.powi(-2) } else { 1.0 / innovation };
            own + if year + 1 < years { phi * phi / innovation } else { 0.0 }
        };
        Band { diagonal: (0..years).map(diagonal).collect(), beside: -phi / innovation }
    }

    /// The change in a block's series under a `step` that is reversible for their prior.
    pub fn prior_step(&self, block: usize, step: Step, noise: &[Lanes]) -> Vec<Lanes> {
        let (mut draw, mut phi) = (Lanes::ZERO, 0.0);
        let of_year = |(&v, &noise): (&Lanes, &Lanes)| {
            draw = draw * phi + noise * (self.sigma * f64::sqrt(1.0 - phi * phi));
            phi = self.persistence;
            step.toward(v, draw)
        };
        self.block(block).iter().zip(noise).map(of_year).collect()
    }

    /// The centred update of the scale and the persistence, in which the likelihood plays no part.
    pub fn update_given_effects(&mut self, rng: &mut Rng) {
        let (years, areas) = (self.panel.years, self.panel.areas());
        // The sums of the squares in all years and in the inner ones, and of successive products.
        let mut sums = [Lanes::ZERO; 3];
        for v in self.v.chunks(years) {
            let squares: Lanes = v.iter().map(|&x| x * x).sum();
            sums[0] += squares;
            sums[1] += squares - v[0] * v[0] - v[years - 1] * v[years - 1];
            sums[2] += v.windows(2).map(|x| x[0] * x[1]).sum();
        }
        let [all, inner, products] = sums.map(Lanes::total);
        let squares = |phi: f64| (all + phi * (phi * inner - 2.0 * products)) / (1.0 - phi * phi);
        self.sigma = update_scale_given(
            rng,
            &self.design.sigma,
            self.sigma,
            (areas * years, squares(self.persistence)),
        );
        self.persistence = update_share(rng, &self.design.persistence, self.persistence, |phi| {
            -0.5 * ((areas * (years - 1)) as f64 * (-phi * phi).ln_1p()
                + squares(phi) / self.sigma.powi(2))
        });
    }

    /// Updates the scale and the persistence with `v` integrated out. `v` must then be rebuilt.
    pub fn update_hyperparameters(
        &mut self,
        areas: &mut [AreaLikelihood],
        order: Order,
        (rng, isa): (&mut Rng, Isa),
    ) {
        let (design, blocks) = (self.design, areas.len());
        if design.sigma.is_fixed() && design.persistence.is_fixed() {
            return;
        }
        let mut data = Vec::with_capacity(blocks * self.panel.years);
        dispatch!(isa, V => for year in 0..self.panel.years {
            for area in &*areas {
                data.push(area.of_passing::<V>(year));
            }
        });
        let marginal = |sigma, phi| dispatch!(isa, V => kalman::<V>(&data, blocks, sigma, phi));
        for part in order.over(2) {
            let (sigma, phi) = (self.sigma, self.persistence);
            if part == 0 {
                self.sigma = update_scale(rng, &design.sigma, sigma, |x| marginal(x, phi));
            } else {
                self.persistence =
                    update_share(rng, &design.persistence, phi, |x| marginal(sigma, x));
            }
        }
        let band = self.band();
        dispatch!(isa, V => for area in areas {
            area.eliminate::<V>(&band);
        });
    }
}

/// The log likelihood with `v` integrated out, by a Kalman filter. `data` are each year's gradient
/// at zero and weight, by block and then year, so that the blocks' filters overlap.
#[inline(always)]
pub fn kalman<V: Vector>(data: &[[Lanes; 2]], blocks: usize, sigma: f64, persistence: f64) -> f64 {
    V::shared(
        #[inline(always)]
        || {
            let innovation = V::splat(sigma * sigma * (1.0 - persistence * persistence));
            let phi = V::splat(persistence);
            let mut filters = vec![[Lanes::ZERO, V::splat(sigma * sigma).lanes()]; blocks];
            let (mut determinant, mut fit) = (LogProduct::<V>::empty(), V::zero());
            for year in data.chunks(blocks) {
                for (filter, [gradient, weight]) in filters.iter_mut().zip(year) {
                    let (mean, variance) = (V::load(&filter[0]), V::load(&filter[1]));
                    let inflation = variance.mul_add(V::load(weight), V::one());
                    let (error, variance) = (
                        V::load(weight).neg_mul_add(mean, V::load(gradient)),
                        variance / inflation,
                    );
                    determinant.include(inflation);
                    fit += mean.mul_add(V::load(gradient) + error, variance * error * error);
                    filter[0] = (phi * variance.mul_add(error, mean)).lanes();
                    filter[1] = (phi * phi).mul_add(variance, innovation).lanes();
                }
            }
            0.5 * (fit.sum() - determinant.sum())
        },
    )
}

impl Term for Passing<'_> {
    fn add_to(&self, block: usize, sum: &mut AreaEffects) {
        add_scaled(sum.yearly(0), self.block(block), 1.0);
    }

    fn record(&self, variable: &str, out: &mut [f64]) {
        let (layout, areas) = (&self.panel.layout, self.panel.areas());
        match variable {
            "v" => {
                record_each(out, |i| layout.value(&self.v, self.panel.years, i / areas, i % areas))
            }
            "sigma_v" => out.fill(self.sigma),
            "persistence" => out.fill(self.persistence),
            _ => {}
        }
    }

    fn shifts(&self) -> Vec<Shifts> {
        let (panel, band, years) = (self.panel, self.band(), self.panel.years);
        let entry = |i: usize| match (i / years).abs_diff(i % years) {
            0 => band.diagonal[i % years],
            1 => band.beside,
            _ => 0.0,
        };
        let precision = Vec::from_iter((0..years * years).map(entry));
        vec![Shifts::new(
            Shifts::of_levels(panel),
            &precision,
            panel.areas(),
            &totals(&self.v, years),
        )]
    }

    fn shift(&mut self, by: &mut dyn Iterator<Item = f64>) {
        self.panel.layout.shift(&mut self.v, &Vec::from_iter(by.take(self.panel.years)));
    }
}
