//! `--impair`, and the receiver's `--plot` and `--dump`.

use serde_json::{Value, json};

use crate::common::{Scratch, number, samples};
use crate::recordings::peer;

fn numpy(scratch: &Scratch, arguments: &[&str]) -> Option<String> {
    peer(scratch, "numpy", "dump_peer.py", arguments)
}

#[test]
fn numpy_finds_its_own_channel_in_the_dump() {
    let scratch = Scratch::new();
    let link = "--bandwidth 3 --mcs 5 --scheme sfbc";
    scratch.report(&format!("tx {link} --subframes 12 --device file:sent.cf32"));
    if numpy(&scratch, &["echo", "sent.cf32", "received.cf32"]).is_none() {
        return;
    }
    let receive = format!("rx {link} --device file:received.cf32 --channels 2 --dump rx.npz");
    assert_eq!(scratch.report(&receive)["rx"]["crc_ok"], 12);
    let found: Value =
        serde_json::from_str(&numpy(&scratch, &["check", "rx.npz"]).unwrap()).unwrap();
    assert_eq!(
        found["arrays"],
        json!({
            "version": ["int64"], "sample_rate": ["float64"], "subcarrier_hz": ["float64", 180],
            "start": ["int64", 12], "subframe": ["int64", 12], "scheme": ["int64", 12], "crc_ok": ["bool", 12],
            "snr_db": ["float64", 12], "evm_percent": ["float64", 12], "cfo_hz": ["float64", 12],
            "channel": ["complex64", 12, 2, 2, 180], "symbols": ["complex64", 12, 12, 180],
        })
    );
    assert_eq!(
        (&found["version"], &found["crc_ok"]),
        (&json!(1), &json!(12))
    );
    assert_eq!(
        found["subframes"],
        json!([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 1])
    );
    assert!(number(&found["cfo_error_hz"]).abs() < 20.0, "{found}");
    assert!(number(&found["channel_error_db"]) < -30.0, "{found}");
    assert!(number(&found["evm_percent"]) < 3.0, "{found}");

    let before = scratch.read("rx.npz");
    scratch
        .run(&receive)
        .expect(2)
        .says(&["rx.npz already exists"]);
    assert!(scratch.read("rx.npz") == before);
    assert_eq!(scratch.files(), ["received.cf32", "rx.npz", "sent.cf32"]);
}

#[test]
fn plots_have_the_receivers_panels() {
    let scratch = Scratch::new();
    let link = "--bandwidth 1.4 --fast --subframes 20";
    scratch.report(&format!("loopback {link} --plot both.svg"));
    scratch.report(&format!(
        "tx {link} --channel eva --device file:air.sigmf-meta"
    ));
    scratch.report("rx --device file:air.sigmf-meta --plot rx.svg");
    let (both, rx) = (scratch.read_text("both.svg"), scratch.read_text("rx.svg"));
    for title in [
        "Constellation",
        "EVM by subcarrier",
        "EVM by symbol",
        "TX 2 to RX 1",
        "Delay profile",
        "Received spectrum",
    ] {
        assert!(both.contains(title) && rx.contains(title), "{title}");
    }
    assert!(both.contains("CCDF of the samples") && !rx.contains("CCDF"));

    // A run that finds nothing is when the spectrum is most wanted.
    scratch
        .run("rx --device file:air.sigmf-meta --cell-id 99 --plot none.svg")
        .expect(1);
    assert!(scratch.read_text("none.svg").contains("Received spectrum"));
}

#[test]
fn every_command_that_has_a_channel_is_impaired() {
    let scratch = Scratch::new();
    let link = "--bandwidth 1.4 --scheme stbc";
    // Each antenna keeps its own channel, at −15 dBFS.
    scratch.report(&format!(
        "tx {link} --subframes 10 --impair leakage=-6 --device file:x.cf32"
    ));
    let sent = samples(&scratch.read("x.cf32"));
    let mean = sent.iter().step_by(2).sum::<num_complex::Complex32>() / (sent.len() / 2) as f32;
    assert!((20.0 * mean.norm().log10() + 21.0).abs() < 0.2, "{mean}");

    let coupled = "--subframes 10 --transmit --fast --impair tone=-6@700k";
    let papr = scratch.report(&format!("papr {link} {coupled}"));
    assert!((number(&papr["monitor"]["antennas"][0]["mean_dbfs"]) + 14.05).abs() < 0.2);

    let run = format!("loopback {link} --fast --subframes 10 --channel none --impair bits=4");
    assert!(number(&scratch.report(&run)["rx"]["snr_db"]) < 25.0);
    assert!(scratch.run(&run).text().contains("4 bits"));

    let sweep = scratch.report(&format!(
        "sim {link} --snr 30 --subframes 10 --impair none,poor,bits=2"
    ));
    let blers: Vec<_> = sweep["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|p| &p["bler"])
        .collect();
    assert_eq!(blers, [0.0, 1.0]);

    for command in ["sim", "loopback --fast"] {
        let refused = scratch.run(&format!("{command} {link} --impair tone=0@1M"));
        refused.expect(2).says(&["--sample-rate 3.84M"]);
    }
}
