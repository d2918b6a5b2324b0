//! Links that work.

use super::mock::{Bench, SUBFRAME, lost};
use crate::common::{number, random_bytes};

/// At 5.8 GHz, 8 ppm is 46.4 kHz.
fn carry_a_file(radio: &str, ppm: f64, antennas: usize) {
    let bench = Bench::new(&format!("ppm={ppm},dc=0.01"));
    let file = random_bytes(60_000, 4);
    bench.write("in", &file);
    let report = bench.report(&format!("loopback {radio} --input in --output out"));
    assert!(bench.read("out") == file);
    assert_eq!(report["link"]["tx_antennas"], antennas);
    assert_eq!(report["link"]["rx_antennas"], antennas);
    assert!((number(&report["rx"]["cfo_hz"]) - 5800.0 * ppm).abs() < 200.0);
}

#[test]
fn a_file_crosses_the_b210() {
    carry_a_file("--radio b210", 8.0, 2);
}

#[test]
fn a_file_crosses_the_bladerf() {
    carry_a_file("--radio bladerf2", -8.0, 2);
}

#[test]
fn a_file_crosses_the_n310() {
    carry_a_file("--radio n310 --scheme sc-fstd-comb", 8.0, 4);
}

#[test]
fn a_file_crosses_two_joined_b210s() {
    carry_a_file("--radio b210-pair --scheme sfbc-fstd", -8.0, 4);
}

#[test]
fn a_file_crosses_an_unknown_radio_with_no_time_and_no_status() {
    carry_a_file(
        "--device soapy:driver=mock,personality=plain --scheme siso",
        3.0,
        1,
    );
}

#[test]
fn a_file_crosses_from_one_process_to_another() {
    let bench = Bench::new("");
    let file = random_bytes(20_000, 5);
    bench.write("in", &file);
    bench.report("tx --device soapy:driver=mock,tx_file=air.cf32 --input in");
    bench.report(
        "rx --device soapy:driver=mock,personality=bladerf,feed=air.cf32,ppm=5 --output out",
    );
    assert!(bench.read("out") == file);
}

#[test]
fn three_channels_in_all_get_a_silent_or_discarded_fourth() {
    for radio in ["b210", "bladerf2"] {
        let bench = Bench::new("tx_file=sent");
        let command = format!("loopback --radio {radio} --subframes 30");
        assert_eq!(lost(&bench.report(&format!("{command} --scheme siso"))), 0);
        assert_eq!(bench.events("stream"), ["rx 2", "tx 2"]);
        assert!(bench.samples("sent", 2)[1].iter().all(|x| x.norm() == 0.0));

        let report = bench.report(&format!("{command} --rx-antennas 1"));
        assert_eq!(report["link"]["rx_antennas"], 1);
        assert_eq!(lost(&report), 0);
    }
}

#[test]
fn the_radio_gets_exactly_the_samples_of_a_recording() {
    let bench = Bench::new("tx_file=sent");
    bench
        .run("tx --bandwidth 1.4 --subframes 12 --device file:x.sigmf-meta")
        .expect(0);
    let recorded = bench.read("x.sigmf-data");
    for source in ["--subframes 12 --taper 0", "--play x.sigmf-meta"] {
        bench.report(&format!("tx --radio b210 {source}"));
        let sent = bench.read("sent");
        assert!(sent.starts_with(&recorded));
        assert_eq!(sent.len() - recorded.len(), 2 * 8 * SUBFRAME);
    }
}

#[test]
fn multiples_of_the_lte_rate_work_and_the_b210s_clock_follows() {
    let bench = Bench::new("");
    for rate in ["3.84M", "5.76M"] {
        let report = bench.report(&format!(
            "loopback --radio b210 --subframes 20 --sample-rate {rate}"
        ));
        assert_eq!(lost(&report), 0);
    }
    assert_eq!(bench.events("open"), ["B210B 30.72", "B210B 28.8"]);
}

#[test]
fn a_cut_cable_shows_though_diversity_hides_it() {
    let report = Bench::new("cut=2").report("loopback --radio b210 --subframes 30");
    assert_eq!(lost(&report), 0);
    for input in report["rx"]["path_gain_db"].as_array().unwrap() {
        assert!(number(&input[0]) - number(&input[1]) > 25.0, "{input}");
    }
    assert!(
        report["rx"]["advice"]
            .to_string()
            .contains("transmit antenna 2")
    );
}

