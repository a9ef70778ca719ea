//! Which areas hold signal, and their slope.

use rayon::prelude::*;

use super::Fringes;
use super::guide::Guide;
use super::phasors::Phasors;
use super::sums::Sums;
use crate::error::{Result, Stop};

use crate::image::{BLOCK, Plane, Tile, tiles};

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

impl Survey {
    pub fn new(fringes: &Fringes, stop: &Stop) -> Result<Self> {
        let sums = Sums::new(fringes, stop)?;
        let sloped = slope_evidence(&sums);
        let Sums { slopes, mean, evidence: [_, _, level], precisions, valid } = sums;
        let faint = {
            let [x, y, power] = [&slopes[0], &slopes[1], &mean].map(Phasors::powers);
            combine!(|x, y, power, sloped, level| {
                let steadiness = (0.5 * (x + y)).sqrt();
                let as_good = (steadiness < SHAKY) & (power > LEVEL_ENOUGH * steadiness);
                f32::from((level >= 1.0) & (as_good | (sloped < 1.0)))
            })
        };
        let signal = combine!(|sloped, valid| f32::from(sloped >= 1.0) * valid);
        let noise = combine!(|signal, valid| valid - signal);
        let precisions = combine!(|precisions, valid| precisions / (valid + 1e-20));
        Ok(Self {
            slope_variance: slope_variance(&slopes, &signal),
            shoreline: shoreline(&precisions, &signal, &noise),
            evidence: combine!(|sloped, level| sloped.max(level)),
            slopes,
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

/// The evidence of the differences, held to a stricter standard where the precision is dim.
fn slope_evidence(sums: &Sums) -> Plane {
    let (total, valid) = (sums.precisions.blurred(1), sums.valid.blurred(1));
    let local = combine!(|total, valid| total / (valid + 1e-20));
    let typical = combine!(|local, total| local * total).sum() / (total.sum() + 1e-20);
    let dim = DIM * typical as f32;
    let ([near, far, _], [x, y]) = (&sums.evidence, sums.slopes.each_ref().map(Phasors::angles));
    combine!(|near, far, local, x, y| {
        let strict = if x.abs().max(y.abs()) < LEVEL { near.min(far) } else { near };
        if local < dim { strict / DIM_PROOF } else { near }
    })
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
