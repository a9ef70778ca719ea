//! The layered graph over each site's own candidate labels.
//!
//! With candidates `a_0 < ... < a_M`, node `(p, i)` is on the source side where `x_p >= a_i`. For a
//! prior `g(i, j)` between the candidates of `p` and `q`, the arc from `(p, i)` to `(q, j)` carries
//!
//! `g(i - 1, j) + g(i, j - 1) - g(i, j) - g(i - 1, j - 1)`,
//!
//! which a convex prior keeps from being negative. All labels give Ishikawa's exact graph (IEEE
//! TPAMI 25(10), 2003), which is [`Solver::Exact`](super::Solver::Exact). Fewer give every kind of
//! move, such as those of [LMPM](super::lmpm).
//!
//! An expansion under a prior that is not convex puts each site's present label first and the
//! offered one second. That capacity is then the triangle inequality.

use rayon::prelude::*;

use super::field::{Field, Prior};
use crate::error::{Result, Stop};
use crate::maxflow::{Capacity, Graph, Network, Wiring};
use crate::memory::{Room, par_collected, reserved};

const SITES_PER_TASK: usize = 2048;

#[derive(Debug, Clone, Copy)]
struct Candidate {
    label: u32,
    cost: i32,
}

/// Makes optimal moves, and keeps its memory from one to the next.
#[derive(Default)]
pub(super) struct Mover {
    starts: Vec<usize>,
    candidates: Vec<Candidate>,
    narrow: Graph<i32>,
    wide: Graph<i64>,
}

impl Mover {
    /// Moves to the best labelling in which each site keeps its label or takes one that
    /// `propose(site, label, proposals)` adds. Returns by how much the energy fell.
    pub fn apply(
        &mut self,
        field: &Field,
        labels: &mut [u32],
        propose: impl Fn(usize, u32, &mut Vec<u32>) + Sync,
        stop: &Stop,
    ) -> Result<i64> {
        self.gather(field, labels, propose, stop)?;
        let layers = |order| Layers {
            field,
            starts: &self.starts,
            candidates: &self.candidates,
            order,
            stop,
        };
        let before = layers(0).energy(labels);
        if layers(0).heaviest_column() < i32::MAX.into() {
            layers(i32::MAX.into()).cut(&mut self.narrow, labels)?;
        } else {
            layers(i64::MAX).cut(&mut self.wide, labels)?;
        }
        Ok(before - layers(0).energy(labels))
    }

    fn gather(
        &mut self,
        field: &Field,
        labels: &[u32],
        propose: impl Fn(usize, u32, &mut Vec<u32>) + Sync,
        stop: &Stop,
    ) -> Result<()> {
        let gather_task = |(task, labels): (usize, &[u32])| {
            stop.check()?;
            let (mut counts, mut found) = (reserved(labels.len()), Vec::new());
            let (mut proposals, mut costs) = (Vec::new(), Vec::new());
            for (site, &label) in (task * SITES_PER_TASK..).zip(labels) {
                proposals.clear();
                propose(site, label, &mut proposals);
                proposals.push(label);
                proposals.retain(|&label| (label as usize) < field.costs.labels());
                proposals.sort_unstable();
                proposals.dedup();
                if field.concave_at.is_some() && proposals[0] != label {
                    proposals.reverse();
                }
                counts.push(proposals.len());
                for run in proposals.chunk_by(|a, b| a + 1 == *b) {
                    costs.clear();
                    costs.resize(run.len(), 0);
                    // A site without a choice adds a constant to the energy.
                    if proposals.len() > 1 {
                        field.costs.fill(site, run[0] as usize, &mut costs);
                    }
                    found.room(run.len()).extend(
                        run.iter().zip(&costs).map(|(&label, &cost)| Candidate { label, cost }),
                    );
                }
            }
            Ok((counts, found))
        };
        let tasks = labels.par_chunks(SITES_PER_TASK).enumerate().map(gather_task);
        let tasks: Vec<_> = tasks.collect::<Result<_>>()?;
        self.starts.clear();
        self.starts.room(labels.len() + 1).push(0);
        self.candidates.clear();
        for (counts, found) in tasks {
            stop.check()?;
            let mut end = self.candidates.len();
            self.starts.extend(counts.iter().map(|count| {
                end += count;
                end
            }));
            self.candidates.room(found.len()).extend(found);
        }
        Ok(())
    }
}

struct Layers<'a> {
    field: &'a Field<'a>,
    starts: &'a [usize],
    candidates: &'a [Candidate],
    /// The capacity of the arcs that keep a column in order.
    order: i64,
    stop: &'a Stop,
}

/// A site's candidates. Candidate `i >= 1` has node `first_node + i - 1`.
#[derive(Clone, Copy)]
struct Column<'a> {
    candidates: &'a [Candidate],
    first_node: usize,
}

impl Column<'_> {
    #[inline(always)]
    fn node(&self, candidate: usize) -> usize {
        self.first_node + candidate - 1
    }
}

