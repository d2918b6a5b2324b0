//! Measurements that need more than a meter: captures, couplers, references, back-off, the mask,
//! and the learning of predistorters.

mod backoff;
mod capture;
mod coupler;
mod excerpt;
mod learning;
mod listen;
mod locate;
mod masking;
mod own;
mod recorded;
mod reference;
mod rehearsal;
mod shifted;
mod timing;

pub use crate::meter::max_evm_percent;
pub use backoff::{BackoffSearch, Predistortion, worst};
pub use capture::Capture;
pub use coupler::{compare_with_sent, coupler_capture};
pub use excerpt::{Counted, EXCERPT_SAMPLES, Excerpt, Preview, band_of, channel_of};
pub use learning::{EmulatedCoupler, Learning};
pub use listen::{Heard, Listener};
pub use locate::find_in;
pub use masking::Masking;
pub use own::OwnSignal;
pub use recorded::RecordedPair;
pub use reference::{COMPARED, compare_with_reference};
pub use rehearsal::{Material, Rehearsal};
pub use shifted::Shifted;
pub use timing::symbol_timing;
