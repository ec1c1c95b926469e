//! The normalising constant of a CAR field that sums to zero, as a function of `rho`.
//!
//! If the orthonormal columns of `B` span the vectors that sum to zero, then
//! `det(B' Q B) = det(Q) * 1' Q^-1 1 / K`. Its logarithm is analytic within pi of the real line
//! of `logit(rho)`, so a few sparse factorisations give Chebyshev series that are right to
//! rounding error. Each stretch of the line is worked out when it is first needed.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::{Car, Elimination, Graph};
use crate::Result;

/// Beyond this logit, `rho` is within 4e-11 of 0 or 1 and the value at the limit is used.
pub const LOGIT_LIMIT: f64 = 24.0;
const PIECES: usize = 12;
const PIECE_WIDTH: f64 = 2.0 * LOGIT_LIMIT / PIECES as f64;
const NODES: usize = 24;

pub struct LogDeterminant {
    pub car: Car,
    pub elimination: Elimination,
    series: [OnceLock<[f64; NODES]>; PIECES],
}

impl LogDeterminant {
    pub fn new(graph: &Graph, car: Car) -> Result<Self> {
        Ok(Self { car, elimination: Elimination::new(graph)?, series: Default::default() })
    }

    /// `ln det(B' Q(rho) B)`. The field's log density is half of this, less
    /// `(K - 1) ln(tau2) / 2` and `x' Q x / (2 tau2)`.
    pub fn at(&self, rho: f64) -> f64 {
        self.at_logit((rho / (1.0 - rho)).ln())
    }

    pub fn at_logit(&self, logit: f64) -> f64 {
        let position = (logit.clamp(-LOGIT_LIMIT, LOGIT_LIMIT) + LOGIT_LIMIT) / PIECE_WIDTH;
        let piece = (position as usize).min(PIECES - 1);
        let series = self.series[piece].get_or_init(|| self.expand(piece));
        // Clenshaw's recurrence.
        let x = 2.0 * (position - piece as f64) - 1.0;
        let step = |(b1, b2): (f64, f64), term: &f64| (2.0 * x * b1 - b2 + term, b1);
        let (b1, b2) = series[1..].iter().rev().fold((0.0, 0.0), step);
        x * b1 - b2 + 0.5 * series[0]
    }

    fn expand(&self, piece: usize) -> [f64; NODES] {
        let angle = |node: usize| PI * (node as f64 + 0.5) / NODES as f64;
        let values: [f64; NODES] = std::array::from_fn(|node| {
            let logit = (piece as f64 + 0.5 + 0.5 * angle(node).cos()) * PIECE_WIDTH - LOGIT_LIMIT;
            self.by_factor(1.0 / (1.0 + (-logit).exp()))
        });
        std::array::from_fn(|degree| {
            let term = |node: usize| values[node] * (degree as f64 * angle(node)).cos();
            (0..NODES).map(term).sum::<f64>() * 2.0 / NODES as f64
        })
    }

    fn by_factor(&self, rho: f64) -> f64 {
        let graph = &self.elimination.graph;
        let diagonal = |area| self.car.diagonal(graph.degree(area), rho);
        self.elimination.factor(diagonal, -rho).map_or(f64::NAN, |factor| {
            let mut ones = vec![1.0; graph.areas()];
            factor.forward(&mut ones);
            let mean_square = ones.iter().map(|x| x * x).sum::<f64>() / ones.len() as f64;
            2.0 * factor.log_determinant() + mean_square.ln()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::ragged_graph;

    #[test]
    fn a_ring_matches_its_known_eigenvalues() {
        let n = 500;
        let ring = Graph::new(n, (0..n).map(|area| (area, (area + 1) % n))).unwrap();
        for car in [Car::Leroux, Car::Proper] {
            let ours = LogDeterminant::new(&ring, car).unwrap();
            for rho in [1e-9, 0.01, 0.3, 0.5, 0.9, 0.982, 0.9999, 1.0 - 1e-9] {
                let eigenvalue =
                    |k| car.diagonal(2, rho) - 2.0 * rho * (2.0 * PI * k as f64 / n as f64).cos();
                let known: f64 = (1..n).map(|k| eigenvalue(k).ln()).sum();
                assert!((ours.at(rho) - known).abs() < 1e-9, "{car:?} {rho}");
            }
        }
    }

    #[test]
    fn the_series_match_a_factorisation_on_a_broken_map() {
        for car in [Car::Leroux, Car::Proper] {
            let ours = LogDeterminant::new(&ragged_graph(), car).unwrap();
            for rho in (1..200).map(|k| f64::from(k) / 200.0) {
                assert!((ours.at(rho) - ours.by_factor(rho)).abs() < 1e-11);
            }
        }
    }
}
