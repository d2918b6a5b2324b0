//! Captures as they come from a bench: other tools' files, and pairs of unlike recordings.

use num_complex::{Complex32, Complex64};
use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};

const RATE: &str = "--sample-rate 30.72M";

/// A folder with a copy of the cases.
fn cases() -> Option<Scratch> {
    let (folder, scratch) = (shared("cases/bench")?, Scratch::new());
    for file in folder.read_dir().unwrap() {
        scratch.import(&file.unwrap().path());
    }
    Some(scratch)
}

#[track_caller]
fn assert_near(value: &Value, wanted: f64, tolerance: f64, case: &str) {
    assert!(
        (number(value) - wanted).abs() <= tolerance,
        "{case}: {value}, not {wanted}"
    );
}

#[test]
fn every_tools_file_gives_the_true_signal_and_its_rate() {
    let Some(scratch) = cases() else { return };
    for (case, rate) in [
        ("stale_len.wav", Some(30.72e6)),
        ("awg_markers.csv", Some(30.72e6)),
        ("osc.mat", None),
        ("osc.mat --format cf32", None),
        ("gr_meta.sc16", Some(30.72e6)),
        ("gr_meta.cfile", Some(30.72e6)),
        ("one_per_line.txt --format cf32_le", None),
        ("v73.mat", None),
        ("ichannel.mat", None),
        ("urh.complex", None),
        ("urh.complex16s", None),
        ("BBD_0001.C16", Some(0.5e6)),
        ("hound.xml", Some(30.72e6)),
        ("hound.iq", Some(30.72e6)),
        ("time_iq.csv", Some(30.72e6)),
    ] {
        let report = scratch.report(&format!("papr {case}"));
        let [antenna] = &report["antennas"].as_array().unwrap()[..] else {
            panic!("{case} is not one channel");
        };
        assert_eq!(antenna["samples"], 4096, "{case}");
        assert_near(&antenna["mean_dbfs"], -13.98, 0.02, case);
        assert_near(&antenna["peak_db"], 10.62, 0.05, case);
        assert_eq!(report["source"]["sample_rate"].as_f64(), rate, "{case}");
    }
    scratch
        .run("papr octave_text.mat")
        .expect(2)
        .says(&["save -v7"]);
    scratch
        .run("papr one_per_line.txt")
        .expect(0)
        .says(&["--format cf32"]);
}

#[test]
fn a_pair_may_differ_in_format_scale_rate_and_clock() {
    let Some(scratch) = cases() else { return };
    for (case, ppm) in [
        (
            format!("out12.sc16 --full-scale 2048 --reference in.cf32 {RATE}"),
            0.0,
        ),
        (
            format!("out12.sc16 --format sc16q11 --reference in.sc16 {RATE}"),
            0.0,
        ),
        (
            format!("out_conj.sc16 --swap-iq --reference in.sc16 {RATE}"),
            0.0,
        ),
        (
            format!("out.bin --format ci16_le --reference in.cf32 {RATE}"),
            0.0,
        ),
        (
            "out_38.4Msps.sc16 --reference in_30.72Msps.sc16".into(),
            0.0,
        ),
        (
            format!("clock_out_20ppm.sc16 --reference clock_in.sc16 {RATE}"),
            20.0,
        ),
    ] {
        let antenna = &scratch.report(&format!("papr {case}"))["antennas"][0];
        assert_near(&antenna["evm_percent"], 4.0, 0.1, &case);
        assert_near(&antenna["gain_db"], -0.07, 0.02, &case);
        assert!(
            (number(&antenna["clock_ppm"]).abs() - ppm).abs() < 0.2,
            "{case}"
        );
    }
}

#[test]
fn frequency_picks_one_of_a_tables_sweeps() {
    let Some(scratch) = cases() else { return };
    let papr = "papr --scheme siso --taper 16 --subframes 5 --pa table:sweep";
    let aclr =
        |rest: &str| scratch.report(&format!("{papr}{rest}"))["antennas"][0]["aclr_db"].take();
    assert_near(&aclr("_one_freq.csv"), 38.1, 0.3, "one sweep");
    assert_eq!(
        aclr("_two_freqs_offset.csv --frequency 2G"),
        aclr("_one_freq.csv")
    );
    assert_ne!(
        aclr("_two_freqs_offset.csv --frequency 3G"),
        aclr("_one_freq.csv")
    );
    for file in ["_two_freqs_offset.csv", "_two_freqs.csv"] {
        scratch
            .run(&format!("{papr}{file}"))
            .expect(2)
            .says(&["2000, 3000 MHz", "--frequency"]);
    }
}

