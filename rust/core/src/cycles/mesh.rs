//! Planar graphs: a pixel grid whose gaps are spanned by Delaunay triangles, or triangles alone.

use rayon::prelude::*;

use super::cost::{EdgeCost, Growth};
use super::cut::minimize_by_cuts;
use super::delaunay::{Delaunay, OUTSIDE, triangulate};
use super::dual::Dual;
use super::forest::Forest;
use crate::error::{Error, Result, Stop, require};

/// Edges, faces and the sides of faces must all fit 32 bits.
const MAX_NODES: usize = 1 << 28;

/// Which exact solver runs. Both reach the same energy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Solver {
    /// Minimum-cost flow on the dual graph: much the faster.
    Flow,
    /// Graph cuts.
    Cut,
}

/// A side of a triangle.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Side {
    pub edge: u32,
    /// Whether the triangle runs along the edge backwards.
    pub reversed: bool,
    /// The triangle across it, times four, plus that triangle's side; or [`OUTSIDE`].
    pub across: u32,
}

/// A planar graph. Edge `2p` joins pixel `p` to its right neighbour and edge `2p + 1` to the one
/// below, where both are kept. The [bridges](Mesh::bridges) follow them.
#[derive(Debug, Default)]
pub struct Mesh {
    nodes: usize,
    pub(super) shape: [usize; 2],
    pub(super) kept: Vec<bool>,
    pub(super) triangles: Vec<[Side; 3]>,
    bridges: Vec<[u32; 2]>,
}

impl Mesh {
    /// The Delaunay triangulation of scattered points. All its edges are bridges. Of points that
    /// coincide, only one is joined to the rest.
    pub fn scattered(points: &[[f64; 2]], stop: &Stop) -> Result<Self> {
        let mut mesh = Self::of_size(points.len())?;
        mesh.attach(triangulate((0..).zip(points.iter().copied()).collect(), stop)?);
        Ok(mesh)
    }

    /// The four-connected grid over the `kept` pixels, with triangles across the gaps. Only the
    /// rims of the gaps are triangulated.
    pub fn bridged(shape: [usize; 2], kept: Vec<bool>, stop: &Stop) -> Result<Self> {
        let [rows, cols] = shape;
        require(rows.checked_mul(cols) == Some(kept.len()), "the mask must have the grid's shape")?;
        let mut mesh = Self { shape, ..Self::of_size(kept.len())? };
        let rim_of_row = |row: usize| {
            let line = |row: usize| &kept[row * cols..][..cols];
            let (above, own, below) =
                (line(row.saturating_sub(1)), line(row), line((row + 1).min(rows - 1)));
            let solid: Vec<bool> =
                (0..cols).map(|col| above[col] & own[col] & below[col]).collect();
            let on_rim = move |&col: &usize| {
                own[col]
                    & !(solid[col.saturating_sub(1)] & solid[col] & solid[(col + 1).min(cols - 1)])
            };
            (0..cols)
                .filter(on_rim)
                .map(move |col| ((row * cols + col) as u32, [col as f64, row as f64]))
        };
        let rim: Vec<_> = (0..rows).into_par_iter().flat_map_iter(rim_of_row).collect();
        mesh.kept = kept;
        mesh.attach(triangulate(rim, stop)?);
        Ok(mesh)
    }

    fn of_size(nodes: usize) -> Result<Self> {
        if nodes > MAX_NODES {
            return Err(Error::TooLarge("a mesh holds at most 2^28 nodes"));
        }
        Ok(Self { nodes, ..Self::default() })
    }

    /// The number of nodes, kept or not.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// How many edge numbers there are, in use or not.
    pub fn slots(&self) -> usize {
        2 * self.kept.len() + self.bridges.len()
    }

    /// The edges that are not the grid's.
    pub fn bridges(&self) -> &[[u32; 2]] {
        &self.bridges
    }

    /// Which pixels of the grid are nodes.
    pub fn kept(&self) -> &[bool] {
        &self.kept
    }

    /// The exact minimiser, zero at the first kept node and at those not kept. `costs` has an entry
    /// for every edge number; [`Solver::Flow`] uses it as working space.
    pub fn minimize(
        &self,
        costs: &mut [EdgeCost],
        growth: &Growth,
        solver: Solver,
        stop: &Stop,
    ) -> Result<Vec<i32>> {
        require(costs.len() == self.slots(), "each edge needs a cost")?;
        if solver == Solver::Cut {
            let (edges, costs): (Vec<_>, Vec<_>) = costs
                .iter()
                .enumerate()
                .filter_map(|(edge, &cost)| Some((self.ends(edge)?, cost)))
                .unzip();
            return minimize_by_cuts(self.nodes, &edges, &costs, growth, stop);
        }
        let mut dual = Dual::new(self, costs);
        dual.balance(growth, stop)?;
        dual.correct(self, costs);
        Ok(self.integrate(costs))
    }

    /// The nodes that an edge number joins, if it is in use.
    pub fn ends(&self, edge: usize) -> Option<[u32; 2]> {
        if let Some(bridge) = edge.checked_sub(2 * self.kept.len()) {
            return self.bridges.get(bridge).copied();
        }
        let (p, cols) = (edge / 2, self.shape[1]);
        let q = if edge % 2 == 1 { p + cols } else { p + 1 };
        let inside = q < self.kept.len() && (edge % 2 == 1 || q % cols > 0);
        (inside && self.kept[p] && self.kept[q]).then_some([p as u32, q as u32])
    }

