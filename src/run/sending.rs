//! A run's transmitter.

use std::time::{Duration, Instant};

use super::calibration::Calibrated;
use super::measure::{Capture, EXCERPT_SAMPLES, Probe};
use crate::channel::Emulator;
use crate::dsp::{Stage, to_db};
use crate::error::Result;
use crate::meter::MeterSettings;
use crate::radio::recording::Warnings;
use crate::radio::{SampleBlock, Sink};
use crate::rf::{Guard, ValidityWatch};
use crate::scenario::{Device, Pa, Scenario, Signal};
use crate::stream::Guarded;
use crate::stream::{
    Chained, Context, Cut, DriveTap, Emulated, GrantPlan, Input, Label, Latency, Modulated, Place,
    Played, RunControl, Sender, Session, Steering, TxFigures, TxPlan, TxSource,
};

/// A transmitter whose input is open, and that lacks only its device.
pub(super) struct Sending<'a> {
    run: &'a Calibrated<'a>,
    source: Box<dyn TxSource>,
    channel: Option<Emulated>,
    /// The most samples that the stages and the channel hold back.
    held: usize,
    /// About a played recording, once it has been read.
    pub warnings: Option<Warnings>,
    /// What the mask judges.
    pub probe: Option<Probe>,
}

impl<'a> Sending<'a> {
    /// `None` if the run only listens. The `tap` is that of the closed loop, if there is one.
    pub fn open(
        run: &'a Calibrated,
        session: &Session,
        mut grants: Option<GrantPlan>,
        (latency, tap): (Option<Latency>, Option<DriveTap>),
    ) -> Result<Option<Self>> {
        let (scenario, stages, monitor) = (run.scenario, &run.stages, session.monitor());
        let Some(signal) = &scenario.source else {
            return Ok(None);
        };
        let mut steering = Steering {
            clippers: super::played_crest::connect(run, monitor),
            ..Steering::default()
        };
        if stages.predistorters.is_some() {
            steering.switch = monitor.connect_predistortion(run.predistortion.clone());
        }
        // The meter works out a model's output by itself, so then only a device needs it.
        let last = match (&scenario.device, &stages.amplifier) {
            (Device::Nowhere { .. }, Some(Pa::Model(_))) => Place::Modulator,
            _ => Place::Amplifier,
        };
        let mut chain = stages.steered_chain(..=last, &mut steering, tap, session.abort_flag())?;
        let is_played = matches!(signal, Signal::Played(_));
        // A file's predistorters were checked on an excerpt at most, and the rest may differ.
        if let Some(given) = scenario.stages.predistorters.clone().filter(|_| is_played) {
            let watch = ValidityWatch::new(given, stages.antennas());
            chain.push(Place::Samples, Box::new(watch));
        }
        if let Some((held, _)) = grants.as_mut().and_then(|plan| plan.lockstep.as_mut()) {
            *held += chain.latency().div_ceil(stages.block_len) as u64;
        }
        let (mut source, cut, warnings): (Box<dyn TxSource>, _, _) = match signal {
            Signal::Played(input) => {
                let cut = match input.is_stream() {
                    true => Cut::AtOnce,
                    false => Cut::Blocks,
                };
                let (source, warnings) = input.open()?;
                let played = Played::new(source, stages.block_len, scenario.length.samples);
                (Box::new(played), cut, warnings)
            }
            Signal::Own {
                link,
                first_subframe,
                payload,
            } => {
                let sender = match payload {
                    Some(own) => {
                        let mut pacing = own.pacing;
                        if grants.is_some() {
                            // Beacons stand in for the lead-in, and every block is acknowledged.
                            (pacing.lead_in, pacing.tail) = (1, 0);
                        }
                        Sender::new(link, Input::open(&own.input)?, own.framing, pacing)?
                    }
                    None => Sender::pattern(link),
                };
                let span = (*first_subframe, scenario.length.subframes);
                let stage = stages.subcarrier_stage(link);
                let own = Modulated::new(monitor, link.clone(), stage, sender, span, latency);
                let own = grants.into_iter().fold(own, Modulated::granted);
                (Box::new(own), Cut::Subframes(link.schemes().len()), None)
            }
        };
        let held = chain.latency();
        if chain.has(..) || steering.clippers.is_some() {
            let shape = (stages.antennas(), cut);
            source = Box::new(Chained::new(source, chain, shape, steering));
        }
        if scenario.device.is_guarded() {
            let asked = scenario.own_link().map_or(0.0, |link| link.nominal_power());
            let has_full_scale = stages.converter.saturation().is_some();
            let guard = Guard::new(asked, has_full_scale, stages.sample_rate, stages.antennas());
            source = Box::new(Guarded {
                source,
                guard,
                is_played,
            });
        }
        let probe = scenario.limits.mask.as_ref().map(|_| {
            let len = run.subframes_in(EXCERPT_SAMPLES) as usize * stages.block_len;
            Probe::new(Capture::new(stages.antennas(), len, 0))
        });
        if let Some(probe) = probe.clone() {
            source = Box::new(Probed {
                source,
                probe,
                takes_drive: stages.model().is_some(),
                copy: SampleBlock::default(),
                changes: (0, 0),
            });
        }
        let channel = emulated_channel(scenario)?;
        let held = held + channel.as_ref().map_or(0, Stage::latency);
        Ok(Some(Self {
            run,
            source,
            channel,
            held,
            warnings,
            probe,
        }))
    }

