//! Areas along the lanes, in blocks that hold no two neighbours. Given all other areas, those of
//! a block are independent, so they can be drawn together and accepted one by one.

use std::ops::Range;

use super::algebra::totals;
use crate::graph::Graph;
use crate::order::sort_by_number;
use crate::simd::{Lanes, WIDTH};

pub struct Layout {
    /// The areas of each block.
    members: Vec<Vec<usize>>,
    /// Runs of blocks, within each of which no two areas are neighbours.
    pub colours: Vec<Range<usize>>,
    /// Each area's block and lane.
    pub places: Vec<(usize, usize)>,
    /// For each block: the block and lane of each lane's neighbours.
    links: Vec<[Vec<(usize, usize)>; WIDTH]>,
    /// By block: one in the lanes that hold an area. The others keep effects of zero.
    pub present: Vec<Lanes>,
    /// By block: the number of neighbours.
    pub degree: Vec<Lanes>,
}

/// Splits the areas into sets without neighbours, which fill whole blocks where they can.
fn colour(graph: &Graph) -> Vec<Vec<usize>> {
    let (mut left, mut colours) = (Vec::from_iter(0..graph.areas()), Vec::new());
    sort_by_number(&mut left, |&area| -(graph.degree(area) as f64));
    while !left.is_empty() {
        let (mut barred, mut colour) = (vec![false; graph.areas()], Vec::new());
        for &area in &left {
            if !barred[area] {
                colour.push(area);
                graph.neighbours(area).iter().for_each(|&other| barred[other as usize] = true);
            }
        }
        if (WIDTH..left.len()).contains(&colour.len()) {
            colour.truncate(colour.len() / WIDTH * WIDTH);
        }
        colour.sort_unstable();
        left.retain(|area| colour.binary_search(area).is_err());
        // Loops over the neighbours then have the same length in a whole block.
        sort_by_number(&mut colour, |&area| graph.degree(area) as f64);
        colours.push(colour);
    }
    colours
}

/// Writes the sums of the first `N` of each block's `count` fields over some `places`.
#[inline(always)]
fn sum_lane<const N: usize>(
    fields: &[Lanes],
    count: usize,
    places: &[(usize, usize)],
    (out, lane): (&mut [Lanes; N], usize),
) {
    let mut sums = [0.0; N];
    for &(block, at) in places {
        let own = &fields[block * count..][..N];
        (0..N).for_each(|k| sums[k] += own[k].0[at % WIDTH]);
    }
    (0..N).for_each(|k| out[k].0[lane % WIDTH] = sums[k]);
}

impl Layout {
    pub fn new(graph: &Graph) -> Self {
        let (mut members, mut colours) = (Vec::<Vec<usize>>::new(), Vec::new());
        for colour in colour(graph) {
            colours.push(members.len()..members.len() + colour.len().div_ceil(WIDTH));
            members.extend(colour.chunks(WIDTH).map(Vec::from));
        }
        let mut places = vec![(0, 0); graph.areas()];
        for (block, areas) in members.iter().enumerate() {
            areas.iter().enumerate().for_each(|(lane, &area)| places[area] = (block, lane));
        }
        let mut links = vec![<[_; WIDTH]>::default(); members.len()];
        let (mut present, mut degree) = (Lanes::zeros(members.len()), Lanes::zeros(members.len()));
        for (area, &(block, lane)) in places.iter().enumerate() {
            let others = graph.neighbours(area).iter().map(|&other| places[other as usize]);
            links[block][lane] = others.collect();
            present[block].0[lane] = 1.0;
            degree[block].0[lane] = graph.degree(area) as f64;
        }
        Self { members, colours, places, links, present, degree }
    }

    pub fn blocks(&self) -> usize {
        self.members.len()
    }

    pub fn areas(&self) -> usize {
        self.places.len()
    }

    pub fn area(&self, block: usize, lane: usize) -> Option<usize> {
        self.members[block].get(lane).copied()
    }

    /// The value of each area of a block.
    pub fn gather(&self, block: usize, value: impl Fn(usize) -> f64) -> Lanes {
        Lanes(std::array::from_fn(|lane| self.area(block, lane).map_or(0.0, &value)))
    }

    /// Sums `fields` over each area's neighbours. Each block has `out.len()` fields.
    pub fn sum_neighbours(&self, fields: &[Lanes], block: usize, out: &mut [Lanes]) {
        let count = out.len();
        for (lane, others) in self.links[block].iter().enumerate() {
            // The usual number of fields at a time, whose sums stay in registers.
            let (runs, rest) = out.as_chunks_mut::<9>();
            for (i, out) in runs.iter_mut().enumerate() {
                sum_lane(&fields[9 * i..], count, others, (out, lane));
            }
            let (runs, rest) = rest.as_chunks_mut::<4>();
            for (i, out) in (count / 9 * 9..).step_by(4).zip(runs) {
                sum_lane(&fields[i..], count, others, (out, lane));
            }
            for (i, out) in (count - rest.len()..).zip(rest) {
                sum_lane(&fields[i..], count, others, (std::array::from_mut(out), lane));
            }
        }
    }

    /// The graph's Laplacian times each of `count` fields.
    pub fn laplacian(&self, fields: &[Lanes], count: usize) -> Vec<Lanes> {
        let mut rough = fields.to_vec();
        for (block, out) in rough.chunks_mut(count.max(1)).enumerate() {
            self.sum_neighbours(fields, block, out);
            for (out, own) in out.iter_mut().zip(&fields[block * count..]) {
                out.0 = std::array::from_fn(|i| self.degree[block].0[i] * own.0[i] - out.0[i]);
            }
        }
        rough
    }

    /// The Leroux precision times them.
    pub fn leroux(&self, fields: &[Lanes], count: usize, rho: f64) -> Vec<Lanes> {
        let mut product = self.laplacian(fields, count);
        product.iter_mut().zip(fields).for_each(|(out, &x)| *out = *out * rho + x * (1.0 - rho));
        product
    }

    /// Field `k` of an area, where each block has `count` fields.
    pub fn value(&self, fields: &[Lanes], count: usize, k: usize, area: usize) -> f64 {
        let (block, lane) = self.places[area];
        fields[block * count + k].0[lane]
    }

    /// Takes its mean from each of `count` fields, and returns those.
    pub fn centre(&self, fields: &mut [Lanes], count: usize) -> Vec<f64> {
        let means = Vec::from_iter(totals(fields, count).iter().map(|x| x / self.areas() as f64));
        self.shift(fields, &Vec::from_iter(means.iter().map(|x| -x)));
        means
    }

    /// Adds `shift[k]` to field `k` of every area.
    pub fn shift(&self, fields: &mut [Lanes], shift: &[f64]) {
        for (block, members) in fields.chunks_mut(shift.len()).zip(&self.members) {
            for (field, by) in block.iter_mut().zip(shift) {
                field.0[..members.len()].iter_mut().for_each(|x| *x += by);
            }
        }
    }
}
