//! Every command runs one transmit chain, so they agree, and every limit and stage acts in each.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::common::{Scratch, number};

const CELL: &str = "--bandwidth 1.4 --subframes 12";
/// Each command that transmits, and where its report has the antennas.
const TRANSMITTERS: [(&str, &str); 4] = [
    ("tx --device file:x.cf32 --force", "/tx/antennas"),
    ("papr", "/antennas"),
    ("loopback --fast --channel awgn --snr 30", "/tx/antennas"),
    ("sim --snr 30", "/points/0/antennas"),
];

fn check<'a>(report: &'a Value, name: &str) -> &'a Value {
    let checks = report["checks"].as_array().unwrap();
    checks
        .iter()
        .find(|check| check["name"] == name)
        .unwrap_or_else(|| panic!("no {name} in {report}"))
}

#[test]
fn random_settings_give_the_same_figures_in_every_command() {
    let (scratch, mut random) = (Scratch::new(), Xoshiro256PlusPlus::seed_from_u64(21));
    let choices: [&[&str]; 7] = [
        &[
            "--scheme siso",
            "--scheme sfbc-cf",
            "--scheme stbc",
            "--scheme cdd",
            "--scheme sc-fstd-comb",
        ],
        &["", "--cf tuned", "--cf paper --cf-on all", "--shaping 0.2"],
        &[
            "",
            "--pa rapp:p=2,sat=-8",
            "--pa memory:sat=-7",
            "--pa rapp:p=3,sat=-6 --dpd auto",
        ],
        &["", "--impair leakage=-22"],
        &["", "", "--through cat"],
        &["--rb 6", "--rb 4 --rb-start 0", "--rb 2 --taper 8"],
        &["", "--mask lte-ue"],
    ];
    for _ in 0..8 {
        let picked: Vec<_> = choices
            .iter()
            .map(|own| *own.choose(&mut random).unwrap())
            .collect();
        let (mcs, backoff) = (random.random_range(0..18), random.random_range(11..16));
        let flags = format!(
            "{CELL} --sample-rate 7.68M --mcs {mcs} --backoff {backoff} {} --max-evm 100 --min-aclr 0 --max-papr 20@1e-2 --json",
            picked.join(" ")
        );
        let reports = TRANSMITTERS
            .map(|(command, path)| (scratch.run(&format!("{command} {flags}")).json(), path));
        let (first, path) = &reports[0];
        let antennas = first.pointer(path).unwrap().as_array().unwrap();
        for (report, path) in &reports[1..] {
            for (own, other) in antennas
                .iter()
                .zip(report.pointer(path).unwrap().as_array().unwrap())
            {
                for figure in [
                    "/mean_dbfs",
                    "/peak_db",
                    "/sample_ccdf_db/1e-3",
                    "/cubic_metric_db",
                    "/evm_percent",
                    "/aclr_db",
                ] {
                    let [own, other] =
                        [own, other].map(|antenna| number(antenna.pointer(figure).unwrap()));
                    assert!(
                        (own - other).abs() < 1e-3,
                        "{flags}: {figure} is {own} in tx, and {other} in {}",
                        report["command"]
                    );
                }
            }
            for own in first["checks"].as_array().unwrap() {
                let other = check(report, own["name"].as_str().unwrap());
                if own["name"] == "max-evm" && report["command"] == "loopback" {
                    // A link's EVM is its receiver's, which has the noise too.
                    assert!(number(&other["value"]) > 1.0, "{flags}: {other}");
                    continue;
                }
                assert_eq!(
                    (&own["pass"], own["value"].as_f64().map(f64::round)),
                    (&other["pass"], other["value"].as_f64().map(f64::round)),
                    "{flags}: {own}"
                );
            }
        }
        assert_eq!(
            [
                &reports[2].0["rx"]["bler"],
                &reports[3].0["points"][0]["bler"]
            ],
            [0.0, 0.0],
            "{flags}"
        );
    }
}

