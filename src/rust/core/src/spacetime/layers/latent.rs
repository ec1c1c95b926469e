//! The latent counts of cells under published [totals](crate::totals), which may span the layers.

use faer::{Col, Mat};

use super::factors::Factors;
use super::shares;
use crate::hamiltonian::Quadratic;
use crate::order::sort_by_number;
use crate::random::Rng;
use crate::simd::{Lanes, WIDTH};
use crate::spacetime::cells::Cells;
use crate::spacetime::chain::{Sampler, each_layer};
use crate::spacetime::model::Spacetime;
use crate::spacetime::panel::Panel;
use crate::spacetime::shared::veil::{Pooled, PooledCell};
use crate::totals::{At, Host, Latent, Shifter, Totals};

/// The most coefficients of the common surfaces that move with the counts summed out.
const MOST_SHIFTED: usize = 200;

pub struct Hidden<'a> {
    pub latent: Latent<'a>,
    pub shifter: Option<Shifter>,
    /// The layer and number of the coefficients that it moves: those that latent counts could hold
    /// still.
    shifted: Vec<(usize, usize)>,
    /// By layer: the surface's usual gradients, less the cells' [`surplus`].
    usual: Vec<Vec<f64>>,
    /// Since the approximation was fitted.
    updates: usize,
}

/// By year, then row: the cells' deaths less their weights, with `u` integrated out. The gradient
/// that the common surface has at its usual place changes as this does.
fn surplus(cells: &Cells) -> impl Iterator<Item = f64> + use<> {
    let mut sums = Lanes::zeros(cells.usual_gradients.len());
    for block in 0..cells.panel.blocks() {
        let (own, first) = cells.block(block);
        for (i, (sum, cell)) in sums.iter_mut().zip(own).enumerate() {
            *sum += (*cells.counts.deaths(first + i) - cell.approximation.weight) * cell.shrinkage;
        }
    }
    sums.into_iter().map(Lanes::total)
}

/// A cell's layer, its block, its place there, and its lane.
fn locate(panel: &Panel, at: At) -> [usize; 4] {
    let (block, lane) = panel.layout.places[at.area];
    [at.row / panel.rows, block, at.row % panel.rows * panel.years + at.year, lane]
}

/// Where a place of one layer's surface lies on that of the totals, which has all their rows.
fn stacked(panel: &Panel, (layer, layers): (usize, usize), place: usize) -> usize {
    place / panel.years + panel.rows * (layer + layers * (place % panel.years))
}

struct View<'a, 'b> {
    panel: &'b Panel,
    layers: &'a mut [Sampler<'b>],
    /// By place, then block, then layer.
    etas: Vec<Vec<Vec<Lanes>>>,
}

/// For each layer: its cells that are in pools with deaths, and the number of each such pool.
pub fn pooled(latent: &Latent, panel: &Panel, layers: usize) -> Vec<(Pooled, Vec<usize>)> {
    let (mut all, mut number) =
        (Vec::from_iter((0..layers).map(|_| (Pooled::default(), Vec::new()))), 0);
    latent.each_pool(|members, deaths| {
        if members.len() < 2 || deaths == 0.0 {
            return;
        }
        for &i in members {
            let [layer, block, place, lane] = locate(panel, latent.totals.members[i].at);
            let at = (block * panel.rows * panel.years + place) * WIDTH + lane;
            all[layer].0.cells.push(PooledCell {
                at,
                deaths: latent.counts[i],
                expected: latent.expected[i],
            });
        }
        let expected = members.iter().map(|&i| latent.expected[i]).sum();
        for (Pooled { cells, pools }, numbers) in &mut all {
            if cells.len() > pools.last().map_or(0, |pool| pool.0) {
                pools.push((cells.len(), deaths, expected));
                numbers.push(number);
            }
        }
        number += 1;
    });
    all
}

impl View<'_, '_> {
    /// Each layer's move at its hidden ages, with the counts in pools summed out.
    fn move_veils(&mut self, latent: &mut Latent, rng: &mut Rng) {
        let all = pooled(latent, self.panel, self.layers.len());
        let count = all.iter().filter_map(|x| x.1.last()).max().map_or(0, |last| last + 1);
        // What the layers that have moved added to each pool's expected deaths.
        let mut added = vec![0.0; count];
        for (((mut pooled, numbers), layer), etas) in
            all.into_iter().zip(&mut *self.layers).zip(&mut self.etas)
        {
            let Sampler { veil: Some(veil), state, cells, .. } = layer else { continue };
            pooled.pools.iter_mut().zip(&numbers).for_each(|(pool, &i)| pool.2 += added[i]);
            let Some(change) = veil.update((state, cells), (etas, &pooled), rng) else { continue };
            for ((cells, ..), i) in pooled.each().zip(numbers) {
                added[i] += cells.iter().map(|x| x.expected * change[x.at].exp_m1()).sum::<f64>();
            }
        }
        latent.follow(|at| self.log_rate(at));
    }
}

impl Host for View<'_, '_> {
    fn log_rate(&self, at: At) -> f64 {
        let [layer, block, place, lane] = locate(self.panel, at);
        self.etas[layer][block][place].0[lane]
    }

    /// Totals over layers leave each layer's level in an area free, and with large shocks each year's.
    fn patch(&self, at: At) -> Option<usize> {
        let (layer, Panel { years, .. }) = (at.row / self.panel.rows, self.panel);
        let year = if self.layers[layer].is_shaken() { at.year } else { 0 };
        (self.layers.len() > 1).then(|| (layer * self.panel.areas() + at.area) * years + year)
    }

