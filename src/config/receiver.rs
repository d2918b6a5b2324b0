//! The settings of the receiver.

use std::time::Duration;

use super::settings::{Config, Layer, chosen};
use crate::error::Result;
use crate::phy::{Detector, Estimator, ReceiverSettings};
use crate::scenario::{Delivery, Device, Receiver, Scenario, Task};
use crate::stream::Framing;

/// How long a radio with `--subframes` waits for a signal that does not come, or has gone.
const RADIO_PATIENCE: Duration = Duration::from_secs(5);

impl Config {
    /// With two antennas, unless `rx-antennas` says otherwise.
    pub fn receiver_settings(&self) -> Result<ReceiverSettings> {
        let receiver = ReceiverSettings {
            antennas: self.count("rx-antennas").unwrap_or(2),
            detector: chosen!(self, "detector", Detector).unwrap_or(Detector::Mmse),
            estimator: chosen!(self, "estimator", Estimator).unwrap_or(Estimator::Wiener),
            iterations: self.count("iterations").unwrap_or_default(),
            log_map: self.switch("log-map"),
            any_rv: self.text("rv") == Some("auto"),
            bursts: self.switch("bursts"),
            offset: self.number("offset").unwrap_or(0.0),
            ..ReceiverSettings::default()
        };
        receiver.check()?;
        Ok(receiver)
    }

    pub(super) fn add_receiver(&self, scenario: &mut Scenario) -> Result<()> {
        let detail = scenario.task == Task::Link && self.is_any_given(&["plot", "dump", "web"]);
        let link = scenario.link().expect("a run that decodes has a link");
        let (output, is_alone) = (self.text("output"), scenario.source.is_none());
        let is_named = |&framing: &Framing| {
            framing == Framing::Raw || self.layer("framing") > Some(Layer::Recording)
        };
        let mut receiver = Receiver {
            link: link.clone(),
            settings: ReceiverSettings {
                detail,
                ..self.receiver_settings()?
            },
            has_antennas: self.is_given("rx-antennas"),
            delivery: (output.is_some() || self.is_given("input")).then(|| Delivery {
                framing: Some(self.framing()).filter(is_named),
                output: output.map(String::from),
            }),
            threads: self.count("threads"),
            lock_timeout: self.duration("lock-timeout"),
            idle_timeout: is_alone.then(|| self.duration("idle-timeout")).flatten(),
            ends_with_payload: false,
        };
        let is_radio = matches!(scenario.device, Device::Radio(_));
        // Neither stream has an end of its own.
        if is_alone && (is_radio || self.uses("zmq")) {
            receiver.ends_with_payload = output.is_some_and(|name| !name.starts_with("udp:"));
        }
        if is_alone
            && is_radio
            && let Some(limit) = self.integer("subframes").filter(|_| !self.switch("bursts"))
        {
            let length = Duration::from_secs_f64(limit as f64 * link.subframe_seconds());
            let patience = RADIO_PATIENCE.max(length);
            receiver.lock_timeout.get_or_insert(patience);
            receiver.idle_timeout.get_or_insert(patience);
        }
        scenario.receiver = Some(receiver);
        Ok(())
    }
}
