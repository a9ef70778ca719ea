//! The Delaunay-edge energies of Zhou and others (J. Appl. Remote Sens. 12(1), 2018), their (2) and
//! (3): `sum_pq (w_p + w_q) / 2 * |d_pq - wrap(d_pq)|^p`.
//!
//! Here `d` is the unwrapped difference in cycles, and `w` the coherence.
//! The paper sums over the edges of [`Mesh::scattered`]. Any other mesh or list of edges will do.

use std::f32::consts::TAU;

use rayon::prelude::*;

use super::cost::{EdgeCost, Growth};
use super::elementary::minimize_by_cuts;
use super::mesh::{Mesh, MeshCosts};
use super::solver::Solver;
use crate::error::{Result, Stop, check_length};
use crate::memory::{guarded, par_collected};
use crate::neighbours::Neighbours;

/// The integer cost of an edge of weight one. Weights are resolved to its inverse.
const SCALE: f32 = 1000.0;

/// A phase and a weight from 0 to 1 at each node. The edges of a node of weight zero are free.
#[derive(Debug, Clone, Copy)]
pub struct Phases<'a> {
    /// In radians.
    pub phases: &'a [f32],
    /// One per phase.
    pub weights: &'a [f32],
    /// The exponent `p`.
    pub growth: Growth,
}

impl Phases<'_> {
    /// The cycles to add to each phase, on a planar graph.
    pub fn unwrap_mesh(&self, mesh: &Mesh, solver: Solver, stop: &Stop) -> Result<Vec<i32>> {
        guarded(|| {
            self.check(mesh.nodes())?;
            let cost = |edge| mesh.ends(edge).map_or(EdgeCost::default(), |ends| self.cost(ends));
            let mut costs = par_collected((0..mesh.slots()).into_par_iter().map(cost));
            let (grid, bridges) = costs.split_at_mut(mesh.grid_edges());
            mesh.minimize(MeshCosts { grid, bridges }, &self.growth, solver, stop)
        })
    }

    /// The cycles to add to each phase, on any graph.
    pub fn unwrap_edges(&self, edges: &[[u32; 2]], stop: &Stop) -> Result<Vec<i32>> {
        guarded(|| {
            self.check(self.phases.len())?;
            Neighbours::List(edges).check(self.phases.len())?;
            let costs = par_collected(edges.par_iter().map(|&ends| self.cost(ends)));
            minimize_by_cuts(self.phases.len(), edges, &costs, &self.growth, stop)
        })
    }

    fn check(&self, nodes: usize) -> Result<()> {
        check_length("the phases", self.phases.len(), nodes)?;
        check_length("the weights", self.weights.len(), nodes)
    }

    #[inline(always)]
    fn cost(&self, ends: [u32; 2]) -> EdgeCost {
        let [p, q] = ends.map(|end| end as usize);
        let centre = (self.phases[p] - self.phases[q]) / TAU;
        let (a, b) = (self.weights[p], self.weights[q]);
        let weight = if a > 0.0 && b > 0.0 { (0.5 * SCALE * (a + b)).max(1.0) } else { 0.0 };
        EdgeCost::symmetric(centre, weight)
    }
}
