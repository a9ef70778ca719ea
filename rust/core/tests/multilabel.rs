//! The label solvers against brute force and against each other.

mod support;

use fringecut_core::multilabel::{DenseCosts, Field, Messages, Prior, Solver};
use fringecut_core::{Neighbours, Stop};
use proptest::collection::vec;
use proptest::prelude::*;

const LABELS: usize = 4;

proptest! {
    #![proptest_config(support::seeded(100))]
    #[test]
    fn exact_is_the_minimum_and_no_move_raises_the_energy(
        costs in vec(-30..30, 6 * LABELS),
        weights in vec(0..9, 12),
        mut slopes in vec(-6..7, 2 * LABELS - 1),
        start in vec(0..LABELS as u32, 6),
        total_variation: bool,
    ) {
        slopes.sort_unstable();
        let table: Vec<i32> = (1..=slopes.len()).map(|end| slopes[..end].iter().sum()).collect();
        let prior = if total_variation { Prior::TotalVariation } else { Prior::Convex(&table) };
        let costs = DenseCosts::new(&costs, LABELS)?;
        let field = Field::new(&costs, Neighbours::Grid(&[2, 3]), &weights, prior)?;
        let stop = Stop::default();
        let energy = |solver| field.energy(&field.minimize(solver, Some(&start), &stop)?);
        let decode = |code: u32| [0, 2, 4, 6, 8, 10].map(|shift| code >> shift & 3);
        let every = (0..1 << 12).map(|code| field.energy(&decode(code)).unwrap());
        let least = every.min().unwrap();
        prop_assert_eq!(energy(Solver::Exact)?, least);
        prop_assert_eq!(energy(Solver::Packets(LABELS))?, least);
        for solver in [Solver::Packets(1), Solver::Packets(2), Solver::Packets(3), Solver::Icm] {
            prop_assert!(energy(solver)? <= field.energy(&start)?);
        }
    }
}

proptest! {
    #![proptest_config(support::seeded(12))]
    #[test]
    fn message_passing_and_its_bound_enclose_the_minimum(
        rows in 1..50usize,
        costs in vec(0..1000, 50 * 20 * 9),
        weights in vec(20..120, 2000),
    ) {
        let (shape, stop) = ([rows, 20], Stop::default());
        let costs = DenseCosts::new(&costs[..rows * 20 * 9], 9)?;
        let weights = &weights[..rows * 40];
        let field = Field::new(&costs, Neighbours::Grid(&shape), weights, Prior::TotalVariation)?;
        let exact = field.energy(&field.minimize(Solver::Exact, None, &stop)?)? as f64;
        let fast = field.energy(&field.minimize(Solver::Fast, None, &stop)?)? as f64;
        let bound = field.lower_bound(&mut Messages::new(&field, &stop)?, &stop)?;
        prop_assert!(exact <= fast && fast <= 1.002 * exact, "{fast} against {exact}");
        prop_assert!(0.995 * exact <= bound && bound <= exact + 1e-6, "{bound} against {exact}");
    }
}
