//! The private extension `fringecut._core`: convert, release the GIL, call, convert back.

#![forbid(unsafe_code)]

mod cycles;
mod errors;
mod fringes;
mod labels;
mod maxflow;
mod runner;
mod surfaces;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        cycles::{Mesh, reconcile, unwrap_edges},
        fringes::{assess_fringes, complete_fringes, label_regions, local_mean, steadiness, unwrap_fringes},
        labels::{minimize_labels, pass_messages, sum_channels},
        maxflow::max_flow,
        runner::Runner,
        surfaces::smooth,
    };

    #[pymodule_export]
    const BINS: usize = fringecut_core::periodic::BINS;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
