//! A job's transmitter.

use std::time::{Duration, Instant};

use crate::error::Result;
use crate::meter::MeterSettings;
use crate::phy::Link;
use crate::radio::{Converter, Sink, Source};
use crate::run::measure::Rehearsal;
use crate::stream::{
    Chain, Chained, DriveTap, Emulated, Framing, GrantPlan, Input, Latency, Modulated, Pacing,
    Played, RunControl, Sender, Session, Through, Training, TxPlan, TxSource, UserCommand,
};

/// A transmitter that has been checked, and lacks only its device.
pub struct Sending {
    pub programme: Programme,
    pub sample_rate: f64,
    pub antennas: usize,
    pub channel: Option<Emulated>,
    pub meter: MeterSettings,
    /// The most subframes to send.
    pub limit: Option<u64>,
    /// The name of the device, if the signal must wait there for a receiver.
    pub awaited: Option<String>,
    pub chain: Chain,
    /// The closed loop that will give the chain its predistorters.
    pub adaptation: Option<Training>,
    /// For what is found out about the signal once the run has ended.
    pub rehearsal: Option<Rehearsal>,
    pub through: Option<UserCommand>,
    pub grants: Option<GrantPlan>,
}

/// What is sent.
pub enum Programme {
    Own {
        link: Link,
        first_subframe: usize,
        /// Without one, the test pattern.
        payload: Option<Payload>,
    },
    Played(Box<dyn Source>),
}

/// A user's bytes.
pub struct Payload {
    /// A file, `-` or `udp:HOST:PORT`.
    pub input: String,
    pub framing: Framing,
    pub pacing: Pacing,
}

/// A transmitter whose input is open.
pub(super) struct OpenSending {
    supply: Box<dyn TxSource>,
    link: Option<Link>,
    shape: (usize, usize),
    channel: Option<Emulated>,
    meter: MeterSettings,
    awaited: Option<String>,
}

impl Sending {
    /// The samples of 1 ms, within reason.
    pub fn block_len(sample_rate: f64) -> usize {
        ((sample_rate / 1e3).ceil() as usize).clamp(1, 1 << 18)
    }

    /// The channels that reach the device.
    pub fn channels(&self) -> usize {
        self.channel
            .as_ref()
            .map_or(self.antennas, Emulated::channels)
    }

    /// Whether the device is given what an emulated channel makes of all the antennas.
    pub fn is_mixed(&self) -> bool {
        self.channel.as_ref().is_some_and(Emulated::is_mixing)
    }

    /// The `tap` is that of the closed loop, if there is one.
    pub(super) fn open(
        self,
        monitor: &RunControl,
        latency: Option<Latency>,
        tap: Option<DriveTap>,
    ) -> Result<OpenSending> {
        let block_len = Self::block_len(self.sample_rate);
        let (supply, link): (Box<dyn TxSource>, _) = match self.programme {
            Programme::Played(source) => {
                (Box::new(Played::new(source, block_len, self.limit)), None)
            }
            Programme::Own {
                link,
                first_subframe,
                payload,
            } => {
                let sender = match payload {
                    Some(own) => {
                        Sender::new(&link, Input::open(&own.input)?, own.framing, own.pacing)?
                    }
                    None => Sender::pattern(&link),
                };
                let span = (first_subframe, self.limit);
                let own = Modulated::new(monitor, link.clone(), sender, span, latency);
                (
                    Box::new(self.grants.into_iter().fold(own, Modulated::granted)),
                    Some(link),
                )
            }
        };
        let switch = match self.chain.predistorters {
            Some(_) => monitor.connect_predistortion(self.chain.status(self.antennas)),
            None => Default::default(),
        };
        let supply = match self.chain.is_empty() {
            true => supply,
            false => Box::new(Chained::new(
                supply,
                self.chain,
                (self.antennas, link.is_none()),
                switch,
                tap,
            )),
        };
        let supply = match self.through {
            Some(command) => Box::new(Through::start(
                supply,
                command,
                self.sample_rate,
                (self.antennas, block_len),
            )?),
            None => supply,
        };
        Ok(OpenSending {
            supply,
            link,
            shape: (self.antennas, block_len),
            channel: self.channel,
            meter: self.meter,
            awaited: self.awaited,
        })
    }
}

impl OpenSending {
    pub fn antennas(&self) -> usize {
        self.shape.0
    }

    /// Adds the transmitter's threads to the session.
    pub fn start(
        self,
        session: &mut Session,
        mut sink: Box<dyn Sink>,
        converter: Converter,
        queue: usize,
    ) {
        if let Some(device) = &self.awaited {
            wait_for_reader(session.monitor(), device, &mut *sink);
        }
        // After an emulated channel the device holds what is received, not what leaves.
        let (sink, converter) = match self.channel {
            Some(channel) if channel.is_mixing() => (channel.before(sink), Converter::IDEAL),
            Some(channel) => (channel.before(sink), converter),
            None => (sink, converter),
        };
        let saturation = converter.saturation().or(self.meter.saturation);
        session.transmit(TxPlan {
            supply: self.supply,
            link: self.link,
            shape: self.shape,
            sink,
            converter,
            queue,
            meter: MeterSettings {
                saturation,
                ..self.meter
            },
        });
    }
}

/// Holds back a user's payload until somebody is there to take it, or the run is stopped.
fn wait_for_reader(monitor: &RunControl, device: &str, sink: &mut dyn Sink) {
    let (started, mut has_said) = (Instant::now(), false);
    let _wait = monitor.wait_for(format!("waiting for a receiver on {device}"));
    while !sink.has_reader() && !monitor.is_stopping() {
        if started.elapsed() > Duration::from_secs(1) && !std::mem::replace(&mut has_said, true) {
            tracing::info!("waiting for a receiver on {device}");
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}
