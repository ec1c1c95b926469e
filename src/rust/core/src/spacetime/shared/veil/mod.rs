//! The move of the common surface at ages whose counts are mostly hidden. A few large areas reveal
//! such an age, and they fix only the sum of the surface and their own effects. So the lasting
//! effects of all areas fall as the surface rises, by as much as their conditional means do. Or
//! else their covariance [changes](stretch) at those ages, which moves the large areas most.

mod information;
mod pooled;
mod stretch;

use rand::RngExt;

use faer::{Col, Mat, MatRef};

use self::information::{Falls, Information, products};
pub use self::pooled::{Pooled, PooledCell};
use self::stretch::Stretch;
use crate::hamiltonian::{Dynamics, Quadratic};
use crate::likelihood::Counts;
use crate::random::{Rng, uniform};
use crate::simd::{Isa, Lanes, Vector};
use crate::spacetime::algebra::{add_product, add_scaled, dot, entries, mix};
use crate::spacetime::cells::Cells;
use crate::spacetime::panel::Panel;
use crate::spacetime::state::State;
use crate::spacetime::term::AreaEffects;
use crate::spacetime::terms::common::CommonModel;
use crate::spacetime::terms::common::directions::Directions;
use crate::{Result, dispatch};

/// The most directions in which the surface moves.
const MOST_DIRECTIONS: usize = 12;
/// About the longest step of the covariance's root, where the data say nothing.
const WIDEST: f64 = 0.2;

/// The ages at which counts that are hidden for being small cover a third of the people or more.
pub fn veiled_ages(counts: &Counts, ages: usize) -> Vec<usize> {
    let mut balance = vec![0.0; ages];
    for (cell, seen) in (0..counts.cells()).map(|cell| counts.own(cell)).enumerate() {
        let hidden = seen.lower <= 1.0 && seen.upper >= 3.0 && seen.rounded.is_none();
        balance[cell % ages] += seen.exposure * if hidden { 2.0 } else { -1.0 };
    }
    (0..ages).filter(|&age| balance[age] > 0.0).collect()
}

pub struct VeilModel {
    /// By row and direction. Each is a triangle over a few of the ages, in every year.
    profiles: Mat<f64>,
    directions: Directions,
}

impl VeilModel {
    /// `None` if there are no `ages`.
    pub fn new(ages: &[usize], panel: &Panel, common: &CommonModel) -> Result<Option<Self>> {
        let count = ages.len().min(MOST_DIRECTIONS);
        if count == 0 {
            return Ok(None);
        }
        let height = |row: usize, j: usize| match ages.binary_search(&(row % panel.ages)) {
            Ok(i) => (1.0 - ((i * count) as f64 / ages.len() as f64 - j as f64).abs()).max(0.0),
            Err(_) => 0.0,
        };
        let surfaces =
            Mat::from_fn(panel.rows * panel.years, count, |i, j| height(i / panel.years, j));
        let profiles = Mat::from_fn(panel.rows, count, height);
        Ok(Some(Self { profiles, directions: Directions::new(common, surfaces)? }))
    }
}

pub struct Veil<'a> {
    model: &'a VeilModel,
    /// Taken at the first move, and then frozen.
    information: Option<Information>,
    /// With the effects falling, and with their covariance changing.
    pub dynamics: [Dynamics; 2],
    /// By vector of cells: the change in the log rates, and the slopes there.
    change: Vec<Lanes>,
    slopes: Vec<Lanes>,
}

impl<'a> Veil<'a> {
    pub fn new(model: &'a VeilModel, panel: &Panel) -> Self {
        let [change, slopes] = [(); 2].map(|()| Lanes::zeros(panel.cells.vectors()));
        Self { model, information: None, dynamics: Default::default(), change, slopes }
    }

    /// Has the information taken afresh.
    pub fn refit(&mut self) {
        (self.information, self.dynamics[0].tally) = Default::default();
    }

    /// Takes the information now, unless that has been done.
    pub fn prepare(&mut self, cells: &Cells, pooled: &Pooled) {
        self.information
            .get_or_insert_with(|| Information::new(&self.model.profiles, cells, pooled));
    }

