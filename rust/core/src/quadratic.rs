//! Gaussian Markov random fields on a grid, by conjugate gradients.
//!
//! The energy is `sum_p anchor_p (x_p - target_p)^2 + sum_k sum_p weight_kp (stencil_k * x)_p^2`.

use multiversion::multiversion;
use rayon::prelude::*;

use crate::error::{Result, Stop, require};

/// Sums are taken over chunks of this fixed size, so they do not depend on the threads.
const CHUNK: usize = 1 << 12;
const MAX_REACH: usize = 8;

/// A weighted finite difference. It counts only where all its taps are inside the grid.
#[derive(Debug, Clone)]
pub struct Penalty<'a> {
    /// Rows down, columns right, and coefficient.
    pub taps: Vec<(usize, usize, f32)>,
    /// The weight of the stencil placed at each site.
    pub weights: &'a [f32],
}

/// The symmetric matrix of the energy, as diagonals. All vectors have `margin` zeros at each end.
struct Matrix {
    margin: usize,
    diagonals: Vec<(usize, Vec<f32>)>,
}

/// Improves `x` until the residual has shrunk by `tolerance`, or for `iterations` steps.
pub fn minimize(
    shape: [usize; 2],
    (anchors, targets): (&[f32], &[f32]),
    penalties: &[Penalty],
    x: &mut [f32],
    (iterations, tolerance): (usize, f32),
    stop: &Stop,
) -> Result<()> {
    let sites = x.len();
    let sized = [anchors, targets]
        .iter()
        .chain(penalties.iter().map(|p| &p.weights))
        .all(|v| v.len() == sites);
    require(
        sized && shape[0].checked_mul(shape[1]) == Some(sites),
        "every plane must have the grid's shape",
    )?;
    let near = |tap: &(usize, usize, f32)| tap.0.max(tap.1) <= MAX_REACH;
    require(penalties.iter().flat_map(|p| &p.taps).all(near), "a stencil reaches at most 8 sites")?;
    let (matrix, mut residual) = rayon::join(
        || Matrix::new(shape, anchors, penalties),
        || descent(shape, anchors, targets, penalties, x),
    );
    let inside = matrix.margin..matrix.margin + sites;
    let inverse = |&entry: &f32| if entry > 1e-20 { 1.0 / entry } else { 0.0 };
    let scaling: Vec<f32> = matrix.diagonals[0].1[inside.clone()].iter().map(inverse).collect();
    let (mut direction, mut image) = (vec![0.0; sites + 2 * matrix.margin], vec![0.0; sites]);
    let mut change = vec![0.0; sites];
    let (mut step, mut previous, mut enough) = (0.0, f64::INFINITY, 0.0);
    for iteration in 0..iterations {
        stop.check()?;
        let size = sum(residual.par_chunks_mut(CHUNK).enumerate().map(|(chunk, residual)| {
            shrink(residual, step, &image[chunk * CHUNK..], &scaling[chunk * CHUNK..])
        }));
        if iteration == 0 {
            enough = size * f64::from(tolerance).powi(2);
        }
        if size.is_nan() || size <= enough {
            break;
        }
        let carry = (size / previous) as f32;
        let pairs =
            direction[inside.clone()].par_chunks_mut(CHUNK).zip(change.par_chunks_mut(CHUNK));
        pairs.enumerate().for_each(|(chunk, (direction, change))| {
            turn(
                direction,
                change,
                [step, carry],
                &residual[chunk * CHUNK..],
                &scaling[chunk * CHUNK..],
            );
        });
        let images = image.par_chunks_mut(CHUNK).enumerate();
        let curvature =
            sum(images.map(|(chunk, image)| multiply(&matrix, &direction, chunk * CHUNK, image)));
        (step, previous) = (if curvature > 0.0 { (size / curvature) as f32 } else { 0.0 }, size);
    }
    for ((x, change), direction) in x.iter_mut().zip(change).zip(&direction[inside]) {
        *x += change + step * direction;
    }
    Ok(())
}

fn sum(parts: impl IndexedParallelIterator<Item = f32>) -> f64 {
    parts.collect::<Vec<_>>().into_iter().map(f64::from).sum()
}

impl Penalty<'_> {
    /// The runs of sites, row by row, at which the stencil fits.
    fn placements(&self, [rows, cols]: [usize; 2]) -> impl Iterator<Item = std::ops::Range<usize>> {
        let (down, right) =
            self.taps.iter().fold((0, 0), |far, tap| (far.0.max(tap.0), far.1.max(tap.1)));
        let rows = if cols > right { rows.saturating_sub(down) } else { 0 };
        (0..rows).map(move |row| row * cols..(row + 1) * cols - right)
    }

    fn shifts(&self, cols: usize) -> impl Iterator<Item = (usize, f32)> {
        self.taps.iter().map(move |&(down, right, coefficient)| (down * cols + right, coefficient))
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [f32], scale: f32, values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value);
}

