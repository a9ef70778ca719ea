//! A thin plate through unwrapped angles, as stiff at each place as the angles there allow.
//!
//! What the plate would give without a pixel's own angle predicts that angle. The pixel takes the
//! cycle nearest to the prediction, and is in doubt when the next nearest is almost as likely.

use std::f32::consts::{PI, TAU};

use rayon::prelude::*;

use super::Fringes;
use crate::error::{Result, Stop};
use crate::fast;
use crate::image::{Plane, Tile, by_tiles, tiles};
use crate::quadratic::{self, Penalty};
use crate::tune;

const HALO: usize = 12;
const LAG: isize = 4;
/// A prediction magnifies the plate's rounding errors by the precision.
const MAX_PRECISION: f32 = 50.0;

/// The blocks of an interpolation between the kept pixels.
fn backdrop(shape: [usize; 2], unwrapped: &[f32], kept: &[bool], stop: &Stop) -> Result<Plane> {
    let [sums, counts] = Tile::block_sums(shape, stop, |tile| {
        let (angles, kept) = (tile.read(unwrapped, |angle| angle), tile.read(kept, f32::from));
        [combine!(|angles, kept| angles * kept), kept]
    })?;
    Ok(Plane::fill_holes(&sums, &counts))
}

/// The kept pixels of a tile as they are, and the others interpolated.
fn filled(tile: &Tile, unwrapped: &[f32], kept: &Plane, backdrop: &Plane) -> Plane {
    let (angles, backdrop) = (tile.read(unwrapped, |angle| angle), tile.enlarge(backdrop));
    let (sums, nearby) = (combine!(|angles, kept| angles * kept).blurred(1), kept.blurred(1));
    combine!(|angles, kept, sums, nearby, backdrop| if kept > 0.0 { angles } else { (sums + 0.02 * backdrop) / (nearby + 0.02) })
}

#[inline(always)]
fn nearest(angle: f32, prediction: f32) -> f32 {
    angle + TAU * fast::turns(prediction - angle)
}

pub(super) fn complete(fringes: &Fringes, kept: &[bool], stop: &Stop) -> Result<Vec<f32>> {
    let backdrop = backdrop(fringes.shape, fringes.angles, kept, stop)?;
    by_tiles(fringes.shape, HALO, stop, |tile| {
        let surface = filled(tile, fringes.angles, &tile.read(kept, f32::from), &backdrop);
        let angles = tile.read(fringes.angles, |angle| angle);
        combine!(|angles, surface| nearest(angles, surface))
    })
}

/// The variance of the detail `lag` pixels wide, over what the precisions lead one to expect.
fn detail(fringes: &Fringes, unwrapped: &[f32], kept: &[bool], lag: usize) -> Option<f32> {
    const TAPS: [f32; 3] = [1.0, -2.0, 1.0];
    const MEDIAN_CHI_SQUARE: f32 = 0.455;
    let cols = fringes.shape[1];
    let surprise = |corner: usize| {
        let (mut detail, mut variance) = (0.0, 0.0);
        for (row, col) in (0..9).map(|tap| (tap / 3, tap % 3)) {
            let (pixel, tap) = (corner + lag * (row * cols + col), TAPS[row] * TAPS[col]);
            kept.get(pixel).filter(|&&kept| kept && corner % cols + 2 * lag < cols)?;
            detail += tap * (nearest(fringes.angles[pixel], unwrapped[pixel]) - unwrapped[corner]);
            variance += tap * tap / fringes.precisions[pixel];
        }
        Some(detail * detail / variance)
    };
    let mut surprises: Vec<f32> = (0..kept.len()).step_by((kept.len() >> 12) | 1).filter_map(surprise).collect();
    let middle = surprises.len() / 2;
    (middle >= 32).then(|| *surprises.select_nth_unstable_by(middle, f32::total_cmp).1 / MEDIAN_CHI_SQUARE)
}

