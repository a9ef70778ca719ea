//! The scale of the precisions, checked against the noise that the angles show.

use super::Fringes;
use crate::fast::{self, nearest};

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
    let mut surprises: Vec<f32> =
        (0..kept.len()).step_by((kept.len() >> 12) | 1).filter_map(surprise).collect();
    let middle = surprises.len() / 2;
    (middle >= 32)
        .then(|| *surprises.select_nth_unstable_by(middle, f32::total_cmp).1 / MEDIAN_CHI_SQUARE)
}

/// What the precisions must be multiplied by to explain the noise that the angles show.
pub(super) fn calibration(fringes: &Fringes, unwrapped: &[f32], kept: &[bool]) -> f32 {
    let [Some(fine), middle, coarse] = [1, 2, 4].map(|lag| detail(fringes, unwrapped, kept, lag))
    else {
        return 1.0;
    };
    // Correlated noise shows only at a wider lag. Relief grows with the lag, and noise levels off.
    let levelled = middle.zip(coarse).map_or(0.0, |(middle, coarse)| (4.0 * middle - coarse) / 3.0);
    let seen = fast::clamp(1.0 / fine.max(levelled), 1e-3, 1e6);
    // Rough ground passes for noise, so stated precisions that are somewhat higher are let stand.
    fast::clamp(1.0, seen, 2.5 * seen)
}
