//! The cells' own effects `u` and their scales, one age at a time, given the means. The cells hold
//! `u`, as their `offset`.

use crate::dispatch;
use crate::likelihood::Cells as Counts;
use crate::mcmc::Tally;
use crate::prior::Prior;
use crate::random::{LaneRng, Rng, accept, fork};
use crate::simd::{Isa, Lanes, LogProduct, Vector, ln};
use crate::spacetime::algebra::add_scaled;
use crate::spacetime::cells::{Cell, Cells};
use crate::spacetime::panel::Panel;
use crate::spacetime::term::{AreaEffects, Means};
use crate::spacetime::updates::{Step, start_scale, update_scale};

/// The updates of a scale that share one test.
const SLICES: usize = 2;

pub struct Noise<'a> {
    prior: &'a Prior,
    pub sigma_age: Vec<f64>,
    /// These two go by age.
    tallies: Vec<[Tally; 2]>,
    pub often_refused: Vec<bool>,
}

impl<'a> Noise<'a> {
    pub fn start(panel: &Panel, prior: &'a Prior, rng: &mut Rng) -> Self {
        let sigma_age = (0..panel.ages).map(|_| start_scale(rng, prior, 0.03)).collect();
        let tallies = vec![Default::default(); panel.ages];
        Self { prior, sigma_age, tallies, often_refused: vec![false; panel.ages] }
    }

    /// Leaves the distribution of `sigma_age` and `u` given the rest invariant. Unless it is drawn
    /// `afresh`, `u` only follows its scale. An age that is often refused makes both moves twice.
    pub fn update(
        &mut self,
        (cells, means): (&mut Cells, &dyn Means),
        afresh: bool,
        rng: &mut Rng,
    ) {
        let Cells { panel, isa, exact, .. } = *cells;
        let effects = Vec::from_iter((0..panel.blocks()).map(|block| means.areas(block)));
        let counts = &*cells.counts;
        let mut runs = Vec::from_iter((0..panel.ages).map(|_| Vec::new()));
        for (run, cells) in cells.all.chunks_mut(panel.years).enumerate() {
            runs[run % panel.ages].push((run, cells));
        }
        let tasks = runs.into_iter().zip(&mut self.sigma_age).zip(&mut self.tallies);
        let tasks = tasks.zip(&self.often_refused).map(|task| (task, fork(rng)));
        let gains =
            panel.share_out(tasks, |((((runs, sigma), [of_scale, of_u]), &twice), mut rng)| {
                let mut age = Age::new((panel, counts), runs, (means.common(), &effects), isa);
                for _ in 0..=usize::from(twice) {
                    let slice =
                        |from, _| update_scale(&mut rng, self.prior, from, |x| age.marginal(x));
                    let proposed = (0..SLICES).fold(*sigma, slice);
                    if age.rescale([*sigma, proposed], exact, (&mut rng, of_scale)) {
                        *sigma = proposed;
                    }
                    if afresh || twice {
                        let runs = panel.areas() * panel.rows / panel.ages;
                        of_u.add(age.refresh(*sigma, exact, &mut rng), runs as f64);
                    }
                }
                age.gains
            });
        gains.iter().for_each(|gains| add_scaled(&mut cells.remainders, gains, 1.0));
    }

    /// That of all the scales, and that of `u`.
    pub fn tallies(&self) -> [Tally; 2] {
        let mut all = [Tally::default(); 2];
        self.tallies.iter().for_each(|own| (0..2).for_each(|i| all[i].include(own[i])));
        all
    }

    pub fn clear_tallies(&mut self) {
        self.tallies.fill(Default::default());
    }

    pub fn end_warm_up(&mut self) {
        self.often_refused = self.tallies.iter().map(|own| own[0].rate() < 0.87).collect();
    }

