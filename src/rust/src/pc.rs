//! The principal-component and joint models.

use submort_core::Result;
use submort_core::mcmc::Problem;
use submort_core::pc::Model;

use crate::fields::Fields;

pub fn problem<'a>(job: &Fields<'a>) -> Result<Box<dyn Problem + 'a>> {
    let (settings, dims) = (job.setting("settings")?, job.sizes("dims")?);
    Ok(Box::new(Model::new(settings, dims, job.counts()?, job.doubles("basis")?)?))
}
