//! NR through the commands: another implementation's vectors, our recordings, and the flags.

use std::fs;

use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};

#[test]
fn tx_reproduces_the_vectors_and_rx_decodes_them_at_their_own_frequency() {
    let Some(folder) = shared("nr/vectors") else {
        return;
    };
    let index: Vec<Value> =
        serde_json::from_slice(&fs::read(folder.join("index.json")).unwrap()).unwrap();
    for entry in index {
        let scratch = Scratch::new();
        for suffix in ["payload", "sigmf-meta", "sigmf-data"] {
            let file = folder.join(format!("{}.{suffix}", entry["name"].as_str().unwrap()));
            scratch.write(&format!("theirs.{suffix}"), fs::read(file).unwrap());
        }
        let flags = |keys: &str| -> String {
            let flag = |key: &str| match &entry[key.replace('-', "_")] {
                Value::Bool(false) => String::new(),
                Value::Bool(true) => format!(" --{key}"),
                value => format!(" --{key} {}", value.to_string().trim_matches('"')),
            };
            keys.split(' ').map(flag).collect()
        };
        let link = flags(
            "bandwidth scs rb rb-start mcs mcs-table cell-id rnti rv dmrs-symbols group-hopping sequence-hopping",
        );
        let sending = flags("first-subframe frequency");
        scratch.report(&format!(
            "tx --standard nr --scheme siso{link}{sending} --framing raw --input theirs.payload --device file:ours.sigmf-meta"
        ));
        let [ours, theirs] =
            ["ours", "theirs"].map(|name| samples(&scratch.read(&format!("{name}.sigmf-data"))));
        assert_eq!(ours.len(), theirs.len());
        let powers =
            |part: &dyn Fn(usize) -> f32| (0..ours.len()).map(|n| f64::from(part(n))).sum::<f64>();
        let power = powers(&|n| theirs[n].norm_sqr());
        let gain = (power / powers(&|n| ours[n].norm_sqr())).sqrt() as f32;
        let error = powers(&|n| (ours[n] * gain - theirs[n]).norm_sqr());
        assert!(error < 1e-10 * power, "{}", entry["name"]);
        if entry["rv"] == 0 {
            scratch.report(&format!(
                "rx theirs.sigmf-meta --standard nr{link} --framing raw --output heard"
            ));
            assert!(
                scratch.read("heard") == scratch.read("theirs.payload"),
                "{}",
                entry["name"]
            );
        }
    }
}

#[test]
fn a_recording_keeps_the_link_and_counts_half_millisecond_slots() {
    let scratch = Scratch::new();
    let link = "--standard nr --scs 30 --mcs-table pi2bpsk --mcs 1 --dmrs-symbols 3 --shaping 0.28 --extension 0.1 --scheme cdd:off,stbc:tuned";
    scratch.report(&format!(
        "tx {link} --frequency 3500.015M --duration 20ms --device file:x.sigmf-meta"
    ));
    let report = scratch.report("rx x.sigmf-meta");
    assert_eq!(
        (&report["rx"]["crc_ok"], &report["settings"]["code"]),
        (&40.into(), &"ldpc".into())
    );
    assert_eq!(report["schemes"][1]["scheme"], "stbc:tuned");
    let mbps = number(&report["link"]["tbs"]) / 500.0;
    assert!((number(&report["rx"]["throughput_mbps"]) - mbps).abs() < 1e-3);
    assert!(
        scratch
            .run("rx x.sigmf-meta")
            .text()
            .contains("40 of 40 slots")
    );
}

#[test]
fn the_other_standards_settings_are_refused() {
    let scratch = Scratch::new();
    for (flags, words) in [
        ("--scs 30", "needs --standard nr"),
        ("--modulation 256qam --code-rate 1/2", "value is 64qam"),
        ("--first-subframe 10", "value is 9"),
        ("--standard nr --code turbo", "value is ldpc"),
        ("--standard nr --log-map", "needs --standard lte"),
        ("--standard nr --bandwidth 1.4", "value is 5"),
    ] {
        scratch
            .run(&format!("sim --subframes 1 {flags}"))
            .expect(2)
            .says(&[words]);
    }
    scratch.write("all.toml", scratch.run("config").stdout);
    scratch.report("sim --config all.toml --standard lte,nr --subframes 1 --snr 20");
}

#[test]
fn advice_names_nrs_own_flags() {
    let scratch = Scratch::new();
    let link = "--standard nr --scs 30 --rb 6 --scheme siso";
    scratch.report(&format!(
        "tx {link} --frequency 3500.01M --subframes 40 --device file:x.cf32"
    ));
    for (flags, named) in [
        ("--frequency 3500.015M", "--frequency"),
        ("--frequency 3500.01M --dmrs-symbols 1", "--dmrs-symbols"),
        ("--frequency 3500.01M --cell-id 7", "--cell-id"),
    ] {
        let run = scratch.run(&format!("rx x.cf32 {link} {flags}"));
        let text = run.expect(1).text();
        assert!(text.contains(named), "{text}");
        for foreign in ["--srs", "--code", "--delta-ss", "--waveform"] {
            assert!(!text.contains(foreign), "{text}");
        }
    }
}

#[test]
fn texts_and_plots_count_slots() {
    let scratch = Scratch::new();
    let link = "--standard nr --scs 30 --rb 6 --subframes 20";
    for command in [
        "papr --scheme siso",
        "sim --scheme siso --snr 0,10",
        "loopback --fast --scheme siso,stbc --plot link.svg",
    ] {
        let text = scratch.run(&format!("{command} {link}")).expect(0).text();
        assert!(
            text.contains("slots") && !text.contains("ubframe"),
            "{text}"
        );
    }
    assert!(scratch.read_text("link.svg").contains("last slot"));
}

#[test]
fn a_played_recording_lasts_as_long_as_asked_at_30_khz() {
    let scratch = Scratch::new();
    scratch.report(
        "tx --standard nr --scs 30 --rb 6 --scheme siso --subframes 20 --device file:x.sigmf-meta",
    );
    for (length, slots) in [("--duration 2ms", 4), ("--subframes 20", 20)] {
        let report = scratch.report(&format!(
            "tx --play x.sigmf-meta {length} --device file:{slots}.cf32"
        ));
        assert_eq!(report["tx"]["subframes"], slots);
        let sent = samples(&scratch.read(&format!("{slots}.cf32")));
        assert_eq!(sent.len(), slots * 3840);
    }
}