impl Layers<'_> {
    fn sites(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    fn column(&self, site: usize) -> Column<'_> {
        let (start, end) = (self.starts[site], self.starts[site + 1]);
        Column { candidates: &self.candidates[start..end], first_node: start - site }
    }

    /// The energy, up to a constant, of a labelling made of candidates.
    fn energy(&self, labels: &[u32]) -> i64 {
        let cost = |(site, &label): (usize, &u32)| {
            let chosen = self.column(site).candidates.iter().find(|c| c.label == label);
            chosen.map_or(0, |candidate| i64::from(candidate.cost))
        };
        let mut energy: i64 = labels.par_iter().enumerate().map(cost).sum();
        self.field.neighbours.for_each(|edge, p, q| {
            energy += self.field.weight(edge) * self.field.penalty(labels[p], labels[q]);
        });
        energy
    }

    /// A bound on all the capacity that touches one column. Order arcs above it are never cut.
    fn heaviest_column(&self) -> i64 {
        let own = |site| -> i64 {
            let steps = self.column(site).candidates.windows(2);
            steps.map(|pair| i64::from(pair[0].cost.abs_diff(pair[1].cost))).sum()
        };
        let mut totals = par_collected((0..self.sites()).into_par_iter().map(own));
        let span = match self.field.prior {
            Prior::TotalVariation => self.field.costs.labels() as i64,
            Prior::Convex(table) => {
                table.iter().map(|&v| 16 * i64::from(v).abs()).max().unwrap_or(0)
            }
        };
        self.field.neighbours.for_each(|edge, p, q| {
            for site in [p, q] {
                totals[site] =
                    totals[site].saturating_add(self.field.weight(edge).saturating_mul(span));
            }
        });
        totals.into_iter().max().unwrap_or(0)
    }

    fn cut<C: Capacity>(&self, graph: &mut Graph<C>, labels: &mut [u32]) -> Result<()> {
        graph.build(self, self.stop)?;
        graph.solve(self.stop)?;
        labels.par_iter_mut().enumerate().for_each(|(site, label)| {
            let column = self.column(site);
            let above =
                (1..column.candidates.len()).take_while(|&i| graph.on_source_side(column.node(i)));
            *label = column.candidates[above.count()].label;
        });
        Ok(())
    }

    /// `|x_p - x_q|` counts the levels that lie between the two, so each gap between consecutive
    /// values of the merged lists is one edge between the nodes that cover it.
    #[inline(always)]
    fn wire_total_variation(p: Column, q: Column, weight: i64, wiring: &mut impl Wiring) {
        let next =
            |column: Column, i: usize| column.candidates.get(i).map_or(u32::MAX, |c| c.label);
        let (mut i, mut j) = (0, 0);
        let mut level = next(p, 0).min(next(q, 0));
        loop {
            i += usize::from(next(p, i) == level);
            j += usize::from(next(q, j) == level);
            let end = next(p, i).min(next(q, j));
            if end == u32::MAX {
                return;
            }
            let capacity = weight * i64::from(end - level);
            // Below its list a site is surely above the level, and past its list surely not.
            let pull = |index| if index == 0 { capacity } else { -capacity };
            match (i > 0 && i < p.candidates.len(), j > 0 && j < q.candidates.len()) {
                (true, true) => _ = wiring.edge(p.node(i), q.node(j), capacity, capacity),
                (true, false) => wiring.terminal(p.node(i), pull(j)),
                (false, true) => wiring.terminal(q.node(j), pull(i)),
                (false, false) => {}
            }
            level = end;
        }
    }

    fn wire_table(&self, p: Column, q: Column, weight: i64, wiring: &mut impl Wiring) {
        let g = |i: usize, j: usize| {
            weight * self.field.penalty(p.candidates[i].label, q.candidates[j].label)
        };
        for j in 1..q.candidates.len() {
            wiring.terminal(q.node(j), g(0, j - 1) - g(0, j));
        }
        for i in 1..p.candidates.len() {
            wiring.terminal(p.node(i), g(i - 1, 0) - g(i, 0));
            for j in 1..q.candidates.len() {
                let capacity = g(i - 1, j) + g(i, j - 1) - g(i, j) - g(i - 1, j - 1);
                if capacity > 0 {
                    // Arcs run from the higher level to the lower: smooth labellings cut few.
                    let ends = (p.node(i), q.node(j));
                    let falls = p.candidates[i].label >= q.candidates[j].label;
                    let (tail, head) = if falls { ends } else { (ends.1, ends.0) };
                    wiring.edge(tail, head, capacity, 0);
                    wiring.terminal(tail, capacity);
                } else if capacity < 0 {
                    // The prior is no metric, if only by rounding. Overcharging the case in which
                    // q moves alone makes it one, and so the move cannot raise the true energy.
                    wiring.terminal(q.node(j), capacity);
                }
            }
        }
    }
}

impl Network for Layers<'_> {
    fn nodes(&self) -> usize {
        self.candidates.len() - self.sites()
    }

    fn wire(&self, wiring: &mut impl Wiring) {
        for site in (0..self.sites()).take_while(|_| self.stop.check().is_ok()) {
            let column = self.column(site);
            for (i, pair) in (1..).zip(column.candidates.windows(2)) {
                wiring.terminal(column.node(i), i64::from(pair[0].cost) - i64::from(pair[1].cost));
                if i > 1 {
                    wiring.edge(column.node(i), column.node(i - 1), self.order, 0);
                }
            }
        }
        self.field.neighbours.for_each(|edge, p, q| {
            let (p, q, weight) = (self.column(p), self.column(q), self.field.weight(edge));
            if weight > 0
                && p.candidates.len() + q.candidates.len() > 2
                && self.stop.check().is_ok()
            {
                match self.field.prior {
                    Prior::TotalVariation => Self::wire_total_variation(p, q, weight, wiring),
                    Prior::Convex(_) => self.wire_table(p, q, weight, wiring),
                }
            }
        });
    }
}
