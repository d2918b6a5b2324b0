use proptest::prelude::*;

use super::*;
use crate::dsp::vector::portable;
use crate::rf::amplifier::FittedAmplifier;
use crate::rf::basis::{Bound, Term};
use crate::rf::polynomial::Polynomial;
use crate::rf::validity::Validity;
use crate::rf::*;
use crate::testing::{allocations, damaged, property_config, shared};

fn example(slope: f32) -> Polynomial {
    let rows = [
        (0, 0, 0),
        (0, 0, 3),
        (0, 5, 1),
        (-32, 32, 12),
        (7, 7, 0),
        (7, 6, 2),
    ];
    let term = |(n, (delay, envelope, order)): (usize, (i32, i32, usize))| {
        let term = Term {
            delay,
            envelope,
            order,
        };
        (term, phasor(0.3 * n as f64) / (1 + 9 * n) as f32)
    };
    let bound = Bound {
        slope,
        ..Bound::at(0.8)
    };
    Polynomial::new(bound, rows.into_iter().enumerate().map(term).collect())
}

fn example_file() -> ModelFile {
    let (polynomial, centre) = (example(0.0), 0.01);
    let predistorter = Predistorter {
        polynomial,
        ceiling: 0.7,
        centre,
        valid: Validity {
            width: 0.2,
            reach: Some(0.9),
            least_power: 1e-7,
        },
    };
    let polynomial = example(0.4);
    ModelFile {
        amplifiers: vec![None, Some(FittedAmplifier { polynomial, centre })],
        predistorters: Predistorters {
            sample_rate: RATE,
            radio: Some(RadioSetUp {
                frequency_hz: 915e6,
                tx_gain_db: vec![40.0],
            }),
            antennas: vec![None, Some(predistorter)],
        },
    }
}

#[test]
fn a_polynomial_follows_its_definition() {
    let input = white(701, 0.3, 1);
    let at = |n: i32| *input.get(n as usize).unwrap_or(&Sample::ZERO);
    for slope in [0.0, 0.6] {
        let bounded = |x: Sample| {
            let over = (x.norm() / 0.8 - 1.0).max(0.0) / 0.25;
            let level = x.norm().min(0.8) * (1.0 + slope * 0.25 * over / over.hypot(1.0));
            Sample::from_polar(level, x.arg())
        };
        let polynomial = example(slope);
        for output in [
            polynomial.apply(&input),
            portable(|| polynomial.apply(&input)),
        ] {
            assert_eq!(output.len(), input.len());
            for (y, n) in output.iter().zip(0..) {
                let part = |(term, c): &(Term, Sample)| {
                    let t = 2.0 * f64::from(at(n - term.envelope).norm() / 0.8).min(1.0) - 1.0;
                    c * bounded(at(n - term.delay)) * (term.order as f64 * t.acos()).cos() as f32
                };
                let wanted: Sample = polynomial.terms().iter().map(part).sum();
                assert!((y - wanted).norm() < 2e-5, "{n}: {y} {wanted}");
            }
        }
        let tone: Vec<_> = (0..99).map(|n| phasor(0.1 * f64::from(n)) * 0.9).collect();
        let gain = polynomial.tone_gain(0.1)(0.9);
        let gain = Sample::new(gain.re as f32, gain.im as f32);
        assert!((polynomial.apply(&tone)[50] / tone[50] - gain).norm() < 1e-4);
    }
}

#[test]
fn the_stream_keeps_time_stays_under_the_ceiling_and_allocates_nothing() {
    let file = example_file();
    let predistorter = file.predistorters.on(1);
    let mut input = white(3000, 0.3, 2);
    (input[100], input[200]) = (Sample::new(f32::NAN, 0.0), Sample::new(1e30, 0.0));
    let whole = predistorter.unwrap().apply(&input);
    assert!(whole.iter().all(|x| x.norm() <= 0.7) && peak(&whole) > 0.699);
    let mut stage = PredistorterStage::new();
    for (block, predistorter) in [(1, predistorter), (1500, predistorter), (77, None)] {
        let mut output = Vec::with_capacity(input.len());
        let run = || {
            for block in input.chunks(block) {
                stage.process(predistorter, block, &mut output);
            }
            stage.flush(predistorter, &mut output);
        };
        assert_eq!(allocations(run), 0);
        let wanted = if predistorter.is_some() {
            &whole
        } else {
            &input
        };
        assert_eq!(output[300..], wanted[300..]);
    }
}

