//! Tree-reweighted message passing for total variation on a grid (Kolmogorov, "Convergent
//! tree-reweighted message passing for energy minimization", IEEE TPAMI 28(10), 2006).
//!
//! The image is cut into strips of sixteen rows, one row per vector lane. Each lane trails the one
//! above by a pixel, so a step handles sixteen pixels in raster order. Strips talk through their
//! seams: the even ones sweep side by side, then the odd ones.

use multiversion::multiversion;
use rayon::prelude::*;

use super::field::{Field, Prior};
use crate::error::{Error, Result, Stop};
use crate::memory::{collected, filled, zeros};
use crate::neighbours::Neighbours;

pub(super) const LANES: usize = 16;
type Lanes = [i16; LANES];

/// A belief is a cost plus four messages, and has to fit 16 bits.
const MAX_COST: f32 = 12_000.0;
const MAX_MESSAGE: i16 = 4_000;
/// More sweeps gain less than the cut that follows them does in the same time.
const SETTLING_SWEEPS: usize = 4;
/// A label is in doubt when its belief is within this many edge weights of the best.
const DOUBT: f64 = 1.0;
/// The labels of a site that the cut may choose among: one vector of 128 bits.
const SHORTLIST: usize = 8;

/// The messages of a field. They persist, so the prior can change between sweeps.
pub struct Messages {
    pub(super) shape: [usize; 2],
    labels: usize,
    /// Message units per unit of energy.
    pub(super) scale: f64,
    /// The mean edge weight, in message units.
    unit: f64,
    strips: Vec<Strip>,
    /// What each strip last told the strip above and the strip below, by column and label.
    seams: Vec<[Vec<i16>; 2]>,
}

/// Vectors by step and label. An edge holds one message, the last that crossed it.
struct Strip {
    costs: Vec<Lanes>,
    left: Vec<Lanes>,
    /// Flat, so that the edges below a step are the next step's, one lane on.
    above: Vec<i16>,
    /// Weights of the edges to the left, right, above and below, by step.
    weights: Vec<[Lanes; 4]>,
}

/// The beliefs of one step, and the two horizontal messages within them.
pub(super) struct Step<'a> {
    pub beliefs: &'a [Lanes],
    pub left: &'a [Lanes],
    pub right: &'a [Lanes],
}

/// One sweep's settings.
#[derive(Clone, Copy)]
struct Pass {
    gain: f32,
    ceiling: i16,
}

impl Messages {
    /// Empty messages for `field`.
    pub fn new(field: &Field, stop: &Stop) -> Result<Self> {
        let (Neighbours::Grid(&[rows, cols]), Prior::TotalVariation) =
            (field.neighbours, field.prior)
        else {
            return Err(Error::NeedsGrid);
        };
        let labels = field.costs.labels();
        // An edge weight in message units: as fine as keeps a jump over half the labels in range.
        let unit = (6_000.0 / labels as f64).clamp(16.0, 64.0);
        let scale = unit / field.mean_weight().max(1.0);
        let strips = (0..rows.div_ceil(LANES)).into_par_iter();
        let strips =
            strips.map(|strip| Strip::new(field, [rows, cols], strip * LANES, scale, stop));
        let strips: Vec<_> = strips.collect::<Result<_>>()?;
        let seams = collected(strips.iter().map(|_| [cols * labels; 2].map(zeros)));
        Ok(Self { shape: [rows, cols], labels, scale, unit, strips, seams })
    }

    /// Each site's most believed label after `sweeps` more sweeps. The edge weights are multiplied
    /// by `gain`, and no edge costs more than `ceiling`, which makes the prior non-convex.
    pub fn decide(
        &mut self,
        sweeps: usize,
        gain: f64,
        ceiling: f64,
        stop: &Stop,
    ) -> Result<Vec<u32>> {
        let ceiling = (ceiling * self.scale).clamp(0.0, MAX_MESSAGE.into()) as i16;
        let pass = Pass { gain: gain as f32, ceiling };
        self.run(sweeps, pass, stop, 1, |step, write: &mut dyn FnMut(usize, &[u32])| {
            let (_, best) = best_labels(step.beliefs);
            (0..LANES).for_each(|lane| write(lane, &[best[lane].into()]));
        })
    }

    /// Each site's most believed label, then its close rivals; the list is padded with the first.
    pub(super) fn shortlists(&mut self, stop: &Stop) -> Result<Vec<[u16; SHORTLIST]>> {
        let margin = (DOUBT * self.unit) as i16;
        self.observe(SETTLING_SWEEPS, stop, 1, |step, write| {
            for (lane, list) in shortlist(step.beliefs, margin).into_iter().enumerate() {
                write(lane, &[list]);
            }
        })
    }

    /// Sweeps under the field's own prior. In the last sweep, `read` writes `width` values for the
    /// pixel in each lane; they are returned in raster order.
    pub(super) fn observe<T: Copy + Default + Send + Sync>(
        &mut self,
        sweeps: usize,
        stop: &Stop,
        width: usize,
        read: impl Fn(&Step, &mut dyn FnMut(usize, &[T])) + Sync,
    ) -> Result<Vec<T>> {
        self.run(sweeps, Pass { gain: 1.0, ceiling: MAX_MESSAGE }, stop, width, read)
    }

