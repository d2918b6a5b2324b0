//! `--find-backoff`: the least output back-off that meets the limits, on the worst antenna.

use super::excerpt::Excerpt;
use crate::dsp::vector::energy;
use crate::dsp::{Sample, from_db};
use crate::meter::{BackoffLimits, MaskReport, OperatingPoint, TestBench};
use crate::report::Antenna;
use crate::rf::Amplifier;
use crate::rf::{Predistorters, TRAINING_SAMPLES, loudest};

/// `--dpd auto` learns with the signal this far under saturation, about where a search ends.
const LEARNING_BACKOFF_DB: f64 = 7.0;

/// What `--dpd` asks for.
#[derive(Debug, Clone)]
pub enum Predistortion {
    Given(Predistorters),
    Auto,
}

/// An amplifier, and what its output must meet.
pub struct BackoffSearch {
    pub amplifier: Amplifier,
    pub predistortion: Option<Predistortion>,
    pub limits: BackoffLimits,
    pub mask: Option<super::Masking>,
}

impl BackoffSearch {
    /// Each antenna's operating point and how it meets the mask there, or `None` for a silent one.
    pub fn run(&self, excerpt: &Excerpt) -> Vec<Option<(OperatingPoint, Option<MaskReport>)>> {
        let predistorters = match &self.predistortion {
            Some(Predistortion::Given(predistorters)) => predistorters.clone(),
            Some(Predistortion::Auto) => self.learn(excerpt),
            None => Predistorters::default(),
        };
        let search = |(n, (samples, reference)): (usize, (&Vec<Sample>, &Vec<Sample>))| {
            let bench = TestBench {
                samples,
                reference,
                predistorter: predistorters.on(n),
                amplifier: &self.amplifier.on(n),
                settings: &excerpt.meter,
                mask: (self.mask.as_ref()).map(|all| (&all.mask, all.link.as_ref())),
            };
            bench.least_backoff(self.limits)
        };
        let antennas = excerpt.samples.iter().zip(&excerpt.references);
        antennas.enumerate().map(search).collect()
    }

    fn learn(&self, excerpt: &Excerpt) -> Predistorters {
        let at_level = |(n, samples): (usize, &Vec<Sample>)| {
            let samples = loudest(samples, TRAINING_SAMPLES);
            let power = self.amplifier.on(n).saturation_power() * from_db(-LEARNING_BACKOFF_DB);
            let gain = (power as f32 * samples.len() as f32 / energy(samples)).sqrt();
            samples.iter().map(|x| x * gain).collect()
        };
        let wanted: Vec<_> = excerpt.samples.iter().enumerate().map(at_level).collect();
        Predistorters::undoing(&self.amplifier, excerpt.meter.sample_rate, &wanted)
    }

    /// Gives each of the `antennas` its point. Returns the back-off that all can live with, or why
    /// there is none.
    pub fn settle(&self, excerpt: &Excerpt, antennas: &mut [Antenna]) -> Result<f64, String> {
        for (antenna, found) in antennas.iter_mut().zip(self.run(excerpt)) {
            let (point, mask) = found.unzip();
            (antenna.backoff, antenna.mask) = (point, mask.flatten());
        }
        let worst = worst(antennas.iter().map(|antenna| antenna.backoff));
        let point = worst.ok_or("there is no signal to amplify")?;
        if point.meets_limits {
            return Ok(point.output_backoff_db);
        }
        let BackoffLimits {
            min_aclr_db,
            max_evm_percent,
        } = self.limits;
        let whose = match self.predistortion {
            Some(_) => "the predistorted signal's",
            None => "the signal's own",
        };
        let cause = match (
            min_aclr_db,
            point.aclr_db,
            max_evm_percent,
            point.evm_percent,
        ) {
            (Some(_), None, ..) => {
                "ACLR cannot be measured: check --sample-rate and --bandwidth".into()
            }
            (Some(least), Some(db), ..) if db < least => format!(
                "{whose} ACLR is {db:.1} dB, under --min-aclr {least}; \
                 on our own signal, --taper 1us or more raises it"
            ),
            (.., Some(most), Some(percent)) if percent > most => {
                format!("{whose} EVM is {percent:.2}%, over --max-evm; clip less")
            }
            (.., Some(_), None) => "EVM cannot be measured".into(),
            _ => "the signal fails --mask however lightly the amplifier is driven".to_string(),
        };
        Err(format!("no back-off meets the limits, since {cause}"))
    }
}

/// The point of the antenna that needs the most back-off.
pub fn worst(points: impl IntoIterator<Item = Option<OperatingPoint>>) -> Option<OperatingPoint> {
    let need = |point: &OperatingPoint| (!point.meets_limits, point.output_backoff_db);
    let points = points.into_iter().flatten();
    points.reduce(|a, b| if need(&b) > need(&a) { b } else { a })
}
