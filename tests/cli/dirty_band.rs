//! A receiver on a dirty band: what it withstands, what it measures, and the causes that it names.

use std::f64::consts::TAU;

use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};

const CASE: &str =
    "--sample-rate 1.92M --bandwidth 1.4 --rb 3 --rb-start 0 --cell-id 1 --framing raw";

/// The `rx` of the report, and its advice as one text.
fn receive(scratch: &Scratch, flags: &str, status: i32) -> (Value, String) {
    let run = scratch.run(&format!("rx {flags} --json"));
    let rx = run.expect(status).json()["rx"].take();
    let advice = rx["advice"].to_string();
    (rx, advice)
}

/// A folder with one of the shared links in it, and the blocks that were sent.
fn case(name: &str) -> Option<(Scratch, Vec<u8>)> {
    let scratch = Scratch::new();
    scratch.import(&shared(&format!("cases/{name}.sc16"))?);
    Some((
        scratch,
        std::fs::read(shared(&format!("cases/{name}.payload"))?).unwrap(),
    ))
}

#[test]
fn a_signal_off_centre_gives_its_offset_and_no_lock() {
    let Some((scratch, sent)) = case("off_centre") else {
        return;
    };
    let flags = format!("{CASE} --mcs 5 --device file:off_centre.sc16");
    let (rx, advice) = receive(&scratch, &flags, 1);
    assert!(
        rx["state"] == "signal-no-dmrs" && rx["acquisitions"] == 0,
        "{rx}"
    );
    assert!(advice.contains("--offset 300k"), "{advice}");
    let (rx, advice) = receive(
        &scratch,
        &format!("{flags} --offset 300k --output blocks"),
        0,
    );
    assert!(rx["crc_ok"] == 10 && advice == "[]", "{rx}");
    assert_eq!(scratch.read("blocks"), sent);
    scratch
        .run(&format!("rx {flags} --offset 1M"))
        .expect(2)
        .says(&["--offset", "-960000 to 960000"]);
}

#[test]
fn tdd_names_bursts() {
    let Some((scratch, sent)) = case("tdd_with_downlink") else {
        return;
    };
    let flags = format!("{CASE} --mcs 5 --device file:tdd_with_downlink.sc16");
    let (rx, advice) = receive(&scratch, &flags, 0);
    assert!(rx["crc_ok"] == 4 && advice.contains("--bursts"), "{rx}");
    let (rx, advice) = receive(&scratch, &format!("{flags} --bursts --output blocks"), 0);
    assert!(rx["bler"] == 0.0 && advice == "[]", "{rx}");
    assert_eq!(scratch.read("blocks"), sent);
}

#[test]
fn control_bits_and_hopping_are_named_and_the_snr_is_not() {
    for (name, mcs, cause) in [
        ("uci_cqi", 5, "carry control bits"),
        ("hop_mcs10", 10, "frequency hopping"),
    ] {
        let Some((scratch, _)) = case(name) else {
            return;
        };
        let (rx, advice) = receive(
            &scratch,
            &format!("{CASE} --mcs {mcs} --device file:{name}.sc16"),
            1,
        );
        assert!(
            rx["crc_ok"] == 0 && rx["advice"].as_array().unwrap().len() == 1,
            "{rx}"
        );
        assert!(
            advice.contains(cause) && !advice.contains("SNR"),
            "{advice}"
        );
    }
}

#[test]
fn a_terminals_three_bursts_are_not_ok_until_they_are_expected() {
    let Some(file) = shared("recordings/otp4lte_harq_rv023.sc16") else {
        return;
    };
    let scratch = Scratch::new();
    scratch.import(&file);
    let flags = "--device file:otp4lte_harq_rv023.sc16 --sample-rate 30.72M --bandwidth 20 --rb 8 --rb-start 25 \
                 --mcs 0 --cell-id 11 --rnti 64 --group-hopping --srs";
    let (rx, advice) = receive(&scratch, flags, 0);
    assert!(
        rx["state"] == "intermittent" && advice.contains("--bursts"),
        "{rx}"
    );
    let (rx, advice) = receive(&scratch, &format!("{flags} --bursts"), 0);
    assert!(rx["state"] == "ok" && advice == "[]", "{rx}");
    let (rx, advice) = receive(&scratch, &format!("{flags} --bursts --rv 0"), 0);
    assert!(advice.contains("--rv auto"), "{rx}");
}

