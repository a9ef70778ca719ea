//! Multilabel fields, over a cost volume or over tabulated channels.

use fringecut_core::multilabel::{self, Costs, DenseCosts, Field, Prior, Solver};
use fringecut_core::periodic::{Channel, PeriodicSum};
use fringecut_core::{Error, Result};
use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::maxflow::Topology;
use crate::runner::Runner;

type Plane<'py, T> = PyReadonlyArrayDyn<'py, T>;

/// Angles, rates, weights, rows and table.
#[derive(FromPyObject)]
pub struct ChannelArrays<'py>(
    Plane<'py, f32>,
    Plane<'py, f32>,
    Plane<'py, f32>,
    Plane<'py, u8>,
    Plane<'py, f32>,
);

fn view<'a>(arrays: &'a [ChannelArrays]) -> PyResult<Vec<Channel<'a>>> {
    let one = |arrays: &'a ChannelArrays| {
        Ok(Channel {
            angles: arrays.0.as_slice()?,
            rates: arrays.1.as_slice()?,
            weights: arrays.2.as_slice()?,
            rows: arrays.3.as_slice()?,
            table: arrays.4.as_slice()?.as_chunks().0,
        })
    };
    arrays.iter().map(one).collect()
}

#[pyfunction]
pub fn sum_channels<'py>(
    py: Python<'py>,
    runner: &Runner,
    channels: Vec<ChannelArrays>,
    x: Plane<f32>,
    power: u8,
) -> PyResult<Bound<'py, PyArray1<f32>>> {
    let (channels, x) = (view(&channels)?, x.as_slice()?);
    let sums =
        runner.run(py, |stop| PeriodicSum::new(channels)?.evaluate(x, power.into(), stop))?;
    Ok(sums.into_pyarray(py))
}

/// A `(sites, labels)` volume, or channels with the first label, the step and the label count.
#[derive(FromPyObject)]
pub enum CostArrays<'py> {
    Dense(PyReadonlyArray2<'py, i32>),
    Sampled(Vec<ChannelArrays<'py>>, f64, f64, usize),
}

enum CostView<'a> {
    Dense(&'a [i32], usize),
    Sampled(Vec<Channel<'a>>, f64, f64, usize),
}

impl CostArrays<'_> {
    fn view(&self) -> PyResult<CostView<'_>> {
        Ok(match self {
            Self::Dense(volume) => CostView::Dense(volume.as_slice()?, volume.shape()[1]),
            Self::Sampled(channels, first, step, count) => {
                CostView::Sampled(view(channels)?, *first, *step, *count)
            }
        })
    }
}

impl CostView<'_> {
    fn with<T>(self, job: impl FnOnce(&dyn Costs) -> Result<T>) -> Result<T> {
        match self {
            Self::Dense(costs, labels) => job(&DenseCosts::new(costs, labels)?),
            Self::Sampled(channels, first, step, count) => {
                job(&PeriodicSum::new(channels)?.sampled(first, step, count))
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
#[pyfunction]
#[pyo3(signature = (
    runner, costs, topology, weights, solver, *, prior=None, packet=1, start=None, bound=false
))]
#[allow(clippy::too_many_arguments)]
pub fn minimize_labels<'py>(
    py: Python<'py>,
    runner: &Runner,
    costs: CostArrays,
    topology: Topology,
    weights: Plane<i32>,
    solver: &str,
    prior: Option<PyReadonlyArray1<i32>>,
    packet: usize,
    start: Option<Plane<u32>>,
    bound: bool,
) -> PyResult<(Labels<'py>, i64, Option<f64>, Option<Messages>)> {
    let (costs, neighbours, weights) = (costs.view()?, topology.neighbours()?, weights.as_slice()?);
    let prior = prior
        .as_ref()
        .map(|table| table.as_slice())
        .transpose()?
        .map_or(Prior::TotalVariation, Prior::Convex);
    let start = start.as_ref().map(|labels| labels.as_slice()).transpose()?;
    let (energy, labels, bound, messages) = runner.run(py, |stop| {
        costs.with(|costs| {
            let (field, solver) =
                (Field::new(costs, neighbours, weights, prior)?, named(solver, packet)?);
            let fresh = || multilabel::Messages::new(&field, stop);
            // The bound has messages of its own, so that asking for it changes no result.
            let bound = bound.then(|| field.lower_bound(&mut fresh()?, stop)).transpose()?;
            let mut messages = (solver == Solver::Fast).then(fresh).transpose()?;
            let labels = match &mut messages {
                Some(messages) => field.settle(messages, stop)?,
                None => field.minimize(solver, start, stop)?,
            };
            Ok((field.energy(&labels)?, labels, bound, messages))
        })
    })?;
    Ok((labels.into_pyarray(py), energy, bound, messages.map(Messages)))
}

fn named(solver: &str, packet: usize) -> Result<Solver> {
    Ok(match solver {
        "auto" => Solver::Fast,
        "exact" => Solver::Exact,
        "expansion" => Solver::Packets(1),
        "lmpm" => Solver::Packets(packet),
        "icm" => Solver::Icm,
        "ml" => Solver::Independent,
        _ => return Err(Error::Invalid("unknown solver")),
    })
}
