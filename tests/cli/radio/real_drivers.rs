//! Through the real UHD and libbladeRF. Opening a B210 is mostly waiting, so runs go side by side.

use serde_json::Value;

use super::mock::lost;
use super::rig::Rig;
use crate::common::{Finished, Running, Scratch, number, random_bytes};

const LINK: &str = "--frequency 915M --bandwidth 1.4 --json";
/// The patient clock cannot see into libbladeRF's buffers, so they must outlast any delay.
const ONE_BLADERF_CHANNEL: &str = "--radio bladerf2 --scheme siso --rx-antennas 1 --buffer 2000";

/// Runs each command on its own radio, with its own variables. Empty if the test must be skipped.
fn side_by_side<'a>(
    runs: impl IntoIterator<Item = (&'a str, &'a str, String)>,
) -> Vec<(Rig, Finished)> {
    let start = |(radio, variables, command): (_, _, String)| {
        let rig = Rig::new(radio, variables)?;
        let run = rig.start(&command);
        Some((rig, run))
    };
    let started: Vec<_> = runs.into_iter().filter_map(start).collect();
    let finish = |(rig, run): (Rig, Running)| (rig, run.finish());
    started.into_iter().map(finish).collect()
}

/// The reports of a B210's loopbacks, each with these variables and flags.
fn b210_reports<const N: usize>(runs: [(&str, &str); N]) -> Option<[Value; N]> {
    let command =
        |flags| format!("loopback --radio b210 --scheme siso --rx-antennas 1 {LINK} {flags}");
    let runs = side_by_side(runs.map(|(variables, flags)| ("b210", variables, command(flags))));
    let reports: Vec<Value> = runs.iter().map(|(_, run)| run.json()).collect();
    reports.try_into().ok()
}

#[test]
fn every_block_crosses_a_b210_with_no_false_overflow() {
    let links = [
        ("b210", "--radio b210", [2, 2]),
        ("b210", "--radio b210 --rx-antennas 1", [2, 1]),
        ("b210", "--radio b210 --scheme siso --rx-antennas 1", [1, 1]),
        ("b210", "--device soapy:driver=uhd --rx-gain 30", [2, 2]),
        ("b210-pair", "--radio b210-pair --scheme sfbc-fstd", [4, 4]),
    ];
    let command = |flags| format!("loopback {flags} {LINK} --subframes 200");
    let runs = side_by_side(links.map(|(radio, flags, _)| (radio, "", command(flags))));
    for ((rig, run), (_, flags, [tx, rx])) in runs.into_iter().zip(links) {
        let report = run.expect(0).json();
        assert_eq!(
            [
                &report["link"]["tx_antennas"],
                &report["link"]["rx_antennas"]
            ],
            [tx, rx]
        );
        assert_eq!(
            [&report["rx"]["crc_ok"], &report["rx"]["overflows"]],
            [200, 0],
            "{flags}"
        );
        let is_as_asked = |event: &String| event.starts_with("on-air 915 MHz, tx 0 ");
        let events = rig.events();
        assert!(
            !events.is_empty() && events.iter().all(is_as_asked),
            "{flags}: {events:?}"
        );
    }
}

#[test]
fn every_block_crosses_one_bladerf_channel_and_its_start_is_no_overflow() {
    // A slow computer may truly overflow later on, so that is judged on less than the buffer holds.
    let runs = ["loopback --subframes 200", "rx --duration 0.3"].map(|command| {
        (
            "bladerf2",
            "",
            format!("{command} {ONE_BLADERF_CHANNEL} {LINK}"),
        )
    });
    let [(rig, both), (_, listening)] = &side_by_side(runs)[..] else {
        return;
    };
    assert_eq!(both.json()["rx"]["crc_ok"], 200);
    assert!(rig.events()[0].starts_with("on-air 915 MHz, tx 0 "));
    assert_eq!(listening.json()["rx"]["overflows"], 0);
}

/// Which half runs depends on the distribution's SoapyBladeRF, or on `RIG_MODULE`.
#[test]
fn two_bladerf_channels_decode_on_a_new_driver_and_are_refused_on_an_old_one() {
    let Some(rig) = Rig::new("bladerf2", "") else {
        return;
    };
    let flags = format!("--radio bladerf2 --buffer 2000 --subframes 200 {LINK}");
    if rig.run("devices").text().contains("SoapyBladeRF 0.4.1") {
        rig.run(&format!("tx {flags}"))
            .expect(2)
            .says(&["two channels need 0.4.2"]);
    } else {
        let report = rig.run(&format!("loopback {flags}")).expect(0).json();
        assert_eq!(
            [&report["rx"]["crc_ok"], &report["link"]["rx_antennas"]],
            [200, 2]
        );
    }
}

