//! Completes a scenario's stages with what follows from the signal itself: a played one's gain and
//! clipping level, and learnt predistorters.

use super::control::Control;
use super::measure::{
    EXCERPT_SAMPLES, EmulatedCoupler, Excerpt, OwnSignal, Preview, band_of, channel_of,
};

use crate::channel::ChannelSettings;
use crate::dsp::{Sample, from_db};
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::phy::Crest;
use crate::rf::{Band, Clipping, PredistorterStatus, Predistorters, TRAINING_SAMPLES, loudest};
use crate::rf::{ClippingLevel, LiveClipping};
use crate::scenario::{Device, Input, Pa, RecordingCrest, Scenario, Signal, Stages, Task, Trainer};
use crate::stream::Place;

/// The defaults for a recording are those of our own signal: the paper's level and one pass, or
/// three passes at the EVM that the tuned method spends on 16QAM.
const PAPER_LIMIT_DB: f64 = 4.0;
const TUNED_PASSES: usize = 3;
const TUNED_EVM: f64 = 0.061;
/// The mean that stands in for that of a live stream with no --backoff.
const USUAL_BACKOFF_DB: f64 = 12.0;
/// The fewest samples to learn a predistorter on.
const FEWEST_TO_LEARN: usize = 3000;

/// A scenario whose stages are complete.
pub struct Calibrated<'a> {
    pub scenario: &'a Scenario,
    pub stages: Stages,
    /// For what is sent.
    pub meter: MeterSettings,
    pub predistortion: Vec<PredistorterStatus>,
    /// A stretch of a played signal, if it had to be looked at.
    played: Option<Excerpt>,
}

impl<'a> Calibrated<'a> {
    pub fn new(scenario: &'a Scenario, control: &Control) -> Result<Self> {
        let mut this = Self {
            scenario,
            stages: scenario.stages.clone(),
            meter: scenario.probes.sent.clone(),
            predistortion: Vec::new(),
            played: None,
        };
        let (wanted, stages) = (&scenario.calibration, &scenario.stages);
        let is_examined = wanted.backoff_db.is_some()
            || wanted.crest.is_some()
            || wanted.trainer.is_some()
            || stages.predistorters.is_some()
            || scenario.limits.finds_backoff;
        if let (Some(Signal::Played(input)), true) = (&scenario.source, is_examined) {
            let step = format!("{} was still being read", input.name);
            let _wait = control.monitor.wait_for(step);
            match input.is_stream() {
                true => this.follow(input)?,
                false => this.fit_to(input)?,
            }
        }
        if let Some(Pa::User(own, power)) = &mut this.stages.amplifier {
            *power = control.once(own, || saturation_power(stages))?;
        }
        match &wanted.trainer {
            Some(Trainer::Radio) => this.stages.predistorters = Some(Predistorters::default()),
            // Where learning is the task, the signal goes out as it is.
            Some(trainer) if scenario.task != Task::Learn => {
                let link = scenario.own_link().map(|link| link.settings());
                let subject = (link, scenario.input(), wanted, stages);
                let learn = || learn(trainer, &this.stages, &this.wanted(TRAINING_SAMPLES)?);
                let (predistorters, status) = control.once(subject, learn)?;
                (this.stages.predistorters, this.predistortion) = (Some(predistorters), status);
            }
            _ => {}
        }
        if this.stages.converter.saturation().is_some() {
            let all = this.stages.predistorters;
            this.stages.predistorters = all.map(Predistorters::within_full_scale);
        }
        if let Some((all, power)) = stages.predistorters.as_ref().zip(this.stages.live_power) {
            all.check_power(power / stages.antennas() as f64)?;
        }
        // A live stream is checked as it comes.
        if let (Some(all), Some(_)) = (&this.stages.predistorters, &stages.predistorters)
            && !scenario.input().is_some_and(Input::is_stream)
        {
            all.check_signal(&this.wanted(TRAINING_SAMPLES)?)?;
        }
        if let Some(all) = &this.stages.predistorters {
            let status = |n: usize| {
                let learnt = this.predistortion.get(n).cloned().unwrap_or_default();
                PredistorterStatus {
                    updates: learnt.updates,
                    undone: learnt.undone,
                    frozen: learnt.frozen,
                    ..PredistorterStatus::of(all.on(n))
                }
            };
            this.predistortion = (0..this.stages.antennas()).map(status).collect();
        }
        Ok(this)
    }

