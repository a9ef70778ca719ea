//! Fields of ordered labels: `E(x) = sum_p cost(p, x_p) + sum_pq weight_pq * prior(x_p - x_q)`.
//!
//! Under a convex prior, one cut of the [layered graph](layered) finds the global minimum, and
//! [LMPM](lmpm) comes near it with smaller graphs. [`Field::with_table`] takes other priors.
//!
//! ```
//! use fringecut_core::multilabel::{DenseCosts, Field, Prior, Solver};
//! use fringecut_core::{Neighbours, Stop};
//!
//! // Three sites in a row; the middle one mildly prefers another label.
//! let costs = DenseCosts::new(&[0, 9, 3, 0, 0, 9], 2)?;
//! let field = Field::new(&costs, Neighbours::Grid(&[3]), &[2], Prior::TotalVariation)?;
//! assert_eq!(field.minimize(Solver::Exact, None, &Stop::default())?, [0, 0, 0]);
//! # Ok::<(), fringecut_core::Error>(())
//! ```

mod bound;
mod field;
pub mod layered;
pub mod lmpm;
mod messages;
mod solvers;

pub use field::{Costs, DenseCosts, Field, Prior};
pub use messages::Messages;
pub use solvers::Solver;
