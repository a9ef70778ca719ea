//! Sums of tabulated periodic functions: at each site,
//! `f(x) = sum over channels of weight * table[row](phase - rate * x)`.

use std::f32::consts::TAU;

use multiversion::multiversion;
use rayon::prelude::*;

use crate::error::{Result, Stop, check_each_or_all, check_index, check_length};
use crate::fast;
use crate::memory::{guarded, zeros};
use crate::multilabel::Costs;

/// Samples per period. Sample `i` is at phase `2 pi i / BINS`.
pub const BINS: usize = 512;
const BIN_SHIFT: u32 = 32 - BINS.ilog2();
const RUN: usize = 256;

/// One channel's data. `rates` and `weights` hold one value per site, or one for all.
#[derive(Debug, Clone, Copy)]
pub struct Channel<'a> {
    /// The phase at `x = 0`, in radians.
    pub phases: &'a [f32],
    /// Radians per unit of `x`.
    pub rates: &'a [f32],
    /// Multiplies the table.
    pub weights: &'a [f32],
    /// Which row of the table each site reads.
    pub rows: &'a [u8],
    /// One period a row.
    pub table: &'a [[f32; BINS]],
}

/// The channels of all sites.
#[derive(Debug)]
pub struct PeriodicSum<'a> {
    channels: Vec<Channel<'a>>,
    sites: usize,
}

#[inline(always)]
fn at(values: &[f32], site: usize) -> f32 {
    values[if values.len() == 1 { 0 } else { site }]
}

/// A phase as a fraction of 2^32, so that integer overflow wraps it.
#[inline(always)]
fn fixed(phase: f64) -> u32 {
    (phase * (4_294_967_296.0 / std::f64::consts::TAU)) as i64 as u32
}

impl<'a> PeriodicSum<'a> {
    /// Checks that the channels agree in size and read existing rows.
    pub fn new(channels: Vec<Channel<'a>>) -> Result<Self> {
        let sites = channels.first().map_or(0, |channel| channel.phases.len());
        for channel in &channels {
            check_length("a channel's phases", channel.phases.len(), sites)?;
            check_length("a channel's rows", channel.rows.len(), sites)?;
            check_each_or_all("a channel's rates", channel.rates.len(), sites)?;
            check_each_or_all("a channel's weights", channel.weights.len(), sites)?;
            let last_row = channel.rows.iter().fold(0, |last, &row| last.max(row));
            check_index("a row of the table", last_row.into(), channel.table.len())?;
        }
        Ok(Self { channels, sites })
    }

    /// The sum at one `x` per site, interpolated linearly. Each term is multiplied by its rate to
    /// the `power`, so that a table of derivatives gives the derivative in `x`.
    pub fn evaluate(&self, x: &[f32], power: i32, stop: &Stop) -> Result<Vec<f32>> {
        guarded(|| {
            check_length("x", x.len(), self.sites)?;
            let mut sums = zeros(self.sites);
            sums.par_chunks_mut(16 * RUN).enumerate().try_for_each(|(task, sums)| {
                for channel in &self.channels {
                    for (run, sums) in (16 * task..).zip(sums.chunks_mut(RUN)) {
                        add_channel(channel, run * RUN, &x[run * RUN..], power, sums);
                    }
                }
                stop.check()
            })?;
            Ok(sums)
        })
    }

