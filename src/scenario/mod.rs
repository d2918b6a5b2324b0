//! One value that describes a run: what is sent, through which stages and device, and who listens.
//!
//! ```text
//! source ─► stages ─► channel ─► device ─► receiver
//!               ▲                    ▲
//!             probes.sent          probes.received
//! ```
//!
//! It is plain data, and [`Scenario::check`] needs no I/O. Every command makes one, or one for each
//! point of a sweep.

mod check;
mod input;
mod stages;
mod user_stage;

use std::path::PathBuf;
use std::time::Duration;

pub use input::Input;
pub use stages::{Calibration, Pa, RecordingCrest, Stages, Trainer};
pub use user_stage::{StageInput, UserStage};

use crate::channel::{self, ChannelSettings};
use crate::meter::{Mask, MeterSettings};
use crate::phy::{Link, ReceiverSettings};
use crate::radio::loop_file::LoopOptions;
use crate::radio::recording::WriterOptions;
use crate::radio::soapy::RadioSettings;
use crate::radio::zmq::{Address, SinkOptions};
use crate::rf::RadioSetUp;
use crate::stream::{CampaignPoint, Framing, Medium, Pacing, ReadSize, own_signal};

#[derive(Debug, Clone)]
pub struct Scenario {
    pub task: Task,
    /// `None` if the run only listens.
    pub source: Option<Signal>,
    pub stages: Stages,
    /// What must be measured of the signal before the stages are complete.
    pub calibration: Calibration,
    pub channel: Option<Channel>,
    pub device: Device,
    pub receiver: Option<Receiver>,
    /// Set on a link that retransmits or adapts.
    pub grants: Option<Grants>,
    pub probes: Probes,
    pub limits: Limits,
    pub length: Length,
    pub files: Files,
    /// The emulated channel, faults and amplifier in a line.
    pub conditions: Option<String>,
}

/// What is made of a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Task {
    /// The counts of a stream's ends.
    Link,
    /// The meter's figures.
    Measure,
    /// A model of the amplifier, and its predistorter.
    Learn,
    /// Error counts, block by block and with known timing.
    Simulate,
    /// The most power within the limits, and the SNR that is then needed.
    Cover,
}

/// What is sent.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "a scenario has only one")]
pub enum Signal {
    Own {
        link: Link,
        first_subframe: usize,
        /// Without one, the test pattern.
        payload: Option<Payload>,
    },
    Played(Input),
}

/// A user's bytes.
#[derive(Debug, Clone)]
pub struct Payload {
    /// A file, `-` or `udp:HOST:PORT`.
    pub input: String,
    pub framing: Framing,
    pub pacing: Pacing,
}

/// What is emulated between the antennas and the device.
#[derive(Debug, Clone)]
pub struct Channel {
    pub settings: ChannelSettings,
    /// The receive antennas, if paths join them to the transmitter's. Otherwise each stays apart.
    pub rx_antennas: Option<usize>,
}

#[derive(Debug, Clone)]
pub enum Device {
    /// A recording or a stream that is only listened to.
    Input(Input),
    /// A recording to write.
    File(PathBuf),
    /// A loop file to make. Without a path, no other process can see it.
    Loop(Option<PathBuf>, LoopOptions),
    Radio(RadioSettings),
    /// Sockets to serve, and those on which a peer returns the samples. Without those, a run that
    /// listens hears its own.
    Zmq(SinkOptions, Option<Vec<Address>>),
    /// It drops the samples: at once, or if `paced` each at its time.
    Nowhere {
        paced: bool,
    },
}

/// What decodes the link.
#[derive(Debug, Clone)]
pub struct Receiver {
    pub link: Link,
    pub settings: ReceiverSettings,
    /// The user chose the number of antennas. Otherwise the device decides.
    pub has_antennas: bool,
    /// Set if the blocks carry a user's payload.
    pub delivery: Option<Delivery>,
    pub threads: Option<usize>,
    pub lock_timeout: Option<Duration>,
    pub idle_timeout: Option<Duration>,
    pub ends_with_payload: bool,
}

