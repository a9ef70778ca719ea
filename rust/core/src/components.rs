//! Clusters of nodes that no cheap cut parts, found by merging from the small to the large.
//!
//! A link says what it costs to raise one of its ends against the other, and to lower it. Summed
//! over the border of two clusters, the lesser of the two is the cost of cutting along that border.
//! In each round, every small cluster joins the neighbour from which it is dearest to cut, as in
//! Boruvka's spanning tree, provided that this costs as much as its size needs.

use crate::error::{Result, Stop, check_fits, check_length, check_range};
use crate::forest::Forest;
use crate::memory::{collected, filled, guarded, zeros};
use crate::neighbours::Neighbours;

/// Nodes and the links between them.
#[derive(Debug, Clone, Copy)]
pub struct Links<'a> {
    /// The size of each node.
    pub sizes: &'a [f32],
    /// The two nodes of each link.
    pub ends: &'a [[u32; 2]],
    /// What it costs to raise the second node. It is negative where that would be a gain.
    pub up: &'a [f32],
    /// What it costs to lower the second node.
    pub down: &'a [f32],
}

/// A link as one of its ends sees it.
#[derive(Debug, Clone, Copy, Default)]
struct Border {
    other: u32,
    up: f32,
    down: f32,
}

impl Border {
    fn margin(&self) -> f32 {
        self.up.min(self.down)
    }
}

/// Clusters, each with one border to each of its neighbours.
struct Clusters {
    sizes: Vec<f32>,
    starts: Vec<usize>,
    borders: Vec<Border>,
}

impl Links<'_> {
    /// The cluster of each node, numbered from zero in the order of their first nodes.
    ///
    /// A cluster of size up to `2^k` needs a margin of `needs[k]`. The last need holds beyond that.
    pub fn merge(&self, needs: &[f32], stop: &Stop) -> Result<Vec<u32>> {
        guarded(|| {
            check_fits("the number of nodes", self.sizes.len() as u128, u32::MAX.into())?;
            Neighbours::List(self.ends).check(self.sizes.len())?;
            check_length("the costs of raising", self.up.len(), self.ends.len())?;
            check_length("the costs of lowering", self.down.len(), self.ends.len())?;
            check_range("the number of needs", needs.len(), 1..=usize::MAX)?;
            let links = self.ends.iter().zip(self.up).zip(self.down);
            let borders = links.flat_map(|((&[p, q], &up), &down)| {
                [(p, Border { other: q, up, down }), (q, Border { other: p, up: down, down: up })]
            });
            let mut clusters = Clusters::new(collected(self.sizes.iter().copied()), borders);
            // Each round copies the graph, so the first is to take most of the nodes.
            let (mut rounds, mut limit) = (Vec::new(), self.median_size());
            loop {
                stop.check()?;
                if let Some((numbers, count)) = clusters.join_small(limit, needs) {
                    clusters = clusters.contracted(&numbers, count);
                    rounds.push(numbers);
                } else if !clusters.sizes.iter().any(|&size| size > limit) {
                    break;
                }
                limit *= 2.0;
            }
            let last = collected(0..clusters.sizes.len() as u32);
            Ok(rounds.into_iter().rfold(last, |later: Vec<u32>, mut numbers| {
                numbers.iter_mut().for_each(|number| *number = later[*number as usize]);
                numbers
            }))
        })
    }

    /// Of the nodes that have a size of one or more.
    fn median_size(&self) -> f32 {
        let mut sizes = collected(self.sizes.iter().copied().filter(|&size| size >= 1.0));
        match sizes.len() {
            0 => 1.0,
            count => *sizes.select_nth_unstable_by(count / 2, f32::total_cmp).1,
        }
    }
}

impl Clusters {
    /// Sorts the borders by their cluster, and adds up those that lead to the same neighbour.
    fn new(sizes: Vec<f32>, all: impl Iterator<Item = (u32, Border)> + Clone) -> Self {
        let between = all.filter(|(own, border)| *own != border.other);
        let mut starts = zeros::<usize>(sizes.len() + 1);
        between.clone().for_each(|(own, _)| starts[own as usize + 1] += 1);
        (0..sizes.len()).for_each(|own| starts[own + 1] += starts[own]);
        let (mut borders, mut ends) =
            (filled(starts[sizes.len()], Border::default()), collected(starts.iter().copied()));
        between.for_each(|(own, border)| {
            borders[ends[own as usize]] = border;
            ends[own as usize] += 1;
        });
        // Where the border to each neighbour was last written.
        let (mut places, mut count) = (filled(sizes.len(), usize::MAX), 0);
        for own in 0..sizes.len() {
            for at in std::mem::replace(&mut starts[own], count)..ends[own] {
                let border = borders[at];
                let place = &mut places[border.other as usize];
                if (starts[own]..count).contains(place) {
                    borders[*place].up += border.up;
                    borders[*place].down += border.down;
                } else {
                    (*place, borders[count]) = (count, border);
                    count += 1;
                }
            }
        }
        starts[sizes.len()] = count;
        borders.truncate(count);
        Self { sizes, starts, borders }
    }

    fn borders_of(&self, own: usize) -> &[Border] {
        &self.borders[self.starts[own]..self.starts[own + 1]]
    }

    /// The new number of each cluster and their count, unless none up to the `limit` could join.
    fn join_small(&self, limit: f32, needs: &[f32]) -> Option<(Vec<u32>, usize)> {
        let (mut forest, mut joined) = (Forest::new(self.sizes.len()), false);
        for (own, &size) in self.sizes.iter().enumerate().filter(|(_, size)| **size <= limit) {
            let class = (size.ceil() as u32).checked_next_power_of_two().map_or(32, u32::ilog2);
            let need = needs[(class as usize).min(needs.len() - 1)];
            let borders = self.borders_of(own);
            let best = borders.iter().max_by(|a, b| a.margin().total_cmp(&b.margin()));
            let Some(best) = best.filter(|best| best.margin() >= need) else { continue };
            // Others may have joined that neighbour in this round, and their borders count too.
            let (root, mut whole) = (forest.find(best.other).0, Border::default());
            for border in borders.iter().filter(|border| forest.find(border.other).0 == root) {
                (whole.up, whole.down) = (whole.up + border.up, whole.down + border.down);
            }
            if whole.margin() >= need {
                forest.join(own as u32, best.other, 0);
                joined = true;
            }
        }
        joined.then(|| {
            let (mut numbers, mut count) = (zeros(self.sizes.len()), 0);
            for own in 0..numbers.len() {
                let root = forest.find(own as u32).0 as usize;
                numbers[own] = if root == own { count as u32 } else { numbers[root] };
                count += usize::from(root == own);
            }
            (numbers, count)
        })
    }

    fn contracted(&self, numbers: &[u32], count: usize) -> Self {
        let mut sizes = zeros::<f32>(count);
        numbers.iter().zip(&self.sizes).for_each(|(&number, size)| sizes[number as usize] += size);
        let borders = numbers.iter().enumerate().flat_map(|(own, &number)| {
            let renamed = move |old: &Border| Border { other: numbers[old.other as usize], ..*old };
            self.borders_of(own).iter().map(move |border| (number, renamed(border)))
        });
        Self::new(sizes, borders)
    }
}
