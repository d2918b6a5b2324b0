//! What went wrong for others who streamed these radios. Each test names its public report.
//!
//! Three need no radio, and are in `src/phy/tests/synchronisation.rs`:
//!
//! | Report | Test |
//! |---|---|
//! | 15, ofdm-transfer#1 | `nothing_is_lost_to_a_carrier_offset_or_to_dc` |
//! | 17, gnuradio#6891 | `the_size_of_reads_changes_nothing` |
//! | 18, liquid-dsp PR 37 | `the_signal_is_found_again_after_zeros_or_a_cut` |

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use serde_json::Value;

use super::mock::{Bench, SUBFRAME, lost, numbers};
use crate::common::{Scratch, number, random_bytes, wait_until};

/// The report of a receiver that hears `subframes` from another transmitter, for `seconds`.
fn hear(bench: &Bench, radio: &str, subframes: u64, seconds: f64) -> Value {
    bench.put_on_air(&format!("--subframes {subframes}"));
    bench.report(&format!("rx --radio {radio} --duration {seconds}"))
}

/// SoapyUHD#46: an untimed start of several channels throws.
#[test]
fn report_01_several_receive_channels_start_and_decode_by_default() {
    for (radio, antennas) in [("b210", 2), ("n310", 4)] {
        let report = hear(&Bench::new("feed=air.cf32"), radio, 30, 0.04);
        assert_eq!(report["link"]["rx_antennas"], antennas);
        assert_eq!(report["rx"]["crc_ok"], 30);
    }
}

/// uhd#642: a start time in the past gave buffers of zeros.
#[test]
fn report_02_the_start_lies_in_the_radios_future_and_failed_reads_are_not_used() {
    let bench = Bench::new("time=1000,late_starts=2,feed=air.cf32");
    let rx = &hear(&bench, "b210", 30, 0.04)["rx"];
    assert_eq!([&rx["crc_ok"], &rx["overflows"]], [30, 0]);
    // The mock fills the buffers of a failed read with full scale.
    assert_eq!(rx["clipped_samples"][0], 0);
    let starts = bench.events("start-rx");
    assert_eq!(starts.len(), 3);
    for start in starts {
        let [now, at] = numbers(&start)[..] else {
            panic!("{start}")
        };
        assert!(
            now >= 1_000_000_000_000 && at >= now + 100_000_000,
            "{start}"
        );
    }

    let report = Bench::new("late_starts=2").report("loopback --radio b210 --subframes 20");
    assert_eq!(lost(&report), 0);
    let run = Bench::new("late_starts=1000").link("rx --radio b210");
    run.expect(1)
        .says(&["starting to receive failed", "StreamError"]);
}

/// SoapyUHD#42, uhd#475: no more samples after one overflow.
#[test]
fn report_03_a_stream_that_stalls_after_an_overflow_is_restarted_or_given_up() {
    let dead = Bench::new("overflow_at=40000,overflow=dead");
    let given_up = dead.start_link("rx --radio b210");
    let bench = Bench::new("overflow_at=40000,overflow=stuck,feed=air.cf32");
    let report = hear(&bench, "b210", 200, 0.1);
    assert_eq!(bench.events("start-rx").len(), 2);
    assert_eq!(report["rx"]["overflows"], 1);
    assert!(number(&report["rx"]["crc_ok"]) >= 70.0, "{}", report["rx"]);
    given_up
        .finish()
        .expect(1)
        .says(&["stopped sending samples"]);
}

/// uhd#430: overflows with no error code.
#[test]
fn report_04_a_jump_in_time_is_a_gap_of_the_right_length() {
    let bench = Bench::new("overflow_at=40000,overflow=silent,feed=air.cf32");
    let report = hear(&bench, "b210", 60, 0.06);
    assert_eq!(report["rx"]["overflows"], 1);
    assert_eq!(report["rx"]["lost_samples"], 10 * SUBFRAME);
    assert_eq!(report["rx"]["subframes"], 60);
    assert!((10..=12).contains(&lost(&report)), "{}", report["rx"]);
}

