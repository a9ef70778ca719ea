//! The planes of one tile, copied so that they stay in cache.
//!
//! Callers cut large images into tiles of any size. These much smaller ones are the kernel's own:
//! their rows have a fixed width, which makes every stride in the inner loops a constant.

use crate::memory::zeros;

use std::ops::Range;

pub(super) const OVERLAP: usize = 32;
pub(super) const CORE: [usize; 2] = [48, 64];
/// Not a power of two, or the planes of a pixel would all compete for the same lines of cache.
pub(super) const WIDTH: usize = CORE[1] + 2 * OVERLAP + LANES;
const HEIGHT: usize = CORE[0] + 2 * OVERLAP;
pub(super) const LANES: usize = 8;

pub(super) type Lanes = [f32; LANES];
pub(super) type Area = [Range<usize>; 2];

pub(super) fn core() -> Area {
    CORE.map(|side| OVERLAP..OVERLAP + side)
}

#[inline(always)]
pub(super) fn lanes(values: &[f32], at: usize) -> Lanes {
    let mut lanes = [0.0; LANES];
    lanes.copy_from_slice(&values[at..at + LANES]);
    lanes
}

#[inline(always)]
pub(super) fn each(f: impl Fn(usize) -> f32) -> Lanes {
    let mut lanes = [0.0; LANES];
    for (lane, value) in lanes.iter_mut().enumerate() {
        *value = f(lane);
    }
    lanes
}

/// By row, then plane, then column.
pub(super) struct Tile {
    pub planes: usize,
    pub values: Vec<f32>,
}

impl Tile {
    pub fn new(planes: usize) -> Self {
        Self { planes, values: zeros((HEIGHT + 1) * planes * WIDTH) }
    }

    #[inline(always)]
    pub fn at(&self, row: usize, plane: usize, col: usize) -> usize {
        (row * self.planes + plane) * WIDTH + col
    }

    /// Everything from this place on: plane `p` of it lies `p * WIDTH` further.
    #[inline(always)]
    pub fn tail(&self, row: usize, plane: usize, col: usize) -> &[f32] {
        &self.values[self.at(row, plane, col)..]
    }

    #[inline(always)]
    pub fn tail_mut(&mut self, row: usize, plane: usize, col: usize) -> &mut [f32] {
        let at = self.at(row, plane, col);
        &mut self.values[at..]
    }

    /// Fills the planes from `first` on with the tile whose core begins at `corner`; zero outside.
    pub fn load(
        &mut self,
        first: usize,
        image: &[f32],
        [rows, cols]: [usize; 2],
        corner: [usize; 2],
    ) {
        let span = corner[1].saturating_sub(OVERLAP)..cols.min(corner[1] + WIDTH - OVERLAP);
        for (plane, image) in (first..).zip(image.chunks(rows * cols)) {
            for row in 0..HEIGHT {
                let line = &mut self.tail_mut(row, plane, 0)[..WIDTH];
                line.fill(0.0);
                if let Some(source) =
                    (corner[0] + row).checked_sub(OVERLAP).filter(|&source| source < rows)
                {
                    line[span.start + OVERLAP - corner[1]..][..span.len()]
                        .copy_from_slice(&image[source * cols..][span.clone()]);
                }
            }
        }
    }

    /// Copies the core into the planes of an image.
    pub fn store(&self, image: &mut [f32], [rows, cols]: [usize; 2], corner: [usize; 2]) {
        let width = CORE[1].min(cols - corner[1]);
        for (plane, image) in image.chunks_mut(rows * cols).enumerate() {
            for (row, line) in image.chunks_mut(cols).skip(corner[0]).take(CORE[0]).enumerate() {
                line[corner[1]..][..width]
                    .copy_from_slice(&self.tail(OVERLAP + row, plane, OVERLAP)[..width]);
            }
        }
    }
}
