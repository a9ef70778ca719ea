//! Smooth surfaces.

use fringecut_core::quadratic::{self, Penalty};
use numpy::{PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::runner::Runner;

type Taps = Vec<(usize, usize, f32)>;

/// Improves `x` in place. `effort` is the most iterations, and the tolerance.
#[pyfunction]
pub fn smooth(
    py: Python,
    runner: &Runner,
    mut x: PyReadwriteArray2<f32>,
    anchors: PyReadonlyArray2<f32>,
    targets: PyReadonlyArray2<f32>,
    penalties: Vec<(Taps, PyReadonlyArray2<f32>)>,
    effort: (usize, f32),
) -> PyResult<()> {
    let shape = [x.shape()[0], x.shape()[1]];
    let (x, data) = (x.as_slice_mut()?, (anchors.as_slice()?, targets.as_slice()?));
    let penalties = penalties
        .iter()
        .map(|(taps, weights)| Ok(Penalty { taps: taps.clone(), weights: weights.as_slice()? }));
    let penalties = penalties.collect::<PyResult<Vec<_>>>()?;
    runner.run(py, |stop| quadratic::minimize(shape, data, &penalties, x, effort, stop))
}