/// uhd#803: releasing an unplugged USRP aborts the process, as it would the mock's.
#[test]
fn report_05_an_unplugged_radio_leaves_the_error_and_whole_files() {
    // The transmitter gets there first, by up to the 272 subframes that the radio buffers.
    let bench = Bench::new(&format!("unplug_at={}", 400 * SUBFRAME));
    let run = bench.link("loopback --radio b210 --record x.sigmf-meta --report r.json --log l.csv");
    run.expect(1).says(&["LIBUSB_ERROR_NO_DEVICE"]);
    let decoded = &bench.read_json("r.json")["rx"]["crc_ok"];
    assert!(number(decoded) > 20.0);
    assert!(bench.read_text("l.csv").ends_with('\n'));
    let replay = bench
        .run("rx --device file:x.sigmf-meta --json")
        .expect(0)
        .json();
    assert_eq!(&replay["rx"]["crc_ok"], decoded);
}

/// uhd#582: another sample rate, with only a warning.
#[test]
fn report_06_an_n310_at_125_mhz_is_refused_naming_both_rates() {
    let device = "--device soapy:driver=uhd,type=n3xx,master_clock_rate=125e6";
    let run = Bench::new("").run(&format!(
        "rx --radio n310 {device} --frequency 915M --bandwidth 10"
    ));
    run.expect(1)
        .says(&["15.36 MS/s", "15.625 MS/s", "122.88e6"]);
}

/// srsRAN_Project#10 and #34: restarted bursts were late again at once.
#[test]
fn report_07_a_stalled_transmitter_resumes_aligned_on_a_future_subframe() {
    let bench = Bench::new("stall_at=60000");
    let report = bench.report("loopback --radio b210 --subframes 80");
    assert_eq!([&report["tx"]["underruns"], &report["tx"]["late"]], [1, 1]);
    let bursts: Vec<_> = bench
        .events("burst")
        .iter()
        .map(|burst| numbers(burst))
        .collect();
    let [first, second] = &bursts[..] else {
        panic!("{bursts:?}")
    };
    let skipped = (second[0] - first[0]) as usize;
    assert!(skipped > 60_000 + 50 * SUBFRAME && skipped.is_multiple_of(SUBFRAME));
    assert_eq!(second[1], 0, "the channels lag each other");
    assert!(lost(&report) <= 3, "{}", report["rx"]);
}

/// LimeSuite#141: one channel out of time, with no error.
#[test]
fn report_08_a_shifted_channel_is_exposed_and_passes_no_wrong_payload() {
    // The cyclic prefix is 9 samples.
    for skew in [20, 300] {
        let bench = Bench::new(&format!("skew={skew}"));
        let file = random_bytes(20_000, 8);
        bench.write("in", &file);
        let run = bench.link("loopback --radio b210 --input in --output out --framing raw");
        let report = run.json();
        let block = number(&report["link"]["tbs"]) as usize / 8;
        let padded = [file, vec![0; block]].concat();
        for heard in bench.read("out").chunks(block) {
            assert!(padded.chunks(block).any(|sent| sent == heard));
        }
        let snr = &report["rx"]["antenna_snr_db"];
        assert!(
            (number(&snr[0]) - number(&snr[1])).abs() > 10.0,
            "{}",
            report["rx"]
        );
        assert!(
            report["rx"]["advice"]
                .to_string()
                .contains("receive antenna"),
            "{}",
            report["rx"]
        );
    }
}

/// LimeSuite#53: I and Q swapped, which a loopback cannot show.
#[test]
fn report_09_an_allocation_above_the_centre_is_at_positive_frequency() {
    let bench = Bench::new("tx_file=sent");
    bench.report("tx --radio b210 --subframes 1 --rb 2 --rb-start 4");
    for samples in bench.samples("sent", 2) {
        // A plain DFT over one subframe, whose bins are 1 kHz apart.
        let bin = |khz: i32| {
            let turn =
                |n: usize| Complex64::cis(-TAU * f64::from(khz) * n as f64 / SUBFRAME as f64);
            let term =
                |(n, x): (usize, &Complex32)| Complex64::new(x.re.into(), x.im.into()) * turn(n);
            samples[..SUBFRAME]
                .iter()
                .enumerate()
                .map(term)
                .sum::<Complex64>()
                .norm_sqr()
        };
        let above: f64 = (180..540).map(bin).sum();
        let mirror: f64 = (-540..-180).map(bin).sum();
        assert!(above > 100.0 * mirror, "{above} against {mirror}");
    }
}