    /// The sums at `x = first + step * label`, rounded, as the costs of a field.
    pub fn sampled(&'a self, first: f64, step: f64, labels: usize) -> Sampled<'a> {
        Sampled { sum: self, first, step, labels }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_channel(channel: &Channel, first: usize, x: &[f32], power: i32, sums: &mut [f32]) {
    let spread = |values: &[f32]| {
        let mut run = [values[0]; RUN];
        if values.len() > 1 {
            run[..sums.len()].copy_from_slice(&values[first..][..sums.len()]);
        }
        run
    };
    let (rates, mut weights) = (spread(channel.rates), spread(channel.weights));
    for _ in 0..power {
        weights.iter_mut().zip(&rates).for_each(|(weight, rate)| *weight *= rate);
    }
    let (mut bins, mut fractions) = ([0; RUN], [0.0; RUN]);
    for (site, ((&phase, &x), &rate)) in
        channel.phases[first..].iter().zip(x).zip(&rates).enumerate()
    {
        let position = fast::wrap(phase - rate * x) * (BINS as f32 / TAU);
        bins[site] = fast::round(position - 0.5);
        fractions[site] = position - bins[site] as f32;
    }
    for (site, (sum, &row)) in sums.iter_mut().zip(&channel.rows[first..]).enumerate().take(RUN) {
        let (row, bin) = (&channel.table[usize::from(row)], bins[site] as usize % BINS);
        *sum += weights[site] * (row[bin] + fractions[site] * (row[(bin + 1) % BINS] - row[bin]));
    }
}

/// A [`PeriodicSum`] on evenly spaced labels, read at the nearest sample.
#[derive(Debug)]
pub struct Sampled<'a> {
    sum: &'a PeriodicSum<'a>,
    first: f64,
    step: f64,
    labels: usize,
}

impl Costs for Sampled<'_> {
    fn sites(&self) -> usize {
        self.sum.sites
    }

    fn labels(&self) -> usize {
        self.labels
    }

    fn fill(&self, site: usize, first: usize, costs: &mut [i32]) {
        match self.sum.channels.iter().all(|channel| channel.weights == [1.0]) {
            true => self.add_up::<false>(site, first, costs),
            false => self.add_up::<true>(site, first, costs),
        }
        for cost in costs {
            *cost = fast::round(fast::clamp(f32::from_bits(*cost as u32), -4e6, 4e6));
        }
    }
}

/// Walks along one channel's table at a site, from label to label.
#[derive(Clone, Copy)]
struct Walk<'a> {
    row: &'a [f32; BINS],
    weight: f32,
    phase: u32,
    stride: u32,
}

impl<'a> Sampled<'a> {
    #[inline(always)]
    fn walk(&self, channel: &Channel<'a>, site: usize, first: usize) -> Walk<'a> {
        let rate = f64::from(at(channel.rates, site));
        let stride = fixed(-rate * self.step);
        let phase = fixed(f64::from(channel.phases[site]) - rate * self.first)
            .wrapping_add(1 << (BIN_SHIFT - 1))
            .wrapping_add(stride.wrapping_mul(first as u32));
        let row = &channel.table[usize::from(channel.rows[site])];
        Walk { row, weight: at(channel.weights, site), phase, stride }
    }

    /// The sums are floats, held in the bits of the integers that they become.
    #[inline(always)]
    fn add_up<const WEIGHTED: bool>(&self, site: usize, first: usize, sums: &mut [i32]) {
        let walk = |index: usize| self.walk(&self.sum.channels[index], site, first);
        sums.fill(0);
        // Three channels at a time keep their state in registers.
        let count = self.sum.channels.len();
        for next in (0..count).step_by(3) {
            match count - next {
                1 => add_walks::<1, WEIGHTED>([walk(next)], sums),
                2 => add_walks::<2, WEIGHTED>([walk(next), walk(next + 1)], sums),
                _ => add_walks::<3, WEIGHTED>([walk(next), walk(next + 1), walk(next + 2)], sums),
            }
        }
    }
}

#[inline(always)]
fn add_walks<const N: usize, const WEIGHTED: bool>(mut walks: [Walk; N], sums: &mut [i32]) {
    for bits in sums {
        let mut sum = f32::from_bits(*bits as u32);
        for Walk { row, weight, phase, stride } in &mut walks {
            let value = row[(*phase >> BIN_SHIFT) as usize];
            sum += if WEIGHTED { *weight * value } else { value };
            *phase = phase.wrapping_add(*stride);
        }
        *bits = sum.to_bits() as i32;
    }
}