    fn run<T: Copy + Default + Send + Sync>(
        &mut self,
        sweeps: usize,
        pass: Pass,
        stop: &Stop,
        width: usize,
        read: impl Fn(&Step, &mut dyn FnMut(usize, &[T])) + Sync,
    ) -> Result<Vec<T>> {
        let ([rows, cols], labels) = (self.shape, self.labels);
        let mut output = filled(rows * cols * width, T::default());
        let silence = zeros(cols * labels);
        for (sweeps_left, parity) in
            (0..sweeps.max(1)).rev().flat_map(|left| [(left, 0), (left, 1)])
        {
            let (mut telling, mut told) = (Vec::new(), Vec::new());
            for (index, seam) in self.seams.iter_mut().enumerate() {
                if index % 2 == parity { telling.push(seam) } else { told.push(&*seam) }
            }
            let heard =
                |index: usize, side: usize| told.get(index).map_or(&silence, |seam| &seam[side]);
            let strips = self
                .strips
                .par_iter_mut()
                .zip(output.par_chunks_mut((LANES * cols * width).max(1)));
            strips.skip(parity).step_by(2).zip(telling).enumerate().try_for_each(
                |(index, ((strip, output), [upward, downward]))| {
                    let heard =
                        [&heard((index + parity).wrapping_sub(1), 1)[..], heard(index + parity, 0)];
                    sweep(strip, labels, pass, true, heard, downward, stop, &mut |_, _| {})?;
                    sweep(strip, labels, pass, false, heard, upward, stop, &mut |at, step| {
                        if sweeps_left == 0 {
                            read(step, &mut |lane, values| {
                                let col = at.wrapping_sub(lane);
                                if col < cols && lane * cols * width < output.len() {
                                    output[(lane * cols + col) * width..][..width]
                                        .copy_from_slice(values);
                                }
                            });
                        }
                    })
                },
            )?;
        }
        Ok(output)
    }
}

