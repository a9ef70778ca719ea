//! Minimum-cost flow by successive shortest paths (Ahuja, Magnanti and Orlin, "Network Flows",
//! 1993, section 9.7), used for unwrapping since Costantini (IEEE TGRS 36(3), 1998).
//!
//! Each search stops at the first face that can take its unit, and changes only the potentials of
//! the faces that it settled. Near pairs are served first, in bands of rows that run side by side.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::cost::Growth;
use super::faces::{Adjacency, Face, Faces, UNLINKED, UNSEEN};
use crate::error::{Result, Stop, check_fits};
use crate::memory::{Room, collected, joined};

/// The bands and the budgets only order the work: the energy that is reached is the same for any.
const BAND_ROWS: usize = 96;
/// How many faces a search may settle, round by round.
const BAND_BUDGETS: [usize; 2] = [8, 256];
const GLOBAL_BUDGETS: [usize; 5] = [8, 128, 2048, 32_768, usize::MAX];
/// A distance, a step and two potentials are added in 32 bits.
const MAX_DISTANCE: u128 = 1 << 29;

impl Faces {
    /// Cancels every residue, by flow along the cheapest paths between them.
    pub fn balance(&mut self, growth: &Growth, stop: &Stop) -> Result<()> {
        let (adjacency, band) = (&self.adjacency, BAND_ROWS * self.adjacency.stride as usize);
        let (squares, triangles) = self.faces.split_at_mut(self.squares);
        let bands =
            squares.par_chunks_mut(band).enumerate().map(|(index, faces)| (index * band, faces));
        let waiting = bands.chain([(self.squares, triangles)]).map(|(first, faces)| {
            let charged = (first as u32..).zip(&*faces).filter(|(_, face)| face.residue != 0);
            let charged = collected(charged.map(|(index, _)| index));
            Router::new(faces, first as u32, adjacency, growth, stop).serve(charged, &BAND_BUDGETS)
        });
        let waiting = joined(waiting.collect::<Result<_>>()?);
        Router::new(&mut self.faces, 0, adjacency, growth, stop).serve(waiting, &GLOBAL_BUDGETS)?;
        Ok(())
    }
}

/// Searches within a run of faces. A search that would leave the run is put off.
struct Router<'a> {
    faces: &'a mut [Face],
    first: u32,
    adjacency: &'a Adjacency,
    growth: &'a Growth,
    stop: &'a Stop,
    frontier: BinaryHeap<Reverse<u64>>,
    /// Faces at the present distance, which need no ordering.
    level: Vec<u32>,
    seen: Vec<u32>,
}

impl<'a> Router<'a> {
    fn new(
        faces: &'a mut [Face],
        first: u32,
        adjacency: &'a Adjacency,
        growth: &'a Growth,
        stop: &'a Stop,
    ) -> Self {
        let (frontier, level, seen) = Default::default();
        Self { faces, first, adjacency, growth, stop, frontier, level, seen }
    }

    /// Returns the faces that are still charged.
    fn serve(mut self, mut charged: Vec<u32>, budgets: &[usize]) -> Result<Vec<u32>> {
        for &budget in budgets {
            for &index in &charged {
                while match self.face(index).residue {
                    0 => false,
                    1.. => self.route::<true>(index, budget)?,
                    _ => self.route::<false>(index, budget)?,
                } {}
            }
            charged.retain(|&index| self.face(index).residue != 0);
        }
        Ok(charged)
    }

