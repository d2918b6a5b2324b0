//! Learns predistorters through a coupler, emulated or real, and measures what they do.

use super::excerpt::Excerpt;
use super::own::OwnSignal;
use crate::channel::{ChannelSettings, Emulator, Signal, derive_seed};
use crate::dsp::vector::energy;
use crate::dsp::{Sample, to_db};
use crate::error::{Error, Result};
use crate::meter::{Antenna, EverySample, Meter, MeterSettings, Transfer};
use crate::rf::{
    Amplifier, AmplifierFit, Band, PredistorterStatus, Predistorters, TRAINING_SAMPLES,
    Thoroughness, loudest, reaching,
};
use crate::run::bench::Bench;
use crate::run::calibration::{Calibrated, roomy_band};
use crate::run::masking::Masking;
use crate::scenario::{Pa, Stages};
use crate::stream::{Place, Rounds, SentStretch, Sighting};

/// The loop has settled long before this.
const MOST_ROUNDS: u64 = 8;
/// The samples that the figures rest on, and those in each round.
const JUDGED_SAMPLES: usize = 1 << 19;
const ROUND_SAMPLES: usize = 40_000;
/// A predistorter may cost this much without being worse: captures differ by as much, and it gives
/// up a little EVM for ACLR.
const SAME_ACLR_DB: f64 = 0.5;
const SAME_EVM_RATIO: f64 = 1.25;
const SAME_EVM_PERCENT: f64 = 0.5;

/// What was learnt, in any of the three ways. Some antenna has a model.
pub struct Learning {
    /// Where the figures come from.
    pub origin: String,
    pub fits: Vec<Option<AmplifierFit>>,
    pub predistorters: Predistorters,
    pub status: Vec<PredistorterStatus>,
    pub before: Vec<Antenna>,
    pub after: Vec<Antenna>,
    /// Where `before` had a predistorter already, what the model predicts with none.
    pub unaided: Option<Vec<Antenna>>,
    /// The signal and the best model that there is, without a predistorter.
    pub bench: Bench,
    /// Why some antennas have no predistorter.
    pub errors: Vec<Error>,
}

impl Learning {
    /// From the amplifier of a run's stages, behind a coupler with this `channel`.
    pub fn of_model(run: &Calibrated, channel: &ChannelSettings) -> Result<Self> {
        let wanted = run.wanted(JUDGED_SAMPLES)?;
        let band = roomy_band(&wanted, run.stages.sample_rate)?;
        let rounds =
            EmulatedCoupler::new(&run.stages, channel.clone(), band, &wanted).learn(&wanted)?;
        let mut learning = Self::of(&rounds, run)?;
        learning.bench.stages = run.stages.clone();
        learning.predistorters = learning.predistorters.at_every_level();
        let mut unmasked = learning.bench.clone();
        unmasked.masking = None;
        learning.before = unmasked.predicted()?;
        learning.after = learning.bench.with(&learning.predistorters).predicted()?;
        learning.origin =
            "It was learnt through an emulated coupler. The figures are at the model's own output."
                .into();
        Ok(learning)
    }

    /// From a radio's closed loop.
    pub fn of_coupler(rounds: &Rounds, run: &Calibrated) -> Result<Self> {
        let mut learning = Self::of(rounds, run)?;
        learning.predistorters.radio = run.scenario.device.radio_set_up();
        let (meter, masking) = (&run.meter, Masking::of(run.scenario));
        // The subframes that a capture lies in, as they should be, and where in them it starts.
        let ideal = |seen: &Sighting| {
            let own = OwnSignal::of(run.scenario)?;
            let len = own.link.subframe_len() as u64;
            let serials = seen.index / len..(seen.index + seen.output.len() as u64).div_ceil(len);
            Some((own.unclipped(serials), (seen.index % len) as usize))
        };
        for (n, (antenna, fit)) in rounds.antennas.iter().zip(&learning.fits).enumerate() {
            let measure = |seen: &Option<Sighting>, masking: Option<&Masking>| {
                let (seen, fit) = seen.as_ref().zip(fit.as_ref())?;
                let ideal = ideal(seen);
                let reference = (ideal.as_ref()).map_or(&seen.wanted[..], |(all, at)| {
                    &all[n][*at..][..seen.output.len()]
                });
                let mut found = [sighted(
                    seen,
                    Some(reference),
                    fit,
                    meter,
                    meter.sample_rate,
                )];
                if let Some(masking) = masking {
                    masking.test_heard(&mut found, std::slice::from_ref(&seen.output));
                }
                found.into_iter().next()
            };
            let before = measure(&antenna.first, None);
            let after = measure(&antenna.latest, masking.as_ref());
            learning.before.push(before.unwrap_or_default());
            learning.after.push(after.unwrap_or_default());
        }
        learning.origin = "ACLR and EVM are measured through the coupler. The back-off is from the model's saturation.".into();
        Ok(learning)
    }

