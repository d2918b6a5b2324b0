//! Jobs of many points: any job over a grid, the simulator's error rates, and experiments' CCDFs.

mod campaign;
mod ccdfs;
mod folder;
mod peaks;
mod runner;
mod schedule;
mod simulation;
pub mod store;

pub use campaign::{CampaignJob, CampaignPoint};
pub use ccdfs::CcdfJob;
pub use folder::ResultsFolder;
pub use peaks::PeakCost;
pub use runner::{PointJob, SweepJob};
pub use simulation::{MergeJob, SimulationJob};
