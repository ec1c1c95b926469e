//! Runs every chain of every unit on the current thread pool, stage by stage.
//!
//! No thread waits for another. The one that ends a unit's last chain judges the unit, and if it
//! falls short puts its chains back in the queue. Idle threads are free for work within a chain.

use std::cmp::Reverse;
use std::sync::{Mutex, OnceLock};

use rayon::prelude::*;

use super::convergence::{Judge, Verdict};
use super::queue::{Queue, lock};
use super::store::{Destination, Store, Variable};
use super::{Chain, Problem, Schedule};
use crate::draws::Rates;
use crate::error::{catch_panic, require};
use crate::order::sort_by_number;
use crate::random::stream;
use crate::simd::Isa;
use crate::watch::Watch;
use crate::{Error, Result};

pub struct Unit<'a> {
    /// An error here fails this unit alone.
    pub problem: Result<Box<dyn Problem + 'a>>,
    /// Picks the unit's random streams, wherever and with whatever else it is run.
    pub stream: u64,
    /// The work of one sweep, by which the watch advances.
    pub cost: u64,
    /// The first stage to be judged: an earlier run found that those before it fall short.
    pub stage: usize,
    pub variables: Vec<Variable>,
    pub destination: Destination<'a>,
}

/// How a unit ended.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub stage: usize,
    /// The mean over the chains.
    pub acceptance: Rates,
    pub verdict: Verdict,
}

/// Fills each unit's destination. Returns how it ended, or why it failed: one unit's failure does
/// not stop the others. A failure of the disk does, and is the result. The current pool must have
/// no other work.
pub fn sample(
    units: &mut [Unit],
    schedule: &Schedule,
    isa: Isa,
    watch: &Watch,
) -> Result<Vec<Result<Outcome>>> {
    schedule.check()?;
    require(units.iter().all(|unit| unit.stage < schedule.stages.len()), "no such stage")?;
    units.par_iter_mut().with_max_len(1).for_each(|unit| unit.prepare(schedule, isa, watch));
    let (mut parts, mut runs) = (Vec::new(), Vec::new());
    for (part, unit) in units.iter_mut().enumerate() {
        let Unit { problem, stream, cost, stage, variables, destination } = unit;
        let stores = destination.stores(schedule.chains).into_iter().enumerate();
        runs.extend(stores.map(|(number, store)| Run {
            part,
            number,
            stage: *stage,
            store,
            live: None,
            rates: Ok(Rates::new()),
        }));
        let (stream, cost, variables) = (*stream, *cost, &variables[..]);
        let (waiting, outcome) = Default::default();
        parts.push(Part { problem, stream, cost, variables, waiting, outcome });
    }
    let (queue, disk_failure) = (Queue::new(), OnceLock::new());
    let judge = Judge::new(schedule);
    let runner = Runner { parts, queue, disk_failure, judge, schedule, isa, watch };
    runner.enqueue(runs);
    runner.queue.drain(|run| runner.advance(run));
    watch.check()?;
    runner.disk_failure.into_inner().map_or(Ok(()), Err)?;
    let outcomes = runner.parts.into_iter().map(|part| part.outcome.into_inner());
    Ok(outcomes.map(|outcome| outcome.unwrap_or(Err(Error::Interrupted))).collect())
}

impl Unit<'_> {
    /// Does the work that the chains share, unless none of them can have more to do.
    fn prepare(&mut self, schedule: &Schedule, isa: Isa, watch: &Watch) {
        let stores = self.destination.stores(schedule.chains);
        let done = stores.iter().all(|store| store.holds(self.stage))
            && (self.stage + 1 == schedule.stages.len()
                || (Judge::new(schedule).judge(&stores, &self.variables, self.stage, watch))
                    .is_ok_and(|verdict| verdict.enough));
        let prepared = catch_panic(|| {
            self.problem.iter().filter(|_| !done).for_each(|problem| problem.prepare(isa, watch));
            Ok(())
        });
        if let Err(error) = prepared {
            self.problem = Err(error);
        }
    }
}

/// What the chains of a unit share.
struct Part<'a> {
    problem: &'a Result<Box<dyn Problem + 'a>>,
    stream: u64,
    cost: u64,
    variables: &'a [Variable],
    /// The chains that have ended their stage.
    waiting: Mutex<Vec<Run<'a>>>,
    outcome: OnceLock<Result<Outcome>>,
}

/// One chain of one unit.
struct Run<'a> {
    part: usize,
    number: usize,
    stage: usize,
    store: Store<'a>,
    /// As the stage before left it. Without it, the chain is run from its start, to the same draws.
    live: Option<Box<dyn Chain + 'a>>,
    rates: Result<Rates>,
}

/// Later stages come first, which frees their chains. Then the largest units, so that no thread is
/// left alone with a big one at the end.
type Priority = (Reverse<(usize, u64)>, usize, usize);

