//! Wide statistics, on blocks of four by four pixels: which areas hold signal, and their slope.

use rayon::prelude::*;

use super::Fringes;
use super::guide::Guide;
use super::phasors::{Phasors, STEPS, influence, paired};
use crate::error::{Result, Stop};

use crate::image::{BLOCK, Plane, Tile, tiles};

/// Correlated noise passes for signal between neighbours, but hardly this far apart.
const FAR: isize = 3;
/// The power, in units of what noise gives, that shows signal in the differences and in the mean.
const SLOPE_PROOF: f32 = 7.0;
const MEAN_PROOF: f32 = 12.0;
/// Below this share of the typical precision, signal needs so many times more proof.
const DIM: f32 = 0.25;
const DIM_PROOF: f32 = 2.5;
/// Correlated noise has no slope. In radians a pixel.
const LEVEL: f32 = 0.5;
/// The mean serves where the differences' steadiness is below the first, and the mean's power is
/// over the second share of it; on level ground the two are equal.
const SHAKY: f32 = 0.5;
const LEVEL_ENOUGH: f32 = 0.4;

/// Planes of blocks.
pub(super) struct Survey {
    /// The mean phasor of the differences along each step; its length is their steadiness.
    pub slopes: [Phasors; 2],
    /// The variance of that slope from place to place.
    pub slope_variance: Plane,
    /// One or more where there is more signal than noise would feign.
    evidence: Plane,
    /// The mean phasor, and one where it shows the signal better than the noisy differences do.
    mean: Phasors,
    faint: Plane,
    /// Beside a gap, pixels whose local precision is below this belong to the gap.
    shoreline: Plane,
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

impl Survey {
    pub fn new(fringes: &Fringes, stop: &Stop) -> Result<Self> {
        let sums = Tile::block_sums(fringes.shape, stop, |tile| {
            let precisions = tile.read(fringes.precisions, |precision| precision);
            let lengths = influence(&precisions);
            let own = Phasors::new(&tile.read(fringes.angles, |angle| angle), &lengths);
            let [x, y] = STEPS.map(|step| own.products(step));
            let [far_x, far_y] = STEPS.map(|step| own.products(step.map(|part| FAR * part)));
            let [x_total, y_total] = STEPS.map(|step| paired(&lengths, step));
            let pair_squares = combine!(|x_total, y_total| x_total * x_total + y_total * y_total);
            let (squares, valid) = (
                combine!(|lengths| lengths * lengths),
                combine!(|lengths| f32::from(lengths > 0.0)),
            );
            [
                x.re,
                x.im,
                y.re,
                y.im,
                far_x.re,
                far_x.im,
                far_y.re,
                far_y.im,
                own.re,
                own.im,
                x_total,
                y_total,
                pair_squares,
                lengths,
                squares,
                precisions,
                valid,
            ]
        })?;
        let [.., raw_precisions, raw_valid] = &sums;
        let (raw_precisions, raw_valid) = (raw_precisions.clone(), raw_valid.clone());
        let mut blurred =
            sums.into_par_iter().map(|sum| sum.blurred(1)).collect::<Vec<_>>().into_iter();
        let mut next = || blurred.next().unwrap_or_default();
        let [x, y, far_x, far_y, mean] = [(); 5].map(|()| Phasors { re: next(), im: next() });
        let [x_total, y_total, pair_squares, total, squares, precisions, valid] =
            [(); 7].map(|()| next());

        let pair_total = combine!(|x_total, y_total| x_total + y_total);
        let near = evidence(&[&x, &y], &pair_total, &pair_squares, SLOPE_PROOF);
        let far = evidence(&[&far_x, &far_y], &pair_total, &pair_squares, SLOPE_PROOF);
        drop((far_x, far_y, pair_total, pair_squares));
        let level = combine!(|precisions, valid| precisions / (valid + 1e-20));
        let typical =
            combine!(|level, precisions| level * precisions).sum() / (precisions.sum() + 1e-20);
        let dim = DIM * typical as f32;
        let (x_angle, y_angle) = (x.angles(), y.angles());
        let evidence_of_slope = combine!(|near, far, level, x_angle, y_angle| {
            let steady = if level < dim && x_angle.abs().max(y_angle.abs()) < LEVEL {
                near.min(far)
            } else {
                near
            };
            if level < dim { steady / DIM_PROOF } else { steady }
        });
        let mean_evidence = evidence(&[&mean], &total, &squares, MEAN_PROOF);

        drop((near, far, level, x_angle, y_angle, squares, precisions, valid));

        let normalise = |sum: Phasors, total: &Plane| {
            sum.map(|part| combine!(|part, total| part / (total + 1e-20)))
        };
        let (slopes, mean) =
            ([normalise(x, &x_total), normalise(y, &y_total)], normalise(mean, &total));
        let [x_power, y_power, mean_power] = [&slopes[0], &slopes[1], &mean].map(Phasors::powers);
        let faint = combine!(|x_power, y_power, mean_power, evidence_of_slope, mean_evidence| {
            let steadiness = (0.5 * (x_power + y_power)).sqrt();
            let as_good = (steadiness < SHAKY) & (mean_power > LEVEL_ENOUGH * steadiness);
            f32::from((mean_evidence >= 1.0) & (as_good | (evidence_of_slope < 1.0)))
        });
        drop((x_power, y_power, mean_power, x_total, y_total, total));
        let signal = combine!(
            |evidence_of_slope, raw_valid| f32::from(evidence_of_slope >= 1.0) * raw_valid
        );
        let noise = combine!(|signal, raw_valid| raw_valid - signal);
        Ok(Self {
            slope_variance: slope_variance(&slopes, &signal),
            shoreline: shoreline(
                &combine!(|raw_precisions, raw_valid| raw_precisions / (raw_valid + 1e-20)),
                &signal,
                &noise,
            ),
            slopes,
            evidence: combine!(
                |evidence_of_slope, mean_evidence| evidence_of_slope.max(mean_evidence)
            ),
            mean,
            faint,
        })
    }

