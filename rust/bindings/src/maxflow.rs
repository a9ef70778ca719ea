//! Max-flow on arrays of capacities.

use fringecut_core::maxflow::{Capacity, Graph, Network, Wiring};
use fringecut_core::{Error, Neighbours, Result, Stop};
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
struct Integers<'a>(&'a [i32], &'a [i64]);

impl IntegerArray<'_> {
    fn view(&self) -> PyResult<Integers<'_>> {
        Ok(match self {
            Self::Narrow(array) => Integers(array.as_slice()?, &[]),
            Self::Wide(array) => Integers(&[], array.as_slice()?),
        })
    }
}

impl Integers<'_> {
    fn len(self) -> usize {
        self.0.len() + self.1.len()
    }

    /// A single value stands for all.
    #[inline(always)]
    fn at(self, index: usize) -> i64 {
        let index = index.min(self.len() - 1);
        self.0.get(index).map_or_else(|| self.1[index], |&value| value.into())
    }
}

struct Arrays<'a> {
    neighbours: Neighbours<'a>,
    terminals: [Integers<'a>; 2],
    capacities: [Integers<'a>; 2],
}

impl Network for Arrays<'_> {
    fn nodes(&self) -> usize {
        self.terminals[0].len()
    }

    fn wire(&self, wiring: &mut impl Wiring) {
        let ([source, sink], [forward, backward]) = (self.terminals, self.capacities);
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
        let [source, sink] = self.terminals;
        let direct: i128 =
            (0..self.nodes()).map(|node| i128::from(source.at(node).min(sink.at(node)))).sum();
        Ok((
            direct + graph.solve(stop)?,
            (0..self.nodes()).map(|node| graph.on_source_side(node)).collect(),
        ))
    }
}

#[pyfunction]
pub fn max_flow<'py>(
    py: Python<'py>,
    runner: &Runner,
    topology: Topology,
    terminals: [IntegerArray; 2],
    capacities: [IntegerArray; 2],
    wide: bool,
) -> PyResult<(i128, Bound<'py, PyArray1<bool>>)> {
    let arrays = Arrays {
        neighbours: topology.neighbours()?,
        terminals: [terminals[0].view()?, terminals[1].view()?],
        capacities: [capacities[0].view()?, capacities[1].view()?],
    };
    let (flow, source_side) = runner.run(py, |stop| {
        arrays.neighbours.check(arrays.nodes())?;
        let sized = |values: &Integers| [1, arrays.neighbours.slots()].contains(&values.len());
        if arrays.terminals[1].len() != arrays.nodes() || !arrays.capacities.iter().all(sized) {
            return Err(Error::Invalid("each node and edge needs its capacities"));
        }
        if wide { arrays.cut::<i64>(stop) } else { arrays.cut::<i32>(stop) }
    })?;
    Ok((flow, source_side.into_pyarray(py)))
}
