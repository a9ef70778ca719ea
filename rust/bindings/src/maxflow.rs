//! Max-flow on arrays of capacities.

use fringecut_core::maxflow::{Capacity, Graph, Network, Wiring};
use fringecut_core::memory::collected;
use fringecut_core::{Neighbours, Result, Stop, check_each_or_all, check_length};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::runner::Runner;

/// A grid's shape, or an `(edges, 2)` array.
#[derive(FromPyObject)]
pub enum Topology<'py> {
    List(PyReadonlyArrayDyn<'py, u32>),
    Grid(Vec<usize>),
}

impl Topology<'_> {
    pub fn neighbours(&self) -> PyResult<Neighbours<'_>> {
        Ok(match self {
            Self::List(edges) => Neighbours::List(edges.as_slice()?.as_chunks().0),
            Self::Grid(shape) => Neighbours::Grid(shape),
        })
    }
}

/// Either width is read in place: a copy would rival the graph in size.
#[derive(FromPyObject)]
pub enum IntegerArray<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>),
}

#[derive(Clone, Copy)]
struct Integers<'a> {
    narrow: &'a [i32],
    wide: &'a [i64],
}

impl IntegerArray<'_> {
    fn view(&self) -> PyResult<Integers<'_>> {
        Ok(match self {
            Self::Narrow(array) => Integers { narrow: array.as_slice()?, wide: &[] },
            Self::Wide(array) => Integers { narrow: &[], wide: array.as_slice()? },
        })
    }
}

impl Integers<'_> {
    fn len(self) -> usize {
        self.narrow.len() + self.wide.len()
    }

    /// A single value stands for all.
    #[inline(always)]
    fn at(self, index: usize) -> i64 {
        let index = index.min(self.len() - 1);
        self.narrow.get(index).map_or_else(|| self.wide[index], |&value| value.into())
    }
}

struct Arrays<'a> {
    neighbours: Neighbours<'a>,
    source: Integers<'a>,
    sink: Integers<'a>,
    forward: Integers<'a>,
    backward: Integers<'a>,
}

impl Network for Arrays<'_> {
    fn nodes(&self) -> usize {
        self.source.len()
    }

    fn wire(&self, wiring: &mut impl Wiring) {
        let Self { source, sink, forward, backward, .. } = *self;
        (0..self.nodes())
            .for_each(|node| wiring.terminal(node, source.at(node).saturating_sub(sink.at(node))));
        self.neighbours
            .for_each(|edge, p, q| _ = wiring.edge(p, q, forward.at(edge), backward.at(edge)));
    }
}

impl Arrays<'_> {
    fn cut<C: Capacity>(&self, stop: &Stop) -> Result<(i128, Vec<bool>)> {
        let mut graph = Graph::<C>::default();
        graph.build(self, stop)?;
        let Self { source, sink, .. } = *self;
        let direct: i128 =
            (0..self.nodes()).map(|node| i128::from(source.at(node).min(sink.at(node)))).sum();
        Ok((
            direct + graph.solve(stop)?,
            collected((0..self.nodes()).map(|node| graph.on_source_side(node))),
        ))
    }
}

/// `_kernels.records.Capacities`.
#[derive(FromPyObject)]
pub struct Capacities<'py> {
    source: IntegerArray<'py>,
    sink: IntegerArray<'py>,
    forward: IntegerArray<'py>,
    backward: IntegerArray<'py>,
}

/// A maximum flow, and the smallest source side of a minimum cut.
#[pyclass(frozen, get_all, module = "fringecut._core")]
pub struct MaxFlow {
    flow: i128,
    source_side: Py<PyArray1<bool>>,
}

/// `wide` asks for residuals of 64 bits.
#[pyfunction]
pub fn max_flow(
    py: Python,
    runner: &Runner,
    topology: Topology,
    capacities: Capacities,
    wide: bool,
) -> PyResult<MaxFlow> {
    let arrays = Arrays {
        neighbours: topology.neighbours()?,
        source: capacities.source.view()?,
        sink: capacities.sink.view()?,
        forward: capacities.forward.view()?,
        backward: capacities.backward.view()?,
    };
    let (flow, source_side) = runner.run(py, |stop| {
        arrays.neighbours.check(arrays.nodes())?;
        check_length("the capacities to the sink", arrays.sink.len(), arrays.nodes())?;
        for values in [arrays.forward, arrays.backward] {
            check_each_or_all("the edges' capacities", values.len(), arrays.neighbours.slots())?;
        }
        if wide { arrays.cut::<i64>(stop) } else { arrays.cut::<i32>(stop) }
    })?;
    Ok(MaxFlow { flow, source_side: source_side.into_pyarray(py).unbind() })
}
