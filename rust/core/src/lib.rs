//! Graphs and solvers for Markov random fields. Nothing here knows about radar or Python.
//!
//! Work is shared among the threads of the current rayon pool, and no result depends on how many
//! there are.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[macro_use]
pub mod image;

pub mod cycles;
mod error;
mod fast;
pub mod fringes;
pub mod maxflow;
mod memory;
pub mod multilabel;
mod neighbours;
pub mod nonlocal;
pub mod periodic;
pub mod quadratic;

pub use error::{Error, Result, Stop};
pub use neighbours::Neighbours;
