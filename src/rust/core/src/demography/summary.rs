//! From the draws of one value to its row of a table.

/// A row holds the median, the mean, the two ends of the central interval and the share of draws
/// above a threshold, and then the draws themselves if they are kept.
#[derive(Clone, Copy, Debug)]
pub struct Summariser {
    pub level: f64,
    pub threshold: f64,
    pub keep_draws: bool,
}

const STATISTICS: usize = 5;

impl Summariser {
    pub fn row_length(&self, draws: usize) -> usize {
        STATISTICS + if self.keep_draws { draws } else { 0 }
    }

    /// The row is NaN if any draw is. `keys` is working memory.
    pub(super) fn write(&self, draws: &[f64], keys: &mut Vec<i64>, row: &mut [f64]) {
        let (statistics, kept) = row.split_at_mut(STATISTICS);
        kept.copy_from_slice(&draws[..kept.len()]);
        let (count, total) = (draws.len() as f64, sum(draws));
        if total.is_nan() {
            return statistics.fill(f64::NAN);
        }
        keys.clear();
        keys.extend(draws.iter().map(|x| ordered(x.to_bits() as i64)));
        let tail = (1.0 - self.level) / 2.0;
        let [lower, median, upper] = quantiles(keys, tail);
        let above = draws.iter().filter(|&&x| x > self.threshold).count() as f64;
        statistics.copy_from_slice(&[median, total / count, lower, upper, above / count]);
    }
}

/// Eight running totals, so that the additions need not wait for one another.
fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let totals = chunks.iter().fold([0.0; 8], |a, b| std::array::from_fn(|i| a[i] + b[i]));
    totals.iter().chain(rest).sum()
}

/// Maps a double's bits to an integer of the same order, and back.
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// R's default (type 7) quantiles at `tail`, one half and `1 - tail`, by selection: after the
/// median is placed, each of the others is looked for on its own side only.
fn quantiles(keys: &mut [i64], tail: f64) -> [f64; 3] {
    let value = |key: i64| f64::from_bits(ordered(key) as u64);
    let last = keys.len() - 1;
    let middle = last / 2;
    let (below, &mut centre, above) = keys.select_nth_unstable(middle);
    let after_centre = above.iter().copied().min().unwrap_or(centre);
    [tail, 0.5, 1.0 - tail].map(|probability| {
        let position = probability * last as f64;
        let (at, fraction) = (position as usize, position.fract());
        let (low, high) = if at == middle {
            (centre, after_centre)
        } else {
            let (side, at) =
                if at < middle { (&mut *below, at) } else { (&mut *above, at - middle - 1) };
            let (_, &mut low, rest) = side.select_nth_unstable(at);
            (low, rest.iter().copied().min().unwrap_or(centre.max(low)))
        };
        if fraction == 0.0 || low == high {
            value(low)
        } else {
            (1.0 - fraction) * value(low) + fraction * value(high)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{normal, stream};

    fn row(draws: &[f64], level: f64) -> [f64; STATISTICS] {
        let mut row = [0.0; STATISTICS];
        Summariser { level, threshold: 0.0, keep_draws: false }.write(draws, &mut vec![], &mut row);
        row
    }

    #[test]
    fn selection_gives_the_quantiles_that_sorting_gives() {
        let mut rng = stream(1, 0, 0);
        for count in (1..40).chain([999, 1000]) {
            for (level, grain) in [(0.01, 1e9), (0.5, 1e9), (0.95, 1e9), (0.95, 2.0), (1.0, 1e9)] {
                let mut draws: Vec<_> =
                    (0..count).map(|_| (normal(&mut rng) * grain).round() / grain).collect();
                let [median, mean, lower, upper, _] = row(&draws, level);
                draws.sort_by(f64::total_cmp);
                for (found, side) in [(lower, -1.0), (median, 0.0), (upper, 1.0)] {
                    let at = (0.5 + side * level / 2.0) * (count - 1) as f64;
                    let (low, high) = (draws[at.floor() as usize], draws[at.ceil() as usize]);
                    assert!((found - low - at.fract() * (high - low)).abs() < 1e-12);
                }
                assert!((mean - draws.iter().sum::<f64>() / count as f64).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn one_unknown_draw_makes_the_row_unknown() {
        assert!(row(&[1.0, f64::NAN, 3.0], 0.9).iter().all(|x| x.is_nan()));
    }
}
