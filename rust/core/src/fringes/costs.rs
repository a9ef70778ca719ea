//! Gaussian costs on the difference of neighbouring angles, centred on the local slope.
//!
//! Past the first cycle a cost grows linearly, so a true jump of many cycles stays on its line.

use std::f32::consts::TAU;

use rayon::prelude::*;

use super::Fringes;
use super::guide::Guide;
use super::phasors::{Phasors, STEPS, influence, paired};
use super::survey::Survey;
use crate::cycles::EdgeCost;
use crate::error::{Result, Stop};
use crate::fast;
use crate::image::{BLOCK, Plane, Tile, tiles};

/// Integer cost per unit of precision.
const SCALE: f32 = 400.0;
/// The variance of an angle that is pure noise.
const NOISE: f32 = 4.0;
/// Neighbouring bridges repeat each other's evidence, so each counts for less than an edge.
const BRIDGE_WEIGHT: f32 = 0.3;
/// A slope is carried for this many pixels times its ratio to its own deviation.
const SLOPE_REACH: f32 = 4.0;

#[inline(always)]
fn gaussian(expected: f32, precision: f32) -> EdgeCost {
    EdgeCost::gaussian(expected, SCALE * precision)
}

#[inline(always)]
fn variance(precision: f32) -> f32 {
    1.0 / (precision + 1.0 / NOISE)
}

/// From the two pixels' variance and the squared steadiness of the slope. An unsteady slope adds
/// variance, and marks the lines on which true jumps lie.
#[inline(always)]
fn edge_precision(noise: f32, steadiness: f32) -> f32 {
    let roughness = 0.02 - 0.05 * fast::ln(fast::clamp(steadiness, 1e-6, 1.0));
    (0.2 + 0.8 * steadiness.sqrt()) / (noise + roughness)
}

/// The costs of the edges right of and below each pixel.
pub(super) fn of_grid(
    fringes: &Fringes,
    guide: &Guide,
    survey: &Survey,
    stop: &Stop,
) -> Result<Vec<EdgeCost>> {
    let tiles = tiles(fringes.shape, BLOCK);
    // Room for the bridges of an ordinary image, which untouched pages do not pay for.
    let mut costs = Vec::with_capacity(2 * guide.angles.len() + guide.angles.len() / 2);
    crate::memory::refill(&mut costs, 2 * guide.angles.len(), EdgeCost::default());
    let hands = Tile::deal(&tiles, costs.as_chunks_mut::<2>().0);
    hands.into_par_iter().zip(&tiles).try_for_each(|(mut rows, tile)| {
        let (angles, precisions) = (guide.on(tile), tile.read(fringes.precisions, |p| p));
        let (lengths, own) = (influence(&precisions), combine!(|precisions| variance(precisions)));
        let (phasors, clarity) = (Phasors::new(&angles, &lengths), survey.clarity(tile));
        let [(across, across_precision), (down, down_precision)] = [0, 1].map(|axis| {
            let step = STEPS[axis];
            let (near, total) = (
                phasors.products(step).map(|part| part.blurred(1)),
                paired(&lengths, step).blurred(1),
            );
            let blend = |near: &Plane, wide: &Plane| {
                let wide = tile.enlarge(wide);
                combine!(|near, total, wide| 0.5 * (near / (total + 1e-20) + wide))
            };
            let wide = &survey.slopes[axis];
            let slope = Phasors { re: blend(&near.re, &wide.re), im: blend(&near.im, &wide.im) };
            let (power, slope) = (slope.powers(), slope.angles());
            let (next, other) = (angles.shifted(step), own.shifted(step));
            (
                combine!(|slope, clarity, angles, next| (clarity * slope - (next - angles)) / TAU),
                combine!(|own, other, power| edge_precision(own + other, power)),
            )
        });
        let planes = [&across, &across_precision, &down, &down_precision];
        tile.write(&mut rows, planes, |[x, x_precision, y, y_precision]| {
            [gaussian(x, x_precision), gaussian(y, y_precision)]
        });
        stop.check()
    })?;
    Ok(costs)
}

/// A slope is carried across a gap as far as it stays steady on the two shores.
pub(super) fn add_bridges(
    fringes: &Fringes,
    guide: &Guide,
    survey: &Survey,
    bridges: &[[u32; 2]],
    costs: &mut Vec<EdgeCost>,
) {
    let cols = fringes.shape[1];
    costs.par_extend(bridges.par_iter().map(|ends| {
        let [p, q] = ends.map(|end| end as usize);
        let (right, down) = ((q % cols) as f32 - (p % cols) as f32, (q / cols - p / cols) as f32);
        let length = right.hypot(down);
        let [(slope_p, variance_p), (slope_q, variance_q)] = [p, q].map(|pixel| {
            let block = pixel / cols / BLOCK * cols.div_ceil(BLOCK) + pixel % cols / BLOCK;
            let [x, y] = survey
                .slopes
                .each_ref()
                .map(|slope| fast::atan2(slope.im.values[block], slope.re.values[block]));
            ((x * right + y * down) / length, survey.slope_variance.values[block])
        });
        let slope = 0.5 * (slope_p + slope_q);
        let doubt = 0.5 * (variance_p + variance_q + (slope_p - slope_q).powi(2)) + 1e-6;
        let steady = (SLOPE_REACH * slope).powi(2);
        let rise = slope * length * steady / (steady + length * length * doubt);
        let spread = variance(fringes.precisions[p])
            + variance(fringes.precisions[q])
            + 1.0
            + length * (0.1 + doubt);
        gaussian((rise - (guide.at(q) - guide.at(p))) / TAU, BRIDGE_WEIGHT / spread)
    }));
}
