//! Overlapping tiles, each of which writes only its own core.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::plane::Plane;
use crate::error::{Result, Stop};

/// With its halo, a tile's working planes stay near the second-level cache.
const MAX_CORE: usize = 200;
/// The side of a block. Tiles begin on its multiples, so that their blocks are the image's.
pub(crate) const BLOCK: usize = 4;

#[derive(Debug, Clone)]
pub(crate) struct Tile {
    /// The rows and columns that the tile writes.
    pub core: [Range<usize>; 2],
    /// The first row and column that it reads.
    pub origin: [usize; 2],
    /// The size of what it reads.
    pub shape: [usize; 2],
    image_cols: usize,
}

/// Tiles of nearly equal size, in raster order. `halo` is a multiple of four.
pub(crate) fn tiles(shape: [usize; 2], halo: usize) -> Vec<Tile> {
    let spans = |side: usize| {
        let length = side.div_ceil(side.div_ceil(MAX_CORE).max(1)).next_multiple_of(BLOCK);
        (0..side).step_by(length.max(1)).map(move |start| start..side.min(start + length))
    };
    let tile = |core: [Range<usize>; 2]| {
        let origin = [0, 1].map(|axis| core[axis].start.saturating_sub(halo));
        let extent = [0, 1].map(|axis| shape[axis].min(core[axis].end + halo) - origin[axis]);
        Tile { core, origin, shape: extent, image_cols: shape[1] }
    };
    spans(shape[0])
        .flat_map(|rows| spans(shape[1]).map(move |cols| tile([rows.clone(), cols])))
        .collect()
}

impl Tile {
    /// The tile's window of an image, converted to floats.
    pub fn read<T: Copy>(&self, image: &[T], convert: impl Fn(T) -> f32) -> Plane {
        let mut values = Vec::with_capacity(self.shape[0] * self.shape[1]);
        for row in self.origin[0]..self.origin[0] + self.shape[0] {
            let line = &image[row * self.image_cols + self.origin[1]..][..self.shape[1]];
            values.extend(line.iter().map(|&value| convert(value)));
        }
        Plane { shape: self.shape, values }
    }

    /// Deals out an image: to each tile, the rows of its core.
    pub fn deal<'a, T>(tiles: &[Self], mut image: &'a mut [T]) -> Vec<Vec<&'a mut [T]>> {
        let mut hands: Vec<Vec<_>> = tiles.iter().map(|_| Vec::new()).collect();
        let mut first = 0;
        for band in tiles.chunk_by(|a, b| a.core[0] == b.core[0]) {
            for _ in band[0].core[0].clone() {
                for (tile, hand) in band.iter().zip(&mut hands[first..]) {
                    hand.extend(image.split_off_mut(..tile.core[1].len()));
                }
            }
            first += band.len();
        }
        hands
    }

    /// Writes the cores of some planes into the rows that were dealt to this tile.
    pub fn write<T, const N: usize>(
        &self,
        rows: &mut [&mut [T]],
        planes: [&Plane; N],
        convert: impl Fn([f32; N]) -> T,
    ) {
        for (row, line) in self.core[0].clone().zip(rows) {
            let sources = planes.map(|plane| {
                &plane.row(row - self.origin[0])[self.core[1].start - self.origin[1]..]
                    [..line.len()]
            });
            for (col, value) in line.iter_mut().enumerate() {
                *value = convert(std::array::from_fn(|plane| sources[plane][col]));
            }
        }
    }

    /// The sums over blocks of four by four pixels of the planes that `planes` makes of each tile.
    pub fn block_sums<const N: usize>(
        shape: [usize; 2],
        stop: &Stop,
        planes: impl Fn(&Self) -> [Plane; N] + Sync,
    ) -> Result<[Plane; N]> {
        let blocks = shape.map(|side| side.div_ceil(BLOCK));
        let sums = Mutex::new(std::array::from_fn(|_| Plane::filled(blocks, 0.0)));
        tiles(shape, BLOCK).par_iter().try_for_each(|tile| {
            let parts = planes(tile).map(|plane| plane.block_sums::<BLOCK>());
            let [rows, cols] =
                tile.core.clone().map(|span| span.start / BLOCK..span.end.div_ceil(BLOCK));
            let [top, left] = tile.origin.map(|first| first / BLOCK);
            for (sums, part) in
                sums.lock().unwrap_or_else(PoisonError::into_inner).iter_mut().zip(&parts)
            {
                for row in rows.clone() {
                    let line = &part.row(row - top)[cols.start - left..cols.end - left];
                    sums.values[row * blocks[1]..][cols.clone()].copy_from_slice(line);
                }
            }
            stop.check()
        })?;
        Ok(sums.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// A plane of blocks, interpolated onto this tile's window.
    pub fn enlarge(&self, blocks: &Plane) -> Plane {
        blocks.enlarged(BLOCK, self.origin, self.shape)
    }
}

/// An image whose every tile is the core of what `plane` makes of it.
pub(crate) fn by_tiles(
    shape: [usize; 2],
    halo: usize,
    stop: &Stop,
    plane: impl Fn(&Tile) -> Plane + Sync,
) -> Result<Vec<f32>> {
    let (tiles, mut output) = (tiles(shape, halo), vec![0.0; shape[0] * shape[1]]);
    Tile::deal(&tiles, &mut output).into_par_iter().zip(&tiles).try_for_each(
        |(mut rows, tile)| {
            tile.write(&mut rows, [&plane(tile)], |[value]| value);
            stop.check()
        },
    )?;
    Ok(output)
}
