//! The two search trees: grow, augment, adopt.
//!
//! The nodes are halved recursively. The halves are solved side by side, blind to the arcs between
//! them, and the whole then carries on with their trees (Liu and Sun, CVPR 2010). That keeps most
//! of the work in cache, and the halving does not depend on the number of threads.

use std::collections::VecDeque;

use super::arc::{Arc, Capacity};
use crate::error::{Result, Stop};
use crate::memory::Room;

/// A part of this size, with its arcs, fits the second-level cache.
const LEAF_NODES: usize = 1 << 13;
const TERMINAL: u32 = u32::MAX;
const ORPHAN: u32 = u32::MAX - 1;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Tree {
    #[default]
    Free,
    Source,
    Sink,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Node<C> {
    /// What is left of the link from the source (positive) or to the sink (negative).
    pub excess: C,
    parent: u32,
    arc_to_parent: u32,
    /// When `depth` was last known to be right.
    stamp: u32,
    depth: u16,
    pub tree: Tree,
    queued: bool,
}

/// A run of nodes with their arcs. Node and arc numbers are those of the whole graph.
pub(super) struct Block<'a, C> {
    first_arc: &'a [u32],
    nodes: &'a mut [Node<C>],
    arcs: &'a mut [Arc<C>],
    node_base: u32,
    arc_base: u32,
    active: VecDeque<u32>,
    orphans: VecDeque<u32>,
    state: Solved,
}

#[derive(Default)]
pub(super) struct Solved {
    pub flow: i128,
    clock: u32,
    /// Nodes with arcs that leave the block, and the lowest and highest node that each reaches.
    rim: Vec<[u32; 3]>,
}

impl<'a, C: Capacity> Block<'a, C> {
    pub fn new(
        first_arc: &'a [u32],
        nodes: &'a mut [Node<C>],
        arcs: &'a mut [Arc<C>],
        node_base: u32,
    ) -> Self {
        Self {
            first_arc,
            nodes,
            arcs,
            node_base,
            arc_base: first_arc.get(node_base as usize).copied().unwrap_or(0),
            active: VecDeque::new(),
            orphans: VecDeque::new(),
            state: Solved::default(),
        }
    }

    pub fn solve(mut self, stop: &Stop) -> Result<Solved> {
        if self.nodes.len() <= LEAF_NODES || self.is_scattered() {
            self.plant();
        } else {
            self.solve_halves(stop)?;
        }
        let mut steps = 0u32;
        while let Some(node) = self.active.pop_front() {
            self.node_mut(node).queued = false;
            loop {
                if steps.is_multiple_of(256) {
                    stop.check()?;
                }
                steps = steps.wrapping_add(1);
                let bridge = match self.node(node).tree {
                    Tree::Source => self.grow::<true>(node),
                    Tree::Sink => self.grow::<false>(node),
                    Tree::Free => None,
                };
                let Some(bridge) = bridge else { break };
                self.tick();
                self.augment(bridge);
                self.adopt_orphans();
            }
        }
        Ok(self.state)
    }

    /// Whether halving would part so many neighbours that the halves' flow is of no use.
    fn is_scattered(&self) -> bool {
        let middle = self.node_base + (self.nodes.len() / 2) as u32;
        let sample = (self.node_base..middle).step_by(self.nodes.len() / 256 + 1);
        let (mut parted, mut all) = (0, 0);
        for arc in sample.flat_map(|node| self.arcs_of(node)) {
            all += 1;
            parted += usize::from(self.arc(arc).head >= middle);
        }
        8 * parted > all
    }

    fn solve_halves(&mut self, stop: &Stop) -> Result<()> {
        let (base, half) = (self.node_base, self.nodes.len() / 2);
        let (middle, end) = (base + half as u32, base + self.nodes.len() as u32);
        let nodes = self.nodes.split_at_mut(half);
        let arcs =
            self.arcs.split_at_mut((self.first_arc[middle as usize] - self.arc_base) as usize);
        let (low, high) = rayon::join(
            || Block::new(self.first_arc, nodes.0, arcs.0, base).solve(stop),
            || Block::new(self.first_arc, nodes.1, arcs.1, middle).solve(stop),
        );
        let (low, high) = (low?, high?);
        self.state.flow = low.flow + high.flow;
        self.state.clock = low.clock.max(high.clock);
        for [node, lowest, highest] in low.rim.into_iter().chain(high.rim) {
            if lowest < middle && highest >= middle && self.node(node).tree != Tree::Free {
                self.activate(node);
            }
            if lowest < base || highest >= end {
                self.state.rim.room(1).push([node, lowest, highest]);
            }
        }
        Ok(())
    }