/// LimeSuite#125: a carrier left on after the burst, whose end was never acknowledged.
#[test]
fn report_10_every_run_ends_with_zeros_flagged_end_of_burst() {
    for (radio, fault) in [
        ("b210", ""),
        ("b210", "ack=never,short=700"),
        ("bladerf2", "ack=never"),
    ] {
        for length in ["--subframes 5", ""] {
            let bench = Bench::new(&format!("tx_file=sent,{fault}"));
            let run = bench.start_link(&format!("tx --radio {radio} {length}"));
            if length.is_empty() {
                let size = || bench.path("sent").metadata().map_or(0, |file| file.len());
                wait_until("samples", || size() > 1_000_000);
                run.signal("INT");
            }
            run.finish().expect(0);
            let sent = bench.samples("sent", 2);
            assert_eq!(bench.events("end-of-burst"), [sent[0].len().to_string()]);
            assert_eq!(bench.events("violation:"), [""; 0]);
            for channel in sent {
                let silence = channel.iter().rev().position(|x| x.norm() > 0.0);
                assert!(silence.unwrap() >= SUBFRAME);
            }
        }
    }
}

/// SoapyBladeRF#26, bladeRF#944: overflows, nonsense timestamps and stalls with two channels.
#[test]
fn report_11_an_old_bladerf_driver_is_named_and_a_new_one_needs_no_timestamps() {
    let old = Bench::new("version=0.4.1");
    for command in ["tx", "loopback", "rx --rx-antennas 2"] {
        let run = old.link(&format!("{command} --radio bladerf2"));
        run.expect(2).says(&["0.4.1", "0.4.2"]);
    }
    assert_eq!(old.events("stream"), [""; 0]);
    let report = old.report("loopback --radio bladerf2 --scheme siso --subframes 10");
    assert_eq!(
        [&report["link"]["rx_antennas"], &report["rx"]["crc_ok"]],
        [1, 10]
    );

    let report = hear(&Bench::new("feed=air.cf32"), "bladerf2", 30, 0.04);
    assert_eq!(report["rx"]["crc_ok"], 30);

    let report = hear(
        &Bench::new("feed=air.cf32,wild_stamp_at=20000"),
        "b210",
        30,
        0.04,
    );
    assert_eq!(
        [&report["rx"]["subframes"], &report["rx"]["lost_samples"]],
        [30, 0]
    );
}

/// SoapyBladeRF#30, bladeRF#746: a gain that is accepted and ignored.
#[test]
fn report_12_a_bladerf_has_the_gains_asked_for_and_no_agc() {
    let bench = Bench::new("");
    bench.report("loopback --radio bladerf2 --subframes 10 --rx-gain 17,24 --tx-gain -20");
    let gains = [
        "rx 0 17 manual",
        "rx 1 24 manual",
        "tx 0 -20 manual",
        "tx 1 -20 manual",
    ];
    assert_eq!(bench.events("gain"), gains);
    let run = bench.link("rx --radio bladerf2 --rx-gain 70");
    run.expect(2).says(&["--rx-gain 70", "-16 to 60 dB"]);
}

/// bladeRF#870: underruns of which the host is never told.
#[test]
fn report_13_a_bladerfs_underruns_are_unknown_not_zero() {
    let bench = Bench::new("stall_at=50000");
    assert!(bench.report("tx --radio bladerf2 --subframes 20")["tx"]["underruns"].is_null());
    assert_eq!(bench.events("underflow").len(), 1);
    let run = bench.run("tx --radio bladerf2 --subframes 5 --frequency 915M --fast");
    let text = run.expect(0).text();
    assert!(
        text.contains("unknown") && !text.contains("0 underruns"),
        "{text}"
    );
}

