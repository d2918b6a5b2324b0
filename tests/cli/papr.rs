//! The `papr` command, against closed forms, other tools' recordings and an independent model.

use std::f64::consts::{LN_10, TAU};

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};

#[track_caller]
fn near(value: &Value, wanted: f64, within: f64) {
    let value = number(value);
    assert!((value - wanted).abs() <= within, "{value}, not {wanted}");
}

fn db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

fn cf32(samples: impl IntoIterator<Item = Complex64>) -> Vec<u8> {
    let floats = samples.into_iter().flat_map(|x| [x.re, x.im]);
    floats.flat_map(|x| (x as f32).to_le_bytes()).collect()
}

fn tone(cycles: f64, n: u32) -> Complex64 {
    Complex64::cis(TAU * cycles * f64::from(n))
}

fn noise(len: usize, power: f64, seed: u64) -> Vec<Complex64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut sample = || {
        let size = (-power * (1.0 - random.random::<f64>()).ln()).sqrt();
        Complex64::from_polar(size, TAU * random.random::<f64>())
    };
    (0..len).map(|_| sample()).collect()
}

/// A folder that holds these of the other tools' recordings.
fn with_recordings(names: &[&str]) -> Option<Scratch> {
    let scratch = Scratch::new();
    for name in names {
        scratch.import(&shared(&format!("recordings/{name}"))?);
    }
    Some(scratch)
}

#[test]
fn tones_and_noise_give_the_known_answers() {
    let scratch = Scratch::new();
    scratch.write("one.cf32", cf32((0..20_000).map(|n| tone(0.41, n) * 0.5)));
    let two = (0..20_000).map(|n| (tone(0.1, n) + tone(-0.137, n)) * 0.25);
    scratch.write("two.cf32", cf32(two));
    scratch.write("noise.cf32", cf32(noise(3_000_000, 0.01, 1)));

    let one = &scratch.report("papr one.cf32 --power-offset 30")["antennas"][0];
    near(&one["peak_db"], 0.0, 0.01);
    near(&one["mean_dbm"], 23.98, 0.01);
    assert!(one["sample_ccdf_db"]["1e-4"].is_null() && one["aclr_db"].is_null());
    near(
        &scratch.report("papr two.cf32")["antennas"][0]["peak_db"],
        3.01,
        0.01,
    );

    let noise = &scratch.report("papr noise.cf32")["antennas"][0];
    near(&noise["cubic_metric_db"], 4.01, 0.05);
    for decades in 1..=4 {
        let level = &noise["sample_ccdf_db"][format!("1e-{decades}")];
        near(level, db(LN_10 * f64::from(decades)), 0.05);
    }
}

#[test]
fn other_tools_recordings_have_the_levels_that_numpy_finds() {
    let files = [
        ("otp4lte_harq_rv023.sc16", 0, -23.05, 12.42),
        ("opendpd_apa200_input.csv", 0, -10.05, 9.29),
        ("opendpd_apa200_output.csv", 0, -8.71, 8.32),
        ("sigmf_logo.sigmf-meta", 0, -15.69, 6.10),
        ("sigmf_logo.sigmf-data", 1, -15.70, 6.50),
    ];
    let Some(scratch) = with_recordings(&files.map(|file| file.0)) else {
        return;
    };
    for (name, channel, mean, peak) in files {
        let report = scratch.report(&format!("papr {name} --oversample 1 --gate off"));
        near(&report["antennas"][channel]["mean_dbfs"], mean, 0.01);
        near(&report["antennas"][channel]["peak_db"], peak, 0.01);
    }
    for gate in ["auto", "-35"] {
        let command = format!("papr otp4lte_harq_rv023.sc16 --oversample 1 --gate {gate}");
        let bursts = &scratch.report(&command)["antennas"][0];
        near(&bursts["mean_dbfs"], -15.14, 0.05);
        near(&bursts["peak_db"], 4.51, 0.05);
        // Three subframes of 13 symbols in 530,000 samples.
        near(
            &bursts["active_fraction"],
            3.0 * 28_528.0 / 530_000.0,
            0.002,
        );
    }
}