fn unplug_while_streaming(radio: &str, flags: &str) {
    let commands = ["tx", "rx", "loopback", "papr --transmit"];
    // Before a B210's first sample, and well into the signal.
    for moment in ["RIG_UNPLUG=0.03", "RIG_UNPLUG=0.4"] {
        let run = |command| {
            let outputs = "--record x.sigmf-meta --report r.json";
            (
                radio,
                moment,
                format!("{command} {flags} {LINK} --duration 100 {outputs}"),
            )
        };
        for ((rig, run), command) in side_by_side(commands.map(run)).into_iter().zip(commands) {
            let report = run.expect(1).says(&["unplugged"]).json();
            assert_eq!(rig.read_json("r.json"), report, "{command} {moment}");
            assert!(rig.read_json("x.sigmf-meta")["global"].is_object());
            if moment.ends_with("0.4") {
                let replay = Scratch::report(&rig, "papr x.sigmf-meta");
                assert!(
                    number(&replay["antennas"][0]["mean_dbfs"]) > -70.0,
                    "{command}"
                );
            }
        }
    }
}

#[test]
fn an_unplugged_b210_gives_status_1_the_report_and_a_recording() {
    unplug_while_streaming("b210", "--radio b210");
}

#[test]
fn an_unplugged_bladerf_gives_status_1_the_report_and_a_recording() {
    unplug_while_streaming("bladerf2", "--radio bladerf2 --scheme siso --rx-antennas 1");
}

#[test]
fn a_radio_unplugged_while_it_is_set_up_gives_an_error() {
    let moments = [
        "RIG_UNPLUG_CALL=300",
        "RIG_UNPLUG_CALL=3000",
        "RIG_UNPLUG_CALL=9000",
    ];
    let runs = ["b210", "bladerf2"].into_iter().flat_map(|radio| {
        moments.map(|moment| {
            (
                radio,
                moment,
                format!("rx --radio {radio} --scheme siso --rx-antennas 1 {LINK}"),
            )
        })
    });
    for (_, run) in side_by_side(runs) {
        assert!(matches!(run.status, Some(1 | 2)), "{}", run.stderr);
        run.says(&["error: ", "plugged"]);
    }
}

