//! An image of floats with vectorised whole-image operations. It is zero outside.

use multiversion::multiversion;

#[derive(Debug, Clone, Default)]
pub(crate) struct Plane {
    pub shape: [usize; 2],
    pub values: Vec<f32>,
}

/// `combine!(|a, b| a * b)` applies the expression to the planes `a` and `b`, pixel by pixel.
macro_rules! combine {
    (|$($plane:ident),+| $body:expr) => {
        $crate::image::Plane::combine([$(&$plane),+], #[inline(always)] move |[$($plane),+]| $body)
    };
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn pointwise<const N: usize, F: Fn([f32; N]) -> f32>(inputs: [&[f32]; N], f: F) -> Vec<f32> {
    let count = inputs[0].len();
    let mut output = Vec::with_capacity(count);
    let chunks = inputs.map(|input| &input.as_chunks::<16>().0[..count / 16]);
    #[allow(clippy::needless_range_loop)] // It indexes every input.
    for chunk in 0..count / 16 {
        let lanes: [[f32; 16]; N] = std::array::from_fn(|input| chunks[input][chunk]);
        let mut results = [0.0; 16];
        for (lane, result) in results.iter_mut().enumerate() {
            *result = f(std::array::from_fn(|input| lanes[input][lane]));
        }
        output.extend_from_slice(&results);
    }
    output.extend((count / 16 * 16..count).map(|at| f(inputs.map(|input| input[at]))));
    output
}

/// The binomial filter of unit variance along both axes.
#[multiversion(targets("x86_64+avx2+fma"))]
fn binomial(values: &[f32], [rows, cols]: [usize; 2]) -> Vec<f32> {
    let mut output = vec![0.0; values.len()];
    let (zeros, mut padded) = (vec![0.0; cols], vec![0.0; cols + 4]);
    let filter = |output: &mut [f32], [a, b, c, d, e]: [&[f32]; 5]| {
        let count = output.len();
        let (a, b, c, d, e) = (&a[..count], &b[..count], &c[..count], &d[..count], &e[..count]);
        for at in 0..count {
            output[at] = 0.0625 * (a[at] + e[at]) + 0.25 * (b[at] + d[at]) + 0.375 * c[at];
        }
    };
    for row in 0..rows {
        let line = |row: usize| if row < rows { &values[row * cols..][..cols] } else { &zeros[..] };
        filter(
            &mut padded[2..cols + 2],
            std::array::from_fn(|tap| line((row + tap).wrapping_sub(2))),
        );
        filter(&mut output[row * cols..][..cols], std::array::from_fn(|tap| &padded[tap..]));
    }
    output
}

impl Plane {
    pub fn filled(shape: [usize; 2], value: f32) -> Self {
        Self { shape, values: vec![value; shape[0] * shape[1]] }
    }

    #[inline(always)]
    pub fn combine<const N: usize>(planes: [&Self; N], f: impl Fn([f32; N]) -> f32) -> Self {
        Self { shape: planes[0].shape, values: pointwise(planes.map(|plane| &plane.values[..]), f) }
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.shape[1]..][..self.shape[1]]
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        self.values.chunks_mut(self.shape[1].max(1))
    }

    pub fn sum(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value)).sum()
    }

    /// A near-Gaussian blur of this variance, in square pixels.
    pub fn blurred(&self, variance: usize) -> Self {
        let once =
            |plane: &Self| Self { shape: self.shape, values: binomial(&plane.values, self.shape) };
        (1..variance).fold(once(self), |plane, _| once(&plane))
    }

    /// The blur of the pixels with weight; zero far from any.
    pub fn averaged(&self, weights: &Self, variance: usize) -> Self {
        let values = self;
        let (sums, totals) = (
            combine!(|values, weights| values * weights).blurred(variance),
            weights.blurred(variance),
        );
        combine!(|sums, totals| sums / (totals + 1e-20))
    }

    /// At each pixel, the value this many rows down and columns right.
    pub fn shifted(&self, [down, right]: [isize; 2]) -> Self {
        let ([rows, cols], mut shifted) = (self.shape, Self::filled(self.shape, 0.0));
        let (from, to) = (right.max(0) as usize, (-right).max(0) as usize);
        for (row, line) in shifted.rows_mut().enumerate() {
            let source = row.wrapping_add_signed(down);
            if source < rows && from + to < cols {
                line[to..cols - from].copy_from_slice(&self.row(source)[from..cols - to]);
            }
        }
        shifted
    }

    /// The sums over blocks of `SIDE` by `SIDE` pixels.
    pub fn block_sums<const SIDE: usize>(&self) -> Self {
        let mut sums = Self::filled(self.shape.map(|side| side.div_ceil(SIDE)), 0.0);
        let mut columns = vec![0.0; sums.shape[1] * SIDE];
        for (block, sums) in sums.rows_mut().enumerate() {
            columns.fill(0.0);
            for row in block * SIDE..self.shape[0].min((block + 1) * SIDE) {
                columns.iter_mut().zip(self.row(row)).for_each(|(sum, value)| *sum += value);
            }
            sums.iter_mut()
                .zip(columns.as_chunks::<SIDE>().0)
                .for_each(|(sum, block)| *sum = block.iter().sum());
        }
        sums
    }

    /// Bilinear interpolation of blocks of `side` pixels onto a window of the fine grid.
    pub fn enlarged(&self, side: usize, origin: [usize; 2], shape: [usize; 2]) -> Self {
        let between = |axis: usize, index: usize| {
            let position = ((origin[axis] + index) as f32 + 0.5) / side as f32 - 0.5;
            let low = position.max(0.0) as usize;
            (low, (low + 1).min(self.shape[axis] - 1), (position - low as f32).max(0.0))
        };
        let columns: Vec<_> = (0..shape[1]).map(|col| between(1, col)).collect();
        let first = between(0, 0).0;
        let widen = |row: usize| -> Vec<f32> {
            let line = self.row(row);
            columns.iter().map(|&(low, high, t)| line[low] + t * (line[high] - line[low])).collect()
        };
        let lines: Vec<_> = (first..=between(0, shape[0] - 1).1).map(widen).collect();
        let mut values = Vec::with_capacity(shape[0] * shape[1]);
        for (low, high, t) in (0..shape[0]).map(|row| between(0, row)) {
            values.extend(
                lines[low - first].iter().zip(&lines[high - first]).map(|(a, b)| a + t * (b - a)),
            );
        }
        Self { shape, values }
    }

    /// The weighted means `sums / weights`, with the holes filled from ever coarser means.
    pub fn fill_holes(sums: &Self, weights: &Self) -> Self {
        let backdrop =
            match sums.values.len() {
                0 | 1 => Self::filled(sums.shape, 0.0),
                _ => Self::fill_holes(&sums.block_sums::<2>(), &weights.block_sums::<2>())
                    .enlarged(2, [0, 0], sums.shape),
            };
        combine!(|sums, weights, backdrop| if weights > 0.0 { sums / weights } else { backdrop })
    }
}
