//! Whole cycles on a mesh or on any graph.

use fringecut_core::cycles::{self, Angles, EdgeCost, Growth, Potential, Solver};
use fringecut_core::{Error, Result, Stop};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::fringes::{Image, shape_of};
use crate::runner::Runner;

pub fn named(solver: &str) -> Result<Solver> {
    match solver {
        "auto" | "flow" => Ok(Solver::Flow),
        "cut" => Ok(Solver::Cut),
        _ => Err(Error::Invalid("unknown solver")),
    }
}

/// Angles and weights by epoch and node, and the exponent; none means the Gaussian potential.
#[derive(FromPyObject)]
pub struct Epochs<'py>(PyReadonlyArray2<'py, f32>, PyReadonlyArray2<'py, f32>, Option<f32>);

impl<'py> Epochs<'py> {
    fn solve(
        &self,
        runner: &Runner,
        solve: impl Fn(Angles, &Stop) -> Result<Vec<i32>> + Sync,
    ) -> PyResult<Image<'py, i32>> {
        let (shape, angles, weights, exponent) =
            (shape_of(&self.0), self.0.as_slice()?, self.1.as_slice()?, self.2);
        let cycles = runner.run(self.0.py(), |stop| {
            let potential = exponent
                .map(Growth::power)
                .transpose()?
                .map_or(Potential::Gaussian, Potential::Power);
            let epochs =
                angles.par_chunks(shape[1].max(1)).zip(weights.par_chunks(shape[1].max(1)));
            let cycles =
                epochs.map(|(angles, weights)| solve(Angles { angles, weights, potential }, stop));
            Ok(cycles.collect::<Result<Vec<_>>>()?.concat())
        })?;
        cycles.into_pyarray(self.0.py()).reshape(shape)
    }
}

/// A planar graph, kept so that many epochs can be solved on it.
#[pyclass(frozen, module = "fringecut._core")]
pub struct Mesh(cycles::Mesh);

#[pymethods]
impl Mesh {
    #[staticmethod]
    fn scattered(py: Python, runner: &Runner, points: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let points = points.as_slice()?.as_chunks().0;
        runner.run(py, |stop| cycles::Mesh::scattered(points, stop)).map(Self)
    }

    #[staticmethod]
    fn bridged(py: Python, runner: &Runner, kept: PyReadonlyArray2<bool>) -> PyResult<Self> {
        let (shape, kept) = (shape_of(&kept), kept.to_vec()?);
        runner.run(py, |stop| cycles::Mesh::bridged(shape, kept, stop)).map(Self)
    }

    fn bridges<'py>(&self, py: Python<'py>) -> PyResult<Image<'py, u32>> {
        PyArray1::from_slice(py, self.0.bridges().as_flattened())
            .reshape([self.0.bridges().len(), 2])
    }

    fn unwrap<'py>(
        &self,
        runner: &Runner,
        epochs: Epochs<'py>,
        solver: &str,
    ) -> PyResult<Image<'py, i32>> {
        epochs.solve(runner, |angles, stop| angles.unwrap_mesh(&self.0, named(solver)?, stop))
    }
}

#[pyfunction]
pub fn unwrap_edges<'py>(
    runner: &Runner,
    epochs: Epochs<'py>,
    edges: PyReadonlyArray2<u32>,
) -> PyResult<Image<'py, i32>> {
    let edges = edges.as_slice()?.as_chunks().0;
    epochs.solve(runner, |angles, stop| angles.unwrap_edges(edges, stop))
}

/// The integers whose differences miss the wanted ones least, in the weighted L1 norm.
#[pyfunction]
pub fn reconcile<'py>(
    py: Python<'py>,
    runner: &Runner,
    nodes: u32,
    edges: PyReadonlyArray2<u32>,
    differences: PyReadonlyArray1<i16>,
    weights: PyReadonlyArray1<u16>,
) -> PyResult<Bound<'py, PyArray1<i32>>> {
    let (edges, wishes) =
        (edges.as_slice()?.as_chunks().0, differences.as_slice()?.iter().zip(weights.as_slice()?));
    let costs: Vec<_> =
        wishes.map(|(&best, &weight)| EdgeCost { best, up: weight, down: weight }).collect();
    let cycles = runner.run(py, |stop| {
        cycles::minimize_by_cuts(nodes as usize, edges, &costs, &Growth::linear(), stop)
    })?;
    Ok(cycles.into_pyarray(py))
}
