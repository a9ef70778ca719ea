//! How a tile reads its part of an image, and writes its part of an output.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::steps::Source;
use crate::cycles::{EdgeCost, gaussian_costs};
use crate::error::{Result, check_range, check_shape};
use crate::memory::collected;

/// Rows and columns.
pub(super) type Area = [Range<usize>; 2];

/// A tile reads `outer`, and writes its `core`. Both begin on a border of the blocks.
#[derive(Debug, Clone)]
pub struct Tile {
    /// The rows and columns that it writes.
    pub core: Area,
    /// The core and its overlap.
    pub outer: Area,
}

/// A whole image that a formula writes.
#[derive(Debug)]
pub enum Target<'a> {
    /// Numbers.
    Floats(&'a mut [f32]),
    /// Whether the value is other than zero.
    Flags(&'a mut [bool]),
    /// [`EdgeCost::gaussian`] about the value, under the weights of another step.
    Costs {
        /// The number of that step.
        weights: usize,
        /// One for each pixel.
        costs: &'a mut [EdgeCost],
    },
}

/// Where the image of a step goes.
#[derive(Debug)]
pub struct Output<'a> {
    /// The number of the step.
    pub of: usize,
    /// The side of its blocks, which is 1 for pixels.
    pub side: usize,
    /// The whole image.
    pub target: Target<'a>,
}

pub(super) fn in_blocks(area: &Area, side: usize) -> Area {
    area.clone().map(|span| span.start.div_ceil(side)..span.end.div_ceil(side))
}

impl Tile {
    pub(super) fn check(&self, shape: [usize; 2]) -> Result<()> {
        for ((core, outer), length) in self.core.iter().zip(&self.outer).zip(shape) {
            check_range("the end of a tile", outer.end, outer.start..=length)?;
            check_range("the start of a tile's core", core.start, outer.start..=outer.end)?;
            check_range("the end of a tile's core", core.end, core.start..=outer.end)?;
        }
        Ok(())
    }
}

impl Source<'_> {
    pub(super) fn check(&self, shape: [usize; 2]) -> Result<()> {
        match self {
            Self::Floats(values) => check_shape("an input", values.len(), &shape),
            Self::Flags(flags) => check_shape("an input", flags.len(), &shape),
            Self::Ones => Ok(()),
        }
    }

    /// Copies an area of the image, which has `width` columns.
    pub(super) fn read(&self, width: usize, [rows, cols]: Area, output: &mut [f32]) {
        for (row, line) in rows.zip(output.chunks_mut(cols.len().max(1))) {
            let span = row * width + cols.start..row * width + cols.end;
            match self {
                Self::Floats(values) => line.copy_from_slice(&values[span]),
                Self::Flags(flags) => {
                    line.iter_mut().zip(&flags[span]).for_each(|(x, &flag)| *x = f32::from(flag));
                }
                Self::Ones => line.fill(1.0),
            }
        }
    }
}

/// An output that several tiles write at once. Each row has a lock of its own.
pub(super) struct SharedOutput<'a> {
    pub of: usize,
    /// The step that has the weights of costs, or else `of` again.
    pub weights: usize,
    pub side: usize,
    rows: Vec<Mutex<Target<'a>>>,
}

impl<'a> SharedOutput<'a> {
    pub fn new(Output { of, side, target }: Output<'a>, shape: [usize; 2]) -> Result<Self> {
        check_range("the side of a block", side, 1..=usize::MAX)?;
        let shape = shape.map(|length| length.div_ceil(side));
        let (weights, rows) = match target {
            Target::Floats(values) => (of, split(values, shape, Target::Floats)?),
            Target::Flags(flags) => (of, split(flags, shape, Target::Flags)?),
            Target::Costs { weights, costs } => {
                (weights, split(costs, shape, |costs| Target::Costs { weights, costs })?)
            }
        };
        Ok(Self { of, weights, side, rows })
    }

    /// Writes the core of images that cover the tile's outer area.
    pub fn write(&self, tile: &Tile, values: &[f32], weights: &[f32]) -> Result<()> {
        let [[rows, cols], outer] =
            [&tile.core, &tile.outer].map(|area| in_blocks(area, self.side));
        check_shape("an output's step", values.len(), &[outer[0].len(), outer[1].len()])?;
        check_shape("an output's weights", weights.len(), &[values.len()])?;
        for (row, target) in self.rows.iter().enumerate().take(rows.end).skip(rows.start) {
            let first = (row - outer[0].start) * outer[1].len() + cols.start - outer[1].start;
            let (values, weights) =
                (&values[first..][..cols.len()], &weights[first..][..cols.len()]);
            match &mut *target.lock().unwrap_or_else(PoisonError::into_inner) {
                Target::Floats(line) => line[cols.clone()].copy_from_slice(values),
                Target::Flags(line) => {
                    line[cols.clone()]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(flag, &x)| *flag = x != 0.0);
                }
                Target::Costs { costs, .. } => {
                    gaussian_costs(values, weights, &mut costs[cols.clone()])?;
                }
            }
        }
        Ok(())
    }
}

fn split<'a, T>(
    image: &'a mut [T],
    shape: [usize; 2],
    target: impl Fn(&'a mut [T]) -> Target<'a>,
) -> Result<Vec<Mutex<Target<'a>>>> {
    check_shape("an output", image.len(), &shape)?;
    Ok(collected(image.chunks_mut(shape[1].max(1)).map(|row| Mutex::new(target(row)))))
}
