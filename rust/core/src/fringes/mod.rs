//! Unwrapping an image of noisy angles, each with a precision.
//!
//! 1. `survey`: where is there signal, and how does it slope?
//! 2. `costs`: a convex cost on each edge of the grid and on each bridge across a gap.
//! 3. [`crate::cycles`]: their exact minimum.
//! 4. `plate` and `surface`: a smooth surface through it; each pixel takes the cycle nearest to
//!    what its neighbours predict.
//! 5. `regions`: connected parts of the pixels that are not in doubt.
//!
//! ```
//! use fringecut_core::fringes::Fringes;
//! use fringecut_core::{Stop, cycles::Solver};
//!
//! let angles: Vec<f32> = (0..400).map(|at| (at % 20) as f32 % std::f32::consts::TAU).collect();
//! let fringes = Fringes::new([20, 20], &angles, &[9.0; 400])?;
//! let (unwrapped, _trusted) = fringes.unwrap(Solver::Flow, &Stop::default())?;
//! assert!((unwrapped[19] - unwrapped[0] - 19.0).abs() < 1e-4);
//! # Ok::<(), fringecut_core::Error>(())
//! ```

mod calibration;
mod costs;
mod guide;
mod phasors;
mod plate;
mod regions;
mod sums;
mod surface;
mod survey;

use std::f32::consts::TAU;

use rayon::prelude::*;

pub use phasors::{angles_of, steadiness};
pub use regions::label_regions;

use crate::cycles::{Growth, Mesh, Solver};
use crate::error::{Result, Stop, require};
use survey::Survey;

/// Angles in radians, and their precisions in inverse square radians. Precision zero is no data.
/// Only the ratios of the precisions need be right: their scale is checked against the angles.
#[derive(Debug, Clone, Copy)]
pub struct Fringes<'a> {
    shape: [usize; 2],
    angles: &'a [f32],
    precisions: &'a [f32],
}

impl<'a> Fringes<'a> {
    /// Checks sizes, and that every value is finite and in range.
    pub fn new(shape: [usize; 2], angles: &'a [f32], precisions: &'a [f32]) -> Result<Self> {
        let sized = shape[0].checked_mul(shape[1]) == Some(angles.len())
            && precisions.len() == angles.len();
        require(sized && !angles.is_empty(), "angles and precisions must fill the image")?;
        let sound = |(angles, precisions): (&[f32], &[f32])| {
            let pairs = angles.iter().zip(precisions);
            pairs.fold(true, |all, (angle, precision)| {
                all & (angle.abs() < 1e7) & (0.0..1e6).contains(precision)
            })
        };
        let chunks = angles.par_chunks(1 << 16).zip(precisions.par_chunks(1 << 16));
        require(chunks.all(sound), "angles must be below 1e7, and precisions from 0 to 1e6")?;
        Ok(Self { shape, angles, precisions })
    }

    /// The angles plus whole turns (NaN without data), and which of them can be trusted.
    pub fn unwrap(&self, solver: Solver, stop: &Stop) -> Result<(Vec<f32>, Vec<bool>)> {
        let survey = Survey::new(self, stop)?;
        let (kept, guide) = survey.select(self, stop)?;
        let (mesh, costs) = rayon::join(
            || Mesh::bridged(self.shape, kept, stop),
            || costs::of_grid(self, &guide, &survey, stop),
        );
        let (mesh, mut costs) = (mesh?, costs?);
        costs::add_bridges(self, &guide, &survey, mesh.bridges(), &mut costs);
        drop(survey);
        let cycles = mesh.minimize(&mut costs, &Growth::linear(), solver, stop)?;
        drop(costs);
        let unwrap = |(pixel, cycle): (usize, i32)| guide.at(pixel) + TAU * cycle as f32;
        let unwrapped: Vec<f32> = cycles.into_par_iter().enumerate().map(unwrap).collect();
        surface::settle(self, &unwrapped, mesh.kept(), true, stop)
    }

    /// Which of the angles, taken as already unwrapped, can be trusted.
    pub fn assess(&self, stop: &Stop) -> Result<Vec<bool>> {
        let (kept, _) = Survey::new(self, stop)?.select(self, stop)?;
        Ok(surface::settle(self, self.angles, &kept, false, stop)?.1)
    }

    /// The angles at the `kept` pixels, taken as unwrapped, with the rest on the cycle nearest to
    /// an interpolation between them.
    pub fn complete(&self, kept: &[bool], stop: &Stop) -> Result<Vec<f32>> {
        require(kept.len() == self.angles.len(), "the mask must have the image's shape")?;
        surface::complete(self, kept, stop)
    }
}
