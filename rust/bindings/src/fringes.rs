//! Images of angles.

use fringecut_core::fringes::{self, Fringes};
use fringecut_core::{Result, Stop};
use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::runner::Runner;

pub type Image<'py, T> = Bound<'py, PyArray2<T>>;

pub fn shape_of<T: Element>(image: &PyReadonlyArray2<T>) -> [usize; 2] {
    [image.shape()[0], image.shape()[1]]
}

fn image<T: Element>(py: Python<'_>, values: Vec<T>, shape: [usize; 2]) -> PyResult<Image<'_, T>> {
    values.into_pyarray(py).reshape(shape)
}

/// Angles and precisions.
#[derive(FromPyObject)]
pub struct FringeArrays<'py>(PyReadonlyArray2<'py, f32>, PyReadonlyArray2<'py, f32>);

impl FringeArrays<'_> {
    fn run<T: Send>(
        &self,
        runner: &Runner,
        job: impl FnOnce(Fringes, &Stop) -> Result<T> + Send,
    ) -> PyResult<T> {
        let (shape, angles, precisions) =
            (shape_of(&self.0), self.0.as_slice()?, self.1.as_slice()?);
        runner.run(self.0.py(), |stop| job(Fringes::new(shape, angles, precisions)?, stop))
    }
}

#[pyfunction]
pub fn unwrap_fringes<'py>(
    py: Python<'py>,
    runner: &Runner,
    arrays: FringeArrays,
    solver: &str,
) -> PyResult<(Image<'py, f32>, Image<'py, bool>)> {
    let (unwrapped, trusted) =
        arrays.run(runner, |fringes, stop| fringes.unwrap(crate::cycles::named(solver)?, stop))?;
    Ok((image(py, unwrapped, shape_of(&arrays.0))?, image(py, trusted, shape_of(&arrays.0))?))
}

#[pyfunction]
pub fn assess_fringes<'py>(
    py: Python<'py>,
    runner: &Runner,
    arrays: FringeArrays,
) -> PyResult<Image<'py, bool>> {
    image(py, arrays.run(runner, |fringes, stop| fringes.assess(stop))?, shape_of(&arrays.0))
}

#[pyfunction]
pub fn complete_fringes<'py>(
    py: Python<'py>,
    runner: &Runner,
    arrays: FringeArrays,
    kept: PyReadonlyArray2<bool>,
) -> PyResult<Image<'py, f32>> {
    let kept = kept.as_slice()?;
    image(
        py,
        arrays.run(runner, |fringes, stop| fringes.complete(kept, stop))?,
        shape_of(&arrays.0),
    )
}

#[pyfunction]
pub fn steadiness<'py>(
    py: Python<'py>,
    runner: &Runner,
    arrays: FringeArrays,
    steep: f32,
) -> PyResult<Image<'py, f32>> {
    image(
        py,
        arrays.run(runner, |fringes, stop| fringes::steadiness(&fringes, steep, stop))?,
        shape_of(&arrays.0),
    )
}

#[pyfunction]
pub fn angles<'py>(
    py: Python<'py>,
    runner: &Runner,
    parts: PyReadonlyArray1<f32>,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let numbers = parts.as_slice()?.as_chunks().0;
    Ok(runner.run(py, |_| Ok(fringes::angles_of(numbers)))?.into_pyarray(py))
}

#[pyfunction]
pub fn local_mean<'py>(
    py: Python<'py>,
    runner: &Runner,
    values: PyReadonlyArray2<f32>,
    weights: Option<PyReadonlyArray2<f32>>,
    variance: usize,
) -> PyResult<Image<'py, f32>> {
    let (shape, values) = (shape_of(&values), values.as_slice()?);
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    let mean =
        |stop: &Stop| fringecut_core::image::local_mean(shape, values, weights, variance, stop);
    image(py, runner.run(py, mean)?, shape)
}

#[pyfunction]
pub fn wide_mean<'py>(
    py: Python<'py>,
    runner: &Runner,
    values: PyReadonlyArray2<f32>,
) -> PyResult<Image<'py, f32>> {
    let (shape, values) = (shape_of(&values), values.as_slice()?);
    image(py, runner.run(py, |stop| fringecut_core::image::wide_mean(shape, values, stop))?, shape)
}

#[pyfunction]
pub fn label_regions<'py>(
    py: Python<'py>,
    runner: &Runner,
    unwrapped: PyReadonlyArray2<f32>,
    trusted: PyReadonlyArray2<bool>,
    min_size: usize,
) -> PyResult<Image<'py, u32>> {
    let (shape, unwrapped, trusted) =
        (shape_of(&unwrapped), unwrapped.as_slice()?, trusted.as_slice()?);
    image(
        py,
        runner
            .run(py, |stop| fringes::label_regions(shape[1], unwrapped, trusted, min_size, stop))?,
        shape,
    )
}
