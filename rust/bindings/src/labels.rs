//! Multilabel fields, over a cost volume or over tabulated channels.

use fringecut_core::Result;
use fringecut_core::multilabel::{self, Costs, DenseCosts, Field, Prior, Solver};
use fringecut_core::periodic::{Channel, PeriodicSum};
use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::errors;
use crate::maxflow::Topology;
use crate::runner::Runner;

type Plane<'py, T> = PyReadonlyArrayDyn<'py, T>;

/// `_kernels.records.TableTerm`.
#[derive(FromPyObject)]
pub struct TableTerm<'py> {
    phase: Plane<'py, f32>,
    rate: Plane<'py, f32>,
    weight: Plane<'py, f32>,
    rows: Plane<'py, u8>,
    table: Plane<'py, f32>,
}

fn view<'a>(terms: &'a [TableTerm]) -> PyResult<Vec<Channel<'a>>> {
    let one = |term: &'a TableTerm| {
        Ok(Channel {
            phases: term.phase.as_slice()?,
            rates: term.rate.as_slice()?,
            weights: term.weight.as_slice()?,
            rows: term.rows.as_slice()?,
            table: term.table.as_slice()?.as_chunks().0,
        })
    };
    terms.iter().map(one).collect()
}

#[pyfunction]
pub fn sum_channels<'py>(
    py: Python<'py>,
    runner: &Runner,
    channels: Vec<TableTerm>,
    x: Plane<f32>,
    power: u8,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let (channels, x) = (view(&channels)?, x.as_slice()?);
    let sums =
        runner.run(py, |stop| PeriodicSum::new(channels)?.evaluate(x, power.into(), stop))?;
    Ok(sums.into_pyarray(py))
}

/// A `(sites, labels)` volume, or `_kernels.records.SampledCosts`.
#[derive(FromPyObject)]
pub enum CostArrays<'py> {
    Dense(PyReadonlyArray2<'py, i32>),
    Sampled { terms: Vec<TableTerm<'py>>, first: f64, step: f64, labels: usize },
}

enum CostView<'a> {
    Dense { costs: &'a [i32], labels: usize },
    Sampled { channels: Vec<Channel<'a>>, first: f64, step: f64, labels: usize },
}

impl CostArrays<'_> {
    fn view(&self) -> PyResult<CostView<'_>> {
        Ok(match self {
            Self::Dense(volume) => {
                CostView::Dense { costs: volume.as_slice()?, labels: volume.shape()[1] }
            }
            &Self::Sampled { ref terms, first, step, labels } => {
                CostView::Sampled { channels: view(terms)?, first, step, labels }
            }
        })
    }
}

impl CostView<'_> {
    fn with<T>(self, job: impl FnOnce(&dyn Costs) -> Result<T>) -> Result<T> {
        match self {
            Self::Dense { costs, labels } => job(&DenseCosts::new(costs, labels)?),
            Self::Sampled { channels, first, step, labels } => {
                job(&PeriodicSum::new(channels)?.sampled(first, step, labels))
            }
        }
    }
}

type Labels<'py> = Bound<'py, PyArray1<u32>>;

/// The messages of a field, on which more sweeps can be run under another prior.
#[pyclass(module = "fringecut._core")]
pub struct Messages(multilabel::Messages);

#[pymethods]
impl Messages {
    #[new]
    fn new(
        py: Python,
        runner: &Runner,
        costs: CostArrays,
        topology: Topology,
        weights: Plane<i32>,
    ) -> PyResult<Self> {
        let (costs, neighbours, weights) =
            (costs.view()?, topology.neighbours()?, weights.as_slice()?);
        runner.run(py, |stop| {
            costs.with(|costs| {
                let field = Field::new(costs, neighbours, weights, Prior::TotalVariation)?;
                multilabel::Messages::new(&field, stop).map(Self)
            })
        })
    }

    fn decide<'py>(
        &mut self,
        py: Python<'py>,
        runner: &Runner,
        sweeps: usize,
        gain: f64,
        ceiling: f64,
    ) -> PyResult<Labels<'py>> {
        Ok(runner.run(py, |stop| self.0.decide(sweeps, gain, ceiling, stop))?.into_pyarray(py))
    }
}

/// The labels, their energy, a lower bound if asked for, and the messages if any were passed.
#[pyclass(frozen, get_all, module = "fringecut._core")]
pub struct Minimum {
    labels: Py<PyArray1<u32>>,
    energy: i64,
    lower_bound: Option<f64>,
    messages: Option<Py<Messages>>,
}

#[pyfunction]
#[pyo3(signature = (
    runner, costs, topology, weights, solver, *, prior=None, packet=1, start=None, bound=false
))]
#[allow(clippy::too_many_arguments)]
pub fn minimize_labels(
    py: Python,
    runner: &Runner,
    costs: CostArrays,
    topology: Topology,
    weights: Plane<i32>,
    solver: &str,
    prior: Option<PyReadonlyArray1<i32>>,
    packet: usize,
    start: Option<Plane<u32>>,
    bound: bool,
) -> PyResult<Minimum> {
    let (costs, neighbours, weights) = (costs.view()?, topology.neighbours()?, weights.as_slice()?);
    let table = prior.as_ref().map(|table| table.as_slice()).transpose()?;
    let start = start.as_ref().map(|labels| labels.as_slice()).transpose()?;
    let solver = named(solver, packet)?;
    let (energy, labels, lower_bound, messages) = runner.run(py, |stop| {
        costs.with(|costs| {
            let field = match table {
                Some(table) => Field::with_table(costs, neighbours, weights, table)?,
                None => Field::new(costs, neighbours, weights, Prior::TotalVariation)?,
            };
            let fresh = || multilabel::Messages::new(&field, stop);
            // The bound has messages of its own, so that asking for it changes no result.
            let bound = bound.then(|| field.lower_bound(&mut fresh()?, stop)).transpose()?;
            let mut messages = (solver == Solver::Fast).then(fresh).transpose()?;
            let labels = match &mut messages {
                Some(messages) => field.minimize_from(messages, stop)?,
                None => field.minimize(solver, start, stop)?,
            };
            Ok((field.energy(&labels)?, labels, bound, messages))
        })
    })?;
    let messages = messages.map(|messages| Py::new(py, Messages(messages))).transpose()?;
    Ok(Minimum { labels: labels.into_pyarray(py).unbind(), energy, lower_bound, messages })
}

fn named(solver: &str, packet: usize) -> PyResult<Solver> {
    Ok(match solver {
        "auto" => Solver::Fast,
        "exact" => Solver::Exact,
        "expansion" => Solver::Packets(1),
        "lmpm" => Solver::Packets(packet),
        "icm" => Solver::Icm,
        "ml" => Solver::Independent,
        _ => return Err(errors::internal(format!("there is no solver {solver:?}"))),
    })
}