    /// An error for each antenna that does worse with its predistorter than with none.
    pub fn harms(&self) -> Vec<Error> {
        let before = self.unaided.as_ref().unwrap_or(&self.before);
        let pairs = before.iter().zip(&self.after);
        let harm = |(n, (before, after)): (usize, (&Antenna, &Antenna))| {
            self.predistorters.on(n)?;
            let (before, after) = (&before.report, &after.report);
            let change = match (
                before.aclr_db.zip(after.aclr_db),
                before.evm_percent.zip(after.evm_percent),
            ) {
                (Some((before, after)), _) if after < before - SAME_ACLR_DB => {
                    format!("lowers the ACLR from {before:.1} to {after:.1} dB")
                }
                (_, Some((before, after)))
                    if after > before * SAME_EVM_RATIO + SAME_EVM_PERCENT =>
                {
                    format!("raises the EVM from {before:.1} to {after:.1}%")
                }
                _ => return None,
            };
            Some(Error::Run(format!(
                "antenna {} is better without its predistorter, which {change}; learn at the level \
                 where the amplifier bends, and check the coupler's path for echoes and noise",
                n + 1
            )))
        };
        pairs.enumerate().filter_map(harm).collect()
    }

    fn of(rounds: &Rounds, run: &Calibrated) -> Result<Self> {
        let learners = rounds.antennas.iter().map(|antenna| &antenna.learner);
        let fits: Vec<_> = learners.map(|learner| learner.fit().cloned()).collect();
        let mut errors = Vec::new();
        for (status, number) in rounds.status().into_iter().zip(1..) {
            let cause = match (status.frozen, status.terms) {
                (Some(cause), _) => format!("learning is frozen, since {cause}"),
                (None, None) if status.undone > 0 => "every predistorter made things worse".into(),
                _ => continue,
            };
            errors.push(Error::Run(format!("antenna {number}: {cause}")));
        }
        let Some(amplifier) = Amplifier::of_fits(&fits, run.stages.sample_rate) else {
            let early = "the signal ended before anything was learnt; send it for longer";
            return Err((errors.into_iter().next()).unwrap_or(Error::Run(early.into())));
        };
        Ok(Self {
            origin: String::new(),
            fits,
            predistorters: rounds.predistorters(),
            status: rounds.status(),
            before: Vec::new(),
            after: Vec::new(),
            unaided: None,
            bench: Bench {
                excerpt: run.excerpt(JUDGED_SAMPLES)?,
                // The model takes in all that follows the predistorter.
                stages: Stages {
                    amplifier: Some(Pa::Model(amplifier)),
                    predistorters: None,
                    through: None,
                    ..run.stages.clone()
                },
                masking: Masking::of(run.scenario),
            },
            errors,
        })
    }
}

/// What follows a chain's predistorter, with a coupler on each antenna from the channel emulator.
pub struct EmulatedCoupler<'a> {
    stages: &'a Stages,
    amplifier: &'a Pa,
    channel: ChannelSettings,
    signal: Signal,
}

impl<'a> EmulatedCoupler<'a> {
    /// For signals like `wanted`, which fill `band`. Panics unless the `stages` have an amplifier.
    pub fn new(
        stages: &'a Stages,
        channel: ChannelSettings,
        band: Band,
        wanted: &[Vec<Sample>],
    ) -> Self {
        let power = |samples: &Vec<Sample>| {
            let stretch = loudest(samples, TRAINING_SAMPLES);
            f64::from(energy(stretch)) / stretch.len() as f64
        };
        Self {
            stages,
            amplifier: stages.amplifier.as_ref().expect("it was checked"),
            channel,
            signal: Signal {
                nominal_power: wanted.iter().map(power).sum(),
                occupied_hz: band.width * stages.signal.sample_rate,
                ..stages.signal
            },
        }
    }

