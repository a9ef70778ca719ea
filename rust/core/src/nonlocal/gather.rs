//! Weighted sums, ring by ring, and the choice among them.
//!
//! A batch of offsets runs down a tile together. A row's weights are then used while they are still
//! in cache, and its sums are fetched once for the whole batch.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::Search;
use super::compare::Comparer;
use super::tile::{LANES, Lanes, Place, Tile, WIDTH, each, run};
use super::weigh::{SPAN, Scratch, Tables, Weigher};
use crate::error::{Result, Stop};
use crate::fast;
use crate::memory::Aligned;

/// The most offsets of a batch. Each serves its opposite too.
const BATCH: usize = 9;
/// So many sizes of patch are summed at once, two planes at a time, which fills the registers.
const GROUP: usize = 5;
/// The vectors of a row that take their turns at a pair of planes, while its samples are in cache.
const CHUNK: usize = 4;

/// A vector for each size of patch in a group.
type Group = [Lanes; GROUP];

pub(super) struct Gatherer<'a> {
    search: &'a Search<'a>,
    comparer: Comparer,
    weighers: Vec<Weigher>,
    scratch: Scratch,
    /// The matrices, then the squares of their diagonals.
    samples: Tile,
    /// By row, group and vector: the sum of each plane, of the weights, and of their squares.
    sums: Aligned<Group>,
    /// The weights of a few vectors, by vector and term.
    weights: Aligned<Group>,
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

impl<'a> Gatherer<'a> {
    pub fn new(search: &'a Search) -> Self {
        let Search { order, patches, radii, .. } = *search;
        let (side, radius) = (patches[patches.len() - 1], radii[radii.len() - 1]);
        let ([height, width], groups) =
            (Place::largest(search.shape), patches.len().div_ceil(GROUP));
        let planes = order * order + order;
        Self {
            search,
            comparer: Comparer::new(order, height, radius + side / 2),
            weighers: (0..BATCH).map(|_| Weigher::new(groups * GROUP, side, radius)).collect(),
            scratch: Scratch::new(patches.len()),
            samples: Tile::new(planes, height, radius),
            sums: Aligned::zeroed(height * groups * width / LANES * (planes + 2)),
            weights: Aligned::zeroed(CHUNK * 2 * BATCH),
            best: Tile::new(order * order + 1, height, 0),
        }
    }

    pub fn run(&mut self, place: Place, stop: &Stop) -> Result<&Tile> {
        let search = self.search;
        self.load(place);
        for pre_estimate in &search.pre_estimates {
            let tables = Tables::new(&pre_estimate.kernels, search.patches);
            self.comparer.load(pre_estimate, place);
            for (&inner, &outer) in [0].iter().chain(search.radii).zip(search.radii) {
                let offsets = ring(inner, outer);
                let batches = offsets.chunks(offsets.len().div_ceil(offsets.len().div_ceil(BATCH)));
                let last = batches.len() - 1;
                for (index, batch) in batches.enumerate() {
                    stop.check()?;
                    self.add(batch, &tables, place.size, inner == 0 && index == 0, index == last);
                }
            }
        }
        Ok(&self.best)
    }

    fn load(&mut self, place: Place) {
        let (order, entries) = (self.search.order, self.search.order.pow(2));
        self.samples.load(0, self.search.samples, place);
        for row in self.samples.rows_mut(place) {
            for (k, col) in (0..order).flat_map(|k| (0..WIDTH).map(move |col| (k, col))) {
                row[(entries + k) * WIDTH + col] = row[k * (order + 1) * WIDTH + col].powi(2);
            }
        }
        self.best.rows_mut(place).for_each(|row| row.fill(0.0));
    }

