//! A transmitter and its device, from the settings.

use super::device::DeviceName;
use super::key::Command;
use super::measurement::is_stream;
use super::settings::Config;
use crate::channel::{self, Profile};
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::phy::{Link, LinkSettings, MAX_ANTENNAS};
use crate::radio::recording::{RawOptions, StoredLink, Warnings};
use crate::radio::{Resampled, Source};
use crate::run::measure::Material;
use crate::run::{Device, Listening, Payload, Pipeline, Programme, Sending, Stored};
use crate::stream::{Chain, Emulated, Framing, Pacing, UserCommand, own_signal};

/// How long the command of `--through` may stall: enough to start Python and load its libraries.
const COMMAND_PATIENCE: std::time::Duration = std::time::Duration::from_secs(10);

/// A transmitter, its signal if anything examines that, and the link and warnings of its recording.
type Prepared = (
    Sending,
    Option<Material>,
    Option<StoredLink>,
    Option<Warnings>,
);

/// Subframes in which a live link repeats its end marker.
const TAIL: u64 = 20;

impl Config {
    /// The pipeline of a job that sends. With no `device` and nothing `listening`, it only meters.
    pub(super) fn sending_pipeline(
        &mut self,
        device: Option<&DeviceName>,
        listening: Option<Listening>,
    ) -> Result<Pipeline> {
        let (mut sending, material, link, warnings) = match self.is_given("play") {
            true => self.played()?,
            false => self.own(device)?,
        };
        let has_end = self.is_given("input") || self.is_given("play");
        sending.awaited =
            (self.text("device").map(String::from)).filter(|_| has_end && listening.is_none());
        let outlet = if device.is_none() && listening.is_none() {
            Device::Nowhere {
                paced: self.is_given("web") && !self.switch("fast"),
            }
        } else {
            sending.channel = self.emulated(&sending, device)?;
            let listens = listening.is_some() || self.adapts(device);
            self.outlet(device, &sending, link.as_ref(), listens)?
        };
        let sample_rate = sending.sample_rate;
        let mut pipeline = self.pipeline((Some(sending), outlet, listening), sample_rate, link)?;
        pipeline.warnings.extend(warnings);
        self.complete_chain(&mut pipeline, material, device)?;
        Ok(pipeline)
    }

    /// Subframes of filler before a payload. A radio's receiver may need time to settle.
    pub(super) fn lead_in(device: Option<&DeviceName>) -> u64 {
        match device {
            Some(DeviceName::File(_)) => 0,
            Some(DeviceName::Radio) => 200,
            _ => 40,
        }
    }

    pub(super) fn framing(&self) -> Framing {
        match self.text("framing") {
            Some("raw") => Framing::Raw,
            _ => Framing::Packets,
        }
    }

    pub(super) fn sending(
        &self,
        programme: Programme,
        (sample_rate, antennas): (f64, usize),
        meter: MeterSettings,
    ) -> Sending {
        let limit = self.subframe_limit();
        Sending {
            programme,
            sample_rate,
            antennas,
            channel: None,
            meter,
            limit,
            awaited: None,
            chain: Chain::default(),
            adaptation: None,
            rehearsal: None,
            grants: None,
            through: self.text("through").map(|line| UserCommand {
                line: line.into(),
                patience: self.duration("idle-timeout").unwrap_or(COMMAND_PATIENCE),
            }),
        }
    }

    fn own(&self, device: Option<&DeviceName>) -> Result<Prepared> {
        let (link, mut stored, lead_in) =
            (self.link()?, self.for_recording()?, Self::lead_in(device));
        let payload = self.text("input").map(|input| Payload {
            input: input.into(),
            framing: self.framing(),
            pacing: Pacing {
                lead_in,
                tail: if lead_in > 0 { TAIL } else { 0 },
                paced: lead_in > 0 && !self.switch("fast"),
                idle_timeout: self.duration("idle-timeout"),
            },
        });
        if payload.is_none() {
            stored.shift_remove("framing");
        }
        let (meter, shape) = (
            own_signal(self.meter_settings()?, &link),
            (link.sample_rate(), link.tx_antennas()),
        );
        let material = Material::Own(
            self.own_signal(link.clone(), self.subframe_limit().unwrap_or(u64::MAX))?,
        );
        let programme = Programme::Own {
            link,
            first_subframe: self.first_subframe(),
            payload,
        };
        Ok((
            self.sending(programme, shape, meter),
            Some(material),
            Some(stored),
            None,
        ))
    }

