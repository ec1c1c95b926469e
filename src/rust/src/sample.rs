//! Sampling: from R's description of each unit to its blocks of draws.

use extendr_api::prelude::*;
use submort_core::draws::Precision;
use submort_core::mcmc::{Archive, Destination, Output, Problem, Schedule, Unit, sample};
use submort_core::simd::Isa;
use submort_core::{Error, Result};

use crate::fields::Fields;
use crate::folder::{extent, files, path};
use crate::session::{allocate_bytes, in_pool_reporting, named, respond};

/// Each model has one line here.
fn problem<'a>(job: &Fields<'a>) -> Result<Box<dyn Problem + 'a>> {
    match job.setting::<String>("sampler")?.as_str() {
        "car" => crate::car::problem(job),
        "pc" => crate::pc::problem(job),
        "spacetime" => crate::spacetime::problem(job),
        other => Err(Error::Invalid(format!("there is no sampler called {other}"))),
    }
}

#[extendr]
fn core_available_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(1024) as i32)
}

#[extendr]
fn core_instruction_sets() -> Vec<&'static str> {
    Isa::available().into_iter().map(Isa::name).collect()
}

// `request` holds `units` (each with `job`, `stream`, `cost`, `variables` and, to keep its
// draws on disk, `archive`), `schedule`, `cores` and `isa`. `report` is called with the cost of
// the sweeps made so far, and may return FALSE to stop them.
#[extendr]
fn core_sample(request: Robj, report: Function) -> Robj {
    respond(|| {
        let request = Fields::new(&request);
        let schedule: Schedule = request.setting("schedule")?;
        let isa = request.isa()?;

        let described = request.list("units").items();
        let mut blocks = Vec::new();
        for unit in &described {
            let variables = unit.list("variables").items();
            let in_memory = variables.iter().filter(|_| !unit.has("archive"));
            let allocated = in_memory.map(|variable| {
                let each = variable.size("columns")? * variable.size("size")?;
                allocate_bytes(each * schedule.chains * schedule.draws)
            });
            blocks.push(allocated.collect::<Result<Vec<_>>>()?);
        }
        let mut units = (described.iter().zip(&mut blocks))
            .map(|(unit, blocks)| prepare(unit, blocks, schedule.draws))
            .collect::<Result<Vec<_>>>()?;

        let outcomes = in_pool_reporting(
            request.size("cores")?,
            |watch| sample(&mut units, &schedule, isa, watch),
            |done| report.call(pairlist!(done as f64)).is_ok_and(|go| go.as_bool() != Some(false)),
        )?;
        drop(units);
        let results = outcomes.into_iter().zip(blocks).map(|(outcome, blocks)| match outcome {
            Ok(rates) => {
                let rates = rates.into_iter().map(|(name, rate)| (name, Robj::from(rate)));
                named([
                    ("blocks", List::from_values(blocks).into()),
                    ("acceptance", List::from_pairs(rates.collect::<Vec<_>>()).into()),
                ])
            }
            Err(error) => named([("error", error.to_string().into())]),
        });
        Ok(List::from_values(results).into())
    })
}

fn prepare<'a>(unit: &Fields<'a>, blocks: &'a mut [Robj], draws: usize) -> Result<Unit<'a>> {
    let variables = unit.list("variables").items();
    let outputs = variables.iter().zip(blocks).map(|(variable, block)| {
        Ok(Output {
            variable: variable.setting("name")?,
            precision: Precision::of_size(variable.size("size")?)?,
            bytes: block.as_raw_slice_mut().unwrap_or_default(),
        })
    });
    let destination = if unit.has("archive") {
        let archive = unit.list("archive");
        let place = |variable: &Fields| Ok((variable.setting("name")?, extent(variable, draws)?));
        Destination::Disk(Archive {
            files: files(&archive.list("files"))?,
            drafts: path(&archive, "drafts")?,
            variables: variables.iter().map(place).collect::<Result<_>>()?,
            budget: archive.size("budget")?,
        })
    } else {
        Destination::Memory(outputs.collect::<Result<_>>()?)
    };
    Ok(Unit {
        problem: problem(&unit.list("job")),
        stream: unit.setting("stream")?,
        cost: unit.setting("cost")?,
        destination,
    })
}

extendr_module! {
    mod sample;
    fn core_available_cores;
    fn core_instruction_sets;
    fn core_sample;
}