    /// Moves the `state` with `u` held. If that is accepted, changes the log rates `etas`, which the
    /// cells must then be given, and returns the change.
    pub fn update(
        &mut self,
        (state, cells): (&mut State, &Cells),
        (etas, pooled): (&mut [Vec<Lanes>], &Pooled),
        rng: &mut Rng,
    ) -> Option<&[f64]> {
        self.prepare(cells, pooled);
        let Self { model, information, dynamics, change, slopes } = self;
        let (information, Cells { panel, isa, .. }) = (information.as_ref()?, cells);
        let (count, size) = (model.directions.count(), state.lasting.fields.len());
        let stretching = !state.lasting.model.design.sigma.is_fixed() && uniform(rng) < 0.5;
        let stretch = stretching.then(|| information.combination(rng.random_range(0..count)));
        let stretch = stretch.flatten().map(|x| Stretch::new(x, state));
        let parts = if stretch.is_some() { Vec::new() } else { information.falls(state, *isa)? };
        let falls = match &stretch {
            Some(stretch) => [Lanes::zeros(count * size), stretch.falls(state, *isa)].concat(),
            None => Vec::from_iter(parts.iter().flat_map(|x| x.whole.iter().copied())),
        };
        let fall = |step: &Col<f64>| {
            let mut sum = Lanes::zeros(size);
            falls.chunks(size).zip(step.iter()).for_each(|(x, &by)| add_scaled(&mut sum, x, by));
            sum
        };
        let mut density = |step: &Col<f64>| {
            let (rises, fall) = (&model.profiles * step.subrows(0, count), fall(step));
            let mut value = evaluate(cells, etas, (&rises, &fall), (change, slopes));
            value += pooled.correct(Lanes::flat(change), Lanes::flat_mut(slopes));
            let (of_rows, of_effects) = gradients(slopes, panel, *isa);
            let mut gradient = -products(&of_effects, &falls, *isa);
            let mut of_surface = gradient.subrows_mut(0, count);
            of_surface += model.profiles.transpose() * of_rows;
            if let Some(stretch) = &stretch {
                let (prior, slope) = stretch.prior(state, step.get(count..));
                value += prior;
                gradient
                    .get_mut(count..)
                    .iter_mut()
                    .zip(slope.iter())
                    .for_each(|(sum, x)| *sum += x);
            }
            (value, gradient)
        };
        let mut information = information.along(&falls, panel.effects, *isa);
        (count..information.ncols()).for_each(|i| information[(i, i)] += WIDEST.powi(-2));
        let prior = model.prior(state, &parts, *isa).padded(information.ncols());
        let step = dynamics[usize::from(stretch.is_some())].propose(
            (&prior, &information),
            &mut density,
            rng,
        )?;
        let values = Vec::from_iter(step.iter().copied());
        state.common.move_along(&model.directions, &values[..count]);
        if let Some(stretch) = stretch {
            stretch.apply(state, step.get(count..), *isa);
        } else {
            let mut coefficients = state.similar.coefficients().to_owned();
            for (part, &by) in parts.iter().zip(&values) {
                add_scaled(&mut state.lasting.fields, &part.own, -by);
                coefficients -= &part.coefficients * by;
            }
            state.similar.set(coefficients, *isa);
        }
        etas.iter_mut().flatten().zip(&*change).for_each(|(eta, &by)| *eta += by);
        Some(Lanes::flat(change))
    }
}

impl VeilModel {
    /// That of the common surface, and of the effects that make these `falls`.
    fn prior(
        &self,
        State { common, lasting, similar, .. }: &State,
        falls: &[Falls],
        isa: Isa,
    ) -> Quadratic {
        let (size, precision) = (lasting.panel.effects, lasting.covariance.precision_matrix());
        let pulls = |fields: &[Lanes], coefficients: MatRef<f64>| {
            let of_own = lasting.leroux(&mix(fields, precision.as_ref(), isa), size);
            let of_traits = entries((coefficients * &precision / similar.sigma.powi(2)).as_ref());
            let along = |x: &Falls| {
                dot(Lanes::flat(&of_own), Lanes::flat(&x.own))
                    + dot(&of_traits, &entries(x.coefficients.as_ref()))
            };
            Col::from_fn(self.directions.count(), |j| falls.get(j).map_or(0.0, along))
        };
        let mut prior = common.prior_along(&self.directions, isa);
        prior.gradient += pulls(&lasting.fields, similar.coefficients());
        for (mut column, x) in prior.precision.col_iter_mut().zip(falls) {
            column += pulls(&x.own, x.coefficients.as_ref());
        }
        prior
    }
}

/// The log likelihood where each row `rises` and the effects `fall`. Writes the `change` in the log
/// rates, and the `slopes`.
fn evaluate(
    cells: &Cells,
    etas: &[Vec<Lanes>],
    (rises, fall): (&Col<f64>, &[Lanes]),
    (change, slopes): (&mut [Lanes], &mut [Lanes]),
) -> f64 {
    let (panel, size) = (cells.panel, etas[0].len());
    let surface = Vec::from_iter((0..size).map(|place| rises[place / panel.years]));
    let blocks = change.chunks_mut(size).zip(slopes.chunks_mut(size)).enumerate();
    let values = panel.share_out(blocks, |(block, (change, slopes))| {
        let (mut effects, etas, counts) = (AreaEffects::zero(panel, 1), &etas[block], &*cells.counts);
        add_scaled(&mut effects.lasting, &fall[block * panel.effects..], -1.0);
        dispatch!(cells.isa, V => {
            let mut sum = V::zero();
            effects.visit(panel, &surface, #[inline(always)] |place, _, by: V| {
                let (value, slope) = counts.poisson_with_slope(block * size + place, V::load(&etas[place]) + by);
                (change[place], slopes[place]) = (by.lanes(), slope.lanes());
                sum += value;
            });
            sum.sum()
        })
    });
    values.iter().sum()
}

/// The gradients of the rows and of the areas' effects, from the `slopes` of the cells.
fn gradients(slopes: &[Lanes], panel: &Panel, isa: Isa) -> (Col<f64>, Vec<Lanes>) {
    let (mut of_rows, mut of_effects) =
        (Lanes::zeros(panel.rows), Lanes::zeros(panel.blocks() * panel.effects));
    dispatch!(isa, V => for (block, sums) in slopes.chunks(panel.rows * panel.years).zip(of_effects.chunks_mut(panel.effects)) {
        for (row, slopes) in block.chunks(panel.years).enumerate() {
            let (mut plain, mut timed) = (V::zero(), V::zero());
            for (slope, &time) in slopes.iter().zip(panel.trend()) {
                (plain, timed) = (plain + V::load(slope), V::load(slope).mul_add(V::splat(time), timed));
            }
            of_rows[row] += plain.lanes();
            for (k, sum) in sums.iter_mut().enumerate() {
                add_product(sum, if k < panel.profiles { plain } else { timed }, V::splat(panel.profile(k)[row]));
            }
        }
    });
    (Col::from_fn(panel.rows, |row| of_rows[row].total()), of_effects)
}
