//! The smoothest patterns on a map: nearly the first eigenvectors of its Laplacian `D - W`.

use faer::{Mat, MatRef, Side};

use super::{Elimination, Graph};
use crate::random::{normal, stream};

const ITERATIONS: usize = 6;

/// Orthonormal `vectors`, by area and then mode, between which the Laplacian is exactly diagonal.
pub struct Modes {
    pub vectors: Mat<f64>,
    /// That diagonal, rising.
    pub roughness: Vec<f64>,
}

fn laplacian(graph: &Graph, x: MatRef<f64>) -> Mat<f64> {
    Mat::from_fn(x.nrows(), x.ncols(), |area, j| {
        graph.neighbours(area).iter().map(|&other| x[(area, j)] - x[(other as usize, j)]).sum()
    })
}

impl Modes {
    /// At most `count` of them, by inverse iteration on a subspace. Islands are left out while
    /// there are other areas to use.
    pub fn new(elimination: &Elimination, count: usize) -> Option<Self> {
        let (graph, mut rng) = (&elimination.graph, stream(0, 0, 0));
        let areas = graph.areas();
        let width = (2 * count).min((0..areas).filter(|&area| graph.degree(area) > 0).count());
        if width == 0 {
            return Some(Self { vectors: Mat::zeros(areas, 0), roughness: Vec::new() });
        }
        let shifted = |area| graph.degree(area) as f64 + 1.0 / areas as f64;
        let factor = elimination.factor(shifted, -1.0)?;
        let start = |area, _| if graph.degree(area) > 0 { normal(&mut rng) } else { 0.0 };
        let mut basis = Mat::from_fn(areas, width, start);
        for _ in 0..ITERATIONS {
            for j in 0..width {
                factor.forward(basis.col_as_slice_mut(j));
                factor.backward(basis.col_as_slice_mut(j));
            }
            basis = basis.qr().compute_thin_Q();
        }
        let between = basis.transpose() * laplacian(graph, basis.as_ref());
        let (eigen, count) = (between.self_adjoint_eigen(Side::Lower).ok()?, count.min(width));
        let renumbered = basis * eigen.U().subcols(0, count);
        let mut vectors = Mat::zeros(areas, count);
        for (position, &area) in elimination.order.iter().enumerate() {
            vectors.row_mut(area).copy_from(renumbered.row(position));
        }
        Some(Self { vectors, roughness: (0..count).map(|j| eigen.S()[j].max(0.0)).collect() })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::graph::ragged_graph;

    fn modes(graph: &Graph, count: usize) -> Modes {
        Modes::new(&Elimination::new(graph).unwrap(), count).unwrap()
    }

    #[test]
    fn a_path_has_its_known_eigenvalues() {
        let path = Graph::new(200, (1..200).map(|area| (area - 1, area))).unwrap();
        for (k, found) in modes(&path, 10).roughness.into_iter().enumerate() {
            assert!((found - (2.0 - 2.0 * (PI * k as f64 / 200.0).cos())).abs() < 1e-6, "{k}");
        }
    }

    #[test]
    fn modes_are_orthonormal_and_diagonalise_the_laplacian_on_any_map() {
        let pairs = (0..30).flat_map(|a| (0..a).map(move |b| (a, b)));
        let maps = [ragged_graph(), Graph::new(30, pairs).unwrap(), Graph::new(4, []).unwrap()];
        for (graph, expected) in maps.iter().zip([[2, 8], [2, 20], [0, 0]]) {
            for (count, expected) in [2, 20].into_iter().zip(expected) {
                let Modes { vectors, roughness } = modes(graph, count);
                assert_eq!(roughness.len(), expected);
                let plain = vectors.transpose() * &vectors;
                let rough = vectors.transpose() * laplacian(graph, vectors.as_ref());
                for (i, j) in (0..expected * expected).map(|at| (at / expected, at % expected)) {
                    assert!((plain[(i, j)] - f64::from(i == j)).abs() < 1e-12);
                    assert!((rough[(i, j)] - f64::from(i == j) * roughness[i]).abs() < 1e-12);
                }
            }
        }
    }
}
