//! The running link: threads, the rings between them, payloads and counters.
//!
//! ```text
//! input ─► transmit ─► writer ─► device ─► reader ─► receive ─► output
//!              └─► meter                               └─◄► workers
//! ```
//!
//! A [`Session`] owns the threads. They send their figures to it, and a [`Monitor`] shows them.

mod cpu;
mod emulated;
mod figures;
mod intake;
mod latency;
mod metering;
mod monitor;
mod payload;
mod receive;
mod recorder;
mod ring;
mod score;
mod session;
mod transmit;
mod workers;

pub use emulated::Emulated;
pub use figures::{Counts, PayloadFigures, RxFigures, State, TxFigures};
pub use intake::{Intake, IntakePlan, ReadSize};
pub use latency::Latency;
pub use metering::own_signal;
pub use monitor::{Monitor, Reading, Snapshot, Totals, crest_in_force};
pub use payload::{Collector, Framing, Input, Output, Pattern, Sender, Timing};
pub use receive::RxPlan;
pub use recorder::Recorded;
pub use session::{Context, Ending, Session};
pub use transmit::{Signal, TxPlan};
