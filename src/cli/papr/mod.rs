//! The `papr` command: the meter on a recording, a device or our own signal.

mod export;

pub use export::{Trace, export};