    pub fn record(&self, variable: &str, (cells, means): (&Cells, &dyn Means), out: &mut [f64]) {
        let (Panel { rows, years, layout, .. }, areas) = (cells.panel, cells.panel.areas());
        if variable == "sigma_age" {
            out.copy_from_slice(&self.sigma_age);
        }
        for block in (0..layout.blocks()).filter(|_| variable == "log_mx") {
            let etas = cells.log_rates(means, block);
            for (lane, area) in (0..).map_while(|lane| layout.area(block, lane)).enumerate() {
                for year in 0..*years {
                    let out = &mut out[rows * (area + areas * year)..][..*rows];
                    let etas = etas[year..].iter().step_by(*years);
                    out.iter_mut().zip(etas).for_each(|(out, eta)| *out = eta.0[lane]);
                }
            }
        }
    }
}

/// The cells of one age. A *run* is the years of one row of a block.
struct Age<'a> {
    panel: &'a Panel,
    counts: &'a Counts,
    isa: Isa,
    /// Each run's number among all, and its cells.
    runs: Vec<(usize, &'a mut [Cell])>,
    /// The rest go by year, then run.
    means: Vec<Lanes>,
    /// The approximation's weight, and its squared gradient at the mean.
    data: Vec<[Lanes; 2]>,
    remainders: Vec<Lanes>,
    /// What its moves have added to the remainders, by year and then block.
    gains: Vec<Lanes>,
}