    /// Adds the transmitter's threads to the session.
    pub fn start(self, session: &mut Session, mut sink: Box<dyn Sink>, queue: usize) {
        let (scenario, stages, meter) = (self.run.scenario, &self.run.stages, &self.run.meter);
        let has_end = scenario.payload().is_some() || scenario.own_link().is_none();
        if let Device::Loop(Some(path), _) = &scenario.device
            && has_end
            && !scenario.listens()
            && scenario.grants.is_none()
        {
            let device = format!("loop:{}", path.display());
            wait_for_reader(session.monitor(), &device, &mut *sink);
        }
        session.transmit(TxPlan {
            source: self.source,
            link: scenario.own_link().cloned(),
            shape: (stages.antennas(), stages.block_len),
            sink: match self.channel {
                Some(channel) => channel.before(sink),
                None => sink,
            },
            converter: stages.converter,
            held_samples: scenario.own_link().is_none().then_some(self.held),
            queue,
            meter: MeterSettings {
                saturation: stages.converter.saturation().or(meter.saturation),
                ..meter.clone()
            },
            saturation_dbfs: match stages.amplifier {
                Some(Pa::User(_, power)) => Some(to_db(power)),
                _ => None,
            },
        });
    }
}

/// What lies between the antennas and the device, unless that is a plain wire.
fn emulated_channel(scenario: &Scenario) -> Result<Option<Emulated>> {
    let (settings, signal) = (scenario.channel_settings(), scenario.channel_signal());
    let is_wire = (signal.tx, scenario.mixed_onto()) == (1, Some(1)) && settings.is_transparent();
    if scenario.channel.is_none() || is_wire {
        return Ok(None);
    }
    let emulate = match scenario.mixed_onto() {
        Some(_) => Emulated::mixing,
        None => Emulated::separate,
    };
    let make = match scenario.input() {
        // Someone else's signal has no nominal power, and may come in bursts.
        Some(input) if input.link.is_none() => Emulator::for_traffic,
        _ => Emulator::new,
    };
    emulate(&settings, &signal, scenario.stages.seed, make).map(Some)
}

/// Keeps a stretch of what a transmitter has sent since the meters were last reset.
struct Probed {
    source: Box<dyn TxSource>,
    probe: Probe,
    /// It keeps the amplifier's input, and not its output.
    takes_drive: bool,
    copy: SampleBlock,
    /// The resets, and the changes that have reached the blocks.
    changes: (u64, u64),
}

impl TxSource for Probed {
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool> {
        if !self.source.next(block, label, context)? {
            return Ok(false);
        }
        let samples = match self.takes_drive && !label.drive.is_empty() {
            true => &mut label.drive,
            false => &mut block.channels,
        };
        std::mem::swap(samples, &mut self.copy.channels);
        let changes = (context.monitor.resets(), label.making.changes);
        if std::mem::replace(&mut self.changes, changes) != changes {
            self.probe.reset();
        }
        self.probe.add(&self.copy);
        self.copy.index += self.copy.len() as u64;
        std::mem::swap(samples, &mut self.copy.channels);
        Ok(true)
    }

    fn count(&self, figures: &mut TxFigures) {
        self.source.count(figures);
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