    fn cell(&mut self, at: At) -> [&mut f64; 3] {
        let [layer, block, place, lane] = locate(self.panel, at);
        let (vector, cells) =
            (block * self.panel.rows * self.panel.years + place, &mut self.layers[layer].cells);
        let own = &mut cells.all[vector].approximation;
        let deaths = cells.counts.to_mut().deaths_mut(vector, lane);
        [deaths, &mut own.weight.0[lane], &mut own.linear.0[lane]]
    }
}

impl<'a> Hidden<'a> {
    pub fn new(totals: &'a Totals, layers: &[Spacetime], rng: &mut Rng) -> Self {
        let (panel, latent) = (&layers[0].panel, Latent::new(totals, rng));
        let (size, deaths) = (panel.rows * panel.years, totals.latent_deaths());
        let place = |layer: usize, j: usize| stacked(panel, (layer, layers.len()), j);
        // How firmly the counts would hold a coefficient, its layer and number, and its column.
        let mut held = Vec::new();
        for (layer, model) in layers.iter().enumerate().filter(|_| totals.veil_rows()) {
            let matrix = model.common.matrix(&model.panel);
            for (i, variance) in model.common.usual_variances().into_iter().enumerate() {
                let column = matrix.col_as_slice(i);
                let weight: f64 =
                    (0..size).map(|j| deaths[place(layer, j)] * column[j].powi(2)).sum();
                held.extend(
                    (variance * weight > 0.3)
                        .then(|| (variance * weight, (layer, i), column.to_vec())),
                );
            }
        }
        sort_by_number(&mut held, |x| -x.0);
        held.truncate(MOST_SHIFTED);
        let mut directions = Mat::zeros(deaths.len(), held.len());
        for (i, (_, (layer, _), column)) in held.iter().enumerate() {
            (0..size).for_each(|j| directions[(place(*layer, j), i)] = column[j]);
        }
        Self {
            latent,
            shifter: (!held.is_empty()).then(|| Shifter::new(directions)),
            shifted: held.into_iter().map(|x| x.1).collect(),
            usual: vec![vec![0.0; size]; layers.len()],
            updates: 0,
        }
    }

    /// Moves the common surfaces, and the layers' [`shares`], with most latent counts summed out and
    /// `u` held. Then draws the counts.
    pub fn update(&mut self, layers: &mut [Sampler], factors: Option<&mut Factors>, rng: &mut Rng) {
        let (panel, shifted, count) = (layers[0].state.panel, &self.shifted, layers.len());
        let etas = each_layer(layers, |_, Sampler { cells, state, .. }| cells.all_log_rates(state));
        let mut view = View { panel, layers, etas };
        self.latent.read(|at| view.log_rate(at), rng);
        // The surfaces' two moves take turns. That of the hidden ages reads the counts that were last
        // written, as does that of the shares, so neither can be the first.
        self.updates += 1;
        let of_veils =
            self.updates.is_multiple_of(2) && view.layers.iter().any(|x| x.veil.is_some());
        if of_veils {
            view.move_veils(&mut self.latent, rng);
        }
        let shift = self.shifter.as_mut().filter(|_| !of_veils).and_then(|shifter| {
            let (mut gradient, mut precision) =
                (Col::zeros(shifted.len()), Mat::zeros(shifted.len(), shifted.len()));
            for (j, &(layer, i)) in shifted.iter().enumerate() {
                let common = &view.layers[layer].state.common;
                precision[(j, j)] = 1.0 / common.variance(i);
                gradient[j] = -common.theta[i] * precision[(j, j)];
            }
            let prior = Quadratic { gradient, precision };
            shifter.propose(&mut self.latent, |at| view.log_rate(at), &prior, rng)
        });
        if let Some((step, change)) = shift {
            for (&(layer, i), by) in shifted.iter().zip(step.iter()) {
                view.layers[layer].state.common.theta[i] += by;
            }
            for (layer, (own, etas)) in view.layers.iter_mut().zip(&mut view.etas).enumerate() {
                for (place, mean) in own.state.common.surface.iter_mut().enumerate() {
                    let by = change[stacked(panel, (layer, count), place)];
                    etas.iter_mut().for_each(|etas| etas[place] = etas[place] + by);
                    *mean += by;
                }
            }
        }
        if count > 1 && self.updates > 1 {
            shares::update(&self.latent, (view.layers, factors), &mut view.etas, rng);
            self.latent.follow(|at| view.log_rate(at));
        }
        self.latent.draw(rng);
        self.latent.write(&mut view);
        each_layer(view.layers, |i, Sampler { cells, state, noise, .. }| {
            cells.set_log_rates(state, &noise.sigma_age, &view.etas[i]);
            cells.usual_gradients =
                surplus(cells).zip(&self.usual[i]).map(|(x, usual)| x + usual).collect();
        });
    }

    /// An approximation that is fitted to a window is that of its mean counts, so the cells take
    /// those until the next update.
    pub fn refitted(&mut self, layers: &mut [Sampler]) {
        let panel = layers[0].state.panel;
        for member in &self.latent.totals.members {
            let [layer, block, place, lane] = locate(panel, member.at);
            let (vector, Sampler { cells, window, .. }) =
                (block * panel.rows * panel.years + place, &mut layers[layer]);
            *cells.counts.to_mut().deaths_mut(vector, lane) = window.mean_deaths(vector, lane);
        }
        for (usual, Sampler { cells, .. }) in self.usual.iter_mut().zip(layers) {
            *usual =
                surplus(cells).zip(&cells.usual_gradients).map(|(x, usual)| usual - x).collect();
        }
        self.latent.refitted();
        self.updates = 0;
        self.shifter.iter_mut().for_each(Shifter::refit);
    }
}
