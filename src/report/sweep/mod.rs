//! What a sweep has found, and its report.
//!
//! A [`SweepState`] holds each point's counts or [`Outcome`] beside a description of the [`Sweep`].
//! Every figure is made from it alone, so a resumed or merged sweep reports as a whole run does.

pub mod antennas;
pub mod charts;
mod counts;
pub mod coverage;
mod export;
mod figures;
mod outcome;
mod report;
mod shard;
mod state;

pub use counts::{Counts, Sizes};
pub use export::{Results, csv, csv_of, fields, list_at};
pub use figures::Target;
pub use outcome::Outcome;
pub use report::SweepReport;
pub use shard::{Extent, Progress, Shard, ShardShare};
pub use state::{Curve, Keys, Measure, Peaks, Sweep, SweepPoint, SweepState, joined, label, plain};

/// The most blocks in a point: six days of one core. The squared counts then fit 64 bits.
pub const MOST_BLOCKS: u64 = 1_000_000_000;
/// More bits than any transport block has.
const MOST_BITS: u64 = 1 << 20;
/// The version of the results' JSON and CSV files.
const VERSION: u32 = 1;
