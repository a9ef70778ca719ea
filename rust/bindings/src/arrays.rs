//! NumPy arrays as the core's slices, and back.

use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

pub type Array1<'py, T> = Bound<'py, PyArray1<T>>;
pub type Array2<'py, T> = Bound<'py, PyArray2<T>>;

pub fn shape_of<T: Element>(image: &PyReadonlyArray2<T>) -> [usize; 2] {
    [image.shape()[0], image.shape()[1]]
}

pub fn array2<T: Element>(
    py: Python<'_>,
    values: Vec<T>,
    shape: [usize; 2],
) -> PyResult<Array2<'_, T>> {
    values.into_pyarray(py).reshape(shape)
}

/// A new image, which `write` fills.
pub fn written(
    py: Python<'_>,
    shape: [usize; 2],
    write: impl FnOnce(&mut [f32]) -> PyResult<()>,
) -> PyResult<Array2<'_, f32>> {
    let image = PyArray2::zeros(py, shape, false);
    write(image.readwrite().as_slice_mut()?)?;
    Ok(image)
}
