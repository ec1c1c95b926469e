//! A move of the log rates of all areas alike, given only the sums of the latent counts'
//! [pools](Latent::each_pool).

use faer::{Col, ColRef, Mat};

use super::{At, Latent};
use crate::hamiltonian::{Dynamics, Quadratic};
use crate::likelihood::Family;
use crate::random::Rng;

/// The likelihood of a change to the surface of rows by years.
struct Pools {
    /// By place: the deaths outside pools, and the expected deaths of all cells.
    deaths: Vec<f64>,
    expected: Vec<f64>,
    /// The place and expected deaths of each pooled cell.
    cells: Vec<(usize, f64)>,
    /// Where each pool's cells end, and its deaths.
    pools: Vec<(usize, f64)>,
}

impl Pools {
    /// An interval under no total is given a count, for this move only.
    fn new(latent: &Latent, log_rate: impl Fn(At) -> f64, rng: &mut Rng) -> Self {
        let (totals, size) = (latent.totals, latent.totals.rows * latent.totals.years);
        let (deaths, expected) = (vec![0.0; size], vec![0.0; size]);
        let cells = Vec::with_capacity(totals.members.len());
        let mut all = Self { deaths, expected, cells, pools: Vec::new() };
        for &(at, seen) in &totals.others {
            let rate = log_rate(at).exp();
            all.deaths[totals.place(at)] += seen.draw_within(Family::Poisson, rate, rng);
            all.expected[totals.place(at)] += seen.exposure * rate;
        }
        latent.each_pool(|pool, deaths| {
            let cells =
                pool.iter().map(|&i| (totals.place(totals.members[i].at), latent.expected[i]));
            cells.clone().for_each(|(place, expected)| all.expected[place] += expected);
            if let &[only] = pool {
                all.deaths[totals.place(totals.members[only].at)] += deaths;
            } else if deaths > 0.0 {
                all.cells.extend(cells);
                all.pools.push((all.cells.len(), deaths));
            }
        });
        all
    }

    fn each(&self) -> impl Iterator<Item = (&[(usize, f64)], f64)> {
        let mut first = 0;
        let cut = move |&(end, deaths): &(usize, f64)| {
            (&self.cells[std::mem::replace(&mut first, end)..end], deaths)
        };
        self.pools.iter().map(cut)
    }

    /// The log likelihood and its gradient.
    fn at(&self, change: ColRef<f64>) -> (f64, Col<f64>) {
        let factors = Vec::from_iter(change.iter().map(|x| x.exp()));
        let (mut value, mut pulls) = (0.0, vec![0.0; factors.len()]);
        for (cells, deaths) in self.each() {
            let sum: f64 = cells.iter().map(|&(place, expected)| expected * factors[place]).sum();
            let ratio = deaths / sum;
            cells.iter().for_each(|&(place, expected)| pulls[place] += ratio * expected);
            value += deaths * sum.ln();
        }
        let gradient = Col::from_fn(factors.len(), |i| {
            value += self.deaths[i] * change[i] - self.expected[i] * factors[i];
            self.deaths[i] + (pulls[i] - self.expected[i]) * factors[i]
        });
        (value, gradient)
    }

    /// The information along each pair of `directions`.
    fn information(&self, directions: &Mat<f64>) -> Mat<f64> {
        let mut weighted = Mat::zeros(directions.nrows(), directions.ncols());
        for j in 0..directions.ncols() {
            let (x, out) = (directions.col_as_slice(j), weighted.col_as_slice_mut(j));
            (0..x.len()).for_each(|i| out[i] = self.deaths[i] * x[i]);
            for (cells, deaths) in self.each() {
                let sum: f64 = cells.iter().map(|cell| cell.1).sum();
                let along: f64 = cells.iter().map(|&(place, expected)| expected * x[place]).sum();
                let pull = deaths / sum * (along / sum);
                cells.iter().for_each(|&(place, expected)| out[place] += pull * expected);
            }
        }
        directions.transpose() * weighted
    }
}

/// Hamiltonian dynamics along some directions of the surface.
pub struct Shifter {
    /// By row, then year, then direction.
    directions: Mat<f64>,
    /// Taken at the first move, and then frozen.
    information: Option<Mat<f64>>,
    pub dynamics: Dynamics,
}

impl Shifter {
    pub fn new(directions: Mat<f64>) -> Self {
        Self { directions, information: None, dynamics: Dynamics::default() }
    }

    /// Takes the information now, unless that has been done.
    pub fn prepare(&mut self, latent: &Latent, log_rate: impl Fn(At) -> f64, rng: &mut Rng) {
        if self.information.is_none() {
            let pools = Pools::new(latent, log_rate, rng);
            self.information = Some(pools.information(&self.directions));
        }
    }

    /// Has the information taken afresh.
    pub fn refit(&mut self) {
        (self.information, self.dynamics.tally) = Default::default();
    }

    /// If the move is accepted, gives the step along each direction and the change in the surface,
    /// which the sampler must make in every area with all else held. It goes between
    /// [`Latent::read`] and [`Latent::draw`], and the three leave the posterior invariant.
    pub fn propose(
        &mut self,
        latent: &mut Latent,
        log_rate: impl Fn(At) -> f64,
        prior: &Quadratic,
        rng: &mut Rng,
    ) -> Option<(Col<f64>, Col<f64>)> {
        self.prepare(latent, &log_rate, rng);
        let pools = Pools::new(latent, log_rate, rng);
        let mut likelihood = |x: &Col<f64>| {
            let (value, gradient) = pools.at((&self.directions * x).as_ref());
            (value, self.directions.transpose() * gradient)
        };
        let x = self.dynamics.propose((prior, self.information.as_ref()?), &mut likelihood, rng)?;
        let change = &self.directions * &x;
        let factors = Vec::from_iter(change.iter().map(|x| x.exp()));
        for (expected, member) in latent.expected.iter_mut().zip(&latent.totals.members) {
            *expected *= factors[latent.totals.place(member.at)];
        }
        Some((x, change))
    }
}