struct Runner<'a> {
    parts: Vec<Part<'a>>,
    queue: Queue<Priority, Run<'a>>,
    disk_failure: OnceLock<Error>,
    judge: Judge,
    schedule: &'a Schedule,
    isa: Isa,
    watch: &'a Watch,
}

impl<'a> Runner<'a> {
    fn enqueue(&self, runs: Vec<Run<'a>>) {
        for run in runs {
            let cost = self.parts[run.part].cost;
            self.watch.expect(cost.saturating_mul(self.sweeps_left(&run)));
            self.queue.push((Reverse((run.stage, cost)), run.part, run.number), run);
        }
    }

    fn sweeps_left(&self, run: &Run) -> u64 {
        let stages = &self.schedule.stages;
        let stage = &stages[run.stage];
        match run.live {
            Some(_) => (stage.end() - stages[run.stage - 1].end()) as u64,
            None => (stage.warmup + stage.end()) as u64,
        }
    }

    /// Runs `work`, unless the whole run has been stopped.
    fn attempt<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.watch.check()?;
        self.disk_failure.get().map_or(Ok(()), |_| Err(Error::Interrupted))?;
        catch_panic(work).inspect_err(|error| {
            if let Error::Unreadable(_) | Error::Unwritable(_) = error {
                self.disk_failure.get_or_init(|| error.clone());
            }
        })
    }

    /// Takes a chain to the end of its stage.
    fn advance(&self, mut run: Run<'a>) {
        run.rates = self.attempt(|| self.run_stage(&mut run));
        let part = &self.parts[run.part];
        let mut waiting = lock(&part.waiting);
        waiting.push(run);
        if waiting.len() < self.schedule.chains {
            return;
        }
        let mut runs = std::mem::take(&mut *waiting);
        drop(waiting);
        sort_by_number(&mut runs, |run| run.number as f64);
        match self.attempt(|| self.review(part, &runs)).transpose() {
            Some(outcome) => drop(part.outcome.set(outcome)),
            None => {
                runs.iter_mut().for_each(|run| run.stage += 1);
                self.enqueue(runs);
            }
        }
    }

    /// The outcome of a unit whose chains have all ended a stage, or `None` if they must go on.
    fn review(&self, part: &Part, runs: &[Run]) -> Result<Option<Outcome>> {
        let (stage, mut acceptance) = (runs[0].stage, Rates::new());
        for run in runs {
            let rates = run.rates.clone()?;
            acceptance.resize(rates.len(), Default::default());
            for (mean, (name, rate)) in acceptance.iter_mut().zip(rates) {
                *mean = (name, mean.1 + rate / runs.len() as f64);
            }
        }
        runs[0].store.discard_before(stage);
        let stores = runs.iter().map(|run| &run.store);
        let verdict = self.judge.judge(stores, part.variables, stage, self.watch)?;
        if verdict.enough || stage + 1 == self.schedule.stages.len() {
            return Ok(Some(Outcome { stage, acceptance, verdict }));
        }
        runs[0].store.begin(stage + 1).map(|()| None)
    }

    fn run_stage(&self, run: &mut Run<'a>) -> Result<Rates> {
        let (part, stages) = (&self.parts[run.part], &self.schedule.stages);
        let problem = part.problem.as_ref().map_err(Clone::clone)?;
        if let Some(rates) = run.store.rates(run.stage) {
            self.watch.advance(part.cost * self.sweeps_left(run));
            run.live = None;
            return rates;
        }
        let tick = || {
            self.watch.advance(part.cost);
            self.watch.check()
        };
        let stage = &stages[run.stage];
        let (mut chain, mut made, kept) = match run.live.take() {
            Some(chain) => {
                let before = &stages[run.stage - 1];
                (chain, before.end(), stage.kept_from(before)?)
            }
            None => {
                let rng = stream(self.schedule.seed, part.stream, run.number as u64);
                let mut chain = problem.start(rng, self.isa)?;
                for sweep in 0..stage.warmup {
                    chain.warm_up(sweep, stage.warmup)?;
                    tick()?;
                }
                (chain, 0, Vec::new())
            }
        };
        let mut sink = run.store.open(part.variables, run.stage, stage.sweeps.len(), &kept)?;
        for &sweep in &stage.sweeps[kept.len()..] {
            for _ in made..sweep {
                chain.sweep()?;
                tick()?;
            }
            made = sweep;
            sink.keep(&*chain)?;
        }
        let rates =
            chain.acceptance().into_iter().map(|(name, rate)| (name.into(), rate)).collect();
        sink.finish(&rates, self.watch)?;
        let continues = stages.get(run.stage + 1).is_some_and(|next| next.warmup == stage.warmup);
        run.live = continues.then_some(chain);
        Ok(rates)
    }
}
