//! Values on the nodes of one small graph, from noisy differences along its edges, at many sites.
//!
//! At each site, `x` minimises `sum over edges of weight * (x_first - x_second - value)^2`. Nodes
//! are eliminated by the star-mesh transform, which only ever adds weights. So it is stable in
//! single precision, and a graph that falls apart at some sites needs no special care.

use std::collections::BTreeMap;

use multiversion::multiversion;
use rayon::prelude::*;

use crate::error::{Result, Stop, check_length, check_shape};
use crate::memory::{Room, guarded, zeros};
use crate::neighbours::Neighbours;

/// Sites that are solved side by side, and that make one task.
const LANES: usize = 32;
const TASK: usize = 32 * LANES;
/// Guards against dividing by zero.
const TINY: f32 = 1e-30;

type Lanes = [f32; LANES];

/// Rounds of reweighting after the first solve, each by the residuals `r` of the one before.
#[derive(Debug, Clone, Copy)]
pub struct Robustness {
    /// Rounds with `weight / sqrt(1 + (r / scale)^2)`, which lead toward the least absolute sum.
    pub absolute: usize,
    /// Then rounds with `weight / (1 + (r / scale)^2)`, which let go of outliers.
    pub cauchy: usize,
    /// The residual up to which an edge keeps its weight.
    pub scale: f32,
}

/// A link that is stored from its lower node to its higher one, and whether it is meant that way.
#[derive(Debug, Clone, Copy)]
struct Link {
    slot: usize,
    sign: f32,
}

/// A node with its links to the nodes that are left, and the links between each two of those.
#[derive(Debug)]
struct Star {
    centre: usize,
    rays: Vec<(usize, Link)>,
    mesh: Vec<(usize, usize, Link)>,
}

/// A graph, with the order in which its nodes are eliminated.
#[derive(Debug)]
pub struct Elimination<'a> {
    edges: &'a [[u32; 2]],
    links: Vec<Link>,
    stars: Vec<Star>,
    slots: usize,
}

impl<'a> Elimination<'a> {
    /// Plans to take the node of fewest neighbours first. An edge must join two different nodes.
    pub fn new(nodes: usize, edges: &'a [[u32; 2]]) -> Result<Self> {
        guarded(|| {
            Neighbours::List(edges).check(nodes)?;
            let loops = edges.iter().filter(|[p, q]| p == q).count();
            check_length("the edges from a node to itself", loops, 0)?;
            let (mut around, mut slots) = (vec![BTreeMap::new(); nodes], 0);
            let mut link = |around: &mut [BTreeMap<usize, usize>], p: usize, q: usize| {
                let slot = *around[p].entry(q).or_insert(slots);
                around[q].insert(p, slot);
                slots += usize::from(slot == slots);
                Link { slot, sign: if p < q { 1.0 } else { -1.0 } }
            };
            let links =
                edges.iter().map(|&[p, q]| link(&mut around, p as usize, q as usize)).collect();
            let (mut left, mut stars): (Vec<usize>, _) = ((0..nodes).collect(), Vec::new());
            while let Some(at) = (0..left.len()).min_by_key(|&at| around[left[at]].len()) {
                let centre = left.remove(at);
                let others: Vec<usize> = around[centre].keys().copied().collect();
                let rays = others.iter().map(|&q| (q, link(&mut around, centre, q))).collect();
                let mut mesh = Vec::new();
                for (i, &p) in others.iter().enumerate() {
                    around[p].remove(&centre);
                    mesh.room(i).extend((0..i).map(|j| (i, j, link(&mut around, p, others[j]))));
                }
                stars.push(Star { centre, rays, mesh });
            }
            Ok(Self { edges, links, stars, slots })
        })
    }