/// Half the negative gradient. Differences are taken first, which keeps its precision under large
/// weights.
fn descent(
    shape: [usize; 2],
    anchors: &[f32],
    targets: &[f32],
    penalties: &[Penalty],
    x: &[f32],
) -> Vec<f32> {
    let pulls = anchors.iter().zip(targets).zip(x);
    let mut descent: Vec<f32> = pulls.map(|((anchor, target), x)| anchor * (target - x)).collect();
    let mut forces = Vec::new();
    for penalty in penalties {
        let total: f32 = penalty.taps.iter().map(|tap| tap.2).sum();
        for run in penalty.placements(shape) {
            forces.clear();
            forces.extend(x[run.clone()].iter().map(|x| total * x));
            for (shift, coefficient) in penalty.shifts(shape[1]) {
                for ((force, tap), origin) in
                    forces.iter_mut().zip(&x[run.start + shift..]).zip(&x[run.start..])
                {
                    *force += coefficient * (tap - origin);
                }
            }
            forces
                .iter_mut()
                .zip(&penalty.weights[run.clone()])
                .for_each(|(force, weight)| *force *= weight);
            for (shift, coefficient) in penalty.shifts(shape[1]) {
                add_scaled(&mut descent[run.start + shift..], -coefficient, &forces);
            }
        }
    }
    descent
}

impl Matrix {
    fn new(shape: [usize; 2], anchors: &[f32], penalties: &[Penalty]) -> Self {
        let margin =
            penalties.iter().flat_map(|p| p.shifts(shape[1])).map(|tap| tap.0).max().unwrap_or(0);
        let blank = || vec![0.0; anchors.len() + 2 * margin];
        let mut diagonals = vec![(0, blank())];
        diagonals[0].1[margin..][..anchors.len()].copy_from_slice(anchors);
        for penalty in penalties {
            for (first, a) in penalty.shifts(shape[1]) {
                for (second, b) in penalty.shifts(shape[1]).filter(|tap| tap.0 >= first) {
                    let known = diagonals.iter().position(|diagonal| diagonal.0 == second - first);
                    let index = known.unwrap_or_else(|| {
                        diagonals.push((second - first, blank()));
                        diagonals.len() - 1
                    });
                    for run in penalty.placements(shape) {
                        add_scaled(
                            &mut diagonals[index].1[margin + run.start + first..],
                            a * b,
                            &penalty.weights[run],
                        );
                    }
                }
            }
        }
        Self { margin, diagonals }
    }
}

/// Writes a chunk of `matrix * vector`, and returns its product with `vector`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn multiply(matrix: &Matrix, vector: &[f32], first: usize, image: &mut [f32]) -> f32 {
    let (at, count) = (matrix.margin + first, image.len());
    let own = &vector[at..][..count];
    for ((image, entry), own) in image.iter_mut().zip(&matrix.diagonals[0].1[at..]).zip(own) {
        *image = entry * own;
    }
    for (shift, entries) in &matrix.diagonals[1..] {
        let (upper, after) = (&entries[at..][..count], &vector[at + shift..][..count]);
        let (lower, before) = (&entries[at - shift..][..count], &vector[at - shift..][..count]);
        for site in 0..count {
            image[site] += upper[site] * after[site] + lower[site] * before[site];
        }
    }
    dot(image, own, |a, b| a * b)
}

/// Takes a step off the residual, and returns its scaled square.
#[multiversion(targets("x86_64+avx2+fma"))]
fn shrink(residual: &mut [f32], step: f32, image: &[f32], scaling: &[f32]) -> f32 {
    add_scaled(residual, -step, image);
    dot(residual, &scaling[..residual.len()], |residual, scaling| residual * residual * scaling)
}

/// Takes the last step, and bends the direction toward the residual.
#[multiversion(targets("x86_64+avx2+fma"))]
fn turn(
    direction: &mut [f32],
    change: &mut [f32],
    [step, carry]: [f32; 2],
    residual: &[f32],
    scaling: &[f32],
) {
    for (((direction, change), residual), scaling) in
        direction.iter_mut().zip(change).zip(residual).zip(scaling)
    {
        *change += step * *direction;
        *direction = carry * *direction + residual * scaling;
    }
}

#[inline(always)]
fn dot(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut lanes = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        (0..16).for_each(|lane| lanes[lane] += term(a[lane], b[lane]));
    }
    lanes.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum::<f32>()
}
