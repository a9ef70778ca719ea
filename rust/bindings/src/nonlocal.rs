//! Non-local means of matrix images, given as `(order, order, rows, columns)` real arrays.

use fringecut_core::nonlocal::{self, Kernel, PreEstimate, Search};
use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::runner::Runner;

type Planes<'py> = Bound<'py, PyArray1<f32>>;

/// `_kernels.records.PreEstimate`.
#[derive(FromPyObject)]
pub struct PreEstimateRecord<'py> {
    matrices: PyReadonlyArray4<'py, f32>,
    gains: PyReadonlyArray2<'py, f32>,
    bins_per_unit: PyReadonlyArray1<'py, f32>,
    tables: PyReadonlyArray2<'py, f32>,
}

impl PreEstimateRecord<'_> {
    fn view(&self) -> PyResult<PreEstimate<'_>> {
        let kernels =
            self.bins_per_unit.as_slice()?.iter().zip(self.tables.as_slice()?.as_chunks().0);
        let kernels = kernels.map(|(&bins_per_unit, weights)| Kernel { bins_per_unit, weights });
        let (matrices, gains) = (self.matrices.as_slice()?, self.gains.as_slice()?);
        Ok(PreEstimate { matrices, gains, kernels: kernels.collect() })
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
    pre_estimates: Vec<PreEstimateRecord>,
    patches: Vec<usize>,
    radii: Vec<usize>,
) -> PyResult<Planes<'py>> {
    let ((shape, order), pre_estimates) = (
        layout(&samples),
        pre_estimates.iter().map(PreEstimateRecord::view).collect::<PyResult<_>>()?,
    );
    let search = Search {
        shape,
        order,
        samples: samples.as_slice()?,
        looks,
        pre_estimates,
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
    let pre_estimate = PreEstimate {
        matrices: matrices.as_slice()?,
        gains: gains.as_slice()?,
        kernels: Vec::new(),
    };
    let values = runner.run(matrices.py(), |stop| {
        nonlocal::dissimilarities(shape, order, &pre_estimate, offset, stop)
    })?;
    Ok(values.into_pyarray(matrices.py()))
}
