//! The private extension `fringecut._core`: convert, release the GIL, call, convert back.

#![forbid(unsafe_code)]

mod cycles;
mod errors;
mod labels;
mod maxflow;
mod runner;
mod surfaces;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        cycles::{Mesh, minimize_cycles},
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
