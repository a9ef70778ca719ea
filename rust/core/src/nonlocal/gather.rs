//! Weighted sums, ring by ring, and the choice among them.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::Search;
use super::compare::Comparer;
use super::tile::{self, Area, CORE, LANES, Lanes, OVERLAP, Tile, WIDTH, each, lanes};
use crate::error::{Result, Stop};
use crate::fast;
use crate::memory::zeros;

/// Offsets whose weights are held at once. Each serves its opposite too.
const BATCH: usize = 6;
/// Planes that are summed together, in registers.
const GROUP: usize = 12;

pub(super) struct Gatherer<'a> {
    search: &'a Search<'a>,
    comparer: Comparer,
    /// The matrices, then the squares of their diagonals, in whole groups.
    samples: Tile,
    weights: Vec<Tile>,
    /// By vector of the core and patch: the sum of each plane, of the weights, and of their
    /// squares.
    sums: Vec<Lanes>,
    /// The best estimate so far, then its equivalent number of samples.
    best: Tile,
}

/// The offsets of one half plane that lie between two discs.
fn ring(inner: usize, outer: usize) -> Vec<[isize; 2]> {
    let within = |radius: usize, [down, right]: [isize; 2]| {
        (down * down + right * right) as usize <= radius * (radius + 1)
    };
    let reach = outer as isize;
    let square = (0..=reach).flat_map(|down| (-reach..=reach).map(move |right| [down, right]));
    square
        .filter(|&offset| offset > [0, 0] && within(outer, offset) && !within(inner, offset))
        .collect()
}

/// The row and column of each vector of the core.
fn vectors() -> impl Iterator<Item = (usize, usize)> {
    (0..CORE[0] * CORE[1]).step_by(LANES).map(|at| (OVERLAP + at / CORE[1], OVERLAP + at % CORE[1]))
}

impl<'a> Gatherer<'a> {
    pub fn new(search: &'a Search) -> Self {
        let (order, patches) = (search.order, search.patches.len());
        let planes = (order * order + order).next_multiple_of(GROUP);
        Self {
            search,
            comparer: Comparer::new(order),
            samples: Tile::new(planes),
            weights: (0..BATCH).map(|_| Tile::new(patches)).collect(),
            sums: zeros(patches * CORE[0] * CORE[1] / LANES * (planes + 2)),
            best: Tile::new(order * order + 1),
        }
    }

    pub fn run(&mut self, corner: [usize; 2], stop: &Stop) -> Result<&Tile> {
        let search = self.search;
        self.load(corner);
        for pre_estimate in &search.pre_estimates {
            self.comparer.load(pre_estimate, search.shape, corner);
            self.start_sums();
            for (&inner, &outer) in [0].iter().chain(search.radii).zip(search.radii) {
                for offsets in ring(inner, outer).chunks(BATCH) {
                    stop.check()?;
                    for (&offset, weights) in offsets.iter().zip(&mut self.weights) {
                        self.comparer.weigh(
                            pre_estimate,
                            search.patches,
                            offset,
                            &both_ways(offset),
                            weights,
                        );
                    }
                    accumulate(self, offsets);
                }
                choose(self);
            }
        }
        Ok(&self.best)
    }

    fn load(&mut self, corner: [usize; 2]) {
        let (order, entries) = (self.search.order, self.search.order.pow(2));
        self.samples.load(0, self.search.samples, self.search.shape, corner);
        for row in self.samples.values.chunks_mut(self.samples.planes * WIDTH) {
            for (k, col) in (0..order).flat_map(|k| (0..WIDTH).map(move |col| (k, col))) {
                row[(entries + k) * WIDTH + col] = row[k * (order + 1) * WIDTH + col].powi(2);
            }
        }
        self.best.values.fill(0.0);
    }

    /// Each pixel counts for itself with weight one.
    fn start_sums(&mut self) {
        let planes = self.samples.planes;
        let places =
            vectors().flat_map(|place| std::iter::repeat_n(place, self.search.patches.len()));
        for (sums, (row, col)) in self.sums.chunks_mut(planes + 2).zip(places) {
            for (plane, sum) in sums.iter_mut().enumerate() {
                *sum = if plane < planes {
                    lanes(self.samples.tail(row, plane, col), 0)
                } else {
                    [1.0; LANES]
                };
            }
        }
    }
}