#[test]
fn too_much_gain_shows_as_clipping() {
    let run = Bench::new("").link("loopback --radio b210 --subframes 30 --rx-gain 30,70");
    let rx = &run.json()["rx"];
    assert_eq!(rx["clipped_samples"][0], 0);
    assert!(number(&rx["clipped_samples"][1]) > 1000.0);
    assert!(rx["advice"].to_string().contains("--rx-gain"));
}

#[test]
fn papr_measures_what_comes_back_through_a_coupler() {
    for radio in ["b210", "bladerf2"] {
        let command = format!("papr --transmit --radio {radio} --scheme siso --subframes 100");
        let report = Bench::new("noise_dbfs=-70").report(&command);
        let (sent, heard) = (&report["antennas"][0], &report["monitor"]["antennas"][0]);
        let papr = |antenna: &serde_json::Value| number(&antenna["sample_ccdf_db"]["1e-3"]);
        assert!((papr(sent) - papr(heard)).abs() < 0.1, "{sent} {heard}");
        assert!(number(&heard["evm_percent"]) < 1.0, "{heard}");
    }
}

#[test]
fn papr_names_an_output_that_no_monitor_hears() {
    let run = Bench::new("cut=1").link("papr --transmit --radio b210 --subframes 20");
    run.expect(0)
        .says(&["monitor 1 carries antenna 2", "antenna 1 is on no monitor"]);
}

#[test]
fn a_profile_keeps_its_driver_when_a_serial_number_is_given() {
    let bench = Bench::new("");
    bench.report("tx --radio b210 --device soapy:serial=B210B --subframes 2");
    assert_eq!(bench.events("open"), ["B210B 30.72"]);
}

#[test]
fn an_empty_band_is_recorded_and_reported() {
    let bench = Bench::new("");
    let run = bench
        .link("rx --radio b210 --duration 0.05 --record x.sigmf-meta")
        .expect(1);
    assert_eq!(
        run.says(&["nothing was decoded"]).json()["rx"]["state"],
        "no-signal"
    );
    assert_eq!(bench.samples("x.sigmf-data", 2)[0].len(), 50 * SUBFRAME);
    assert_eq!(
        bench.read_json("x.sigmf-meta")["captures"][0]["core:frequency"],
        5.8e9
    );
}

#[test]
fn reports_do_not_depend_on_the_threads() {
    let report = |threads| {
        let command = format!("loopback --radio b210 --subframes 60 --threads {threads}");
        Bench::new("ppm=4,noise_dbfs=-40").report(&command)["rx"].clone()
    };
    assert_eq!(report(1), report(3));
}

#[test]
fn one_radio_is_relayed_to_another() {
    let bench = Bench::new("");
    bench.put_on_air("--scheme siso --subframes 20");
    let from = "soapy:driver=mock,personality=rtlsdr,serial=A,feed=air.cf32,feed_channels=1";
    let to = "--radio b210 --device soapy:driver=mock,serial=B,tx_file=sent.cf32";
    let command = format!("tx --play {from} --sample-rate 1.92M --subframes 25");
    bench.report(&format!("{command} --device file:heard.cf32"));
    bench.report(&format!("{command} {to}"));
    for file in ["heard.cf32", "sent.cf32"] {
        let rx = bench
            .run(&format!("rx {file} --bandwidth 1.4 --json"))
            .json();
        assert_eq!(rx["rx"]["crc_ok"], 20, "{file}");
    }
}

#[test]
fn the_default_signal_meets_the_emission_mask_at_the_channels_edge() {
    let bench = Bench::new("");
    let send = "tx --radio b210 --frequency 5.8G --fast --scheme siso --subframes 10 --mask lte-ue";
    for signal in [
        "1.4 --rb 1",
        "1.4 --mcs 28",
        "3 --rb 1",
        "3 --rb 2",
        "5 --rb 1",
        "5 --rb 2",
    ] {
        let command = format!("{send} --rb-start 0 --bandwidth {signal}");
        bench.run(&command).expect(0);
    }
    let untapered = format!("{send} --rb-start 0 --bandwidth 3 --rb 1 --taper 0");
    bench.run(&untapered).expect(1).says(&["spectrum-mask"]);
}