#[test]
fn a_fault_of_the_transmitter_is_in_its_report_as_in_its_recording() {
    let (scratch, signal) = (
        Scratch::new(),
        format!("{CELL} --scheme siso --taper 2 --rb 2 --rb-start 0 --mask lte-ue --json"),
    );
    let sent = scratch
        .run(&format!(
            "tx {signal} --impair leakage=-10 --device file:x.sigmf-meta"
        ))
        .expect(1)
        .json();
    let read = scratch
        .run("papr x.sigmf-meta --mask lte-ue --json")
        .expect(1)
        .json();
    let [sent, read] =
        [sent, read].map(|report| number(&check(&report, "mask-carrier-leakage")["value"]));
    // The worst slot counts, and a slot of two resource blocks strays from the mean power.
    assert!(
        (-10.0..-9.5).contains(&sent) && (sent - read).abs() < 0.01,
        "{sent} {read}"
    );
    let live = scratch
        .run(&format!("loopback --fast {signal} --impair leakage=-10"))
        .expect(1)
        .json();
    assert_eq!(check(&live, "mask-carrier-leakage")["pass"], false);
}

#[test]
fn a_users_command_runs_wherever_something_is_sent() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {CELL} --device file:in.sigmf-meta"));
    let others = [
        "papr in.sigmf-meta",
        "dpd --pa rapp:p=3 --sample-rate 7.68M",
        "coverage --scheme siso --channel none",
    ];
    for command in TRANSMITTERS
        .map(|(command, _)| command)
        .into_iter()
        .chain(others)
    {
        scratch
            .run(&format!("{command} {CELL} --through false --max-evm 50"))
            .expect(1)
            .says(&["--through failed"]);
    }
    let link = "loopback --fast --bandwidth 1.4 --subframes 60 --channel awgn --snr 4 --rx-antennas 1 --harq 4";
    let report = scratch.report(&format!("{link} --through cat"));
    assert!(number(&report["rx"]["harq"]["retransmissions"]) > 0.0 && report["rx"]["bler"] == 0.0);
}

#[test]
fn a_limit_or_a_command_that_cannot_act_is_refused() {
    let scratch = Scratch::new();
    for flags in [
        "rx x.cf32 --through cat",
        "rx x.cf32 --mask lte-ue",
        "rx x.cf32 --max-papr 8",
        "papr --max-bler 0.1",
        "papr --max-underruns 0",
        "sim --max-underruns 0",
        "tx --device file:x.cf32 --max-underruns 0",
        "schemes --mask lte-ue",
    ] {
        scratch
            .run(flags)
            .expect(2)
            .says(&[flags.rsplit(' ').nth(1).unwrap()]);
    }
    assert_eq!(scratch.files(), [""; 0]);
}

#[test]
fn a_setting_that_was_not_applied_is_not_reported() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {CELL} --scheme siso --device file:x.sigmf-meta"
    ));
    scratch.write("link.toml", "cf = 'tuned'\nbackoff = 20");
    let report = scratch.report("papr x.sigmf-meta --config link.toml");
    assert!(report["settings"]["cf"].is_null() && report["settings"]["backoff"] == 12.0);
    assert_eq!(
        scratch.report(&format!("papr {CELL} --config link.toml"))["settings"]["cf"],
        "tuned"
    );
}

#[test]
fn a_live_points_twin_has_its_predistorter() {
    let scratch = Scratch::new();
    let link = "--scheme siso --mcs 28 --rx-antennas 1 --sample-rate 7.68M --pa rapp:p=1,sat=-9,phase=45 --channel awgn --snr 35";
    let report = scratch.report(&format!(
        "loopback --fast {CELL} {link} --dpd off,auto --results r"
    ));
    for (point, bler) in [(0, 1.0), (1, 0.0)] {
        assert_eq!(
            [
                &report["points"][point]["bler"],
                &report["points"][point]["simulated_bler"]
            ],
            [bler, bler]
        );
    }
}
