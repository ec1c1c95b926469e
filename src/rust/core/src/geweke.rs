//! Geweke's joint-distribution test.
//!
//! Parameters drawn from the prior, with data drawn given them, are a draw of the joint
//! distribution. So they are after any number of exact moves and fresh draws of the data. Each
//! replicate here starts from a new exact draw, so replicates are independent, the standard
//! errors are honest, and a move can be tested alone even though it is not ergodic alone.

use crate::random::{Rng, stream};

/// A correct kernel exceeds this once in about 150,000 statistics.
pub const PASS: f64 = 4.5;

/// The largest standardised drift among the statistics. `replicate` returns their values before
/// and after the moves.
pub fn largest_z(
    replicates: usize,
    mut replicate: impl FnMut(&mut Rng) -> (Vec<f64>, Vec<f64>),
) -> f64 {
    let mut rng = stream(1, 0, 0);
    let mut moments: Vec<(f64, f64)> = Vec::new();
    for _ in 0..replicates {
        let (before, after) = replicate(&mut rng);
        moments.resize(before.len(), (0.0, 0.0));
        for (i, (sum, squares)) in moments.iter_mut().enumerate() {
            let change = after[i] - before[i];
            assert!(change.is_finite(), "statistic {i} is not finite");
            *sum += change;
            *squares += change * change;
        }
    }
    let moved = moments.iter().filter(|&&(_, squares)| squares > 1e-12);
    let z = moved.map(|(sum, squares)| sum.abs() / squares.sqrt());
    z.reduce(f64::max).expect("no statistic ever moved")
}