    /// Adds a batch to the sums. It may be the `first` of a scale, or complete a `disc`.
    fn add(
        &mut self,
        offsets: &[[isize; 2]],
        tables: &Tables,
        size: [usize; 2],
        first: bool,
        disc: bool,
    ) {
        let weighers = &mut self.weighers[..offsets.len()];
        weighers
            .iter_mut()
            .zip(offsets)
            .for_each(|(weigher, &offset)| weigher.aim(offset, size[1]));
        let (planes, patches) = (self.samples.planes, self.search.patches.len());
        let line = size[1].div_ceil(LANES) * (planes + 2);
        let mut lines = self.sums.chunks_mut(line);
        for row in -offsets[offsets.len() - 1][0]..size[0] as isize {
            for weigher in weighers.iter_mut().filter(|weigher| row >= -weigher.offset[0]) {
                weigher.advance(row, &mut self.comparer, tables, &mut self.scratch);
            }
            for (patch, sums) in (0..patches).step_by(GROUP).filter(|_| row >= 0).zip(&mut lines) {
                let own = self.samples.tail(row, 0);
                let mut terms = [Term { weights: &[], samples: &[] }; 2 * BATCH];
                for (terms, weigher) in terms.chunks_mut(2).zip(&*weighers) {
                    let [down, right] = weigher.offset;
                    let term = |weights: &'_ [f32]| patch * SPAN..weights.len();
                    let (ahead, behind) =
                        (weigher.weights(row, 0), weigher.weights(row - down, -right));
                    terms[0] = Term {
                        weights: &ahead[term(ahead)],
                        samples: self.samples.tail(row + down, right),
                    };
                    terms[1] = Term {
                        weights: &behind[term(behind)],
                        samples: self.samples.tail(row - down, -right),
                    };
                }
                if first {
                    start(sums, planes, own);
                }
                accumulate(sums, planes, &terms[..2 * offsets.len()], &mut self.weights);
                if disc {
                    choose(
                        self.search,
                        sums,
                        GROUP.min(patches - patch),
                        own,
                        self.best.tail_mut(row, 0),
                    );
                }
            }
        }
    }
}

/// What one offset adds to a row: its weights, and the samples that lie at that offset.
#[derive(Clone, Copy)]
struct Term<'a> {
    weights: &'a [f32],
    samples: &'a [f32],
}

