//! The space-time model. A *row* is an age and sex, and a cell's log rate is a sum of terms:
//!
//! ```text
//! common[row, year] + X[area, year] gamma
//!   + Z[row, year] (lasting[area] + similar[area] + outlier[area] + factors[area] + b_group[class])
//!   + v[area, year] + v_group[class, year] + shape[row, year] shock[area, year] + u[cell]
//! ```
//!
//! Uncertain completeness adds one more, which makes it the log rate of registered deaths.
//!
//! Each has a module in `terms`, and `state` lists them. `shared` holds the moves that belong to
//! several, and `chain` makes the moves in order. `layers` joins one such model for each cause or
//! subgroup.
//!
//! A move proposes from a kernel that is reversible under the Gaussian approximation to the
//! likelihood, with `u` integrated out, and is accepted on the exact remainder. The approximation
//! is summed in stages, so that most updates touch no cell: `cells`, `area_years`, and then
//! `area_likelihood`.

mod algebra;
mod area_likelihood;
mod area_years;
mod cells;
mod chain;
mod forecast;
mod layers;
mod layout;
mod mixture;
mod model;
mod panel;
mod patterns;
mod regression;
mod shared {
    pub mod areas;
    pub mod axes;
    pub mod broad_completeness;
    pub mod covariance;
    pub mod fields;
    pub mod level;
    pub mod local_completeness;
    pub mod mean;
    pub mod passing;
    pub mod response;
    pub mod rho;
    pub mod scales;
    pub mod sparse_years;
    pub mod tails;
    pub mod veil;
}
mod state;
mod term;
mod terms {
    pub mod common;
    pub mod completeness;
    pub mod covariates;
    pub mod factors;
    pub mod groups;
    pub mod lasting;
    pub mod noise;
    pub mod outliers;
    pub mod passing;
    pub mod shocks;
    pub mod similar;
}
#[cfg(test)]
mod tests;
mod updates;

pub use forecast::scaled_noise;
pub use layers::factors::FactorsDesign;
pub use layers::model::Layers;
pub use mixture::Mixture;
pub use model::{Design, Spacetime};
pub use panel::Columns;
pub use terms::common::CommonDesign;
pub use terms::completeness::CompletenessDesign;
pub use terms::covariates::CovariatesDesign;
pub use terms::groups::GroupsDesign;
pub use terms::lasting::LastingDesign;
pub use terms::outliers::OutliersDesign;
pub use terms::passing::PassingDesign;
pub use terms::shocks::ShocksDesign;
pub use terms::similar::SimilarDesign;
