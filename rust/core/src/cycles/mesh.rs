//! Planar graphs: a pixel grid whose gaps are spanned by Delaunay triangles, or triangles alone.

use std::ops::{Index, IndexMut};

use rayon::prelude::*;

use super::cost::EdgeCost;
use super::delaunay::{Delaunay, OUTSIDE, distinct, triangulate};
use super::plane::Site;
use crate::error::{Result, Stop, check_fits, check_shape};
use crate::memory::{Room, collected, guarded, joined, par_collected};

/// Edges, faces and the sides of faces must all fit 32 bits.
const MAX_NODES: u128 = 1 << 28;
/// The axes of the grid.
pub(super) const DOWN: usize = 0;
pub(super) const RIGHTWARD: usize = 1;

/// A cost for each edge number of a [`Mesh`], in use or not.
#[derive(Debug)]
pub struct MeshCosts<'a> {
    /// The edge below each pixel, then the edge on the right of each.
    pub grid: &'a mut [EdgeCost],
    /// One for each bridge.
    pub bridges: &'a mut [EdgeCost],
}

impl Index<usize> for MeshCosts<'_> {
    type Output = EdgeCost;

    fn index(&self, edge: usize) -> &EdgeCost {
        self.grid.get(edge).unwrap_or_else(|| &self.bridges[edge - self.grid.len()])
    }
}

impl IndexMut<usize> for MeshCosts<'_> {
    fn index_mut(&mut self, edge: usize) -> &mut EdgeCost {
        match edge.checked_sub(self.grid.len()) {
            Some(bridge) => &mut self.bridges[bridge],
            None => &mut self.grid[edge],
        }
    }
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

/// A planar graph. Edge `axis * pixels + p` joins pixel `p` to the next one along `axis`, where
/// both are kept. The [bridges](Mesh::bridges) follow them.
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
        guarded(|| {
            let mut mesh = Self::of_size(points.len())?;
            mesh.attach(triangulate(distinct(points)?, stop)?);
            Ok(mesh)
        })
    }

    /// The four-connected grid over the `kept` pixels, with triangles across the gaps. Only the
    /// rims of the gaps are triangulated.
    pub fn bridged(shape: [usize; 2], kept: Vec<bool>, stop: &Stop) -> Result<Self> {
        guarded(|| {
            let [rows, cols] = shape;
            check_shape("the mask", kept.len(), &shape)?;
            let mut mesh = Self { shape, ..Self::of_size(kept.len())? };
            let rim_of_row = |row: usize| {
                let line = |row: usize| &kept[row * cols..][..cols];
                let (above, own, below) =
                    (line(row.saturating_sub(1)), line(row), line((row + 1).min(rows - 1)));
                let solid = collected((0..cols).map(|col| above[col] & own[col] & below[col]));
                let on_rim = move |&col: &usize| {
                    own[col]
                        & !(solid[col.saturating_sub(1)]
                            & solid[col]
                            & solid[(col + 1).min(cols - 1)])
                };
                (0..cols).filter(on_rim).map(move |col| Site {
                    at: [col as f64, row as f64],
                    name: (row * cols + col) as u32,
                })
            };
            let rim =
                joined(par_collected((0..rows).into_par_iter().map(rim_of_row).map(collected)));
            mesh.kept = kept;
            mesh.attach(triangulate(rim, stop)?);
            Ok(mesh)
        })
    }

    fn of_size(nodes: usize) -> Result<Self> {
        check_fits("the number of nodes of a mesh", nodes as u128, MAX_NODES)?;
        Ok(Self { nodes, ..Self::default() })
    }

    /// The number of nodes, kept or not.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// How many edge numbers there are, in use or not.
    pub fn slots(&self) -> usize {
        self.grid_edges() + self.bridges.len()
    }

    /// How many of the edge numbers are the grid's.
    pub fn grid_edges(&self) -> usize {
        2 * self.kept.len()
    }

    /// The edges that are not the grid's.
    pub fn bridges(&self) -> &[[u32; 2]] {
        &self.bridges
    }

    /// The axis and the first pixel of an edge number, unless it is a bridge.
    pub(super) fn on_grid(&self, edge: usize) -> Option<(usize, usize)> {
        let axis = usize::from(edge >= self.kept.len());
        (edge < self.grid_edges()).then(|| (axis, edge - axis * self.kept.len()))
    }

    /// The nodes that an edge number joins, if it is in use.
    pub fn ends(&self, edge: usize) -> Option<[u32; 2]> {
        let Some((axis, p)) = self.on_grid(edge) else {
            return self.bridges.get(edge - self.grid_edges()).copied();
        };
        let q = if axis == DOWN { p + self.shape[1] } else { p + 1 };
        let inside = q < self.kept.len() && (axis == DOWN || q % self.shape[1] > 0);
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
        let axis = if high - low == self.shape[1] { DOWN } else { RIGHTWARD };
        let edge = axis * self.kept.len() + low;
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
        let numbers = collected(triangles.iter().map(|triangle| renumber(triangle.corners)));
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
                    self.bridges.room(1).push([ends[0].min(ends[1]), ends[0].max(ends[1])]);
                    (self.slots() - 1) as u32
                });
                Side { edge, reversed: ends[0] > ends[1], across }
            });
            self.triangles.room(1).push(sides);
        }
        for [p, q] in path {
            if self.grid_edge([p, q]).is_none() && !self.runs_over_pixels(p.min(q), p.max(q)) {
                self.bridges.room(1).push([p.min(q), p.max(q)]);
            }
        }
    }

    /// In an image of one row or column, the two ends of a kept run are both on the rim.
    fn runs_over_pixels(&self, p: u32, q: u32) -> bool {
        self.shape.contains(&1) && self.kept[(p + q) as usize / 2]
    }
}
