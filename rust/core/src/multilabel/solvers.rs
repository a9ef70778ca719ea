//! The solvers: each cut-based one is a schedule of moves on the layered graph.

use rayon::prelude::*;

use super::field::Field;
use super::layered::Mover;
use super::messages::Messages;
use crate::error::{Result, Stop};
use crate::memory::{collected, filled, guarded, zeros};

/// Moves end once one gains less than this share of the mean edge weight per site.
const NEGLIGIBLE_GAIN: f64 = 2e-3;
/// If the cut over the doubtful labels gains less than this share, the messages had converged.
/// Measured: further moves then gain under a tenth as much again.
const CONVERGED_GAIN: f64 = 0.025;
/// A cut takes one and a half rival labels to a site, or else this many. Where more are in doubt, as
/// in noise, it runs band by band, so that its memory does not depend on the data.
const MOST_RIVALS_ANYWAY: usize = 1 << 15;

/// How to minimise a [`Field`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Solver {
    /// Message passing, then cuts where it leaves doubt. Near the minimum, and far faster than
    /// [`Solver::Exact`]. For total variation on a two-dimensional grid.
    Fast,
    /// One cut of the [layered graph](super::layered) over all labels: the global minimum.
    Exact,
    /// [LMPM](super::lmpm), offering this many consecutive labels at a time. One label at a time
    /// is alpha-expansion.
    Packets(usize),
    /// Iterated conditional modes (Besag, 1986).
    Icm,
    /// Each site's cheapest label, ignoring the prior.
    Independent,
}

impl Field<'_> {
    /// A labelling of low energy. Moves and ICM begin at `start`, or else at the cheapest labels,
    /// and never raise the energy.
    pub fn minimize(&self, solver: Solver, start: Option<&[u32]>, stop: &Stop) -> Result<Vec<u32>> {
        guarded(|| {
            let begin = || match start {
                Some(labels) => self.check(labels).map(|()| collected(labels.iter().copied())),
                None => self.cheapest(stop),
            };
            match solver {
                Solver::Fast => self.minimize_from(&mut Messages::new(self, stop)?, stop),
                Solver::Exact => self.sweep_packets(zeros(self.costs.sites()), usize::MAX, stop),
                Solver::Packets(size) => self.sweep_packets(begin()?, size, stop),
                Solver::Icm => self.icm(begin()?, stop),
                Solver::Independent => self.cheapest(stop),
            }
        })
    }

    /// [`Solver::Fast`], on messages that the caller goes on to use.
    pub fn minimize_from(&self, messages: &mut Messages, stop: &Stop) -> Result<Vec<u32>> {
        guarded(|| {
            let shortlists = messages.shortlists(stop)?;
            let mut labels = collected(shortlists.iter().map(|list| u32::from(list[0])));
            let mut mover = Mover::default();
            let rivals = |site: usize| {
                let list = &shortlists[site];
                list[1..]
                    .iter()
                    .take_while(|&&label| label != list[0])
                    .map(|&label| u32::from(label))
            };
            let (mut gain, mut first) = (0, 0);
            while first < labels.len() {
                let mut room = MOST_RIVALS_ANYWAY.max(labels.len() * 3 / 2) as isize;
                let fitting = (first..labels.len()).take_while(|&site| {
                    room -= rivals(site).count() as isize;
                    room >= 0
                });
                let band = first..first + fitting.count();
                let doubted = |site: usize, _, proposals: &mut Vec<u32>| {
                    if band.contains(&site) {
                        proposals.extend(rivals(site));
                    }
                };
                gain += mover.apply(self, &mut labels, doubted, stop)?;
                first = band.end;
            }
            let unit = self.mean_weight() * labels.len() as f64;
            if gain as f64 <= CONVERGED_GAIN * unit {
                return Ok(labels);
            }
            while gain as f64 > NEGLIGIBLE_GAIN * unit {
                gain = 0;
                for step in [1, -1] {
                    let shifted =
                        |_, label: u32, to: &mut Vec<u32>| to.push(label.wrapping_add_signed(step));
                    gain += mover.apply(self, &mut labels, shifted, stop)?;
                }
            }
            Ok(labels)
        })
    }

    fn cheapest(&self, stop: &Stop) -> Result<Vec<u32>> {
        let best = |costs: &mut Vec<i32>, (site, best): (usize, &mut u32)| {
            stop.check()?;
            self.costs.fill(site, 0, costs);
            *best = (0..costs.len()).min_by_key(|&label| costs[label]).unwrap_or(0) as u32;
            Ok(())
        };
        let mut labels = zeros(self.costs.sites());
        labels.par_iter_mut().enumerate().try_for_each_init(|| zeros(self.costs.labels()), best)?;
        Ok(labels)
    }

    fn icm(&self, mut labels: Vec<u32>, stop: &Stop) -> Result<Vec<u32>> {
        // Each site's neighbours lie side by side, from its start to the next site's.
        let mut starts = zeros::<usize>(labels.len() + 1);
        self.neighbours.for_each(|_, p, q| [p, q].into_iter().for_each(|site| starts[site] += 1));
        (0..labels.len()).for_each(|site| starts[site + 1] += starts[site]);
        let mut neighbours = filled(starts[labels.len()], (0, 0, false));
        self.neighbours.for_each(|edge, p, q| {
            for (site, other, leads) in [(p, q, true), (q, p, false)] {
                starts[site] -= 1;
                neighbours[starts[site]] = (other, self.weight(edge), leads);
            }
        });
        let around = |site: usize| &neighbours[starts[site]..starts[site + 1]];
        let mut costs = vec![0; self.costs.labels()];
        let mut stale = filled(labels.len(), true);
        while stale.contains(&true) {
            for site in 0..labels.len() {
                if !std::mem::take(&mut stale[site]) {
                    continue;
                }
                stop.check()?;
                self.costs.fill(site, 0, &mut costs);
                let local = |label: u32| {
                    let pair = |&(other, weight, leads): &(usize, i64, bool)| {
                        let (a, b) =
                            if leads { (label, labels[other]) } else { (labels[other], label) };
                        weight * self.penalty(a, b)
                    };
                    i64::from(costs[label as usize]) + around(site).iter().map(pair).sum::<i64>()
                };
                let best = (0..costs.len() as u32).min_by_key(|&label| local(label)).unwrap_or(0);
                if local(best) < local(labels[site]) {
                    labels[site] = best;
                    around(site).iter().for_each(|&(other, ..)| stale[other] = true);
                }
            }
        }
        Ok(labels)
    }
}
