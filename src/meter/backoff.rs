//! The least output back-off at which an amplifier meets limits on ACLR and EVM.

use super::evm::{Evm, Fit};
use super::probe::{AMPLIFIER_FACTOR, CHUNK};
use super::spectrum::{BINS, Welch};
use super::{Meter, MeterSettings};
use crate::dsp::gain_curve::GainCurve;
use crate::dsp::{Sample, from_db, to_db};

/// Mean input powers in dB over the saturation power, from the hardest drive that is tried to
/// the lightest.
const DRIVES_DB: [f64; 11] = [
    15.0, 6.0, 0.0, -3.0, -6.0, -9.0, -12.0, -16.0, -22.0, -30.0, -45.0,
];
const PRECISION_DB: f64 = 0.02;

/// What the amplified signal must meet.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct BackoffLimits {
    pub min_aclr_db: Option<f64>,
    pub max_evm_percent: Option<f64>,
}

/// An amplifier's output at one drive level.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct OperatingPoint {
    /// How far the mean output power lies under saturation.
    pub output_backoff_db: f64,
    /// How far the mean input power lies under saturation.
    pub input_backoff_db: f64,
    pub aclr_db: Option<f64>,
    pub evm_percent: Option<f64>,
    /// If not, no back-off meets the limits, and this is the lightest drive that was tried.
    pub meets_limits: bool,
}

/// Finds the hardest drive at which one antenna's `samples` meet the limits after `amplifier`.
///
/// With a frame in the `settings`, EVM is against `reference`, which is as long as `samples`, and
/// both start on a subframe. Otherwise it is against the amplifier's input.
///
/// `None` means that the samples hold no signal.
pub fn least_backoff(
    settings: &MeterSettings,
    amplifier: &GainCurve,
    limits: BackoffLimits,
    samples: &[Sample],
    reference: &[Sample],
) -> Option<OperatingPoint> {
    let bench = Bench::new(settings, amplifier, samples, reference)?;
    let measure = |drive_db| bench.measure(drive_db, limits);
    let mut failing_db = DRIVES_DB[0];
    let mut best = measure(failing_db);
    for &drive_db in &DRIVES_DB[1..] {
        if best.meets_limits {
            break;
        }
        failing_db = -best.input_backoff_db;
        best = measure(drive_db);
    }
    while best.meets_limits && failing_db + best.input_backoff_db > PRECISION_DB {
        let drive_db = (failing_db - best.input_backoff_db) / 2.0;
        match measure(drive_db) {
            point if point.meets_limits => best = point,
            _ => failing_db = drive_db,
        }
    }
    Some(best)
}

/// A signal interpolated once, to be amplified at many levels.
struct Bench<'a> {
    settings: &'a MeterSettings,
    amplifier: &'a GainCurve,
    points: Vec<Sample>,
    reference: &'a [Sample],
    /// The mean power while the signal is on, and for how many points it is.
    mean: f64,
    active_points: f64,
}

impl<'a> Bench<'a> {
    fn new(
        settings: &'a MeterSettings,
        amplifier: &'a GainCurve,
        samples: &[Sample],
        reference: &'a [Sample],
    ) -> Option<Self> {
        let mut meter = Meter::new(&MeterSettings {
            oversample: 1,
            symbols: super::Symbols::All,
            amplifier: None,
            ..settings.clone()
        });
        meter.process(samples);
        meter.finish();
        let report = meter.report();
        let interpolator = settings.interpolator(AMPLIFIER_FACTOR);
        let padding = vec![Sample::ZERO; interpolator.reach()];
        let mut points = vec![Sample::ZERO; samples.len() * AMPLIFIER_FACTOR];
        interpolator.process(&[&padding, samples, &padding].concat(), &mut points);
        Some(Self {
            settings,
            amplifier,
            points,
            reference,
            mean: from_db(report.mean_dbfs?),
            active_points: report.samples as f64 * AMPLIFIER_FACTOR as f64,
        })
    }

    fn measure(&self, drive_db: f64, limits: BackoffLimits) -> OperatingPoint {
        let settings = self.settings;
        let saturation = self.amplifier.saturation_power();
        let gain = (from_db(drive_db) * saturation / self.mean).sqrt() as f32;
        let mut welch = Welch::new(BINS * AMPLIFIER_FACTOR);
        let mut evm = (settings.frame.as_ref()).map(|frame| Evm::new(frame, AMPLIFIER_FACTOR));
        let mut fit = Fit::default();
        let mut output = Vec::new();
        let chunks = self.points.chunks(CHUNK * AMPLIFIER_FACTOR);
        let mut energy = 0.0;
        for (n, (points, reference)) in chunks.zip(self.reference.chunks(CHUNK)).enumerate() {
            output.clear();
            output.extend(points.iter().map(|x| x * gain));
            self.amplifier.apply(&mut output);
            // Back at the reference's level, the error's sums keep their precision.
            output.iter_mut().for_each(|y| *y *= gain.recip());
            energy += f64::from(output.iter().map(Sample::norm_sqr).sum::<f32>());
            welch.process(&output);
            match &mut evm {
                Some(evm) => evm.process((n * CHUNK) as u64, &output, reference),
                None => fit.add(output.iter().copied().zip(points.iter().copied())),
            }
        }
        let aclr = settings.sample_rate.zip(settings.channel);
        let aclr_db = aclr.and_then(|(rate, channel)| {
            let spectrum = welch.spectrum(0, 1.0, rate * AMPLIFIER_FACTOR as f64);
            let [lower, upper] = spectrum.aclr_db(channel, settings.generated)?;
            Some(lower.min(upper))
        });
        let evm_percent = evm.map_or(fit.evm_percent(), |evm| evm.percent());
        let aclr_met = |least| aclr_db.is_some_and(|db| db >= least);
        let evm_met = |most| evm_percent.is_some_and(|percent| percent <= most);
        let output_power = energy / self.active_points * f64::from(gain).powi(2);
        OperatingPoint {
            output_backoff_db: to_db(saturation / output_power),
            input_backoff_db: -drive_db,
            aclr_db,
            evm_percent,
            meets_limits: limits.min_aclr_db.is_none_or(aclr_met)
                && limits.max_evm_percent.is_none_or(evm_met),
        }
    }
}