#[test]
fn a_real_amplifier_shows_its_compression() {
    let names = ["opendpd_apa200_input.csv", "opendpd_apa200_output.csv"];
    let Some(scratch) = with_recordings(&names) else {
        return;
    };
    let report = scratch.report(&format!(
        "papr {} --reference {} --sample-rate 983.04M --bandwidth 200 --plot pa.svg",
        names[1], names[0]
    ));
    let output = &report["antennas"][0];
    near(&output["gain_db"], -8.71 + 10.05, 0.1);
    near(&output["delay_samples"], 0.0, 0.5);
    assert!(number(&output["aclr_db"]) < 35.0);
    assert!(number(&report["reference"]["antennas"][0]["aclr_db"]) > 60.0);
    let curve = output["am_am"].as_array().unwrap();
    let level = |point: &Value| number(&point["output_dbfs"]);
    assert!(
        curve
            .windows(2)
            .all(|pair| level(&pair[0]) < level(&pair[1]))
    );
    let gain = |point: &Value| level(point) - number(&point["input_dbfs"]);
    assert!(gain(&curve[curve.len() - 1]) < gain(&curve[curve.len() / 2]) - 0.4);
    let plot = scratch.read_text("pa.svg");
    assert!(plot.contains("AM/AM") && plot.contains("AM/PM"));
}

#[test]
fn a_reference_is_found_late_in_a_long_recording() {
    let scratch = Scratch::new();
    let input = noise(700_000, 0.01, 2);
    let (delay, quiet) = (1234, 560_000);
    let output = (0..input.len()).map(|n| match n < quiet {
        true => Complex64::ZERO,
        false => input[n - delay] * Complex64::new(0.0, 2.0),
    });
    scratch.write("in.cf32", cf32(input.iter().copied()));
    scratch.write("out.cf32", cf32(output));
    let found =
        &scratch.report("papr out.cf32 --reference in.cf32 --sample-rate 1M")["antennas"][0];
    near(&found["delay_samples"], 1234.0, 0.01);
    near(&found["gain_db"], 6.02, 0.01);
    near(&found["evm_percent"], 0.0, 0.01);

    scratch.write("other.cf32", cf32(noise(20_000, 0.01, 3)));
    scratch.write("short.cf32", cf32(input[..20_000].iter().copied()));
    let unlike = scratch.run("papr other.cf32 --reference short.cf32");
    unlike.expect(1).says(&["does not match --reference"]);
}

#[test]
fn our_signals_agree_with_the_model() {
    let scratch = Scratch::new();
    let qam16 = "--modulation 16qam";
    for (flags, antenna, levels, evm) in [
        (
            format!("{qam16} --scheme siso --waveform ofdm"),
            0,
            [8.38, 9.62],
            0.0,
        ),
        (
            "--modulation qpsk --scheme siso".into(),
            0,
            [5.80, 6.62],
            0.0,
        ),
        (
            "--modulation 64qam --scheme sc-sfbc".into(),
            1,
            [6.66, 7.64],
            0.0,
        ),
        (format!("{qam16} --scheme sfbc"), 1, [6.93, 7.97], 0.0),
        (format!("{qam16} --scheme sfbc-cf"), 0, [6.50, 7.45], 0.0),
        (format!("{qam16} --scheme sfbc-cf"), 1, [5.69, 6.17], 4.1),
        (format!("{qam16} --cf-passes 3"), 1, [5.40, 5.85], 6.2),
        (
            "--modulation qpsk --scheme sfbc-fstd --rb 10".into(),
            3,
            [7.10, 8.08],
            0.0,
        ),
    ] {
        let report = scratch.report(&format!(
            "papr --code none --symbols data --subframes 150 {flags}"
        ));
        let antenna = &report["antennas"][antenna];
        near(&antenna["sample_ccdf_db"]["1e-3"], levels[0], 0.15);
        near(&antenna["sample_ccdf_db"]["1e-4"], levels[1], 0.15);
        near(&antenna["evm_percent"], evm, 0.1);
    }
}