    /// About `most` samples of our own signal but at least a frame, or what was kept of a played one.
    pub fn excerpt(&self, most: usize) -> Result<Excerpt> {
        let Some(own) = OwnSignal::of(self.scenario) else {
            let played = self.played.clone();
            return Ok(played.expect("a signal that is examined has been looked at"));
        };
        own.excerpt(self.subframes_in(most), &self.stages, &self.meter)
    }

    /// The subframes of an excerpt.
    pub fn subframes_in(&self, most: usize) -> u64 {
        // The standard's tests take ten.
        let least = if most < EXCERPT_SAMPLES { 1 } else { 10 };
        let subframes = (most / self.stages.block_len).max(least) as u64;
        subframes.min(self.scenario.length.subframes.unwrap_or(u64::MAX))
    }

    /// The same as the predistorter gets it.
    pub fn wanted(&self, most: usize) -> Result<Vec<Vec<Sample>>> {
        let samples = self.excerpt(most)?.samples;
        self.stages.apply(Place::Samples..=Place::Samples, samples)
    }

    /// Reads a recording, or a stream's start, and gives the band that it fills.
    fn preview(&mut self, input: &Input) -> Result<(Preview, Option<Band>)> {
        let mut source = input.preview(EXCERPT_SAMPLES as u64)?;
        let preview = Preview::of(&mut *source, self.meter.gate, EXCERPT_SAMPLES)?;
        let band = band_of(&preview.stretch.channels);
        if self.scenario.calibration.measures_channel
            && let Some((band, rate)) = band.zip(self.stages.sample_rate)
        {
            self.meter.channel = Some(channel_of(band, rate));
        }
        Ok((preview, band))
    }

    /// Sets up the stages that follow a live stream. Its start may be idle, and its peer may wait
    /// for it to come out, so it is read ahead only where nothing else will do.
    fn follow(&mut self, input: &Input) -> Result<()> {
        let (scenario, wanted) = (self.scenario, &self.scenario.calibration);
        let (antennas, power) = (self.stages.antennas(), wanted.power());
        self.stages.live_power = power;
        if let Some(crest) = &wanted.crest {
            self.stages.live_clippings = live_clippings(crest, power, antennas);
        }
        let is_needed = scenario.task == Task::Learn || scenario.limits.finds_backoff;
        let is_only_measured =
            matches!(scenario.device, Device::Nowhere { .. }) && !input.is_live();
        let (band, learns) = (self.stages.band_of(&self.meter), wanted.trainer.is_some());
        let channels = match band.filter(|_| !wanted.measures_channel && !is_needed) {
            // A predistorter needs only a signal like it.
            Some(band) if learns => {
                let each = power.unwrap_or(from_db(-USUAL_BACKOFF_DB)) / antennas as f64;
                vec![band.noise(TRAINING_SAMPLES, each); antennas]
            }
            None if learns && !is_needed && input.is_live() => {
                let problem = "needs the live signal's --bandwidth, to learn before it starts";
                return Err(Error::setting("dpd", "auto", problem));
            }
            None if is_needed || learns || is_only_measured => {
                self.preview(input)?.0.stretch.channels
            }
            _ => return Ok(()),
        };
        if is_needed || learns {
            self.played = Some(Excerpt::of_recording(&channels, &self.stages, &self.meter)?);
        }
        Ok(())
    }

    /// Gives a recording one gain and one clipping level.
    fn fit_to(&mut self, input: &Input) -> Result<()> {
        let (wanted, (preview, band)) = (&self.scenario.calibration, self.preview(input)?);
        let channels = &preview.stretch.channels;
        if let Some(db) = wanted.backoff_db {
            let gain = (from_db(-db) / preview.powers.iter().sum::<f64>()).sqrt() as f32;
            if !gain.is_normal() {
                let problem = "the recording is silent, so it has no level to set";
                return Err(Error::setting("backoff", db, problem));
            }
            self.stages.gain = Some(gain);
        }
        if let Some(crest) = &wanted.crest {
            let Some(band) = crest.band.or(band) else {
                let problem = "the recording is too short or silent to show its band";
                return Err(Error::setting("cf", crest.method.name(), problem));
            };
            let gain = self.stages.gain.unwrap_or(1.0);
            let clip = |samples: &[Sample], power: f64, number: usize| {
                let loudest = loudest(samples, TRAINING_SAMPLES);
                let trial: Vec<_> = loudest.iter().map(|x| x * gain).collect();
                let clipping = clipping(crest, band, power * f64::from(gain).powi(2), &trial);
                let db = clipping.limit_db;
                tracing::info!("channel {number} is clipped {db:.2} dB over its mean");
                clipping
            };
            for ((samples, &power), number) in channels.iter().zip(&preview.powers).zip(1..) {
                let is_clipped = crest.clips(number) && power > 0.0;
                let clipping = is_clipped.then(|| clip(samples, power, number));
                self.stages.clippings.push(clipping);
            }
        }
        self.played = Some(Excerpt::of_recording(channels, &self.stages, &self.meter)?);
        Ok(())
    }
}

