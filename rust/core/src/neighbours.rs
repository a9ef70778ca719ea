//! Which sites of a field interact.

use crate::error::{Error, Result, require};

/// The edges of a field, each with the index at which its weight is stored.
#[derive(Debug, Clone, Copy)]
pub enum Neighbours<'a> {
    /// A row-major grid of this shape. The edge from site `p` to the next one along `axis` has
    /// index `axis * sites + p`; the indices of each axis's last sites go unused.
    Grid(&'a [usize]),
    /// Pairs of sites, indexed in order.
    List(&'a [[u32; 2]]),
}

impl Neighbours<'_> {
    /// How many weights these edges index.
    pub fn slots(&self) -> usize {
        match self {
            Self::Grid(shape) => shape.len() * shape.iter().product::<usize>(),
            Self::List(edges) => edges.len(),
        }
    }

    /// Checks that the edges join sites below `sites`.
    pub fn check(&self, sites: usize) -> Result<()> {
        if sites >= i32::MAX as usize {
            return Err(Error::TooLarge("a field holds fewer than 2^31 sites"));
        }
        let fits = match self {
            Self::Grid(shape) => {
                shape.iter().try_fold(1usize, |all, &side| all.checked_mul(side)) == Some(sites)
            }
            Self::List(edges) => edges.iter().flatten().all(|&site| (site as usize) < sites),
        };
        require(fits, "the edges must join existing sites")
    }

    /// Calls `visit(index, p, q)` on every edge but loops.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        match self {
            Self::Grid(shape) => {
                let Some((&width, outer)) = shape.split_last() else { return };
                let sites: usize = shape.iter().product();
                // Line by line, so that all the arcs of a node are written while it is in cache.
                for line in (0..sites).step_by(width.max(1)) {
                    for p in line..line + width - 1 {
                        visit(outer.len() * sites + p, p, p + 1);
                    }
                    let mut stride = width;
                    for (axis, &side) in outer.iter().enumerate().rev() {
                        if line / stride % side + 1 < side {
                            for p in line..line + width {
                                visit(axis * sites + p, p, p + stride);
                            }
                        }
                        stride *= side;
                    }
                }
            }
            Self::List(edges) => {
                for (index, &[p, q]) in edges.iter().enumerate() {
                    if p != q {
                        visit(index, p as usize, q as usize);
                    }
                }
            }
        }
    }
}
