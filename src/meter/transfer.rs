//! What an amplifier did to a known signal: gain, delay, EVM, AM/AM and AM/PM.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::MeterSettings;
use super::align::Aligned;
use super::evm::Comparison;
use super::isolate::Isolated;
use crate::dsp::precise::{dot, narrow};
use crate::dsp::{Sample, to_db};
use crate::rf::linear_part;

/// The AM/AM curve's step, and how far under the mean it starts.
const STEP_DB: f64 = 0.5;
const DEPTH_DB: f64 = 20.0;
/// Steps are joined until they hold this many samples, and their gain has this standard error
/// or they span this many steps.
const LEAST_SAMPLES: f64 = 10.0;
const GAIN_ERROR: f64 = 0.005;
const MOST_JOINED: usize = 8;

/// A measured signal against its reference.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Transfer {
    /// What is left after the delay, carrier offset, DC and one complex gain are taken out.
    #[serde(skip)]
    pub evm_percent: Option<f64>,
    /// What is left after a linear filter is taken out too.
    pub equalised_evm_percent: Option<f64>,
    pub gain_db: f64,
    pub delay_samples: f64,
    pub delay_us: Option<f64>,
    pub cfo_hz: Option<f64>,
    /// How much faster the measured recording's clock ran than its reference's.
    pub clock_ppm: Option<f64>,
    /// The power of the other references in the signal, over that of its own.
    pub crosstalk_db: Option<f64>,
    pub compared_samples: usize,
    pub am_am: Vec<TransferPoint>,
}

/// The mean response to samples of about one level.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct TransferPoint {
    pub input_dbfs: f64,
    pub output_dbfs: f64,
    /// From the phase of the overall gain.
    pub phase_deg: f64,
}

impl Transfer {
    /// Lines `measured` up with `reference` and compares them, or finds that they are not alike.
    ///
    /// `offset` is how much later the first measured sample is than the reference's. With a frame
    /// in the `settings`, the reference starts on a subframe, and EVM is over the data symbols'
    /// subcarriers; without one it is over every sample.
    pub fn between(
        measured: &[Sample],
        reference: &[Sample],
        offset: f64,
        settings: &MeterSettings,
    ) -> Option<Self> {
        let isolated = Isolated::among(measured, &[reference], 0)?;
        Some(Self::of(isolated, offset, settings))
    }

    /// As [`between`](Self::between), for signals that are lined up already.
    pub fn of(isolated: Isolated, offset: f64, settings: &MeterSettings) -> Self {
        let mut aligned = isolated.aligned;
        aligned.remove_dc();
        let gain = aligned.gain();
        let inverse = narrow(gain.inv());
        aligned.measured.iter_mut().for_each(|y| *y *= inverse);
        let (delay_samples, rate) = (aligned.delay + offset, settings.sample_rate);
        let evm = |reference: &[Sample]| {
            let mut comparison = Comparison::new(settings.frame.as_ref());
            comparison.add(
                aligned.reference_start as u64,
                &aligned.measured,
                reference,
                1.0,
            );
            comparison.percent()
        };
        let filtered = linear_part(&aligned.reference, &aligned.measured);
        Self {
            evm_percent: evm(&aligned.reference),
            equalised_evm_percent: filtered.and_then(|filtered| evm(&filtered)),
            gain_db: to_db(gain.norm_sqr()),
            delay_samples,
            delay_us: rate.map(|rate| delay_samples / rate * 1e6),
            cfo_hz: rate.map(|rate| aligned.frequency * rate),
            clock_ppm: None,
            crosstalk_db: isolated.crosstalk_db,
            compared_samples: aligned.measured.len(),
            am_am: am_am(&aligned, to_db(gain.norm_sqr())),
        }
    }
}

fn am_am(aligned: &Aligned, gain_db: f64) -> Vec<TransferPoint> {
    let (measured, reference) = (&aligned.measured, &aligned.reference);
    let lowest_db = to_db(dot(reference, reference).re / reference.len() as f64) - DEPTH_DB;
    let mut steps = BTreeMap::<i32, AmplitudeBin>::new();
    for (y, r) in measured.iter().zip(reference) {
        let db = to_db(r.norm_sqr().into());
        if db >= lowest_db {
            let step = steps.entry((db / STEP_DB).floor() as i32).or_default();
            step.add(&AmplitudeBin {
                samples: 1.0,
                input: r.norm_sqr().into(),
                output: y.norm_sqr().into(),
                correlation: dot(&[*y], &[*r]),
            });
        }
    }
    let mut points = Vec::new();
    let (mut joined, mut count) = (AmplitudeBin::default(), 0);
    for (step, left) in steps.values().zip((0..steps.len()).rev()) {
        joined.add(step);
        count += 1;
        let is_done = joined.gain_error() <= GAIN_ERROR || count >= MOST_JOINED || left == 0;
        if is_done && joined.samples >= LEAST_SAMPLES && joined.correlation != Complex64::ZERO {
            let input_dbfs = to_db(joined.input / joined.samples);
            let gain = joined.correlation / joined.input;
            points.push(TransferPoint {
                input_dbfs,
                output_dbfs: input_dbfs + gain_db + to_db(gain.norm_sqr()),
                phase_deg: gain.arg().to_degrees(),
            });
            (joined, count) = Default::default();
        }
    }
    points
}

