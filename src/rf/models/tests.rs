use super::*;
use crate::dsp::simd::portable;
use crate::dsp::{Sample, phasor};
use crate::rf::AmplifierStage;

#[test]
fn rapp_follows_its_formula_at_every_drive() {
    for (spec, p, sat) in [
        ("rapp:p=3,sat=-6", 3.0, -6.0),
        ("Rapp: SAT = −20 dBFS, p=10", 10.0, -20.0),
        ("rapp:p=0.5", 0.5, 0.0),
        ("rapp", 3.0, 0.0),
    ] {
        let amplifier = Amplifier::parse(spec).unwrap();
        let limit = 10f64.powf(sat / 20.0);
        for step in -1200..900 {
            let r = 10f64.powf(f64::from(step) / 200.0);
            let wanted = r / (1.0 + (r / limit).powf(2.0 * p)).powf(0.5 / p);
            let mut y = [phasor(0.3) * r as f32];
            amplifier.curve().apply(&mut y);
            let error = (y[0] / wanted as f32 - phasor(0.3)).norm();
            assert!(error < 3e-4, "{spec} at {r}: {error}");
        }
    }
}

#[test]
fn a_large_p_is_a_hard_limiter() {
    let mut y = [0.0, 0.9, 1.1, 1e6].map(Sample::from);
    let limiter = Amplifier::parse("rapp:p=100").unwrap();
    limiter.curve().apply(&mut y);
    for (y, wanted) in y.iter().zip([0.0, 0.9, 1.0, 1.0]) {
        assert!((y.re - wanted).abs() < 1e-4, "{y}");
    }
}

#[test]
fn bad_models_are_refused_with_the_fix() {
    for (spec, words) in [
        ("saleh", "rapp:p=3,sat=-6"),
        ("rapp:q=3", "no parameter \"q\""),
        ("rapp:p=0", "nearest valid value is 0.5"),
        ("rapp:sat=loud", "sat "),
        ("rapp:p=nan", "p "),
        ("table:", "names no file"),
        ("table:no-such.csv", "no-such.csv"),
    ] {
        let message = Amplifier::parse(spec).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

fn amplified(spec: &str, input: &[Sample], block: usize) -> Vec<Sample> {
    let mut stage = AmplifierStage::at_rate(&Amplifier::parse(spec).unwrap(), Some(30e6));
    let mut output = Vec::new();
    for block in input.chunks(block) {
        stage.process(block, &mut output);
    }
    stage.flush(&mut output);
    output
}

fn two_tones(t: f64) -> Sample {
    (phasor(0.1 * t) + phasor(0.35 * t)) * 0.4
}

fn line(samples: &[Sample], cycles: f64) -> Sample {
    let turned = (samples.iter().zip(0..)).map(|(x, n)| x * phasor(-cycles * f64::from(n)));
    turned.sum::<Sample>() / samples.len() as f32
}

#[test]
fn products_outside_the_band_do_not_fold_back() {
    let input: Vec<_> = (0..1400).map(|n| two_tones(n.into())).collect();
    let output = amplified("rapp:p=2,sat=-3", &input, 1400);
    let mut exact: Vec<_> = (0..320).map(|n| two_tones(f64::from(n) / 16.0)).collect();
    let amplifier = Amplifier::parse("rapp:p=2,sat=-3").unwrap();
    amplifier.curve().apply(&mut exact);
    for cycles in [0.1, 0.35, -0.15] {
        let error = line(&output[200..1200], cycles) - line(&exact, cycles / 16.0);
        assert!(error.norm() < 2e-4, "{cycles}: {error}");
    }
    // The product at 0.6 would fold on to -0.4, where the fifth order puts only a little.
    assert!(line(&exact, 0.6 / 16.0).norm() > 0.02);
    let folded = line(&output[200..1200], -0.4) - line(&exact, -0.4 / 16.0);
    assert!(folded.norm() < 2e-4, "{folded}");
}

#[test]
fn block_sizes_and_vector_code_change_nothing() {
    let input: Vec<_> = (0..1500).map(|n| two_tones(n.into())).collect();
    let whole = amplified("rapp", &input, 1500);
    assert_eq!(whole.len(), input.len());
    for block in [1, 7, 513] {
        assert_eq!(amplified("rapp", &input, block), whole);
    }
    let plain = portable(|| amplified("rapp", &input, 1500));
    assert!(plain.iter().zip(&whole).all(|(a, b)| (a - b).norm() < 1e-6));
    assert_eq!(amplified("rapp:sat=80", &input[..5], 2), input[..5]);
    assert_eq!(
        amplified("memory", &input, 7),
        amplified("memory", &input, 1500)
    );
}

#[test]
fn the_amplifier_with_memory_follows_its_formula_on_a_tone() {
    // At 30 MS/s the echoes are 1.5 samples late.
    for (cycles, amplitude) in [(0.0, 1.0), (0.08, 0.05), (-0.08, 0.7), (0.2, 1.4)] {
        let echo = |a: Sample| (a * phasor(-1.5 * cycles) + 1.0) / (a + 1.0);
        let x = echo(Sample::new(0.15, 0.05)) * amplitude;
        let power = x.norm_sqr();
        let turn = phasor(f64::from(40.0 / 360.0 * power / (1.0 + power)));
        let wanted = x * turn / (1.0 + power * power).powf(0.25) * echo(Sample::new(-0.1, 0.05));
        let tone: Vec<_> = (0..400)
            .map(|n| phasor(cycles * f64::from(n)) * amplitude)
            .collect();
        let got = line(&amplified("memory", &tone, 400)[100..300], cycles);
        assert!((got - wanted).norm() < 5e-4, "{cycles}: {got} {wanted}");
    }
}

#[test]
fn a_memory_in_time_needs_a_rate_that_can_hold_it() {
    let amplifier = Amplifier::parse("memory").unwrap();
    assert_eq!(amplifier.check(Some(30.72e6), 4), Ok(()));
    for (rate, words) in [(None, "--sample-rate"), (Some(7e8), "at most memory=21.42")] {
        let message = amplifier.check(rate, 1).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