#[test]
fn devices_refuses_what_usb_2_cannot_carry() {
    let cases = [
        ("b210", "RIG_USB=2", "", 1, "need 123 MB/s"),
        ("b210", "RIG_USB=2", "--bandwidth 1.4", 0, "50 to 6000 MHz"),
        ("bladerf2", "RIG_USB=2", "--scheme siso", 1, "USB 2"),
        ("bladerf2", "RIG_USB=3", "--scheme siso", 0, "Can run"),
    ];
    let runs = cases
        .map(|(radio, usb, flags, ..)| (radio, usb, format!("devices --radio {radio} {flags}")));
    for ((_, run), (.., status, words)) in side_by_side(runs).into_iter().zip(cases) {
        let text = run.expect(status).text();
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn images_in_debian_13s_folder_are_found_and_missing_ones_are_named() {
    let tx = format!("tx --radio b210 --subframes 5 {LINK}");
    let cases = [
        ("RIG_IMAGES=versioned", &*tx, 0, "\"subframes\""),
        ("RIG_IMAGES=versioned", "devices", 0, "Can run"),
        (
            "RIG_IMAGES=missing",
            &*tx,
            2,
            "set UHD_IMAGES_DIR to their folder",
        ),
        (
            "RIG_IMAGES=missing",
            "devices",
            0,
            "set UHD_IMAGES_DIR to their folder",
        ),
    ];
    let runs = side_by_side(cases.map(|(images, command, ..)| ("b210", images, command.into())));
    for ((_, run), (.., status, words)) in runs.into_iter().zip(cases) {
        let run = run.expect(status);
        let said = run.text() + &run.stderr;
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn a_buffer_beyond_the_kernels_memory_for_usb_is_cut_to_fit() {
    let command = |radio| {
        format!(
            "loopback --radio {radio} --scheme siso --rx-antennas 1 --buffer 2000 --subframes 50 {LINK}"
        )
    };
    let runs = ["b210", "bladerf2"].map(|radio| (radio, "RIG_USB_MEMORY=4", command(radio)));
    for (_, run) in side_by_side(runs) {
        assert_eq!(lost(&run.expect(0).says(&["usbfs_memory_mb"]).json()), 0);
    }
}

#[test]
fn gains_move_the_level_decibel_for_decibel_until_the_converter_clips() {
    let Some([plain, raised, clipped]) = b210_reports([
        ("RIG_PAD=20", "--subframes 50"),
        ("RIG_PAD=20", "--subframes 50 --tx-gain 7 --rx-gain 35"),
        ("RIG_PAD=20", "--subframes 50 --tx-gain 20 --rx-gain 50"),
    ]) else {
        return;
    };
    // The signal's −12 dBFS, less the pad and the coupler's 6 dB.
    for (report, dbfs) in [(&plain, -38.0), (&raised, -26.0)] {
        assert!(
            (number(&report["rx"]["levels_dbfs"][0]) - dbfs).abs() < 0.3,
            "{}",
            report["rx"]
        );
        assert_eq!(report["rx"]["clipped_samples"][0], 0);
    }
    assert!(number(&clipped["rx"]["clipped_samples"][0]) > 1e4);
}

#[test]
fn the_rigs_amplifier_distorts_and_its_outage_loses_its_length() {
    let Some([clean, rapp, memory, cut]) = b210_reports([
        ("", "--subframes 50"),
        ("RIG_AMPLIFIER=rapp RIG_SATURATION=-9", "--subframes 50"),
        ("RIG_AMPLIFIER=memory RIG_SATURATION=-9", "--subframes 50"),
        ("RIG_OUTAGE=0.1", "--subframes 400"),
    ]) else {
        return;
    };
    let [clean, rapp, memory] = [clean, rapp, memory].map(|r| number(&r["rx"]["evm_percent"]));
    assert!(
        clean < 1.5 && rapp > 3.0 * clean && memory > rapp,
        "{clean} {rapp} {memory}"
    );
    assert!((200..=215).contains(&lost(&cut)), "{}", cut["rx"]);
}

#[test]
fn automatic_gain_finds_its_level_from_clipping_and_from_a_faint_signal() {
    let Some(reports) = b210_reports([
        ("", "--subframes 50 --rx-gain auto --tx-gain 25"),
        ("RIG_PAD=35 RIG_NOISE=-90", "--subframes 50 --rx-gain auto"),
    ]) else {
        return;
    };
    for report in reports {
        let rx = &report["rx"];
        assert!((number(&rx["levels_dbfs"][0]) + 18.0).abs() < 2.0, "{rx}");
        assert_eq!([&rx["crc_ok"], &rx["clipped_samples"][0]], [50, 0]);
    }
}

#[test]
fn a_recording_names_the_radio_and_its_settings() {
    let Some(rig) = Rig::new("b210", "") else {
        return;
    };
    let flags = "--bandwidth 1.4 --subframes 20 --tx-gain 3 --rx-gain 27,28 --record x.sigmf-meta";
    rig.report(&format!("loopback --radio b210 --frequency 915M {flags}"));
    let meta = rig.read_json("x.sigmf-meta");
    let hardware = meta["global"]["core:hw"].as_str().unwrap();
    assert!(
        hardware.contains("B210") && hardware.contains("RIG0001"),
        "{meta}"
    );
    assert_eq!(meta["captures"][0]["core:frequency"], 915e6);
    assert!(meta["captures"][0]["core:datetime"].is_string(), "{meta}");
    assert!(meta.to_string().contains("[27.0,28.0]"), "{meta}");
    assert_eq!(rig.events()[0], "on-air 915 MHz, tx 3 3 dB, rx -3 -2 dB");
}

#[test]
fn a_b210_stays_open_through_a_campaign_and_no_point_gets_anothers_samples() {
    let Some(rig) = Rig::new("b210", "RIG_PAD=50 RIG_NOISE=-30") else {
        return;
    };
    let sweep = "--tx-gain 46:3:52 --subframes 60 --buffer 20";
    let run = rig.run(&format!("loopback --radio b210 {LINK} {sweep}"));
    let report = run.expect(0).json();
    let points = report["points"].as_array().unwrap();
    assert_eq!(points.len(), 3);
    for (point, steps) in points.iter().zip(0..) {
        assert_eq!([&point["rx"]["crc_ok"], &point["bler"]], [60.0, 0.0]);
        let rise = number(&point["measured_snr_db"]) - number(&points[0]["measured_snr_db"]);
        assert!((rise - 3.0 * f64::from(steps)).abs() < 1.0, "{rise}");
    }
}

#[test]
fn a_file_crosses_a_b210_through_noise_and_an_outage() {
    let Some(rig) = Rig::new("b210", "RIG_NOISE=-22 RIG_OUTAGE=0.4") else {
        return;
    };
    let file = random_bytes(100_000, 1);
    rig.write("file", &file);
    let flags = "--buffer 20 --harq 4 --input file --output copy";
    let run = rig.run(&format!("loopback --radio b210 {LINK} {flags}"));
    let rx = run.expect(0).json()["rx"].take();
    assert!(rig.read("copy") == file);
    assert!(
        number(&rx["harq"]["first_bler"]) > 0.2 && number(&rx["acquisitions"]) > 1.0,
        "{rx}"
    );
}

#[test]
fn nr_crosses_a_b210() {
    let command =
        "loopback --radio b210 --frequency 3500.015M --standard nr --scs 30 --subframes 100 --json";
    for (_, run) in side_by_side([("b210", "", command.to_string())]) {
        assert_eq!(run.expect(0).json()["rx"]["crc_ok"], 100);
    }
}
