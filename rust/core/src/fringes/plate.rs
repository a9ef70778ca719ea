//! A thin plate through unwrapped angles, as stiff at each place as the angles there allow. What it
//! would give without a pixel's own angle predicts that angle.

use std::f32::consts::{PI, TAU};

use crate::error::{Result, Stop};
use crate::fast::{self, nearest};
use crate::image::Plane;
use crate::quadratic::{self, Penalty};

/// Bending is measured over this many pixels each way; stiffness is the constant over its square.
const LAG: isize = 4;
const STIFFNESS: f32 = 4.0;
/// Conjugate-gradient steps in each round of reweighting.
const ITERATIONS: [usize; 3] = [20, 12, 12];

/// The plate's stiffness, from how much the blurred surface bends over a few pixels.
fn stiffness(surface: &Plane) -> Plane {
    let inside = Plane::filled(surface.shape, 1.0);
    let smooth = surface.blurred(2);
    // The blur is biased where it overhangs the border.
    let cover = inside.blurred(2);
    let (smooth, whole) =
        (combine!(|smooth, cover| smooth / cover), combine!(|cover| f32::from(cover > 0.95)));
    let [(across, across_known), (down, down_known)] = [[0, LAG], [LAG, 0]].map(|step| {
        let back = step.map(|part| -part);
        let (before, after) = (smooth.shifted(back), smooth.shifted(step));
        let (first, last) = (whole.shifted(back), whole.shifted(step));
        (
            combine!(|before, smooth, after| (before - 2.0 * smooth + after).powi(2)),
            combine!(|first, last| first * last),
        )
    });
    let bends = combine!(
        |across, across_known, down, down_known| across * across_known + down * down_known
    );
    let known = combine!(|across_known, down_known| across_known + down_known);
    let [bends, known] = [bends, known].map(|plane| plane.block_sums::<4>().blurred(1));
    let blocks = combine!(|bends, known| STIFFNESS * (known + 0.01) / (bends + 0.02 * known + 0.1));
    blocks.enlarged(4, [0, 0], surface.shape)
}

/// The prediction of each pixel from the others, and the variance of its angle about that.
pub(super) fn predict(
    angles: &Plane,
    precisions: &Plane,
    start: &Plane,
    kept: &Plane,
    stop: &Stop,
) -> Result<(Plane, Plane)> {
    let mut targets = combine!(|angles, start| nearest(angles, start));
    let mut weights = combine!(|precisions, kept| precisions * (0.1 + 0.9 * kept));
    let (stiffness, mut plate) = (stiffness(start), start.clone());
    let twist = combine!(|stiffness| 2.0 * stiffness);
    let penalties = [
        Penalty { taps: vec![(0, 0, 1.0), (0, 1, -2.0), (0, 2, 1.0)], weights: &stiffness.values },
        Penalty { taps: vec![(0, 0, 1.0), (1, 0, -2.0), (2, 0, 1.0)], weights: &stiffness.values },
        Penalty {
            taps: vec![(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)],
            weights: &twist.values,
        },
    ];
    let mut round = 0;
    loop {
        let effort = (ITERATIONS[round], 0.01);
        quadratic::minimize(
            plate.shape,
            (&weights.values, &targets.values),
            &penalties,
            &mut plate.values,
            effort,
            stop,
        )?;
        // A plate's variance between many weak pixels, plus that between a few exact ones.
        let around = weights.blurred(2);
        let uncertainty = combine!(
            |around, stiffness| 0.125 / (around * stiffness + 1e-4).sqrt() + 0.05 / stiffness
        );
        let prediction = combine!(|plate, targets, weights, uncertainty| plate
            - (targets - plate) * weights * uncertainty);
        if round + 1 == ITERATIONS.len() {
            return Ok((prediction, uncertainty));
        }
        round += 1;
        // Each angle becomes the mean and variance of its two likeliest cycles.
        let residuals = combine!(|angles, prediction| fast::wrap(angles - prediction));
        let other = combine!(|residuals, uncertainty, precisions| {
            let spread = 0.7 * (uncertainty + 1.0 / (precisions + 1e-3)) + 0.4;
            logistic(TAU * (PI - residuals.abs()) / spread)
        });
        targets = combine!(|prediction, residuals, other| prediction + residuals
            - (TAU * other).copysign(residuals));
        weights =
            combine!(|precisions, other| precisions
                / (1.0 + precisions * other * (1.0 - other) * TAU * TAU));
    }
}

/// Nearly `1 / (1 + exp(x))`, for `x >= 0`.
#[inline(always)]
pub(super) fn logistic(x: f32) -> f32 {
    1.0 / (1.0 + (1.0 + x * (1.0 / 32.0)).powi(32).min(1e12))
}
