//! The receiver's own data: its panels and its arrays.
//!
//! The analyser sums what the receiver saw into [`Panels`], which the plots and the live page
//! draw. A [`Dump`] writes each subframe's data for NumPy.

mod accumulator;
mod charts;
mod delay;
mod dump;
mod npz;
mod panels;
mod paths;
mod periodogram;
mod tap;
#[cfg(test)]
mod tests;

pub use dump::Dump;
pub use panels::{Panels, XyPairs};
pub use paths::DeadAntennas;
pub use tap::{AnalyserTap, SharedPanels};
