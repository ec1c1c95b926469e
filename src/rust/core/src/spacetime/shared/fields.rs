//! Draws of the lasting effects in all areas at once, one [axis](super::axes) after another: the
//! traits' coefficients with the own field integrated out, and then that.

use faer::{Mat, MatRef};

use super::axes::Axes;
use crate::dispatch;
use crate::graph::LaneFactor;
use crate::prior::Prior;
use crate::random::{LaneRng, Rng, normal};
use crate::simd::cholesky::{factorise, packed, triangle};
use crate::simd::{Isa, Lanes, LogProduct, Vector, WIDTH};
use crate::slice::slice_sample_near;
use crate::spacetime::algebra::{Matrix, add_scaled, divide_by_lower, divide_by_upper};
use crate::spacetime::area_likelihood::AreaLikelihood;
use crate::spacetime::patterns::Patterns;
use crate::spacetime::terms::lasting::{Lasting, LastingModel};
use crate::spacetime::terms::similar::{Similar, SimilarModel};
use crate::spacetime::updates::{Order, Step};

/// The traits that are solved for together.
const TOGETHER: usize = 4;

/// The traits, and the graph's Laplacian times them, in the order of elimination.
pub struct OrderedTraits([Mat<f64>; 2]);

impl OrderedTraits {
    pub fn new(LastingModel { places, .. }: &LastingModel, similar: &SimilarModel) -> Self {
        Self([&similar.traits, &similar.rough].map(|x| {
            Mat::from_fn(places.len(), x.count(), |i, j| x.pattern(j)[places[i].0].0[places[i].1])
        }))
    }
}

/// Eight axes.
struct Sheaf<'a> {
    /// Of their own fields.
    factor: LaneFactor<'a>,
    /// The precision of the traits' coefficients in the likelihood, with the own fields integrated
    /// out. It is packed.
    information: Vec<Lanes>,
}

struct Mover<'a> {
    traits: &'a Patterns,
    axes: Axes<'a>,
    sheaves: Vec<Sheaf<'a>>,
    own: Vec<Lanes>,
    /// By trait and axis.
    coefficients: Mat<f64>,
    rho: f64,
    sigma: f64,
}

/// Also updates the traits' scale. The own fields take this `step` from their standardised values.
pub fn update<'a>(
    OrderedTraits([plain, rough]): &OrderedTraits,
    (lasting, similar): (&mut Lasting<'a>, &mut Similar<'a>),
    areas: &mut [AreaLikelihood],
    (order, step): (Order, Step),
    (rng, isa): (&mut Rng, Isa),
) -> Option<()> {
    let (axes, rho, model) = (Axes::of_areas(lasting, areas, isa)?, lasting.rho, similar.model);
    let leroux = Matrix::new(plain.nrows(), plain.ncols(), |i, j| {
        (1.0 - rho) * plain[(i, j)] + rho * rough[(i, j)]
    });
    let sheaves = axes
        .panel
        .share_out(0..axes.weights.len(), |i| Sheaf::new(&axes, i, rho, (plain, &leroux)));
    let (own, coefficients) = (axes.place(&lasting.fields), similar.coefficients() * &axes.whiten);
    let (size, sigma, mut lane_rng) = (axes.count(), similar.sigma, LaneRng::new(rng));
    let mut mover = Mover { traits: &model.traits, axes, sheaves, own, coefficients, rho, sigma };
    let mut factors = mover.factors(sigma);
    for part in order.over(size + 1) {
        if part < size {
            mover.draw(part, (&factors[part / WIDTH], step), (rng, &mut lane_rng));
        } else if plain.ncols() > 0 && !model.sigma.is_fixed() {
            mover.rescale(&mut factors, &model.sigma, rng);
        }
    }

    let Mover { axes, own, coefficients, sigma, .. } = mover;
    axes.set((lasting, similar), areas, (&own, coefficients * axes.directions.transpose()));
    similar.sigma = sigma;
    Some(())
}

