//! The binomial blur. Along each axis, tap `k` of the blur of variance `v` is
//! `C(4v, k) / 2^(4v)`, which is close to a Gaussian and reaches `2v` pixels.

use multiversion::multiversion;

use super::image::Image;
use crate::error::{Result, check_length, check_range};
use crate::memory::{collected, zeros};

/// A wider blur is quicker on blocks.
const MAX_VARIANCE: usize = 8;
/// Values that are summed together, in four vector registers.
const RUN: usize = 32;

impl Image<'_> {
    /// Writes the blur of this variance, in square pixels.
    pub fn blur(&self, variance: usize, output: &mut [f32]) -> Result<()> {
        let mut blur = Blur::new(*self, variance)?;
        self.lines(output)?.for_each(|(row, line)| blur.row(row, line));
        Ok(())
    }

    /// Writes `blur(weights * values) / blur(weights)`, and zero where no weight is in reach.
    /// Without weights, the positive values count.
    pub fn local_mean(
        &self,
        weights: Option<&[f32]>,
        variance: usize,
        output: &mut [f32],
    ) -> Result<()> {
        let positive: Vec<f32>;
        let weights = match weights {
            Some(weights) => weights,
            None => {
                positive = collected(self.values.iter().map(|&value| f32::from(value > 0.0)));
                &positive
            }
        };
        check_length("the weights", weights.len(), self.values.len())?;
        let products = collected(self.values.iter().zip(weights).map(|(v, w)| v * w));
        let mut sums = Blur::new(Image { values: &products, ..*self }, variance)?;
        let mut totals = Blur::new(Image { values: weights, ..*self }, variance)?;
        let mut total = zeros(self.cols);
        for (row, line) in self.lines(output)? {
            sums.row(row, line);
            totals.row(row, &mut total);
            line.iter_mut().zip(&total).for_each(|(sum, total)| *sum /= total + 1e-20);
        }
        Ok(())
    }
}

/// Blurs an image row by row: down the columns into `padded`, and then along it.
struct Blur<'a> {
    image: Image<'a>,
    /// From the centre outward. The centre's is halved, since it is paired with itself.
    taps: Vec<f32>,
    zeros: Vec<f32>,
    padded: Vec<f32>,
}

impl<'a> Blur<'a> {
    fn new(image: Image<'a>, variance: usize) -> Result<Self> {
        check_range("the variance of a blur", variance, 1..=MAX_VARIANCE)?;
        let (reach, order) = (2 * variance, 4 * variance);
        let choose =
            |k: usize| (0..k).map(|i| (order - i) as f64 / (i + 1) as f64).product::<f64>();
        let tap = |distance| (choose(reach - distance) / 2f64.powi(order as i32)) as f32;
        let mut taps: Vec<f32> = (0..=reach).map(tap).collect();
        taps[0] /= 2.0;
        let (zeros, padded) = (zeros(image.cols), zeros(image.cols + 2 * reach));
        Ok(Self { image, taps, zeros, padded })
    }

    fn row(&mut self, row: usize, output: &mut [f32]) {
        let Self { image, taps, zeros, padded } = self;
        let (reach, mut pairs) = (taps.len() - 1, [[&[][..]; 2]; 2 * MAX_VARIANCE + 1]);
        let line = |row: usize| if row < image.rows { image.row(row) } else { &zeros[..] };
        for (distance, pair) in pairs[..=reach].iter_mut().enumerate() {
            *pair = [line(row.wrapping_sub(distance)), line(row + distance)];
        }
        weigh_pairs(&mut padded[reach..][..image.cols], taps, &pairs);
        for (distance, pair) in pairs[..=reach].iter_mut().enumerate() {
            *pair = [&padded[reach - distance..], &padded[reach + distance..]];
        }
        weigh_pairs(output, taps, &pairs);
    }
}

/// `output = sum of tap * (a + b)`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn weigh_pairs(output: &mut [f32], taps: &[f32], pairs: &[[&[f32]; 2]]) {
    let Some(last) = output.len().checked_sub(RUN) else {
        for (at, value) in output.iter_mut().enumerate() {
            let terms = taps.iter().zip(pairs);
            *value = terms.fold(0.0, |sum, (tap, [a, b])| sum + tap * (a[at] + b[at]));
        }
        return;
    };
    // The last run overlaps the one before it, so that no value is left over.
    for run in 0..output.len().div_ceil(RUN) {
        let (first, mut sums) = (last.min(run * RUN), [0.0; RUN]);
        for (tap, [a, b]) in taps.iter().zip(pairs) {
            let (a, b) = (&a[first..first + RUN], &b[first..first + RUN]);
            for lane in 0..RUN {
                sums[lane] += tap * (a[lane] + b[lane]);
            }
        }
        output[first..first + RUN].copy_from_slice(&sums);
    }
}
