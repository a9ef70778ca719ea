//! The fit of a small graph against its normal equations, and against a known outlier.

mod support;

use fringecut_core::Stop;
use fringecut_core::differences::{Elimination, Robustness};
use proptest::collection::vec;
use proptest::prelude::*;

const NODES: usize = 6;
/// More than one set of lanes, and no multiple of it.
const SITES: usize = 37;

proptest! {
    #![proptest_config(support::seeded(50))]
    #[test]
    fn the_fit_closes_every_loop_and_balances_every_node(
        chords in vec((0..NODES as u32, 1..NODES as u32), 0..10),
        values in vec(-5.0..5.0f32, 15 * SITES),
        weights in vec(0.1..3.0f32, 15 * SITES),
    ) {
        // A chain comes first, so that its differences give the nodes' values.
        let chain = (1..NODES as u32).map(|node| [node, node - 1]);
        let chords = chords.iter().map(|&(node, step)| [node, (node + step) % NODES as u32]);
        let edges: Vec<_> = chain.chain(chords).collect();
        let (values, weights) = (&values[..edges.len() * SITES], &weights[..edges.len() * SITES]);
        let mut fitted = values.to_vec();
        let plain = Robustness { absolute: 0, cauchy: 0, scale: 1.0 };
        Elimination::new(NODES, &edges)?.fit(&mut fitted, weights, plain, &Stop::default())?;
        for site in 0..SITES {
            let x = |node| (0..node as usize).map(|edge| fitted[edge * SITES + site]).sum::<f32>();
            let mut pulls = [0.0f32; NODES];
            for (edge, &[p, q]) in edges.iter().enumerate() {
                let at = edge * SITES + site;
                prop_assert!((fitted[at] - (x(p) - x(q))).abs() < 1e-3);
                pulls[p as usize] += weights[at] * (fitted[at] - values[at]);
                pulls[q as usize] -= weights[at] * (fitted[at] - values[at]);
            }
            prop_assert!(pulls.iter().all(|pull| pull.abs() < 1e-3), "{pulls:?}");
        }
    }
}

#[test]
fn reweighting_lets_go_of_an_outlier_that_least_squares_spreads() -> fringecut_core::Result<()> {
    let edges: Vec<_> = (0..5).flat_map(|p| (0..p).map(move |q| [p, q])).collect();
    let truth: Vec<f32> = edges.iter().map(|&[p, q]| (p * p - q * q) as f32).collect();
    let error = |absolute, cauchy| {
        let mut values = truth.clone();
        values[3] += 6.0;
        let robustness = Robustness { absolute, cauchy, scale: 0.1 };
        Elimination::new(5, &edges)?.fit(&mut values, &[1.0; 10], robustness, &Stop::default())?;
        Ok(values[3] - truth[3])
    };
    // Between two of five nodes that are all joined, the resistance is 2 / 5.
    assert!((error(0, 0)? - 6.0 * 0.4).abs() < 1e-4);
    assert!((0.02..0.2).contains(&error(8, 0)?));
    assert!(error(8, 3)?.abs() < 0.005);
    Ok(())
}
