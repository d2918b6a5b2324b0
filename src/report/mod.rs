//! Typed reports, the limits that judge them, and their forms as text, JSON, CSV and plots.

mod advice;
mod baseline;
mod ci;
mod curves;
mod dpd;
mod evidence;
mod failures;
mod limits;
mod link;
mod listings;
mod log;
mod mask;
mod measurement;
pub mod sweep;
pub mod text;
mod verdict;
mod whole;

pub use advice::advice;
pub use baseline::Baseline;
pub use curves::Trace;
pub use dpd::{AmplifierReport, DpdReport, ModelFigures, Performance};
pub use failures::Request;
pub use limits::{Limit, PAPR_LEVEL, Quantity};
pub use link::{LinkDescription, LinkReport};
pub use listings::{ExperimentEntry, Listing, RadioEntry, SchemeEntry};
pub use log::{Columns, Log};
pub use mask::MaskCheck;
pub use measurement::{AntennaGroup, Measurement, SentCounts, SourceCounts};
pub use verdict::{Judge, Outputs};
pub use whole::{Findings, Report, Timing};
