//! Measurements that need more than a meter: captures, couplers, references, and the learning of
//! predistorters.

mod capture;
mod coupler;
mod excerpt;
mod learning;
mod listen;
mod locate;
mod own;
mod recorded;
mod reference;
mod timing;

pub use capture::{Capture, Probe};
pub use coupler::{compare_with_sent, coupler_capture};
pub use excerpt::{EXCERPT_SAMPLES, Excerpt, Preview, band_of, channel_of};
pub use learning::{EmulatedCoupler, Learning};
pub use listen::{Heard, Listener};
pub use locate::find_in;
pub use own::OwnSignal;
pub use recorded::RecordedPair;
pub use reference::{COMPARED, compare_with_reference};
pub use timing::symbol_timing;
