//! Predistortion in a closed loop: a thread that learns from a coupler while the signal flows.
//!
//! ```text
//! chain ─► radio ─► amplifier ─► coupler ─► radio
//!  │ ▲                                        │
//!  │ └── predistorters ── learner ◄─ capture ─┘
//!  └──────── capture ───────▲
//! ```

mod rounds;
mod taps;
mod thread;

pub use rounds::{Rounds, SentStretch, Sighting, Sightings};
pub use taps::DriveTap;
pub use thread::Training;
