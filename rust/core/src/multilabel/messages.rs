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
use crate::memory::{Pages, collected, filled, guarded, zeros};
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
    /// The vectors of each [`Strip`], one strip after the other.
    vectors: Pages<Lanes>,
    /// What each strip last told the strip above and the strip below, by column and label.
    seams: Vec<[Vec<i16>; 2]>,
}

/// Vectors by step and label. An edge holds one message, the last that crossed it.
struct Strip<'a> {
    costs: &'a mut [Lanes],
    left: &'a mut [Lanes],
    /// Flat, so that the edges below a step are the next step's, one lane on.
    above: &'a mut [i16],
    /// Weights of the edges to the left, right, above and below, by step.
    weights: &'a mut [[Lanes; 4]],
}

/// The beliefs of one step, and the two horizontal messages within them.
pub(super) struct Step<'a> {
    pub beliefs: &'a [Lanes],
    pub left: &'a [Lanes],
    pub right: &'a [Lanes],
}

/// Sees each step of a sweep, by its number.
type Observer<'a> = &'a mut dyn FnMut(usize, &Step);

/// One sweep's settings.
#[derive(Clone, Copy)]
struct Pass {
    gain: f32,
    ceiling: i16,
}

impl Messages {
    /// Empty messages for `field`.
    pub fn new(field: &Field, stop: &Stop) -> Result<Self> {
        guarded(|| {
            let (Neighbours::Grid(&[rows, cols]), Prior::TotalVariation) =
                (field.neighbours, field.prior)
            else {
                return Err(Error::NeedsGrid);
            };
            let labels = field.costs.labels();
            // A weight in message units: as fine as keeps a jump over half the labels in range.
            let unit = (6_000.0 / labels as f64).clamp(16.0, 64.0);
            let scale = unit / field.mean_weight().max(1.0);
            let strips = rows.div_ceil(LANES);
            let mut vectors = Pages::zeroed(strips * Strip::length(cols, labels));
            Strip::all(&mut vectors, cols, labels).enumerate().try_for_each(
                |(index, mut strip)| strip.load(field, [rows, cols], index * LANES, scale, stop),
            )?;
            let seams = collected((0..strips).map(|_| [cols * labels; 2].map(zeros)));
            Ok(Self { shape: [rows, cols], labels, scale, unit, vectors, seams })
        })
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
        guarded(|| {
            let ceiling = (ceiling * self.scale).clamp(0.0, MAX_MESSAGE.into()) as i16;
            let pass = Pass { gain: gain as f32, ceiling };
            self.run(sweeps, pass, stop, 1, |step, write: &mut dyn FnMut(usize, &[u32])| {
                let (_, best) = best_labels(step.beliefs);
                (0..LANES).for_each(|lane| write(lane, &[best[lane].into()]));
            })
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
            let strips = Strip::all(&mut self.vectors, cols, labels)
                .zip(output.par_chunks_mut((LANES * cols * width).max(1)));
            strips.skip(parity).step_by(2).zip(telling).enumerate().try_for_each(
                |(index, ((mut strip, output), [upward, downward]))| {
                    let heard =
                        [&heard((index + parity).wrapping_sub(1), 1)[..], heard(index + parity, 0)];
                    sweep::<true>(&mut strip, pass, heard, downward, stop, None)?;
                    let mut observe = |at: usize, step: &Step| {
                        read(step, &mut |lane, values| {
                            let col = at.wrapping_sub(lane);
                            if col < cols && lane * cols * width < output.len() {
                                output[(lane * cols + col) * width..][..width]
                                    .copy_from_slice(values);
                            }
                        });
                    };
                    let observe: Option<Observer> = (sweeps_left == 0).then_some(&mut observe);
                    sweep::<false>(&mut strip, pass, heard, upward, stop, observe)
                },
            )?;
        }
        Ok(output)
    }
}

impl<'a> Strip<'a> {
    /// In vectors. The edges have one step more than the pixels.
    fn length(cols: usize, labels: usize) -> usize {
        (cols + LANES - 1) * (3 * labels + 4) + 2 * labels + 1
    }

    fn all(
        vectors: &'a mut [Lanes],
        cols: usize,
        labels: usize,
    ) -> impl IndexedParallelIterator<Item = Self> {
        let steps = cols + LANES - 1;
        vectors.par_chunks_mut(Self::length(cols, labels)).map(move |vectors| {
            let (costs, rest) = vectors.split_at_mut(steps * labels);
            let (left, rest) = rest.split_at_mut((steps + 1) * labels);
            let (weights, above) = rest.split_at_mut(4 * steps);
            Self {
                costs,
                left,
                above: above.as_flattened_mut(),
                weights: weights.as_chunks_mut().0,
            }
        })
    }

