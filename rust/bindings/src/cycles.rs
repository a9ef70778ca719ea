//! Whole cycles on a mesh or on any graph. An edge's cost crosses as three 16-bit integers.

use fringecut_core::cycles::{self, EdgeCost, Growth, MeshCosts, Phases, Solver};
use fringecut_core::memory::{collected, joined, zeros};
use fringecut_core::{Result, Stop, check_length};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{Array1, Array2, array2, shape_of};
use crate::errors;
use crate::runner::{Runner, run_here};

fn named(solver: &str) -> PyResult<Solver> {
    match solver {
        "auto" | "flow" => Ok(Solver::Flow),
        "cut" => Ok(Solver::Cut),
        _ => Err(errors::internal(format!("there is no solver {solver:?}"))),
    }
}

/// `_kernels.records.Epochs`.
#[derive(FromPyObject)]
pub struct Epochs<'py> {
    phase: PyReadonlyArray2<'py, f32>,
    weights: PyReadonlyArray2<'py, f32>,
    exponent: f32,
}

impl<'py> Epochs<'py> {
    fn solve(
        &self,
        runner: &Runner,
        solve: impl Fn(Phases, &Stop) -> Result<Vec<i32>> + Sync,
    ) -> PyResult<Array2<'py, i32>> {
        let (py, shape, exponent) = (self.phase.py(), shape_of(&self.phase), self.exponent);
        let (phases, weights) = (self.phase.as_slice()?, self.weights.as_slice()?);
        let cycles = runner.run(py, |stop| {
            check_length("the weights", weights.len(), phases.len())?;
            let growth = Growth::power(exponent)?;
            let epochs =
                phases.par_chunks(shape[1].max(1)).zip(weights.par_chunks(shape[1].max(1)));
            let cycles =
                epochs.map(|(phases, weights)| solve(Phases { phases, weights, growth }, stop));
            Ok(joined(cycles.collect::<Result<_>>()?))
        })?;
        array2(py, cycles, shape)
    }
}

/// A planar graph, kept so that many problems can be solved on it.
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
        let (shape, kept) = (shape_of(&kept), kept.as_slice()?);
        runner
            .run(py, |stop| cycles::Mesh::bridged(shape, collected(kept.iter().copied()), stop))
            .map(Self)
    }

    fn bridges<'py>(&self, py: Python<'py>) -> PyResult<Array2<'py, u32>> {
        let ends = run_here(py, || Ok(collected(self.0.bridges().as_flattened().iter().copied())))?;
        array2(py, ends, [self.0.bridges().len(), 2])
    }

    fn unwrap<'py>(
        &self,
        runner: &Runner,
        epochs: Epochs<'py>,
        solver: &str,
    ) -> PyResult<Array2<'py, i32>> {
        let solver = named(solver)?;
        epochs.solve(runner, |phases, stop| phases.unwrap_mesh(&self.0, solver, stop))
    }

    /// The costs serve as working space.
    fn minimize<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        mut grid: PyReadwriteArray1<i16>,
        mut bridges: PyReadwriteArray1<i16>,
        solver: &str,
    ) -> PyResult<Array1<'py, i32>> {
        let [grid, bridges] = [grid.as_slice_mut()?, bridges.as_slice_mut()?]
            .map(|costs| bytemuck::try_cast_slice_mut(costs).map_err(errors::internal));
        let (costs, solver) = (MeshCosts { grid: grid?, bridges: bridges? }, named(solver)?);
        let solve = |stop: &Stop| self.0.minimize(costs, &Growth::linear(), solver, stop);
        Ok(runner.run(py, solve)?.into_pyarray(py))
    }
}

#[pyfunction]
pub fn unwrap_edges<'py>(
    runner: &Runner,
    epochs: Epochs<'py>,
    edges: PyReadonlyArray2<u32>,
) -> PyResult<Array2<'py, i32>> {
    let edges = edges.as_slice()?.as_chunks().0;
    epochs.solve(runner, |phases, stop| phases.unwrap_edges(edges, stop))
}

#[pyfunction]
pub fn gaussian_costs<'py>(
    py: Python<'py>,
    centres: PyReadonlyArray1<f32>,
    weights: PyReadonlyArray1<f32>,
) -> PyResult<Array1<'py, i16>> {
    let (centres, weights) = (centres.as_slice()?, weights.as_slice()?);
    let costs = run_here(py, || {
        let mut costs = zeros(centres.len());
        cycles::gaussian_costs(centres, weights, &mut costs).map(|()| costs)
    })?;
    Ok(bytemuck::cast_vec(costs).into_pyarray(py))
}

#[pyfunction]
pub fn minimize_by_cuts<'py>(
    py: Python<'py>,
    runner: &Runner,
    nodes: u32,
    edges: PyReadonlyArray2<u32>,
    costs: PyReadonlyArray1<i16>,
) -> PyResult<Array1<'py, i32>> {
    let edges = edges.as_slice()?.as_chunks().0;
    let costs: &[EdgeCost] =
        bytemuck::try_cast_slice(costs.as_slice()?).map_err(errors::internal)?;
    let cycles = runner.run(py, |stop| {
        cycles::minimize_by_cuts(nodes as usize, edges, costs, &Growth::linear(), stop)
    })?;
    Ok(cycles.into_pyarray(py))
}
