//! Runs a [`Scenario`], or a sweep of them, to its report. Nothing here reads a setting by name.

mod backoff;
mod bench;
mod calibration;
mod control;
mod coverage;
mod device;
mod dpd;
mod link;
mod listings;
mod masking;
mod measure;
mod measurement;
mod pipeline;
mod played_crest;
mod receiving;
mod sending;
mod simulator;
pub mod sweep;

pub use control::Control;
pub use device::receive_from;
pub use listings::{list_devices, list_schemes, listed};

use crate::error::Result;
use crate::report::Report;
use crate::scenario::{Scenario, Task};

/// Work whose settings have been checked. It has changed no file yet.
pub type Job = Box<dyn FnOnce(&Control) -> Result<Report>>;

/// Some results are known as soon as the settings are.
pub fn finished(report: Report) -> Job {
    Box::new(|_| Ok(report))
}

/// An error means that there is nothing to report.
pub fn run(scenario: &Scenario, control: &Control) -> Result<Report> {
    match scenario.task {
        Task::Link => link::run(scenario, control),
        Task::Measure => measurement::run(scenario, control),
        Task::Learn => dpd::run(scenario, control),
        Task::Simulate | Task::Cover => unreachable!("these are always points of a sweep"),
    }
}
