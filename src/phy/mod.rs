//! The air interface: from payload to samples, and back.

mod aligned;
mod conditioning;
mod conformance;
mod crest;
mod demodulator;
mod detect;
mod diagnosis;
mod dmrs;
mod error_vector;
mod estimate;
mod front_end;
mod link;
mod lte;
mod mapper;
mod modulator;
mod nominal;
mod nr;
mod numerology;
mod phase_tracker;
mod precoder;
mod qam;
mod receiver;
mod scheme;
mod settings;
mod slot;
mod soft_decoder;
mod spreader;
mod subframe;
mod sync;

mod tally;
#[cfg(test)]
pub mod tests;
mod transmitter;
mod transport;

pub use aligned::{AlignedReceiver, Truth};

pub use demodulator::Demodulator;
pub use diagnosis::{Diagnosis, FailureCounts, MeasuredImpairments};
pub use error_vector::ErrorVector;
pub use link::{Link, MAX_SCHEMES};
pub use lte::MAX_MCS;
pub use nominal::{Nominal, Observation};
pub use numerology::MAX_ANTENNAS;
pub use receiver::Receiver;
pub use scheme::Scheme;
pub use settings::{
    Crest, CrestOn, Detector, Estimator, LinkSettings, McsTable, Modulation, ReceiverSettings,
    Standard, Waveform,
};
pub use slot::{MOST_SUBFRAMES_PER_FRAME, SYMBOLS, SymbolKind};
pub use soft_decoder::Harq;
pub use subframe::{Decoded, Subframe};
pub use sync::{MAX_IN_FLIGHT, SyncStatus, Synchroniser};

pub use tally::Tally;
pub use transmitter::Transmitter;
pub use transport::{
    AdaptiveTransmitter, ByMcs, HARQ_PERIOD, REDUNDANCY_VERSIONS, TransportFormat,
};
#[cfg(feature = "internals")]
pub use {modulator::Modulator, qam::soft_bits};
