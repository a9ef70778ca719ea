//! Whole cycles on a mesh or on any graph.

use fringecut_core::cycles::{self, EdgeCost, Growth, Solver};
use fringecut_core::{Error, Result};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::runner::Runner;

type Cycles<'py> = Bound<'py, PyArray1<i32>>;

/// Each edge's best difference, and the costs of one more and of one less.
#[derive(FromPyObject)]
pub struct CostArrays<'py>(PyReadonlyArray1<'py, i16>, PyReadonlyArray1<'py, u16>, PyReadonlyArray1<'py, u16>);

impl CostArrays<'_> {
    fn gather(&self) -> PyResult<Vec<EdgeCost>> {
        let columns = self.0.as_slice()?.iter().zip(self.1.as_slice()?).zip(self.2.as_slice()?);
        Ok(columns.map(|((&best, &up), &down)| EdgeCost { best, up, down }).collect())
    }
}

pub fn named(solver: &str) -> Result<Solver> {
    match solver {
        "flow" => Ok(Solver::Flow),
        "cut" => Ok(Solver::Cut),
        _ => Err(Error::Invalid("unknown solver")),
    }
}

/// A planar graph, kept so that many sets of costs can be solved on it.
#[pyclass(frozen, module = "fringecut._core")]
pub struct Mesh(cycles::Mesh);

#[pymethods]
impl Mesh {
    #[staticmethod]
    fn scattered(py: Python, runner: &Runner, points: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let points = points.as_slice()?.as_chunks().0;
        runner.run(py, |_| cycles::Mesh::scattered(points)).map(Self)
    }

    #[staticmethod]
    fn bridged(py: Python, runner: &Runner, kept: PyReadonlyArray2<bool>) -> PyResult<Self> {
        let (shape, kept) = ([kept.shape()[0], kept.shape()[1]], kept.to_vec()?);
        runner.run(py, |_| cycles::Mesh::bridged(shape, kept)).map(Self)
    }

    fn bridges<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<u32>>> {
        PyArray1::from_slice(py, self.0.bridges().as_flattened()).reshape([self.0.bridges().len(), 2])
    }

    fn minimize<'py>(&self, py: Python<'py>, runner: &Runner, costs: CostArrays, exponent: f32, solver: &str) -> PyResult<Cycles<'py>> {
        let mut costs = costs.gather()?;
        let cycles = runner.run(py, |stop| self.0.minimize(&mut costs, &Growth::power(exponent)?, named(solver)?, stop))?;
        Ok(cycles.into_pyarray(py))
    }
}

#[pyfunction]
pub fn minimize_cycles<'py>(
    py: Python<'py>,
    runner: &Runner,
    nodes: usize,
    edges: PyReadonlyArray2<u32>,
    costs: CostArrays,
    exponent: f32,
) -> PyResult<Cycles<'py>> {
    let (edges, costs) = (edges.as_slice()?.as_chunks().0, costs.gather()?);
    let cycles = runner.run(py, |stop| cycles::minimize_by_cuts(nodes, edges, &costs, &Growth::power(exponent)?, stop))?;
    Ok(cycles.into_pyarray(py))
}
