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
    // NumPy's own function raises a MemoryError, where that of the crate would panic.
    let image: Array2<f32> =
        py.import("numpy")?.call_method1("zeros", (shape, "f4"))?.cast_into()?;
    write(image.readwrite().as_slice_mut()?)?;
    Ok(image)
}
