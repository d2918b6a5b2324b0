//! An amplifier on a test bench: what it gives at one drive, and the least output back-off at
//! which that meets the limits.

use super::{AntennaReport, Curves, EverySample, Mask, MaskReport, Meter, MeterSettings, Symbols};
use crate::dsp::{Sample, from_db, to_db};
use crate::rf::{Amplifier, Predistorter};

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
    /// How far the mean input power lies under saturation, before any predistorter.
    pub input_backoff_db: f64,
    pub aclr_db: Option<f64>,
    pub evm_percent: Option<f64>,
    /// If not, no back-off meets the limits, and this is the lightest drive that was tried.
    pub meets_limits: bool,
}

/// One antenna's signal, with what it goes through and what it is judged against.
#[derive(Clone, Copy)]
pub struct TestBench<'a> {
    pub samples: &'a [Sample],
    /// The signal as it should be, as long as `samples`. With a frame in the `settings`, both
    /// start on a subframe.
    pub reference: &'a [Sample],
    pub predistorter: Option<&'a Predistorter>,
    pub amplifier: &'a Amplifier,
    pub settings: &'a MeterSettings,
    pub mask: Option<(&'a Mask, Option<&'a crate::phy::Link>)>,
}

impl TestBench<'_> {
    /// The meter's reading with the signal at `gain` times its amplitude, and the mask's.
    pub fn measure(&self, gain: f32) -> (AntennaReport, Curves, Option<MaskReport>) {
        let scaled = |samples: &[Sample]| samples.iter().map(|x| x * gain).collect::<Vec<_>>();
        let (mut drive, reference) = (scaled(self.samples), scaled(self.reference));
        if let Some(predistorter) = self.predistorter {
            drive = predistorter.apply(&drive);
        }
        let settings = MeterSettings {
            amplifier: Some(self.amplifier.clone()),
            every_sample: EverySample {
                levels: self.settings.every_sample.levels,
                ..EverySample::ALL
            },
            ..self.settings.clone()
        };
        let mut meter = Meter::new(&settings);
        meter.process_subframe(&drive, Some(&reference), true);
        meter.finish();
        let curves = meter.curves();
        let report = meter.report_on(&curves);
        let masked = self.mask.and_then(|(mask, link)| {
            let mut stage =
                crate::rf::AmplifierStage::at_rate(self.amplifier, settings.sample_rate);
            let stretch = super::Stretch {
                antennas: &[stage.apply(&drive)],
                sample_rate: settings.sample_rate?,
                link,
                whole_run: None,
                start: (settings.frame.as_ref()).map(|_| super::SubframeStart::default()),
            };
            mask.judge(&stretch).antennas.pop()?
        });
        (report, curves, masked)
    }

    /// The hardest drive at which the output meets the limits and the mask, and how it fares
    /// against the mask there. `None` means that the samples hold no signal.
    pub fn least_backoff(
        &self,
        limits: BackoffLimits,
    ) -> Option<(OperatingPoint, Option<MaskReport>)> {
        let mut settings = MeterSettings {
            oversample: 1,
            symbols: Symbols::All,
            amplifier: None,
            ..self.settings.clone()
        };
        let mut meter = Meter::new(&settings);
        meter.process(self.samples);
        meter.finish();
        let mean_dbfs = meter.report().mean_dbfs?;
        let saturation_dbfs = to_db(self.amplifier.saturation_power());
        let mut measure = |drive_db: f64| {
            let gain_db = saturation_dbfs + drive_db - mean_dbfs;
            settings.gate = match self.settings.gate {
                super::Gate::Level(dbfs) => super::Gate::Level(dbfs + gain_db),
                gate => gate,
            };
            let bench = TestBench {
                settings: &settings,
                ..*self
            };
            let (report, _, masked) = bench.measure(from_db(gain_db / 2.0) as f32);
            let aclr_met = |least| report.aclr_db.is_some_and(|db| db >= least);
            let evm_met = |most| report.evm_percent.is_some_and(|percent| percent <= most);
            let output = report.amplifier_output.as_ref();
            let point = OperatingPoint {
                output_backoff_db: output.map_or(f64::INFINITY, |output| output.backoff_db),
                input_backoff_db: -drive_db,
                aclr_db: report.aclr_db,
                evm_percent: report.evm_percent,
                meets_limits: limits.min_aclr_db.is_none_or(aclr_met)
                    && limits.max_evm_percent.is_none_or(evm_met)
                    && masked
                        .as_ref()
                        .is_none_or(|mask| mask.tests.iter().all(|test| test.pass)),
            };
            (point, masked)
        };
        let mut failing_db = DRIVES_DB[0];
        let mut best = measure(failing_db);
        for &drive_db in &DRIVES_DB[1..] {
            if best.0.meets_limits {
                break;
            }
            failing_db = -best.0.input_backoff_db;
            best = measure(drive_db);
        }
        while best.0.meets_limits && failing_db + best.0.input_backoff_db > PRECISION_DB {
            let drive_db = (failing_db - best.0.input_backoff_db) / 2.0;
            match measure(drive_db) {
                found if found.0.meets_limits => best = found,
                _ => failing_db = drive_db,
            }
        }
        Some(best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::meter::tests::noise;
    use crate::rf::GainCurve;

    #[test]
    fn a_limiter_on_gaussian_noise_needs_the_back_off_of_the_formula() {
        // Bussgang's gain and the output's power, with the limit 3 dB over the mean.
        let ratio = from_db(3.0);
        let power = 1.0 - (-ratio).exp();
        let gain = power + (std::f64::consts::PI * ratio).sqrt() / 2.0 * libm::erfc(ratio.sqrt());
        let evm_percent = 100.0 * (power / (gain * gain) - 1.0).sqrt();
        // Smoothed, so that the distortion stays within the sampled band.
        let white = noise(100_000, 0.1, 6);
        let taps = [1.0, 8.0, 28.0, 56.0, 70.0, 56.0, 28.0, 8.0, 1.0];
        let smooth = |x: &[Sample]| x.iter().zip(taps).map(|(x, tap)| x * (tap / 113.0)).sum();
        let samples: Vec<Sample> = white.windows(taps.len()).map(smooth).collect();
        let limiter = GainCurve::new(7.0, |power| (7.0 / power).min(1.0).sqrt().into());
        let bench = TestBench {
            samples: &samples,
            reference: &samples,
            predistorter: None,
            amplifier: &limiter.into(),
            settings: &MeterSettings::default(),
            mask: None,
        };
        let search = |most| {
            let limits = BackoffLimits {
                max_evm_percent: Some(most),
                min_aclr_db: None,
            };
            bench.least_backoff(limits).unwrap().0
        };
        let found = search(evm_percent);
        assert!(found.meets_limits && !search(-1.0).meets_limits);
        assert!(
            (found.output_backoff_db - to_db(ratio / power)).abs() < 0.08,
            "{found:?}"
        );
        assert!((found.input_backoff_db - 3.0).abs() < 0.1, "{found:?}");
    }
}
