//! Habits of real drivers that showed on the rig or in their source, and that the mock imitates.

use super::mock::{Bench, lost};
use crate::common::number;

/// An N310's new bandwidth puts it back at 2.5 GHz, while UHD reads back what was asked.
#[test]
fn no_later_setting_undoes_the_frequency_or_the_gain() {
    for (radio, habit, antennas) in [
        ("--radio n310 --scheme qo-sfbc", "", 4),
        ("--radio b210", "bandwidth=restarts", 2),
    ] {
        let bench = Bench::new(habit);
        let report = bench.report(&format!("loopback {radio} --subframes 20 --tx-gain 3"));
        assert_eq!(bench.events("carrier"), ["5800"]);
        let gains = bench.events("gain");
        let as_asked = gains
            .iter()
            .filter(|gain| gain.starts_with("tx") && gain.ends_with(" 3 manual"));
        assert_eq!((as_asked.count(), lost(&report)), (antennas, 0));
    }
}

#[test]
fn a_bladerfs_stale_first_samples_are_neither_used_nor_an_overflow() {
    for (antennas, overflows) in [(1, Some(0)), (2, None)] {
        let link = format!("--scheme siso --rx-antennas {antennas} --subframes 20");
        let report = Bench::new("").report(&format!("loopback --radio bladerf2 {link}"));
        assert_eq!(report["rx"]["overflows"].as_u64(), overflows);
        // The mock makes them full scale.
        assert_eq!(report["rx"]["clipped_samples"][0], 0);
    }
}

#[test]
fn a_gain_that_does_not_take_is_recorded_as_it_is_or_refused_if_it_is_louder() {
    let bench = Bench::new("stuck_gain=20");
    let run = bench.link("tx --radio b210 --subframes 2");
    run.expect(1).says(&["20 dB of gain, not 0"]);
    assert_eq!(bench.events("burst"), [""; 0]);
    let run = bench.link("rx --radio b210 --duration 0.01 --record x.sigmf-meta");
    run.says(&["20 dB of gain, not 30"]);
    let meta = bench.read_json("x.sigmf-meta").to_string();
    assert!(meta.contains("[20.0,20.0]"), "{meta}");
}

/// Over UDP, SoapyRemote drops transmit samples.
#[test]
fn a_remote_radio_streams_over_tcp_unless_told_otherwise() {
    let bench = Bench::new("");
    for own in ["", ",prot=udp"] {
        bench.report(&format!(
            "tx --device soapy:driver=mock,remote=x{own} --subframes 2"
        ));
    }
    assert_eq!(bench.events("protocol"), ["tcp", "udp"]);
}

#[test]
fn a_half_duplex_radio_sends_or_receives_but_is_refused_both() {
    let bench = Bench::new("personality=hackrf");
    let radio = "--device soapy:driver=mock --scheme siso";
    for command in ["loopback", "papr --transmit"] {
        let run = bench.link(&format!("{command} {radio}"));
        run.expect(2).says(&["half duplex"]);
    }
    let listing = bench.run(&format!("devices {radio}")).expect(1).text();
    assert!(listing.contains("half duplex"), "{listing}");
    assert_eq!(bench.events("stream"), [""; 0]);
    bench.report(&format!("tx {radio} --subframes 5"));
}

#[test]
fn usb_2_is_refused_what_it_cannot_carry_in_both_directions_together() {
    let bench = Bench::new("usb=2");
    let run = |arguments: &str| {
        bench.run(&format!(
            "{arguments} --radio b210 --frequency 915M --fast --subframes 10"
        ))
    };
    run("tx")
        .expect(2)
        .says(&["USB 2", "53 MB/s", "need 61 MB/s"]);
    run("loopback --bandwidth 3")
        .expect(2)
        .says(&["need 61 MB/s"]);
    run("tx --bandwidth 3").expect(0);
    run("tx --stream-args WIRE=sc8").expect(0);
}

#[test]
fn devices_refuses_a_b210s_two_channels_above_their_clock() {
    let run = Bench::new("").run("devices --device soapy:driver=uhd,master_clock_rate=61.44e6");
    assert!(run.expect(1).text().contains("30.72 MHz at most"));
}

#[test]
fn missing_images_are_named_as_the_cause() {
    let run = Bench::new("images=missing").link("rx --radio b210");
    run.expect(2)
        .says(&["uhd_images_downloader", "UHD_IMAGES_DIR"]);
}

#[test]
fn a_limesdr_whose_time_stands_still_goes_on_sending_after_a_stall() {
    let bench = Bench::new("personality=lime,stall_at=20000");
    bench.report("tx --device soapy:driver=mock --subframes 40");
    assert_eq!(bench.events("late"), [""; 0]);
    assert_eq!(bench.events("burst").len(), 2);
}

#[test]
fn the_live_figures_do_not_count_a_stalls_silence_as_lost_blocks() {
    let bench = Bench::new("stall_at=60000");
    let report = bench.report("loopback --radio b210 --subframes 1200 --log l.csv");
    assert_eq!(report["tx"]["underruns"], 1);
    let log = bench.read_text("l.csv");
    let mut rows = log.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let (names, first_second) = (rows.next().unwrap(), rows.next().unwrap());
    let column = names.iter().position(|name| *name == "bler").unwrap();
    let live: f64 = first_second[column].parse().unwrap();
    // The silence lasts over 50 ms, which would be 5%.
    assert!(
        live < 0.005 && number(&report["rx"]["bler"]) < 0.005,
        "{log}"
    );
}
