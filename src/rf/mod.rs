//! The radio-frequency stages: amplifiers, predistortion, and crest reduction for any waveform.
//!
//! All learning takes the same two steps: fit a model to the amplifier's input and output
//! ([`AmplifierFit`]), then find the predistorter that undoes that model
//! (`Predistorter::undoing`). A [`Learner`] repeats them on a coupler's captures.

mod amplifier;
mod amplifying;
mod band;
mod basis;
mod clipping_level;
mod crest;
mod file;
mod filter;
mod fit;
mod gain_curve;
mod guard;
mod invert;
mod learner;
mod level;
mod live_crest;
mod models;
mod normal;
mod overlap;
mod oversampled;
mod polynomial;
mod predistorter;
mod retimed;
mod select;
mod stages;
mod supply;
mod symbol_clipper;
#[cfg(test)]
mod tests;
mod validity;

pub use amplifier::Amplifier;
pub use amplifying::{AmplifierStage, Amplifying};
pub use band::{Band, loudest, occupied_edges};
pub use clipping_level::clipping_level_db;
pub use crest::{Clipping, ClippingStage};
pub use file::ModelFile;
pub use fit::{AmplifierFit, FEWEST_SAMPLES, linear_part};
pub use gain_curve::GainCurve;
pub use guard::Guard;
pub use invert::{TRAINING_SAMPLES, reaching};
pub use learner::{CouplerFault, Learner, Lesson, Snippet, WORST_NMSE_DB, is_clipped};
pub use level::LevelFollower;
pub use live_crest::{ClippingLevel, LiveClipping, LiveClippingStage};
#[cfg(any(test, feature = "internals"))]
pub use predistorter::Predistorter;
pub use predistorter::{PredistorterStage, PredistorterStatus, Predistorters, Switch};
pub use select::Thoroughness;
pub use stages::{EachAntenna, Gain, Predistorting};
pub use supply::{Supply, SupplyRow};
pub use symbol_clipper::SymbolClipper;
pub use validity::{RadioSetUp, ValidityWatch};