/// Sums over the samples in a span of input levels.
#[derive(Default)]
struct AmplitudeBin {
    samples: f64,
    input: f64,
    output: f64,
    correlation: Complex64,
}

impl AmplitudeBin {
    fn add(&mut self, other: &Self) {
        self.samples += other.samples;
        self.input += other.input;
        self.output += other.output;
        self.correlation += other.correlation;
    }

    /// The standard error of the gain's real part, from the scatter about it.
    fn gain_error(&self) -> f64 {
        let scatter = (self.output - self.correlation.norm_sqr() / self.input).max(0.0);
        (scatter / self.samples / self.input / 2.0).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::meter::align::tests::{multitone, sampled};
    use crate::meter::tests::noise;

    fn at_1_mhz() -> MeterSettings {
        MeterSettings {
            sample_rate: Some(1e6),
            ..MeterSettings::default()
        }
    }

    fn between(measured: &[Sample], reference: &[Sample]) -> Option<Transfer> {
        Transfer::between(measured, reference, 0.0, &at_1_mhz())
    }

    #[test]
    fn finds_delay_gain_and_carrier_offset() {
        for (edge, delay, cfo_hz) in [
            (0.45, 137.5, 0.0),
            (0.3, -2000.27, 46_400.0),
            (0.01, 11.3, -3.0),
        ] {
            let signal = multitone(60, edge, 1);
            let reference = sampled(8000, &signal);
            let measured = sampled(7000, |t| {
                signal(t - delay) * phasor(0.2 + cfo_hz / 1e6 * t) * 0.5 + 0.001
            });
            let transfer = between(&measured, &reference).unwrap();
            assert!(
                (transfer.delay_samples - delay).abs() < 0.01,
                "{transfer:?}"
            );
            assert!((transfer.cfo_hz.unwrap() - cfo_hz).abs() < 0.05);
            assert!((transfer.gain_db + 6.02).abs() < 0.02);
            assert!(transfer.evm_percent.unwrap() < 0.1, "{transfer:?}");
        }
    }

    #[test]
    fn traces_a_known_compression_and_phase_shift() {
        let response = |power: f64| Complex64::from_polar(2.0 / (1.0 + 2.0 * power), power);
        let signal = multitone(60, 0.1, 2);
        let reference = sampled(20_000, &signal);
        let measured = sampled(20_000, |t| {
            let x = signal(t - 5.4);
            x * narrow(response(x.norm_sqr().into()))
        });
        let transfer = between(&measured, &reference).unwrap();
        assert!(transfer.am_am.len() > 50);
        let first = transfer.am_am[0];
        for point in &transfer.am_am {
            let gain = response(crate::dsp::from_db(point.input_dbfs));
            let gain_db = point.output_dbfs - point.input_dbfs;
            assert!((gain_db - to_db(gain.norm_sqr())).abs() < 0.1, "{point:?}");
            let turned = point.phase_deg - first.phase_deg;
            assert!((turned - gain.arg().to_degrees()).abs() < 1.0, "{point:?}");
        }
    }

    #[test]
    fn evm_is_the_added_noise() {
        let reference = noise(30_000, 1.0, 3);
        let added = noise(30_000, 0.01, 4);
        let measured: Vec<_> = reference.iter().zip(added).map(|(r, n)| r + n).collect();
        let transfer = between(&measured, &reference).unwrap();
        assert!((transfer.evm_percent.unwrap() - 10.0).abs() < 0.1);
    }

    #[test]
    fn a_droop_counts_only_until_it_is_equalised() {
        let reference = noise(30_000, 1.0, 3);
        let drooped = reference.windows(3).map(|x| x[1] + (x[0] + x[2]) * 0.03);
        for (added, equalised) in [(0.0, 0.0), (1e-4, 1.0)] {
            let noisy = drooped.clone().zip(noise(30_000, added, 4));
            let measured: Vec<_> = noisy.map(|(y, n)| y + n).collect();
            let transfer = between(&measured, &reference).unwrap();
            assert!((transfer.evm_percent.unwrap() - 4.243f64.hypot(equalised)).abs() < 0.05);
            assert!((transfer.equalised_evm_percent.unwrap() - equalised).abs() < 0.05);
        }
    }

    #[test]
    fn other_antennas_are_taken_out() {
        let signals = [multitone(60, 0.3, 7), multitone(60, 0.3, 8)];
        let references = signals.each_ref().map(|signal| sampled(20_000, signal));
        for leak in [0.5, 0.01] {
            let measured = sampled(9000, |t| {
                signals[0](t + 700.4) * leak + signals[1](t + 698.0)
            });
            let found = Isolated::among(&measured, &references, 0).unwrap();
            assert_eq!(found.source, 1);
            let transfer = Transfer::of(found, 700.0, &at_1_mhz());
            assert!((transfer.delay_samples - 2.0).abs() < 0.01);
            let leak_db = 2.0 * to_db(leak.into());
            assert!((transfer.crosstalk_db.unwrap() - leak_db).abs() < 0.5);
            assert!(transfer.evm_percent.unwrap() < 0.2, "{transfer:?}");
        }
    }

    #[test]
    fn unlike_signals_do_not_match() {
        let reference = noise(5000, 1.0, 5);
        for other in [
            noise(5000, 1.0, 6),
            noise(70, 1.0, 6),
            vec![Sample::ZERO; 900],
            vec![],
        ] {
            assert_eq!(between(&other, &reference), None);
            assert_eq!(between(&reference, &other), None);
        }
    }
}
