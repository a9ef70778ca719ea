//! The label solvers against brute force and against each other.

mod support;

use fringecut_core::multilabel::{DenseCosts, Field, Messages, Prior, Solver};
use fringecut_core::{Error, Neighbours, Stop};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

const LABELS: usize = 4;
const SITES: usize = 6;

/// A field on two rows of three sites, with an energy of its own.
#[derive(Clone, Copy)]
struct Small<'a> {
    costs: &'a [i32],
    weights: &'a [i32],
    table: &'a [i32],
}

impl Small<'_> {
    fn energy(&self, labels: &[u32]) -> i32 {
        let label = |site: usize| labels[site] as usize;
        let prior = |p: usize, q: usize| self.table[LABELS - 1 + label(p) - label(q)];
        let own = (0..SITES).map(|p| self.costs[p * LABELS + label(p)]);
        let down = (0..3).map(|p| self.weights[p] * prior(p, p + 3));
        let across = [0, 1, 3, 4].map(|p| self.weights[SITES + p] * prior(p, p + 1));
        own.chain(down).chain(across).sum()
    }

    /// The least energy of the labellings that `allowed(site, label)` lets through.
    fn least(&self, allowed: impl Fn(usize, u32) -> bool) -> i32 {
        let every = (0..1u32 << 12).map(|code| [0, 2, 4, 6, 8, 10].map(|shift| code >> shift & 3));
        let offered = every.filter(|labels| (0..SITES).all(|site| allowed(site, labels[site])));
        offered.map(|labels| self.energy(&labels)).min().unwrap()
    }

    /// The solver must not raise the energy, and must end where none of its moves can lower it.
    fn check_settled(&self, field: &Field, solver: Solver, start: &[u32]) -> TestCaseResult {
        let found = field.minimize(solver, Some(start), &Stop::default())?;
        prop_assert_eq!(field.energy(&found)?, i64::from(self.energy(&found)));
        prop_assert!(self.energy(&found) <= self.energy(start));
        for turn in 0..SITES {
            let offered = |site: usize, label: u32| match solver {
                Solver::Packets(size) => label as usize / size == turn,
                Solver::Icm => site == turn,
                _ => true,
            };
            let best = self.least(|site, label| label == found[site] || offered(site, label));
            prop_assert_eq!(self.energy(&found), best, "{:?} could still move", solver);
        }
        Ok(())
    }
}

/// The costs of the shortest ways between labels, when a step of `d` costs `steps[d + 3]`.
fn metric(mut steps: Vec<i32>) -> Vec<i32> {
    steps[LABELS - 1] = 0;
    for _ in 0..2 * LABELS {
        for (a, b) in (0..steps.len()).flat_map(|a| (0..2 * LABELS - 1).map(move |b| (a, b))) {
            if let Some(sum) = (a + b).checked_sub(LABELS - 1).filter(|&sum| sum < steps.len()) {
                steps[sum] = steps[sum].min(steps[a] + steps[b]);
            }
        }
    }
    steps
}

proptest! {
    #![proptest_config(support::seeded(100))]
    #[test]
    fn exact_is_the_minimum_and_moves_end_where_none_helps(
        costs in vec(-30..30, SITES * LABELS),
        weights in vec(0..9, 2 * SITES),
        mut slopes in vec(-6..7, 2 * LABELS - 1),
        start in vec(0..LABELS as u32, SITES),
        total_variation: bool,
    ) {
        slopes.sort_unstable();
        let table: Vec<i32> = (1..=slopes.len()).map(|end| slopes[..end].iter().sum()).collect();
        let (prior, table) = match total_variation {
            true => (Prior::TotalVariation, &[3, 2, 1, 0, 1, 2, 3][..]),
            false => (Prior::Convex(&table), &table[..]),
        };
        let small = Small { costs: &costs, weights: &weights, table };
        let costs = DenseCosts::new(&costs, LABELS)?;
        let field = Field::new(&costs, Neighbours::Grid(&[2, 3]), &weights, prior)?;
        for solver in (1..=LABELS).map(Solver::Packets).chain([Solver::Exact, Solver::Icm]) {
            small.check_settled(&field, solver, &start)?;
        }
    }

    #[test]
    fn expansion_takes_any_metric_and_icm_any_prior(
        costs in vec(-30..30, SITES * LABELS),
        weights in vec(0..9, 2 * SITES),
        any in vec(0..12, 2 * LABELS - 1),
        start in vec(0..LABELS as u32, SITES),
    ) {
        let (dense, grid) = (DenseCosts::new(&costs, LABELS)?, Neighbours::Grid(&[2, 3]));
        let small = Small { costs: &costs, weights: &weights, table: &metric(any.clone()) };
        let field = Field::with_table(&dense, grid, &weights, small.table)?;
        small.check_settled(&field, Solver::Packets(1), &start)?;

        let small = Small { table: &any, ..small };
        let field = Field::with_table(&dense, grid, &weights, small.table)?;
        small.check_settled(&field, Solver::Icm, &start)?;
        let expanded = field.minimize(Solver::Packets(1), Some(&start), &Stop::default())?;
        prop_assert!(small.energy(&expanded) <= small.energy(&start));
    }
}

#[test]
fn larger_cuts_refuse_a_prior_that_is_not_convex() -> Result<(), Error> {
    let (costs, grid, potts) =
        (DenseCosts::new(&[0; 6], 3)?, Neighbours::Grid(&[2]), [1, 1, 0, 1, 1]);
    let refusal = Some(Error::NotConvex { difference: -1 });
    assert_eq!(Field::new(&costs, grid, &[1], Prior::Convex(&potts)).err(), refusal);
    let field = Field::with_table(&costs, grid, &[1], &potts)?;
    for solver in [Solver::Exact, Solver::Packets(2)] {
        assert_eq!(field.minimize(solver, None, &Stop::default()).err(), refusal);
    }
    Ok(())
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