#[test]
fn a_fit_predicts_new_samples_and_is_bounded_past_what_it_saw() {
    let (input, other) = (ofdm(20_000, -9.0, 3), ofdm(8000, -9.5, 4));
    let noise = white(input.len(), from_db(-45.0 + power_db(&input)), 5);
    let turn = Sample::new(0.0, 1e-3);
    let output = bench_amplifier(&input, 0.0);
    let output: Vec<_> = output
        .iter()
        .zip(noise)
        .map(|(y, n)| (y + n) * turn)
        .collect();
    let fit = AmplifierFit::new(&input, &output, Thoroughness::Quick).unwrap();
    // What is left on the held-out samples is the noise, which no term may chase.
    assert!((-44.6..-43.6).contains(&fit.nmse_db), "{}", fit.nmse_db);
    assert!(fit.model.terms() < 60, "{}", fit.model.terms());
    assert!((fit.gain / Complex64::new(0.0, 1e-3) - 1.0).norm() < 0.03);
    // tanh(r) / r is 1 dB down at r = 0.613, and 1 dB under the small-signal point's at 0.64.
    let point = fit.model.compression_point_dbfs().unwrap();
    assert!((point + 3.9).abs() < 0.4, "{point}");

    let amplifier = Amplifier::fitted(&[fit.model], RATE);
    let mut stage = AmplifierStage::at_rate(&amplifier, RATE);
    assert!(nmse_db(&stage.apply(&other), &bench_amplifier(&other, 0.0)) < -52.0);
    assert!(peak(&stage.apply(&ofdm(4000, 40.0, 6))) < 1.5);
    assert!(to_db(amplifier.saturation_power()).abs() < 1.0);
}

#[test]
fn a_model_at_a_lower_rate_gives_what_it_gives_at_its_own() {
    let (polynomial, centre) = (example(0.4), 0.0);
    let amplifier = Amplifier::fitted(&[FittedAmplifier { polynomial, centre }], RATE);
    for (own_len, len) in [(4096, 512), (4096, 1536), (1 << 15, 256)] {
        let rate = RATE.map(|rate| rate * len as f64 / own_len as f64);
        assert_eq!(amplifier.check(rate, 1), Ok(()));
        // The signals repeat, so one period's spectrum changes their rate exactly.
        let slower = |samples: &[Sample]| {
            let (mut bins, mut planner) = (samples.to_vec(), FftPlanner::new());
            planner.plan_fft_forward(own_len).process(&mut bins);
            bins.drain(len / 2..own_len - len / 2);
            planner.plan_fft_inverse(len).process(&mut bins);
            bins.iter().map(|x| x / own_len as f32).collect::<Vec<_>>()
        };
        let period = |input: &[Sample], rate| {
            let output = AmplifierStage::at_rate(&amplifier, rate).apply(&input.repeat(3));
            output[input.len()..2 * input.len()].to_vec()
        };
        let fast = in_band(own_len, -10.0, (0.0, 0.15 * len as f64 / own_len as f64), 9);
        let (wanted, input) = (slower(&period(&fast, RATE)), slower(&fast));
        assert!(nmse_db(&wanted, &input) > -30.0);
        let error_db = nmse_db(&period(&input, rate), &wanted);
        assert!(error_db < -50.0, "{len}: {error_db}");
    }
    assert!(amplifier.check(Some(61.44e6), 1).is_err());
}

#[test]
fn silence_and_scraps_give_no_fit() {
    let (signal, silence) = (ofdm(4000, -9.0, 7), vec![Sample::ZERO; 4000]);
    for (input, output) in [
        (&signal[..], &silence[..]),
        (&silence, &signal),
        (&signal[..900], &signal[..900]),
    ] {
        assert!(AmplifierFit::new(input, output, Thoroughness::Quick).is_none());
    }
}

#[test]
fn measured_amplifiers_are_modelled_and_undone() {
    let Some(folder) = shared("amplifiers") else {
        return;
    };
    for (name, rate, most_db) in [("gan", 983.04e6, -38.0), ("cmos", 800e6, -35.0)] {
        let [input, output, test_input, test_output] =
            ["train_input", "train_output", "test_input", "test_output"].map(|part| {
                let bytes = std::fs::read(folder.join(format!("{name}_{part}.cf32"))).unwrap();
                let samples = bytes.chunks(8).map(bytemuck::pod_read_unaligned::<Sample>);
                samples.collect::<Vec<_>>()
            });
        let fit = AmplifierFit::new(&input, &output, Thoroughness::Full).unwrap();
        let amplifier = Amplifier::fitted(&[fit.model], Some(rate));
        let mut stage = AmplifierStage::at_rate(&amplifier, Some(rate));
        let before = stage.apply(&test_input);
        assert!(nmse_db(&before, &test_output) < most_db, "{name}");
        if name == "gan" {
            let undoing = Predistorter::undoing(&amplifier, Some(rate), &input, Thoroughness::Full);
            let after = stage.apply(&undoing.unwrap().apply(&test_input));
            let channel = (0.0, 180e6 / rate);
            assert!(aclr_db(&before, channel) < 32.0 && aclr_db(&after, channel) > 52.0);
            assert!(nmse_db(&after, &test_input) < 2.0 * to_db(0.015));
            assert!((power_db(&after) - power_db(&before)).abs() < 0.2);
        }
    }
}

