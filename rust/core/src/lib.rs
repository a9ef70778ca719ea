//! Graphs, solvers and filters for Markov random fields. Nothing here knows about radar or Python:
//! the caller brings the model, as costs, weights and tables.
//!
//! Solvers share their work among the threads of the current rayon pool, and no result depends on
//! how many there are. Where memory may run out, call them within [`memory::caught`].

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod components;
pub mod cycles;
pub mod differences;
mod error;
mod fast;
pub mod filters;
mod forest;
pub mod formula;
pub mod maxflow;
pub mod memory;
pub mod multilabel;
mod neighbours;
pub mod nonlocal;
pub mod periodic;
pub mod quadratic;

pub use error::{Error, Result, Stop, check_each_or_all, check_length};
pub use neighbours::Neighbours;
