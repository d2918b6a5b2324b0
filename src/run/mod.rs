//! Typed jobs. Each runs under a [`Control`] and ends in a report, and none reads a setting by name.

mod control;
mod device;
mod dpd;
mod link;
mod listings;
pub mod measure;
mod measurement;
mod pipeline;
mod receiving;
mod sending;
pub mod simulator;
pub mod sweep;

pub use control::{Control, Job};
pub use device::{Device, Stored};
pub use dpd::{DpdJob, TrainingSource};
pub use link::LinkJob;
pub use listings::{DevicesJob, SchemesJob};
pub use measurement::{MeasurementJob, Metered};
pub use pipeline::{Listening, Pipeline};
pub use receiving::{Delivery, Receiving};
pub use sending::{Payload, Programme, Sending};
