//! The energy to minimise.

use rayon::prelude::*;

use crate::error::{
    Error, Result, check_each_or_all, check_fits, check_index, check_length, check_range,
};
use crate::neighbours::Neighbours;

/// Message passing holds a label in 16 bits.
const MAX_LABELS: usize = 1 << 16;

/// The cost of each label at each site. It may be computed on demand.
pub trait Costs: Sync {
    /// The number of sites.
    fn sites(&self) -> usize;
    /// The number of labels.
    fn labels(&self) -> usize;
    /// Writes the costs at `site` of the labels from `first` on.
    fn fill(&self, site: usize, first: usize, costs: &mut [i32]);

    /// The cost of one label.
    fn cost(&self, site: usize, label: u32) -> i32 {
        let mut cost = [0];
        self.fill(site, label as usize, &mut cost);
        cost[0]
    }
}

/// Costs held in memory, site by site.
#[derive(Debug)]
pub struct DenseCosts<'a> {
    costs: &'a [i32],
    labels: usize,
}

impl<'a> DenseCosts<'a> {
    /// `costs[site * labels + label]`.
    pub fn new(costs: &'a [i32], labels: usize) -> Result<Self> {
        check_range("the number of labels", labels, 1..=MAX_LABELS)?;
        check_length("the costs", costs.len(), costs.len().next_multiple_of(labels))?;
        Ok(Self { costs, labels })
    }
}

impl Costs for DenseCosts<'_> {
    fn sites(&self) -> usize {
        self.costs.len() / self.labels
    }

    fn labels(&self) -> usize {
        self.labels
    }

    fn fill(&self, site: usize, first: usize, costs: &mut [i32]) {
        costs.copy_from_slice(&self.costs[site * self.labels + first..][..costs.len()]);
    }
}

/// The penalty on the difference between neighbouring labels.
#[derive(Debug, Clone, Copy)]
pub enum Prior<'a> {
    /// The absolute difference. Its graph has O(labels) edges per pair of sites.
    TotalVariation,
    /// Any convex table, indexed by `x_p - x_q + labels - 1`. Up to O(labels^2) edges per pair.
    Convex(&'a [i32]),
}

/// A Markov random field, checked so that its energy cannot overflow.
pub struct Field<'a> {
    pub(super) costs: &'a dyn Costs,
    pub(super) neighbours: Neighbours<'a>,
    weights: &'a [i32],
    pub(super) prior: Prior<'a>,
    /// A difference at which the table in `prior` is not convex after all.
    pub(super) concave_at: Option<isize>,
}

impl<'a> Field<'a> {
    /// `weights` holds one value per edge slot of `neighbours`, or one for all.
    pub fn new(
        costs: &'a dyn Costs,
        neighbours: Neighbours<'a>,
        weights: &'a [i32],
        prior: Prior<'a>,
    ) -> Result<Self> {
        let field = Self::checked(costs, neighbours, weights, prior)?;
        field.check_convex().map(|()| field)
    }

    /// A field under any prior, whose `table` is indexed by `x_p - x_q + labels - 1`.
    ///
    /// Unless the table is convex, only ICM and packets of one label use it, and the other cuts
    /// return [`Error::NotConvex`]. Each expansion is the best one if the prior is a metric, so
    /// that `g(a + b) + g(0) <= g(a) + g(b)`. Under other priors it still never raises the energy.
    pub fn with_table(
        costs: &'a dyn Costs,
        neighbours: Neighbours<'a>,
        weights: &'a [i32],
        table: &'a [i32],
    ) -> Result<Self> {
        Self::checked(costs, neighbours, weights, Prior::Convex(table))
    }

    fn checked(
        costs: &'a dyn Costs,
        neighbours: Neighbours<'a>,
        weights: &'a [i32],
        prior: Prior<'a>,
    ) -> Result<Self> {
        neighbours.check(costs.sites())?;
        check_range("the number of labels", costs.labels(), 1..=MAX_LABELS)?;
        check_each_or_all("the weights", weights.len(), neighbours.slots())?;
        if let Some(&found) = weights.iter().find(|&&weight| weight < 0) {
            let (most, found) = (i32::MAX.into(), found.into());
            return Err(Error::Range { what: "a weight", least: 0.0, most, found });
        }
        let (mut steepest, mut concave_at) = (costs.labels() as u128, None);
        if let Prior::Convex(table) = prior {
            check_length("the prior", table.len(), 2 * costs.labels() - 1)?;
            let bends_down = |v: &[i32]| i64::from(v[0]) + i64::from(v[2]) < 2 * i64::from(v[1]);
            let bend = table.windows(3).position(bends_down);
            concave_at = bend.map(|at| at as isize + 2 - costs.labels() as isize);
            steepest = table.iter().map(|value| value.unsigned_abs()).max().unwrap_or(0).into();
        }
        let heaviest = weights.iter().copied().max().unwrap_or(0) as u128;
        let total = heaviest * steepest * (neighbours.slots() as u128 + 1);
        // The sites' costs, and the sums within a move, need the other bits.
        check_fits("the largest energy of the weighted prior", total, (1 << 60) - 1)?;
        Ok(Self { costs, neighbours, weights, prior, concave_at })
    }

    pub(super) fn check_convex(&self) -> Result<()> {
        self.concave_at.map_or(Ok(()), |difference| Err(Error::NotConvex { difference }))
    }

    /// The energy of a labelling.
    pub fn energy(&self, labels: &[u32]) -> Result<i64> {
        self.check(labels)?;
        let site_cost = |(site, &label)| i64::from(self.costs.cost(site, label));
        let mut energy: i64 = labels.par_iter().enumerate().map(site_cost).sum();
        self.neighbours.for_each(|edge, p, q| {
            energy += self.weight(edge) * self.penalty(labels[p], labels[q]);
        });
        Ok(energy)
    }

    pub(super) fn check(&self, labels: &[u32]) -> Result<()> {
        check_length("the labelling", labels.len(), self.costs.sites())?;
        let last = labels.iter().copied().max().unwrap_or(0);
        check_index("a label", last as usize, self.costs.labels())
    }

    #[inline(always)]
    pub(super) fn weight(&self, edge: usize) -> i64 {
        self.weights[if self.weights.len() == 1 { 0 } else { edge }].into()
    }

    pub(super) fn mean_weight(&self) -> f64 {
        let used = self.weights.iter().filter(|&&weight| weight > 0);
        used.clone().map(|&weight| f64::from(weight)).sum::<f64>() / used.count().max(1) as f64
    }

    #[inline(always)]
    pub(super) fn penalty(&self, a: u32, b: u32) -> i64 {
        match self.prior {
            Prior::TotalVariation => a.abs_diff(b).into(),
            Prior::Convex(table) => table[table.len() / 2 + a as usize - b as usize].into(),
        }
    }
}
