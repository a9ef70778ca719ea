//! The dual elementary {-1, 0, +1} graph of Zhou and others, "Interferometric synthetic aperture
//! radar phase unwrapping based on sparse Markov random fields by graph cuts", J. Appl. Remote
//! Sens. 12(1), 2018.
//!
//! In a move, each node gains a cycle, loses one, or stays. The paper gives each edge two
//! elementary graphs, its (8) for the choice {0, +1} and its (9) for {0, -1}, and merges them.
//! Only differences count, so raising some nodes is lowering the others, and here the two are one
//! graph. The nodes that the source still reaches gain a cycle, or those that still reach the sink
//! lose one. The edges that a move crosses are saturated, so the flow stays feasible and is kept
//! for the next move. The costs are convex, so where no move helps, the minimum is global.

use std::cell::RefCell;

use rayon::prelude::*;

use super::cost::{EdgeCost, Growth};
use crate::error::{Result, Stop, check_length};
use crate::forest::Forest;
use crate::maxflow::{Graph, Handle, Network, Wiring};
use crate::memory::{collected, filled, guarded, par_collected};
use crate::neighbours::Neighbours;

/// The exact minimiser on any graph. The lowest node of each connected part gets zero.
pub fn minimize_by_cuts(
    nodes: usize,
    edges: &[[u32; 2]],
    costs: &[EdgeCost],
    growth: &Growth,
    stop: &Stop,
) -> Result<Vec<i32>> {
    guarded(|| {
        Neighbours::List(edges).check(nodes)?;
        check_length("the costs", costs.len(), edges.len())?;
        let mut tree = strongest_tree(nodes, edges, costs, stop)?;
        let mut cycles = collected((0..nodes as u32).map(|node| tree.find(node).1));
        let handles = RefCell::new(filled(edges.len(), Handle::default()));
        let mut graph = Graph::<i64>::default();
        graph.build(&Moves { edges, costs, growth, cycles: &cycles, handles: &handles }, stop)?;
        let handles = handles.into_inner();
        for step in [1, -1].into_iter().cycle() {
            graph.solve(stop)?;
            let moving =
                |node| if step > 0 { graph.on_source_side(node) } else { graph.on_sink_side(node) };
            let moves = collected((0..nodes).map(|node| step * i8::from(moving(node))));
            // Excesses add up to zero: when one side has none left, neither has the other.
            if moves.iter().all(|&step| step == 0) {
                break;
            }
            cycles.iter_mut().zip(&moves).for_each(|(cycle, &step)| *cycle += i32::from(step));
            Neighbours::List(edges).for_each(|edge, p, q| {
                if moves[p] != moves[q] {
                    let (below, above) = slopes(growth, costs[edge], cycles[q] - cycles[p]);
                    let (forward, backward) =
                        if moves[q] > moves[p] { (0, above - below) } else { (above - below, 0) };
                    graph.set_residuals(handles[edge], forward, backward);
                }
            });
        }
        Ok(collected(
            (0..nodes).map(|node| cycles[node] - cycles[tree.find(node as u32).0 as usize]),
        ))
    })
}

/// Gives the edges that are dearest to break their best difference.
fn strongest_tree(
    nodes: usize,
    edges: &[[u32; 2]],
    costs: &[EdgeCost],
    stop: &Stop,
) -> Result<Forest> {
    let key =
        |(edge, cost): (usize, &EdgeCost)| u64::from(!cost.up.min(cost.down)) << 48 | edge as u64;
    let mut order = par_collected(costs.par_iter().enumerate().map(key));
    order.par_sort_unstable();
    let mut forest = Forest::new(nodes);
    for key in order {
        stop.check()?;
        let edge = (key & ((1 << 48) - 1)) as usize;
        forest.join(edges[edge][0], edges[edge][1], costs[edge].best.into());
    }
    Ok(forest)
}

fn slopes(growth: &Growth, cost: EdgeCost, difference: i32) -> (i64, i64) {
    (growth.slope(cost, difference - 1).into(), growth.slope(cost, difference).into())
}

/// Raising `q` alone costs the slope above, and raising `p` alone gains the slope below. Any `flow`
/// between the two can go to the terminals; the one nearest zero leaves least to route.
struct Moves<'a> {
    edges: &'a [[u32; 2]],
    costs: &'a [EdgeCost],
    growth: &'a Growth,
    cycles: &'a [i32],
    handles: &'a RefCell<Vec<Handle>>,
}

impl Network for Moves<'_> {
    fn nodes(&self) -> usize {
        self.cycles.len()
    }

    fn wire(&self, wiring: &mut impl Wiring) {
        let mut handles = self.handles.borrow_mut();
        Neighbours::List(self.edges).for_each(|edge, p, q| {
            let (below, above) =
                slopes(self.growth, self.costs[edge], self.cycles[q] - self.cycles[p]);
            let flow = 0.clamp(below, above);
            handles[edge] = wiring.edge(p, q, flow - below, above - flow);
            wiring.terminal(p, flow);
            wiring.terminal(q, -flow);
        });
    }
}
