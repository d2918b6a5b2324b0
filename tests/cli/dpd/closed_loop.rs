//! The closed loop, through the real UHD on the imitated B210.

use super::*;
use crate::radio::rig::Rig;

const RADIO: &str = "--radio b210 --frequency 915M --rx-antennas 1 --buffer 20 --fast";

#[test]
fn it_settles_and_follows_a_drifting_gain() {
    let amplifier = "RIG_AMPLIFIER=memory RIG_SATURATION=-7 RIG_NOISE=-68 RIG_DRIFT=0.7";
    let Some(rig) = Rig::new("b210", amplifier) else {
        return;
    };
    let measure = format!("papr --transmit {RADIO} {SIGNAL} --dpd auto --duration 1.5");
    let report = rig.report(&measure);
    let status = &report["predistortion"][0];
    assert!(
        number(&status["updates"]) > 4.0 && status["frozen"].is_null(),
        "{status}"
    );
    assert!(number(&status["ceiling_dbfs"]) <= 0.0);
    assert!(
        first(&report["monitor"], "aclr_db") > 45.0,
        "{}",
        report["monitor"]["antennas"][0]["aclr_db"]
    );
    // The coupler loses 6 dB, and by the end the gain has risen by more than 1.
    near(first(&report["monitor"], "mean_dbfs"), -18.0, 0.5);
}

#[test]
fn a_missing_coupler_teaches_nothing() {
    let Some(rig) = Rig::new("b210", "RIG_COUPLER=200") else {
        return;
    };
    let run = rig.run(&format!("dpd {RADIO} {SIGNAL} --save pa.json"));
    run.expect(1).says(&["does not carry what was sent"]);
    assert!(!rig.path("pa.json").exists());
}

#[test]
fn what_a_radio_has_learnt_holds_at_its_gain_and_frequency_alone() {
    let Some(rig) = Rig::new(
        "b210",
        "RIG_AMPLIFIER=memory RIG_SATURATION=-7 RIG_NOISE=-68",
    ) else {
        return;
    };
    rig.report(&format!("dpd {RADIO} {SIGNAL} --save pa.json"));
    let send = format!("tx --radio b210 {SIGNAL} --fast --subframes 5 --dpd pa.json --frequency");
    rig.report(&format!("{send} 915M"));
    for flags in ["915M --tx-gain 10", "2400M"] {
        let run = rig.run(&format!("{send} {flags}")).expect(2);
        run.says(&["was learnt with --frequency 915M and --tx-gain 0"]);
    }
}
