//! Each fault that the mock can inject.

use super::mock::{Bench, SUBFRAME, lost, numbers};
use crate::common::number;

/// What the radio was given and what the receiver decoded, and the radio's log of timeouts.
fn both_ways(radio: &str, fault: &str) -> ([Vec<u8>; 2], Vec<String>) {
    let bench = Bench::new(&format!("tx_file=sent,ppm=2,{fault}"));
    let report = bench.report(&format!(
        "loopback --radio {radio} --subframes 40 --output out"
    ));
    assert_eq!(
        (lost(&report), &report["rx"]["lost_samples"]),
        (0, &0.into())
    );
    (
        ["sent", "out"].map(|file| bench.read(file)),
        bench.events("timeout"),
    )
}

#[test]
fn short_reads_and_writes_give_identical_output() {
    for radio in ["b210", "bladerf2"] {
        let whole = both_ways(radio, "");
        for fault in ["short=13", "short=1500"] {
            assert!(both_ways(radio, fault) == whole, "{radio} {fault}");
        }
    }
}

#[test]
fn short_reads_and_writes_keep_joined_radios_aligned() {
    let radios = "--device soapy:driver=mock,serial=A,short=300 --device soapy:driver=mock,serial=B,short=2000";
    let report = Bench::new("").report(&format!(
        "loopback {radios} --scheme qo-sfbc --subframes 40"
    ));
    assert_eq!(lost(&report), 0);
    assert!(number(&report["rx"]["snr_db"]) > 30.0);
}

#[test]
fn timeouts_lose_and_repeat_nothing() {
    for (radio, at) in [("b210", 50_001), ("bladerf2", 70_001)] {
        let (output, timeouts) = both_ways(radio, &format!("timeouts_at={at},timeouts=7"));
        assert_eq!(timeouts.len(), 2 * 7);
        assert!(output == both_ways(radio, "").0);
    }
}

#[test]
fn an_overflow_is_counted_and_the_receiver_resynchronises() {
    // The fault comes 50 ms into the signal, which starts about 50 ms into the reception.
    let at = 100 * SUBFRAME + 123;
    let one_of_two = format!(
        "--device soapy:driver=mock,serial=A --device soapy:driver=mock,serial=B,overflow_at={at}"
    );
    let alone = format!("overflow_at={at}");
    for (radio, fault, gap_ms) in [
        ("--radio b210", &*alone, 10),
        ("--radio n310", &*alone, 50),
        (&*one_of_two, "", 10),
    ] {
        let report = Bench::new(fault).report(&format!("loopback {radio} --subframes 150"));
        assert_eq!(report["rx"]["overflows"], 1);
        assert_eq!(report["rx"]["lost_samples"], gap_ms * SUBFRAME as u64);
        assert!(
            (gap_ms..gap_ms + 5).contains(&lost(&report)),
            "{}",
            report["rx"]
        );
    }
}

#[test]
fn a_silent_overflow_with_no_timestamps_is_survived_and_blamed_on_the_computer() {
    let bench = Bench::new("overflow_at=100000,feed=air.cf32");
    bench.put_on_air("--subframes 150");
    let report = bench.report("rx --radio bladerf2 --duration 0.14");
    assert!(report["rx"]["overflows"].is_null());
    assert_eq!(report["rx"]["timing_slips"], 1);
    let advice = report["rx"]["advice"].to_string();
    assert!(advice.contains("the computer dropped samples"), "{advice}");
    assert!(number(&report["rx"]["crc_ok"]) >= 135.0, "{}", report["rx"]);
}

#[test]
fn an_unreported_underrun_is_blamed_on_the_computer_and_a_clean_run_is_not() {
    for (fault, slips) in [("stall_at=150001,stall=0.0207", 1), ("", 0)] {
        let report = Bench::new(fault).report("loopback --radio bladerf2 --subframes 150");
        assert_eq!(report["rx"]["timing_slips"], slips);
        let advice = report["rx"]["advice"].to_string();
        assert_eq!(
            advice.contains("the computer dropped"),
            slips > 0,
            "{advice}"
        );
    }
}

