//! Angles as weighted unit vectors, and local statistics of them.

use multiversion::multiversion;
use rayon::prelude::*;

use super::Fringes;
use crate::error::{Result, Stop};
use crate::fast;
use crate::image::{Plane, by_tiles};

/// To the right, then down: the order of a pixel's two edges.
pub(super) const STEPS: [[isize; 2]; 2] = [[0, 1], [1, 0]];

/// A complex image.
pub(super) struct Phasors {
    pub re: Plane,
    pub im: Plane,
}

impl Phasors {
    pub fn new(angles: &Plane, lengths: &Plane) -> Self {
        Self {
            re: combine!(|angles, lengths| lengths * fast::cos(fast::wrap(angles))),
            im: combine!(|angles, lengths| lengths * fast::sin(fast::wrap(angles))),
        }
    }

    /// Each pixel's neighbour at `step` times its own conjugate: the angle is their difference.
    pub fn products(&self, step: [isize; 2]) -> Self {
        let (Self { re, im }, Self { re: next_re, im: next_im }) =
            (self, self.map(|part| part.shifted(step)));
        Self {
            re: combine!(|re, im, next_re, next_im| next_re * re + next_im * im),
            im: combine!(|re, im, next_re, next_im| next_im * re - next_re * im),
        }
    }

    pub fn map(&self, f: impl Fn(&Plane) -> Plane) -> Self {
        Self { re: f(&self.re), im: f(&self.im) }
    }

    pub fn angles(&self) -> Plane {
        let Self { re, im } = self;
        combine!(|re, im| fast::atan2(im, re))
    }

    pub fn powers(&self) -> Plane {
        let Self { re, im } = self;
        combine!(|re, im| re * re + im * im)
    }
}

/// The angle of each complex number; NaN where it is zero or not finite.
pub fn angles_of(numbers: &[[f32; 2]]) -> Vec<f32> {
    let mut angles = vec![0.0; numbers.len()];
    angles
        .par_chunks_mut(1 << 14)
        .zip(numbers.par_chunks(1 << 14))
        .for_each(|(angles, numbers)| measure(numbers, angles));
    angles
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn measure(numbers: &[[f32; 2]], angles: &mut [f32]) {
    for (angle, &[re, im]) in angles.iter_mut().zip(numbers) {
        let known = re.is_finite() & im.is_finite() & ((re != 0.0) | (im != 0.0));
        *angle = if known { fast::atan2(im, re) } else { f32::NAN };
    }
}

/// How much a pixel counts in a mean of phasors. It levels off, so that no few pixels decide.
pub(super) fn influence(precisions: &Plane) -> Plane {
    const HALF_AT: f32 = 4.0;
    combine!(|precisions| precisions / (precisions + HALF_AT))
}

/// The product of each pixel's value and its neighbour's.
pub(super) fn paired(own: &Plane, step: [isize; 2]) -> Plane {
    let next = own.shifted(step);
    combine!(|own, next| own * next)
}

/// The mean resultant length of the angles about their local ramp, from 0 (noise) to 1. The
/// precisions weigh the pixels, and a pixel without neighbours gets a middling value. Ramps
/// gentler than `steep` radians a pixel count only in proportion.
pub fn steadiness(fringes: &Fringes, steep: f32, stop: &Stop) -> Result<Vec<f32>> {
    const VARIANCE: usize = 3;
    const NOISE_POWER: f32 = 0.04;
    by_tiles(fringes.shape, 8, stop, |tile| {
        let lengths = tile.read(fringes.precisions, |length| length);
        let phasors = Phasors::new(&tile.read(fringes.angles, |angle| angle), &lengths);
        let [(x_power, x_slope, x_total), (y_power, y_slope, y_total)] = STEPS.map(|step| {
            let sums = phasors.products(step).map(|part| part.blurred(VARIANCE));
            (sums.powers(), sums.angles(), paired(&lengths, step).blurred(VARIANCE))
        });
        combine!(|x_power, y_power, x_slope, y_slope, x_total, y_total| {
            let share =
                fast::clamp((x_slope.abs() + y_slope.abs() + 1e-9) / (steep + 1e-9), 0.0, 1.0);
            let steady = ((x_power + y_power + 0.25e-12)
                / (x_total * x_total + y_total * y_total + 1e-12))
                .min(1.0);
            // Less what noise alone would give. A difference carries the noise of two pixels.
            share * ((steady - NOISE_POWER) / (1.0 - NOISE_POWER)).max(1e-3).sqrt().sqrt()
        })
    })
}