/// The clipping of a live stream, which an earlier stage may hold at a `power`.
pub fn live_clipping(crest: &RecordingCrest, power: Option<f64>) -> LiveClipping {
    let is_tuned = crest.method == Crest::Tuned;
    let usual_passes = if is_tuned { TUNED_PASSES } else { 1 };
    LiveClipping {
        band: crest.band,
        power,
        level: match crest.limit_db {
            None if is_tuned => ClippingLevel::Spending(TUNED_EVM),
            db => ClippingLevel::Fixed(db.unwrap_or(PAPER_LIMIT_DB)),
        },
        passes: crest.passes.unwrap_or(usual_passes),
        boosts: is_tuned,
    }
}

/// The same for each antenna.
pub fn live_clippings(
    crest: &RecordingCrest,
    power: Option<f64>,
    antennas: usize,
) -> Vec<Option<LiveClipping>> {
    let own = |number| crest.clips(number).then(|| live_clipping(crest, power));
    (1..=antennas).map(own).collect()
}

/// The same for a recording with this mean `power`, of which `trial` is a stretch.
fn clipping(crest: &RecordingCrest, band: Band, power: f64, trial: &[Sample]) -> Clipping {
    let live = live_clipping(crest, None);
    let mut clipping = Clipping {
        band,
        power,
        limit_db: crest.limit_db.unwrap_or(PAPER_LIMIT_DB),
        passes: live.passes,
        boosts: live.boosts,
        make_up: 1.0,
    };
    if let ClippingLevel::Spending(evm) = live.level {
        clipping = clipping.spending(evm, trial);
    }
    clipping.restoring(trial)
}

/// The most power that a user's amplifier gives, as a tone rises from −60 to +20 dBFS.
fn saturation_power(stages: &Stages) -> Result<f64> {
    const STEPS: u16 = 8000;
    let amplitude = |step| 10f32.powf(4.0 * f32::from(step) / f32::from(STEPS) - 3.0);
    let tones = vec![(0..=STEPS).map(amplitude).map(Sample::from).collect(); stages.antennas()];
    let output = stages.apply(Place::Amplifier.., tones)?;
    let powers = output.iter().flatten().map(Sample::norm_sqr);
    Ok(powers.fold(f32::MIN_POSITIVE, f32::max).into())
}

/// The band of a signal to learn on, which must leave room for the correction.
pub fn roomy_band(wanted: &[Vec<Sample>], sample_rate: Option<f64>) -> Result<Band> {
    let is_long = wanted.iter().all(|own| own.len() >= FEWEST_TO_LEARN);
    let problem = "the signal is silent or too short to learn a predistorter on";
    let band = band_of(wanted).filter(|_| is_long);
    let band = band.ok_or(Error::Input(problem.into()))?;
    band.check_room(sample_rate).map(|()| band)
}

/// Predistorters for the amplifier of the `stages` and signals like `wanted`, and how that went.
pub fn learn(
    trainer: &Trainer,
    stages: &Stages,
    wanted: &[Vec<Sample>],
) -> Result<(Predistorters, Vec<PredistorterStatus>)> {
    let band = roomy_band(wanted, stages.sample_rate)?;
    let channel = match (trainer, &stages.amplifier) {
        (Trainer::Coupler(channel), _) => channel.clone(),
        (_, Some(Pa::Model(model))) if stages.through.is_none() => {
            let predistorters = Predistorters::undoing(model, stages.sample_rate, wanted);
            return Ok((predistorters, Vec::new()));
        }
        // A user's code can be known only by what comes out of it.
        _ => ChannelSettings::default(),
    };
    let rounds = EmulatedCoupler::new(stages, channel, band, wanted).learn(wanted)?;
    Ok((rounds.predistorters(), rounds.status()))
}
