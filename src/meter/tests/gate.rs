//! What the gate takes for idle, and what it must keep.

use super::signals::{at_level, band_noise, qpsk, single_carrier};
use super::{fed, measure, near, noise, settings_with, tones};
use crate::dsp::Sample;
use crate::meter::Gate;

const LEN: usize = 100_000;

/// `floor` at −40 dBFS, but for 4% of `burst`, which is `step_db` higher.
fn stepped(floor: &[Sample], burst: &[Sample], step_db: f64) -> Vec<Sample> {
    let mut samples = at_level(floor, -40.0);
    samples[31_007..][..LEN / 25].copy_from_slice(&at_level(&burst[..LEN / 25], step_db - 40.0));
    samples
}

fn sum(a: &[Sample], b: &[Sample]) -> Vec<Sample> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

#[test]
fn a_floor_that_is_a_signal_is_kept() {
    let carrier = single_carrier(LEN, 1);
    let received = sum(&at_level(&carrier, 0.0), &noise(LEN, 0.01, 2));
    let signals = [
        ("single carrier", carrier.clone()),
        ("with noise", received),
        ("OFDM", band_noise(LEN, 0.6, 3)),
        ("wide OFDM", band_noise(LEN, 0.82, 4)),
        ("narrow OFDM", band_noise(LEN, 0.05, 5)),
        ("white QPSK", qpsk(LEN, 6)),
        ("tone", tones(LEN as u32, &[(0.07, 1.0)])),
        ("carrier", tones(LEN as u32, &[(0.0, 1.0)])),
    ];
    for (name, signal) in &signals {
        for step_db in [15.0, 18.0, 24.0, 36.0] {
            let report = measure(&stepped(signal, signal, step_db));
            assert_eq!(report.active_fraction, Some(1.0), "{name}, {step_db} dB");
        }
    }
    for burst in [noise(LEN, 1.0, 7), tones(LEN as u32, &[(0.2, 1.0)])] {
        assert_eq!(measure(&stepped(&carrier, &burst, 18.0)).gate_dbfs, None);
    }
}

#[test]
fn a_floor_of_noise_is_idle() {
    let white = noise(LEN, 1.0, 1);
    let one_bit = white
        .iter()
        .map(|x| Sample::new(x.re.signum(), x.im.signum()));
    let floors = [
        ("white", white.clone()),
        ("filtered", band_noise(LEN, 0.8, 2)),
        ("with DC", sum(&white, &tones(LEN as u32, &[(0.0, 8.0)]))),
        (
            "with a spur",
            sum(&white, &tones(LEN as u32, &[(0.3, 1.5)])),
        ),
        ("one bit", one_bit.collect()),
        ("only DC", tones(LEN as u32, &[(0.0, 1.0)])),
    ];
    for burst in [single_carrier(LEN, 3), band_noise(LEN, 0.6, 4)] {
        for (name, floor) in &floors {
            let report = measure(&stepped(floor, &burst, 20.0));
            assert!(report.gate_dbfs.is_some(), "{name}");
            near(report.active_fraction, 0.04, 1e-3);
        }
        let leakage = stepped(&burst, &burst, 55.0);
        near(measure(&leakage).active_fraction, 0.04, 1e-3);
    }
}

#[test]
fn noise_under_a_signal_that_steps_is_still_idle() {
    let signal = single_carrier(LEN, 1);
    let mut samples = stepped(&signal, &signal, 18.0);
    samples[LEN / 2..].copy_from_slice(&noise(LEN / 2, 1e-6, 2));
    near(measure(&samples).active_fraction, 0.5, 1e-3);
}

#[test]
fn a_glitch_never_sets_the_gate() {
    for weak in [
        noise(8000, 1e-5, 1),
        at_level(&single_carrier(8000, 2), -50.0),
    ] {
        for (start, len) in [(3000, 1), (0, 1), (7999, 1), (1023, 2), (4001, 90)] {
            let mut samples = weak.clone();
            samples[start..][..len].fill(Sample::ONE);
            assert_eq!(measure(&samples).active_fraction, Some(1.0), "{start}");
        }
    }
    // The bursts set it, though the glitch has more energy than they do.
    let mut samples = stepped(&noise(LEN, 1.0, 3), &single_carrier(LEN, 4), 20.0);
    samples[500].re = 100.0;
    near(measure(&samples).active_fraction, 0.04, 1e-3);
}

#[test]
fn an_explicit_gate_is_final() {
    let signal = single_carrier(LEN, 1);
    for floor in [&signal, &noise(LEN, 1.0, 2)] {
        let samples = stepped(floor, &signal, 18.0);
        for (gate, active) in [
            (Gate::Level(-30.0), 0.04),
            (Gate::Level(-50.0), 1.0),
            (Gate::Off, 1.0),
        ] {
            let settings = settings_with(|s| s.gate = gate);
            let report = fed(&settings, &samples, 999).report();
            near(report.active_fraction, active, 1e-3);
        }
    }
}
