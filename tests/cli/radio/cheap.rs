//! The RTL-SDR, the HackRF and the PlutoSDR, with the habits that their drivers' source shows.

use serde_json::Value;

use super::mock::{Bench, SUBFRAME, lost};
use crate::common::number;

/// A run with nothing but the profile's own settings.
fn plain(bench: &Bench, arguments: &str) -> Value {
    let run = bench.run(&format!("{arguments} --frequency 915M --fast --json"));
    let report = run.expect(0).json();
    assert_eq!(bench.events("violation:"), [""; 0]);
    report
}

#[test]
fn an_rtl_sdr_loses_nothing_between_its_buffers_and_counts_a_real_overflow() {
    for (fault, overflows) in [("", 0), ("overflow_at=200000", 1)] {
        let bench = Bench::new(&format!("feed=air.cf32,{fault}"));
        // Three of its buffers.
        bench.put_on_air("--subframes 200");
        let report = plain(&bench, "rx --radio rtlsdr --duration 0.21");
        let rx = &report["rx"];
        assert_eq!([&rx["overflows"], &rx["lost_samples"]], [overflows, 0]);
        let least = 200 - 13 * overflows;
        assert!(number(&rx["crc_ok"]) >= f64::from(least), "{rx}");
    }
}

#[test]
fn an_rtl_sdr_that_clips_says_so_though_it_never_reaches_full_scale() {
    let bench = Bench::new("feed=air.cf32");
    bench.put_on_air("--subframes 20");
    let saturated = |gain| {
        let command = format!("papr --radio rtlsdr --rx-gain {gain} --duration 0.02");
        number(&plain(&bench, &command)["antennas"][0]["saturated"])
    };
    assert!(saturated(20) == 0.0 && saturated(49) > 1000.0);
}

#[test]
fn a_hackrf_sends_to_the_end_and_counts_only_real_underruns() {
    for (fault, underruns) in [("", 0), ("stall_at=200000", 1)] {
        let bench = Bench::new(&format!("tx_file=sent,{fault}"));
        let report = plain(&bench, "tx --radio hackrf --subframes 20");
        assert_eq!(report["tx"]["underruns"], underruns);
        assert_eq!(bench.events("gain"), ["tx 0 0 manual"]);
    }
}

#[test]
fn a_plutos_losses_are_unknown_not_zero() {
    let bench = Bench::new("");
    let report = plain(&bench, "loopback --radio plutosdr --subframes 40");
    assert_eq!((&report["rx"]["crc_ok"], lost(&report)), (&40.into(), 0));
    assert!(report["rx"]["overflows"].is_null() && report["tx"]["underruns"].is_null());
    plain(&bench, "tx --radio plutosdr --subframes 5");

    let bench = Bench::new(&format!("feed=air.cf32,overflow_at={}", 50 * SUBFRAME));
    bench.put_on_air("--scheme siso --subframes 100");
    let run = bench.run("papr --radio plutosdr --frequency 915M --fast --duration 0.08");
    let text = run.expect(0).text();
    assert!(!text.contains("0 overflows"), "{text}");
}

#[test]
fn a_driver_that_nobody_knows_may_lose_samples_in_silence_too() {
    let radio = "--device soapy:driver=mock,personality=plain --scheme siso";
    let report = Bench::new("").report(&format!("loopback {radio} --subframes 10"));
    assert!(report["rx"]["overflows"].is_null());
}

#[test]
fn what_they_cannot_do_is_refused_before_they_stream() {
    for (arguments, words) in [
        ("tx --radio rtlsdr", "only receives"),
        ("rx --radio rtlsdr --bandwidth 3", "above 2.4 MS/s"),
        ("rx --radio hackrf --bandwidth 20", "above 20 MS/s"),
        ("loopback --radio plutosdr --bandwidth 5", "need 61 MB/s"),
    ] {
        let bench = Bench::new("");
        let run = bench.run(&format!("{arguments} --frequency 915M"));
        run.expect(2).says(&[words]);
        assert_eq!(bench.events("stream"), [""; 0]);
    }
}
