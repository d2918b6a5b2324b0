//! Synchronisation with no preamble: the prefix and the DMRS give candidates, and the CRC picks one.

mod acquisition;
mod history;
mod prefix;
mod search;
mod survey;
mod synchroniser;
mod tracker;
mod verdicts;

pub use synchroniser::{SyncStatus, Synchroniser};
pub use verdicts::MAX_IN_FLIGHT;
