//! Sums of tables against the functions that they tabulate.

mod support;

use std::f32::consts::TAU;

use fringecut_core::Stop;
use fringecut_core::multilabel::Costs;
use fringecut_core::periodic::{BINS, Channel, PeriodicSum};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

/// More than one run of the kernel, and no multiple of it.
const SITES: usize = 300;

/// Neither row is even, so a wrong sign shows.
fn function(row: u8, phase: f32) -> f32 {
    if row == 0 { 100.0 * phase.sin() } else { 50.0 * (2.0 * phase + 1.0).cos() }
}

/// The phases, rates and rows of a channel.
type Data = (Vec<f32>, Vec<f32>, Vec<u8>);

fn data() -> impl Strategy<Value = Data> {
    (vec(-3.0..3.0f32, SITES), vec(-2.0..2.0f32, SITES), vec(0..2u8, SITES))
}

fn check(data: &[Data], weight: f32, x: &[f32], power: i32) -> TestCaseResult {
    let tabulated = |row| std::array::from_fn(|bin| function(row, TAU * bin as f32 / BINS as f32));
    let (table, weights) = (&[0, 1].map(tabulated), &[weight]);
    let channels =
        data.iter().map(|(phases, rates, rows)| Channel { phases, rates, weights, rows, table });
    let sum = PeriodicSum::new(channels.collect())?;
    let expected = |site: usize, x: f32, power: i32| -> f32 {
        let term = |(phases, rates, rows): &Data| {
            rates[site].powi(power) * function(rows[site], phases[site] - rates[site] * x)
        };
        weight * data.iter().map(term).sum::<f32>()
    };
    let (found, sampled) = (sum.evaluate(x, power, &Stop::default())?, sum.sampled(-4.0, 0.7, 12));
    // A cost is rounded, and each of its terms is read up to half a bin away.
    let tolerance = 0.51 + data.len() as f32 * 100.0 * TAU / (2 * BINS) as f32;
    for site in 0..SITES {
        prop_assert!((found[site] - expected(site, x[site], power)).abs() < 0.1);
        let mut costs = [0; 9];
        sampled.fill(site, 3, &mut costs);
        for (label, cost) in (3..).zip(costs) {
            let wanted = expected(site, -4.0 + 0.7 * label as f32, 0);
            prop_assert!((cost as f32 - wanted).abs() < tolerance, "{cost} against {wanted}");
        }
    }
    Ok(())
}

proptest! {
    #![proptest_config(support::seeded(20))]
    #[test]
    fn sums_and_label_costs_follow_the_function(
        data in vec(data(), 1..6),
        weight in prop_oneof![Just(1.0f32), 0.2..1.0f32],
        x in vec(-20.0..20.0f32, SITES),
        power in 0..3,
    ) {
        check(&data, weight, &x, power)?;
    }
}
