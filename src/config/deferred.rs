//! A point of a sweep, which has been checked, and opens its files only when its turn comes.

use super::key::Command;
use super::settings::Config;
use crate::error::Result;
use crate::report::Report;
use crate::run::{Control, Job};

pub struct Deferred(pub Config);

impl Job for Deferred {
    fn run(mut self: Box<Self>, control: &Control) -> Result<Report> {
        let (config, monitor) = (&mut self.0, &control.monitor);
        let job = match config.command() {
            Command::Loopback => config.link_job(monitor),
            _ => config
                .measurement_job(monitor)
                .map(|job| Box::new(job) as _),
        };
        job.and_then(|job| job.run(control))
            .map_err(|error| config.explain(error))
    }
}
