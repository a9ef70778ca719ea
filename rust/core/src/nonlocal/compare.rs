//! The dissimilarity of two matrices: `2 ln det((A + B) / 2) - ln det A - ln det B`, times the mean
//! of their gains.

use multiversion::multiversion;

use super::PreEstimate;
use super::tile::{Place, RUN, Tile, WIDTH, each, run};
use crate::fast;
use crate::memory::Aligned;

/// Up to this order a determinant has a short closed form, which stays in range.
const CLOSED_FORM: usize = 3;

type Run = [f32; RUN];

pub(super) struct Comparer {
    order: usize,
    /// The matrices, the gain, and `1 / sqrt(det 2A)`: whole, or else a factor for each pivot.
    pre_estimate: Tile,
    /// Room for a matrix that is being factorised.
    matrix: Aligned<Run>,
}

/// Of a Hermitian matrix whose entries are given.
#[inline(always)]
fn determinant<const ORDER: usize>(entry: impl Fn(usize, usize) -> f32) -> f32 {
    let a = entry(0, 0);
    if ORDER == 1 {
        return a;
    }
    let (b, re, im) = (entry(1, 1), entry(0, 1), entry(1, 0));
    let minor = a * b - (re * re + im * im);
    if ORDER == 2 {
        return minor;
    }
    let (c, [p, q], [x, y]) = (entry(2, 2), [entry(0, 2), entry(2, 0)], [entry(1, 2), entry(2, 1)]);
    let cycle = (re * x - im * y) * p + (re * y + im * x) * q;
    let sides = a * (x * x + y * y) + b * (p * p + q * q);
    (minor * c - sides) + (cycle + cycle)
}

/// Eliminates a Hermitian matrix in place, leaving its pivots on the diagonal.
#[inline(always)]
fn factorise(order: usize, matrix: &mut [Run]) {
    for k in 0..order {
        let pivot = matrix[k * order + k];
        let inverse: Run = each(|lane| 1.0 / fast::clamp(pivot[lane], 1e-30, 1e30));
        for a in k + 1..order {
            let (re, im) = (matrix[k * order + a], matrix[a * order + k]);
            let (x, y): (Run, Run) = (each(|l| re[l] * inverse[l]), each(|l| im[l] * inverse[l]));
            let own = matrix[a * order + a];
            matrix[a * order + a] = each(|l| own[l] - x[l] * re[l] - y[l] * im[l]);
            for b in a + 1..order {
                let (re, im) = (matrix[k * order + b], matrix[b * order + k]);
                let (upper, lower) = (matrix[a * order + b], matrix[b * order + a]);
                matrix[a * order + b] = each(|l| upper[l] - x[l] * re[l] - y[l] * im[l]);
                matrix[b * order + a] = each(|l| lower[l] - x[l] * im[l] + y[l] * re[l]);
            }
        }
    }
}

impl Comparer {
    pub fn new(order: usize, height: usize, reach: usize) -> Self {
        let factors = if order <= CLOSED_FORM { 1 } else { order };
        let pre_estimate = Tile::new(order * order + 1 + factors, height, reach);
        Self { order, pre_estimate, matrix: Aligned::zeroed(order * order) }
    }

    pub fn load(&mut self, pre_estimate: &PreEstimate, place: Place) {
        self.pre_estimate.load(0, pre_estimate.matrices, place);
        self.pre_estimate.load(self.order * self.order, pre_estimate.gains, place);
        for row in self.pre_estimate.rows_mut(place) {
            normalise(self.order, row, &mut self.matrix);
        }
    }

    /// The gains of a row, from this column on. They are zero without data.
    #[inline(always)]
    pub fn gains(&self, row: isize, col: isize) -> &[f32] {
        &self.pre_estimate.tail(row, col)[self.order * self.order * WIDTH..]
    }

