//! The one error type, split by who can mend the fault.

use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What went wrong, worded for the user: the cause, then the fix.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting has an impossible value.
    #[error("--{key}{}{value}: {problem}", if value.is_empty() { "" } else { " " })]
    Setting {
        /// The flag without its dashes, which is also the TOML key.
        key: String,
        /// The value that was given. It is empty for a switch, and for a default.
        value: String,
        /// Why it cannot work, and the nearest value that can.
        problem: String,
    },
    /// A file or argument cannot be used.
    #[error("{0}")]
    Input(String),
    /// The run failed after it had started.
    #[error("{0}")]
    Run(String),
}

/// A result whose error is worded for the user.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn setting(key: &str, value: impl Display, problem: impl Into<String>) -> Self {
        let value = value.to_string();
        Self::Setting {
            key: key.into(),
            // A huge or tiny number would fill lines with zeros.
            value: match value.parse::<f64>() {
                Ok(number) if value.len() > 24 => format!("{number:e}"),
                _ => value,
            },
            problem: problem.into(),
        }
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self {
            Self::Setting { .. } | Self::Input(_) => 2,
            Self::Run(_) => 1,
        }
    }
}

/// Refuses a value outside `low..=high`, naming the nearest one inside.
pub(crate) fn check_range<T: PartialOrd + Display>(
    key: &str,
    value: T,
    low: T,
    high: T,
) -> Result<()> {
    if low <= value && value <= high {
        return Ok(());
    }
    let nearest = if value > high { &high } else { &low };
    let problem = format!("must be {low} to {high}; the nearest valid value is {nearest}");
    Err(Error::setting(key, &value, problem))
}

/// Locks a mutex even if a thread has panicked with it, since that panic is reported by itself.
pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
