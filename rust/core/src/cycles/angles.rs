//! Energies on the edges between weighted angles.

use std::f32::consts::TAU;

use rayon::prelude::*;

use super::cost::{EdgeCost, Growth};
use super::cut::minimize_by_cuts;
use super::mesh::{Mesh, Solver};
use crate::error::{Result, Stop, require};
use crate::neighbours::Neighbours;

/// The integer cost of an edge of weight one.
const SCALE: f32 = 1000.0;

/// What an edge pays for the difference `d` of its unwrapped angles, times the mean weight of its
/// ends.
#[derive(Debug, Clone, Copy)]
pub enum Potential {
    /// `|d - wrap(d)|^p`, in turns.
    Power(Growth),
    /// `d^2` within a turn of `wrap(d)`, and linear beyond.
    Gaussian,
}

/// An angle and a weight from 0 to 1 at each node. The edges of a node of weight zero are free.
#[derive(Debug, Clone, Copy)]
pub struct Angles<'a> {
    /// In radians.
    pub angles: &'a [f32],
    /// One per angle.
    pub weights: &'a [f32],
    /// Shared by all edges.
    pub potential: Potential,
}

impl Angles<'_> {
    /// The turns to add to each angle, on a planar graph.
    pub fn unwrap_mesh(&self, mesh: &Mesh, solver: Solver, stop: &Stop) -> Result<Vec<i32>> {
        self.check(mesh.nodes())?;
        let cost = |edge| mesh.ends(edge).map_or(EdgeCost::default(), |ends| self.cost(ends));
        let mut costs: Vec<_> = (0..mesh.slots()).into_par_iter().map(cost).collect();
        mesh.minimize(&mut costs, &self.growth(), solver, stop)
    }

    /// The turns to add to each angle, on any graph.
    pub fn unwrap_edges(&self, edges: &[[u32; 2]], stop: &Stop) -> Result<Vec<i32>> {
        self.check(self.angles.len())?;
        Neighbours::List(edges).check(self.angles.len())?;
        let costs: Vec<_> = edges.par_iter().map(|&ends| self.cost(ends)).collect();
        minimize_by_cuts(self.angles.len(), edges, &costs, &self.growth(), stop)
    }

    fn check(&self, nodes: usize) -> Result<()> {
        require(
            self.angles.len() == nodes && self.weights.len() == nodes,
            "each node needs an angle and a weight",
        )
    }

    fn growth(&self) -> Growth {
        match self.potential {
            Potential::Power(growth) => growth,
            Potential::Gaussian => Growth::linear(),
        }
    }

    #[inline(always)]
    fn cost(&self, ends: [u32; 2]) -> EdgeCost {
        let [p, q] = ends.map(|end| end as usize);
        let centre = (self.angles[p] - self.angles[q]) / TAU;
        let (a, b) = (self.weights[p], self.weights[q]);
        let weight = if a > 0.0 && b > 0.0 { (0.5 * SCALE * (a + b)).max(1.0) } else { 0.0 };
        match self.potential {
            Potential::Power(_) => EdgeCost::symmetric(centre, weight),
            Potential::Gaussian => EdgeCost::gaussian(centre, weight),
        }
    }
}
