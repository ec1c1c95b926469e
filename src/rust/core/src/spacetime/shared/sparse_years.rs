//! The move of a large shock in a year with few deaths, together with that year's common surface.
//! The data hardly restrain such a shock, so it roams beyond the reach of any one approximation, and
//! the surface must fall as it spreads. Hamiltonian dynamics on the exact likelihood follow both.

use faer::{Col, Mat, MatRef};

use crate::hamiltonian::{Quadratic, leapfrog};
use crate::random::{Rng, accept, uniform};
use crate::simd::{Lanes, Vector, WIDTH};
use crate::spacetime::algebra::dot;
use crate::spacetime::cells::Cells;
use crate::spacetime::panel::Panel;
use crate::spacetime::state::State;
use crate::spacetime::terms::common::CommonModel;
use crate::spacetime::terms::common::directions::Directions;
use crate::spacetime::terms::shocks::{Shock, ShocksModel};
use crate::{Result, dispatch};

/// A year is sparse if it has fewer deaths than this for each area.
const FEW_DEATHS: f64 = 3.0;
/// The change in a scale's logarithm for a unit of its coordinate.
const STRETCH: f64 = 0.5;
const STEPS: usize = 32;

pub struct SparseYear {
    year: usize,
    /// The profiles of the shocks' shape, in this year alone.
    directions: Directions,
    /// Roughly what the deaths say of each.
    information: Vec<f64>,
}

impl SparseYear {
    pub fn new(
        year: usize,
        panel: &Panel,
        common: &CommonModel,
        shocks: &ShocksModel,
    ) -> Result<Self> {
        let (years, width) = (panel.years, 1 + shocks.design.centres.len());
        let height =
            |i: usize, p: usize| f64::from(i % years == year) * panel.profile(p)[i / years];
        let information = |p: usize| {
            let deaths = panel.midpoints[year..].iter().step_by(years);
            deaths.zip(panel.profile(p).iter().cycle()).map(|(x, z)| x.total() * z * z).sum()
        };
        let directions = Directions::new(common, Mat::from_fn(panel.rows * years, width, height))?;
        Ok(Self { year, directions, information: (0..width).map(information).collect() })
    }

    pub fn all(panel: &Panel, common: &CommonModel, shocks: &ShocksModel) -> Result<Vec<Self>> {
        let sparse = |&year: &usize| {
            let deaths: Lanes = panel.midpoints[year..].iter().step_by(panel.years).copied().sum();
            deaths.total() < FEW_DEATHS * panel.areas() as f64
        };
        (0..panel.years).filter(sparse).map(|year| Self::new(year, panel, common, shocks)).collect()
    }

    /// Moves the `state` with `u` held, or else gives `None`. The log rates `etas` are
    /// found when first needed, and follow the state.
    pub fn update(
        &self,
        (state, cells): (&mut State, &Cells),
        etas: &mut Vec<Vec<Lanes>>,
        rng: &mut Rng,
    ) -> Option<()> {
        // Small shocks need no help. The move is reversible among those above a random size.
        let least = 0.03 + 0.12 * uniform(rng);
        let large = |shock: &Shock| shock.sigma_smooth.hypot(shock.sigma_local) > least;
        let shocks = state.shocks.as_ref().filter(|x| large(&x.years[self.year]))?;
        if etas.is_empty() {
            *etas = cells.all_log_rates(state);
        }
        let prior = state.common.prior_along(&self.directions, cells.isa);
        let unit = |(p, x): (usize, &f64)| (x + prior.precision[(p, p)]).sqrt().recip();
        let (model, start, years) = (shocks.model, &shocks.years[self.year], cells.panel.years);
        let mut path = Path {
            year: self.year,
            model,
            cells,
            units: self.information.iter().enumerate().map(unit).collect(),
            prior,
            start,
            from: etas.iter().flatten().skip(self.year).step_by(years).copied().collect(),
            shock: start.clone(),
            rise: Vec::new(),
            etas: Lanes::zeros(cells.all.len() / years),
        };
        let step = 0.2 * (-1.5 * uniform(rng)).exp();
        let (_, gain) =
            leapfrog(path.sizes().iter().sum(), (step, STEPS), &mut |x| path.at(x), rng);
        let Path { shock, rise, etas: found, .. } = path;
        (gain.is_finite() && large(&shock) && accept(rng, gain)).then_some(())?;
        state.common.move_along(&self.directions, &rise);
        state.shocks.as_mut()?.years[self.year] = shock;
        etas.iter_mut()
            .flatten()
            .skip(self.year)
            .step_by(years)
            .zip(found)
            .for_each(|(x, y)| *x = y);
        Some(())
    }
}

/// The posterior about a `start`, in coordinates that have a standard deviation near one.
struct Path<'a> {
    year: usize,
    model: &'a ShocksModel,
    cells: &'a Cells<'a>,
    /// The rise of the surface for a unit of each of its coordinates, and the prior of a rise.
    units: Vec<f64>,
    prior: Quadratic,
    start: &'a Shock,
    /// The year's log rates there, by row and then block.
    from: Vec<Lanes>,
    /// These three are at the place last visited.
    shock: Shock,
    rise: Vec<f64>,
    etas: Vec<Lanes>,
}