    /// Runs the closed loop on signals like each antenna's `wanted` one, until it settles.
    ///
    /// A model cannot be harmed, so part of the signal drives it to saturation, and what is learnt
    /// holds at every level.
    pub fn learn(&self, wanted: &[Vec<Sample>]) -> Result<Rounds> {
        let probe = |(n, samples): (usize, &Vec<Sample>)| {
            let saturation = self.amplifier.saturation_power(n).sqrt();
            reaching(saturation as f32, loudest(samples, ROUND_SAMPLES))
        };
        let mut wanted: Vec<_> = wanted.iter().enumerate().map(probe).collect();
        let len = wanted.iter().map(Vec::len).max().unwrap_or(0);
        (wanted.iter_mut()).for_each(|samples| samples.resize(len, Sample::ZERO));
        let model = self.amplifier.model();
        let search = model.map_or(Thoroughness::Quick, Amplifier::thoroughness);
        let mut rounds = Rounds::new(wanted.len(), self.stages.sample_rate, search, false);
        for round in 0..MOST_ROUNDS {
            let stages = Stages {
                predistorters: Some(rounds.predistorters()),
                ..self.stages.clone()
            };
            let (mut chain, mut drive) = (stages.chain(Place::Predistorter..)?, wanted.clone());
            chain.apply(..=Place::Predistorter, &mut drive)?;
            let mut output = drive.clone();
            chain.apply(Place::Through.., &mut output)?;
            let mut sightings = Vec::new();
            for (n, (drive, output)) in drive.into_iter().zip(output).enumerate() {
                let sent = SentStretch {
                    index: 0,
                    wanted: vec![wanted[n].clone()],
                    drive: vec![drive],
                };
                let heard = [self.hear(output, n, round)?];
                sightings.extend(Sighting::each(&sent, &heard, 0.0, None));
            }
            rounds.observe(sightings);
            if rounds.is_at_rest() {
                break;
            }
        }
        rounds.finish();
        Ok(rounds)
    }

    fn hear(&self, output: Vec<Sample>, antenna: usize, round: u64) -> Result<Vec<Sample>> {
        let seed = derive_seed(derive_seed(self.stages.seed, round), antenna as u64);
        let mut emulator = Emulator::new(&self.channel, &self.signal.one_antenna(), seed)?;
        let (mut heard, mut rest) = ([Vec::new()], [Vec::new()]);
        emulator.process(&[output], &mut heard);
        emulator.flush(&mut rest);
        Ok([heard, rest].concat().concat())
    }
}

impl Excerpt {
    /// The excerpt with only an amplifier after it.
    pub fn on_bench(mut self, amplifier: Pa) -> Bench {
        let len = self.samples.iter().map(Vec::len).max().unwrap_or(0);
        (self.samples.iter_mut().chain(&mut self.references))
            .for_each(|samples| samples.resize(len, Sample::ZERO));
        let stages = Stages {
            amplifier: Some(amplifier),
            ..Stages::of_recording(self.meter.sample_rate, self.samples.len())
        };
        Bench {
            excerpt: self,
            stages,
            masking: None,
        }
    }
}

impl Bench {
    pub fn with(&self, predistorters: &Predistorters) -> Self {
        let mut bench = self.clone();
        bench.stages.predistorters = Some(predistorters.clone());
        bench
    }

    /// Each antenna as the amplifier gives it out, with its AM/AM and AM/PM from the wanted signal.
    pub fn predicted(&self) -> Result<Vec<Antenna>> {
        let (driven, wanted) = (self.driven(0.0)?, self.before(Place::Predistorter, 0.0)?);
        let mut antennas = driven.antennas();
        for ((antenna, output), all) in antennas.iter_mut().zip(driven.amplified()?).zip(&wanted) {
            let wanted = loudest(all, TRAINING_SAMPLES);
            let start = wanted.first().and_then(|first| all.element_offset(first));
            let output = &output[start.unwrap_or(0)..][..wanted.len()];
            antenna.transfer = Transfer::between(output, wanted, 0.0, &MeterSettings::default());
        }
        Ok(antennas)
    }
}

/// An antenna as its coupler saw it, in the terms of a model: the levels are the drive's, and the
/// output has the `fit`'s gain taken out. EVM is against any `reference`.
pub(super) fn sighted(
    seen: &Sighting,
    reference: Option<&[Sample]>,
    fit: &AmplifierFit,
    meter: &MeterSettings,
    sample_rate: Option<f64>,
) -> Antenna {
    let meter = MeterSettings {
        amplifier: None,
        generated: false,
        every_sample: EverySample::ALL,
        ..meter.clone()
    };
    let read = |samples: &[Sample], reference| {
        let mut meter = Meter::new(&meter);
        meter.restart_at(seen.index);
        meter.process_subframe(samples, reference, true);
        meter.finish();
        Antenna::of(&mut meter)
    };
    let output = fit.at_unit_gain(&seen.output);
    let mut reading = read(&seen.drive, None);
    reading.add_output(read(&output, reference), fit.model.saturation_dbfs());
    let transfer = Transfer::between(&output, &seen.wanted, 0.0, &MeterSettings::default());
    let transfer = transfer.map(|transfer| Transfer {
        gain_db: transfer.gain_db + to_db(fit.gain.norm_sqr()),
        delay_samples: seen.delay,
        delay_us: sample_rate.map(|rate| seen.delay / rate * 1e6),
        cfo_hz: sample_rate.map(|rate| seen.frequency * rate),
        crosstalk_db: seen.crosstalk_db,
        ..transfer
    });
    Antenna {
        transfer,
        ..reading
    }
}
