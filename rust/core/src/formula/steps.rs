//! The steps of a formula. `of` is the number of an earlier step.

use super::functions::Function;
use crate::quadratic::{Effort, Tap};

/// A whole image that a formula reads.
#[derive(Debug, Clone, Copy)]
pub enum Source<'a> {
    /// Numbers.
    Floats(&'a [f32]),
    /// Truth values, which are read as 1 and 0.
    Flags(&'a [bool]),
    /// 1 at every pixel, and so 0 only outside the tile.
    Ones,
}

/// One step. Its image is of pixels, or of square blocks of them.
#[derive(Debug, Clone)]
#[allow(missing_docs)] // The variants say what their fields are.
pub enum Step<'a> {
    /// The same number everywhere. Only [`Step::Pointwise`] takes it.
    Number(f32),
    /// The tile's part of an image of blocks of this side, which is 1 for pixels.
    Read { source: Source<'a>, side: usize },
    /// A function of each pixel.
    Pointwise { function: Function, of: Vec<usize> },
    /// See [`crate::filters::Image::shift`]. With both lags negated by `wrapping_neg`, it
    /// looks up and to the left.
    Shift { of: usize, by: [usize; 2] },
    /// See [`crate::filters::Image::blur`].
    Blur { of: usize, variance: usize },
    /// See [`crate::quadratic::differences`].
    Differences { of: usize, taps: Vec<Tap> },
    /// From pixels to blocks. See [`crate::filters::Image::block_sums`].
    BlockSums { of: usize, side: usize },
    /// From blocks to pixels. See [`crate::filters::Image::enlarge`].
    Enlarge { of: usize },
    /// See [`crate::quadratic::Field`]. Each of the `stencils` has its image of `weights`.
    Smooth {
        start: usize,
        precision: usize,
        targets: usize,
        stencils: Vec<Vec<Tap>>,
        weights: Vec<usize>,
        effort: Effort,
    },
}

impl Step<'_> {
    /// The earlier steps that it takes.
    pub(super) fn operands(&self) -> Vec<usize> {
        match self {
            Self::Number(_) | Self::Read { .. } => Vec::new(),
            Self::Pointwise { of, .. } => of.clone(),
            Self::Shift { of, .. }
            | Self::Blur { of, .. }
            | Self::Differences { of, .. }
            | Self::BlockSums { of, .. }
            | Self::Enlarge { of } => vec![*of],
            Self::Smooth { start, precision, targets, weights, .. } => {
                [&[*start, *precision, *targets], &weights[..]].concat()
            }
        }
    }
}
