//! One layer with its data: each term's design, and what it works out once for all the chains.

use super::panel::{Columns, Panel};
use super::shared::fields::OrderedTraits;
use super::shared::sparse_years::SparseYear;
use super::shared::veil::{VeilModel, veiled_ages};
use super::terms::common::directions::Directions;
use super::terms::common::{CommonDesign, CommonModel};
use super::terms::completeness::{CompletenessDesign, CompletenessModel};
use super::terms::covariates::{CovariatesDesign, CovariatesModel};
use super::terms::groups::{GroupsDesign, GroupsModel};
use super::terms::lasting::{LastingDesign, LastingModel};
use super::terms::outliers::OutliersDesign;
use super::terms::passing::PassingDesign;
use super::terms::shocks::{ShocksDesign, ShocksModel};
use super::terms::similar::{SimilarDesign, SimilarModel};
use crate::Result;
use crate::graph::Graph;
use crate::likelihood::Counts;
use crate::prior::Prior;

/// Everything but the counts and the graph. Matrices run first index fastest.
#[derive(Clone, Debug)]
pub struct Design {
    /// Ages, sexes, areas and years.
    pub dims: [usize; 4],
    pub columns: Columns,
    pub common: CommonDesign,
    pub covariates: CovariatesDesign,
    pub lasting: LastingDesign,
    pub similar: SimilarDesign,
    pub outliers: Option<OutliersDesign>,
    pub groups: Vec<GroupsDesign>,
    pub passing: PassingDesign,
    pub shocks: Option<ShocksDesign>,
    pub completeness: Option<CompletenessDesign>,
    pub sigma_age: Prior,
}

pub struct Spacetime {
    pub(super) panel: Panel,
    pub(super) common: CommonModel,
    pub(super) covariates: CovariatesModel,
    pub(super) lasting: LastingModel,
    pub(super) similar: SimilarModel,
    pub(super) outliers: Option<OutliersDesign>,
    pub(super) groups: Vec<GroupsModel>,
    pub(super) passing: PassingDesign,
    pub(super) shocks: Option<ShocksModel>,
    pub(super) completeness: Option<CompletenessModel>,
    pub(super) sigma_age: Prior,
    pub(super) ordered_traits: OrderedTraits,
    /// The moves that factor the map are made once in so many sweeps, which is more than one only
    /// where its factor would dwarf the cells.
    pub(super) factoring_period: usize,
    /// The columns of `Z`, as changes of the common surface.
    pub(super) effect_directions: Directions,
    pub(super) veil: Option<VeilModel>,
    pub(super) sparse_years: Vec<SparseYear>,
}

impl Spacetime {
    pub fn new(design: Design, counts: Counts, graph: &Graph) -> Result<Self> {
        let panel = Panel::new(design.dims, design.columns, counts, graph)?;
        let lasting = LastingModel::new(design.lasting, &panel)?;
        let similar = SimilarModel::new(design.similar, &panel)?;
        let common = CommonModel::new(design.common, &panel)?;
        let completeness = design.completeness.map(|x| CompletenessModel::new(x, &panel, &common));
        let shocks = design.shocks.map(|x| ShocksModel::new(x, &panel)).transpose()?;
        let sparse_years = shocks.as_ref().map(|x| SparseYear::all(&panel, &common, x));
        let work = panel.cells.vectors() + 10 * panel.effects * panel.blocks();
        Ok(Self {
            completeness: completeness.transpose()?,
            covariates: CovariatesModel::new(design.covariates, &panel, &similar)?,
            outliers: design.outliers.map(|x| x.checked(&panel)).transpose()?,
            groups: design
                .groups
                .into_iter()
                .map(|x| GroupsModel::new(x, &panel))
                .collect::<Result<_>>()?,
            passing: design.passing,
            sparse_years: sparse_years.transpose()?.unwrap_or_default(),
            shocks,
            sigma_age: design.sigma_age,
            ordered_traits: OrderedTraits::new(&lasting, &similar),
            factoring_period: 1 + lasting.determinant.elimination.work() / (100 * work),
            effect_directions: Directions::of_effects(&common, &panel)?,
            veil: VeilModel::new(&veiled_ages(&counts, panel.ages), &panel, &common)?,
            common,
            lasting,
            similar,
            panel,
        })
    }
}
