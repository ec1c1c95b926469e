//! Proposals for a field's `tau2` and `rho`, from their marginal posterior under the stand-in.
//!
//! That posterior is a curved ridge. So `rho` is drawn from a table of the ridge's mass, and
//! `tau2` from one of its cross-section, moved and stretched to lie on the ridge there.

use super::FieldPriors;
use super::posterior::Point;
use super::table::{Peak, Table, interpolate};
use crate::random::{Rng, normal, uniform};

/// The highest point found so far, along each coordinate.
#[derive(Clone, Copy, Debug)]
pub struct Summit {
    scale: Peak,
    dependence: Peak,
    priors: FieldPriors,
}

impl Summit {
    pub fn guess(priors: FieldPriors) -> Self {
        let point = priors.point(priors.tau2.start_near(0.2), 0.7);
        let peak = |at| Peak { at, width: 1.0, height: 0.0 };
        Self { scale: peak(point.scale), dependence: peak(point.dependence), priors }
    }

    pub fn point(&self) -> Point {
        Point { scale: self.scale.at, dependence: self.dependence.at }
    }

    /// Moves to the best `tau2` for this `rho`, and returns the log mass of the cross-section.
    fn cross(&mut self, dependence: f64, marginal: &impl Fn(Point) -> f64) -> f64 {
        if self.priors.tau2.is_fixed() {
            return marginal(Point { scale: 0.0, dependence });
        }
        self.scale = self.scale.refine(|scale| marginal(Point { scale, dependence }));
        self.scale.height + self.scale.width.ln()
    }

    pub fn climb_scale(&mut self, marginal: &impl Fn(Point) -> f64) {
        self.cross(self.dependence.at, marginal);
    }

    pub fn climb(&mut self, marginal: &impl Fn(Point) -> f64) {
        if !self.priors.rho.is_fixed() {
            self.dependence = self.dependence.refine(|at| self.cross(at, marginal));
        }
        self.climb_scale(marginal);
    }
}

pub struct Proposal {
    summit: Summit,
    /// Each is absent if its parameter is fixed.
    along: Option<Table>,
    across: Option<Table>,
    /// The middle and the width of the ridge, by `dependence`.
    middles: Vec<(f64, f64)>,
    widths: Vec<(f64, f64)>,
}

impl Proposal {
    pub fn new(summit: Summit, marginal: &impl Fn(Point) -> f64) -> Self {
        let Summit { scale, dependence, priors } = summit;
        let mut sections = vec![(dependence.at, scale)];
        let along = (!priors.rho.is_fixed()).then(|| {
            Table::explore(dependence, |at| {
                let gap = |section: &&(f64, Peak)| (section.0 - at).abs();
                let nearest = sections.iter().min_by(|a, b| gap(a).total_cmp(&gap(b)));
                let mut walker = Summit { scale: nearest.map_or(scale, |near| near.1), ..summit };
                let mass = walker.cross(at, marginal);
                if mass.is_finite() && at != dependence.at {
                    sections.push((at, walker.scale));
                }
                mass
            })
        });
        let across = (!priors.tau2.is_fixed()).then(|| {
            Table::explore(scale, |scale| marginal(Point { scale, dependence: dependence.at }))
        });
        sections.sort_by(|a, b| a.0.total_cmp(&b.0));
        let middles = sections.iter().map(|&(at, peak)| (at, peak.at)).collect();
        let widths = sections.iter().map(|&(at, peak)| (at, peak.width)).collect();
        Self { summit, along, across, middles, widths }
    }

    pub fn mode(&self) -> Point {
        self.summit.point()
    }

    /// False if both parameters are fixed.
    pub fn moves(&self) -> bool {
        self.along.is_some() || self.across.is_some()
    }

    /// The middle of the ridge, and its width relative to that at the summit.
    fn section(&self, dependence: f64) -> (f64, f64) {
        let stretch = interpolate(&self.widths, dependence) / self.summit.scale.width;
        (interpolate(&self.middles, dependence), stretch)
    }

    /// A draw, with its distance from the summit multiplied by `spread`.
    pub fn draw(&self, spread: f64, rng: &mut Rng) -> Point {
        let mut point = self.mode();
        if let Some(along) = &self.along {
            point.dependence += spread * (along.draw(rng) - point.dependence);
        }
        if let Some(across) = &self.across {
            let (middle, stretch) = self.section(point.dependence);
            point.scale = middle + spread * stretch * (across.draw(rng) - point.scale);
        }
        point
    }

    /// Of a draw whose `spread` is 1, less a constant.
    pub fn log_density(&self, point: Point) -> f64 {
        let (middle, stretch) = self.section(point.dependence);
        let at_summit = self.summit.scale.at + (point.scale - middle) / stretch;
        self.along.as_ref().map_or(0.0, |along| along.log_density(point.dependence))
            + self
                .across
                .as_ref()
                .map_or(0.0, |across| across.log_density(at_summit) - stretch.ln())
    }

    /// A symmetric step, of a random length, that follows the ridge.
    pub fn step(&self, from: Point, rng: &mut Rng) -> Point {
        let (length, mut to) = (2.0 * 0.1_f64.powf(uniform(rng)), from);
        if self.along.is_some() {
            to.dependence += length * self.summit.dependence.width * normal(rng);
        }
        if self.across.is_some() {
            let shear = self.section(to.dependence).0 - self.section(from.dependence).0;
            to.scale += shear + length * self.summit.scale.width * normal(rng);
        }
        to
    }
}
