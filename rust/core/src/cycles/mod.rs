//! Integer fields under convex costs on differences: `E(k) = sum_pq cost_pq(k_q - k_p)`.
//!
//! Two exact solvers minimise it: graph cuts on any graph, and minimum-cost flow on the dual of a
//! planar [`Mesh`].
//!
//! ```
//! use fringecut_core::Stop;
//! use fringecut_core::cycles::{EdgeCost, Growth, minimize_by_cuts};
//!
//! // The three steps round a triangle do not add up; the cheapest edge gives way.
//! let edges = [[0, 1], [1, 2], [2, 0]];
//! let costs = [(1, 5), (0, 5), (0, 2)].map(|(best, up)| EdgeCost { best, up, down: up });
//! let cycles = minimize_by_cuts(3, &edges, &costs, &Growth::linear(), &Stop::default())?;
//! assert_eq!(cycles, [0, 1, 1]);
//! # Ok::<(), fringecut_core::Error>(())
//! ```

mod angles;
mod cost;
mod cut;
mod delaunay;
mod dual;
mod flow;
mod forest;
mod mesh;

pub use angles::{Angles, Potential};
pub use cost::{EdgeCost, Growth};
pub use cut::minimize_by_cuts;
pub(crate) use forest::Forest;
pub use mesh::{Mesh, Solver};