    /// The pixels that the graph keeps, and the angles that it sees: local means where the signal
    /// is faint, .
    pub fn select<'a>(&self, fringes: &Fringes<'a>, stop: &Stop) -> Result<(Vec<bool>, Guide<'a>)> {
        let tiles = tiles(fringes.shape, BLOCK);
        let (mut kept, mut guide) =
            (vec![false; fringes.angles.len()], vec![0; fringes.angles.len()]);
        let hands =
            Tile::deal(&tiles, &mut kept).into_par_iter().zip(Tile::deal(&tiles, &mut guide));
        hands.zip(&tiles).try_for_each(|((mut kept, mut guide), tile)| {
            let precisions = tile.read(fringes.precisions, |precision| precision);
            let local = precisions.averaged(&combine!(|precisions| f32::from(precisions > 0.0)), 2);
            let [evidence, faint, shoreline] =
                [&self.evidence, &self.faint, &self.shoreline].map(|blocks| tile.enlarge(blocks));
            let keeps = combine!(|precisions, local, evidence, shoreline| {
                f32::from((precisions > 0.0) & (local >= shoreline) & (evidence >= 1.0))
            });
            tile.write(&mut kept, [&keeps], |[keeps]| keeps > 0.0);
            let (angles, means) = (
                tile.read(fringes.angles, |angle| angle),
                self.mean.map(|part| tile.enlarge(part)).angles(),
            );
            tile.write(&mut guide, [&angles, &means, &faint], |[angle, mean, faint]| {
                if faint > 0.5 { Guide::detour(angle, mean) } else { 0 }
            });
            stop.check()
        })?;
        Ok((kept, Guide { angles: fringes.angles, detours: guide }))
    }

    /// How far the wide slope can be believed on a tile: not at all where the signal is faint.
    pub fn clarity(&self, tile: &Tile) -> Plane {
        let (evidence, faint) = (tile.enlarge(&self.evidence), tile.enlarge(&self.faint));
        combine!(|evidence, faint| f32::from((evidence >= 1.0) & (faint <= 0.5)))
    }
}

fn slope_variance(slopes: &[Phasors; 2], signal: &Plane) -> Plane {
    let [x, y] = slopes.each_ref().map(|slope| {
        let angles = slope.angles();
        let (mean, square) =
            (angles.averaged(signal, 3), combine!(|angles| angles * angles).averaged(signal, 3));
        combine!(|mean, square| (square - mean * mean).max(0.0))
    });
    combine!(|x, y| 0.5 * (x + y))
}

/// The wide tests reach past a sharp shore. Where signal and noise differ clearly in precision,
/// the precision draws the line instead.
fn shoreline(levels: &Plane, signal: &Plane, noise: &Plane) -> Plane {
    // In noise pixels to a block; a ratio of precisions; and the line's place between the two.
    const NEAR: f32 = 0.3;
    const CONTRAST: f32 = 2.0;
    const SHARE: f32 = 0.2;
    let nearness = noise.blurred(2);
    let inland = combine!(|signal, nearness| if nearness < NEAR { signal } else { 0.05 * signal });
    let (high, low) = (levels.averaged(&inland, 2), levels.averaged(noise, 3));
    combine!(|nearness, high, low| if nearness > NEAR && high > CONTRAST * low {
        low + SHARE * (high - low)
    } else {
        0.0
    })
}
