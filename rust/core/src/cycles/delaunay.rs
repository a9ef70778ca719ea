//! Delaunay triangulation with exact predicates, as triangles that know their neighbours.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use spade::{DelaunayTriangulation, HasPosition, Point2, Triangulation};

use crate::error::{Error, Result, Stop};

pub(super) const OUTSIDE: u32 = u32::MAX;
/// Fewer points than this are triangulated before a stop would be noticed.
const QUICK: usize = 200_000;

/// Side `s` runs from `corners[s]` to `corners[(s + 1) % 3]`, with positive orientation.
pub(super) struct Triangle {
    pub corners: [u32; 3],
    /// The triangle across each side, or [`OUTSIDE`].
    pub across: [u32; 3],
}

struct Site(Point2<f64>, u32);

impl HasPosition for Site {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.0
    }
}

pub(super) struct Delaunay {
    pub triangles: Vec<Triangle>,
    /// The path through the points, where they are collinear and so make no triangle.
    pub path: Vec<[u32; 2]>,
}

/// Triangulates named points. Of several at one place, one is used.
pub(super) fn triangulate(points: Vec<(u32, [f64; 2])>, stop: &Stop) -> Result<Delaunay> {
    if points.len() < QUICK {
        return build(points);
    }
    // The library cannot be interrupted, so a stop leaves it to finish on a thread of its own.
    let (sender, receiver) = channel();
    std::thread::Builder::new()
        .spawn(move || _ = sender.send(build(points)))
        .map_err(|error| Error::NoThread { reason: error.to_string() })?;
    loop {
        match receiver.recv_timeout(Duration::from_millis(20)) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => stop.check()?,
            Err(RecvTimeoutError::Disconnected) => {
                panic!("the triangulation ended without an answer")
            }
        }
    }
}

/// The path through sites of one row or one column, for which the library takes quadratic time.
fn along_a_line(sites: &[Site]) -> Option<Vec<[u32; 2]>> {
    let first = sites.first()?.0;
    let in_line = sites.iter().all(|site| site.0.x == first.x)
        || sites.iter().all(|site| site.0.y == first.y);
    in_line.then(|| {
        let mut order: Vec<&Site> = sites.iter().collect();
        order.sort_by(|a, b| a.0.x.total_cmp(&b.0.x).then(a.0.y.total_cmp(&b.0.y)));
        order.dedup_by_key(|site| site.0);
        order.windows(2).map(|pair| [pair[0].1, pair[1].1]).collect()
    })
}

fn build(points: Vec<(u32, [f64; 2])>) -> Result<Delaunay> {
    let site =
        |(name, [x, y]): (u32, [f64; 2])| Site(spade::mitigate_underflow(Point2::new(x, y)), name);
    let sites: Vec<Site> = points.into_iter().map(site).collect();
    if let Some(Site(at, point)) = sites.iter().find(|site| spade::validate_vertex(*site).is_err())
    {
        return Err(Error::Coordinate { point: *point, at: [at.x, at.y] });
    }
    if let Some(path) = along_a_line(&sites) {
        return Ok(Delaunay { triangles: Vec::new(), path });
    }
    let mesh = DelaunayTriangulation::<Site>::bulk_load(sites).expect("the sites are valid");
    let triangles: Vec<_> = mesh
        .inner_faces()
        .map(|face| {
            let sides = face.adjacent_edges();
            Triangle {
                corners: sides.map(|side| side.from().data().1),
                // The outer face has index zero.
                across: sides.map(|side| (side.rev().face().fix().index() as u32).wrapping_sub(1)),
            }
        })
        .collect();
    let edges = mesh.undirected_edges().map(|edge| edge.vertices().map(|end| end.data().1));
    let path = if triangles.is_empty() { edges.collect() } else { Vec::new() };
    Ok(Delaunay { triangles, path })
}