#[test]
fn lists_sweep_and_a_taper_cleans_the_spectrum() {
    let scratch = Scratch::new();
    let report =
        scratch.report("papr --scheme siso,sfbc --taper 0:4:8 --subframes 40 --ccdf c.csv");
    let points = report["points"].as_array().unwrap();
    assert_eq!(points.len(), 6);
    for (point, (taper, aclr)) in points[3..].iter().zip([(0, 36.0), (4, 43.0), (8, 51.0)]) {
        assert_eq!(
            (&point["scheme"], &point["settings"]["taper"]),
            (&"sfbc".into(), &taper.into())
        );
        near(&point["antennas"][1]["aclr_db"], aclr, 1.0);
    }

    let csv = scratch.read("c.csv");
    let rows = csv::Reader::from_reader(&csv[..])
        .into_records()
        .map(Result::unwrap);
    let mut curve = rows.filter(|row| (&row[4], &row[5]) == ("2", "sfbc, taper 8"));
    let crossing = curve
        .find(|row| row[1].parse::<f64>().unwrap() < 1e-3)
        .unwrap();
    let level = &points[5]["antennas"][1]["sample_ccdf_db"]["1e-3"];
    near(level, crossing[0].parse().unwrap(), 0.051);
}

#[test]
fn our_recording_reads_as_our_signal_does() {
    let scratch = Scratch::new();
    scratch
        .run("tx --device file:x.sigmf-meta --subframes 30 --srs")
        .expect(0);
    let whole = samples(&scratch.read("x.sigmf-data"));
    let late: Vec<Complex32> = whole[2 * 5000..].to_vec();
    scratch.write("late.cf32", bytemuck::cast_slice(&late));
    for symbols in ["data", "dmrs"] {
        // Without interpolation, only the symbols' timing can make the figures differ.
        let flags = format!("--symbols {symbols} --oversample 1");
        let of = |source: &str| scratch.report(&format!("papr {source} {flags}"));
        let own = &of("--subframes 30 --srs")["antennas"][1];
        let recorded = &of("x.sigmf-meta")["antennas"][1];
        near(&recorded["peak_db"], number(&own["peak_db"]), 1e-4);
        near(&recorded["mean_dbfs"], number(&own["mean_dbfs"]), 1e-4);
        assert!(recorded["aclr_db"].is_null() && own["aclr_db"].is_number());
        let cut = &of("late.cf32 --channels 2 --scheme sfbc-cf --srs")["antennas"][1];
        near(
            &cut["cubic_metric_db"],
            number(&own["cubic_metric_db"]),
            0.03,
        );
    }
    scratch.write("short.cf32", bytemuck::cast_slice(&late[..40_000]));
    let unknown = scratch.run("papr short.cf32 --channels 2 --symbols data --cell-id 7");
    unknown.expect(2).says(&["--symbols data", "timing"]);
}

#[test]
fn the_least_back_off_agrees_with_the_model() {
    let scratch = Scratch::new();
    let signals = [
        "--scheme siso --waveform ofdm",
        "--scheme siso",
        "--scheme sfbc",
        "--scheme sfbc-cf --cf-on all",
        "--scheme sfbc-cf --cf-on all --cf-passes 3",
    ];
    for (p, aclr, row) in [
        (3, 30, [5.05, 3.70, 4.03, 3.75, 3.63]),
        (3, 45, [8.98, 7.13, 7.53, 6.82, 6.63]),
        (10, 45, [7.81, 5.69, 6.15, 5.03, 4.71]),
    ] {
        for (signal, wanted) in signals.iter().zip(row) {
            let report = scratch.report(&format!(
                "papr {signal} --find-backoff --pa rapp:p={p} --min-aclr {aclr} --max-evm 12.5 \
                 --taper 16 --subframes 30"
            ));
            near(&report["required_backoff_db"], wanted, 0.3);
        }
    }
}

#[test]
fn the_back_off_that_is_found_just_meets_the_limit() {
    let scratch = Scratch::new();
    let signal = "papr --scheme siso --taper 8 --subframes 30";
    let report = scratch.report(&format!(
        "{signal} --find-backoff --pa rapp:p=2 --min-aclr 40"
    ));
    let point = &report["antennas"][0]["backoff"];
    let sat = number(&report["antennas"][0]["mean_dbfs"]) + number(&point["input_backoff_db"]);
    let driven = &scratch.report(&format!("{signal} --pa rapp:p=2,sat={sat}"))["antennas"][0];
    near(&driven["aclr_db"], 40.0, 0.1);
    let backoff = &driven["amplifier_output"]["backoff_db"];
    near(backoff, number(&report["required_backoff_db"]), 0.01);

    let plain = scratch.report("papr --subframes 10");
    let own_db = number(&plain["antennas"][1]["aclr_db"]);
    let untapered = "papr --subframes 10 --find-backoff --pa rapp --min-aclr 45 --json";
    let failed = scratch
        .run(untapered)
        .expect(1)
        .says(&[&format!("own ACLR is {own_db:.1} dB"), "--taper"]);
    assert!(failed.json()["required_backoff_db"].is_null());
}

