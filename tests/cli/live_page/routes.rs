//! The routes and their limits, without a browser.

use std::io::Read;

use super::served::Served;
use crate::common::{Scratch, number, wait_until};

#[test]
fn only_well_formed_changes_from_our_own_origin_are_taken() {
    let scratch = Scratch::new();
    let served = Served::start(
        &scratch,
        "tx --bandwidth 1.4 --device file:/dev/null --fast",
    );
    wait_until("the transmitter", || served.figures()["tx"].is_object());
    let (ours, change) = (
        "Host: localhost:1\r\nOrigin: http://localhost:1",
        r#"{"limit_db": 3}"#,
    );
    for (route, headers, body, status) in [
        (
            "POST /crest",
            "Host: localhost\r\nOrigin: http://site.example",
            change,
            403,
        ),
        (
            "POST /crest",
            "Host: site.example\r\nOrigin: http://site.example",
            change,
            403,
        ),
        (
            "POST /reset",
            "Host: localhost\r\nSec-Fetch-Site: cross-site",
            "",
            403,
        ),
        ("GET /figures.json", "Host: site.example", "", 403),
        ("GET /reset", ours, "", 405),
        ("GET /Cargo.toml", ours, "", 404),
        ("POST /crest", ours, r#"{"method": "hard"}"#, 400),
        ("POST /crest", ours, r#"{"limit_db": -11}"#, 400),
        ("POST /crest", ours, r#"{"limit_db": "loud"}"#, 400),
        ("POST /crest", ours, r#"{"backoff": 3}"#, 400),
        ("POST /dpd", ours, r#"{"on": true}"#, 400),
        (
            "POST /dpd",
            "Host: localhost\r\nOrigin: http://site.example",
            r#"{"on": true}"#,
            403,
        ),
        ("POST /crest", ours, "limit=3", 400),
        ("POST /crest", ours, &" ".repeat(1025), 413),
    ] {
        let (given, reply) = served.ask(route, headers, body);
        assert!(
            given == status && reply["error"].is_string(),
            "{route} {headers}: {given} {reply}"
        );
    }
    let figures = served.figures();
    assert_eq!(
        (
            number(&figures["resets"]),
            number(&figures["crest"]["limit_db"])
        ),
        (0.0, 4.0)
    );
    let (status, figures) = served.ask("POST /crest", ours, change);
    assert_eq!((status, number(&figures["crest"]["limit_db"])), (200, 3.0));
    assert_eq!(figures["crest"]["method"], "paper");
}

#[test]
fn stalled_browsers_hold_up_neither_the_link_nor_the_next_visitor() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "loopback --bandwidth 1.4 --channel none --fast");
    wait_until("the meters", || {
        served.figures()["tx"]["antennas"][0].is_object()
    });
    let request = "GET /figures.json HTTP/1.1\r\nHost: localhost\r\n\r\n";
    // More half-sent requests than there are connections, then more replies than a socket holds.
    let _silent: Vec<_> = (0..80).map(|_| served.send(&request[..20])).collect();
    let _deaf = served.send(&request.repeat(500));
    let decoded = || served.figures()["rx"]["crc_ok"].as_u64().unwrap_or(0);
    let before = decoded();
    wait_until("more subframes", || decoded() > before + 300);
    served.run.signal("INT");
    let report = served.run.finish().expect(0).json();
    assert_eq!(report["rx"]["crc_ok"], report["tx"]["subframes"]);
}

#[test]
fn headers_end_at_64_kib() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "rx --bandwidth 1.4 --device loop:air");
    for (len, status) in [(65_536, "200"), (65_537, "431"), (70_000, "431")] {
        let head = "GET /icon.svg HTTP/1.1\r\nHost: localhost\r\nX: ";
        let request = format!("{head}{}\r\n\r\n", "x".repeat(len - head.len() - 4));
        let mut reply = [0; 12];
        served.send(&request).read_exact(&mut reply).unwrap();
        assert_eq!(&reply[9..], status.as_bytes(), "{len}");
    }
}

#[test]
fn the_meter_alone_counts_overflows_too() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "papr --transmit --bandwidth 1.4 --fast");
    let figures = served.figures_when("the monitor", |figures| figures["monitor"][0].is_object());
    assert_eq!(figures["monitor_overflows"], 0);
}

#[test]
fn a_played_signal_can_be_clipped_from_the_page() {
    let scratch = Scratch::new();
    let signal = "--bandwidth 1.4 --scheme siso --waveform ofdm --taper 4";
    scratch.report(&format!("tx {signal} --subframes 20 --device file:in.cf32"));
    let made = std::process::Command::new("mkfifo")
        .arg(scratch.path("live.cf32"))
        .status();
    assert!(made.unwrap().success());
    let mut feed = std::process::Command::new("sh")
        .args(["-c", "while cat in.cf32; do :; done >live.cf32"])
        .current_dir(scratch.path(""))
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let served = Served::start(
        &scratch,
        "tx --play live.cf32 --sample-rate 1.92M --device file:/dev/null --fast",
    );
    let peak_db = |figures: &serde_json::Value| figures["tx"]["antennas"][0]["peak_db"].as_f64();
    let figures = served.figures_when("peaks", |figures| peak_db(figures) > Some(9.0));
    assert_eq!(figures["crest"]["method"], "off");
    let ours = "Host: localhost:1\r\nOrigin: http://localhost:1";
    let (status, figures) =
        served.ask("POST /crest", ours, r#"{"method": "tuned", "limit_db": 4}"#);
    assert_eq!((status, number(&figures["crest"]["limit_db"])), (200, 4.0));
    served.figures_when("lower peaks", |figures| {
        peak_db(figures).is_some_and(|db| db < 7.5)
    });
    assert_eq!(
        served.ask("POST /crest", ours, r#"{"limit_db": -1}"#).0,
        400
    );
    assert_eq!(
        served.ask("POST /crest", ours, r#"{"method": "off"}"#).0,
        200
    );
    served.figures_when("peaks again", |figures| peak_db(figures) > Some(9.0));
    served.stop();
    feed.wait().unwrap();
}