/// `signal` at an instant between its samples, by a Hann-windowed sinc.
fn between(signal: &[Complex32], t: f64) -> Complex64 {
    const REACH: i64 = 12;
    let tap = |n: i64| {
        let x = std::f64::consts::PI * (t - n as f64);
        let sinc = if x == 0.0 { 1.0 } else { x.sin() / x };
        let sample = signal.get(n as usize).unwrap_or(&Complex32::ZERO);
        Complex64::new(sample.re.into(), sample.im.into())
            * sinc
            * (x / 2.0 / REACH as f64).cos().powi(4)
    };
    (t as i64 + 1 - REACH..=t as i64 + REACH).map(tap).sum()
}

/// The output of `rapp:p=2,sat=0,phase=15`, as an analyser that takes `ratio` samples for each of
/// the generator's records it.
fn analysed(signal: &[Complex32], ratio: f64) -> Vec<u8> {
    let sample = |n: usize| {
        let x = between(signal, n as f64 / ratio - 40.4);
        let drive = x.norm_sqr();
        let turn = 30f64.to_radians() * drive / (1.0 + drive) + 0.01 * n as f64;
        let y = x * Complex64::from_polar((1.0 + drive * drive).powf(-0.25), turn);
        [y.re as f32, y.im as f32].map(f32::to_le_bytes)
    };
    (0..(signal.len() as f64 * ratio) as usize)
        .flat_map(sample)
        .flatten()
        .collect()
}

#[test]
fn a_clock_error_or_another_rate_costs_neither_evm_nor_predistortion() {
    let scratch = Scratch::new();
    let link = "--bandwidth 1.4 --scheme siso --sample-rate 7.68M --taper 32 --backoff 10";
    scratch.report(&format!(
        "tx {link} --subframes 100 --device file:in_7.68Msps.cf32"
    ));
    let signal = samples(&scratch.read("in_7.68Msps.cf32"));
    let measure = |ratio: f64, rate: &str| {
        scratch.write("out.cf32", analysed(&signal, ratio));
        let pair = format!("out.cf32 --sample-rate {rate} --reference in_7.68Msps.cf32");
        let measured = scratch.report(&format!("papr {pair}"))["antennas"][0].take();
        scratch.report(&format!("dpd {pair} --save dpd.json --force"));
        let used =
            format!("papr {link} --subframes 10 --pa rapp:p=2,sat=0,phase=15 --dpd dpd.json");
        (
            measured,
            number(&scratch.report(&used)["antennas"][0]["aclr_db"]),
        )
    };
    let (truth, best_aclr) = measure(1.0, "7.68M");
    assert!(
        number(&truth["evm_percent"]) > 1.0 && best_aclr > 50.0,
        "{best_aclr}"
    );
    for (ratio, rate, ppm) in [
        (1.0 + 50e-6, "7.68M", 50.0),
        (1.25 * (1.0 - 50e-6), "9.6M", -50.0),
    ] {
        let (measured, aclr) = measure(ratio, rate);
        assert_near(
            &measured["evm_percent"],
            number(&truth["evm_percent"]),
            0.02,
            rate,
        );
        assert_near(&measured["clock_ppm"], ppm, 0.01, rate);
        assert!(aclr > best_aclr - 1.0, "{rate}: {aclr} for {best_aclr}");
    }
}

#[test]
fn counts_saved_as_floats_are_played_at_their_level() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --scheme siso --subframes 3 --device file:a.sc16");
    let counts = scratch.read("a.sc16");
    let doubles = counts
        .as_chunks()
        .0
        .iter()
        .map(|&word| f64::from(i16::from_le_bytes(word)));
    scratch.write("a.cf64", Vec::from_iter(doubles.flat_map(f64::to_le_bytes)));
    let play = "tx --play a.cf64 --sample-rate 1.92M --device file:b.sc16";
    scratch.run(play).expect(0).says(&["16-bit counts"]);
    assert!(scratch.read("b.sc16") == counts);
}

#[test]
fn half_a_recording_fails_against_the_length_that_it_states() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --scheme siso --subframes 10 --device file:a");
    let receive = "rx --device file:a --max-bler 0 --json";
    scratch.run(receive).expect(0);
    scratch.write("a.sigmf-data", &scratch.read("a.sigmf-data")[..9600 * 8]);
    let report = scratch.run(receive).expect(1).says(&["is cut off"]).json();
    assert!(number(&report["rx"]["crc_ok"]) >= 4.0);
    let report = scratch
        .run("papr a --json")
        .expect(1)
        .says(&["is cut off"])
        .json();
    assert_near(&report["antennas"][0]["mean_dbfs"], -12.0, 0.3, "papr");

    scratch.report("tx --bandwidth 1.4 --scheme siso --subframes 10 --device file:b.wv");
    let receive = "rx b.wv --bandwidth 1.4 --scheme siso --max-bler 0";
    scratch.run(receive).expect(0);
    scratch.write("b.wv", &scratch.read("b.wv")[..512 + 9600 * 4]);
    scratch.run(receive).expect(1).says(&["is cut off"]);
}
