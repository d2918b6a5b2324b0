//! Refuses a scenario whose parts do not fit together, before anything is opened or sent.

use super::{Device, Scenario, Signal, Task};
use crate::channel::ChannelSettings;
use crate::error::{Error, Result, check_range};
use crate::rf::Band;
use crate::stream::{Collector, Output};

/// The fastest stream that the channel emulator takes, in Hz.
const FASTEST_EMULATED: f64 = 1e9;

impl Scenario {
    pub fn check(&self) -> Result<()> {
        self.check_stages()?;
        self.check_receiver()?;
        if let Some(channel) = &self.channel {
            if self.stages.signal.sample_rate > FASTEST_EMULATED {
                return Err(Error::Input(
                    "the channel emulator runs at up to 1 GS/s".into(),
                ));
            }
            channel.settings.check(&self.channel_signal())?;
        }
        let limits = &self.limits;
        let has_limit =
            limits.mask.is_some() || limits.min_aclr_db.or(limits.max_evm_percent).is_some();
        let problem = match (limits.finds_backoff, &self.stages.amplifier) {
            (true, _) if !has_limit => {
                "--find-backoff needs a limit to meet, such as --min-aclr 30 --max-evm 12.5, or --mask lte-ue"
            }
            _ if limits.mask.is_some() && self.is_adaptive() => {
                "--mask judges one modulation, so it cannot go with --mcs auto; give 0 to 28, or a range"
            }
            (_, None) if self.task == Task::Cover => {
                "coverage needs an amplifier, such as --pa handset"
            }
            (true, None) if self.task != Task::Learn => {
                "--find-backoff needs an amplifier, such as --pa rapp:p=3"
            }
            _ => return Ok(()),
        };
        Err(Error::Input(problem.into()))
    }

    fn check_stages(&self) -> Result<()> {
        let (stages, calibration) = (&self.stages, &self.calibration);
        let (rate, antennas) = (stages.sample_rate, stages.antennas());
        if let Some(amplifier) = stages.model() {
            amplifier.check(rate, antennas)?;
        }
        if let Some(predistorters) = &stages.predistorters {
            predistorters.check(rate, antennas)?;
            self.device
                .radio_set_up()
                .map_or(Ok(()), |radio| predistorters.check_radio(&radio))?;
        }
        if stages.faults != Default::default() {
            let faults = ChannelSettings {
                impairments: stages.faults.clone(),
                ..Default::default()
            };
            faults.check(&stages.signal)?;
        }
        if let (Some(own), None) = (&stages.on_subcarriers, self.own_link()) {
            let problem = "needs our own signal, since the subcarriers of another are unknown";
            return Err(Error::setting("on-subcarriers", own.name(), problem));
        }
        if let Some(db) = calibration.backoff_db {
            check_range("backoff", db, -40.0, 100.0)?;
        }
        if let Some(crest) = &calibration.crest {
            crest.check(antennas)?;
        }
        match (&calibration.trainer, &self.source) {
            (Some(_), _)
                if stages.amplifier.is_none()
                    && !matches!(self.device, Device::Radio(_) | Device::Zmq(_, Some(_))) =>
            {
                let fix = "needs an amplifier to learn: --pa MODEL, or a radio with a coupler";
                Err(Error::setting("dpd", "auto", fix))
            }
            (Some(_), Some(Signal::Own { link, .. })) => {
                let [low, high] =
                    [0, link.subcarriers() - 1].map(|k| link.subcarrier_hz(k) / link.sample_rate());
                Band {
                    centre: (low + high) / 2.0,
                    width: high - low,
                }
                .check_room(rate)
            }
            _ => Ok(()),
        }
    }

    fn check_receiver(&self) -> Result<()> {
        let Some(receiver) = &self.receiver else {
            return Ok(());
        };
        let settings = &receiver.settings;
        if self.task != Task::Link {
            let problem = "the simulator tells the receiver the version; give 0 to 3";
            return match settings.any_rv {
                true => Err(Error::setting("rv", "auto", problem)),
                false => settings.check(),
            };
        }
        settings.check_streaming()?;
        settings.check_offset(receiver.link.sample_rate())?;
        if let Some(delivery) = &receiver.delivery {
            delivery.output.as_deref().map(Output::check).transpose()?;
            Collector::new(&receiver.link, delivery.framing)?;
        }
        Ok(())
    }
}
