//! The exact minimum on a mesh, by either solver.

use rayon::prelude::*;

use super::cost::{EdgeCost, Growth};
use super::elementary::minimize_by_cuts;
use super::faces::Faces;
use super::mesh::{Mesh, MeshCosts};
use crate::error::{Result, Stop, check_length};
use crate::forest::Forest;
use crate::memory::{Room, collected, guarded, joined, par_collected, zeros};

/// Which exact solver runs. Both reach the same energy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Solver {
    /// Minimum-cost flow between the faces (Delaunay-MCF, on a triangulation): much the faster.
    Flow,
    /// Cuts of the [dual elementary graph](super::elementary), as in the paper.
    Cut,
}

impl Mesh {
    /// The exact minimiser, zero at the first kept node and at those not kept. [`Solver::Flow`]
    /// uses `costs` as working space.
    pub fn minimize(
        &self,
        mut costs: MeshCosts,
        growth: &Growth,
        solver: Solver,
        stop: &Stop,
    ) -> Result<Vec<i32>> {
        guarded(|| {
            check_length("the costs of the grid", costs.grid.len(), self.grid_edges())?;
            check_length("the costs of the bridges", costs.bridges.len(), self.bridges().len())?;
            if solver == Solver::Cut {
                let edges = collected((0..self.slots()).filter_map(|edge| self.ends(edge)));
                let costs = collected(
                    (0..self.slots()).filter_map(|edge| self.ends(edge).map(|_| costs[edge])),
                );
                return minimize_by_cuts(self.nodes(), &edges, &costs, growth, stop);
            }
            let mut faces = Faces::new(self, &costs);
            faces.balance(growth, stop)?;
            faces.correct(self, &mut costs);
            Ok(self.integrate(&costs))
        })
    }

    /// Sums differences that add up to zero round every face: along each run of a row, and then
    /// from run to run.
    fn integrate(&self, costs: &MeshCosts) -> Vec<i32> {
        let (cols, (down, right)) = (self.shape[1], costs.grid.split_at(self.kept.len()));
        let bridges = self.bridges().iter().zip(&*costs.bridges);
        if self.kept.is_empty() {
            let mut forest = Forest::new(self.nodes());
            bridges.for_each(|(&[p, q], cost)| forest.join(p, q, cost.best.into()));
            return forest.values();
        }
        let mut cycles = zeros::<i32>(self.nodes());
        let sum_row = |(row, cycles): (usize, &mut [i32])| {
            let (kept, costs) = (&self.kept[row * cols..][..cols], &right[row * cols..]);
            let (mut runs, mut col) = (Vec::new(), 0);
            for run in kept.chunk_by(bool::eq) {
                if run[0] {
                    runs.room(1).push(row * cols + col..row * cols + col + run.len());
                    let mut sum = 0;
                    for col in col..col + run.len() {
                        cycles[col] = sum;
                        sum += i32::from(costs[col].best);
                    }
                }
                col += run.len();
            }
            runs
        };
        let runs = joined(par_collected(cycles.par_chunks_mut(cols).enumerate().map(sum_row)));
        let run_of = |pixel: usize| runs.partition_point(|run| run.end <= pixel);
        let mut forest = Forest::new(runs.len());
        let mut join = |(a, p): (usize, usize), (b, q): (usize, usize), cost: EdgeCost| {
            forest.join(a as u32, b as u32, cycles[p] + i32::from(cost.best) - cycles[q]);
        };
        for (upper, run) in runs.iter().enumerate() {
            let below = runs.iter().enumerate().skip(run_of(run.start + cols));
            for (lower, next) in below.take_while(|(_, next)| next.start < run.end + cols) {
                let q = next.start.max(run.start + cols);
                join((upper, q - cols), (lower, q), down[q - cols]);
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
