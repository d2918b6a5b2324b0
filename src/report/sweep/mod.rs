//! Monte Carlo sweeps and their result files.
//!
//! A [`Trial`] says how blocks are sent and received, and [`run`] counts their errors. A [`SweepState`]
//! holds those counts beside a description of the [`Sweep`]; every report is made from it alone.

pub mod charts;
mod counts;
mod export;
mod figures;
mod shard;
mod state;

pub use counts::{Counts, Sizes};
pub use export::{Results, csv};
pub use figures::{Target, budget};
pub use shard::{Extent, Progress, Shard, ShardShare};
pub use state::{Curve, Keys, Measure, Peaks, Sweep, SweepPoint, SweepState, label, plain};

/// The most blocks in a point: six days of one core. The squared counts then fit 64 bits.
pub const MOST_BLOCKS: u64 = 1_000_000_000;

/// The version of the results' JSON and CSV files.
pub const VERSION: u32 = 1;
