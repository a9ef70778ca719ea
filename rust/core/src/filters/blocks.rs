//! From pixels to square blocks by summing, and back by bilinear interpolation.

use multiversion::multiversion;

use super::image::Image;
use crate::error::{Result, check_range, check_shape};
use crate::memory::{collected, zeros};

/// It keeps a pixel's place between two blocks exact in single precision.
const MAX_SIDE: usize = 1 << 20;

impl Image<'_> {
    /// Writes the sums over blocks of `side` by `side` pixels. Those at the far borders may be
    /// smaller.
    pub fn block_sums(&self, side: usize, output: &mut [f32]) -> Result<()> {
        check_range("the side of a block", side, 1..=MAX_SIDE)?;
        let shape = [self.rows, self.cols].map(|length| length.div_ceil(side));
        check_shape("the output", output.len(), &shape)?;
        sum_blocks(self, side, shape[1], output);
        Ok(())
    }

    /// Takes each value to lie at the centre of a block of `side` pixels, and writes their
    /// interpolation onto an image of `shape`. Beyond the outermost centres the values stay level.
    pub fn enlarge(&self, side: usize, shape: [usize; 2], output: &mut [f32]) -> Result<()> {
        check_range("the side of a block", side, 1..=MAX_SIDE)?;
        check_range("the rows of the enlarged image", shape[0], 0..=self.rows * side)?;
        check_range("the columns of the enlarged image", shape[1], 0..=self.cols * side)?;
        check_shape("the output", output.len(), &shape)?;
        interpolate(self, side, shape[1], output);
        Ok(())
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sum_blocks(image: &Image, side: usize, blocks: usize, output: &mut [f32]) {
    let mut columns = zeros::<f32>(blocks * side);
    for (top, sums) in (0..image.rows).step_by(side).zip(output.chunks_mut(blocks.max(1))) {
        columns[..image.cols].copy_from_slice(image.row(top));
        for row in top + 1..image.rows.min(top + side) {
            columns.iter_mut().zip(image.row(row)).for_each(|(sum, value)| *sum += value);
        }
        // With the usual side a constant, the sums are vectorised.
        match side {
            4 => sum_across(&columns, 4, sums),
            _ => sum_across(&columns, side, sums),
        }
    }
}

#[inline(always)]
fn sum_across(columns: &[f32], side: usize, sums: &mut [f32]) {
    for (sum, block) in sums.iter_mut().zip(columns.chunks_exact(side)) {
        *sum = block.iter().sum();
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn interpolate(blocks: &Image, side: usize, cols: usize, output: &mut [f32]) {
    let columns = collected((0..cols).map(|col| Between::centres(col, side, blocks.cols)));
    let widen = |row: usize, line: &mut [f32]| {
        let values = blocks.row(row);
        for (value, at) in line.iter_mut().zip(&columns) {
            *value = at.mix(values[at.before], values[at.after]);
        }
    };
    // The two rows of blocks between which the present row lies, each widened once.
    let (mut upper, mut lower, mut held) = (zeros::<f32>(cols), zeros::<f32>(cols), None);
    for (row, line) in output.chunks_mut(cols.max(1)).enumerate() {
        let at = Between::centres(row, side, blocks.rows);
        if held != Some(at.before) {
            if held.is_none() {
                widen(at.before, &mut lower);
            }
            std::mem::swap(&mut upper, &mut lower);
            widen(at.after, &mut lower);
            held = Some(at.before);
        }
        for (value, (&above, &below)) in line.iter_mut().zip(upper.iter().zip(&lower)) {
            *value = at.mix(above, below);
        }
    }
}

/// The two blocks between whose centres a pixel lies, and the weight of the second.
#[derive(Clone, Copy)]
struct Between {
    before: usize,
    after: usize,
    share: f32,
}

impl Between {
    fn centres(pixel: usize, side: usize, blocks: usize) -> Self {
        // In half pixels from the first centre.
        let place = (2 * pixel + 1).saturating_sub(side);
        let before = place / (2 * side);
        let share = (place % (2 * side)) as f32 / (2 * side) as f32;
        Self { before, after: (before + 1).min(blocks - 1), share }
    }

    #[inline(always)]
    fn mix(&self, before: f32, after: f32) -> f32 {
        before + self.share * (after - before)
    }
}
