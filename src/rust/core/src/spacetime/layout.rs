//! Areas along the lanes, in blocks that hold no two neighbours. Given all other areas, those of
//! a block are independent, so they can be drawn together and accepted one by one.

use crate::graph::Graph;
use crate::simd::{Lanes, WIDTH};

pub struct Layout {
    /// The areas of each block.
    members: Vec<Vec<usize>>,
    /// Each area's block and lane.
    pub places: Vec<(usize, usize)>,
    /// For each block: a lane, and the block and lane of one of its neighbours.
    links: Vec<Vec<[usize; 3]>>,
    /// By block: one in the lanes that hold an area. The others keep effects of zero.
    pub present: Vec<Lanes>,
    /// By block: the number of neighbours.
    pub degree: Vec<Lanes>,
}

impl Layout {
    pub fn new(graph: &Graph) -> Self {
        let (mut members, mut places) = (Vec::<Vec<usize>>::new(), Vec::<(usize, usize)>::new());
        let mut open = Vec::new();
        for area in 0..graph.areas() {
            let placed =
                || graph.neighbours(area).iter().map(|&x| x as usize).filter(|&other| other < area);
            let free = open.iter().find(|&&block| placed().all(|other| places[other].0 != block));
            let block = free.copied().unwrap_or(members.len());
            if block == members.len() {
                members.push(Vec::new());
                open.push(block);
            }
            places.push((block, members[block].len()));
            members[block].push(area);
            open.retain(|&block| members[block].len() < WIDTH);
        }
        let mut links = vec![Vec::new(); members.len()];
        let (mut present, mut degree) = (Lanes::zeros(members.len()), Lanes::zeros(members.len()));
        for (area, &(block, lane)) in places.iter().enumerate() {
            let others = graph.neighbours(area).iter().map(|&other| places[other as usize]);
            links[block].extend(others.map(|(from, at)| [lane, from, at]));
            present[block].0[lane] = 1.0;
            degree[block].0[lane] = graph.degree(area) as f64;
        }
        Self { members, places, links, present, degree }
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
        out.fill(Lanes::ZERO);
        let count = out.len();
        for &[lane, from, at] in &self.links[block] {
            for (sum, field) in out.iter_mut().zip(&fields[from * count..]) {
                sum.0[lane % WIDTH] += field.0[at % WIDTH];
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

    /// The sum over all areas of each of `count` fields.
    pub fn totals(fields: &[Lanes], count: usize) -> Vec<f64> {
        let total = |k| fields[k..].iter().step_by(count).flat_map(|x: &Lanes| x.0).sum();
        (0..count).map(total).collect()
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
