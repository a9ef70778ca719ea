//! Max-flow against brute force, and against its own cut on graphs large enough to be halved.

mod support;

use fringecut_core::maxflow::{Graph, Network, Wiring};
use fringecut_core::{Error, Stop};
use proptest::prelude::*;

#[derive(Debug)]
struct Listed {
    excess: Vec<i64>,
    edges: Vec<(usize, usize, i64, i64)>,
}

impl Network for Listed {
    fn nodes(&self) -> usize {
        self.excess.len()
    }

    fn wire(&self, wiring: &mut impl Wiring) {
        self.excess.iter().enumerate().for_each(|(node, &excess)| wiring.terminal(node, excess));
        for &(p, q, forward, backward) in self.edges.iter().filter(|edge| edge.0 != edge.1) {
            wiring.edge(p, q, forward, backward);
        }
    }
}

impl Listed {
    fn cut(&self, source: impl Fn(usize) -> bool) -> i128 {
        let terminals = self
            .excess
            .iter()
            .enumerate()
            .map(|(node, &e)| if source(node) { -e } else { e }.max(0));
        let edges =
            self.edges.iter().map(|&(p, q, forward, backward)| match (source(p), source(q)) {
                (true, false) => forward,
                (false, true) => backward,
                _ => 0,
            });
        terminals.chain(edges).map(i128::from).sum()
    }
}

/// Edges join nodes at most `reach` apart.
fn networks(nodes: usize, reach: usize) -> impl Strategy<Value = Listed> {
    let edge = (0..nodes, 0..reach, 0..9i64, 0..9i64)
        .prop_map(move |(p, step, f, b)| (p, (p + step) % nodes, f, b));
    (prop::collection::vec(-9..10i64, nodes), prop::collection::vec(edge, 3 * nodes))
        .prop_map(|(excess, edges)| Listed { excess, edges })
}

proptest! {
    #![proptest_config(support::seeded(300))]
    #[test]
    fn the_flow_is_the_smallest_cut(network in networks(8, 8)) {
        let mut graph = Graph::<i32>::default();
        graph.build(&network, &Stop::default())?;
        let smallest = (0..256).map(|set| network.cut(|node| set >> node & 1 == 1)).min();
        prop_assert_eq!(Some(graph.solve(&Stop::default())?), smallest);
        prop_assert_eq!(Some(network.cut(|node| graph.on_source_side(node))), smallest);
        prop_assert_eq!(Some(network.cut(|node| !graph.on_sink_side(node))), smallest);
    }
}

proptest! {
    #![proptest_config(support::seeded(3))]
    #[test]
    fn halves_add_up_and_the_flow_is_kept(network in networks(40_000, 60)) {
        let mut graph = Graph::<i64>::default();
        graph.build(&network, &Stop::default())?;
        let flow = graph.solve(&Stop::default())?;
        prop_assert_eq!(flow, network.cut(|node| graph.on_source_side(node)));
        prop_assert_eq!(graph.solve(&Stop::default())?, 0);
    }
}

#[test]
fn capacities_that_could_overflow_are_refused() {
    let network = Listed { excess: vec![1, -1], edges: vec![(0, 1, i32::MAX.into(), 1)] };
    assert!(matches!(
        Graph::<i32>::default().build(&network, &Stop::default()),
        Err(Error::TooLarge { found: 2_147_483_648, .. })
    ));
}
