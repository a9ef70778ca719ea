//! The residual graph: each node's arcs lie side by side.

use super::arc::{Arc, Capacity, SISTER_OPEN};
use super::search::{Block, Node, Tree};
use crate::error::{Error, Result, Stop, check_fits};
use crate::memory::{Room, guarded, refill};

/// Receives the links of a [`Network`].
pub trait Wiring {
    /// Links a node from the source (`excess > 0`) or to the sink (`excess < 0`). Links add up.
    fn terminal(&mut self, node: usize, excess: i64);
    /// Joins two different nodes. Returns a handle to the arc from `tail` to `head`.
    fn edge(&mut self, tail: usize, head: usize, forward: i64, backward: i64) -> Handle;
}

/// A graph that can recite its links. It is asked twice, to count and to fill, so that no edge
/// list is ever held; it must say the same both times.
pub trait Network {
    /// The number of nodes, terminals aside.
    fn nodes(&self) -> usize;
    /// Passes every link to `wiring`.
    fn wire(&self, wiring: &mut impl Wiring);
}

/// An arc of a built graph.
#[derive(Debug, Clone, Copy, Default)]
pub struct Handle(u32);

/// A flow network. Building again reuses its memory, and solving again reuses its flow.
#[derive(Debug, Default)]
pub struct Graph<C> {
    first_arc: Vec<u32>,
    nodes: Vec<Node<C>>,
    arcs: Vec<Arc<C>>,
}

impl<C: Capacity> Graph<C> {
    /// Replaces the graph by `network`.
    pub fn build(&mut self, network: &impl Network, stop: &Stop) -> Result<()> {
        guarded(|| {
            let (count, most) = (network.nodes(), u128::from(SISTER_OPEN - 1));
            check_fits("the number of nodes", count as u128, most)?;
            self.first_arc.clear();
            self.first_arc.room(count + 2).resize(count + 2, 0);
            let mut counter = Counter { degree: &mut self.first_arc[2..], arcs: 0 };
            network.wire(&mut counter);
            let arcs = counter.arcs;
            check_fits("the number of arcs", arcs.into(), most)?;
            // Entry `node + 1` is the node's cursor, and ends as the next node's first arc.
            for node in 2..count + 2 {
                self.first_arc[node] += self.first_arc[node - 1];
            }
            stop.check()?;
            refill(&mut self.nodes, count, Node::default());
            refill(&mut self.arcs, arcs as usize, Arc::default());
            stop.check()?;
            let mut filler = Filler { graph: self, fault: None };
            network.wire(&mut filler);
            filler.fault.map_or_else(|| stop.check(), Err)
        })
    }

    /// Pushes as much more flow as fits, and returns that amount.
    pub fn solve(&mut self, stop: &Stop) -> Result<i128> {
        guarded(|| {
            let block = Block::new(&self.first_arc, &mut self.nodes, &mut self.arcs, 0);
            Ok(block.solve(stop)?.flow)
        })
    }

    /// Whether the source still reaches `node`: the smallest source side of a minimum cut.
    pub fn on_source_side(&self, node: usize) -> bool {
        self.nodes[node].tree == Tree::Source
    }

    /// Whether `node` still reaches the sink: the smallest sink side of a minimum cut.
    pub fn on_sink_side(&self, node: usize) -> bool {
        self.nodes[node].tree == Tree::Sink
    }

    /// Gives an edge new residual capacities, whose sum must fit `C`.
    pub fn set_residuals(&mut self, arc: Handle, forward: C, backward: C) {
        let (there, back) = (arc.0, self.arcs[arc.0 as usize].sister());
        let (head, tail) = (self.arcs[there as usize].head, self.arcs[back as usize].head);
        self.arcs[there as usize] = Arc::new(head, back, forward, backward);
        self.arcs[back as usize] = Arc::new(tail, there, backward, forward);
    }
}

struct Counter<'a> {
    degree: &'a mut [u32],
    arcs: u64,
}

impl Wiring for Counter<'_> {
    #[inline(always)]
    fn terminal(&mut self, _: usize, _: i64) {}

    #[inline(always)]
    fn edge(&mut self, tail: usize, head: usize, _: i64, _: i64) -> Handle {
        self.degree[tail] = self.degree[tail].wrapping_add(1);
        self.degree[head] = self.degree[head].wrapping_add(1);
        self.arcs += 2;
        Handle::default()
    }
}

struct Filler<'a, C> {
    graph: &'a mut Graph<C>,
    /// Wiring cannot fail, so the first fault waits here.
    fault: Option<Error>,
}

impl<C: Capacity> Filler<'_, C> {
    #[inline(always)]
    fn narrow_sum(&mut self, a: i64, b: i64) -> C {
        let sum = a.checked_add(b).and_then(|sum| C::try_from(sum).ok());
        sum.filter(|&sum| sum >= -C::MAX).unwrap_or_else(|| {
            let (most, found) = (C::MAX.into() as u128, (a as i128 + b as i128).unsigned_abs());
            self.refuse(Error::TooLarge { what: "a capacity", most, found });
            C::ZERO
        })
    }

    #[cold]
    fn refuse(&mut self, fault: Error) {
        self.fault.get_or_insert(fault);
    }

    #[inline(always)]
    fn next_arc(&mut self, node: usize) -> u32 {
        let cursor = &mut self.graph.first_arc[node + 1];
        *cursor += 1;
        *cursor - 1
    }
}

impl<C: Capacity> Wiring for Filler<'_, C> {
    #[inline(always)]
    fn terminal(&mut self, node: usize, excess: i64) {
        self.graph.nodes[node].excess =
            self.narrow_sum(excess, self.graph.nodes[node].excess.into());
    }

    #[inline(always)]
    fn edge(&mut self, tail: usize, head: usize, forward: i64, backward: i64) -> Handle {
        if forward.min(backward) < 0 {
            let (most, found) = (C::MAX.into() as f64, forward.min(backward) as f64);
            self.refuse(Error::Range { what: "a capacity", least: 0.0, most, found });
        } else if tail == head {
            self.refuse(Error::Loop { node: tail });
        }
        // Either residual can grow to the sum of both.
        self.narrow_sum(forward, backward);
        let (forward, backward) = (self.narrow_sum(forward, 0), self.narrow_sum(backward, 0));
        let (there, back) = (self.next_arc(tail), self.next_arc(head));
        self.graph.arcs[there as usize] = Arc::new(head as u32, back, forward, backward);
        self.graph.arcs[back as usize] = Arc::new(tail as u32, there, backward, forward);
        Handle(there)
    }
}
