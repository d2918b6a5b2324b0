//! A job's receiver.

use std::path::PathBuf;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::meter::analyser::Dump;
use crate::phy::{Link, MAX_ANTENNAS, ReceiverSettings};
use crate::stream::{Collector, Follower, Intake, Latency, Output, RxPlan, Session};

/// A receiver that has been checked, and lacks only its device.
pub struct Receiving {
    pub link: Link,
    pub settings: ReceiverSettings,
    /// The user chose the number of antennas. Otherwise the device decides.
    pub has_antennas: bool,
    pub delivery: Option<Delivery>,
    pub follower: Option<Follower>,
    pub threads: Option<usize>,
    /// The most subframes to count.
    pub limit: Option<u64>,
    pub lock_timeout: Option<Duration>,
    pub idle_timeout: Option<Duration>,
    pub ends_with_payload: bool,
    /// Set to meter the received channels too.
    pub meter: Option<MeterSettings>,
    /// The file of `--dump`, and whether it may replace one.
    pub dump: Option<(PathBuf, bool)>,
}

/// What becomes of a user's payload.
pub struct Delivery {
    pub collector: Collector,
    /// A file, `-` or `udp:HOST:PORT`. Without one the payload is only accounted for.
    pub output: Option<String>,
    pub force: bool,
}

impl Receiving {
    /// Settles the antennas for a device with this many channels, of which it uses the first.
    pub(super) fn fit(&mut self, channels: usize) -> Result<usize> {
        let (wanted, most) = (
            self.settings.antennas,
            1 << channels.clamp(1, MAX_ANTENNAS).ilog2(),
        );
        if !self.has_antennas {
            self.settings.antennas = most;
        } else if wanted > channels {
            let plural = if channels == 1 { "" } else { "s" };
            let problem = format!(
                "the device has {channels} channel{plural}; the nearest valid value is {most}"
            );
            return Err(Error::setting("rx-antennas", wanted, problem));
        }
        self.meter.take_if(|_| channels > MAX_ANTENNAS);
        Ok(self.settings.antennas)
    }

    /// Adds the receiver's threads. This creates the file of `--output`.
    pub(super) fn start(
        self,
        session: &mut Session,
        intake: Intake,
        latency: Option<Latency>,
    ) -> Result<()> {
        let create = |(path, force): (PathBuf, bool)| {
            Dump::create(&path, force, &self.link, self.settings.antennas)
        };
        let dump = self.dump.map(create).transpose()?;
        let open = |mut delivery: Delivery| {
            if let Some(name) = &delivery.output {
                delivery
                    .collector
                    .deliver_to(Output::open(session, name, delivery.force)?);
            }
            Ok(delivery.collector)
        };
        let (collector, info) = (self.delivery.map(open).transpose()?, intake.info());
        session.receive(RxPlan {
            threads: self
                .threads
                .unwrap_or_else(|| threads(latency.is_some(), info.paced)),
            link: self.link,
            settings: ReceiverSettings {
                granted: self.follower.is_some(),
                ..self.settings
            },
            follower: self.follower,
            intake,
            collector,
            limit: self.limit,
            lock_timeout: self.lock_timeout,
            idle_timeout: self.idle_timeout,
            ends_with_payload: self.ends_with_payload,
            meter: self.meter.map(|meter| MeterSettings {
                saturation: info.saturation,
                ..meter
            }),
            dump,
            latency,
        });
        Ok(())
    }
}

/// One core is left for the rest of the run, and one more for a loopback's transmitter. A paced
/// link has a second thread all the same, for the moments when one falls behind.
fn threads(is_loopback: bool, paced: bool) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let least = if paced { cores.min(2) } else { 1 };
    cores
        .saturating_sub(1 + usize::from(is_loopback))
        .max(least)
}
