//! The ways in which the core can fail.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[derive(Clone, Debug, PartialEq)]
pub enum Error {
    /// The caller's input does not have the promised shape or range.
    Invalid(String),
    /// The arithmetic broke down, as with a matrix that is not positive definite.
    Numerical(String),
    /// A panic: a fault of this crate.
    Internal(String),
    /// A file of draws is missing, cut short or altered.
    Unreadable(String),
    /// A file could not be written, as on a full disk.
    Unwritable(String),
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(text) | Self::Numerical(text) => f.write_str(text),
            Self::Unreadable(text) | Self::Unwritable(text) => f.write_str(text),
            Self::Internal(text) => write!(f, "internal error (please report it): {text}"),
            Self::Interrupted => f.write_str("interrupted"),
        }
    }
}

impl std::error::Error for Error {}

/// Fails with [`Error::Invalid`] unless `condition` holds.
pub fn require(condition: bool, problem: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Invalid(problem.into())) }
}

/// Runs `work`, turning a panic into [`Error::Internal`].
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or_else(|| panic.downcast_ref::<&str>().copied());
        Err(Error::Internal(text.unwrap_or("panic").into()))
    })
}
