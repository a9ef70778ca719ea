//! Boykov-Kolmogorov max-flow, and its minimum cut: "An experimental comparison of min-cut/max-flow
//! algorithms for energy minimization in vision", IEEE TPAMI 26(9), 2004.
//!
//! ```
//! use fringecut_core::Stop;
//! use fringecut_core::maxflow::{Graph, Network, Wiring};
//!
//! struct Pipe;
//! impl Network for Pipe {
//!     fn nodes(&self) -> usize {
//!         2
//!     }
//!     fn wire(&self, wiring: &mut impl Wiring) {
//!         wiring.terminal(0, 5);
//!         wiring.edge(0, 1, 3, 0);
//!         wiring.terminal(1, -4);
//!     }
//! }
//!
//! let mut graph = Graph::<i32>::default();
//! graph.build(&Pipe, &Stop::default())?;
//! assert_eq!(graph.solve(&Stop::default())?, 3);
//! assert!(graph.on_source_side(0) && graph.on_sink_side(1));
//! # Ok::<(), fringecut_core::Error>(())
//! ```

mod arc;
mod graph;
mod search;

pub use arc::Capacity;
pub use graph::{Graph, Handle, Network, Wiring};
