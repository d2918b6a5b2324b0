//! The running link: threads, the rings between them, payloads and counters.
//!
//! ```text
//! input ─► transmit ─► writer ─► device ─► reader ─► receive ─► output
//!              └─► meter                               └─◄► workers
//! ```
//!
//! A [`Session`] owns the threads. They send their figures to it, and a [`RunControl`] shows them.

mod chain;
mod chained;
mod cpu;
mod emulated;
mod figures;
mod grants;
mod guarded;
mod intake;
mod latency;
mod metering;
mod meters;
mod modem;
mod payload;
mod receive;
mod recorder;
mod ring;
mod run_control;
mod score;
mod session;
mod through;
mod training;
mod transmit;
mod tx_source;
mod workers;

pub use chain::{Chain, Place};
pub use chained::{Chained, Cut, Steering};
pub use emulated::Emulated;
pub use figures::{
    BlockCounts, HarqFigures, PayloadFigures, Quality, RxFigures, RxState, TxFigures,
};
pub use grants::{CampaignPoint, FeedbackLine, Follower, GrantPlan, GrantRow, HarqEntity};
pub use guarded::Guarded;
pub use intake::{Intake, IntakePlan, ReadSize};
pub use latency::Latency;
pub use metering::own_signal;
pub use meters::Meters;
pub use payload::{Collector, Framing, Input, Output, Pacing, Pattern, Sender};
pub use receive::RxPlan;
pub use recorder::Recorded;
pub use run_control::PlayedCrest;
pub use run_control::{Medium, RunControl, Snapshot, crest_in_force};
pub use session::{Context, Ending, Session};
pub use through::{Through, ThroughCounts, UserCommand};
pub use training::{DriveTap, Rounds, SentStretch, Sighting, Sightings, Training};
pub use transmit::TxPlan;
pub use tx_source::{Label, Modulated, Played, TxSource};
pub use workers::Demodulators;