    fn load(
        &mut self,
        field: &Field,
        shape: [usize; 2],
        first_row: usize,
        scale: f64,
        stop: &Stop,
    ) -> Result<()> {
        let ([rows, cols], labels, steps) = (shape, field.costs.labels(), self.weights.len());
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
                for (lanes, &cost) in self.costs[step * labels..].iter_mut().zip(&narrow) {
                    lanes[lane] = cost;
                }
                let sides = [
                    weight(col > 0, (rows * cols + site).wrapping_sub(1)),
                    weight(col + 1 < cols, rows * cols + site),
                    weight(row > 0, site.wrapping_sub(cols)),
                    weight(row + 1 < rows, site),
                ];
                (0..4).for_each(|side| self.weights[step][side][lane] = sides[side]);
            }
        }
        Ok(())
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

/// One pass over a strip: down and to the right if `FORWARD`, else back.
///
/// A pixel replaces the message that came over an edge by its reply: a distance transform of half
/// its belief less that message. Both of its replies share one loop up the labels and one down.
#[multiversion(targets("x86_64+avx2+fma"))]
fn sweep<const FORWARD: bool>(
    strip: &mut Strip,
    pass: Pass,
    heard: [&[i16]; 2],
    tell: &mut [i16],
    stop: &Stop,
    mut observe: Option<Observer>,
) -> Result<()> {
    let (steps, labels) = (strip.weights.len(), strip.costs.len() / strip.weights.len());
    let (mut beliefs, silence) = (zeros::<Lanes>(labels), zeros::<i16>(labels));
    // If it saw these masks, the compiler would take the vectors apart.
    let mask = |at: usize| std::array::from_fn(|lane| -i16::from(lane == at));
    let [first_lane, last_lane] = std::hint::black_box([mask(0), mask(LANES - 1)]);
    for done in 0..steps {
        stop.check()?;
        let at = if FORWARD { done } else { steps - 1 - done };
        let (left, right) = strip.left[at * labels..].split_at_mut(labels);
        let (above, below) = strip.above[at * labels * LANES..].split_at_mut(labels * LANES);
        let above = &mut above.as_chunks_mut::<LANES>().0[..labels];
        let below = &mut below[1..].as_chunks_mut::<LANES>().0[..labels];
        let (right, costs) = (&mut right[..labels], &strip.costs[at * labels..][..labels]);
        // The first lane's upper edge and the last lane's lower edge are seams.
        let seam = |col: usize| col.wrapping_mul(labels)..col.wrapping_add(1).wrapping_mul(labels);
        let (top, bottom) = (seam(at), seam(at.wrapping_sub(LANES - 1)));
        let from_top = &heard[0].get(top.clone()).unwrap_or(&silence)[..labels];
        let from_bottom = &heard[1].get(bottom.clone()).unwrap_or(&silence)[..labels];

        if let Some(observe) = &mut observe {
            for (label, belief) in beliefs[..labels].iter_mut().enumerate() {
                let upper = with_lane(&first_lane, &above[label], from_top[label]);
                let lower = with_lane(&last_lane, &below[label], from_bottom[label]);
                *belief = sum([&costs[label], &left[label], &right[label], &upper, &lower]);
            }
            observe(at, &Step { beliefs: &beliefs, left, right });
        }

        let [mut sideways, mut vertical] =
            [0, 2].map(|side| Reply::new(strip.weights[at][side + usize::from(FORWARD)], pass));
        let (across, along, behind) =
            if FORWARD { (right, below, [&*left, above]) } else { (left, above, [&*right, below]) };
        let seams = if FORWARD { [from_bottom, from_top] } else { [from_top, from_bottom] };
        let masks = if FORWARD { [&last_lane, &first_lane] } else { [&first_lane, &last_lane] };
        for label in 0..labels {
            let ahead = with_lane(masks[0], &along[label], seams[0][label]);
            let back = with_lane(masks[1], &behind[1][label], seams[1][label]);
            let belief = sum([&costs[label], &behind[0][label], &across[label], &ahead, &back]);
            across[label] = sideways.up(belief, across[label]);
            along[label] = vertical.up(belief, ahead);
        }
        for label in (0..labels).rev() {
            across[label] = sideways.down(across[label]);
            along[label] = vertical.down(along[label]);
        }
        let (lane, columns) = if FORWARD { (LANES - 1, bottom) } else { (0, top) };
        if let Some(seam) = tell.get_mut(columns) {
            seam.iter_mut().zip(along).for_each(|(told, message)| *told = message[lane]);
        }
    }
    Ok(())
}

#[inline(always)]
fn sum(terms: [&Lanes; 5]) -> Lanes {
    let mut sums = [0i16; LANES];
    for term in terms {
        sums.iter_mut().zip(term).for_each(|(sum, &term)| *sum = sum.wrapping_add(term));
    }
    sums
}

#[inline(always)]
fn with_lane(mask: &Lanes, values: &Lanes, value: i16) -> Lanes {
    std::array::from_fn(|lane| (values[lane] & !mask[lane]) | (value & mask[lane]))
}

/// The state of a distance transform, which runs `up` the labels and then `down`.
struct Reply {
    weight: Lanes,
    ceiling: i16,
    from_below: Lanes,
    from_above: Lanes,
    least: Lanes,
}

impl Reply {
    #[inline(always)]
    fn new(weights: Lanes, Pass { gain, ceiling }: Pass) -> Self {
        let scaled = |weight: i16| (f32::from(weight) * gain).min(MAX_MESSAGE.into());
        let weight = zip(weights, weights, |weight, _| crate::fast::round(scaled(weight)) as i16);
        let far = [i16::MAX - 2 * MAX_MESSAGE; LANES];
        Self { weight, ceiling, from_below: far, from_above: far, least: far }
    }

    #[inline(always)]
    fn up(&mut self, belief: Lanes, heard: Lanes) -> Lanes {
        let own = zip(belief, heard, |belief, heard| (belief >> 1).wrapping_sub(heard));
        self.from_below = zip(zip(self.from_below, self.weight, i16::wrapping_add), own, i16::min);
        self.least = zip(self.least, own, i16::min);
        self.from_below
    }

    #[inline(always)]
    fn down(&mut self, reach: Lanes) -> Lanes {
        self.from_above =
            zip(zip(self.from_above, self.weight, i16::wrapping_add), reach, i16::min);
        zip(self.from_above, self.least, |reach, least| reach.wrapping_sub(least).min(self.ceiling))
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
