//! Runs every chain of every unit on the current thread pool.

use std::cmp::Reverse;
use std::path::PathBuf;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::{Chain, Problem, Schedule};
use crate::draws::{ChainFile, Extent, Files, Precision, Rates, Recorder, Writer};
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

/// A file for each chain. A chain that already has its file is not run again.
pub struct Archive {
    pub files: Files,
    /// A folder on the same disk, for files that are not yet whole.
    pub drafts: PathBuf,
    pub variables: Vec<(String, Extent)>,
    /// The bytes of draws that a chain may hold in memory.
    pub budget: usize,
}

pub enum Destination<'a> {
    Memory(Vec<Output<'a>>),
    Disk(Archive),
}

pub struct Unit<'a> {
    /// An error here fails this unit alone.
    pub problem: Result<Box<dyn Problem + 'a>>,
    /// Picks the unit's random streams, wherever and with whatever else it is run.
    pub stream: u64,
    /// The work of one sweep, by which the watch advances.
    pub cost: u64,
    pub destination: Destination<'a>,
}

/// Fills each unit's destination. Returns its moves' mean acceptance rates, or why it failed: one
/// unit's failure does not stop the others. A failure of the disk does, and is the result.
pub fn sample(
    units: &mut [Unit],
    schedule: &Schedule,
    isa: Isa,
    watch: &Watch,
) -> Result<Vec<Result<Rates>>> {
    let Schedule { chains, draws, thin, .. } = *schedule;
    require(chains.min(draws).min(thin) > 0, "there is nothing to draw")?;
    units.par_iter_mut().with_max_len(1).for_each(|unit| unit.prepare(chains, isa, watch));
    let mut results = vec![Ok(Rates::new()); units.len()];
    let mut tasks = Vec::new();
    for (unit, Unit { problem, stream, cost, destination }) in units.iter_mut().enumerate() {
        let (stream, cost) = (*stream, *cost);
        match problem {
            Err(error) => results[unit] = Err(error.clone()),
            Ok(problem) => {
                for (chain, share) in destination.shares(chains).into_iter().enumerate() {
                    let problem = &**problem;
                    tasks.push((
                        Task { unit, chain, problem, stream, cost, schedule, watch },
                        share,
                    ));
                }
            }
        }
    }
    // Largest first, so that no thread is left alone with a big unit at the end.
    tasks.sort_by_key(|(task, _)| Reverse(task.cost));
    let disk_failure = OnceLock::new();
    let run = |(task, share): (Task, Share)| {
        let outcome = match disk_failure.get() {
            None => catch_panic(|| task.run(share, isa)),
            Some(_) => Err(Error::Interrupted),
        };
        if let Err(error @ (Error::Unreadable(_) | Error::Unwritable(_))) = &outcome {
            disk_failure.get_or_init(|| error.clone());
        }
        ((task.unit, task.chain), outcome)
    };
    let mut finished: Vec<_> = tasks.into_iter().par_bridge().map(run).collect();
    watch.check()?;
    disk_failure.into_inner().map_or(Ok(()), Err)?;
    finished.sort_by_key(|&(key, _)| key);
    for ((unit, _), outcome) in finished {
        match (&mut results[unit], outcome) {
            (Ok(mean), Ok(rates)) => {
                mean.resize(rates.len(), Default::default());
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

impl Unit<'_> {
    /// Does the work that the chains share, unless all of them are already on disk.
    fn prepare(&mut self, chains: usize, isa: Isa, watch: &Watch) {
        let done = matches!(&self.destination, Destination::Disk(to)
            if (0..chains).all(|chain| to.files.chain(chain).path.exists()));
        let prepared = catch_panic(|| {
            self.problem.iter().filter(|_| !done).for_each(|problem| problem.prepare(isa, watch));
            Ok(())
        });
        if let Err(error) = prepared {
            self.problem = Err(error);
        }
    }
}

/// One chain's part of a destination.
enum Share<'a> {
    Memory(Vec<Output<'a>>),
    Disk(&'a Archive, ChainFile),
}

impl Destination<'_> {
    fn shares(&mut self, chains: usize) -> Vec<Share<'_>> {
        match self {
            Self::Disk(to) => (0..chains).map(|at| Share::Disk(to, to.files.chain(at))).collect(),
            Self::Memory(outputs) => {
                let mut shares: Vec<Vec<Output>> = (0..chains).map(|_| Vec::new()).collect();
                for Output { variable, precision, bytes } in outputs {
                    let length = (bytes.len() / chains).max(1);
                    for (share, bytes) in shares.iter_mut().zip(bytes.chunks_mut(length)) {
                        let (variable, precision) = (variable.clone(), *precision);
                        share.push(Output { variable, precision, bytes });
                    }
                }
                shares.into_iter().map(Share::Memory).collect()
            }
        }
    }
}

struct Task<'a> {
    unit: usize,
    chain: usize,
    problem: &'a dyn Problem,
    stream: u64,
    cost: u64,
    schedule: &'a Schedule,
    watch: &'a Watch,
}

fn require_finite(finite: bool, variable: &str) -> Result<()> {
    if finite {
        Ok(())
    } else {
        Err(Error::Numerical(format!("a draw of {variable} is not finite")))
    }
}

impl Task<'_> {
    fn run(&self, share: Share, isa: Isa) -> Result<Rates> {
        self.watch.check()?;
        match share {
            Share::Memory(outputs) => self.run_in_memory(outputs, isa),
            Share::Disk(_, file) if file.path.exists() => {
                let Schedule { warmup, draws, thin, .. } = *self.schedule;
                self.watch.advance(self.cost * (warmup + draws * thin) as u64);
                file.rates()
            }
            Share::Disk(archive, file) => self.run_to_file(archive, file, isa),
        }
    }

    fn run_in_memory(&self, outputs: Vec<Output>, isa: Isa) -> Result<Rates> {
        let mut recorders: Vec<_> = (outputs.into_iter())
            .map(|to| (to.variable, Recorder::new(to.bytes, to.precision, self.schedule.draws)))
            .collect();
        self.run_chain(isa, |chain| {
            recorders.iter_mut().try_for_each(|(variable, recorder)| {
                chain.record(variable, recorder.values());
                require_finite(recorder.keep(), variable)
            })
        })
    }

    fn run_to_file(&self, archive: &Archive, file: ChainFile, isa: Isa) -> Result<Rates> {
        let extents: Vec<_> = archive.variables.iter().map(|&(_, extent)| extent).collect();
        let mut writer = Writer::new(file, &archive.drafts, &extents, archive.budget)?;
        let mut draw: Vec<_> = extents.iter().map(|extent| vec![0.0; extent.columns]).collect();
        let rates = self.run_chain(isa, |chain| {
            for ((variable, _), values) in archive.variables.iter().zip(&mut draw) {
                if !values.is_empty() {
                    chain.record(variable, values);
                }
                require_finite(values.iter().fold(true, |all, x| all & x.is_finite()), variable)?;
            }
            writer.keep(&draw)
        })?;
        writer.finish(&rates, self.watch)?;
        Ok(rates)
    }

    /// Calls `keep` at each draw.
    fn run_chain(&self, isa: Isa, mut keep: impl FnMut(&dyn Chain) -> Result<()>) -> Result<Rates> {
        let Schedule { warmup, draws, thin, seed, .. } = *self.schedule;
        let mut chain = self.problem.start(stream(seed, self.stream, self.chain as u64), isa)?;
        let tick = || {
            self.watch.advance(self.cost);
            self.watch.check()
        };
        for sweep in 0..warmup {
            chain.warm_up(sweep, warmup)?;
            tick()?;
        }
        for _ in 0..draws {
            for _ in 0..thin {
                chain.sweep()?;
                tick()?;
            }
            keep(&*chain)?;
        }
        Ok(chain.acceptance().into_iter().map(|(name, rate)| (name.into(), rate)).collect())
    }
}
