//! What the cells say about the common surface: one Gaussian for each row and year, and how the
//! true likelihood bends away from it.

use crate::dispatch;
use crate::likelihood::Family;
use crate::simd::{Lanes, Vector};
use crate::spacetime::algebra::{add_product, add_scaled};
use crate::spacetime::cells::Cells;
use crate::spacetime::term::Means;

/// The areas are summed in this many parts, whatever the number of threads.
const PARTS: usize = 8;

/// By year, then row.
pub struct SurfaceLikelihood {
    pub weights: Vec<f64>,
    pub gradients: Vec<f64>,
    /// The part of the gradients that is the remainder's slope. As the areas spread out, their
    /// expected deaths all rise, which the approximation misses.
    pub corrections: Vec<f64>,
    /// How far the gradients are taken from the surface's usual place.
    distances: Vec<f64>,
    /// There: the curvature that the approximation misses, and the expected deaths.
    bends: Vec<[f64; 2]>,
}

/// The `size` sums to which `add` adds each block.
fn sum_areas(cells: &Cells, size: usize, add: impl Fn(usize, &mut [Lanes]) + Sync) -> Vec<f64> {
    let blocks = cells.panel.blocks();
    let each = blocks.div_ceil(PARTS).max(4);
    let parts = cells.panel.share_out((0..blocks).step_by(each), |first| {
        let mut sums = Lanes::zeros(size);
        (first..blocks.min(first + each)).for_each(|block| add(block, &mut sums));
        sums
    });
    let sums = parts.into_iter().reduce(|mut sums, part| {
        add_scaled(&mut sums, &part, 1.0);
        sums
    });
    sums.into_iter().flatten().map(Lanes::total).collect()
}

impl SurfaceLikelihood {
    /// With its gradients at the current surface.
    ///
    /// The remainder's slope is taken where the surface has its usual gradient. No move of the
    /// surface changes that place, so the proposal stays reversible.
    pub fn new(cells: &Cells, means: &dyn Means) -> Self {
        let (panel, common, size) = (cells.panel, means.common(), means.common().len());
        let mut gradients = sum_areas(cells, 2 * size, |block, sums| {
            let (own, effects) = (cells.block(block).0, means.areas(block));
            dispatch!(cells.isa, V => effects.visit(panel, common, #[inline(always)] |place, _, mean: V| {
                let (gradient, weight) = own[place].marginal(mean);
                add_product(&mut sums[place], gradient, V::one());
                add_product(&mut sums[size + place], weight, V::one());
            }));
        });
        let weights = gradients.split_off(size);
        let usual = Vec::from_iter((0..size).map(|i| match weights[i] {
            weight if weight > 1e-9 => {
                common[i] + (gradients[i] - cells.usual_gradients[i]) / weight
            }
            _ => common[i],
        }));
        let remainder = sum_areas(cells, 3 * size, |block, sums| {
            let ((own, first), effects) = (cells.block(block), means.areas(block));
            dispatch!(cells.isa, V => effects.visit(panel, &usual, #[inline(always)] |place, _, mean: V| {
                let (cell, eta) = (&own[place], own[place].eta(mean));
                let (slope, weight) = cells.counts.slope_and_weight(Family::Poisson, first + place, eta);
                let (shrinkage, sums) = (V::load(&cell.shrinkage), &mut sums[3 * place..][..3]);
                add_product(&mut sums[0], slope - cell.approximation.slope(eta), shrinkage);
                add_product(&mut sums[1], weight - V::load(&cell.approximation.weight), shrinkage * shrinkage);
                add_product(&mut sums[2], weight * shrinkage, shrinkage * shrinkage);
            }));
        });
        let (mut corrections, bends): (Vec<_>, _) =
            remainder.chunks(3).map(|x| (x[0], [x[1], x[2]])).unzip();
        for i in 0..size {
            let limit = if weights[i] > 1e-9 { 3.0 * weights[i].sqrt() } else { 0.0 };
            corrections[i] = corrections[i].max(-limit).min(limit);
            gradients[i] += corrections[i];
        }
        let distances = common.iter().zip(usual).map(|(x, usual)| x - usual).collect();
        Self { weights, gradients, corrections, distances, bends }
    }

    /// Moves the place at which the gradients are taken.
    pub fn move_by(&mut self, change: &[f64]) {
        for (i, by) in change.iter().enumerate() {
            self.gradients[i] -= self.weights[i] * by;
            self.distances[i] += by;
        }
    }

    /// The log likelihood that the Gaussian misses, if one place rose `by` so much. Where deaths are
    /// few, this is nearly all of the remainder.
    pub fn missed(&self, i: usize, by: f64) -> f64 {
        let (x, [curvature, expected]) = (self.distances[i] + by, self.bends[i]);
        if self.weights[i] <= 1e-9 {
            return 0.0;
        }
        expected * (1.0 + x - x.exp()) + 0.5 * (expected - curvature) * x * x
    }

    /// The log likelihood of the noise's scale, if the gradients are at a noise of zero.
    pub fn marginal(&self, sigma: f64) -> f64 {
        let run = |(weights, gradients): (&[f64], &[f64])| {
            let (mut fit, mut determinant) = (0.0, 1.0);
            for (weight, gradient) in weights.iter().zip(gradients) {
                let inflation = 1.0 + sigma * sigma * weight;
                fit += (sigma * gradient).powi(2) / inflation;
                determinant *= inflation;
            }
            fit - determinant.ln()
        };
        0.5 * self.weights.chunks(8).zip(self.gradients.chunks(8)).map(run).sum::<f64>()
    }

    /// The mean and standard deviation of one noise, likewise.
    pub fn conditional(&self, i: usize, sigma: f64) -> (f64, f64) {
        let variance = sigma * sigma / (1.0 + sigma * sigma * self.weights[i]);
        (variance * self.gradients[i], variance.sqrt())
    }
}
