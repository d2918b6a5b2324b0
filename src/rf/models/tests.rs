use super::*;
use crate::dsp::vector::portable;
use crate::dsp::{Sample, phasor};
use crate::rf::AmplifierStage;
use crate::rf::filter::Filter;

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

#[test]
fn the_handset_follows_its_polynomials() {
    let curve = Amplifier::parse("handset:sat=-6").unwrap().curve().clone();
    // Input and output in dBm, and the phase, from the polynomials in Python.
    let rows: [(f64, f64, f64); 5] = [
        (-30.0, -3.3639, 70.991),
        (-12.0, 14.4742, 72.882),
        (0.0, 27.3535, 79.155),
        (4.0, 29.0085, 72.413),
        (9.0, 27.6143, 50.721),
    ];
    let (small_gain_db, small_degrees) = (rows[0].1 - rows[0].0, rows[0].2);
    let dbfs = |output_dbm: f64| output_dbm - 29.02 - 6.0;
    let linear = (-50.0, -50.0 + small_gain_db, small_degrees);
    let held = (20.0, rows[4].1, rows[4].2);
    for (input, output, degrees) in rows.into_iter().chain([linear, held]) {
        let power = from_db(dbfs(input + small_gain_db));
        let gain = curve.gain(power as f32);
        let found = crate::dsp::to_db(power * f64::from(gain.norm_sqr()));
        assert!((found - dbfs(output)).abs() < 0.01, "{input}: {found}");
        let turn = f64::from(gain.arg().to_degrees());
        assert!(
            (turn - degrees + small_degrees).abs() < 0.05,
            "{input}: {turn}"
        );
    }
    assert!(Amplifier::parse("handset:p=2").is_err());
}

#[test]
fn efficiency_is_class_b_unless_it_was_measured() {
    use std::f64::consts::FRAC_PI_4;

    use crate::rf::{Supply, SupplyRow};

    let limiter = Amplifier::parse("rapp:p=100,sat=-6.0206").unwrap();
    let near = |amplifier: &Amplifier, amplitudes: &[f32], wanted: f64| {
        let drive: Vec<_> = amplitudes.iter().map(Sample::from).collect();
        let found = amplifier.efficiency(&drive).unwrap();
        assert!((found - wanted).abs() < 1e-4, "{amplitudes:?}: {found}");
    };
    near(&limiter, &[2.0], FRAC_PI_4);
    near(&limiter, &[0.25], FRAC_PI_4 / 2.0);
    near(&limiter, &[0.0, 0.25, 1.0], FRAC_PI_4 * 1.25 / 1.5);
    assert_eq!(limiter.efficiency(&[Sample::ZERO]), None);

    let row = |input_dbfs: f64, supply_watts| SupplyRow {
        input_dbfs,
        output_watts: 10.0 * from_db(input_dbfs),
        supply_watts,
    };
    let measured = limiter.with_supply(Supply::measured(vec![row(-10.0, 2.0), row(-30.0, 0.5)]));
    near(&measured, &[0.1f32.sqrt()], 0.5);
    near(&measured, &[0.0, 0.1], 0.1 / (0.5 + 1.25));
}