    /// Takes the paths of one arc, which need no tree, and roots the trees in what is left.
    fn plant(&mut self) {
        let (base, end) = (self.node_base, self.node_base + self.nodes.len() as u32);
        for node in base..end {
            let (mut lowest, mut highest) = (node, node);
            for index in self.arcs_of(node) {
                let arc = *self.arc(index);
                (lowest, highest) = (lowest.min(arc.head), highest.max(arc.head));
                let Some(head) = self.inside(arc.head) else { continue };
                let amount = self.node(node).excess.min(arc.residual).min(-head.excess);
                if amount > C::ZERO {
                    self.push(index, amount);
                    self.node_mut(node).excess -= amount;
                    self.node_mut(arc.head).excess += amount;
                    self.state.flow += i128::from(amount.into());
                }
            }
            if lowest < base || highest >= end {
                self.state.rim.room(1).push([node, lowest, highest]);
            }
        }
        for node in base..end {
            let excess = self.node(node).excess;
            let tree = match excess.cmp(&C::ZERO) {
                std::cmp::Ordering::Greater => Tree::Source,
                std::cmp::Ordering::Less => Tree::Sink,
                std::cmp::Ordering::Equal => Tree::Free,
            };
            *self.node_mut(node) = Node { excess, tree, parent: TERMINAL, ..Node::default() };
            if tree != Tree::Free {
                self.activate(node);
            }
        }
    }

    /// Claims the free neighbours of `node`. Returns an arc from the source tree to the sink tree.
    #[inline(always)]
    fn grow<const SOURCE: bool>(&mut self, node: u32) -> Option<u32> {
        let Node { tree, stamp, depth, .. } = *self.node(node);
        let depth = depth.saturating_add(1);
        for index in self.arcs_of(node) {
            let arc = *self.arc(index);
            if !arc.open::<SOURCE>() {
                continue;
            }
            let Some(other) = self.nodes.get_mut(arc.head.wrapping_sub(self.node_base) as usize)
            else {
                continue;
            };
            let free = other.tree == Tree::Free;
            if !free && other.tree != tree {
                return Some(if SOURCE { index } else { arc.sister() });
            }
            if free || (other.stamp <= stamp && other.depth > depth) {
                *other = Node {
                    parent: node,
                    arc_to_parent: arc.sister(),
                    stamp,
                    depth,
                    tree,
                    ..*other
                };
                if free {
                    self.activate(arc.head);
                }
            }
        }
        None
    }

    fn augment(&mut self, bridge: u32) {
        let arc = *self.arc(bridge);
        let tail = self.arc(arc.sister()).head;
        let amount =
            arc.residual.min(self.bottleneck::<true>(tail)).min(self.bottleneck::<false>(arc.head));
        self.push(bridge, amount);
        self.drain::<true>(tail, amount);
        self.drain::<false>(arc.head, amount);
        self.state.flow += i128::from(amount.into());
    }

    /// The arc that carries flow between a node and its parent.
    #[inline(always)]
    fn carrier<const SOURCE: bool>(&self, node: &Node<C>) -> u32 {
        if SOURCE { self.arc(node.arc_to_parent).sister() } else { node.arc_to_parent }
    }

    #[inline(always)]
    fn bottleneck<const SOURCE: bool>(&self, start: u32) -> C {
        let (mut node, mut least) = (self.node(start), C::MAX);
        while node.parent != TERMINAL {
            least = least.min(self.arc(self.carrier::<SOURCE>(node)).residual);
            node = self.node(node.parent);
        }
        least.min(if SOURCE { node.excess } else { -node.excess })
    }

    #[inline(always)]
    fn drain<const SOURCE: bool>(&mut self, mut at: u32, amount: C) {
        loop {
            let node = *self.node(at);
            let left = if node.parent == TERMINAL {
                let excess = &mut self.node_mut(at).excess;
                *excess += if SOURCE { -amount } else { amount };
                *excess
            } else {
                self.push(self.carrier::<SOURCE>(&node), amount)
            };
            if left == C::ZERO {
                // Orphans near the root go first: their subtrees then find a way home.
                self.node_mut(at).parent = ORPHAN;
                self.orphans.room(1).push_front(at);
            }
            if node.parent == TERMINAL {
                return;
            }
            at = node.parent;
        }
    }

