//! A test bench: an excerpt that is made once, and driven through the rest of the chain at any level.

use super::masking::{Masking, give};
use super::measure::Excerpt;
use crate::dsp::{Sample, from_db, to_db};
use crate::error::Result;
use crate::meter::{Antenna, EverySample, Gate, MaskVerdict, Meter, MeterSettings, Symbols};
use crate::scenario::{Pa, Stages};
use crate::stream::Place;

#[derive(Clone)]
pub struct Bench {
    pub excerpt: Excerpt,
    pub stages: Stages,
    pub masking: Option<Masking>,
}

/// The signal on a bench at one level.
pub struct Driven<'a> {
    bench: &'a Bench,
    gain_db: f64,
    /// The amplifier's input.
    pub drive: Vec<Vec<Sample>>,
    /// A user's amplifier's output. A model's is worked out by whatever measures it, at its own rate.
    pub output: Option<Vec<Vec<Sample>>>,
}

impl Bench {
    /// Each antenna's mean power while it is on, in dBFS.
    pub fn means_dbfs(&self) -> Vec<Option<f64>> {
        let settings = MeterSettings {
            oversample: 1,
            symbols: Symbols::All,
            amplifier: None,
            ..self.excerpt.meter.clone()
        };
        let mean = |samples: &Vec<Sample>| {
            let mut meter = Meter::new(&settings);
            meter.process(samples);
            meter.finish();
            meter.report().mean_dbfs
        };
        self.excerpt.samples.iter().map(mean).collect()
    }

    /// The amplifier's saturation on one antenna, in dBFS.
    pub fn saturation_dbfs(&self, antenna: usize) -> f64 {
        let amplifier = self.stages.amplifier.as_ref();
        to_db(amplifier.map_or(1.0, |all| all.saturation_power(antenna)))
    }

    /// The excerpt, raised by `gain_db`, after the stages before `place`.
    pub fn before(&self, place: Place, gain_db: f64) -> Result<Vec<Vec<Sample>>> {
        let samples = self.excerpt.samples.iter().map(|own| raised(own, gain_db));
        self.stages.apply(Place::Samples..place, samples.collect())
    }

    pub fn driven(&self, gain_db: f64) -> Result<Driven<'_>> {
        let mut driven = Driven {
            bench: self,
            gain_db,
            drive: self.before(Place::Amplifier, gain_db)?,
            output: None,
        };
        if let Some(Pa::User(..)) = self.stages.amplifier {
            driven.output = Some(driven.amplified()?);
        }
        Ok(driven)
    }
}

impl Driven<'_> {
    /// The amplifier's output, within the sampled band.
    pub fn amplified(&self) -> Result<Vec<Vec<Sample>>> {
        let stages = &self.bench.stages;
        stages.apply(Place::Amplifier.., self.drive.clone())
    }

    /// One antenna's figures, as a run's probes would give them.
    pub fn antenna(&self, n: usize) -> Antenna {
        let excerpt = &self.bench.excerpt;
        let settings = MeterSettings {
            amplifier: self.bench.stages.model().map(|all| all.on(n)),
            every_sample: EverySample {
                levels: excerpt.meter.every_sample.levels,
                ..EverySample::ALL
            },
            gate: match excerpt.meter.gate {
                Gate::Level(dbfs) => Gate::Level(dbfs + self.gain_db),
                gate => gate,
            },
            ..excerpt.meter.clone()
        };
        let reference = raised(&excerpt.references[n], self.gain_db);
        let read = |samples: &[Sample]| {
            let mut meter = Meter::new(&settings);
            meter.process_subframe(samples, Some(&reference), true);
            meter.finish();
            Antenna::of(&mut meter)
        };
        let mut reading = read(&self.drive[n]);
        if let Some(output) = &self.output {
            reading.add_output(read(&output[n]), self.bench.saturation_dbfs(n));
        }
        reading
    }

    /// What leaves the antennas and how it meets the mask, if there is one.
    pub fn judged(&self) -> Option<(Vec<Vec<Sample>>, MaskVerdict)> {
        let masking = self.bench.masking.as_ref()?;
        let samples = self.output.as_ref().unwrap_or(&self.drive);
        let radiated = masking.radiated(samples, self.bench.stages.model());
        let verdict = masking.judge(&radiated, 0, None);
        Some((radiated, verdict))
    }

    /// Every antenna, with how it meets any mask.
    pub fn antennas(&self) -> Vec<Antenna> {
        let mut antennas: Vec<_> = (0..self.drive.len()).map(|n| self.antenna(n)).collect();
        if let Some((_, verdict)) = self.judged() {
            give(verdict.antennas, &mut antennas);
        }
        antennas
    }
}

fn raised(samples: &[Sample], db: f64) -> Vec<Sample> {
    let gain = from_db(db / 2.0) as f32;
    samples.iter().map(|x| x * gain).collect()
}
