//! From the dissimilarity of pixels to the weights of patches, a row at a time.
//!
//! Patches are summed in 16 bits. A sum that saturates is beyond every table anyway.

use multiversion::multiversion;

use super::compare::Comparer;
use super::tile::{CORE, RUN, WIDTH};
use super::{KERNEL_BINS, Kernel};
use crate::fast;
use crate::memory::{Aligned, zeros};

/// The room for a row of weights: the core, and the pixels beside it that reach it.
pub(super) const SPAN: usize = CORE[1] + 32;
/// The weights of one scale, for sums in so many `units` to a dissimilarity of one.
pub(super) struct Tables {
    units: f32,
    patches: Vec<Table>,
    /// The bits of all weights. With room for any 16-bit index, no lookup needs a check.
    weights: Vec<u32>,
}

/// A sum's high bits are its bin.
struct Table {
    side: usize,
    shift: u32,
    first: u16,
}

impl Tables {
    pub fn new(kernels: &[Kernel], sides: &[usize]) -> Self {
        // A power of two, so that each kernel's bins are too. The widest just fits 16 bits.
        let coarsest = kernels.iter().map(|kernel| kernel.bins_per_unit).fold(f32::MAX, f32::min);
        let units = ((1 << 16) / KERNEL_BINS) as f32 * coarsest.log2().floor().exp2();
        let (mut weights, mut patches) = (zeros(1 << 16), Vec::new());
        for ((kernel, &side), first) in kernels.iter().zip(sides).zip((0..).step_by(KERNEL_BINS)) {
            let shift = ((units / kernel.bins_per_unit).log2().ceil() as u32).min(15);
            let stretch = (1 << shift) as f32 * kernel.bins_per_unit / units;
            for (bin, weight) in weights[first..][..KERNEL_BINS - 1].iter_mut().enumerate() {
                let own =
                    kernel.weights[..KERNEL_BINS - 1].get((bin as f32 * stretch).round() as usize);
                *weight = own.map_or(0, |own| own.to_bits());
            }
            patches.push(Table { side, shift, first: first as u16 });
        }
        Self { units, patches, weights }
    }

    fn margin(&self) -> usize {
        self.patches.last().map_or(0, |table| table.side / 2)
    }
}

/// The weights between the pixels of a tile and those at one offset from them. Only the rows that
/// are still needed are kept, so that all stays in cache.
pub(super) struct Weigher {
    pub offset: [isize; 2],
    /// The column of the first weight, and their number.
    first: isize,
    width: usize,
    /// The floats from one row's weights to the next.
    stride: usize,
    dissimilarities: Aligned<[u16; WIDTH]>,
    weights: Aligned<f32>,
}

/// Rows that each weigher uses in turn.
pub(super) struct Scratch {
    floats: Aligned<f32>,
    columns: Aligned<[u16; WIDTH]>,
}

impl Scratch {
    pub fn new(patches: usize) -> Self {
        Self { floats: Aligned::zeroed(WIDTH), columns: Aligned::zeroed(patches + 1) }
    }
}

impl Weigher {
    /// With room for `planes` sizes of patch up to this `side`, at offsets up to this `radius`.
    pub fn new(planes: usize, side: usize, radius: usize) -> Self {
        let (dissimilarities, stride) = (Aligned::zeroed(side), planes * SPAN);
        let weights = Aligned::zeroed((radius + 2) * stride);
        Self { offset: [0; 2], first: 0, width: 0, stride, dissimilarities, weights }
    }

    /// Turns to another offset, which must not point up, for a core of this `width`.
    pub fn aim(&mut self, offset: [isize; 2], width: usize) {
        (self.offset, self.first) = (offset, -offset[1].max(0));
        self.width = width + offset[1].unsigned_abs();
    }

    fn slot(&self, row: isize) -> usize {
        row.rem_euclid(self.offset[0] + 1) as usize * self.stride
    }

    /// The weights from this pixel on. Each size of patch lies [`SPAN`] after the one before.
    pub fn weights(&self, row: isize, col: isize) -> &[f32] {
        &self.weights[self.slot(row) + (col - self.first) as usize..]
    }