    /// Whether the square whose upper left corner is this pixel is a face.
    #[inline(always)]
    pub(super) fn is_cell(&self, row: usize, col: usize) -> bool {
        let [rows, cols] = self.shape;
        row < rows.saturating_sub(1) && col < cols.saturating_sub(1) && {
            let p = row * cols + col;
            self.kept[p] & self.kept[p + 1] & self.kept[p + cols] & self.kept[p + cols + 1]
        }
    }

    fn grid_edge(&self, [p, q]: [u32; 2]) -> Option<u32> {
        let (low, high) = (p.min(q) as usize, p.max(q) as usize);
        let edge = 2 * low + usize::from(high - low == self.shape[1]);
        let adjacent = high - low == 1 || high - low == self.shape[1];
        (adjacent && low < self.kept.len() && self.ends(edge).is_some()).then_some(edge as u32)
    }

    /// Whether the mean of these pixels lies on the grid's own faces.
    fn covers(&self, corners: [u32; 3]) -> bool {
        let cols = self.shape[1] as u32;
        let mean = |values: [u32; 3]| values.iter().sum::<u32>() as usize / 3;
        cols > 0 && self.is_cell(mean(corners.map(|p| p / cols)), mean(corners.map(|p| p % cols)))
    }

    /// Takes the triangles that lie in gaps. Grid edges are in every Delaunay triangulation of
    /// pixels, so no triangle lies partly in a gap.
    fn attach(&mut self, Delaunay { triangles, path }: Delaunay) {
        let mut count = 0;
        let mut renumber = |corners| {
            if self.covers(corners) {
                return OUTSIDE;
            }
            count += 1;
            count - 1
        };
        let numbers: Vec<u32> =
            triangles.iter().map(|triangle| renumber(triangle.corners)).collect();
        for (triangle, &number) in triangles.iter().zip(&numbers).filter(|pair| *pair.1 != OUTSIDE)
        {
            let sides = std::array::from_fn(|side| {
                let ends = [triangle.corners[side], triangle.corners[(side + 1) % 3]];
                let other = triangle.across[side] as usize;
                let mut across = numbers.get(other).copied().unwrap_or(OUTSIDE);
                if across != OUTSIDE {
                    let twin =
                        triangles[other].corners.iter().position(|&c| c == ends[1]).unwrap_or(0);
                    let known = (across < number).then(|| self.triangles[across as usize][twin]);
                    across = 4 * across + twin as u32;
                    if let Some(Side { edge, reversed, .. }) = known {
                        return Side { edge, reversed: !reversed, across };
                    }
                }
                let edge = self.grid_edge(ends).unwrap_or_else(|| {
                    self.bridges.push([ends[0].min(ends[1]), ends[0].max(ends[1])]);
                    (2 * self.kept.len() + self.bridges.len() - 1) as u32
                });
                Side { edge, reversed: ends[0] > ends[1], across }
            });
            self.triangles.push(sides);
        }
        for [p, q] in path {
            if self.grid_edge([p, q]).is_none() && !self.runs_over_pixels(p.min(q), p.max(q)) {
                self.bridges.push([p.min(q), p.max(q)]);
            }
        }
    }

    /// In an image of one row or column, the two ends of a kept run are both on the rim.
    fn runs_over_pixels(&self, p: u32, q: u32) -> bool {
        self.shape.contains(&1) && self.kept[(p + q) as usize / 2]
    }

    /// Sums differences that add up to zero round every face: along each run of a row, and then
    /// from run to run.
    fn integrate(&self, costs: &[EdgeCost]) -> Vec<i32> {
        let (cols, grid_edges) = (self.shape[1], 2 * self.kept.len());
        let bridges = self.bridges.iter().zip(&costs[grid_edges..]);
        if self.kept.is_empty() {
            let mut forest = Forest::new(self.nodes);
            bridges.for_each(|(&[p, q], cost)| forest.join(p, q, cost.best.into()));
            return forest.values();
        }
        let mut cycles = vec![0; self.nodes];
        let sum_row = |(row, cycles): (usize, &mut [i32])| {
            let (kept, costs) = (&self.kept[row * cols..][..cols], &costs[2 * row * cols..]);
            let (mut runs, mut col) = (Vec::new(), 0);
            for run in kept.chunk_by(bool::eq) {
                if run[0] {
                    runs.push(row * cols + col..row * cols + col + run.len());
                    let mut sum = 0;
                    for col in col..col + run.len() {
                        cycles[col] = sum;
                        sum += i32::from(costs[2 * col].best);
                    }
                }
                col += run.len();
            }
            runs
        };
        let runs: Vec<_> = cycles.par_chunks_mut(cols).enumerate().flat_map_iter(sum_row).collect();
        let run_of = |pixel: usize| runs.partition_point(|run| run.end <= pixel);
        let mut forest = Forest::new(runs.len());
        let mut join = |(a, p): (usize, usize), (b, q): (usize, usize), cost: EdgeCost| {
            forest.join(a as u32, b as u32, cycles[p] + i32::from(cost.best) - cycles[q]);
        };
        for (upper, run) in runs.iter().enumerate() {
            let below = runs.iter().enumerate().skip(run_of(run.start + cols));
            for (lower, next) in below.take_while(|(_, next)| next.start < run.end + cols) {
                let q = next.start.max(run.start + cols);
                join((upper, q - cols), (lower, q), costs[2 * (q - cols) + 1]);
            }
        }
        for (&[p, q], &cost) in bridges {
            let (p, q) = (p as usize, q as usize);
            join((run_of(p), p), (run_of(q), q), cost);
        }
        for (run, offset) in runs.into_iter().zip(forest.values()) {
            cycles[run].iter_mut().for_each(|cycle| *cycle += offset);
        }
        cycles
    }
}