impl<'a> Sheaf<'a> {
    /// `leroux` is the prior precision of the own fields times the `columns`.
    fn new(
        axes: &Axes<'a>,
        sheaf: usize,
        rho: f64,
        (columns, leroux): (&Mat<f64>, &Matrix),
    ) -> Self {
        let (factor, weights, size) =
            (axes.factor(sheaf, rho, Lanes([1.0; _])), &axes.weights[sheaf], columns.ncols());
        // How far the own fields would fall as each coefficient rose.
        let mut falls = Lanes::zeros(TOGETHER * weights.len());
        let mut information = Lanes::zeros(triangle(size));
        if axes.is_alone(sheaf) {
            // Every lane has the same factor, so each can take a trait.
            let mut products = Lanes::zeros(size);
            for first in (0..size).step_by(TOGETHER * WIDTH) {
                for j in first..size.min(first + TOGETHER * WIDTH) {
                    let places = falls[(j - first) / WIDTH..].iter_mut().step_by(TOGETHER);
                    for ((out, weight), x) in places.zip(weights).zip(columns.col_as_slice(j)) {
                        out.0[j % WIDTH] = weight.0[0] * x;
                    }
                }
                factor.solve::<TOGETHER>(&mut falls);
                for (i, from) in (first..size).step_by(WIDTH).take(TOGETHER).enumerate() {
                    let end = size.min(from + WIDTH);
                    dispatch!(axes.isa, V => leroux.times::<V>(&falls[i..], TOGETHER, &mut products[..end]));
                    for j in from..end {
                        let row = information[triangle(j)..][..=j].iter_mut().zip(&products);
                        row.for_each(|(out, x)| *out = Lanes([x.0[j % WIDTH]; WIDTH]));
                    }
                }
            }
            return Self { factor, information };
        }
        for first in (0..size).step_by(TOGETHER) {
            let few = first..size.min(first + TOGETHER);
            dispatch!(axes.isa, V => for j in few.clone() {
                let places = falls[j - first..].iter_mut().step_by(TOGETHER);
                for ((out, weight), &x) in places.zip(weights).zip(columns.col_as_slice(j)) {
                    *out = (V::load(weight) * V::splat(x)).lanes();
                }
            });
            factor.solve::<TOGETHER>(&mut falls);
            dispatch!(axes.isa, V => for j in few {
                leroux.times::<V>(&falls[j - first..], TOGETHER, &mut information[triangle(j)..][..=j]);
            });
        }
        Self { factor, information }
    }
}