#[test]
fn the_advice_follows_from_what_was_measured() {
    let scratch = Scratch::new();
    let link = "--scheme siso --bandwidth 5 --rb 6";
    for (name, snr) in [("clean", 40), ("weak", 2)] {
        scratch.report(&format!(
            "tx {link} --rb-start 4 --channel awgn --snr {snr} --rx-antennas 1 --subframes 20 --device file:{name}.cf32"
        ));
    }
    for (flags, named, not_named) in [
        ("weak.cf32 --rb-start 4", "raise the SNR", "--rnti"),
        ("clean.cf32 --rb-start 4 --rnti 1", "--rnti", "SNR"),
        ("clean.cf32 --rb-start 4 --mcs 5", "not QPSK", "SNR"),
        ("clean.cf32 --rb-start 2", "--rb-start 4", "DMRS was found"),
        (
            "clean.cf32 --rb-start 4 --sample-rate 15.36M",
            "7.68M for 15.36M",
            "SNR",
        ),
    ] {
        let (_, advice) = receive(&scratch, &format!("{link} --device file:{flags}"), 1);
        assert!(
            advice.contains(named) && !advice.contains(not_named),
            "{flags}: {advice}"
        );
    }
}

#[test]
fn an_offset_beyond_the_cells_own_rate_survives_resampling() {
    let scratch = Scratch::new();
    scratch.report("tx --scheme siso --bandwidth 1.4 --sample-rate 15.36M --subframes 10 --device file:lte.cf32");
    // Every fifth sample is at 3.072 MS/s, which LTE does not use.
    let shift = |(n, x): (usize, Complex32)| {
        x * Complex32::cis((TAU * (-900e3 * n as f64 / 15.36e6).fract()) as f32)
    };
    let other: Vec<_> = samples(&scratch.read("lte.cf32"))
        .into_iter()
        .enumerate()
        .step_by(5)
        .map(shift)
        .collect();
    scratch.write("other.cf32", bytemuck::cast_slice(&other));
    let flags = "--bandwidth 1.4 --device file:other.cf32 --sample-rate 3.072M --offset -900k";
    assert_eq!(receive(&scratch, flags, 0).0["crc_ok"], 10);
}

#[test]
fn emulated_faults_are_withstood_measured_and_named() {
    let scratch = Scratch::new();
    let link = "--scheme siso --rx-antennas 1 --channel awgn --mcs 20";
    let faults = "--impair image=-25,leakage=-15,tone=-5@611k,tone=10@3.1M";
    let rx = &scratch.report(&format!(
        "loopback --fast {link} --subframes 100 --cfo 2k --ppm 5 {faults}"
    ))["rx"];
    assert!(rx["crc_ok"] == 100 && number(&rx["snr_db"]) > 24.0, "{rx}");
    let found = &rx["impairments"];
    for (figure, wanted) in [
        (&found["image_db"], -25.0),
        (&found["carrier_leakage_dbc"], -15.0),
        (&found["clock_ppm"], 5.0),
        (&found["tones"][0]["dbc"], 10.0),
        (&found["tones"][1]["hz"], 611e3),
    ] {
        assert!((number(figure) - wanted).abs() < 1.0, "{wanted} in {found}");
    }
    assert!(found["phase_noise_deg"].is_null(), "{found}");
    let advice = rx["advice"].to_string();
    assert!(
        ["tone", "image", "leakage"]
            .iter()
            .all(|fault| advice.contains(fault)),
        "{advice}"
    );

    let simulated = scratch.report(&format!("sim {link} --subframes 20 --snr 12 {faults}"));
    assert_eq!(simulated["points"][0]["bler"], 0.0, "{simulated}");
}