#[test]
fn a_coupler_traces_the_amplifier_and_its_table_stands_in_for_it() {
    let scratch = Scratch::new();
    // At four times the rate, the distortion stays within the band that comes back.
    let signal = "papr --scheme siso --bandwidth 1.4 --sample-rate 7.68M --taper 24 --subframes 60";
    let rapp = "--pa rapp:p=2,sat=-7";
    let report = scratch.report(&format!(
        "{signal} {rapp} --transmit --device loop:l --fast --am-table pa.csv --first-subframe 3"
    ));
    let (sent, monitor) = (&report["antennas"][0], &report["monitor"]["antennas"][0]);
    near(&monitor["delay_samples"], 0.0, 0.01);
    near(&monitor["evm_percent"], number(&sent["evm_percent"]), 0.2);
    near(&monitor["aclr_db"], number(&sent["aclr_db"]), 0.2);
    assert!(number(&monitor["peak_db"]) < number(&sent["peak_db"]) - 2.0);
    for point in monitor["am_am"].as_array().unwrap() {
        let input = number(&point["input_dbfs"]);
        let drive = 10f64.powf((input + 7.0) / 10.0);
        near(
            &point["output_dbfs"],
            input - db(1.0 + drive * drive) / 2.0,
            0.05,
        );
        near(&point["phase_deg"], 0.0, 0.2);
    }
    let tabled = &scratch.report(&format!("{signal} --pa table:pa.csv"))["antennas"][0];
    near(&tabled["aclr_db"], number(&sent["aclr_db"]), 0.3);
}

#[test]
fn a_coupler_that_hears_both_antennas_says_so() {
    let command = "papr --transmit --fast --subframes 12 --channel awgn --snr 30 --cfo 900 --json";
    let run = Scratch::new()
        .run(command)
        .expect(0)
        .says(&["also hears other antennas"]);
    let monitor = &run.json()["monitor"]["antennas"][1];
    assert_eq!(monitor["tx_antenna"], 2);
    near(&monitor["crosstalk_db"], 0.0, 0.2);
    near(&monitor["cfo_hz"], 900.0, 1.0);
    // One antenna has half of the power that the SNR counts.
    near(&monitor["evm_percent"], 100.0 * 2e-3f64.sqrt(), 0.5);
}

#[test]
fn a_clipping_receiver_and_broken_samples_get_warnings() {
    let scratch = Scratch::new();
    let loud = noise(20_000, 0.5, 4);
    let counts = loud
        .iter()
        .flat_map(|x| [x.re, x.im])
        .map(|x| (x * 32768.0) as i16);
    scratch.write(
        "loud.sc16",
        counts.flat_map(i16::to_le_bytes).collect::<Vec<_>>(),
    );
    let run = scratch
        .run("papr loud.sc16 --json")
        .expect(0)
        .says(&["clips", "reads too low"]);
    let clipped = loud
        .iter()
        .filter(|x| x.re.abs().max(x.im.abs()) >= 1.0)
        .count();
    near(&run.json()["antennas"][0]["saturated"], clipped as f64, 2.0);

    let mut floats = cf32(loud);
    floats[800..804].copy_from_slice(&f32::NAN.to_le_bytes());
    floats.pop();
    scratch.write("loud.cf32", floats);
    let run = scratch
        .run("papr loud.cf32 --json")
        .expect(0)
        .says(&["NaN"]);
    assert!(!run.stderr.contains("clips"));
    near(&run.json()["antennas"][0]["mean_dbfs"], -3.01, 0.1);
}

#[test]
fn limits_set_the_exit_status_and_files_are_written() {
    let scratch = Scratch::new();
    let command = "papr --subframes 30 --plot p.svg --log l.csv --max-papr";
    let text = scratch.run(&format!("{command} 7@1e-3")).expect(0).text();
    assert!(text.contains("2 unclipped") && text.contains("Sample CCDF at 1e-3"));
    assert!(scratch.read_text("p.svg").contains("unclipped, antenna 2"));
    assert!(scratch.read_text("l.csv").contains("tx2_peak_db"));
    scratch
        .run(&format!("{command} 7@1e-3"))
        .expect(2)
        .says(&["--force"]);
    scratch
        .run(&format!("{command} 6@1e-3 --force"))
        .expect(1)
        .says(&["exceeded"]);
    scratch
        .run(&format!("{command} 20@1e-6 --force"))
        .expect(1)
        .says(&["could not be measured"]);
}

