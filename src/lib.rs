//! A real-time LTE-uplink SC-FDMA transmitter and receiver with transmit diversity, crest
//! reduction and a PAPR meter.
//!
//! A [`Job`] does whatever the `lowcrest` program can, and gives its [`Report`]. [`Transmitter`],
//! [`Receiver`] and [`Meter`] are the signal processing alone, with no threads and no I/O.
//!
//! # Run a link, and judge it
//! ```
#![doc = include_str!("../examples/gate.rs")]
//! ```
//!
//! # Transmit and receive a block
//! ```
#![doc = include_str!("../examples/round_trip.rs")]
//! ```
//!
//! The package's other examples meter a buffer, add a diversity code, and add a [`Stage`].

// The benchmarks' view of the private stages is not part of the interface.
#![cfg_attr(not(feature = "internals"), warn(missing_docs))]

#[cfg(windows)]
compile_error!(
    "lowcrest needs Linux or macOS. On Windows, build and run it in WSL: `wsl --install`."
);

mod channel;
mod choice;
mod cli;
mod config;
mod dsp;
mod error;
mod fec;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod library;
mod meter;
mod phy;
mod plot;
mod radio;
mod report;
mod rf;
mod run;
mod scenario;
mod stream;
#[cfg(test)]
mod testing;
mod text;
mod watchdog;
mod web;

#[doc(hidden)]
pub use cli::{main as command_line, status as command_status};
#[doc(hidden)]
pub use config::key_table;
pub use dsp::{Sample, Stage};
pub use error::{Error, Result};
pub use library::{
    AntennaFigures, Block, Channel, Check, Crest, Detector, Estimator, Figures, Job, Levels, Mask,
    McsTable, Meter, Modulation, Receiver, Report, Run, RxFigures, Settings, Standard, Transmitter,
    TxFigures, Values,
};
pub use scenario::{StageInput, UserStage};
