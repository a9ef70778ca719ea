//! What can go wrong, and the flag that stops a solve.

use std::sync::atomic::{AtomicBool, Ordering};

/// Why a solver gave no answer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An argument breaks the stated rule.
    #[error("{0}")]
    Invalid(&'static str),
    /// The problem does not fit the integers that index or measure it.
    #[error("{0}")]
    TooLarge(&'static str),
    /// The caller raised the [`Stop`] flag.
    #[error("stopped by the caller")]
    Stopped,
}

/// The result of every fallible function of this crate.
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn require(holds: bool, rule: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid(rule)) }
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
