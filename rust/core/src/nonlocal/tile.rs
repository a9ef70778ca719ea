//! The planes of one tile, copied so that a row of all of them lies together.
//!
//! Callers cut large images into tiles of any size. These much smaller ones are the kernel's own:
//! their rows have a fixed width, which makes every stride in the inner loops a constant.

use crate::memory::Aligned;

/// The most rows and columns that a tile answers for.
pub(super) const CORE: [usize; 2] = [128, 64];
/// The columns on the left of the core.
pub(super) const LEFT: usize = 32;
/// The right has room for the reach, and for rows that are rounded up to whole runs. An odd number
/// of cache lines keeps the planes of a pixel from competing for the same ones.
pub(super) const WIDTH: usize = LEFT + CORE[1] + 48;
/// The floats in a vector, and the 16-bit integers.
pub(super) const LANES: usize = 8;
pub(super) const RUN: usize = 16;

pub(super) type Lanes = [f32; LANES];

#[inline(always)]
pub(super) fn run<T: Copy + Default, const N: usize>(values: &[T], at: usize) -> [T; N] {
    let mut run = [T::default(); N];
    run.copy_from_slice(&values[at..at + N]);
    run
}

#[inline(always)]
pub(super) fn each<T: Copy + Default, const N: usize>(f: impl Fn(usize) -> T) -> [T; N] {
    let mut lanes = [T::default(); N];
    for (lane, value) in lanes.iter_mut().enumerate() {
        *value = f(lane);
    }
    lanes
}

/// The part of an image of this `shape` that a tile answers for.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub shape: [usize; 2],
    pub corner: [usize; 2],
    pub size: [usize; 2],
}

impl Place {
    /// Tiles of about equal size.
    pub fn all(shape: [usize; 2]) -> impl Iterator<Item = Self> {
        let [height, width] = Self::largest(shape);
        (0..shape[0]).step_by(height).flat_map(move |row| {
            (0..shape[1]).step_by(width).map(move |col| Self {
                shape,
                corner: [row, col],
                size: [height.min(shape[0] - row), width.min(shape[1] - col)],
            })
        })
    }

    pub fn largest(shape: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|axis| {
            let side = shape[axis].max(1);
            side.div_ceil(side.div_ceil(CORE[axis])).next_multiple_of(LANES)
        })
    }
}

/// By row, then plane, then column. Rows and columns count from the core's corner.
pub(super) struct Tile {
    pub planes: usize,
    /// The rows above the core, and below it.
    reach: usize,
    values: Aligned<f32>,
}

impl Tile {
    pub fn new(planes: usize, height: usize, reach: usize) -> Self {
        // The row beyond lets a slice of all planes begin at any column.
        let values = Aligned::zeroed((height + 2 * reach + 1) * planes * WIDTH);
        Self { planes, reach, values }
    }

    #[inline(always)]
    fn at(&self, row: isize, col: isize) -> usize {
        self.reach.wrapping_add_signed(row) * self.planes * WIDTH + LEFT.wrapping_add_signed(col)
    }

    /// Everything from this place on: plane `p` of it lies `p * WIDTH` further.
    #[inline(always)]
    pub fn tail(&self, row: isize, col: isize) -> &[f32] {
        &self.values[self.at(row, col)..]
    }

    #[inline(always)]
    pub fn tail_mut(&mut self, row: isize, col: isize) -> &mut [f32] {
        let at = self.at(row, col);
        &mut self.values[at..]
    }

    /// The planes of each row in turn, from the topmost.
    pub fn rows_mut(&mut self, place: Place) -> impl Iterator<Item = &mut [f32]> {
        self.values.chunks_mut(self.planes * WIDTH).take(place.size[0] + 2 * self.reach)
    }

    /// Fills the planes from `first` on with those of the image; zero outside it.
    pub fn load(&mut self, first: usize, image: &[f32], place: Place) {
        let (Place { shape: [rows, cols], corner, .. }, reach) = (place, self.reach);
        let span = corner[1].saturating_sub(LEFT)..cols.min(corner[1] + WIDTH - LEFT);
        for (row, lines) in (corner[0]..).zip(self.rows_mut(place)) {
            for (line, image) in lines.chunks_mut(WIDTH).skip(first).zip(image.chunks(rows * cols))
            {
                line.fill(0.0);
                if let Some(source) = row.checked_sub(reach).filter(|&source| source < rows) {
                    line[span.start + LEFT - corner[1]..][..span.len()]
                        .copy_from_slice(&image[source * cols..][span.clone()]);
                }
            }
        }
    }

    /// Copies the core into the planes of an image.
    pub fn store(&self, image: &mut [f32], Place { shape: [rows, cols], corner, size }: Place) {
        for (plane, image) in image.chunks_mut(rows * cols).enumerate() {
            for (row, line) in (0..).zip(image.chunks_mut(cols).skip(corner[0]).take(size[0])) {
                line[corner[1]..][..size[1]]
                    .copy_from_slice(&self.tail(row, 0)[plane * WIDTH..][..size[1]]);
            }
        }
    }
}
