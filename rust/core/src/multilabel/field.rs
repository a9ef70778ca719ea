//! The energy to minimise.

use rayon::prelude::*;

use crate::error::{Error, Result, require};
use crate::neighbours::Neighbours;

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
        require(labels > 0 && costs.len().is_multiple_of(labels), "every site needs every label")?;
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
}

impl<'a> Field<'a> {
    /// `weights` holds one value per edge slot of `neighbours`, or one for all.
    pub fn new(
        costs: &'a dyn Costs,
        neighbours: Neighbours<'a>,
        weights: &'a [i32],
        prior: Prior<'a>,
    ) -> Result<Self> {
        neighbours.check(costs.sites())?;
        require((1..=1 << 16).contains(&costs.labels()), "there must be 1 to 65536 labels")?;
        require([1, neighbours.slots()].contains(&weights.len()), "each edge needs a weight")?;
        require(weights.iter().all(|&weight| weight >= 0), "weights must not be negative")?;
        let mut steepest = costs.labels() as i128;
        if let Prior::Convex(table) = prior {
            require(
                table.len() == 2 * costs.labels() - 1,
                "the prior must cover every difference",
            )?;
            let bends_up = |v: &[i32]| i64::from(v[0]) + i64::from(v[2]) >= 2 * i64::from(v[1]);
            require(table.windows(3).all(bends_up), "the prior must be convex")?;
            steepest = table.iter().map(|&value| i128::from(value).abs()).max().unwrap_or(0);
        }
        let heaviest = i128::from(weights.iter().copied().max().unwrap_or(0));
        if heaviest * steepest * (neighbours.slots() as i128 + 1) >= 1 << 60 {
            return Err(Error::TooLarge("the weighted prior overflows 64 bits"));
        }
        Ok(Self { costs, neighbours, weights, prior })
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
        let exists = |&label: &u32| (label as usize) < self.costs.labels();
        require(
            labels.len() == self.costs.sites() && labels.iter().all(exists),
            "every site needs an existing label",
        )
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