    /// Returns what is left of the arc.
    #[inline(always)]
    fn push(&mut self, index: u32, amount: C) -> C {
        let there = *self.arc(index);
        let back = *self.arc(there.sister());
        let (forward, backward) = (there.residual - amount, back.residual + amount);
        self.arcs[(index - self.arc_base) as usize] =
            Arc::new(there.head, there.sister(), forward, backward);
        self.arcs[(there.sister() - self.arc_base) as usize] =
            Arc::new(back.head, index, backward, forward);
        forward
    }

    fn adopt_orphans(&mut self) {
        while let Some(orphan) = self.orphans.pop_front() {
            if self.node(orphan).tree == Tree::Source {
                self.adopt::<false>(orphan);
            } else {
                self.adopt::<true>(orphan);
            }
        }
    }

    /// Hangs `orphan` on its shallowest rooted neighbour, or frees it and orphans its children.
    #[inline(always)]
    fn adopt<const SINK: bool>(&mut self, orphan: u32) {
        let tree = if SINK { Tree::Sink } else { Tree::Source };
        let (mut best, mut best_depth) = (0, u32::MAX);
        for index in self.arcs_of(orphan) {
            let arc = *self.arc(index);
            if arc.open::<SINK>() && self.inside(arc.head).is_some_and(|other| other.tree == tree) {
                let depth = self.rooted_depth(arc.head);
                if depth < best_depth {
                    (best, best_depth) = (index, depth);
                }
            }
        }
        if best_depth < u32::MAX {
            let (parent, stamp) = (self.arc(best).head, self.state.clock);
            let node = self.node_mut(orphan);
            *node =
                Node { parent, arc_to_parent: best, stamp, depth: clip(best_depth + 1), ..*node };
            return;
        }
        self.node_mut(orphan).tree = Tree::Free;
        for index in self.arcs_of(orphan) {
            let arc = *self.arc(index);
            let Some(other) = self.inside(arc.head).filter(|other| other.tree == tree) else {
                continue;
            };
            if other.parent == orphan {
                self.node_mut(arc.head).parent = ORPHAN;
                self.orphans.room(1).push_back(arc.head);
            }
            if arc.open::<SINK>() {
                self.activate(arc.head);
            }
        }
    }

    /// The distance of `start` from its root, or `u32::MAX` below an orphan. Stamps the way.
    #[inline(always)]
    fn rooted_depth(&mut self, start: u32) -> u32 {
        let clock = self.state.clock;
        let (mut at, mut steps) = (start, 0);
        let depth = loop {
            let node = self.node_mut(at);
            if node.stamp == clock {
                break steps + u32::from(node.depth);
            }
            match node.parent {
                ORPHAN => return u32::MAX,
                TERMINAL => {
                    (node.stamp, node.depth) = (clock, 0);
                    break steps;
                }
                parent => (at, steps) = (parent, steps + 1),
            }
        };
        at = start;
        for step in 0..steps {
            let node = self.node_mut(at);
            (node.stamp, node.depth) = (clock, clip(depth - step));
            at = node.parent;
        }
        depth
    }

    #[inline(always)]
    fn tick(&mut self) {
        if self.state.clock == u32::MAX {
            self.nodes.iter_mut().for_each(|node| (node.stamp, node.depth) = (0, 0));
            self.state.clock = 0;
        }
        self.state.clock += 1;
    }

    #[inline(always)]
    fn activate(&mut self, node: u32) {
        if !std::mem::replace(&mut self.node_mut(node).queued, true) {
            self.active.room(1).push_back(node);
        }
    }

    #[inline(always)]
    fn arcs_of(&self, node: u32) -> std::ops::Range<u32> {
        self.first_arc[node as usize]..self.first_arc[node as usize + 1]
    }

    #[inline(always)]
    fn inside(&self, node: u32) -> Option<&Node<C>> {
        self.nodes.get(node.wrapping_sub(self.node_base) as usize)
    }

    #[inline(always)]
    fn node(&self, node: u32) -> &Node<C> {
        &self.nodes[(node - self.node_base) as usize]
    }

    #[inline(always)]
    fn node_mut(&mut self, node: u32) -> &mut Node<C> {
        &mut self.nodes[(node - self.node_base) as usize]
    }

    #[inline(always)]
    fn arc(&self, arc: u32) -> &Arc<C> {
        &self.arcs[(arc - self.arc_base) as usize]
    }
}

#[inline(always)]
fn clip(depth: u32) -> u16 {
    depth.min(u16::MAX.into()) as u16
}
