//! Changes of the lasting effects' covariance along one combination of the effects.
//!
//! The own and the similar areas' effects are a square root `M` of the covariance times independent
//! fields. Any root will do, if its density is that of the covariance times `|det M|`. A step `x`
//! adds the combination times `x'` to it, which does not depend on the root that was taken.

use faer::{Col, ColRef, Mat, RowRef};

use crate::simd::{Isa, Lanes};
use crate::spacetime::algebra::{add_scaled, mix};
use crate::spacetime::state::State;

pub struct Stretch {
    combination: Col<f64>,
    inverse: Mat<f64>,
}

impl Stretch {
    pub fn new(combination: Col<f64>, state: &State) -> Self {
        Self { combination, inverse: state.lasting.covariance.inverse_matrix() }
    }

    /// For each field in turn, how far the effects fall.
    pub fn falls(&self, State { lasting, similar, .. }: &State, isa: Isa) -> Vec<Lanes> {
        let mut whole = lasting.fields.clone();
        add_scaled(&mut whole, similar.fields(), 1.0);
        let fall = |row: RowRef<f64>| mix(&whole, (-(&self.combination * row)).transpose(), isa);
        self.inverse.row_iter().flat_map(fall).collect()
    }

    fn root(&self, state: &State, step: ColRef<f64>) -> Mat<f64> {
        state.lasting.covariance.matrix() + &self.combination * step.transpose()
    }

    /// The log prior after a `step`, and its gradient.
    pub fn prior(&self, state: &State, step: ColRef<f64>) -> (f64, Col<f64>) {
        let (design, size) = (&state.lasting.model.design, step.nrows() as f64);
        let (power, cofactors) =
            (2.0 * design.correlation.eta - 1.0, &self.inverse * &self.combination);
        let determinant: f64 = 1.0 + step.transpose() * &cofactors;
        let (mut value, mut gradient) =
            (power * determinant.abs().ln(), cofactors * (power / determinant));
        for (row, by) in self.root(state, step).row_iter().zip(self.combination.iter()) {
            let sigma = row.norm_l2();
            let (prior, slope) = design.sigma.with_slope(sigma);
            value += prior - (size + power - 1.0) * sigma.ln();
            gradient += row.transpose() * (by / sigma * (slope - (size + power - 1.0) / sigma));
        }
        (value, gradient)
    }

    pub fn apply(&self, state: &mut State, step: ColRef<f64>, isa: Isa) {
        let (root, size) = (self.root(state, step), step.nrows());
        let (State { lasting, similar, .. }, turn) =
            (state, self.inverse.transpose() * root.transpose());
        lasting.fields = mix(&lasting.fields, turn.as_ref(), isa);
        similar.set(similar.coefficients() * turn, isa);
        let factored = root.transpose().qr();
        let entry =
            |j: usize, k: usize| factored.thin_R()[(j, k)] * factored.thin_R()[(j, j)].signum();
        lasting.covariance.factor = (0..size * size).map(|i| entry(i % size, i / size)).collect();
    }
}
