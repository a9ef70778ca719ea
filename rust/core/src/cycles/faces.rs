//! The faces of a mesh, as the nodes of a flow. The residue of a face is the sum of the best
//! differences round it, and a unit of flow across an edge adds a cycle to that edge's difference.
//!
//! The squares of the grid come first, in a raster with a border all round, and find their
//! neighbours by arithmetic. Triangles, and the squares beside them, carry explicit links.

use rayon::prelude::*;

use super::cost::EdgeCost;
use super::delaunay::OUTSIDE;
use super::mesh::{DOWN, Mesh, MeshCosts, RIGHTWARD};
use crate::memory::{Pages, Room, reserved};

pub(super) const UNLINKED: u32 = u32::MAX;
pub(super) const UNSEEN: i32 = i32::MAX;
/// A square's sides. It runs along the first two edges forwards and the others backwards.
const TOP: usize = 0;
const RIGHT: usize = 1;
const BOTTOM: usize = 2;
const LEFT: usize = 3;

#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub(super) struct Face {
    /// The cost of the first unit that leaves by each side.
    pub cost: [u16; 4],
    pub flow: [i16; 4],
    pub potential: i32,
    pub distance: i32,
    pub links: u32,
    pub residue: i16,
    /// The side by which the present search came in.
    pub entry: u8,
    /// 1 or 0. The outside gives and takes any amount, at potential zero.
    outside: u8,
}

const OUTER_FACE: Face = Face {
    cost: [0; 4],
    flow: [0; 4],
    potential: 0,
    distance: UNSEEN,
    links: UNLINKED,
    residue: 0,
    entry: 0,
    outside: 1,
};

/// Which face lies across each side.
pub(super) struct Adjacency {
    pub stride: u32,
    /// Four times the face across each side plus its own side, or [`UNLINKED`].
    links: Vec<[u32; 4]>,
}

impl Adjacency {
    #[inline(always)]
    pub fn of(&self, index: u32, face: &Face) -> [u32; 4] {
        if face.links != UNLINKED {
            return self.links[face.links as usize];
        }
        [
            4 * index.wrapping_sub(self.stride) + BOTTOM as u32,
            4 * (index + 1) + LEFT as u32,
            4 * (index + self.stride) + TOP as u32,
            4 * index.wrapping_sub(1) + RIGHT as u32,
        ]
    }
}

pub(super) struct Faces {
    pub faces: Pages<Face>,
    pub adjacency: Adjacency,
    pub squares: usize,
}

impl Face {
    #[inline(always)]
    pub fn is_outside(&self) -> bool {
        self.outside > 0
    }

    #[inline(always)]
    fn set_side(&mut self, side: usize, cost: EdgeCost, reversed: bool) {
        self.cost[side] = if reversed { cost.down } else { cost.up };
        let step = if reversed { cost.best } else { cost.best.wrapping_neg() };
        self.residue = if self.is_outside() { 0 } else { self.residue.wrapping_add(step) };
    }
}

impl Faces {
    pub fn new(mesh: &Mesh, costs: &MeshCosts) -> Self {
        let [rows, cols] = mesh.shape;
        let stride = cols + 1;
        let squares = (rows + 1) * stride;
        let on_hull = mesh.triangles.iter().flatten().filter(|side| side.across == OUTSIDE).count();
        let mut faces = Pages::zeroed(squares + mesh.triangles.len() + on_hull);
        faces[..squares].par_chunks_mut(stride).enumerate().for_each(|(row, faces)| {
            let edge = |row: usize, col: usize, axis: usize| match row < rows && col < cols {
                true => costs.grid[(axis * rows + row) * cols + col],
                false => EdgeCost::default(),
            };
            let top = row.wrapping_sub(1);
            for (col, face) in faces.iter_mut().enumerate() {
                let left = col.wrapping_sub(1);
                let mut square = Face { outside: (!mesh.is_cell(top, left)).into(), ..OUTER_FACE };
                square.set_side(TOP, edge(top, left, RIGHTWARD), false);
                square.set_side(RIGHT, edge(top, col, DOWN), false);
                square.set_side(BOTTOM, edge(row, left, RIGHTWARD), true);
                square.set_side(LEFT, edge(top, left, DOWN), true);
                *face = square;
            }
        });
        let adjacency = Adjacency { stride: stride as u32, links: reserved(mesh.triangles.len()) };
        let mut all = Self { faces, adjacency, squares };
        all.add_triangles(mesh, costs);
        all
    }