#[test]
fn the_file_keeps_everything_and_refuses_what_it_cannot_use() {
    let (file, json) = (example_file(), example_file().to_json());
    assert_eq!(ModelFile::from_json(&json), Ok(file.clone()));
    for (from, to, words) in [
        ("\"version\":2", "\"version\":3", "version 3"),
        ("\"width\":0.2", "\"width\":-1", "out of range"),
        ("lowcrest-dpd", "report", "not a file of amplifier models"),
        ("-32,", "-33,", "within ±32"),
        ("\"top\":0.8", "\"top\":0", "out of range"),
        ("\"ceiling\":0.7", "\"ceiling\":1e60", "out of range"),
        ("\"terms\"", "\"tems\"", "is damaged"),
    ] {
        let message = ModelFile::from_json(&json.replace(from, to)).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
    assert_eq!(file.predistorters.check(RATE, 2), Ok(()));
    for (rate, antennas, words) in [
        (Some(7.68e6), 2, "--sample-rate 30.72M"),
        (None, 2, "unknown"),
        (RATE, 4, "for 2 antennas"),
    ] {
        let message = file.predistorters.check(rate, antennas).unwrap_err();
        assert!(message.to_string().contains(words), "{message}");
    }
}

#[test]
fn a_predistorter_is_refused_far_under_the_level_that_it_was_learnt_at() {
    let amplifier = Amplifier::parse("rapp:sat=-6").unwrap();
    // The louder stretch that learning adds must not raise the lower level.
    let wanted = reaching(0.5, &ofdm(12_000, -20.0, 1));
    let learnt = Predistorter::undoing(&amplifier, RATE, &wanted, Thoroughness::Quick);
    let all = Predistorters {
        antennas: vec![learnt],
        ..Predistorters::default()
    };
    for (dbfs, is_valid) in [(-37.0, true), (-40.0, false), (f64::NEG_INFINITY, true)] {
        // Its idle time does not count.
        let burst = [ofdm(9000, dbfs, 2), vec![Sample::ZERO; 40_000]].concat();
        for result in [all.check_signal(&[burst]), all.check_power(from_db(dbfs))] {
            assert_eq!(result.is_ok(), is_valid, "{dbfs}: {result:?}");
        }
    }
}

#[test]
fn predistorters_refuse_another_band_level_or_radio() {
    let all = example_file().predistorters;
    for (band, dbfs, words) in [
        ((0.01, 0.2), -11.0, None),
        ((0.08, 0.02), -60.0, None),
        (
            (0.01, 0.3),
            -11.0,
            Some("knows the band from -2.76 to 3.38 MHz"),
        ),
        ((-0.12, 0.02), -11.0, Some("knows the band")),
        ((0.01, 0.2), -3.0, Some("knows")),
    ] {
        let signal = in_band(1 << 15, dbfs, band, 1);
        let mut antennas = [white(signal.len(), 1.0, 2), signal];
        let mut watch = ValidityWatch::new(all.clone(), 2);
        for result in [
            all.check_signal(&antennas),
            crate::dsp::Stage::process(&mut watch, &mut antennas),
        ] {
            let message = result.err().map(|error| error.to_string());
            assert_eq!(
                message.is_some(),
                words.is_some(),
                "{band:?} {dbfs} {message:?}"
            );
            assert!(
                message
                    .zip(words)
                    .is_none_or(|(all, words)| all.contains(words))
            );
        }
    }
    for (frequency_hz, tx_gain_db, is_valid) in [
        (916e6, vec![40.1, 40.0], true),
        (915e6, vec![40.0, 43.0], false),
        (915e6, vec![], false),
        (2400e6, vec![40.0], false),
    ] {
        let result = all.check_radio(&RadioSetUp {
            frequency_hz,
            tx_gain_db,
        });
        assert_eq!(result.is_ok(), is_valid, "{result:?}");
    }
}

proptest! {
    #![proptest_config(property_config(300))]

    #[test]
    fn a_damaged_file_is_refused_or_keeps_its_ceiling(bytes in damaged(example_file().to_json().into())) {
        let file = ModelFile::from_json(&String::from_utf8_lossy(&bytes));
        for predistorter in file.iter().flat_map(|file| file.predistorters.antennas.iter().flatten()) {
            let drive = predistorter.within_full_scale().apply(&white(100, 1.0, 8));
            prop_assert!(drive.iter().all(|x| x.norm() <= 1.0));
        }
    }
}