/// What becomes of a user's payload.
#[derive(Debug, Clone)]
pub struct Delivery {
    /// `None` if the first blocks are to show it.
    pub framing: Option<Framing>,
    /// A file, `-` or `udp:HOST:PORT`. Without one the payload is only accounted for.
    pub output: Option<String>,
}

/// HARQ and link adaptation.
#[derive(Debug, Clone)]
pub struct Grants {
    /// The most transmissions of a block.
    pub tries: u64,
    pub is_adaptive: bool,
    /// The receiver's address, if the two ends are separate programs.
    pub feedback: Option<String>,
    /// How long a block, or the peer's answer, may take.
    pub patience: Duration,
    /// Set if those programs run a sweep together.
    pub point: Option<CampaignPoint>,
}

/// Where the signal is metered, and what is known of it.
#[derive(Debug, Clone, Default)]
pub struct Probes {
    /// Levels at the amplifier's input, and all else at its output.
    pub sent: MeterSettings,
    /// Set to meter what the device gives.
    pub received: Option<MeterSettings>,
    /// The link that someone else's signal holds, where that is known or needed.
    pub uplink: Option<Link>,
    /// A recording of the amplifier's input.
    pub reference: Option<Input>,
}

/// The limits that steer a run. All limits then judge its report.
#[derive(Debug, Clone, Default)]
pub struct Limits {
    pub mask: Option<Mask>,
    pub min_aclr_db: Option<f64>,
    pub max_evm_percent: Option<f64>,
    pub max_bler: Option<f64>,
    /// Look for the hardest drive that meets them.
    pub finds_backoff: bool,
}

/// When a run ends, and how it keeps time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Length {
    /// The most subframes to send, or else to decode.
    pub subframes: Option<u64>,
    /// The most samples to read or to play.
    pub samples: Option<u64>,
    /// The seconds left out at the start of what a radio receives.
    pub skip: f64,
    /// End once each scheme has this many block errors.
    pub min_errors: Option<u64>,
    pub read_size: ReadSize,
    /// How late either end may be.
    pub buffer: Duration,
}

/// What a run writes as it goes.
#[derive(Debug, Clone, Default)]
pub struct Files {
    /// The rate, channels and settings of any recording, and whether files may be replaced.
    pub stream: WriterOptions,
    pub record: Option<PathBuf>,
    pub log: Option<PathBuf>,
    pub dump: Option<PathBuf>,
    pub am_table: Option<PathBuf>,
    /// The amplifier's model and its predistorter.
    pub save: Option<PathBuf>,
}

impl Scenario {
    /// A scenario that has only its signal, and drops it.
    pub fn new(task: Task, source: Option<Signal>, stages: Stages) -> Self {
        Self {
            task,
            source,
            stages,
            calibration: Calibration::default(),
            channel: None,
            device: Device::Nowhere { paced: false },
            receiver: None,
            grants: None,
            probes: Probes::default(),
            limits: Limits::default(),
            length: Length::default(),
            files: Files::default(),
            conditions: None,
        }
    }

    /// The link, if the signal is our own.
    pub fn own_link(&self) -> Option<&Link> {
        match &self.source {
            Some(Signal::Own { link, .. }) => Some(link),
            _ => None,
        }
    }

    /// The same scenario for another link of ours.
    pub fn with_link(&self, new: &Link) -> Self {
        let mut other = self.clone();
        other.stages = self.stages.for_link(new);
        other.probes.sent = own_signal(other.probes.sent, new);
        if let Some(Signal::Own { link, .. }) = &mut other.source {
            link.clone_from(new);
        }
        if let Some(receiver) = &mut other.receiver {
            receiver.link.clone_from(new);
        }
        other
    }