impl<'a> Age<'a> {
    fn new(
        (panel, counts): (&'a Panel, &'a Counts),
        runs: Vec<(usize, &'a mut [Cell])>,
        (common, effects): (&[f64], &[AreaEffects]),
        isa: Isa,
    ) -> Self {
        let size = runs.len() * panel.years;
        let (mut means, mut data) = (Lanes::zeros(size), Vec::with_capacity(size));
        let mut remainders = Vec::with_capacity(size);
        dispatch!(isa, V => for ((run, cells), means) in runs.iter().zip(means.chunks_mut(panel.years)) {
            effects[run / panel.rows].row::<V>(panel, common, run % panel.rows, means);
            for (year, (cell, mean)) in cells.iter().zip(means).enumerate() {
                let (gradient, eta) = (cell.approximation.slope(V::load(mean)), cell.eta(V::load(mean)));
                data.push([cell.approximation.weight, (gradient * gradient).lanes()]);
                remainders.push(cell.remainder(counts, run * panel.years + year, eta).lanes());
            }
        });
        let gains = Lanes::zeros(panel.blocks() * panel.years);
        Self { panel, counts, isa, runs, means, data, remainders, gains }
    }

    /// The approximate log likelihood of a scale, with `u` integrated out.
    fn marginal(&self, sigma: f64) -> f64 {
        dispatch!(self.isa, V => {
            let (mut determinant, mut fit) = (LogProduct::<V>::empty(), V::zero());
            // Several fractions share a denominator, and so one division.
            for data in self.data.chunks(6) {
                let (mut above, mut below) = (V::zero(), V::one());
                for [weight, square] in data {
                    let inflation = V::load(weight).mul_add(V::splat(sigma * sigma), V::one());
                    above = above.mul_add(inflation, V::load(square) * below);
                    below = below * inflation;
                }
                determinant.include(below);
                fit += above / below;
            }
            0.5 * (sigma * sigma * fit.sum() - determinant.sum())
        })
    }

    /// Moves the scale, with the standardised offsets held, and says whether that was accepted.
    fn rescale(
        &mut self,
        [from, to]: [f64; 2],
        exact: bool,
        (rng, tally): (&mut Rng, &mut Tally),
    ) -> bool {
        let (panel, years, size) = (self.panel, self.panel.years, self.means.len());
        // Each cell's new shrinkage and offset, and its remainder there.
        let (mut moved, mut afters) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let change = dispatch!(self.isa, V => {
            let [before, after] = [V::splat(from * from), V::splat(to * to)];
            for cell in self.runs.iter().flat_map(|(_, cells)| cells.iter()) {
                let (weight, linear) = (V::load(&cell.approximation.weight), V::load(&cell.approximation.linear));
                let shrinkage = V::one() / weight.mul_add(after, V::one());
                let stretch = (weight.mul_add(before, V::one()) * shrinkage).sqrt() * V::splat(to / from);
                let centred = (before * V::load(&cell.shrinkage)).neg_mul_add(linear, V::load(&cell.offset));
                moved.push([shrinkage.lanes(), stretch.mul_add(centred, after * shrinkage * linear).lanes()]);
            }
            let mut change = V::zero();
            for (i, (run, cells)) in self.runs.iter().enumerate() {
                for (year, (cell, [shrinkage, offset])) in cells.iter().zip(&moved[i * years..]).enumerate() {
                    let eta = V::load(shrinkage).mul_add(V::load(&self.means[i * years + year]), V::load(offset));
                    let after = cell.remainder(self.counts, run * years + year, eta);
                    change += after - V::load(&self.remainders[i * years + year]);
                    afters.push(after.lanes());
                }
            }
            change.sum()
        });
        // The chance of acceptance tells more than the outcome does, from the few tries of a warm-up.
        tally.add(if change.is_nan() { 0.0 } else { change.exp().min(1.0) }, 1.0);
        if exact && !accept(rng, change) {
            return false;
        }
        dispatch!(self.isa, V => for (i, (run, cells)) in self.runs.iter_mut().enumerate() {
            let gains = &mut self.gains[*run / panel.rows * years..];
            for (at, (cell, gain)) in (i * years..).zip(cells.iter_mut().zip(gains)) {
                [cell.shrinkage, cell.offset] = moved[at];
                *gain = (V::load(gain) + V::load(&afters[at]) - V::load(&self.remainders[at])).lanes();
            }
        });
        self.remainders = afters;
        true
    }

    /// Proposes new offsets, accepts them by area and run, and returns the number accepted.
    fn refresh(&mut self, sigma: f64, exact: bool, rng: &mut Rng) -> f64 {
        let (panel, years, step, mut rng) =
            (self.panel, self.panel.years, Step::draw(rng), LaneRng::new(rng));
        let (mut proposals, mut changes) = (Lanes::zeros(self.means.len()), Lanes::zeros(years));
        let slack = if exact { 0.0 } else { f64::INFINITY };
        dispatch!(self.isa, V => {
            rng.fill_normal::<V>(&mut proposals);
            let (mut accepted, pull) = (V::zero(), V::splat((1.0 - step.keep) * sigma * sigma));
            for (i, ((run, cells), proposals)) in self.runs.iter_mut().zip(proposals.chunks_mut(years)).enumerate() {
                for (cell, x) in cells.iter().zip(&mut *proposals) {
                    let shrinkage = V::load(&cell.shrinkage);
                    let centre = (pull * shrinkage).mul_add(V::load(&cell.approximation.linear), V::load(&cell.offset) * V::splat(step.keep));
                    *x = (shrinkage.sqrt() * V::splat(step.fresh * sigma)).mul_add(V::load(x), centre).lanes();
                }
                let (means, befores) = (&self.means[i * years..][..years], &mut self.remainders[i * years..][..years]);
                let mut change = V::zero();
                for (year, (cell, out)) in cells.iter().zip(&mut changes).enumerate() {
                    let eta = V::load(&cell.shrinkage).mul_add(V::load(&means[year]), V::load(&proposals[year]));
                    let gain = cell.remainder(self.counts, *run * years + year, eta) - V::load(&befores[year]);
                    (*out, change) = (gain.lanes(), change + gain);
                }
                let (level, block) = (ln(rng.uniform::<V>()) - V::splat(slack), *run / panel.rows);
                for (year, (cell, sum)) in cells.iter_mut().zip(&mut self.gains[block * years..]).enumerate() {
                    cell.offset = level.if_below(change, V::load(&proposals[year]), V::load(&cell.offset)).lanes();
                    let gain = level.if_below(change, V::load(&changes[year]), V::zero()).lanes();
                    *sum += gain;
                    befores[year] += gain;
                }
                accepted += level.if_below(change, V::load(&panel.layout.present[block]), V::zero());
            }
            accepted.sum()
        })
    }
}
