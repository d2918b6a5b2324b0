//! Each fault of a link gets the advice that names its cause, and none that names another.

use crate::common::{Scratch, random_bytes};

const SISO: &str = "--bandwidth 1.4 --scheme siso";

#[test]
fn each_fault_is_put_down_to_its_cause() {
    const NOISE: &str = "raise the SNR";
    const AMPLIFIER: &str = "the amplifier distorts";
    const CLIPPING: &str = "raise --cf-limit";
    let scratch = Scratch::new();
    for (fault, causes) in [
        ("", &[][..]),
        ("--harq 4 --cf tuned --pa rapp:p=3,sat=-3", &[]),
        ("--snr 0", &[NOISE]),
        ("--harq 2 --snr 0", &[NOISE]),
        ("--harq 2 --snr 0 --mcs 28", &[NOISE]),
        ("--mcs 25 --cf tuned --snr 5", &[NOISE]),
        ("--mcs 28 --pa memory:sat=-14", &[AMPLIFIER]),
        (
            "--mcs 28 --pa rapp:p=3,sat=-13 --channel none --cf tuned",
            &[AMPLIFIER],
        ),
        ("--mcs 28 --pa memory:sat=-14 --snr 5", &[AMPLIFIER, NOISE]),
        ("--mcs 25 --cf tuned --cf-limit 0", &[CLIPPING]),
        (
            "--mcs 28 --cf tuned --cf-limit 0 --harq 1 --pa rapp:p=3,sat=0",
            &[CLIPPING],
        ),
        (
            "--mcs 28 --channel awgn --impair phase-noise=10",
            &["phase noise"],
        ),
    ] {
        let run = scratch.run(&format!(
            "loopback --fast {SISO} --subframes 150 --json {fault}"
        ));
        let advice = run.json()["rx"]["advice"].take();
        let lines = advice.as_array().unwrap();
        let names =
            |(line, cause): (&serde_json::Value, &&str)| line.as_str().unwrap().contains(*cause);
        assert!(
            lines.len() == causes.len() && lines.iter().zip(causes).all(names),
            "{fault}: {advice}"
        );
    }
}

#[test]
fn the_silence_of_an_underrun_is_named() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {SISO} --subframes 200 --device file:a.cf32"));
    let mut samples = scratch.read("a.cf32");
    for subframe in [150, 50] {
        let at = subframe * 1920 * 8;
        samples.splice(at..at, vec![0; 10 * 1920 * 8]);
    }
    scratch.write("b.cf32", samples);
    let advice = |file| scratch.report(&format!("rx {SISO} {file}"))["rx"]["advice"].to_string();
    assert_eq!(advice("a.cf32"), "[]");
    assert!(
        advice("b.cf32").contains("silent for 20 subframes in 2 gaps"),
        "{}",
        advice("b.cf32")
    );
}

#[test]
fn a_transmitter_says_that_nobody_answers() {
    let scratch = Scratch::new();
    scratch.write("file", random_bytes(1000, 1));
    let deaf = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = deaf.local_addr().unwrap().port();
    let tx = format!(
        "tx {SISO} --device loop:link --feedback {port} --harq 4 --input file --idle-timeout 0.2"
    );
    let run = scratch.run(&tx).expect(1).says(&["no receiver answered"]);
    assert!(!run.stderr.contains("delivered"), "{}", run.stderr);
}

#[cfg(target_os = "linux")]
#[test]
fn an_input_that_cannot_be_read_is_refused_before_any_wait() {
    let scratch = Scratch::new();
    let _socket = std::os::unix::net::UnixListener::bind(scratch.path("socket")).unwrap();
    // The first cannot be opened, and the second opens but has nothing at its start.
    for input in ["socket", "/proc/self/mem"] {
        let tx = scratch.run(&format!(
            "tx --fast {SISO} --device loop:link --input {input}"
        ));
        tx.expect(2).says(&["cannot read it"]);
    }
}
