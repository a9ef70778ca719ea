//! Local means.

use super::{Plane, Tile, by_tiles};
use crate::error::{Result, Stop, require};

/// The mean around each pixel, under a Gaussian of this variance (1 to 8) times the `weights`.
/// Without weights, the positive values count. It is zero where nothing counts.
pub fn local_mean(
    shape: [usize; 2],
    values: &[f32],
    weights: Option<&[f32]>,
    variance: usize,
    stop: &Stop,
) -> Result<Vec<f32>> {
    let sized = |plane: &[f32]| shape[0].checked_mul(shape[1]) == Some(plane.len());
    require(sized(values) && weights.is_none_or(sized), "the values must fill the image")?;
    require((1..=8).contains(&variance), "the variance must be from 1 to 8")?;
    by_tiles(shape, (2 * variance).next_multiple_of(4), stop, |tile| {
        let weights = match weights {
            Some(weights) => tile.read(weights, |weight| weight),
            None => tile.read(values, |value| f32::from(value > 0.0)),
        };
        tile.read(values, |value| value).averaged(&weights, variance)
    })
}

/// The mean around each pixel, under a Gaussian of some seven pixels' deviation.
pub fn wide_mean(shape: [usize; 2], values: &[f32], stop: &Stop) -> Result<Vec<f32>> {
    require(
        shape[0].checked_mul(shape[1]) == Some(values.len()),
        "the values must fill the image",
    )?;
    let sums = Tile::block_sums(shape, stop, |tile| {
        [tile.read(values, |value| value), Plane::filled(tile.shape, 1.0)]
    })?;
    let [sums, counts] = sums.map(|blocks| blocks.blurred(3));
    let means = combine!(|sums, counts| sums / counts);
    by_tiles(shape, 0, stop, |tile| tile.enlarge(&means))
}
