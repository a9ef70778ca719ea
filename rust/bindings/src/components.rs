//! Connected components.

use fringecut_core::components::Links;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::arrays::{Array2, array2, shape_of};
use crate::runner::Runner;

#[pyfunction]
pub fn label_components<'py>(
    runner: &Runner,
    members: PyReadonlyArray2<'py, bool>,
    down: PyReadonlyArray2<bool>,
    right: PyReadonlyArray2<bool>,
    min_size: usize,
) -> PyResult<Array2<'py, u32>> {
    let (py, shape) = (members.py(), shape_of(&members));
    let (members, down, right) = (members.as_slice()?, down.as_slice()?, right.as_slice()?);
    let links = Links { shape, members, down, right };
    array2(py, runner.run(py, |stop| links.label(min_size, stop))?, shape)
}
