//! The CAR model's problem, from the job that R describes.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use submort_core::Result;
use submort_core::car::{CarProblem, Data, Settings};
use submort_core::graph::{Car, Graph, LogDeterminant};
use submort_core::mcmc::Problem;

use crate::fields::Fields;

pub fn problem<'a>(job: &Fields<'a>) -> Result<Box<dyn Problem + 'a>> {
    let settings: Settings = job.setting("settings")?;
    let [_, _, areas, _] = job.sizes("dims")?;
    let graph = Graph::new(areas, job.indices("from")?.into_iter().zip(job.indices("to")?))?;
    let data =
        Data { counts: job.counts()?, design: job.doubles("design")?, time: job.doubles("time")? };
    Ok(Box::new(CarProblem::new(settings, data, shared_map(graph, settings.car)?)?))
}

/// The ages and sexes of one fit share the ordering and the determinants of their graph.
fn shared_map(graph: Graph, car: Car) -> Result<Arc<LogDeterminant>> {
    thread_local! {
        static LAST: RefCell<Option<(Graph, Weak<LogDeterminant>)>> = const { RefCell::new(None) };
    }
    LAST.with_borrow_mut(|last| {
        let same = last.as_ref().filter(|last| last.0 == graph).and_then(|last| last.1.upgrade());
        if let Some(map) = same.filter(|map| map.car == car) {
            return Ok(map);
        }
        let map = Arc::new(LogDeterminant::new(&graph, car)?);
        *last = Some((graph, Arc::downgrade(&map)));
        Ok(map)
    })
}
