//! What can go wrong, and the flag that stops a solve.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};

/// Why a solver gave no answer. `what` names the argument or the quantity.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs)] // The messages say what the fields are.
pub enum Error {
    #[error("{what} must have {expected} values, not {found}")]
    Length { what: &'static str, expected: usize, found: usize },
    #[error("{what} must be from {least} to {most}, not {found}")]
    Range { what: &'static str, least: f64, most: f64, found: f64 },
    #[error("{what} must be positive and rise, not {found:?}")]
    NotRising { what: &'static str, found: Vec<usize> },
    #[error("an edge must join two nodes, not node {node} to itself")]
    Loop { node: usize },
    #[error("the side of a patch must be odd, not {side}")]
    EvenPatch { side: usize },
    #[error("the prior must be convex, but it is not at a difference of {difference}")]
    NotConvex { difference: isize },
    #[error("coordinates must be finite and below 1e60, but point {point} is at {at:?}")]
    Coordinate { point: u32, at: [f64; 2] },
    #[error("message passing needs total variation on a two-dimensional grid")]
    NeedsGrid,
    /// The problem does not fit the integers that index or measure it.
    #[error("{what} would be {found}, and at most {most} can be held")]
    TooLarge { what: &'static str, most: u128, found: u128 },
    #[error("{bytes} bytes could not be allocated")]
    NoMemory { bytes: usize },
    /// The caller raised the [`Stop`] flag.
    #[error("stopped by the caller")]
    Stopped,
}

/// The result of every fallible function of this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Checks that `what` has the expected number of values.
pub fn check_length(what: &'static str, found: usize, expected: usize) -> Result<()> {
    if found == expected { Ok(()) } else { Err(Error::Length { what, expected, found }) }
}

/// Checks that `what` has a value for each of `count` things, or one for all.
pub fn check_each_or_all(what: &'static str, found: usize, count: usize) -> Result<()> {
    check_length(what, if found == 1 { count } else { found }, count)
}

/// Checks that `what` fills an array of this shape.
pub(crate) fn check_shape(what: &'static str, found: usize, shape: &[usize]) -> Result<()> {
    check_length(what, found, shape.iter().fold(1, |size, &side| size.saturating_mul(side)))
}

pub(crate) fn check_range(
    what: &'static str,
    found: usize,
    allowed: RangeInclusive<usize>,
) -> Result<()> {
    let [least, most] = [*allowed.start() as f64, *allowed.end() as f64];
    let error = Error::Range { what, least, most, found: found as f64 };
    if allowed.contains(&found) { Ok(()) } else { Err(error) }
}

/// Checks that `what` is an index into `count` things.
pub(crate) fn check_index(what: &'static str, found: usize, count: usize) -> Result<()> {
    let error = Error::Range { what, least: 0.0, most: count as f64 - 1.0, found: found as f64 };
    if found < count { Ok(()) } else { Err(error) }
}

pub(crate) fn check_fits(what: &'static str, found: u128, most: u128) -> Result<()> {
    if found <= most { Ok(()) } else { Err(Error::TooLarge { what, most, found }) }
}

/// A flag that another thread raises to end a solve early. Solvers look at it every few
/// milliseconds.
#[derive(Debug, Default)]
pub struct Stop(AtomicBool);

impl Stop {
    /// Makes every solver that holds this flag return [`Error::Stopped`].
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Fails once the flag is raised.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}
