//! From the dissimilarity of pixels to the weights of patches.

use multiversion::multiversion;

use super::tile::{Area, CORE, LANES, Lanes, OVERLAP, Tile, WIDTH, each, lanes};
use super::{KERNEL_BINS, PreEstimate};
use crate::fast;

pub(super) struct Comparer {
    order: usize,
    /// The matrices, the inverse of each pivot of their factorisation, and the gain.
    pre_estimate: Tile,
    dissimilarities: Tile,
}

/// Eliminates a Hermitian matrix in place, leaving its pivots on the diagonal.
#[inline(always)]
fn factorise(order: usize, matrix: &mut [Lanes]) {
    for k in 0..order {
        let pivot = matrix[k * order + k];
        let inverse = each(|lane| 1.0 / fast::clamp(pivot[lane], 1e-30, 1e30));
        for a in k + 1..order {
            let (re, im) = (matrix[k * order + a], matrix[a * order + k]);
            let (x, y) = (each(|l| re[l] * inverse[l]), each(|l| im[l] * inverse[l]));
            matrix[a * order + a] =
                each(|l| matrix[a * order + a][l] - x[l] * re[l] - y[l] * im[l]);
            for b in a + 1..order {
                let (re, im) = (matrix[k * order + b], matrix[b * order + k]);
                matrix[a * order + b] =
                    each(|l| matrix[a * order + b][l] - x[l] * re[l] - y[l] * im[l]);
                matrix[b * order + a] =
                    each(|l| matrix[b * order + a][l] - x[l] * im[l] + y[l] * re[l]);
            }
        }
    }
}