impl Strip {
    fn new(
        field: &Field,
        shape: [usize; 2],
        first_row: usize,
        scale: f64,
        stop: &Stop,
    ) -> Result<Self> {
        let ([rows, cols], labels) = (shape, field.costs.labels());
        let steps = cols + LANES - 1;
        let mut strip = Self {
            costs: zeros(steps * labels),
            left: zeros((steps + 1) * labels),
            above: zeros((steps + 1) * labels * LANES + 1),
            weights: zeros(steps),
        };
        let (mut wide, mut narrow) = (vec![0; labels], vec![0; labels]);
        let weight = |exists: bool, edge: usize| match exists {
            true => (field.weight(edge) as f64 * scale + 0.5).min(MAX_MESSAGE.into()) as i16,
            false => 0,
        };
        for step in 0..steps {
            stop.check()?;
            for lane in 0..LANES.min(rows - first_row) {
                let (row, col) = (first_row + lane, step.wrapping_sub(lane));
                if col >= cols {
                    continue;
                }
                let site = row * cols + col;
                field.costs.fill(site, 0, &mut wide);
                rescale(&wide, scale as f32, &mut narrow);
                for (lanes, &cost) in strip.costs[step * labels..].iter_mut().zip(&narrow) {
                    lanes[lane] = cost;
                }
                let sides = [
                    weight(col > 0, (rows * cols + site).wrapping_sub(1)),
                    weight(col + 1 < cols, rows * cols + site),
                    weight(row > 0, site.wrapping_sub(cols)),
                    weight(row + 1 < rows, site),
                ];
                (0..4).for_each(|side| strip.weights[step][side][lane] = sides[side]);
            }
        }
        Ok(strip)
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn rescale(wide: &[i32], scale: f32, narrow: &mut [i16]) {
    let least = wide.iter().fold(i32::MAX, |least, &cost| least.min(cost));
    for (narrow, &cost) in narrow.iter_mut().zip(wide) {
        let excess = (cost.wrapping_sub(least) as u32).min(i32::MAX as u32) as i32;
        *narrow = crate::fast::round((excess as f32 * scale).min(MAX_COST)) as i16;
    }
}

#[inline(always)]
fn zip(a: Lanes, b: Lanes, f: impl Fn(i16, i16) -> i16) -> Lanes {
    std::array::from_fn(|lane| f(a[lane], b[lane]))
}

/// One pass over a strip: down and to the right if `forward`, else back.
#[multiversion(targets("x86_64+avx2+fma"))]
#[allow(clippy::too_many_arguments)]
fn sweep(
    strip: &mut Strip,
    labels: usize,
    pass: Pass,
    forward: bool,
    heard: [&[i16]; 2],
    tell: &mut [i16],
    stop: &Stop,
    observe: &mut dyn FnMut(usize, &Step),
) -> Result<()> {
    let steps = strip.weights.len();
    let mut beliefs = vec![[0; LANES]; labels];
    for done in 0..steps {
        stop.check()?;
        let at = if forward { done } else { steps - 1 - done };
        let (left, right) = strip.left[at * labels..][..2 * labels].split_at_mut(labels);
        let (above, below) = strip.above[at * labels * LANES..].split_at_mut(labels * LANES);
        let above = above.as_chunks_mut::<LANES>().0;
        let below = below[1..=labels * LANES].as_chunks_mut::<LANES>().0;
        // The first lane's upper edge and the last lane's lower edge are seams.
        let seam = |col: usize| col.wrapping_mul(labels)..col.wrapping_add(1).wrapping_mul(labels);
        let (top, bottom) = (seam(at), seam(at.wrapping_sub(LANES - 1)));
        listen(above, 0, heard[0].get(top.clone()));
        listen(below, LANES - 1, heard[1].get(bottom.clone()));

        let costs = &strip.costs[at * labels..][..labels];
        for label in 0..labels {
            let across = zip(left[label], right[label], i16::wrapping_add);
            let along = zip(above[label], below[label], i16::wrapping_add);
            beliefs[label] =
                zip(zip(across, along, i16::wrapping_add), costs[label], i16::wrapping_add);
        }
        observe(at, &Step { beliefs: &beliefs, left, right });

        let weights = |side: usize| {
            let scaled = |weight: i16| (f32::from(weight) * pass.gain).min(MAX_MESSAGE.into());
            strip.weights[at][side].map(|weight| crate::fast::round(scaled(weight)) as i16)
        };
        let (across, along, lane, columns) =
            if forward { (right, below, LANES - 1, bottom) } else { (left, above, 0, top) };
        send(&beliefs, across, weights(usize::from(forward)), pass.ceiling);
        send(&beliefs, along, weights(2 + usize::from(forward)), pass.ceiling);
        if let Some(seam) = tell.get_mut(columns) {
            seam.iter_mut().zip(along).for_each(|(told, message)| *told = message[lane]);
        }
    }
    Ok(())
}

#[inline(always)]
fn listen(edge: &mut [Lanes], lane: usize, seam: Option<&[i16]>) {
    match seam {
        Some(seam) => edge.iter_mut().zip(seam).for_each(|(message, &heard)| message[lane] = heard),
        None => edge.iter_mut().for_each(|message| message[lane] = 0),
    }
}

/// Replaces the message that came over an edge by the reply: a distance transform of half the
/// belief less that message.
#[inline(always)]
fn send(beliefs: &[Lanes], edge: &mut [Lanes], weight: Lanes, ceiling: i16) {
    let far = [i16::MAX - 2 * MAX_MESSAGE; LANES];
    let (mut reach, mut least) = (far, far);
    for (message, &belief) in edge.iter_mut().zip(beliefs) {
        let own = zip(belief, *message, |belief, heard| (belief >> 1).wrapping_sub(heard));
        reach = zip(zip(reach, weight, i16::wrapping_add), own, i16::min);
        least = zip(least, own, i16::min);
        *message = reach;
    }
    reach = far;
    for message in edge.iter_mut().rev() {
        reach = zip(zip(reach, weight, i16::wrapping_add), *message, i16::min);
        *message = zip(reach, least, |reach, least| reach.wrapping_sub(least).min(ceiling));
    }
}

/// The least belief in each lane, and its label.
#[multiversion(targets("x86_64+avx2+fma"))]
fn best_labels(beliefs: &[Lanes]) -> (Lanes, [u16; LANES]) {
    let (mut least, mut best) = ([i16::MAX; LANES], [0; LANES]);
    for (label, &belief) in beliefs.iter().enumerate() {
        let lower = zip(belief, least, |belief, least| -i16::from(belief < least));
        best =
            std::array::from_fn(|lane| (best[lane] & !lower[lane]) | (label as i16 & lower[lane]));
        least = zip(least, belief, i16::min);
    }
    (least, best.map(|label| label as u16))
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn shortlist(beliefs: &[Lanes], margin: i16) -> [[u16; SHORTLIST]; LANES] {
    let (least, best) = best_labels(beliefs);
    let limit = least.map(|least| least + margin);
    let mut lists = best.map(|label| [label; SHORTLIST]);
    let mut lengths = [1; LANES];
    for (label, belief) in beliefs.iter().enumerate() {
        let mut close = (0..LANES)
            .fold(0u16, |bits, lane| bits | u16::from(belief[lane] <= limit[lane]) << lane);
        while close != 0 {
            let lane = close.trailing_zeros() as usize;
            close &= close - 1;
            let list = &mut lists[lane];
            if label as u16 == list[0] {
                continue;
            }
            if lengths[lane] < SHORTLIST {
                list[lengths[lane]] = label as u16;
                lengths[lane] += 1;
            } else if let Some(worst) =
                list[1..].iter_mut().max_by_key(|l| beliefs[usize::from(**l)][lane])
                && beliefs[usize::from(*worst)][lane] > belief[lane]
            {
                *worst = label as u16;
            }
        }
    }
    lists
}
