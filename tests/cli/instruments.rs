//! NumPy's, MATLAB's and instruments' files.

use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};
use crate::recordings::peer;

const LINK: &str = "--bandwidth 1.4 --rb 3 --rb-start 0 --mcs 5 --cell-id 1";

/// A folder with these files of the reference cases.
fn with_cases(names: &[&str]) -> Option<Scratch> {
    let scratch = Scratch::new();
    for name in names {
        scratch.import(&shared(&format!("cases/{name}"))?);
    }
    Some(scratch)
}

#[track_caller]
fn assert_near(figure: &Value, wanted: f64, name: &str) {
    assert!((number(figure) - wanted).abs() < 0.011, "{name}: {figure}");
}

#[test]
fn each_tools_file_gives_its_levels_and_its_rate() {
    let gqrx = "gqrx_20250101_120000_1747500000_1920000_fc.raw";
    for (name, mean_dbfs, has_rate) in [
        ("truth.cf32", -13.98, false),
        ("numpy64.npy", -13.98, false),
        ("one_line.txt", -13.98, false),
        ("matlab.mat", -13.98, true),
        ("rs.iq.tar", -13.98, true),
        ("rs.wv", -13.98, true),
        (gqrx, -13.98, true),
        // In volts: its 32768 counts are 0.32768 V.
        ("tek.siq", -23.67, true),
        ("sdrangel.sdriq", -43.53, true),
    ] {
        let Some(scratch) = with_cases(&[name]) else {
            return;
        };
        let report = scratch.report(&format!("papr {name} --oversample 1"));
        assert_near(&report["antennas"][0]["mean_dbfs"], mean_dbfs, name);
        // SDRangel's samples are so weak that cutting them to counts moves the peak.
        let peak_db = if name == "sdrangel.sdriq" {
            6.035
        } else {
            6.05
        };
        assert_near(&report["antennas"][0]["peak_db"], peak_db, name);
        let rate = report["source"]["sample_rate"].as_f64();
        assert_eq!(rate, has_rate.then_some(1.92e6), "{name}");
    }
}

#[test]
fn a_table_gives_its_rate_an_amplifier_or_both_its_signals() {
    let names = [
        "vsa_4x.csv",
        "in_out.csv",
        "pa_gain.csv",
        "pluto12.sc16",
        "truth.cf32",
    ];
    let Some(scratch) = with_cases(&names) else {
        return;
    };
    let run = scratch
        .run(&format!("rx vsa_4x.csv {LINK} --json"))
        .expect(0);
    assert_eq!(run.says(&["7.68 MS/s", "XDelta"]).json()["rx"]["crc_ok"], 1);

    // Its output is twice its input, less some compression.
    let report = scratch.report("papr in_out.csv --reference in_out.csv");
    assert_eq!(report["antennas"].as_array().unwrap().len(), 1);
    let gain_db = number(&report["antennas"][0]["gain_db"]);
    assert!((5.0..6.02).contains(&gain_db), "{gain_db}");

    scratch.write("outputs.csv", "in,out\n-40,-20\n-20,0\n-10,9.5\n0,15\n");
    let through = |table| scratch.report(&format!("papr truth.cf32 --pa table:{table}"));
    assert_eq!(
        through("pa_gain.csv")["antennas"],
        through("outputs.csv")["antennas"]
    );

    let run = scratch.run("papr pluto12.sc16").expect(0);
    run.says(&["158 samples sit at -2048 or +2047", "--full-scale 2048"]);
}

#[test]
fn we_read_every_shape_that_pythons_packages_save() {
    let scratch = Scratch::new();
    let Some(names) = peer(
        &scratch,
        "scipy, hdf5storage, nptdms",
        "arrays_peer.py",
        &["write"],
    ) else {
        return;
    };
    assert_eq!(names.split_whitespace().count(), 28);
    let mean_of_peak = 10.0 * (0.01 + 0.99 / 4.0f64).log10();
    for name in names.split_whitespace() {
        let report = scratch.report(&format!("papr {name} --oversample 1 --gate off"));
        for (channel, peak) in [0.8f64, 0.2].into_iter().enumerate() {
            let antenna = &report["antennas"][channel];
            assert_near(
                &antenna["mean_dbfs"],
                20.0 * peak.log10() + mean_of_peak,
                name,
            );
            assert_near(&antenna["peak_db"], -mean_of_peak, name);
        }
        let rate = report["source"]["sample_rate"].as_f64();
        assert_eq!(rate, (!name.ends_with("npy")).then_some(1.92e6), "{name}");
    }
}

#[test]
fn numpy_loads_our_npy_files_and_rx_decodes_them_and_wv() {
    let scratch = Scratch::new();
    for (scheme, name) in [("stbc", "x.cf32"), ("stbc", "x.npy"), ("siso", "x.wv")] {
        scratch.report(&format!(
            "tx {LINK} --scheme {scheme} --subframes 3 --device file:{name}"
        ));
    }
    for (scheme, name) in [("stbc", "x.npy"), ("siso", "x.wv")] {
        let report = scratch.report(&format!("rx {name} {LINK} --scheme {scheme}"));
        assert_eq!(report["rx"]["crc_ok"], 3, "{name}");
    }
    let Some(text) = peer(
        &scratch,
        "scipy, hdf5storage, nptdms",
        "arrays_peer.py",
        &["read", "x.npy"],
    ) else {
        return;
    };
    let (shape, values) = text.split_once('\n').unwrap();
    assert_eq!(shape, "complex64 (2, 5760)");
    let values: Vec<[f32; 2]> = serde_json::from_str(values).unwrap();
    let values: Vec<_> = values.iter().map(|&[i, q]| Complex32::new(i, q)).collect();
    assert!(values == samples(&scratch.read("x.cf32")));
}

#[test]
fn the_wrong_format_ends_the_run() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {LINK} --scheme siso --subframes 3 --device file:x.sc16"
    ));
    for command in ["papr", "rx"] {
        let run = scratch.run(&format!("{command} x.sc16 --format cf32_le"));
        run.expect(2).says(&["absurd values", "--format"]);
    }
}