/// gr-bladeRF#5: values of 1.0 and more changed sign.
#[test]
fn report_14_the_highest_drive_stays_within_twelve_bits_and_clipping_is_counted() {
    const LIMIT: f32 = 2047.0 / 2048.0;
    let mut all_clamped = 0;
    for (radio, scheme, antennas) in [
        ("bladerf2", "siso", 1),
        ("bladerf2", "sfbc", 2),
        ("n310", "qo-sfbc", 4),
    ] {
        for mcs in [5, 15, 25] {
            let bench = Bench::new("tx_file=sent");
            let link =
                format!("--scheme {scheme} --mcs {mcs} --backoff 0 --taper 0 --subframes 10");
            bench.put_on_air(&link);
            let beyond = |x: &&Complex32| x.re.abs() > LIMIT || x.im.abs() > LIMIT;
            let count = |file| {
                bench
                    .samples(file, antennas)
                    .iter()
                    .flatten()
                    .filter(beyond)
                    .count()
            };
            let report = bench.report(&format!("tx --radio {radio} {link}"));
            assert_eq!(count("sent"), 0);
            assert_eq!(report["tx"]["clamped_samples"], count("air.cf32"));
            all_clamped += count("air.cf32");
        }
    }
    assert!(all_clamped > 1000);
}

/// nrsc5 PR 109: a synchroniser that assumed a perfect sample clock.
#[test]
fn report_16_no_subframe_is_lost_while_the_clock_slips() {
    // In 2 s the clock slips 31 samples, over three cyclic prefixes.
    for ppm in [-8, 8] {
        let report = Bench::new(&format!("ppm={ppm}")).report("loopback --radio b210 --duration 2");
        assert_eq!(
            [&report["rx"]["crc_ok"], &report["rx"]["acquisitions"]],
            [2000, 1]
        );
    }
}

/// srsRAN_4G#639: an estimator that failed with four antennas only.
#[test]
fn report_19_every_estimator_decodes_with_any_one_antenna_muted() {
    for (scheme, antennas) in [("siso", 0), ("sfbc", 2), ("sfbc-fstd", 4)] {
        for muted in 0..=antennas {
            let mute = if muted > 0 {
                format!("--mute {muted}")
            } else {
                String::new()
            };
            let report = Scratch::new().report(&format!(
                "sim --scheme {scheme} {mute} --estimator wiener,ls,ideal,dmrs-ideal --bandwidth 1.4 \
                 --mcs 4 --channel epa --snr 35 --subframes 10"
            ));
            let points = report["points"].as_array().unwrap();
            let blers: Vec<f64> = points.iter().map(|point| number(&point["bler"])).collect();
            assert_eq!(blers, [0.0; 4], "{scheme} {mute}");
        }
    }
}

/// SigMF#133 and #89: several channels, and lost samples, in one recording.
#[test]
fn report_20_recordings_keep_channel_order_and_mark_an_overflow() {
    for (radio, gains, gap_ms) in [("b210", "10,30", 10), ("n310", "0,12,24,36", 50)] {
        let bench = Bench::new("feed=air.cf32,feed_channels=1,overflow_at=40000");
        bench.put_on_air("--scheme siso --subframes 120");
        let command = format!("rx --radio {radio} --scheme siso --rx-gain {gains} --duration 0.06");
        let live = bench.report(&format!("{command} --record x.sigmf-meta"));

        let channels = gains.split(',').count();
        let meta = bench.read_json("x.sigmf-meta");
        assert_eq!(meta["global"]["core:num_channels"], channels);
        let power = |channel: &Vec<Complex32>| channel.iter().map(|x| x.norm_sqr()).sum::<f32>();
        let powers: Vec<f32> = bench
            .samples("x.sigmf-data", channels)
            .iter()
            .map(power)
            .collect();
        assert!(powers.is_sorted(), "{powers:?}");
        let [_, after] = &meta["captures"].as_array().unwrap()[..] else {
            panic!("{meta}")
        };
        assert_eq!(after["core:sample_start"], 40_000);
        assert_eq!(after["core:global_index"], 40_000 + gap_ms * SUBFRAME);

        let replay = bench
            .run("rx --device file:x.sigmf-meta --json")
            .expect(0)
            .json();
        for key in ["subframes", "crc_ok"] {
            assert_eq!(replay["rx"][key], live["rx"][key]);
        }
    }
}
