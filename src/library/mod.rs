//! The public interface. It wraps the private stages, so that they stay free to change.

mod figures;
mod job;
mod meter;
mod receiver;
mod report;
mod run;
mod settings;
mod transmitter;
mod typed;

pub use figures::{AntennaFigures, Check, Figures, RxFigures, TxFigures};
pub use job::Job;
pub use meter::{Levels, Meter};
pub use receiver::{Block, Receiver};
pub use report::Report;
pub use run::Run;
pub use settings::Settings;
pub use transmitter::Transmitter;
pub use typed::{
    Channel, Crest, Detector, Estimator, Mask, McsTable, Modulation, Standard, Values,
};