#[test]
fn a_late_burst_on_one_of_two_radios_restarts_both() {
    let radios =
        "--device soapy:driver=mock,serial=A --device soapy:driver=mock,serial=B,stall_at=60000";
    let bench = Bench::new("");
    let report = bench.report(&format!(
        "loopback {radios} --scheme qo-sfbc --subframes 80"
    ));
    assert_eq!([&report["tx"]["underruns"], &report["tx"]["late"]], [1, 1]);
    let starts: Vec<i64> = bench
        .events("burst")
        .iter()
        .map(|burst| numbers(burst)[0])
        .collect();
    assert_eq!(starts, [starts[0], starts[0], starts[2], starts[2]]);
    assert!(lost(&report) <= 3, "{}", report["rx"]);
}

fn unplug(variant: &str, cause: &str) {
    let bench = Bench::new(&format!(
        "feed=air.cf32,unplug_at={},{variant}",
        30 * SUBFRAME
    ));
    bench.put_on_air("--subframes 60");
    let sender = bench.start_link("tx --radio b210");
    let both = bench.start_link("loopback --radio bladerf2");
    let run = bench.link("rx --radio b210 --record x.sigmf-meta --output out --framing raw");
    let report = run.expect(1).says(&[cause, "unplugged"]).json();
    assert_eq!(report["rx"]["crc_ok"], 29);
    assert_eq!(
        8 * bench.read("out").len(),
        29 * number(&report["link"]["tbs"]) as usize
    );
    assert_eq!(bench.samples("x.sigmf-data", 2)[0].len(), 30 * SUBFRAME);
    for other in [sender, both] {
        other.finish().expect(1).says(&[cause, "unplugged"]);
    }
}

#[test]
fn an_unplugged_radio_that_throws_ends_the_run_with_its_output_saved() {
    unplug("", "LIBUSB_ERROR_NO_DEVICE");
}

#[test]
fn an_unplugged_radio_that_only_times_out_ends_the_run_with_its_output_saved() {
    unplug("unplug=silent", "timed out");
}

#[test]
fn an_unplugged_radio_whose_driver_terminates_ends_the_run_with_its_output_saved() {
    unplug("unplug=terminate", "error: ");
}

#[test]
fn an_unplugged_radio_whose_driver_fails_an_assertion_ends_the_run_with_its_output_saved() {
    unplug("unplug=abort", "error: ");
}

#[test]
fn a_coerced_rate_is_refused_naming_both_rates() {
    for command in ["tx", "rx"] {
        let bench = Bench::new("coerce_rate=15.625e6");
        let run = bench.run(&format!(
            "{command} --radio b210 --frequency 915M --bandwidth 10"
        ));
        run.expect(1).says(&["15.36 MS/s", "15.625 MS/s"]);
        assert_eq!(bench.events("gain"), [""; 0], "a stream was started");
    }
}

#[test]
fn no_reference_refuses_four_channels_on_two_radios() {
    let faults = [
        ("reference=unlocked", "", "ref_locked"),
        ("", "reference=unlocked", "ref_locked"),
        ("reference=no-pps", "", "PPS time stands still"),
        ("", "reference=no-pps", "PPS time stands still"),
        ("", "reference=other-pps", "time differs"),
        ("", "personality=bladerf", "no PPS time"),
    ];
    let benches = faults.map(|_| Bench::new(""));
    let start = |(bench, (first, second, _)): (&Bench, (&str, &str, &str))| {
        bench.start_link(&format!(
            "loopback --scheme qo-sfbc --device soapy:driver=mock,serial=A,{first} \
             --device soapy:driver=mock,serial=B,{second}"
        ))
    };
    let runs: Vec<_> = benches.iter().zip(faults).map(start).collect();
    for ((run, bench), (.., cause)) in runs.into_iter().zip(&benches).zip(faults) {
        run.finish().expect(1).says(&[cause]);
        assert_eq!(bench.events("burst"), [""; 0]);
    }
}