impl Path<'_> {
    /// The coordinates of the surface, the shape, the two scales, and the standardised smooth and
    /// local parts.
    fn sizes(&self) -> [usize; 5] {
        let Shock { shape, coefficients, local, .. } = self.start;
        [self.units.len(), shape.len(), 2, coefficients.len(), WIDTH * local.len()]
    }

    /// The log posterior and its gradient.
    fn at(&mut self, x: &Col<f64>) -> (f64, Col<f64>) {
        let (Self { model, start, cells, .. }, mut values) = (&*self, x.iter().copied());
        let (model, start, design, isa) = (*model, *start, &model.design, cells.isa);
        let present = &cells.panel.layout.present;
        let [rise, shape, scales, smooth, local] =
            self.sizes().map(|size| Vec::from_iter(values.by_ref().take(size)));
        let sum = |(from, by): (&f64, f64), sd: f64| from / sd + by;
        let shape = Vec::from_iter(start.shape.iter().zip(shape).map(|x| sum(x, design.shape_sd)));
        let smooth = start.coefficients.iter().zip(smooth).map(|x| sum(x, start.sigma_smooth));
        let (smooth, mut local) = (Vec::from_iter(smooth), Lanes::pack(&local));
        let stretch = if design.sigma.is_fixed() { 0.0 } else { STRETCH };
        let shock = &mut self.shock;
        shock.shape = shape.iter().map(|x| x * design.shape_sd).collect();
        shock.sigma_smooth = start.sigma_smooth * (stretch * scales[0]).exp();
        shock.sigma_local = start.sigma_local * (stretch * scales[1]).exp();
        shock.coefficients = smooth.iter().map(|x| x * shock.sigma_smooth).collect();
        shock.spread(model, isa);
        for (block, x) in local.iter_mut().enumerate() {
            *x = *x * present[block] + start.local[block] / start.deviation(block);
            shock.local[block] = *x * shock.deviation(block);
        }
        self.rise = rise.iter().zip(&self.units).map(|(x, unit)| x * unit).collect();

        let (mut value, slopes) = self.likelihood();
        let (shock, width) = (&self.shock, self.units.len());
        let loadings = model.loadings(&shock.shape);
        let of_size = |run: &[Lanes]| run.iter().zip(&loadings).map(|(&x, &y)| x * y).sum();
        let of_sizes: Vec<Lanes> = slopes.chunks(width).map(of_size).collect();
        let over_areas =
            |each: &dyn Fn(usize) -> Lanes| (0..local.len()).map(each).sum::<Lanes>().total();
        let of_loading = |p: usize| over_areas(&|i| slopes[i * width + p] * shock.size(i));

        let rise = MatRef::from_column_major_slice(&self.rise, width, 1).col(0);
        let (pull, mut gradient) = (&self.prior.precision * rise, Vec::with_capacity(x.nrows()));
        value += rise.transpose() * (&self.prior.gradient - 0.5 * &pull);
        gradient.extend(self.units.iter().enumerate().map(|(p, unit)| {
            unit * (over_areas(&|i| slopes[i * width + p]) + self.prior.gradient[p] - pull[p])
        }));
        gradient.extend(shape.iter().zip(&design.centres).enumerate().map(|(j, (x, centre))| {
            design.shape_sd * (of_loading(j + 1) - centre * of_loading(0)) - x
        }));
        let of_scales = [
            (shock.sigma_smooth, over_areas(&|i| of_sizes[i] * shock.smooth[i])),
            (
                shock.sigma_local,
                over_areas(&|i| {
                    of_sizes[i] * shock.local[i] * shock.sigma_local.powi(2) / shock.variance(i)
                }),
            ),
        ];
        for (sigma, slope) in of_scales {
            let (prior, pull) =
                if stretch > 0.0 { design.sigma.with_slope(sigma) } else { (0.0, 0.0) };
            value += prior + sigma.ln();
            gradient.push(stretch * (slope + pull * sigma + 1.0));
        }
        let of_patterns = model.patterns.project(&of_sizes, isa);
        gradient.extend(
            smooth.iter().enumerate().map(|(m, x)| shock.sigma_smooth * of_patterns[(m, 0)] - x),
        );
        gradient
            .extend((0..local.len()).flat_map(|i| (of_sizes[i] * shock.deviation(i) - local[i]).0));
        let squares = [&shape, &smooth, Lanes::flat(&local)].map(|x| dot(x, x));
        (value - 0.5 * squares.iter().sum::<f64>(), Col::from_iter(gradient))
    }

    /// Sets the log rates. Returns their log likelihood, and its gradient by profile and then block.
    fn likelihood(&mut self) -> (f64, Vec<Lanes>) {
        let Self { year, model, cells, start, from, shock, rise, etas, .. } = self;
        let (Cells { panel, counts, isa, .. }, width) = (*cells, rise.len());
        let [before, after] = [&start.shape, &shock.shape].map(|x| model.loadings(x));
        let (mut gradients, mut slopes) =
            (Lanes::zeros(width * panel.blocks()), Lanes::zeros(panel.rows));
        let value = dispatch!(*isa, V => {
            let mut sum = V::zero();
            for (block, gradient) in gradients.chunks_mut(width).enumerate() {
                let (first, sizes) = (block * panel.rows, [start.size(block), shock.size(block)]);
                let etas = &mut etas[first..][..panel.rows];
                etas.copy_from_slice(&from[first..][..panel.rows]);
                for p in 0..width {
                    let by = V::load(&(sizes[1] * after[p] - sizes[0] * before[p] + rise[p]));
                    for (eta, &height) in etas.iter_mut().zip(panel.profile(p)) {
                        *eta = by.mul_add(V::splat(height), V::load(eta)).lanes();
                    }
                }
                for (row, (out, eta)) in slopes.iter_mut().zip(&*etas).enumerate() {
                    let (value, slope) = counts.poisson_with_slope((first + row) * panel.years + *year, V::load(eta));
                    *out = slope.lanes();
                    sum += value;
                }
                panel.to_profiles.times::<V>(&slopes, 1, gradient);
            }
            sum.sum()
        });
        (value, gradients)
    }
}
