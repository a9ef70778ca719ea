//! The private extension `fringecut._core`: convert, release the GIL, call, convert back.

#![forbid(unsafe_code)]

mod cycles;
mod errors;
mod fringes;
mod labels;
mod maxflow;
mod nonlocal;
mod runner;
mod surfaces;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        cycles::{Mesh, reconcile, unwrap_edges},
        fringes::{
            angles, assess_fringes, complete_fringes, label_regions, local_mean, steadiness,
            unwrap_fringes, wide_mean,
        },
        labels::{Messages, minimize_labels, sum_channels},
        maxflow::max_flow,
        nonlocal::{dissimilarities, nonlocal_means},
        runner::Runner,
        surfaces::smooth,
    };

    #[pymodule_export]
    const BINS: usize = fringecut_core::periodic::BINS;
    #[pymodule_export]
    const KERNEL_BINS: usize = fringecut_core::nonlocal::KERNEL_BINS;
    #[pymodule_export]
    const MAX_REACH: usize = fringecut_core::nonlocal::MAX_REACH;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
