//! Where the shares lie: in which cells of an area, on which parts of the common surface, and in
//! which sets of areas.

use std::collections::BTreeMap;

use faer::Mat;

use crate::Result;
use crate::spacetime::panel::Panel;
use crate::spacetime::terms::common::CommonModel;
use crate::spacetime::terms::common::directions::Directions;

/// The cells of one share in one area.
pub struct Piece {
    pub share: usize,
    pub area: usize,
    /// Their places on the common surface.
    pub places: Vec<usize>,
}

/// The most patterns that are told apart. The shares of any others move as one.
const MOST_PATTERNS: usize = 128;

/// A share's *pattern* is the rows and years that it covers, such as infants in every year. The
/// patterns cut the common surface into *parts*.
pub struct Patterns {
    pub of_share: Vec<usize>,
    pub count: usize,
    pub part_of: Vec<usize>,
    /// Each raises one part by one.
    pub parts: Directions,
}

/// Numbers the distinct `items` in the order in which they come, but with no more than `most`.
fn number<T: Ord>(items: impl Iterator<Item = T>, most: usize) -> (Vec<usize>, usize) {
    let mut seen = BTreeMap::new();
    let numbers = Vec::from_iter(items.map(|item| {
        let next = seen.len().min(most - 1);
        *seen.entry(item).or_insert(next)
    }));
    (numbers, seen.len().min(most))
}

impl Patterns {
    pub(super) fn new(
        pieces: &[Vec<Piece>],
        shares: usize,
        panel: &Panel,
        common: &CommonModel,
    ) -> Result<Self> {
        let mut places = vec![Vec::new(); shares];
        for piece in pieces.iter().flatten() {
            places[piece.share].extend(&piece.places);
        }
        for own in &mut places {
            own.sort_unstable();
            own.dedup();
        }
        let (of_share, count) = number(places.iter(), MOST_PATTERNS);
        let mut within = vec![vec![false; count]; panel.rows * panel.years];
        for (own, &pattern) in places.iter().zip(&of_share) {
            own.iter().for_each(|&place: &usize| within[place][pattern] = true);
        }
        let (part_of, parts) = number(within.iter(), MOST_PATTERNS);
        let wanted = Mat::from_fn(part_of.len(), parts, |place, i| f64::from(part_of[place] == i));
        Ok(Self { of_share, count, part_of, parts: Directions::new(common, wanted)? })
    }
}

/// The areas of a share that has several, and the shares that lie within them.
pub struct Territory {
    pub areas: Vec<usize>,
    pub shares: Vec<usize>,
}

impl Territory {
    pub(super) fn all(areas_of: Vec<Vec<usize>>, pieces: &[Vec<Piece>]) -> Vec<Self> {
        let mut sets = Vec::from_iter(areas_of.iter().filter(|areas| areas.len() > 1));
        sets.sort_unstable();
        sets.dedup();
        let territory = |areas: &Vec<usize>| {
            let within = |area: &usize| areas.binary_search(area).is_ok();
            let touching = pieces.iter().flatten().filter(|piece| within(&piece.area));
            let mut shares = Vec::from_iter(touching.map(|piece| piece.share));
            shares.sort_unstable();
            shares.dedup();
            shares.retain(|&share| areas_of[share].iter().all(within));
            Self { areas: areas.clone(), shares }
        };
        sets.into_iter().map(territory).collect()
    }
}
