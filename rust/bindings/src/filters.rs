//! Filters of whole images, on the calling thread.

use fringecut_core::Result;
use fringecut_core::filters::{self, Image};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::arrays::{Array1, Array2, shape_of, written};
use crate::runner::run_here;

fn filtered<'py>(
    image: &PyReadonlyArray2<'py, f32>,
    shape: [usize; 2],
    filter: impl FnOnce(Image, &mut [f32]) -> Result<()> + Send,
) -> PyResult<Array2<'py, f32>> {
    let (py, own, values) = (image.py(), shape_of(image), image.as_slice()?);
    written(py, shape, |output| run_here(py, || filter(Image::new(own, values)?, output)))
}

#[pyfunction]
pub fn blur(image: PyReadonlyArray2<f32>, variance: usize) -> PyResult<Array2<f32>> {
    filtered(&image, shape_of(&image), |image, output| image.blur(variance, output))
}

#[pyfunction]
pub fn local_mean<'py>(
    image: PyReadonlyArray2<'py, f32>,
    weights: Option<PyReadonlyArray2<f32>>,
    variance: usize,
) -> PyResult<Array2<'py, f32>> {
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    filtered(&image, shape_of(&image), |image, output| image.local_mean(weights, variance, output))
}

#[pyfunction]
pub fn block_sums(image: PyReadonlyArray2<f32>, side: usize) -> PyResult<Array2<f32>> {
    let shape = shape_of(&image).map(|length| length.div_ceil(side.max(1)));
    filtered(&image, shape, |image, output| image.block_sums(side, output))
}

#[pyfunction]
pub fn enlarge(
    image: PyReadonlyArray2<f32>,
    side: usize,
    shape: [usize; 2],
) -> PyResult<Array2<f32>> {
    filtered(&image, shape, |image, output| image.enlarge(side, shape, output))
}

#[pyfunction]
pub fn phase_of(parts: PyReadonlyArray1<f32>, missing: f32) -> PyResult<Array1<f32>> {
    let numbers = parts.as_slice()?.as_chunks().0;
    Ok(run_here(parts.py(), || Ok(filters::phase_of(numbers, missing)))?.into_pyarray(parts.py()))
}
