//! The last step: each pixel takes the cycle nearest to what its neighbours predict, and is in
//! doubt when the next nearest is almost as likely.

use std::f32::consts::{PI, TAU};

use rayon::prelude::*;

use super::Fringes;
use super::calibration::calibration;
use super::plate::{logistic, predict};
use crate::error::{Result, Stop};
use crate::fast::{self, nearest};
use crate::image::{Plane, Tile, by_tiles, tiles};

const HALO: usize = 12;
/// The most doubt that a trusted pixel may have, and that its neighbours may have on average.
const OWN_DOUBT: f32 = 0.01;
const SHARED_DOUBT: f32 = 0.02;
/// The largest share of its neighbours that may lie over a quarter turn off. In noise, half do.
const ASTRAY: f32 = 0.2;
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
    combine!(|angles, kept, sums, nearby, backdrop| if kept > 0.0 {
        angles
    } else {
        (sums + 0.02 * backdrop) / (nearby + 0.02)
    })
}

pub(super) fn complete(fringes: &Fringes, kept: &[bool], stop: &Stop) -> Result<Vec<f32>> {
    let backdrop = backdrop(fringes.shape, fringes.angles, kept, stop)?;
    by_tiles(fringes.shape, HALO, stop, |tile| {
        let surface = filled(tile, fringes.angles, &tile.read(kept, f32::from), &backdrop);
        let angles = tile.read(fringes.angles, |angle| angle);
        combine!(|angles, surface| nearest(angles, surface))
    })
}

/// The final angles, moved to their best cycle if `snap`, and which can be trusted.
pub(super) fn settle(
    fringes: &Fringes,
    unwrapped: &[f32],
    kept: &[bool],
    snap: bool,
    stop: &Stop,
) -> Result<(Vec<f32>, Vec<bool>)> {
    let (backdrop, scale) = rayon::join(
        || backdrop(fringes.shape, unwrapped, kept, stop),
        || calibration(fringes, unwrapped, kept),
    );
    let (backdrop, tiles) = (backdrop?, tiles(fringes.shape, HALO));
    let (mut output, mut trusted) = (vec![0.0; kept.len()], vec![false; kept.len()]);
    let hands =
        Tile::deal(&tiles, &mut output).into_par_iter().zip(Tile::deal(&tiles, &mut trusted));
    hands.zip(&tiles).with_max_len(1).try_for_each(|((mut output, mut trusted), tile)| {
        let (kept, angles) = (tile.read(kept, f32::from), tile.read(fringes.angles, |angle| angle));
        let precisions =
            tile.read(fringes.precisions, |precision| (scale * precision).min(MAX_PRECISION));
        let start = filled(tile, unwrapped, &kept, &backdrop);
        let (prediction, uncertainty) = predict(&angles, &precisions, &start, &kept, stop)?;
        let settled = match snap {
            // The less certain the prediction, the more it takes to overrule the graph.
            true => combine!(|angles, start, prediction, uncertainty, kept| {
                let lean = kept * fast::clamp(4.0 * (uncertainty - 0.2), 0.0, PI);
                nearest(
                    angles,
                    prediction + fast::clamp(nearest(angles, start) - prediction, -lean, lean),
                )
            }),
            false => angles,
        };
        let doubt = combine!(|settled, prediction, uncertainty, precisions| {
            let margin = (PI - (settled - prediction).abs()).max(0.0);
            f32::from(precisions > 0.0) * logistic(TAU * margin / (uncertainty + 0.3))
        });
        let shared = doubt.blurred(1);
        let astray =
            combine!(|settled, prediction| f32::from((settled - prediction).abs() > 0.5 * PI))
                .averaged(&combine!(|precisions| f32::from(precisions > 0.0)), 3);
        let sure = combine!(|doubt, shared, astray, kept| f32::from(
            (doubt < OWN_DOUBT) & (shared < SHARED_DOUBT) & (astray < ASTRAY)
        ) * kept);
        tile.write(&mut trusted, [&sure], |[sure]| sure > 0.0);
        tile.write(&mut output, [&settled, &precisions], |[angle, precision]| {
            if precision > 0.0 { angle } else { f32::NAN }
        });
        Ok(())
    })?;
    Ok((output, trusted))
}