    /// Writes the dissimilarity of each pixel from `[row, col]` on to the one at `offset` from it,
    /// in whole runs. It is one where either has no data.
    pub fn compare(&mut self, [row, col]: [isize; 2], offset: [isize; 2], output: &mut [f32]) {
        let own = self.pre_estimate.tail(row, col);
        let other = self.pre_estimate.tail(row + offset[0], col + offset[1]);
        compare(self.order, own, other, &mut self.matrix, output);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn normalise(order: usize, row: &mut [f32], matrix: &mut [Run]) {
    let (entries, factors) = row.split_at_mut((order * order + 1) * WIDTH);
    let factor = |value: f32| 1.0 / fast::clamp(value, f32::MIN_POSITIVE, f32::MAX).sqrt();
    if order <= CLOSED_FORM {
        for (col, own) in factors.iter_mut().enumerate() {
            let entry = |a: usize, b: usize| entries[(a * order + b) * WIDTH + col];
            let found = match order {
                1 => determinant::<1>(entry),
                2 => determinant::<2>(entry),
                _ => determinant::<3>(entry),
            };
            *own = factor((1 << order) as f32 * found);
        }
        return;
    }
    for col in (0..WIDTH).step_by(RUN) {
        (0..order * order).for_each(|entry| matrix[entry] = run(entries, entry * WIDTH + col));
        factorise(order, matrix);
        for k in 0..order {
            let found: Run = each(|l| factor(2.0 * matrix[k * (order + 1)][l]));
            factors[k * WIDTH + col..][..RUN].copy_from_slice(&found);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn compare(order: usize, own: &[f32], other: &[f32], matrix: &mut [Run], output: &mut [f32]) {
    match order {
        1 => closed_ratios::<1>(own, other, output),
        2 => closed_ratios::<2>(own, other, output),
        3 => closed_ratios::<3>(own, other, output),
        _ => pivot_ratios(order, own, other, matrix, output),
    }
    // In a loop of their own, the logarithms do not wait for the determinants.
    let gains = own[order * order * WIDTH..].iter().zip(&other[order * order * WIDTH..]);
    for (value, (a, b)) in output.iter_mut().zip(gains) {
        let dissimilarity = (a + b) * fast::ln(fast::clamp(*value, 1.0, 1e30));
        *value = if a * b > 0.0 { dissimilarity } else { 1.0 };
    }
}

/// `det((A + B) / 2) / sqrt(det A det B)`.
#[inline(always)]
fn closed_ratios<const ORDER: usize>(own: &[f32], other: &[f32], ratios: &mut [f32]) {
    let (factor, count) = ((ORDER * ORDER + 1) * WIDTH, ratios.len().min(WIDTH));
    // With all lengths known, the loop has no checks and is vectorised.
    let (own, other) = (&own[..factor + WIDTH], &other[..factor + WIDTH]);
    for col in 0..count {
        let sum = determinant::<ORDER>(|a, b| {
            let at = (a * ORDER + b) * WIDTH + col;
            own[at] + other[at]
        });
        ratios[col] = sum * own[factor + col] * other[factor + col];
    }
}

/// The same from ratios of pivots, which stay in range where determinants would not.
#[inline(always)]
fn pivot_ratios(order: usize, own: &[f32], other: &[f32], sum: &mut [Run], ratios: &mut [f32]) {
    for (index, ratio) in ratios.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
        let both = |plane: usize| -> (Run, Run) {
            (run(own, plane * WIDTH + index * RUN), run(other, plane * WIDTH + index * RUN))
        };
        for (entry, sum) in sum[..order * order].iter_mut().enumerate() {
            let (a, b) = both(entry);
            *sum = each(|l| a[l] + b[l]);
        }
        factorise(order, sum);
        let mut product = [1.0; RUN];
        for k in 0..order {
            let ((a, b), pivot) = (both(order * order + 1 + k), sum[k * (order + 1)]);
            product = each(|l| product[l] * (pivot[l] * a[l] * b[l]));
        }
        *ratio = product;
    }
}
