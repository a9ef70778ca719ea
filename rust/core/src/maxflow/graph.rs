//! The residual graph: each node's arcs lie side by side.

use std::ops::{Add, AddAssign, Neg, Sub, SubAssign};

use super::search::{Block, Node, Tree};
use crate::error::{Error, Result, Stop};

/// An integer type that measures flow.
///
/// A residual never exceeds the sum of an edge's two capacities and a terminal link only shrinks,
/// so a graph that was built without overflow is solved without overflow.
pub trait Capacity:
    Copy
    + Ord
    + Default
    + Send
    + Sync
    + Into<i64>
    + TryFrom<i64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    /// No capacity.
    const ZERO: Self;
    /// The largest capacity.
    const MAX: Self;
}

impl Capacity for i32 {
    const ZERO: Self = 0;
    const MAX: Self = i32::MAX;
}

impl Capacity for i64 {
    const ZERO: Self = 0;
    const MAX: Self = i64::MAX;
}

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

const SISTER_OPEN: u32 = 1 << 31;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Arc<C> {
    pub head: u32,
    /// The opposite arc. The top bit says whether it has room, which saves a cache miss.
    sister: u32,
    pub residual: C,
}

impl<C: Capacity> Arc<C> {
    #[inline(always)]
    pub fn new(head: u32, sister: u32, residual: C, sister_residual: C) -> Self {
        let open = if sister_residual > C::ZERO { SISTER_OPEN } else { 0 };
        Self { head, sister: sister | open, residual }
    }

    #[inline(always)]
    pub fn sister(&self) -> u32 {
        self.sister & !SISTER_OPEN
    }

    /// Whether flow can leave by this arc (`OUTWARD`) or arrive by its sister.
    #[inline(always)]
    pub fn open<const OUTWARD: bool>(&self) -> bool {
        if OUTWARD { self.residual > C::ZERO } else { self.sister & SISTER_OPEN != 0 }
    }
}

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
        const TOO_MANY: Error = Error::TooLarge("a graph holds fewer than 2^31 nodes and arcs");
        let count = network.nodes();
        if count >= SISTER_OPEN as usize {
            return Err(TOO_MANY);
        }
        self.first_arc.clear();
        self.first_arc.resize(count + 2, 0);
        let mut counter = Counter { degree: &mut self.first_arc[2..], arcs: 0 };
        network.wire(&mut counter);
        let arcs = counter.arcs;
        if arcs >= u64::from(SISTER_OPEN) {
            return Err(TOO_MANY);
        }
        // Entry `node + 1` is the node's cursor, and ends as the next node's first arc.
        for node in 2..count + 2 {
            self.first_arc[node] += self.first_arc[node - 1];
        }
        stop.check()?;
        crate::memory::refill(&mut self.nodes, count, Node::default());
        crate::memory::refill(&mut self.arcs, arcs as usize, Arc::default());
        stop.check()?;
        let mut filler = Filler { graph: self, fits: true };
        network.wire(&mut filler);
        if !filler.fits {
            return Err(Error::TooLarge("capacities must be non-negative and fit their type"));
        }
        stop.check()
    }

    /// Pushes as much more flow as fits, and returns that amount.
    pub fn solve(&mut self, stop: &Stop) -> Result<i128> {
        let block = Block::new(&self.first_arc, &mut self.nodes, &mut self.arcs, 0);
        Ok(block.solve(stop)?.flow)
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
    fits: bool,
}

impl<C: Capacity> Filler<'_, C> {
    #[inline(always)]
    fn narrow(&mut self, value: Option<i64>) -> C {
        let narrow = value.and_then(|value| C::try_from(value).ok()).filter(|&c| c >= -C::MAX);
        self.fits &= narrow.is_some();
        narrow.unwrap_or_default()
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
        let sum = excess.checked_add(self.graph.nodes[node].excess.into());
        self.graph.nodes[node].excess = self.narrow(sum);
    }

    #[inline(always)]
    fn edge(&mut self, tail: usize, head: usize, forward: i64, backward: i64) -> Handle {
        self.fits &= forward >= 0 && backward >= 0 && tail != head;
        self.narrow(forward.checked_add(backward));
        let (forward, backward) = (self.narrow(Some(forward)), self.narrow(Some(backward)));
        let (there, back) = (self.next_arc(tail), self.next_arc(head));
        self.graph.arcs[there as usize] = Arc::new(head as u32, back, forward, backward);
        self.graph.arcs[back as usize] = Arc::new(tail as u32, there, backward, forward);
        Handle(there)
    }
}
