//! An arc of the residual graph, and the integers that measure its capacity.

use std::ops::{Add, AddAssign, Neg, Sub, SubAssign};

/// An integer type that measures flow.
///
/// A residual never exceeds the sum of an edge's two capacities and a terminal link only shrinks,
/// so a graph that was built without overflow is solved without overflow.
pub trait Capacity:
    Copy
    + Ord
    + Default
    + Send
    + Sync
    + Into<i64>
    + TryFrom<i64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    /// No capacity.
    const ZERO: Self;
    /// The largest capacity.
    const MAX: Self;
}

impl Capacity for i32 {
    const ZERO: Self = 0;
    const MAX: Self = i32::MAX;
}

impl Capacity for i64 {
    const ZERO: Self = 0;
    const MAX: Self = i64::MAX;
}

/// The top bit of an arc's number is a flag, so there are fewer arcs than this.
pub(super) const SISTER_OPEN: u32 = 1 << 31;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Arc<C> {
    pub head: u32,
    /// The opposite arc. The top bit says whether it has room, which saves a cache miss.
    sister: u32,
    pub residual: C,
}

impl<C: Capacity> Arc<C> {
    #[inline(always)]
    pub fn new(head: u32, sister: u32, residual: C, sister_residual: C) -> Self {
        let open = if sister_residual > C::ZERO { SISTER_OPEN } else { 0 };
        Self { head, sister: sister | open, residual }
    }

    #[inline(always)]
    pub fn sister(&self) -> u32 {
        self.sister & !SISTER_OPEN
    }

    /// Whether flow can leave by this arc (`OUTWARD`) or arrive by its sister.
    #[inline(always)]
    pub fn open<const OUTWARD: bool>(&self) -> bool {
        if OUTWARD { self.residual > C::ZERO } else { self.sister & SISTER_OPEN != 0 }
    }
}