impl Comparer {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            pre_estimate: Tile::new(order * order + order + 1),
            dissimilarities: Tile::new(1),
        }
    }

    pub fn load(&mut self, pre_estimate: &PreEstimate, shape: [usize; 2], corner: [usize; 2]) {
        let (order, entries) = (self.order, self.order * self.order);
        self.pre_estimate.load(0, pre_estimate.matrices, shape, corner);
        self.pre_estimate.load(entries + order, pre_estimate.gains, shape, corner);
        let mut matrix = vec![[0.0; LANES]; entries];
        for (row, col) in (0..CORE[0] + 2 * OVERLAP)
            .flat_map(|row| (0..WIDTH).step_by(LANES).map(move |col| (row, col)))
        {
            let place = self.pre_estimate.tail_mut(row, 0, col);
            matrix
                .iter_mut()
                .enumerate()
                .for_each(|(entry, value)| *value = lanes(place, entry * WIDTH));
            factorise(order, &mut matrix);
            for k in 0..order {
                // The half makes the pivots of a sum those of a mean.
                let inverse =
                    matrix[k * order + k].map(|pivot| 0.5 / fast::clamp(pivot, 1e-30, 1e30));
                place[(entries + k) * WIDTH..][..LANES].copy_from_slice(&inverse);
            }
        }
    }

    /// The dissimilarity of each pixel of `area` to the one at `offset` from it.
    pub fn compare(&mut self, offset: [isize; 2], area: &Area) -> &Tile {
        compare(self, offset, area);
        &self.dissimilarities
    }

    /// Writes the weight between each pixel of `area` and the one at `offset`, a plane per patch.
    pub fn weigh(
        &mut self,
        pre_estimate: &PreEstimate,
        patches: &[usize],
        offset: [isize; 2],
        area: &Area,
        weights: &mut Tile,
    ) {
        let margin = patches[patches.len() - 1] / 2;
        compare(self, offset, &area.clone().map(|span| span.start - margin..span.end + margin));
        weigh(self, pre_estimate, patches, offset, area, weights);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn compare(comparer: &mut Comparer, offset: [isize; 2], area: &Area) {
    // With the order a constant, the matrix stays in registers.
    match comparer.order {
        1 => compare_in(comparer, 1, &mut [[0.0; LANES]; 1], offset, area),
        2 => compare_in(comparer, 2, &mut [[0.0; LANES]; 4], offset, area),
        3 => compare_in(comparer, 3, &mut [[0.0; LANES]; 9], offset, area),
        4 => compare_in(comparer, 4, &mut [[0.0; LANES]; 16], offset, area),
        order => compare_in(comparer, order, &mut vec![[0.0; LANES]; order * order], offset, area),
    }
}

#[inline(always)]
fn compare_in(
    comparer: &mut Comparer,
    order: usize,
    sum: &mut [Lanes],
    [down, right]: [isize; 2],
    area: &Area,
) {
    let (entries, span) = (order * order, (order * order + order) * WIDTH + LANES);
    for row in area[0].clone() {
        for col in area[1].clone().step_by(LANES) {
            let own = &comparer.pre_estimate.tail(row, 0, col)[..span];
            let other = &comparer.pre_estimate.tail(
                row.wrapping_add_signed(down),
                0,
                col.wrapping_add_signed(right),
            )[..span];
            let both = |plane: usize| (lanes(own, plane * WIDTH), lanes(other, plane * WIDTH));
            for (entry, sum) in sum.iter_mut().enumerate() {
                let (a, b) = both(entry);
                *sum = each(|l| a[l] + b[l]);
            }
            factorise(order, sum);
            // Ratios of pivots stay in range where determinants would not.
            let mut ratio = [1.0; LANES];
            for k in 0..order {
                let ((a, b), pivot) = (both(entries + k), sum[k * order + k]);
                ratio = each(|l| ratio[l] * (pivot[l] * a[l]) * (pivot[l] * b[l]));
            }
            let (a, b) = both(entries + order);
            let values = each(|l| {
                let value = 0.5 * (a[l] + b[l]) * fast::ln(fast::clamp(ratio[l], 1.0, 1e30));
                if a[l] * b[l] > 0.0 { value } else { 1.0 }
            });
            comparer.dissimilarities.tail_mut(row, 0, col)[..LANES].copy_from_slice(&values);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn weigh(
    comparer: &Comparer,
    pre_estimate: &PreEstimate,
    patches: &[usize],
    [down, right]: [isize; 2],
    area: &Area,
    weights: &mut Tile,
) {
    let (first, width) = (area[1].start, area[1].len().next_multiple_of(LANES));
    let (gain, margin) = (comparer.pre_estimate.planes - 1, patches[patches.len() - 1] / 2);
    let span = (width + 2 * margin).next_multiple_of(LANES);
    let line = |row: usize| &comparer.dissimilarities.tail(row, 0, first - margin)[..span];
    // The sums of all patches are stored before any is read at a shift, which would stall.
    let mut columns = vec![[0.0; WIDTH]; patches.len()];
    let (mut bins, mut spare) = (vec![[0; WIDTH]; patches.len()], [0.0; WIDTH]);
    for row in area[0].clone() {
        // One running sum down the columns serves every size of patch.
        let mut reached = 0;
        for (patch, side) in patches.iter().enumerate() {
            let (done, rest) = columns.split_at_mut(patch);
            let (sums, mut inner) =
                (&mut rest[0][..span], done.last().map_or(line(row), |sums| &sums[..span]));
            if reached + 1 != side / 2 {
                spare[..span].copy_from_slice(inner);
                for half in reached + 1..side / 2 {
                    let rows = line(row - half).iter().zip(line(row + half));
                    spare
                        .iter_mut()
                        .zip(rows)
                        .for_each(|(sum, (above, below))| *sum += above + below);
                }
                inner = &spare[..span];
            }
            reached = side / 2;
            let (above, below, rim) =
                (line(row - reached), line(row + reached), f32::from(reached > 0));
            for col in (0..span).step_by(LANES) {
                let [inner, above, below] =
                    [lanes(inner, col), lanes(above, col), lanes(below, col)];
                sums[col..col + LANES]
                    .copy_from_slice(&each(|l| inner[l] + rim * (above[l] + below[l])));
            }
        }
        let own = &comparer.pre_estimate.tail(row, gain, first)[..width];
        let other = comparer.pre_estimate.tail(
            row.wrapping_add_signed(down),
            gain,
            first.wrapping_add_signed(right),
        );
        let complete =
            own.iter().zip(other).fold(true, |all, (own, other)| all & (own * other > 0.0));
        for (((columns, bins), &side), kernel) in
            columns.iter().zip(&mut bins).zip(patches).zip(&pre_estimate.kernels)
        {
            let (columns, bins) = (&columns[margin - side / 2..], &mut bins[..width]);
            let scale = kernel.bins_per_unit;
            // With the side a constant, the sum across is unrolled.
            match side {
                3 => to_bins(columns, 3, scale, bins),
                5 => to_bins(columns, 5, scale, bins),
                7 => to_bins(columns, 7, scale, bins),
                9 => to_bins(columns, 9, scale, bins),
                11 => to_bins(columns, 11, scale, bins),
                _ => to_bins(columns, side, scale, bins),
            }
        }
        for (plane, (bins, kernel)) in bins.iter().zip(&pre_estimate.kernels).enumerate() {
            let output = &mut weights.tail_mut(row, plane, first)[..width];
            look_up(kernel.weights, bins, output);
            if !complete {
                for ((weight, own), other) in output.iter_mut().zip(own).zip(other) {
                    *weight *= f32::from(own * other > 0.0);
                }
            }
        }
    }
}

#[inline(always)]
fn to_bins(columns: &[f32], side: usize, scale: f32, bins: &mut [i32]) {
    for (vector, bins) in bins.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let taps = &columns[vector * LANES..][..side - 1 + LANES];
        let mut sum = lanes(taps, 0);
        for tap in 1..side {
            let values = lanes(taps, tap);
            sum = each(|l| sum[l] + values[l]);
        }
        for (bin, sum) in bins.iter_mut().zip(sum) {
            *bin = fast::round(fast::clamp(sum * scale, 0.0, (KERNEL_BINS - 1) as f32));
        }
    }
}

/// Kept out of the vectorised code: plain loads beat assembling a vector lane by lane.
#[inline(never)]
fn look_up(table: &[f32; KERNEL_BINS], bins: &[i32], weights: &mut [f32]) {
    for (weights, bins) in
        weights.as_chunks_mut::<LANES>().0.iter_mut().zip(bins.as_chunks::<LANES>().0)
    {
        for (weight, &bin) in weights.iter_mut().zip(bins) {
            *weight = table[bin as usize % KERNEL_BINS];
        }
    }
}