    /// Weighs the next row. The first is the one from which the offset reaches the core.
    pub fn advance(
        &mut self,
        row: isize,
        comparer: &mut Comparer,
        tables: &Tables,
        scratch: &mut Scratch,
    ) {
        let (margin, [down, right]) = (tables.margin() as isize, self.offset);
        let slot_of = |row: isize| row.rem_euclid(2 * margin + 1) as usize;
        let span = (self.width + 2 * margin as usize).next_multiple_of(RUN);
        for ahead in if row == -down { row - margin } else { row + margin }..=row + margin {
            let floats = &mut scratch.floats[..span];
            comparer.compare([ahead, self.first - margin], self.offset, floats);
            quantise(floats, tables.units, &mut self.dissimilarities[slot_of(ahead)]);
        }
        let columns = &mut scratch.columns;
        sum_columns(&self.dissimilarities, slot_of(row), tables, columns);
        let gains =
            [comparer.gains(row, self.first), comparer.gains(row + down, self.first + right)];
        let slot = self.slot(row);
        sum_across(
            columns,
            gains,
            tables,
            self.width,
            bytemuck::cast_slice_mut(&mut self.weights[slot..]),
        );
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn quantise(values: &[f32], units: f32, output: &mut [u16]) {
    for (output, value) in output.iter_mut().zip(values) {
        *output = fast::round(fast::clamp(value * units, 0.0, u16::MAX.into())) as u16;
    }
}

/// For each size of patch, the sums down its columns. Each goes on from those of the size before.
#[multiversion(targets("x86_64+avx2+fma"))]
fn sum_columns(
    lines: &[[u16; WIDTH]],
    centre: usize,
    tables: &Tables,
    columns: &mut [[u16; WIDTH]],
) {
    let (mut reached, mut above, mut below) = (0, centre, centre);
    let mut sums = lines[centre];
    for (table, column) in tables.patches.iter().zip(columns) {
        while reached < table.side / 2 {
            above = if above == 0 { lines.len() } else { above } - 1;
            below = if below + 1 == lines.len() { 0 } else { below + 1 };
            for ((sum, above), below) in sums.iter_mut().zip(&lines[above]).zip(&lines[below]) {
                *sum = sum.saturating_add(above.saturating_add(*below));
            }
            reached += 1;
        }
        *column = sums;
    }
}

/// Writes the bits of the weights, which are zero where either gain is.
#[multiversion(targets("x86_64+avx2+fma"))]
fn sum_across(
    columns: &mut [[u16; WIDTH]],
    gains: [&[f32]; 2],
    tables: &Tables,
    width: usize,
    weights: &mut [u32],
) {
    let (columns, [missing, ..]) = columns.split_at_mut(tables.patches.len()) else { return };
    let (missing, mut bins) = (&mut missing[..width.next_multiple_of(RUN)], [0; SPAN]);
    for ((missing, own), other) in missing.iter_mut().zip(gains[0]).zip(gains[1]) {
        *missing = if own * other > 0.0 { 0 } else { u16::MAX };
    }
    for ((columns, table), weights) in
        columns.iter().zip(&tables.patches).zip(weights.chunks_mut(SPAN))
    {
        let columns = &columns[tables.margin() - table.side / 2..];
        // With the side a constant, the sum across is unrolled.
        match table.side {
            3 => to_bins(columns, 3, missing, table, &mut bins),
            5 => to_bins(columns, 5, missing, table, &mut bins),
            7 => to_bins(columns, 7, missing, table, &mut bins),
            9 => to_bins(columns, 9, missing, table, &mut bins),
            11 => to_bins(columns, 11, missing, table, &mut bins),
            side => to_bins(columns, side, missing, table, &mut bins),
        }
        look_up(&tables.weights, &bins[..width.next_multiple_of(8)], weights);
    }
}

#[inline(always)]
fn to_bins(columns: &[u16], side: usize, missing: &[u16], table: &Table, bins: &mut [u16; SPAN]) {
    let (shift, half) = (table.shift % 16, (1 << table.shift) / 2);
    for first in (0..missing.len()).step_by(RUN) {
        let (taps, missing) = (&columns[first..][..side - 1 + RUN], &missing[first..][..RUN]);
        for (col, bin) in bins[first..][..RUN].iter_mut().enumerate() {
            let sum = (0..side).fold(missing[col], |sum, tap| sum.saturating_add(taps[col + tap]));
            *bin = (sum.saturating_add(half) >> shift)
                .min(KERNEL_BINS as u16 - 1)
                .wrapping_add(table.first);
        }
    }
}

/// Kept out of the vectorised code: plain loads beat assembling a vector lane by lane.
#[inline(never)]
fn look_up(table: &[u32], bins: &[u16], weights: &mut [u32]) {
    let table = &table[..1 << 16];
    for (weights, bins) in weights.as_chunks_mut::<8>().0.iter_mut().zip(bins.as_chunks::<8>().0) {
        for (weight, &bin) in weights.iter_mut().zip(bins) {
            *weight = table[usize::from(bin)];
        }
    }
}
