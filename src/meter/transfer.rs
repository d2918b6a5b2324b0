//! What an amplifier did to a known signal: gain, delay, EVM, AM/AM and AM/PM.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::MeterSettings;
use super::align::{Aligned, align, dot};
use super::evm::{Evm, Fit};
use crate::dsp::{Sample, to_db};

/// The AM/AM curve's step, and how far under the mean it starts.
const STEP_DB: f64 = 0.5;
const DEPTH_DB: f64 = 20.0;
const LEAST_SAMPLES_IN_STEP: u32 = 10;

/// A measured signal against its reference.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Transfer {
    /// What is left after the delay, carrier offset, DC and one complex gain are taken out.
    pub evm_percent: Option<f64>,
    pub gain_db: f64,
    pub delay_samples: f64,
    pub delay_us: Option<f64>,
    pub cfo_hz: Option<f64>,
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
        let mut aligned = align(measured, reference)?;
        let gain = remove_gain_and_dc(&mut aligned);
        let (delay_samples, rate) = (aligned.delay + offset, settings.sample_rate);
        Some(Self {
            evm_percent: evm_percent(&aligned, settings),
            gain_db: to_db(gain.norm_sqr()),
            delay_samples,
            delay_us: rate.map(|rate| delay_samples / rate * 1e6),
            cfo_hz: rate.map(|rate| aligned.frequency * rate),
            compared_samples: aligned.measured.len(),
            am_am: am_am(&aligned, to_db(gain.norm_sqr())),
        })
    }
}

fn remove_gain_and_dc(aligned: &mut Aligned) -> Complex64 {
    let (measured, reference) = (&mut aligned.measured, &aligned.reference);
    let gain = dot(measured, reference) / dot(reference, reference).re;
    let inverse = Sample::new(gain.inv().re as f32, gain.inv().im as f32);
    measured.iter_mut().for_each(|y| *y *= inverse);

    // The receiver's DC has been turned along with the carrier offset.
    let turn = |n: u32| crate::dsp::phasor(-aligned.frequency * f64::from(n));
    let leak: Vec<_> = (0..measured.len() as u32).map(turn).collect();
    let dc = (dot(measured, &leak) - dot(reference, &leak)) / leak.len() as f64;
    for (y, leak) in measured.iter_mut().zip(&leak) {
        *y -= leak * Sample::new(dc.re as f32, dc.im as f32);
    }
    gain
}

fn evm_percent(aligned: &Aligned, settings: &MeterSettings) -> Option<f64> {
    let (measured, reference) = (&aligned.measured, &aligned.reference);
    if let Some(frame) = &settings.frame {
        let mut evm = Evm::new(frame, 1);
        evm.process(aligned.reference_start as u64, measured, reference);
        return evm.percent();
    }
    let mut fit = Fit::default();
    for (measured, reference) in measured.chunks(1024).zip(reference.chunks(1024)) {
        fit.add(measured.iter().copied().zip(reference.iter().copied()));
    }
    fit.evm_percent()
}

fn am_am(aligned: &Aligned, gain_db: f64) -> Vec<TransferPoint> {
    let (measured, reference) = (&aligned.measured, &aligned.reference);
    let lowest_db = to_db(dot(reference, reference).re / reference.len() as f64) - DEPTH_DB;
    let mut steps = BTreeMap::<i32, (u32, f64, Complex64)>::new();
    for (y, r) in measured.iter().zip(reference) {
        let power = f64::from(r.norm_sqr());
        let db = to_db(power);
        if db >= lowest_db {
            let sums = steps.entry((db / STEP_DB).floor() as i32).or_default();
            *sums = (sums.0 + 1, sums.1 + power, sums.2 + dot(&[*y], &[*r]));
        }
    }
    let filled = steps.into_values();
    let filled = filled.filter(|sums| sums.0 >= LEAST_SAMPLES_IN_STEP && sums.2 != Complex64::ZERO);
    let point = |(count, power, correlation): (u32, f64, Complex64)| {
        let input_dbfs = to_db(power / f64::from(count));
        TransferPoint {
            input_dbfs,
            output_dbfs: input_dbfs + gain_db + to_db((correlation / power).norm_sqr()),
            phase_deg: correlation.arg().to_degrees(),
        }
    };
    filled.map(point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::meter::tests::{noise, uniform};

    /// Sixty random tones within ±`edge` cycles a sample, which can be read at any instant.
    fn multitone(edge: f64, seed: u64) -> impl Fn(f64) -> Sample {
        let mut uniform = uniform(seed);
        let tones: Vec<_> = (0..60)
            .map(|_| (edge * (2.0 * uniform() - 1.0), uniform()))
            .collect();
        move |t| tones.iter().map(|(f, at)| phasor(f * t + at) * 0.03).sum()
    }

    fn sampled(len: u32, signal: impl Fn(f64) -> Sample) -> Vec<Sample> {
        (0..len).map(|n| signal(n.into())).collect()
    }

    fn at_1_mhz() -> MeterSettings {
        MeterSettings {
            sample_rate: Some(1e6),
            ..MeterSettings::default()
        }
    }

    #[test]
    fn finds_delay_gain_and_carrier_offset() {
        for (edge, delay, cfo_hz) in [
            (0.45, 137.5, 0.0),
            (0.3, -2000.27, 46_400.0),
            (0.01, 11.3, -3.0),
        ] {
            let signal = multitone(edge, 1);
            let reference = sampled(8000, &signal);
            let measured = sampled(7000, |t| {
                signal(t - delay) * phasor(0.2 + cfo_hz / 1e6 * t) * 0.5 + 0.001
            });
            let transfer = Transfer::between(&measured, &reference, 0.0, &at_1_mhz()).unwrap();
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
        let signal = multitone(0.1, 2);
        let reference = sampled(20_000, &signal);
        let measured = sampled(20_000, |t| {
            let x = signal(t - 5.4);
            let gain = response(x.norm_sqr().into());
            x * Sample::new(gain.re as f32, gain.im as f32)
        });
        let transfer = Transfer::between(&measured, &reference, 0.0, &at_1_mhz()).unwrap();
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
        let transfer = Transfer::between(&measured, &reference, 0.0, &at_1_mhz()).unwrap();
        assert!((transfer.evm_percent.unwrap() - 10.0).abs() < 0.1);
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
            assert_eq!(
                Transfer::between(&other, &reference, 0.0, &at_1_mhz()),
                None
            );
            assert_eq!(
                Transfer::between(&reference, &other, 0.0, &at_1_mhz()),
                None
            );
        }
    }
}