#[test]
fn what_cannot_be_measured_is_refused() {
    let scratch = Scratch::new();
    scratch.write("x.dat", [0; 800]);
    scratch.write("x.cf32", [0; 800]);
    for (flags, words) in [
        ("x.dat", "--format"),
        ("x.cf32 --duration 1", "--sample-rate"),
        ("x.cf32 --transmit", "cannot go with"),
        ("--reference x.cf32", "needs a recording"),
        ("--find-backoff --min-aclr 30", "--pa rapp"),
        ("--find-backoff --pa rapp", "--min-aclr"),
        ("--pa rapp:p=0", "nearest valid value is 0.5"),
        ("--oversample 64", "nearest valid value is 16"),
        ("--am-table t.csv", "--reference"),
        ("--cell-id 0:503 --mcs 0:28", "at most 1000"),
        ("--rb 25,7", "--rb 7"),
    ] {
        scratch
            .run(&format!("papr {flags}"))
            .expect(2)
            .says(&[words]);
    }
    let silent = scratch
        .run("papr x.cf32 --json")
        .expect(0)
        .says(&["silent"]);
    assert!(silent.json()["antennas"][0]["peak_db"].is_null());
}

#[test]
fn nans_do_not_give_a_tone_a_peak() {
    let scratch = Scratch::new();
    let mut signal: Vec<_> = (0..50_000).map(|n| 0.5 * tone(0.23, n)).collect();
    for n in [0, 1919, 7000, 7001, 7003, 31_234] {
        signal[n].im = f64::NAN;
    }
    scratch.write("t.cf32", cf32(signal));
    let run = scratch.run("papr t.cf32 --json").expect(0);
    let antenna = &run.says(&["6 samples with NaN"]).json()["antennas"][0];
    near(&antenna["peak_db"], 0.0, 0.02);
    assert_eq!(antenna["samples"], 49_994);
}

#[test]
fn a_search_reports_its_limits_and_the_clipping_in_force() {
    let command =
        "papr --bandwidth 1.4 --subframes 5 --taper 8 --pa rapp --find-backoff --min-aclr 30";
    let report = Scratch::new().report(command);
    assert_eq!(report["checks"][0]["pass"], true);
    near(&report["checks"][0]["value"], 30.0, 0.2);
    assert_eq!(report["link"]["cf"], "paper");
    assert_eq!(report["link"]["cf_limit_db"], 4.0);
}

#[test]
fn an_amplifier_table_in_dbm_gets_one_warning() {
    let scratch = Scratch::new();
    scratch.write("pa.csv", "Pin (dBm);Pout (dBm)\n-20;10\n0;28\n");
    let run = scratch.run("papr --subframes 1 --pa table:pa.csv --backoff 10,12");
    assert_eq!(run.expect(0).stderr.matches("read as dBFS").count(), 1);
}

#[test]
fn a_signal_with_a_loud_stretch_is_judged_whole() {
    let scratch = Scratch::new();
    for waveform in ["sc-fdma", "ofdm"] {
        let tx = "tx --scheme siso --bandwidth 1.4 --backoff 35 --subframes 50 --force";
        scratch
            .run(&format!("{tx} --waveform {waveform} --device file:x.cf32"))
            .expect(0);
        let mut signal = samples(&scratch.read("x.cf32"));
        signal[40_000..][..3840].iter_mut().for_each(|x| *x *= 7.94);
        scratch.write("step.cf32", bytemuck::cast_slice(&signal));
        let command = "papr step.cf32 --max-papr 9@1e-3";
        let failed = scratch.run(&format!("{command} --json")).expect(1);
        assert_eq!(failed.json()["antennas"][0]["active_fraction"], 1.0);
        scratch.run(&format!("{command} --gate -26")).expect(0);
    }
}

#[test]
fn one_glitch_does_not_set_the_gate() {
    let Some(path) = shared("cases/spike.cf32") else {
        return;
    };
    let scratch = Scratch::new();
    scratch.import(&path);
    let antenna = &scratch.report("papr spike.cf32")["antennas"][0];
    near(&antenna["mean_dbfs"], -37.58, 0.005);
    assert_eq!(antenna["samples"], 7680);
}