impl Mover<'_> {
    /// For each sheaf, the factor of the coefficients' precision at this scale.
    fn factors(&self, sigma: f64) -> Vec<Vec<Lanes>> {
        let of_sheaf = |Sheaf { information, .. }: &Sheaf| {
            let mut factor = information.clone();
            dispatch!(self.axes.isa, V => factorise(self.traits.count(), &mut factor, #[inline(always)] |i, j| {
                V::load(&information[triangle(i) + j]) + V::splat(f64::from(i == j) / (sigma * sigma))
            }));
            factor
        };
        self.sheaves.iter().map(of_sheaf).collect()
    }

    /// `factor` is that of the axis's sheaf.
    fn draw(
        &mut self,
        axis: usize,
        (factor, own_step): (&[Lanes], Step),
        (rng, lane_rng): (&mut Rng, &mut LaneRng),
    ) {
        let (axes, traits, at) = (&self.axes, self.traits, axis % WIDTH);
        let (of_own, weights, isa) =
            (&self.sheaves[axis / WIDTH].factor, axes.weights_on(axis), axes.isa);
        let [own, mut slopes] = [&self.own, &axes.gradients].map(|x| axes.on(axis, x));
        let mut pulls = slopes.clone();
        add_scaled(&mut pulls, &axes.panel.layout.leroux(&own, 1, self.rho), -1.0);
        let mut x = axes.spread(&pulls);
        of_own.solve::<1>(&mut x);
        for ((slope, x), &weight) in slopes.iter_mut().zip(axes.collect(&x, at)).zip(&weights) {
            *slope -= weight * x;
        }

        let gradient = traits.project(&slopes, isa);
        let pull = |j: usize| gradient[(j, 0)] - self.coefficients[(j, axis)] / self.sigma.powi(2);
        let mut step = Vec::from_iter((0..traits.count()).map(|j| Lanes([pull(j); WIDTH])));
        let mut noise = own;
        dispatch!(isa, V => {
            divide_by_lower::<V>(factor, &mut step);
            step.iter_mut().for_each(|x| x.0[at] += normal(rng));
            divide_by_upper::<V>(factor, &mut step);
            lane_rng.fill_normal::<V>(&mut noise);
        });
        let step = Mat::from_fn(step.len(), 1, |j, _| step[j].0[at]);

        let mut change = traits.combine(step.as_ref(), isa);
        for ((pull, &weight), &by) in pulls.iter_mut().zip(&weights).zip(&change) {
            *pull = *pull * (1.0 - own_step.keep) - weight * by;
        }
        let mut x = axes.spread(&pulls);
        of_own.forward::<1>(&mut x);
        x.iter_mut()
            .zip(Lanes::flat(&noise))
            .for_each(|(x, noise)| x.0[at] += own_step.fresh * noise);
        of_own.backward::<1>(&mut x);
        let x = axes.collect(&x, at);
        add_scaled(&mut change, &x, 1.0);
        self.own[axis..].iter_mut().step_by(axes.count()).zip(x).for_each(|(own, by)| *own += by);
        self.axes.moved(axis, &change);
        (0..traits.count()).for_each(|j| self.coefficients[(j, axis)] += step[(j, 0)]);
    }

    /// Updates the traits' scale with each axis's coefficients and own field integrated out. Both
    /// keep their standardised values.
    fn rescale(&mut self, factors: &mut Vec<Vec<Lanes>>, prior: &Prior, rng: &mut Rng) {
        let (axes, columns, isa) = (&self.axes, self.traits, self.axes.isa);
        let (size, traits) = (axes.count(), columns.count());
        let start = &self.coefficients;
        let mut whole = columns.combine(start.as_ref(), isa);
        add_scaled(&mut whole, &self.own, 1.0);
        // The part of some fields, by sheaf, that the own fields would take up.
        let taken = |mut sheaves: Vec<Vec<Lanes>>| {
            self.sheaves.iter().zip(&mut sheaves).for_each(|(sheaf, x)| sheaf.factor.solve::<1>(x));
            sheaves
        };
        let weigh = |mut sheaves: Vec<Vec<Lanes>>| {
            let pairs = sheaves.iter_mut().flatten().zip(axes.weights.iter().flatten());
            pairs.for_each(|(x, &weight)| *x = *x * weight);
            sheaves
        };
        let gradients = axes.gradients_without(&whole);
        let mut slopes = axes.to_fields(&gradients);
        add_scaled(&mut slopes, &axes.to_fields(&weigh(taken(gradients))), -1.0);
        let gradient = columns.project(&slopes, isa);
        let in_lanes = |x: MatRef<f64>, sheaf: usize| {
            let entry = |j: usize, k: usize| if k < size { x[(j, k)] } else { 0.0 };
            Vec::from_iter(
                (0..traits).map(|j| Lanes(std::array::from_fn(|k| entry(j, sheaf * WIDTH + k)))),
            )
        };
        // For each sheaf: the coefficients' factor, their gradient divided by it, and the likelihood.
        let integrate = |sigma: f64, factors: Vec<Vec<Lanes>>| {
            Vec::from_iter(factors.into_iter().enumerate().map(|(i, factor)| {
                let mut solved = in_lanes(gradient.as_ref(), i);
                let fit = dispatch!(isa, V => {
                    divide_by_lower::<V>(&factor, &mut solved);
                    let mut product = LogProduct::<V>::empty();
                    for j in 0..traits {
                        product.include(V::load(&factor[packed(j, j)]) / V::splat(sigma));
                    }
                    solved.iter().map(|&x| x * x).sum::<Lanes>() * 0.5 + product.by_lane().lanes()
                });
                (factor, solved, fit)
            }))
        };
        let at_start = integrate(self.sigma, factors.clone());
        let standardised =
            Vec::from_iter(at_start.iter().enumerate().map(|(i, (factor, solved, _))| {
                let x = in_lanes(start.as_ref(), i);
                let later =
                    |j: usize| (j + 1..traits).map(|i| factor[packed(i, j)] * x[i]).sum::<Lanes>();
                Vec::from_iter(
                    (0..traits).map(|j| x[j] / factor[packed(j, j)] + later(j) - solved[j]),
                )
            }));
        let from = self.sigma.ln();
        let density = prior.log_density(self.sigma)
            + from
            + axes.total(at_start.iter().map(|x| x.2))
            + axes.coupling(&whole);
        let (mut step, mut falls, mut change) = (Mat::zeros(traits, size), Vec::new(), Vec::new());
        let mut found = Vec::new();
        let (to, _) = slice_sample_near(rng, (from, density), 2.0, |x| {
            found = integrate(x.exp(), self.factors(x.exp()));
            for ((factor, solved, _), white) in found.iter_mut().zip(&standardised) {
                add_scaled(solved, white, 1.0);
                dispatch!(isa, V => divide_by_upper::<V>(factor, solved));
            }
            for (j, k) in (0..traits).flat_map(|j| (0..size).map(move |k| (j, k))) {
                step[(j, k)] = found[k / WIDTH].1[j].0[k % WIDTH] - start[(j, k)];
            }
            change = columns.combine(step.as_ref(), isa);
            falls = axes.to_fields(&taken(weigh(axes.to_sheaves(&change))));
            add_scaled(&mut change, &falls, -1.0);
            let after = Vec::from_iter(whole.iter().zip(&change).map(|(&x, &by)| x + by));
            prior.log_density(x.exp())
                + x
                + axes.total(found.iter().map(|x| x.2))
                + axes.coupling(&after)
        });
        if to != from {
            add_scaled(&mut self.own, &falls, -1.0);
            for axis in 0..size {
                self.axes.moved(axis, &self.axes.on(axis, &change));
            }
            self.coefficients += step;
            (self.sigma, *factors) = (to.exp(), found.into_iter().map(|x| x.0).collect());
        }
    }
}
