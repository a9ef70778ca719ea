//! Straight edges between sites in the plane, and the exact tests that a triangulation needs.
//!
//! Each edge has a direction, and a twin in the other. The edges that leave a site form a ring.

use crate::memory::Room;

use robust::Coord;

/// The number of a directed edge.
pub(super) type Edge = u32;

/// Below this, sums and products of whole numbers are exact in double precision.
const EXACT: f64 = (1u64 << 52) as f64;
/// A determinant is right to this share of the sum of its terms' sizes (Shewchuk, Discrete and
/// Computational Geometry 18(3), 1997).
const ROUNDING: f64 = 1.2e-15;

#[derive(Debug, Clone, Copy)]
pub(super) struct Site {
    pub at: [f64; 2],
    pub name: u32,
}

/// An edge's origin, and its two neighbours among the edges that leave there.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ring {
    origin: u32,
    anticlockwise: Edge,
    clockwise: Edge,
}

pub(super) fn twin(edge: Edge) -> Edge {
    edge ^ 1
}

/// A run of the sites, and the run of the edges that belongs to it.
pub(super) struct Plane<'a> {
    pub sites: &'a mut [Site],
    /// The even ones of the edges that are not in use.
    pub free: Vec<Edge>,
    rings: &'a mut [Ring],
    first_site: usize,
    first_edge: usize,
}

impl<'a> Plane<'a> {
    pub fn new(
        sites: &'a mut [Site],
        rings: &'a mut [Ring],
        first_site: usize,
        free: Vec<Edge>,
    ) -> Self {
        let first_edge = first_site * (rings.len() / sites.len());
        Self { sites, free, rings, first_site, first_edge }
    }

    #[inline(always)]
    pub fn origin(&self, edge: Edge) -> &Site {
        &self.sites[self.ring(edge).origin as usize - self.first_site]
    }

    #[inline(always)]
    pub fn anticlockwise(&self, edge: Edge) -> Edge {
        self.ring(edge).anticlockwise
    }

    #[inline(always)]
    pub fn clockwise(&self, edge: Edge) -> Edge {
        self.ring(edge).clockwise
    }

    /// The next edge round the face on the left.
    #[inline(always)]
    pub fn following(&self, edge: Edge) -> Edge {
        self.clockwise(twin(edge))
    }

    /// The edges round the face on the right of `start`, which is the outside for one of the hull.
    pub fn hull(&self, start: Edge) -> impl Iterator<Item = Edge> {
        let next = move |&edge: &Edge| Some(self.anticlockwise(twin(edge))).filter(|&e| e != start);
        std::iter::successors(Some(start), next)
    }

    /// A new edge between two of this run's sites, in no ring yet.
    pub fn segment(&mut self, from: usize, to: usize) -> Edge {
        self.unattached([from, to].map(|site| (self.first_site + site) as u32))
    }

    /// A new edge from the end of `before` to the origin of `after`, round their left face.
    #[inline(always)]
    pub fn connect(&mut self, before: Edge, after: Edge) -> Edge {
        let edge = self.unattached([twin(before), after].map(|edge| self.ring(edge).origin));
        self.insert(edge, self.following(before));
        self.insert(twin(edge), after);
        edge
    }

    /// Puts an edge into a ring, anticlockwise of another.
    #[inline(always)]
    pub fn insert(&mut self, edge: Edge, other: Edge) {
        let next = std::mem::replace(&mut self.ring_mut(other).anticlockwise, edge);
        self.ring_mut(next).clockwise = edge;
        let ring = self.ring_mut(edge);
        (ring.anticlockwise, ring.clockwise) = (next, other);
    }

    #[inline(always)]
    pub fn remove(&mut self, edge: Edge) {
        for each in [edge, twin(edge)] {
            let Ring { anticlockwise, clockwise, .. } = *self.ring(each);
            self.ring_mut(anticlockwise).clockwise = clockwise;
            self.ring_mut(clockwise).anticlockwise = anticlockwise;
        }
        self.free.room(1).push(edge & !1);
    }

    /// Whether the origin of `point` is strictly on the left of an edge.
    #[inline(always)]
    pub fn is_left(&self, point: Edge, edge: Edge) -> bool {
        robust::orient2d(self.place(edge), self.place(twin(edge)), self.place(point)) > 0.0
    }

    /// Whether the circle through three origins, taken anticlockwise, strictly holds a fourth.
    #[inline(always)]
    pub fn encircle(&self, [a, b, c]: [Edge; 3], point: Edge) -> bool {
        let (a, b, c, d) = (self.place(a), self.place(b), self.place(c), self.place(point));
        let term = |p: Coord<f64>, q: Coord<f64>, r: Coord<f64>| {
            let lift = (p.x - d.x).powi(2) + (p.y - d.y).powi(2);
            let (plus, minus) = ((q.x - d.x) * (r.y - d.y), (r.x - d.x) * (q.y - d.y));
            (lift * (plus - minus), lift * (plus.abs() + minus.abs()))
        };
        let (u, v, w) = (term(a, b, c), term(b, c, a), term(c, a, b));
        let (determinant, size) = (u.0 + v.0 + w.0, u.1 + v.1 + w.1);
        // Pixels often lie on one circle, where the exact test would take its slowest path.
        let whole = |p: &Coord<f64>| p.x == f64::from(p.x as i32) && p.y == f64::from(p.y as i32);
        if determinant.abs() > ROUNDING * size || (size < EXACT && [a, b, c, d].iter().all(whole)) {
            return determinant > 0.0;
        }
        robust::incircle(a, b, c, d) > 0.0
    }

    #[inline(always)]
    fn unattached(&mut self, ends: [u32; 2]) -> Edge {
        let edge = self.free.pop().expect("a planar graph has under three edges to a site");
        for (each, origin) in [edge, twin(edge)].into_iter().zip(ends) {
            *self.ring_mut(each) = Ring { origin, anticlockwise: each, clockwise: each };
        }
        edge
    }

    #[inline(always)]
    fn place(&self, edge: Edge) -> Coord<f64> {
        let [x, y] = self.origin(edge).at;
        Coord { x, y }
    }

    #[inline(always)]
    fn ring(&self, edge: Edge) -> &Ring {
        &self.rings[edge as usize - self.first_edge]
    }

    #[inline(always)]
    fn ring_mut(&mut self, edge: Edge) -> &mut Ring {
        &mut self.rings[edge as usize - self.first_edge]
    }
}
