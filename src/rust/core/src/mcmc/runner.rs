//! Runs every chain of every unit on the current thread pool.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::{Problem, Schedule};
use crate::draws::{Precision, Recorder};
use crate::error::{catch_panic, require};
use crate::random::stream;
use crate::simd::Isa;
use crate::watch::Watch;
use crate::{Error, Result};

/// Where the draws of one variable go: a whole block, for all chains.
pub struct Output<'a> {
    pub variable: String,
    pub precision: Precision,
    pub bytes: &'a mut [u8],
}

pub struct Unit<'a> {
    pub problem: Box<dyn Problem + 'a>,
    /// Picks the unit's random streams, wherever and with whatever else it is run.
    pub stream: u64,
    /// The work of one sweep, by which the watch advances.
    pub cost: u64,
    pub outputs: Vec<Output<'a>>,
}

type Rates = Vec<(&'static str, f64)>;

/// Fills each unit's outputs. Returns its moves' mean acceptance rates, or why it failed: one
/// unit's failure does not stop the others.
pub fn sample(
    units: &mut [Unit],
    schedule: &Schedule,
    isa: Isa,
    watch: &Watch,
) -> Result<Vec<Result<Rates>>> {
    let Schedule { chains, draws, thin, .. } = *schedule;
    require(chains.min(draws).min(thin) > 0, "there is nothing to draw")?;
    let mut results = vec![Ok(Rates::new()); units.len()];
    let mut tasks = Vec::new();
    for (index, unit) in units.iter_mut().enumerate() {
        let mut shares: Vec<Vec<Output>> = (0..chains).map(|_| Vec::new()).collect();
        for output in &mut unit.outputs {
            let share = (output.bytes.len() / chains).max(1);
            for (chain, bytes) in output.bytes.chunks_mut(share).enumerate() {
                shares[chain].push(Output {
                    variable: output.variable.clone(),
                    precision: output.precision,
                    bytes,
                });
            }
        }
        tasks.extend(shares.into_iter().enumerate().map(|(chain, outputs)| Task {
            unit: index,
            chain,
            problem: &*unit.problem,
            stream: unit.stream,
            cost: unit.cost,
            outputs,
        }));
    }
    // Largest first, so that no thread is left alone with a big unit at the end.
    tasks.sort_by_key(|task| Reverse(task.cost));
    let run = |task: Task| {
        let key = (task.unit, task.chain);
        (key, catch_panic(|| task.run(schedule, isa, watch)))
    };
    let mut finished: Vec<_> = tasks.into_iter().par_bridge().map(run).collect();
    watch.check()?;
    finished.sort_by_key(|&(key, _)| key);
    for ((unit, _), outcome) in finished {
        match (&mut results[unit], outcome) {
            (Ok(mean), Ok(rates)) => {
                mean.resize(rates.len(), ("", 0.0));
                for (mean, (name, rate)) in mean.iter_mut().zip(rates) {
                    *mean = (name, mean.1 + rate / chains as f64);
                }
            }
            (result @ Ok(_), failure) => *result = failure,
            (Err(_), _) => {}
        }
    }
    Ok(results)
}

struct Task<'a> {
    unit: usize,
    chain: usize,
    problem: &'a dyn Problem,
    stream: u64,
    cost: u64,
    outputs: Vec<Output<'a>>,
}

impl Task<'_> {
    fn run(self, schedule: &Schedule, isa: Isa, watch: &Watch) -> Result<Rates> {
        watch.check()?;
        let rng = stream(schedule.seed, self.stream, self.chain as u64);
        let mut chain = self.problem.start(rng, isa)?;
        let tick = || {
            watch.advance(self.cost);
            watch.check()
        };
        for sweep in 0..schedule.warmup {
            chain.warm_up(sweep, schedule.warmup)?;
            tick()?;
        }
        let mut recorders: Vec<_> = (self.outputs.into_iter())
            .map(|to| (to.variable, Recorder::new(to.bytes, to.precision, schedule.draws)))
            .collect();
        for _ in 0..schedule.draws {
            for _ in 0..schedule.thin {
                chain.sweep()?;
                tick()?;
            }
            for (variable, recorder) in &mut recorders {
                chain.record(variable, recorder.values());
                if !recorder.keep() {
                    return Err(Error::Numerical(format!("a draw of {variable} is not finite")));
                }
            }
        }
        Ok(chain.acceptance())
    }
}