    /// Replaces the `values` by the fitted differences. They and the `weights` are (edges, sites),
    /// and must be finite. An edge whose ends no weights join gets an arbitrary value.
    pub fn fit(
        &self,
        values: &mut [f32],
        weights: &[f32],
        robustness: Robustness,
        stop: &Stop,
    ) -> Result<()> {
        guarded(|| {
            let sites = values.len() / self.edges.len().max(1);
            check_shape("the differences", values.len(), &[self.edges.len(), sites])?;
            check_length("the weights", weights.len(), values.len())?;
            let mut tasks: Vec<Vec<&mut [f32]>> = Vec::new();
            tasks.resize_with(sites.div_ceil(TASK), Vec::new);
            for row in values.chunks_mut(sites.max(1)) {
                tasks
                    .iter_mut()
                    .zip(row.chunks_mut(TASK))
                    .for_each(|(task, part)| task.room(1).push(part));
            }
            tasks.into_par_iter().enumerate().try_for_each(|(task, mut rows)| {
                let mut work = Workspace::new(self);
                for first in (0..rows[0].len()).step_by(LANES) {
                    let count = LANES.min(rows[0].len() - first);
                    for (edge, row) in rows.iter().enumerate() {
                        let weights = &weights[edge * sites + task * TASK + first..];
                        work.values[edge][..count].copy_from_slice(&row[first..][..count]);
                        work.weights[edge][..count].copy_from_slice(&weights[..count]);
                    }
                    solve(self, &mut work, robustness);
                    for (row, &[p, q]) in rows.iter_mut().zip(self.edges) {
                        let (p, q) = (&work.x[p as usize], &work.x[q as usize]);
                        (0..count).for_each(|lane| row[first + lane] = p[lane] - q[lane]);
                    }
                }
                stop.check()
            })
        })
    }
}

/// For each slot, `total` is the weight and `moment` is that times the difference.
struct Workspace {
    values: Vec<Lanes>,
    weights: Vec<Lanes>,
    total: Vec<Lanes>,
    moment: Vec<Lanes>,
    x: Vec<Lanes>,
    inverse: Vec<Lanes>,
}

impl Workspace {
    fn new(graph: &Elimination) -> Self {
        let (edges, nodes) = (graph.edges.len(), graph.stars.len());
        let [values, weights, total, moment, x, inverse] =
            [edges, edges, graph.slots, graph.slots, nodes, nodes].map(zeros);
        Self { values, weights, total, moment, x, inverse }
    }
}

#[inline(always)]
fn each(mut body: impl FnMut(usize)) {
    for lane in 0..LANES {
        body(lane);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn solve(graph: &Elimination, work: &mut Workspace, robustness: Robustness) {
    let Workspace { values, weights, total, moment, x, inverse } = work;
    for round in 0..=robustness.absolute + robustness.cauchy {
        total.fill([0.0; LANES]);
        moment.fill([0.0; LANES]);
        for (edge, (&[p, q], link)) in graph.edges.iter().zip(&graph.links).enumerate() {
            let (value, mut weight, mut excess) = (values[edge], weights[edge], [0.0; LANES]);
            let (p, q) = (x[p as usize], x[q as usize]);
            each(|n| excess[n] = 1.0 + ((p[n] - q[n] - value[n]) / robustness.scale).powi(2));
            if round > robustness.absolute {
                each(|n| weight[n] /= excess[n]);
            } else if round > 0 {
                each(|n| weight[n] /= excess[n].sqrt());
            }
            let (total, moment) = (&mut total[link.slot], &mut moment[link.slot]);
            each(|n| total[n] += weight[n]);
            each(|n| moment[n] += link.sign * weight[n] * value[n]);
        }
        for star in &graph.stars {
            let mut share = [TINY; LANES];
            for (_, ray) in &star.rays {
                let weight = total[ray.slot];
                each(|n| share[n] += weight[n]);
            }
            each(|n| share[n] = 1.0 / share[n]);
            inverse[star.centre] = share;
            // With c the centre, x_i - x_j = (x_c - x_j) - (x_c - x_i), of weight w_i w_j / sum w.
            for &(i, j, link) in &star.mesh {
                let (i, j) = (star.rays[i].1, star.rays[j].1);
                let (w_i, w_j) = (total[i.slot], total[j.slot]);
                let (m_i, m_j) = (moment[i.slot], moment[j.slot]);
                let (total, moment) = (&mut total[link.slot], &mut moment[link.slot]);
                let (s_i, s_j) = (link.sign * i.sign, link.sign * j.sign);
                each(|n| total[n] += w_i[n] * w_j[n] * share[n]);
                each(|n| moment[n] += (s_j * w_i[n] * m_j[n] - s_i * w_j[n] * m_i[n]) * share[n]);
            }
        }
        for star in graph.stars.iter().rev() {
            let (mut sum, share) = ([0.0; LANES], inverse[star.centre]);
            for &(other, ray) in &star.rays {
                let (weight, moment, other) = (total[ray.slot], moment[ray.slot], x[other]);
                each(|n| sum[n] += weight[n] * other[n] + ray.sign * moment[n]);
            }
            each(|n| sum[n] *= share[n]);
            x[star.centre] = sum;
        }
    }
}
