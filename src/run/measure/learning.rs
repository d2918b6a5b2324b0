//! Learns predistorters through a coupler, emulated or real, and measures what they do.

use super::excerpt::Excerpt;
use super::masking::Masking;
use super::rehearsal::Material;
use crate::channel::{ChannelSettings, Emulator, Signal, derive_seed};
use crate::dsp::{Sample, to_db};
use crate::error::{Error, Result};
use crate::meter::{EverySample, Meter, MeterSettings, OutputReport, TestBench, Transfer};
use crate::report::Antenna;
use crate::rf::{
    Amplifier, AmplifierFit, AmplifierStage, PredistorterStatus, Predistorters, TRAINING_SAMPLES,
    loudest, reaching,
};
use crate::stream::{Rounds, SentStretch, Sighting};

/// The loop has settled long before this.
const MOST_ROUNDS: u64 = 8;
/// The samples that the figures rest on, and those in each round.
const JUDGED_SAMPLES: usize = 1 << 19;
const ROUND_SAMPLES: usize = 40_000;

/// What was learnt, in any of the three ways. Some antenna has a model.
pub struct Learning {
    /// Where the figures come from.
    pub origin: String,
    pub fits: Vec<Option<AmplifierFit>>,
    pub predistorters: Predistorters,
    pub status: Vec<PredistorterStatus>,
    pub before: Vec<Antenna>,
    pub after: Vec<Antenna>,
    /// The best model that there is, and the signal, for a search of the back-off.
    pub amplifier: Amplifier,
    pub excerpt: Excerpt,
    /// Why some antennas have no predistorter.
    pub errors: Vec<Error>,
}

impl Learning {
    pub fn of_model(coupler: &EmulatedCoupler, material: &Material) -> Result<Self> {
        let excerpt = material.excerpt(JUDGED_SAMPLES);
        let mut learning = Self::of(&coupler.learn(&excerpt.samples)?, excerpt)?;
        let (amplifier, excerpt) = (&coupler.amplifier, &learning.excerpt);
        learning.before = excerpt.amplified(amplifier, &Predistorters::default());
        learning.after = excerpt.amplified(amplifier, &learning.predistorters);
        learning.amplifier = amplifier.clone();
        learning.origin =
            "It was learnt through an emulated coupler. The figures are at the model's own output."
                .into();
        Ok(learning)
    }

    /// From a radio's closed loop, which has sent the `material`.
    pub fn of_coupler(
        rounds: &Rounds,
        material: &Material,
        masking: Option<&Masking>,
    ) -> Result<Self> {
        let mut learning = Self::of(rounds, material.excerpt(JUDGED_SAMPLES))?;
        let meter = &learning.excerpt.meter;
        // The subframes that a capture lies in, as they should be, and where in them it starts.
        let ideal = |seen: &Sighting| {
            let Material::Own(own) = material else {
                return None;
            };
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
                    (meter, meter.sample_rate),
                )];
                if let Some(masking) = masking {
                    masking.test_heard(&mut found, std::slice::from_ref(&seen.output));
                }
                found.into_iter().next()
            };
            learning
                .before
                .push(measure(&antenna.first, None).unwrap_or_default());
            learning
                .after
                .push(measure(&antenna.latest, masking).unwrap_or_default());
        }
        learning.origin = "ACLR and EVM are measured through the coupler. The back-off is from the model's saturation.".into();
        Ok(learning)
    }

    fn of(rounds: &Rounds, excerpt: Excerpt) -> Result<Self> {
        let fits: Vec<_> = rounds
            .antennas
            .iter()
            .map(|antenna| antenna.learner.fit().cloned())
            .collect();
        let mut errors = Vec::new();
        for (status, number) in rounds.status().into_iter().zip(1..) {
            errors.extend(
                match (status.frozen, status.terms) {
                    (Some(cause), _) => Some(format!(
                        "antenna {number}: learning is frozen, since {cause}"
                    )),
                    (None, None) if status.undone > 0 => Some(format!(
                        "antenna {number}: every predistorter made things worse"
                    )),
                    _ => None,
                }
                .map(Error::Run),
            );
        }
        let Some(amplifier) = Amplifier::of_fits(&fits, excerpt.meter.sample_rate) else {
            let early = Error::Run(
                "the signal ended before anything was learnt; send it for longer".into(),
            );
            return Err(errors.into_iter().next().unwrap_or(early));
        };
        Ok(Self {
            origin: String::new(),
            fits,
            predistorters: rounds.predistorters(),
            status: rounds.status(),
            before: Vec::new(),
            after: Vec::new(),
            amplifier,
            excerpt,
            errors,
        })
    }
}

/// An amplifier with a coupler on each antenna, as the channel emulator gives them.
pub struct EmulatedCoupler {
    pub amplifier: Amplifier,
    pub channel: ChannelSettings,
    pub signal: Signal,
    pub seed: u64,
}