    fn add_triangles(&mut self, mesh: &Mesh, costs: &MeshCosts) {
        let mut spare = self.squares + mesh.triangles.len();
        for (index, sides) in (self.squares..).zip(&mesh.triangles) {
            let mut triangle = Face { outside: 0, ..OUTER_FACE };
            let mut links = [UNLINKED; 4];
            for (slot, side) in sides.iter().enumerate() {
                let cost = costs[side.edge as usize];
                triangle.set_side(slot, cost, side.reversed);
                links[slot] = if side.across != OUTSIDE {
                    4 * self.squares as u32 + side.across
                } else if let Some((square, its_side)) =
                    self.square_beside(mesh, side.edge, !side.reversed)
                {
                    self.link_square(square, its_side, (4 * index + slot) as u32);
                    (4 * square + its_side) as u32
                } else {
                    let mut ground = OUTER_FACE;
                    ground.set_side(0, cost, !side.reversed);
                    self.faces[spare] = ground;
                    spare += 1;
                    4 * (spare as u32 - 1)
                };
            }
            self.faces[index] = Face { links: self.adjacency.links.len() as u32, ..triangle };
            self.adjacency.links.room(1).push(links);
        }
    }

    /// The square that runs along a grid edge in the given direction, and its side there.
    fn square_beside(&self, mesh: &Mesh, edge: u32, reversed: bool) -> Option<(usize, usize)> {
        let ((axis, pixel), cols) = (mesh.on_grid(edge as usize)?, mesh.shape[1]);
        let lower_right = pixel + pixel / cols + cols + 2;
        Some(match (axis == DOWN, reversed) {
            (false, false) => (lower_right, TOP),
            (false, true) => (lower_right - cols - 1, BOTTOM),
            (true, false) => (lower_right - 1, RIGHT),
            (true, true) => (lower_right, LEFT),
        })
    }

    fn link_square(&mut self, square: usize, side: usize, across: u32) {
        let face = &mut self.faces[square];
        if face.is_outside() {
            return;
        }
        if face.links == UNLINKED {
            let links = self.adjacency.of(square as u32, face);
            self.adjacency.links.room(1).push(links);
            face.links = self.adjacency.links.len() as u32 - 1;
        }
        self.adjacency.links[face.links as usize][side] = across;
    }

    /// Adds the flow across each edge to its best difference.
    pub fn correct(self, mesh: &Mesh, costs: &mut MeshCosts) {
        let cols = mesh.shape[1];
        let (down, right) = costs.grid.split_at_mut(mesh.kept.len());
        let rows = down.par_chunks_mut(cols.max(1)).zip(right.par_chunks_mut(cols.max(1)));
        rows.enumerate().for_each(|(row, (down, right))| {
            let faces = &self.faces[(row + 1) * (cols + 1) + 1..];
            for ((down, right), face) in down.iter_mut().zip(right).zip(faces) {
                right.best = right.best.wrapping_add(face.flow[TOP]);
                down.best = down.best.wrapping_sub(face.flow[LEFT]);
            }
        });
        for (index, (sides, face)) in
            mesh.triangles.iter().zip(&self.faces[self.squares..]).enumerate()
        {
            for (side, &flow) in sides.iter().zip(&face.flow) {
                // Each edge is corrected once: by the raster above, or by one of its triangles.
                let by_raster = side.across == OUTSIDE
                    && mesh
                        .on_grid(side.edge as usize)
                        .is_some_and(|(axis, _)| side.reversed == (axis == RIGHTWARD));
                if !by_raster && side.across as usize / 4 > index {
                    let best = &mut costs[side.edge as usize].best;
                    *best =
                        best.wrapping_add(if side.reversed { flow.wrapping_neg() } else { flow });
                }
            }
        }
    }
}
