//! What can be computed from a population's rates by age.

use std::ops::Range;

use super::life_table::{Column, Conventions, LifeTable};
use super::populations::{Pool, Populations};
use super::sheet::Sheet;
use crate::Result;
use crate::error::require;
use crate::simd::Isa;
use crate::watch::Watch;

pub enum Measure {
    /// The rates themselves.
    Rates,
    /// Their sum with these weights.
    Standardised(Vec<f64>),
    /// Columns of the life table at some ages, age fastest.
    LifeTable { conventions: Conventions, columns: Vec<Column>, ages: Vec<usize>, radix: f64 },
    /// The probability of dying in each span of age groups, for one who reaches it.
    Dying { conventions: Conventions, spans: Vec<Range<usize>> },
    /// What each of these consecutive spans adds to the gap between two life expectancies at the
    /// start of the first.
    Gap { conventions: Conventions, spans: Vec<Range<usize>> },
}

impl Measure {
    /// The number of values for a population with so many rates.
    pub fn values(&self, rates: usize) -> usize {
        match self {
            Self::Rates => rates,
            Self::Standardised(_) => 1,
            Self::LifeTable { columns, ages, .. } => columns.len() * ages.len(),
            Self::Dying { spans, .. } | Self::Gap { spans, .. } => spans.len(),
        }
    }

    pub(super) fn conventions(&self) -> Option<&Conventions> {
        match self {
            Self::Rates | Self::Standardised(_) => None,
            Self::LifeTable { conventions, .. }
            | Self::Dying { conventions, .. }
            | Self::Gap { conventions, .. } => Some(conventions),
        }
    }

    pub(super) fn check(&self, rates: usize) -> Result<()> {
        let inside = match self {
            Self::Rates => true,
            Self::Standardised(weights) => weights.len() == rates,
            Self::LifeTable { ages, .. } => ages.iter().all(|&age| age < rates),
            Self::Dying { spans, .. } | Self::Gap { spans, .. } => {
                spans.iter().all(|span| span.end <= rates)
            }
        };
        let matched = self.conventions().is_none_or(|conventions| conventions.ages() == rates);
        require(inside && matched && self.values(rates) > 0, "the measure does not match the ages")
    }

    /// Writes the values that rest on one population alone. `table` is built already.
    pub(super) fn evaluate(&self, rates: &Sheet, table: Option<&LifeTable>, out: &mut Sheet) {
        match (self, table) {
            (Self::Standardised(weights), _) => {
                out.fill(0.0);
                for (age, weight) in weights.iter().enumerate() {
                    let pairs = out.values_mut(0).iter_mut().zip(rates.values(age));
                    pairs.for_each(|(total, rate)| *total += weight * rate);
                }
            }
            (Self::LifeTable { conventions, columns, ages, radix }, Some(table)) => {
                let mut alive = vec![*radix; rates.draws()];
                for age in 0..conventions.ages() {
                    for row in (0..ages.len()).filter(|&row| ages[row] == age) {
                        for (k, &column) in columns.iter().enumerate() {
                            let out = out.values_mut(row + k * ages.len());
                            table.column(column, age, rates, &alive, out);
                        }
                    }
                    if columns != &[Column::Expectancy] {
                        table.survive(age, &mut alive);
                    }
                }
            }
            (Self::Dying { spans, .. }, Some(table)) => {
                out.fill(0.0);
                for (row, span) in spans.iter().enumerate() {
                    for age in span.clone() {
                        let pairs = out.values_mut(row).iter_mut().zip(table.dying.values(age));
                        pairs.for_each(|(dead, dying)| *dead += (1.0 - *dead) * dying);
                    }
                }
            }
            _ => {}
        }
    }
}

/// The working memory for one population's measure.
pub(super) struct Evaluator<'a> {
    populations: &'a Populations<'a>,
    measure: &'a Measure,
    pool: Pool,
    table: Option<LifeTable<'a>>,
    /// Which population this holds, and whether all its rates are known.
    holds: Option<(usize, bool)>,
    values: Sheet,
}

impl<'a> Evaluator<'a> {
    pub fn new(populations: &'a Populations<'a>, measure: &'a Measure, isa: Isa) -> Self {
        let draws = populations.surface.draws;
        let table =
            measure.conventions().map(|conventions| LifeTable::new(conventions, draws, isa));
        let pool = Pool::new(populations, table.is_some(), isa);
        let rows = if let Measure::Rates = measure { 0 } else { measure.values(0) };
        Self { populations, measure, pool, table, holds: None, values: Sheet::new(rows, draws) }
    }

    /// Costs nothing if it is the population of the last call.
    pub fn evaluate(&mut self, population: usize, watch: &Watch) -> Result<()> {
        if self.holds.is_some_and(|(held, _)| held == population) {
            return Ok(());
        }
        let known = self.pool.fill(self.populations, population, watch)?;
        if known {
            if let Some(table) = &mut self.table {
                table.build(&self.pool.rates, self.populations.female_share(population));
            }
            self.measure.evaluate(&self.pool.rates, self.table.as_ref(), &mut self.values);
        } else {
            self.values.fill(f64::NAN);
        }
        self.holds = Some((population, known));
        Ok(())
    }

    pub fn values(&self) -> &Sheet {
        if let Measure::Rates = self.measure { &self.pool.rates } else { &self.values }
    }

    /// Splits this population's life expectancy less the other's among the spans.
    ///
    /// With `l` the mean of the two populations' survivors from the first age, and `g` the gap
    /// in life expectancy, a span from `x` to `y` adds `l(x) g(x) - l(y) g(y)`. That is the mean
    /// of Arriaga's decomposition in its two directions, and the sum telescopes to the gap.
    pub fn decompose(&mut self, other: &Self, spans: &[Range<usize>]) {
        let known = |side: &Self| side.holds.is_some_and(|(_, known)| known);
        let (true, Some(own), Some(other)) =
            (known(self) && known(other), &self.table, &other.table)
        else {
            return self.values.fill(f64::NAN);
        };
        let mut alive = [0, 1].map(|_| vec![0.5; self.values.draws()]);
        let carried = |alive: &[Vec<f64>; 2], age: usize, sign: f64, out: &mut [f64]| {
            let (own, other) = (own.expectancy.values(age), other.expectancy.values(age));
            for i in 0..out.len() {
                out[i] += sign * (alive[0][i] + alive[1][i]) * (own[i] - other[i]);
            }
        };
        self.values.fill(0.0);
        for (row, span) in spans.iter().enumerate() {
            carried(&alive, span.start, 1.0, self.values.values_mut(row));
            for age in span.clone() {
                own.survive(age, &mut alive[0]);
                other.survive(age, &mut alive[1]);
            }
            carried(&alive, span.end, -1.0, self.values.values_mut(row));
        }
    }
}