    /// Sends one unit from `start` (`OUTWARD`) or fetches one to it. False if it was put off.
    fn route<const OUTWARD: bool>(&mut self, start: u32, budget: usize) -> Result<bool> {
        let found = self.search::<OUTWARD>(start, budget)?;
        let length = found.map_or(0, |(_, _, length)| length);
        for &index in &self.seen {
            let face = &mut self.faces[(index - self.first) as usize];
            let nearer = (length - face.distance).max(0);
            face.potential += if OUTWARD { -nearer } else { nearer };
            face.distance = UNSEEN;
        }
        let Some((mut at, mut side, _)) = found else { return Ok(false) };
        let unit = if OUTWARD { 1 } else { -1 };
        let end = self.across(at, side) / 4;
        if !self.face(end).is_outside() {
            self.face_mut(end).residue += unit;
        }
        self.face_mut(start).residue -= unit;
        loop {
            let across = self.across(at, side);
            let flow = i32::from(self.face(at).flow[side]) + i32::from(unit);
            check_fits("the cycles across one edge", flow.unsigned_abs().into(), i16::MAX as u128)?;
            let flow = flow as i16;
            self.face_mut(at).flow[side] = flow;
            self.face_mut(across / 4).flow[across as usize % 4] = -flow;
            if at == start {
                return Ok(true);
            }
            let back = self.across(at, self.face(at).entry.into());
            (at, side) = (back / 4, back as usize % 4);
        }
    }

    /// Dijkstra on reduced costs. Returns the last face and side of the path, and its length.
    #[inline(always)]
    fn search<const OUTWARD: bool>(
        &mut self,
        start: u32,
        budget: usize,
    ) -> Result<Option<(u32, usize, i32)>> {
        self.frontier.clear();
        self.level.clear();
        self.seen.clear();
        self.face_mut(start).distance = 0;
        self.seen.push(start);
        self.level.push(start);
        let (mut best, mut distance, mut next) = ((start, 0, UNSEEN), 0, 0);
        for settled in 0..budget {
            if settled % 4096 == 0 {
                self.stop.check()?;
            }
            let index = self.level[next];
            next += 1;
            let face = *self.face(index);
            for (side, across) in self.adjacency.of(index, &face).into_iter().enumerate() {
                if across == UNLINKED {
                    continue;
                }
                let (other_index, entry) = (across / 4, across as usize % 4);
                let Some(other) = self.faces.get_mut(other_index.wrapping_sub(self.first) as usize)
                else {
                    return Ok(None);
                };
                let (ahead, behind, carried, drop) = match OUTWARD {
                    true => (
                        face.cost[side],
                        other.cost[entry],
                        face.flow[side],
                        face.potential - other.potential,
                    ),
                    false => (
                        other.cost[entry],
                        face.cost[side],
                        -face.flow[side],
                        other.potential - face.potential,
                    ),
                };
                let cost = match carried {
                    0.. => self.growth.step(ahead, carried as u32),
                    _ => -self.growth.step(behind, !carried as u32),
                };
                let reach = distance + cost + drop;
                if reach >= other.distance.min(best.2) {
                    continue;
                }
                if other.is_outside() || if OUTWARD { other.residue < 0 } else { other.residue > 0 }
                {
                    best = (index, side, reach);
                    continue;
                }
                if other.distance == UNSEEN {
                    self.seen.room(1).push(other_index);
                }
                (other.distance, other.entry) = (reach, entry as u8);
                if reach == distance {
                    self.level.room(1).push(other_index);
                } else {
                    self.frontier
                        .room(1)
                        .push(Reverse((reach as u64) << 32 | u64::from(other_index)));
                }
            }
            while next == self.level.len() && distance < best.2 {
                let Some(Reverse(key)) = self.frontier.pop() else { return Ok(Some(best)) };
                distance = (key >> 32) as i32;
                if self.face(key as u32).distance == distance {
                    self.level.clear();
                    self.level.push(key as u32);
                    next = 0;
                }
            }
            if distance >= best.2 {
                return Ok(Some(best));
            }
            let dearest = distance.max(face.potential.abs());
            check_fits("under this exponent, the cost of a cut", dearest as u128, MAX_DISTANCE)?;
        }
        Ok(None)
    }

    #[inline(always)]
    fn across(&self, index: u32, side: usize) -> u32 {
        self.adjacency.of(index, self.face(index))[side]
    }

    #[inline(always)]
    fn face(&self, index: u32) -> &Face {
        &self.faces[(index - self.first) as usize]
    }

    #[inline(always)]
    fn face_mut(&mut self, index: u32) -> &mut Face {
        &mut self.faces[(index - self.first) as usize]
    }
}
