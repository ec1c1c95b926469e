//! Moments and quantiles of one scalar's draws.

/// The variance divides by one less than the number of draws.
pub fn mean_and_variance(draws: &[f64]) -> (f64, f64) {
    let n = draws.len() as f64;
    let mean = draws.iter().sum::<f64>() / n;
    (mean, draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0))
}

/// Writes the quantiles by R's default rule, and leaves `draws` sorted.
pub fn quantiles(draws: &mut [f64], probabilities: &[f64], out: &mut [f64]) {
    draws.sort_unstable_by(f64::total_cmp);
    for (out, p) in out.iter_mut().zip(probabilities) {
        let position = p * (draws.len() - 1) as f64;
        let (below, above) = (draws[position as usize], draws[position.ceil() as usize]);
        *out = below + position.fract() * (above - below);
    }
}

/// The logarithm of the mean of the exponentials.
pub(super) fn log_mean_exp(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (n, top) = (values.len() as f64, values.clone().fold(f64::MIN, f64::max));
    top + (values.map(|x| (x - top).exp()).sum::<f64>() / n).ln()
}
