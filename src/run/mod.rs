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

pub use control::{Control, Job};
pub use device::receive_from;
pub use listings::{DevicesJob, SchemesJob};

use crate::error::Result;
use crate::report::Report;
use crate::scenario::{Scenario, Task};

/// An error means that there is nothing to report.
fn run(scenario: &Scenario, control: &Control) -> Result<Report> {
    match scenario.task {
        Task::Link => link::run(scenario, control),
        Task::Measure => measurement::run(scenario, control),
        Task::Learn => dpd::run(scenario, control),
        Task::Simulate | Task::Cover => unreachable!("these are always points of a sweep"),
    }
}

impl Job for Scenario {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        run(&self, control)
    }
}