/// What the precisions must be multiplied by to explain the noise that the angles show.
fn calibration(fringes: &Fringes, unwrapped: &[f32], kept: &[bool]) -> f32 {
    let [Some(fine), middle, coarse] = [1, 2, 4].map(|lag| detail(fringes, unwrapped, kept, lag)) else { return 1.0 };
    // Correlated noise shows only at a wider lag. Relief grows with the lag, and noise levels off.
    let levelled = middle.zip(coarse).map_or(0.0, |(middle, coarse)| (4.0 * middle - coarse) / 3.0);
    let seen = fast::clamp(1.0 / fine.max(levelled), 1e-3, 1e6);
    // Rough ground passes for noise, so stated precisions that are somewhat higher are let stand.
    fast::clamp(1.0, seen * tune("CLO", 1.0), seen * tune("CHI", 2.5))
}

/// The plate's stiffness, from how much the blurred surface bends over a few pixels.
fn stiffness(surface: &Plane) -> Plane {
    let inside = Plane::filled(surface.shape, 1.0);
    let smooth = surface.blurred(2);
    // The blur is biased where it overhangs the border.
    let cover = inside.blurred(2);
    let (smooth, whole) = (combine!(|smooth, cover| smooth / cover), combine!(|cover| f32::from(cover > 0.95)));
    let [(across, across_known), (down, down_known)] = [[0, LAG], [LAG, 0]].map(|step| {
        let back = step.map(|part| -part);
        let (before, after) = (smooth.shifted(back), smooth.shifted(step));
        let (first, last) = (whole.shifted(back), whole.shifted(step));
        (combine!(|before, smooth, after| (before - 2.0 * smooth + after).powi(2)), combine!(|first, last| first * last))
    });
    let bends = combine!(|across, across_known, down, down_known| across * across_known + down * down_known);
    let known = combine!(|across_known, down_known| across_known + down_known);
    let [bends, known] = [bends, known].map(|plane| plane.block_sums::<4>().blurred(1));
    let k = tune("K", 4.0);
    let blocks = combine!(|bends, known| k * (known + 0.01) / (bends + 0.02 * known + 0.1));
    blocks.enlarged(4, [0, 0], surface.shape)
}

/// The prediction of each pixel from the others, and the variance of its angle about that.
fn predict(angles: &Plane, precisions: &Plane, start: &Plane, kept: &Plane, stop: &Stop) -> Result<(Plane, Plane)> {
    let mut targets = combine!(|angles, start| nearest(angles, start));
    let mut weights = combine!(|precisions, kept| precisions * (0.1 + 0.9 * kept));
    let (stiffness, mut plate) = (stiffness(start), start.clone());
    let twist = combine!(|stiffness| 2.0 * stiffness);
    let penalties = [
        Penalty { taps: vec![(0, 0, 1.0), (0, 1, -2.0), (0, 2, 1.0)], weights: &stiffness.values },
        Penalty { taps: vec![(0, 0, 1.0), (1, 0, -2.0), (2, 0, 1.0)], weights: &stiffness.values },
        Penalty { taps: vec![(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)], weights: &twist.values },
    ];
    let (t, v0) = (tune("T", 0.7), tune("TV0", 0.4));
    let mut round = 0;
    loop {
        let effort = (tune(if round == 0 {"IT0"} else {"IT1"}, if round == 0 {20.0} else {12.0}) as usize, tune("TOL", 0.01));
        quadratic::minimize(plate.shape, (&weights.values, &targets.values), &penalties, &mut plate.values, effort, stop)?;
        // A plate's variance between many weak pixels, plus that between a few exact ones.
        let around = weights.blurred(2);
        let uncertainty = combine!(|around, stiffness| 0.125 / (around * stiffness + 1e-4).sqrt() + 0.05 / stiffness);
        let prediction = combine!(|plate, targets, weights, uncertainty| plate - (targets - plate) * weights * uncertainty);
        if round == tune("ROUNDS", 2.0) as usize {
            return Ok((prediction, uncertainty));
        }
        round += 1;
        // Each angle becomes the mean and variance of its two likeliest cycles.
        let residuals = combine!(|angles, prediction| fast::wrap(angles - prediction));
        let other = combine!(|residuals, uncertainty, precisions| {
            let spread = t * (uncertainty + 1.0 / (precisions + 1e-3)) + v0;
            logistic(TAU * (PI - residuals.abs()) / spread)
        });
        targets = combine!(|prediction, residuals, other| prediction + residuals - (TAU * other).copysign(residuals));
        weights = combine!(|precisions, other| precisions / (1.0 + precisions * other * (1.0 - other) * TAU * TAU));
    }
}

