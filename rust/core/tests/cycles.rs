//! The cut against brute force, and the flow against the cut.

mod support;

use fringecut_core::Stop;
use fringecut_core::cycles::{EdgeCost, Growth, Mesh, MeshCosts, Solver, minimize_by_cuts};
use proptest::collection::vec;
use proptest::prelude::*;

fn costs(count: usize) -> impl Strategy<Value = Vec<EdgeCost>> {
    let best = prop_oneof![4 => Just(0), 1 => -2..3i16];
    vec((best, 0..30u16, 0..30u16).prop_map(|(best, up, down)| EdgeCost { best, up, down }), count)
}

fn energy(edges: impl Iterator<Item = ([u32; 2], EdgeCost)>, cycles: &[i32], exponent: u32) -> i64 {
    let pay = |([p, q], cost): ([u32; 2], EdgeCost)| {
        let off = i64::from(cycles[q as usize] - cycles[p as usize] - i32::from(cost.best));
        i64::from(if off > 0 { cost.up } else { cost.down }) * off.abs().pow(exponent)
    };
    edges.map(pay).sum()
}

fn both_solvers_agree(mesh: &Mesh, costs: &[EdgeCost], exponent: u32) -> Result<(), TestCaseError> {
    let costs: Vec<_> = costs.iter().copied().cycle().take(mesh.slots()).collect();
    let [flow, cut] = [Solver::Flow, Solver::Cut].map(|solver| {
        let mut working = costs.clone();
        let (grid, bridges) = working.split_at_mut(mesh.grid_edges());
        let cycles = mesh
            .minimize(
                MeshCosts { grid, bridges },
                &Growth::power(exponent as f32).unwrap(),
                solver,
                &Stop::default(),
            )
            .unwrap();
        energy(
            costs.iter().enumerate().filter_map(|(edge, &cost)| Some((mesh.ends(edge)?, cost))),
            &cycles,
            exponent,
        )
    });
    prop_assert_eq!(flow, cut);
    Ok(())
}

proptest! {
    #![proptest_config(support::seeded(200))]
    #[test]
    fn the_cut_finds_the_minimum(
        edges in vec([0..4u32, 0..4u32], 7),
        costs in costs(7),
        exponent in 1..4u32,
    ) {
        let priced = || edges.iter().copied().zip(costs.iter().copied());
        let of = |cycles: &[i32]| energy(priced(), cycles, exponent);
        let decode = |code| [0, code % 13 - 6, code / 13 % 13 - 6, code / 169 - 6];
        let least = (0..13 * 13 * 13).map(|code| of(&decode(code))).min();
        let growth = Growth::power(exponent as f32)?;
        let found = minimize_by_cuts(4, &edges, &costs, &growth, &Stop::default())?;
        prop_assert_eq!(Some(of(&found)), least);
    }

    #[test]
    fn flow_matches_cut_on_grids_with_gaps(
        rows in prop_oneof![9 => 1..14usize, 1 => 190..210usize],
        cols in 1..14usize,
        draws in vec(0..10, 211),
        gaps in 0..10,
        costs in costs(499),
        exponent in 1..3u32,
    ) {
        let kept = draws.iter().cycle().take(rows * cols).map(|&draw| draw >= gaps).collect();
        let mesh = Mesh::bridged([rows, cols], kept, &Stop::default())?;
        both_solvers_agree(&mesh, &costs, exponent)?;
    }

    #[test]
    fn flow_matches_cut_on_scattered_points(
        points in vec([0..9u8, 0..9u8], 0..60),
        costs in costs(199),
        exponent in 1..3u32,
    ) {
        let points: Vec<_> = points.iter().map(|point| point.map(f64::from)).collect();
        both_solvers_agree(&Mesh::scattered(&points, &Stop::default())?, &costs, exponent)?;
    }
}
