//! The whole cycles `k` to add to each node, under convex costs on their differences:
//! `E(k) = sum_pq cost_pq(k_q - k_p)`.
//!
//! The [Delaunay-edge energies](edge_energy) are such costs. Two exact solvers minimise them: cuts
//! of the [dual elementary {-1, 0, +1} graph](elementary) on any edges, and minimum-cost flow
//! between the faces of a planar [`Mesh`].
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

mod cost;
mod delaunay;
pub mod edge_energy;
pub mod elementary;
mod faces;
mod flow;
mod mesh;
mod plane;
mod solver;

pub use cost::{EdgeCost, Growth, gaussian_costs};
#[doc(inline)]
pub use edge_energy::Phases;
#[doc(inline)]
pub use elementary::minimize_by_cuts;
pub use mesh::{Mesh, MeshCosts};
pub use solver::Solver;