/// Nearly `1 / (1 + exp(x))`, for `x >= 0`.
#[inline(always)]
fn logistic(x: f32) -> f32 {
    1.0 / (1.0 + (1.0 + x * (1.0 / 32.0)).powi(32).min(1e12))
}

/// The final angles, moved to their best cycle if `snap`, and which can be trusted.
pub(super) fn settle(fringes: &Fringes, unwrapped: &[f32], kept: &[bool], snap: bool, stop: &Stop) -> Result<(Vec<f32>, Vec<bool>)> {
    let (backdrop, scale) = rayon::join(|| backdrop(fringes.shape, unwrapped, kept, stop), || calibration(fringes, unwrapped, kept));
    let (backdrop, tiles) = (backdrop?, tiles(fringes.shape, HALO));
    let (mut output, mut trusted) = (vec![0.0; kept.len()], vec![false; kept.len()]);
    let hands = Tile::deal(&tiles, &mut output).into_par_iter().zip(Tile::deal(&tiles, &mut trusted));
    hands.zip(&tiles).with_max_len(1).try_for_each(|((mut output, mut trusted), tile)| {
        let (kept, angles) = (tile.read(kept, f32::from), tile.read(fringes.angles, |angle| angle));
        let precisions = tile.read(fringes.precisions, |precision| (scale * precision).min(MAX_PRECISION));
        let start = filled(tile, unwrapped, &kept, &backdrop);
        let (prediction, uncertainty) = predict(&angles, &precisions, &start, &kept, stop)?;
 let (hold, u0) = (tune("HOLD", 4.0), tune("U0", 0.2));
        let settled = match snap {
            // The less certain the prediction, the more it takes to overrule the graph.
            true => combine!(|angles, start, prediction, uncertainty, kept| {
                let lean = kept * fast::clamp(hold * (uncertainty - u0), 0.0, PI);
                nearest(angles, prediction + fast::clamp(nearest(angles, start) - prediction, -lean, lean))
            }),
            false => angles,
        };
        let (a, b, own, near) = (tune("DA", 1.0), tune("DB", 0.3), tune("OWN", 0.01), tune("NB", 0.02));
        let doubt = combine!(|settled, prediction, uncertainty, precisions| {
            let margin = (PI - (settled - prediction).abs()).max(0.0);
            f32::from(precisions > 0.0) * logistic(TAU * margin / (a * uncertainty + b))
        });
        let shared = doubt.blurred(1);
        let astray = combine!(|settled, prediction| f32::from((settled - prediction).abs() > 0.5 * PI)).averaged(&combine!(|precisions| f32::from(precisions > 0.0)), 3);
        let ast = tune("AST", 0.2);
        let sure = combine!(|doubt, shared, astray, kept| f32::from((doubt < own) & (shared < near) & (astray < ast)) * kept);
        tile.write(&mut trusted, [&sure], |[sure]| sure > 0.0);
        tile.write(&mut output, [&settled, &precisions], |[angle, precision]| if precision > 0.0 { angle } else { f32::NAN });
        Ok(())
    })?;
    Ok((output, trusted))
}