/// Each pixel counts for itself with weight one.
fn start(sums: &mut [Group], planes: usize, own: &[f32]) {
    for (col, sums) in (0..).step_by(LANES).zip(sums.chunks_mut(planes + 2)) {
        for (plane, sum) in sums.iter_mut().enumerate() {
            *sum =
                [if plane < planes { run(own, plane * WIDTH + col) } else { [1.0; LANES] }; GROUP];
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn accumulate(sums: &mut [Group], planes: usize, terms: &[Term], weights: &mut [Group]) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    for (first, sums) in (0..).step_by(CHUNK * LANES).zip(sums.chunks_mut(CHUNK * (planes + 2))) {
        for ((col, sums), weights) in (first..)
            .step_by(LANES)
            .zip(sums.chunks_mut(planes + 2))
            .zip(weights.chunks_mut(terms.len()))
        {
            let (mut totals, mut squares) = (sums[planes], sums[planes + 1]);
            for (weights, term) in weights.iter_mut().zip(terms) {
                let row = &term.weights[col..col + (GROUP - 1) * SPAN + LANES];
                for patch in 0..GROUP {
                    let weight = run(row, patch * SPAN);
                    totals[patch] = each(|l| totals[patch][l] + weight[l]);
                    squares[patch] = add_product::<FUSED>(squares[patch], weight, weight);
                    weights[patch] = weight;
                }
            }
            (sums[planes], sums[planes + 1]) = (totals, squares);
        }
        for plane in (0..planes).step_by(2) {
            for ((col, sums), weights) in (first..)
                .step_by(LANES)
                .zip(sums.chunks_mut(planes + 2))
                .zip(weights.chunks(terms.len()))
            {
                let (mut first, mut second, at) =
                    (sums[plane], sums[plane + 1], plane * WIDTH + col);
                for (weights, term) in weights.iter().zip(terms) {
                    let values = &term.samples[at..at + WIDTH + LANES];
                    let (a, b) = (run(values, 0), run(values, WIDTH));
                    for patch in 0..GROUP {
                        first[patch] = add_product::<FUSED>(first[patch], weights[patch], a);
                        second[patch] = add_product::<FUSED>(second[patch], weights[patch], b);
                    }
                }
                (sums[plane], sums[plane + 1]) = (first, second);
            }
        }
    }
}

#[inline(always)]
fn add_product<const FUSED: bool>(sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
    each(|l| if FUSED { a[l].mul_add(b[l], sum[l]) } else { sum[l] + a[l] * b[l] })
}

/// Mixes the pixel's `own` matrix back in where the samples vary more than noise does, and keeps
/// the estimate if it rests on more samples than the `best` so far.
#[multiversion(targets("x86_64+avx2+fma"))]
fn choose(search: &Search, sums: &[Group], patches: usize, own: &[f32], best: &mut [f32]) {
    let (order, looks, entries) = (search.order, search.looks, search.order.pow(2));
    for (col, sums) in (0..).step_by(LANES).zip(sums.chunks(entries + order + 2)) {
        let (own, best) = (&own[col..], &mut best[col..]);
        // The factors of each patch's sums and of the pixel's own matrix, where that patch wins.
        let (mut record, mut winner): (Lanes, _) = (run(best, entries * WIDTH), [-1.0; LANES]);
        let (mut of_sums, mut of_own) = ([0.0; LANES], [0.0; LANES]);
        let moments = sums[entries + order].iter().zip(&sums[entries + order + 1]);
        for (patch, (total, squares)) in moments.enumerate().take(patches) {
            let (inverse, mut share): (Lanes, _) = (each(|l| 1.0 / total[l]), [0.0; LANES]);
            for k in (0..order).map(std::hint::black_box) {
                let (first, second) = (sums[k * (order + 1)][patch], sums[entries + k][patch]);
                let own: Lanes = each(|l| {
                    let power = (first[l] * inverse[l]).powi(2);
                    let variance = fast::clamp(second[l] * inverse[l] - power, 1e-37, 1e37);
                    1.0 - power / (looks * variance)
                });
                share = each(|l| if own[l] > share[l] { own[l] } else { share[l] });
            }
            let rest: Lanes = each(|l| (1.0 - share[l]) * inverse[l]);
            let count: Lanes = each(|l| {
                1.0 / (rest[l] * rest[l] * squares[l] + share[l] * (share[l] + 2.0 * rest[l]))
            });
            let kept = |new: Lanes, old: Lanes| {
                each(|l| if count[l] > record[l] { new[l] } else { old[l] })
            };
            (winner, of_sums, of_own) =
                (kept([patch as f32; LANES], winner), kept(rest, of_sums), kept(share, of_own));
            record = kept(count, record);
        }
        if winner.iter().fold(true, |none, &patch| none & (patch < 0.0)) {
            continue;
        }
        let factor = |patch: f32, value: Lanes| -> Lanes {
            each(|l| if winner[l] == patch { value[l] } else { 0.0 })
        };
        let (of_old, mut of_patch) = (factor(-1.0, [1.0; LANES]), [[0.0; LANES]; GROUP]);
        (0..GROUP).for_each(|patch| of_patch[patch] = factor(patch as f32, of_sums));
        for (plane, sums) in sums[..entries].iter().enumerate() {
            // Or the compiler would spread the planes over the lanes.
            let plane = std::hint::black_box(plane);
            let (old, own): (Lanes, Lanes) = (run(best, plane * WIDTH), run(own, plane * WIDTH));
            let mut new: Lanes = each(|l| of_old[l] * old[l] + of_own[l] * own[l]);
            for (factor, sum) in of_patch.iter().zip(sums) {
                new = each(|l| new[l] + factor[l] * sum[l]);
            }
            best[plane * WIDTH..][..LANES].copy_from_slice(&new);
        }
        best[entries * WIDTH..][..LANES].copy_from_slice(&record);
    }
}
