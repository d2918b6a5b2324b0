//! `--web`: the page in a real browser, and its routes.

mod browser;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use crate::common::{Running, Scratch, number, wait_until};
use browser::Browser;

/// A run that goes on until it is stopped, and the address of its page.
struct Served {
    run: Running,
    address: String,
}

impl Served {
    fn start(scratch: &Scratch, arguments: &str) -> Self {
        let endless = "--fast --duration 100000 --seed 1 --quiet --json --web 0";
        let mut run = scratch.start(&format!("{arguments} {endless}"));
        let mut lines = BufReader::new(run.child.stderr.as_mut().unwrap()).lines();
        let url = lines.find_map(|line| Some(line.ok()?.split_once("http://")?.1.to_owned()));
        let address = url.expect("the address is printed").replace('/', "");
        Self { run, address }
    }

    fn send(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    /// The status and the JSON of the reply to `route`, such as "GET /".
    fn ask(&self, route: &str, headers: &str, body: &str) -> (u16, Value) {
        let length = body.len();
        let request = format!(
            "{route} HTTP/1.1\r\n{headers}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
        );
        let mut reply = String::new();
        self.send(&request).read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        (
            head[9..12].parse().unwrap(),
            serde_json::from_str(body).unwrap(),
        )
    }

    fn figures(&self) -> Value {
        self.ask("GET /figures.json", "Host: localhost", "").1
    }
}

#[test]
fn curves_move_and_a_lower_limit_lowers_the_papr() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "loopback --bandwidth 1.4 --cf-limit 6");
    let url = format!("http://{}/", served.address);
    let Some(mut page) = Browser::open(&url, &scratch) else {
        return;
    };
    for trace in [
        "#ccdf .trace-0",
        "#ccdf .trace-1.unclipped",
        "#spectrum .trace-1",
        "#peaks .trace-1",
        "#constellation .dots",
    ] {
        let shape = format!("$('{trace}').getAttribute('d')");
        page.wait_for(&format!("$('{trace}').getBBox().width > 20"));
        let before = page.evaluate(&shape);
        page.wait_for(&format!("{shape} !== {before}"));
    }
    page.wait_for("$('#state').textContent === 'Locked' && $('#limit').value === '6'");
    let text = page.evaluate("document.body.textContent").to_string();
    for words in [
        "Level over mean power (dB)",
        "dBFS/Hz",
        "MHz",
        "Gaussian",
        "From TX 2",
        "BLER",
        "Underruns",
    ] {
        assert!(text.contains(words), "{words}");
    }

    // The second antenna has 6.9 dB at this limit, 5.3 dB at a limit of 2, and 7.9 dB unclipped.
    let papr = "parseFloat($('#readouts .trace-1').textContent)";
    page.wait_for(&format!("{papr} > 6.5 && {papr} < 7.3"));
    page.choose("#limit", "2");
    page.wait_for(&format!("{papr} < 5.8"));
    page.choose("#limit", "99");
    page.wait_for("$('#notice').textContent.includes('0 to 20') && $('#limit').value === '2'");
    page.choose("#method", "off");
    page.wait_for(&format!(
        "{papr} > 7.5 && $('#limit').disabled && !$('#ccdf .unclipped')"
    ));
    page.evaluate("$('#reset').click()");
    wait_until("the reset", || served.figures()["resets"] == 3);

    served.run.signal("INT");
    served.run.finish().expect(0);
    page.wait_for("$('#state').textContent.includes('ended')");
    for event in &page.events {
        assert_ne!(event["method"], "Runtime.exceptionThrown", "{event}");
        let requested = event["params"]["request"]["url"].as_str();
        assert!(
            requested.is_none_or(|asked| asked.starts_with(&url)),
            "{event}"
        );
    }
}

#[test]
fn only_well_formed_changes_from_our_own_origin_are_taken() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "tx --bandwidth 1.4 --device file:/dev/null");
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
        ("POST /crest", ours, r#"{"limit_db": -1}"#, 400),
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
    let served = Served::start(&scratch, "loopback --bandwidth 1.4 --channel none");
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
fn the_meter_alone_counts_overflows_too() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "papr --transmit --bandwidth 1.4");
    wait_until("the monitor", || served.figures()["monitor"][0].is_object());
    assert_eq!(served.figures()["monitor_overflows"], 0);
    let url = format!("http://{}/", served.address);
    if let Some(mut page) = Browser::open(&url, &scratch) {
        page.wait_for("$('#readouts').textContent.includes('Overflows0')");
    }
}
