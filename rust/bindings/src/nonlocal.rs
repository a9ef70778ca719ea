//! Non-local means of matrix images, given as `(order, order, rows, columns)` real arrays.

use fringecut_core::nonlocal::{self, Guide, Search};
use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::runner::Runner;

type Planes<'py> = Bound<'py, PyArray1<f32>>;

/// Matrices, gains, and each patch's bins per unit and table.
#[derive(FromPyObject)]
pub struct GuideArrays<'py>(
    PyReadonlyArray4<'py, f32>,
    PyReadonlyArray2<'py, f32>,
    PyReadonlyArray1<'py, f32>,
    PyReadonlyArray2<'py, f32>,
);

impl GuideArrays<'_> {
    fn view(&self) -> PyResult<Guide<'_>> {
        let kernels =
            self.2.as_slice()?.iter().copied().zip(self.3.as_slice()?.as_chunks().0).collect();
        Ok(Guide { matrices: self.0.as_slice()?, gains: self.1.as_slice()?, kernels })
    }
}

fn layout(matrices: &PyReadonlyArray4<f32>) -> ([usize; 2], usize) {
    ([matrices.shape()[2], matrices.shape()[3]], matrices.shape()[0])
}

#[pyfunction]
pub fn nonlocal_means<'py>(
    runner: &Runner,
    samples: PyReadonlyArray4<'py, f32>,
    looks: f32,
    guides: Vec<GuideArrays>,
    patches: Vec<usize>,
    radii: Vec<usize>,
) -> PyResult<Planes<'py>> {
    let ((shape, order), guides) =
        (layout(&samples), guides.iter().map(GuideArrays::view).collect::<PyResult<_>>()?);
    let search = Search {
        shape,
        order,
        samples: samples.as_slice()?,
        looks,
        guides,
        patches: &patches,
        radii: &radii,
    };
    Ok(runner.run(samples.py(), |stop| search.estimate(stop))?.into_pyarray(samples.py()))
}

#[pyfunction]
pub fn dissimilarities<'py>(
    runner: &Runner,
    matrices: PyReadonlyArray4<'py, f32>,
    gains: PyReadonlyArray2<f32>,
    offset: [usize; 2],
) -> PyResult<Planes<'py>> {
    let (shape, order) = layout(&matrices);
    let guide =
        Guide { matrices: matrices.as_slice()?, gains: gains.as_slice()?, kernels: Vec::new() };
    let values = runner
        .run(matrices.py(), |stop| nonlocal::dissimilarities(shape, order, &guide, offset, stop))?;
    Ok(values.into_pyarray(matrices.py()))
}
