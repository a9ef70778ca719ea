//! Wide weighted sums of the phasors, on blocks of four by four pixels, and what they prove.

use rayon::prelude::*;

use super::Fringes;
use super::phasors::{Phasors, STEPS, influence, paired};
use crate::error::{Result, Stop};
use crate::image::{Plane, Tile};

/// Correlated noise passes for signal between neighbours, but hardly this far apart.
const FAR: isize = 3;
/// The power, in units of what noise gives, that shows signal in the differences and in the mean.
const SLOPE_PROOF: f32 = 7.0;
const MEAN_PROOF: f32 = 12.0;

/// Planes of blocks. Evidence is one or more where noise would not explain the sums.
pub(super) struct Sums {
    /// The mean phasor of the differences along each step.
    pub slopes: [Phasors; 2],
    pub mean: Phasors,
    /// Of the differences between neighbours, of those further apart, and of the mean.
    pub evidence: [Plane; 3],
    /// The sum of the precisions in each block alone, and its count of valid pixels.
    pub precisions: Plane,
    pub valid: Plane,
}

impl Sums {
    pub fn new(fringes: &Fringes, stop: &Stop) -> Result<Self> {
        let [narrow @ .., precisions, valid] =
            Tile::block_sums(fringes.shape, stop, |tile| terms(fringes, tile))?;
        let mut wide =
            narrow.into_par_iter().map(|sum| sum.blurred(1)).collect::<Vec<_>>().into_iter();
        let mut next = || wide.next().unwrap_or_default();
        let [x, y, far_x, far_y, mean] = [(); 5].map(|()| Phasors { re: next(), im: next() });
        let [x_total, y_total, pair_squares, total, squares] = [(); 5].map(|()| next());
        let pair_total = combine!(|x_total, y_total| x_total + y_total);
        let evidence = [
            evidence(&[&x, &y], &pair_total, &pair_squares, SLOPE_PROOF),
            evidence(&[&far_x, &far_y], &pair_total, &pair_squares, SLOPE_PROOF),
            evidence(&[&mean], &total, &squares, MEAN_PROOF),
        ];
        let divide = |sum: Phasors, total: Plane| {
            sum.map(|part| combine!(|part, total| part / (total + 1e-20)))
        };
        let (slopes, mean) = ([divide(x, x_total), divide(y, y_total)], divide(mean, total));
        Ok(Self { slopes, mean, evidence, precisions, valid })
    }
}

#[rustfmt::skip]
fn terms(fringes: &Fringes, tile: &Tile) -> [Plane; 17] {
    let precisions = tile.read(fringes.precisions, |precision| precision);
    let lengths = influence(&precisions);
    let own = Phasors::new(&tile.read(fringes.angles, |angle| angle), &lengths);
    let [x, y] = STEPS.map(|step| own.products(step));
    let [far_x, far_y] = STEPS.map(|step| own.products(step.map(|part| FAR * part)));
    let [x_total, y_total] = STEPS.map(|step| paired(&lengths, step));
    let pair_squares = combine!(|x_total, y_total| x_total * x_total + y_total * y_total);
    let squares = combine!(|lengths| lengths * lengths);
    let valid = combine!(|lengths| f32::from(lengths > 0.0));
    [
        x.re, x.im, y.re, y.im, far_x.re, far_x.im, far_y.re, far_y.im, own.re, own.im,
        x_total, y_total, pair_squares, lengths, squares, precisions, valid,
    ]
}

/// The power of a blurred sum of phasors over what noise would give, from the sum of their squared
/// lengths. Few pixels cannot prove much, so they pass when they agree.
fn evidence(sums: &[&Phasors], totals: &Plane, squares: &Plane, threshold: f32) -> Plane {
    // The sum of the squared weights of the blur.
    const OVERLAP: f32 = 0.0748;
    let count = sums.len() as f32;
    let powers = sums
        .iter()
        .map(|sum| sum.powers())
        .reduce(|a, b| combine!(|a, b| a + b))
        .unwrap_or_default();
    combine!(|powers, totals, squares| {
        let needed = (threshold * OVERLAP * squares).min(0.3 * totals * totals / count);
        ((powers + 1e-30) / (needed + 1e-30)).min(4.0)
    })
}