    /// `--sample-rate` is the device's here, and a raw file's too since it has none of its own.
    fn played(&mut self) -> Result<Prepared> {
        if self.is_given("input") {
            return Err(self.refuse("play", "cannot go with --input; keep one of them"));
        }
        let path = self.path("play").expect("it was given").to_path_buf();
        let stored = self.open_played()?;
        let (source, mut link) = (stored.source, stored.link);
        self.apply_recording(link.as_ref(), &path.display().to_string())?;
        let info = source.info();
        let Some(sample_rate) = self.number("sample-rate").or(info.sample_rate) else {
            return Err(self.refuse("play", "does not give its sample rate; add --sample-rate"));
        };
        if info.channels > MAX_ANTENNAS {
            let problem = format!(
                "has {} channels, and a link has at most {MAX_ANTENNAS}",
                info.channels
            );
            return Err(self.refuse("play", problem));
        }
        let mut meter = MeterSettings {
            sample_rate: Some(sample_rate),
            generated: true,
            saturation: Some(1.0),
            ..self.meter_settings()?
        };
        let again = || self.played_again(sample_rate);
        let (source, chain, material) =
            self.shaped(at_rate(source, sample_rate)?, again, &mut meter)?;
        if let Some((link, backoff)) = link
            .as_mut()
            .zip(self.json("backoff"))
            .filter(|_| chain.gain.is_some())
        {
            link.insert("backoff".into(), backoff);
        }
        let shape = (sample_rate, info.channels);
        let sending = Sending {
            chain,
            ..self.sending(Programme::Played(source), shape, meter)
        };
        Ok((sending, material, link, stored.warnings))
    }

    fn open_played(&self) -> Result<Stored> {
        let options = RawOptions {
            sample_rate: None,
            ..self.raw_options()?.for_playing()
        };
        self.open_recording(self.path("play").expect("it was given"), &options)
    }

    /// The recording of `--play` from its start, unless it can be read only once.
    pub(super) fn played_again(&self, sample_rate: f64) -> Result<Option<Box<dyn Source>>> {
        match self.path("play").is_some_and(is_stream) {
            true => Ok(None),
            false => at_rate(self.open_played()?.source, sample_rate).map(Some),
        }
    }

    /// The emulator between a transmitter and its device, if the settings ask for one.
    fn emulated(
        &mut self,
        sending: &Sending,
        device: Option<&DeviceName>,
    ) -> Result<Option<Emulated>> {
        let (channel, is_radio) = (self.channel_settings()?, device == Some(&DeviceName::Radio));
        // On a radio, `none` leaves the mixing to the cables or the air.
        let mixes =
            self.text("channel").is_some() && !(is_radio && channel.profile == Profile::None);
        if !mixes && !channel.changes_each_antenna() {
            return Ok(None);
        }
        let link = match &sending.programme {
            Programme::Own { link, .. } => link.clone(),
            // The noise of a recording is set by the link that the settings describe.
            Programme::Played(..) => Link::new(LinkSettings {
                sample_rate: None,
                taper: 0,
                ..self.link_settings()?
            })?,
        };
        let signal = channel::Signal {
            sample_rate: sending.sample_rate,
            tx: sending.antennas,
            rx: if mixes {
                self.receiver_settings()?.antennas
            } else {
                sending.antennas
            },
            nominal_power: link.nominal_power(),
            occupied_hz: link.subcarriers() as f64 * link.sample_rate() / link.fft_size() as f64,
        };
        if signal.sample_rate > 1e9 {
            return Err(Error::Input(
                "the channel emulator runs at up to 1 GS/s".into(),
            ));
        }
        if mixes && !is_radio && self.command() != Command::Loopback {
            self.set_default("rx-antennas", &signal.rx.to_string());
        }
        if (signal.tx, signal.rx) == (1, 1) && channel.is_transparent() {
            return Ok(None);
        }
        let emulate = if mixes {
            Emulated::mixing
        } else {
            Emulated::separate
        };
        emulate(&channel, &signal, self.integer("seed").unwrap_or_default()).map(Some)
    }
}

fn at_rate(source: Box<dyn Source>, sample_rate: f64) -> Result<Box<dyn Source>> {
    Ok(
        match source
            .info()
            .sample_rate
            .is_some_and(|own| own != sample_rate)
        {
            true => Box::new(Resampled::new(source, sample_rate)?),
            false => source,
        },
    )
}
