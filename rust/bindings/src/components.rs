//! Clusters that no cheap cut parts.

use fringecut_core::components::Links;
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::arrays::Array1;
use crate::runner::Runner;

#[pyfunction]
pub fn merge_clusters<'py>(
    runner: &Runner,
    sizes: PyReadonlyArray1<'py, f32>,
    ends: PyReadonlyArray2<u32>,
    up: PyReadonlyArray1<f32>,
    down: PyReadonlyArray1<f32>,
    needs: Vec<f32>,
) -> PyResult<Array1<'py, u32>> {
    let links = Links {
        sizes: sizes.as_slice()?,
        ends: ends.as_slice()?.as_chunks().0,
        up: up.as_slice()?,
        down: down.as_slice()?,
    };
    Ok(runner.run(sizes.py(), |stop| links.merge(&needs, stop))?.into_pyarray(sizes.py()))
}
