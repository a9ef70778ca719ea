//! The robust fit of differences on a small graph, at many sites.

use fringecut_core::differences::{Elimination, Robustness};
use numpy::{PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::runner::Runner;

#[pyfunction]
pub fn fit_differences(
    runner: &Runner,
    nodes: usize,
    edges: PyReadonlyArray2<u32>,
    mut values: PyReadwriteArray2<f32>,
    weights: PyReadonlyArray2<f32>,
    rounds: [usize; 2],
    scale: f32,
) -> PyResult<()> {
    let (py, robustness) =
        (edges.py(), Robustness { absolute: rounds[0], cauchy: rounds[1], scale });
    let (edges, weights) = (edges.as_slice()?.as_chunks().0, weights.as_slice()?);
    let values = values.as_slice_mut()?;
    runner.run(py, |stop| Elimination::new(nodes, edges)?.fit(values, weights, robustness, stop))
}
