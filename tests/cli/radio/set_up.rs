//! Finding, probing and setting up radios.

use serde_json::json;

use super::mock::Bench;

#[test]
fn without_a_frequency_no_radio_is_opened() {
    let bench = Bench::new("");
    bench
        .run("tx --subframes 1 --frequency 915M --device file:x.sigmf-meta")
        .expect(0);
    for command in [
        "tx",
        "loopback",
        "rx",
        "papr --transmit",
        "tx --play x.sigmf-meta",
    ] {
        let run = bench.run(&format!("{command} --radio b210"));
        run.expect(2).says(&["--frequency"]);
    }
    assert_eq!(bench.files(), ["x.sigmf-data", "x.sigmf-meta"]);
}

#[test]
fn transmit_gain_defaults_to_the_lowest() {
    for (personality, lowest) in [("b210", 0.0), ("bladerf", -23.75)] {
        let bench = Bench::new(&format!("personality={personality}"));
        bench.report("tx --device soapy:driver=mock --subframes 2");
        let expected = [0, 1].map(|channel| format!("tx {channel} {lowest} manual"));
        assert_eq!(bench.events("gain"), expected);
    }
}

#[test]
fn each_antenna_of_a_pair_gets_its_own_gain() {
    let bench = Bench::new("");
    bench.report("tx --radio b210-pair --scheme qo-sfbc --subframes 2 --tx-gain 1,2,3,4");
    assert_eq!(bench.events("open"), ["B210A 30.72", "B210B 30.72"]);
    let gains = [
        "tx 0 1 manual",
        "tx 1 2 manual",
        "tx 0 3 manual",
        "tx 1 4 manual",
    ];
    assert_eq!(bench.events("gain"), gains);
}

#[test]
fn what_a_radio_cannot_do_is_refused_before_it_streams() {
    for (arguments, words) in [
        (
            "--radio b210 --scheme qo-sfbc",
            ["4 transmit channels", "has 2"],
        ),
        (
            "--radio bladerf2 --rx-antennas 4",
            ["--rx-antennas 4", "nearest valid value is 2"],
        ),
        (
            "--radio b210 --rx-port RX9",
            ["--rx-port RX9", "TX/RX, RX2"],
        ),
        (
            "--radio b210 --tx-gain 95",
            ["--tx-gain 95", "nearest valid value is 89.75"],
        ),
        (
            "--radio bladerf2 --clock-source external",
            ["--clock-source", "internal, ref_in"],
        ),
        (
            "--radio b210-pair --time-source internal",
            ["--time-source", "external"],
        ),
        (
            "--device soapy:driver=mock --device soapy:driver=mock",
            ["same radio", "serial="],
        ),
        (
            "--device soapy:driver=uhd,serial=NONE",
            ["cannot open", "lowcrest devices"],
        ),
        ("--device soapy:driver=uhd,b200", ["b200", "key=value"]),
    ] {
        let bench = Bench::new("");
        bench
            .link(&format!("loopback {arguments}"))
            .expect(2)
            .says(&words);
        assert_eq!(bench.events("stream"), [""; 0]);
    }
    let run = Bench::new("").run("tx --radio b210 --frequency 10M");
    run.expect(2)
        .says(&["--frequency 10M", "nearest valid value is 50M"]);
}

#[test]
fn devices_lists_every_radio_and_streams_on_none() {
    let bench = Bench::new("");
    let report = bench.run("devices --json").expect(0).json();
    let row = |set: &serde_json::Value| {
        let radio = &set["radios"][0];
        json!([radio["driver"], radio["rx"]["channels"], set["can_run"]])
    };
    let rows: Vec<_> = report["devices"]
        .as_array()
        .unwrap()
        .iter()
        .map(row)
        .collect();
    let expected = json!([
        ["bladeRF", 2, true],
        ["b200", 2, true],
        ["b200", 2, true],
        ["n3xx", 4, false]
    ]);
    assert_eq!(json!(rows), expected);
    assert_eq!(bench.events("stream"), [""; 0]);
}

#[test]
fn devices_says_whether_a_radio_can_run_the_link() {
    for (arguments, status, verdict) in [
        (
            "--radio b210 --bandwidth 15",
            0,
            "Can run sfbc-cf at 23.04 MS/s",
        ),
        ("--radio b210-pair --scheme qo-sfbc", 0, "Can run qo-sfbc"),
        (
            "--radio b210 --scheme qo-sfbc",
            1,
            "needs 4 transmit channels",
        ),
        ("--radio n310 --bandwidth 15", 1, "--sample-rate 30.72M"),
        (
            "--radio bladerf2 --device-args version=0.4.1",
            1,
            "two channels need 0.4.2",
        ),
    ] {
        let text = Bench::new("")
            .run(&format!("devices {arguments}"))
            .expect(status)
            .text();
        assert!(text.contains(verdict), "{text}");
    }
}