    pub fn payload(&self) -> Option<&Payload> {
        match &self.source {
            Some(Signal::Own { payload, .. }) => payload.as_ref(),
            _ => None,
        }
    }

    /// The link of whichever end knows it.
    pub fn link(&self) -> Option<&Link> {
        let received = self.receiver.as_ref().map(|receiver| &receiver.link);
        self.own_link().or(received).or(self.probes.uplink.as_ref())
    }

    /// The recording or stream that is played, or else listened to.
    pub fn input(&self) -> Option<&Input> {
        match (&self.source, &self.device) {
            (Some(Signal::Played(input)), _) | (_, Device::Input(input)) => Some(input),
            _ => None,
        }
    }

    /// What is emulated, which may be nothing.
    pub fn channel_settings(&self) -> ChannelSettings {
        let settings = self.channel.as_ref().map(|own| own.settings.clone());
        settings.unwrap_or_default()
    }

    /// The receive antennas of an emulated channel, if it joins them to the transmitter's.
    pub fn mixed_onto(&self) -> Option<usize> {
        self.channel.as_ref()?.rx_antennas
    }

    /// What the channel carries.
    pub fn channel_signal(&self) -> channel::Signal {
        let mut signal = self.stages.signal;
        signal.rx = self.mixed_onto().unwrap_or(signal.tx);
        signal
    }

    /// The most transmissions of a block.
    pub fn tries(&self) -> u64 {
        self.grants.as_ref().map_or(1, |grants| grants.tries)
    }

    /// Whether each block gets its own MCS. The link then has the highest.
    pub fn is_adaptive(&self) -> bool {
        self.grants.as_ref().is_some_and(|own| own.is_adaptive)
    }

    /// Whether the device's samples are read.
    pub fn listens(&self) -> bool {
        self.receiver.is_some()
            || self.probes.received.is_some()
            || matches!(self.calibration.trainer, Some(Trainer::Radio))
    }

    pub fn campaign_point(&self) -> Option<CampaignPoint> {
        self.grants.as_ref()?.point
    }

    /// Whether it may give other results though its settings and files are the same: it runs a
    /// user's code, has another program for its peer, or reads samples that have no file.
    pub fn is_unrepeatable(&self) -> bool {
        let mut inputs = self.input().into_iter().chain(&self.probes.reference);
        self.stages.has_users_code()
            || self.campaign_point().is_some()
            || inputs.any(|input| input.path().is_none())
    }

    /// Whether it needs no device and keeps no time, so that others may run beside it.
    pub fn is_offline(&self) -> bool {
        match self.device {
            Device::Nowhere { paced } => !paced,
            Device::Input(_) => self.receiver.is_none(),
            _ => false,
        }
    }
}

impl Device {
    pub fn medium(&self) -> Medium {
        match self {
            Self::Input(input) => input.medium,
            Self::File(_) => Medium::Recording,
            Self::Loop(..) | Self::Zmq(..) | Self::Nowhere { .. } => Medium::Loop,
            Self::Radio(_) => Medium::Radio,
        }
    }

    /// What a predistorter that is learnt through it holds for.
    pub fn radio_set_up(&self) -> Option<RadioSetUp> {
        let Self::Radio(radio) = self else {
            return None;
        };
        Some(RadioSetUp {
            frequency_hz: radio.frequency?,
            tx_gain_db: radio.tx_gain.clone(),
        })
    }

    /// Whether what is sent to it leaves the program, and so may reach an amplifier.
    pub fn is_guarded(&self) -> bool {
        matches!(
            self,
            Self::File(_) | Self::Loop(Some(_), _) | Self::Radio(_)
        )
    }

    /// Whether what is sent must keep time.
    pub fn is_paced(&self) -> bool {
        match self {
            Self::Loop(_, options) => !options.fast,
            Self::Radio(radio) => !radio.fast,
            _ => false,
        }
    }
}