impl EmulatedCoupler {
    /// Runs the closed loop on signals like each antenna's `wanted` one, until it settles.
    ///
    /// A model cannot be harmed, so part of the signal drives it to saturation, and what is learnt
    /// holds at every level.
    pub fn learn(&self, wanted: &[Vec<Sample>]) -> Result<Rounds> {
        let probe = |(n, samples): (usize, &Vec<Sample>)| {
            let saturation = self.amplifier.on(n).saturation_power().sqrt();
            reaching(saturation as f32, loudest(samples, ROUND_SAMPLES))
        };
        let mut wanted: Vec<_> = wanted.iter().enumerate().map(probe).collect();
        let len = wanted.iter().map(Vec::len).max().unwrap_or(0);
        (wanted.iter_mut()).for_each(|samples| samples.resize(len, Sample::ZERO));
        let (rate, search) = (Some(self.signal.sample_rate), self.amplifier.thoroughness());
        let mut rounds = Rounds::new(wanted.len(), rate, search, false);
        for round in 0..MOST_ROUNDS {
            let (predistorters, mut sightings) = (rounds.predistorters(), Vec::new());
            for (n, wanted) in wanted.iter().enumerate() {
                let drive =
                    (predistorters.on(n)).map_or_else(|| wanted.clone(), |own| own.apply(wanted));
                let sent = SentStretch {
                    index: 0,
                    wanted: vec![wanted.clone()],
                    drive: vec![drive],
                };
                let heard = self.hear(&sent.drive, n, round)?;
                sightings.extend(Sighting::each(&sent, &[heard], 0.0, None));
            }
            rounds.observe(sightings);
            if rounds.is_at_rest() {
                break;
            }
        }
        rounds.finish();
        Ok(rounds)
    }

    fn hear(&self, drive: &[Vec<Sample>], antenna: usize, round: u64) -> Result<Vec<Sample>> {
        let channel = ChannelSettings {
            amplifier: Some(self.amplifier.on(antenna)),
            ..self.channel.clone()
        };
        let seed = derive_seed(derive_seed(self.seed, round), antenna as u64);
        let mut emulator = Emulator::new(&channel, &self.signal.one_antenna(), seed)?;
        let (mut heard, mut rest) = ([Vec::new()], [Vec::new()]);
        emulator.process(drive, &mut heard);
        emulator.flush(&mut rest);
        Ok([heard, rest].concat().concat())
    }
}

impl Excerpt {
    /// Each antenna as a model of the `amplifier` gives it out, after any `predistorters`.
    pub fn amplified(&self, amplifier: &Amplifier, predistorters: &Predistorters) -> Vec<Antenna> {
        let antenna = |(n, (samples, reference)): (usize, (&Vec<Sample>, &Vec<Sample>))| {
            let (amplifier, predistorter) = (&amplifier.on(n), predistorters.on(n));
            let bench = TestBench {
                samples,
                reference,
                predistorter,
                amplifier,
                settings: &self.meter,
                mask: None,
            };
            let (report, curves, _) = bench.measure(1.0);
            let wanted = loudest(samples, TRAINING_SAMPLES);
            let drive = predistorter.map_or_else(|| wanted.to_vec(), |own| own.apply(wanted));
            let output = AmplifierStage::at_rate(amplifier, self.meter.sample_rate).apply(&drive);
            Antenna {
                transfer: Transfer::between(&output, wanted, 0.0, &MeterSettings::default()),
                ..Antenna::of(report, curves)
            }
        };
        let antennas = self.samples.iter().zip(&self.references);
        antennas.enumerate().map(antenna).collect()
    }
}

/// An antenna as its coupler saw it, in the terms of a model: the levels are the drive's, and the
/// output has the `fit`'s gain taken out. EVM is against any `reference`.
pub(super) fn sighted(
    seen: &Sighting,
    reference: Option<&[Sample]>,
    fit: &AmplifierFit,
    (meter, sample_rate): (&MeterSettings, Option<f64>),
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
        (meter.report(), meter.curves())
    };
    let output = fit.at_unit_gain(&seen.output);
    let ((mut report, mut curves), (after, spectra)) =
        (read(&seen.drive, None), read(&output, reference));
    (report.evm_percent, report.aclr_db) = (after.evm_percent, after.aclr_db);
    (report.aclr_lower_db, report.aclr_upper_db) = (after.aclr_lower_db, after.aclr_upper_db);
    report.amplifier_output = after.mean_dbfs.map(|mean_dbfs| OutputReport {
        mean_dbfs,
        backoff_db: fit.model.saturation_dbfs() - mean_dbfs,
        peak_db: after.peak_db,
        sample_ccdf_db: after.sample_ccdf_db,
    });
    curves.spectrum = spectra.spectrum;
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
        ..Antenna::of(report, curves)
    }
}
