//! The likelihood of latent counts when only the sums of their pools are given.

/// Cells of one layer whose counts are summed out, given those of their pools.
#[derive(Default)]
pub struct Pooled {
    pub cells: Vec<PooledCell>,
    /// Where each pool's cells end, its deaths, and its expected deaths in all the layers.
    pub pools: Vec<(usize, f64, f64)>,
}

pub struct PooledCell {
    /// Its position among the lanes of all the vectors.
    pub at: usize,
    pub deaths: f64,
    pub expected: f64,
}

impl Pooled {
    pub fn each(&self) -> impl Iterator<Item = (&[PooledCell], f64, f64)> {
        let mut first = 0;
        self.pools.iter().map(move |&(end, deaths, expected)| {
            (&self.cells[std::mem::replace(&mut first, end)..end], deaths, expected)
        })
    }

    /// Corrects the `slopes` of the cells' own counts after their log rates `change`, and gives the
    /// correction to their log likelihood.
    pub(super) fn correct(&self, change: &[f64], slopes: &mut [f64]) -> f64 {
        let mut value = 0.0;
        for (cells, deaths, mut sum) in self.each() {
            // A count less its slope is its expected deaths.
            for cell in cells {
                value -= cell.deaths * change[cell.at];
                sum += cell.deaths - slopes[cell.at] - cell.expected;
            }
            value += deaths * sum.ln();
            let gain = deaths / sum - 1.0;
            cells.iter().for_each(|cell| slopes[cell.at] = gain * (cell.deaths - slopes[cell.at]));
        }
        value
    }
}
