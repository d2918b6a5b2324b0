//! The private stages, for this package's benchmarks. Not a stable interface.

pub use crate::channel::{ChannelSettings, Emulator, Profile, Signal};
pub use crate::dsp::Sample;
pub use crate::dsp::vector::Buffer;
pub use crate::fec::{
    Code, Decoder, DecoderOptions, Encoder, Format, LdpcAlone, Soft, SoftBuffer, TurboAlone,
};
pub use crate::meter::{Meter, MeterSettings};
pub use crate::phy::{
    Crest, Demodulator, Link, LinkSettings, Modulator, ReceiverSettings, Scheme, Subframe,
    Synchroniser, Transmitter, soft_bits,
};
pub use crate::rf::{
    Amplifier, AmplifierFit, AmplifierStage, Predistorter, PredistorterStage, Thoroughness,
};
pub use crate::stream::own_signal;