/// The core, and the pixels that reach the core by `offset`.
fn both_ways(offset: [isize; 2]) -> Area {
    let core = tile::core();
    [0, 1].map(|axis| {
        core[axis].start - offset[axis].max(0) as usize
            ..core[axis].end + (-offset[axis]).max(0) as usize
    })
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn accumulate(gatherer: &mut Gatherer, offsets: &[[isize; 2]]) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    let (samples, planes, patches) =
        (&gatherer.samples, gatherer.samples.planes, gatherer.search.patches.len());
    let terms = 2 * offsets.len();
    let (mut places, mut weights) = (vec![0; terms], vec![[0.0; LANES]; patches * terms]);
    for (sums, (row, col)) in gatherer.sums.chunks_mut(patches * (planes + 2)).zip(vectors()) {
        for (index, (&[down, right], tile)) in offsets.iter().zip(&gatherer.weights).enumerate() {
            let (back_row, back_col) = (row - down as usize, col.wrapping_add_signed(-right));
            places[2 * index] = samples.at(row + down as usize, 0, col.wrapping_add_signed(right));
            places[2 * index + 1] = samples.at(back_row, 0, back_col);
            let (ahead, behind) = (tile.tail(row, 0, col), tile.tail(back_row, 0, back_col));
            for patch in 0..patches {
                let pair = [lanes(ahead, patch * WIDTH), lanes(behind, patch * WIDTH)];
                weights[patch * terms + 2 * index..][..2].copy_from_slice(&pair);
            }
        }
        for (sums, weights) in sums.chunks_mut(planes + 2).zip(weights.chunks(terms)) {
            let (mut total, mut squares) = (sums[planes], sums[planes + 1]);
            for (group, sums) in sums[..planes].as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
                let (mut held, values) = (*sums, &samples.values[group * GROUP * WIDTH..]);
                let (mut these, mut their_squares) = (total, squares);
                for (&place, &weight) in places.iter().zip(weights) {
                    let values = &values[place..place + (GROUP - 1) * WIDTH + LANES];
                    for (plane, held) in held.iter_mut().enumerate() {
                        *held = add_product::<FUSED>(*held, weight, lanes(values, plane * WIDTH));
                    }
                    these = each(|l| these[l] + weight[l]);
                    their_squares = add_product::<FUSED>(their_squares, weight, weight);
                }
                *sums = held;
                if group == 0 {
                    (total, squares) = (these, their_squares);
                }
            }
            (sums[planes], sums[planes + 1]) = (total, squares);
        }
    }
}

#[inline(always)]
fn add_product<const FUSED: bool>(sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
    each(|l| if FUSED { a[l].mul_add(b[l], sum[l]) } else { sum[l] + a[l] * b[l] })
}

/// Mixes the pixel's own matrix back in where the samples vary more than noise does, and keeps the
/// estimate if it rests on more samples than the best so far.
#[multiversion(targets("x86_64+avx2+fma"))]
fn choose(gatherer: &mut Gatherer) {
    let Search { order, looks, patches, .. } = *gatherer.search;
    let (planes, entries) = (gatherer.samples.planes, order * order);
    for (by_patch, (row, col)) in gatherer.sums.chunks(patches.len() * (planes + 2)).zip(vectors())
    {
        for sums in by_patch.chunks(planes + 2) {
            let (total, squares) = (sums[planes], sums[planes + 1]);
            let inverse = each(|l| 1.0 / total[l]);
            let mut own = [0.0; LANES];
            for k in 0..order {
                own = each(|l| {
                    let power = (sums[k * (order + 1)][l] * inverse[l]).powi(2);
                    let variance =
                        fast::clamp(sums[entries + k][l] * inverse[l] - power, 1e-37, 1e37);
                    fast::clamp(1.0 - power / (looks * variance), own[l], 1.0)
                });
            }
            let count = each(|l| {
                let rest = 1.0 - own[l];
                1.0 / (rest * rest * squares[l] * inverse[l] * inverse[l]
                    + own[l] * (own[l] + 2.0 * rest * inverse[l]))
            });
            let (best, sample) =
                (gatherer.best.tail_mut(row, 0, col), gatherer.samples.tail(row, 0, col));
            let record = lanes(best, entries * WIDTH);
            if (0..LANES).fold(false, |any, l| any | (count[l] > record[l])) {
                for (plane, sum) in sums[..=entries].iter().enumerate() {
                    let (old, sample) = (lanes(best, plane * WIDTH), lanes(sample, plane * WIDTH));
                    let new = if plane == entries {
                        count
                    } else {
                        each(|l| (1.0 - own[l]) * sum[l] * inverse[l] + own[l] * sample[l])
                    };
                    best[plane * WIDTH..][..LANES].copy_from_slice(&each(|l| {
                        if count[l] > record[l] { new[l] } else { old[l] }
                    }));
                }
            }
        }
    }
}
