//! Where TS 38.101-1 differs: its limits, its means over time, and its rules for transmit diversity.

use super::*;
use crate::phy::{Modulation, Standard};

fn nr() -> Mask {
    Mask::named("nr-ue", 5.0).unwrap()
}

/// Resource blocks 4 to 9 of 25, which are an inner allocation.
fn nr_settings(scheme: &str, modulation: Modulation) -> LinkSettings {
    LinkSettings {
        schemes: vec![Scheme::named(scheme).unwrap()],
        modulation: Some(modulation),
        code_rate: Some(0.5),
        frequency: 3.5e9,
        rb: Some(6),
        rb_start: Some(4),
        backoff: 0.0,
        ..LinkSettings::of(Standard::Nr)
    }
}

#[test]
fn every_modulation_and_slot_reads_clean_from_a_shifted_recording() {
    let cases = [
        (Modulation::Pi2Bpsk, 30.0, 15, 2, 0.28),
        (Modulation::Qpsk, 17.5, 30, 1, 0.0),
        (Modulation::Qam64, 8.0, 15, 4, 0.0),
        (Modulation::Qam256, 3.5, 30, 2, 0.0),
    ];
    for (modulation, limit, scs, dmrs_symbols, shaping) in cases {
        let settings = LinkSettings {
            scs,
            dmrs_symbols,
            shaping,
            ..nr_settings("stbc", modulation)
        };
        let shifted = |all: &Vec<Sample>| -> Vec<Sample> {
            let samples = all.iter().enumerate().skip(5000);
            samples.map(|(n, x)| x * tone(700.0, 0.0)(n)).collect()
        };
        let antennas: Vec<_> = sent(&settings, 5).iter().map(shifted).collect();
        let verdict = judge_from(None, &nr(), &settings, &antennas);
        let evm = test(&verdict, 1, "evm");
        assert!(
            evm.value.unwrap() < 0.2 && evm.limit == Some(limit),
            "{evm:?}"
        );
    }
}

#[test]
fn leakage_counts_in_each_slot_and_in_band_emissions_in_their_mean() {
    let settings = nr_settings("siso", Modulation::Qpsk);
    let clean = sent(&settings, 4).remove(0);
    let is_on = |n: usize| f32::from(n / SUBFRAME == 2);
    turns_at_its_limit((&nr(), &settings), "carrier-leakage", |db| {
        plus(&clean, |n| (amplitude(db - 28.0) * is_on(n)).into())
    });
    turns_at_its_limit((&nr(), &settings), "in-band-emissions", |db| {
        let spur = tone(12.0 * 180e3, db - 30.0 + to_db(4.0 / 6.0));
        plus(&clean, |n| spur(n) * is_on(n))
    });
}

#[test]
fn the_antennas_of_transmit_diversity_are_judged_together() {
    let settings = nr_settings("stbc", Modulation::Qpsk);
    let clean = sent(&settings, 4);
    // Each fault is given against both antennas, and put on the second alone.
    let verdict = |fault: &dyn Fn(usize) -> Sample| {
        judge(
            &nr(),
            &settings,
            &[clean[0].clone(), plus(&clean[1], fault)],
        )
    };
    let spurred = verdict(&tone(-6e6, -15.0));
    let dbm = 23.0 - 15.0 - to_db(1.0 + from_db(-15.0));
    for (name, wanted) in [("aclr", 15.0), ("spectrum-mask", dbm)] {
        assert_eq!(test(&spurred, 0, name), test(&spurred, 1, name));
        let found = test(&spurred, 0, name);
        assert!(
            !found.pass && (found.value.unwrap() - wanted).abs() < 0.1,
            "{found:?}"
        );
    }
    // 1% on one antenna, of which each slot's equaliser takes about a fourteenth.
    let hiss = noise(clean[1].len(), 1e-4 * 0.5 * SIZE as f64 / 72.0, 1);
    let evm = test(&verdict(&|n| hiss[n]), 0, "evm").value.unwrap();
    let wanted = (13.0f64 / 14.0).sqrt() / 2.0;
    assert!((evm / wanted - 1.0).abs() < 0.05, "{evm}, not {wanted}");
}

#[test]
fn the_limits_are_those_of_the_standards_tables() {
    let Some(folder) = crate::testing::shared("3gpp") else {
        return;
    };
    let rows = |name: &str| -> Vec<Vec<String>> {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        let cells = |line: &str| line.split(',').map(String::from).collect();
        text.lines().skip(1).map(cells).collect()
    };
    let number = |cell: &String| cell.parse::<f64>().unwrap();
    for (name, file) in [("lte-ue", "lte_sem.csv"), ("nr-ue", "nr_sem.csv")] {
        for row in rows(file) {
            let [mhz, from, to, dbm, khz] = [0, 1, 2, 3, 4].map(|n| number(&row[n]));
            let mask = Mask::named(name, mhz).unwrap();
            for hz in [from + 0.01, to - 0.01].map(|edge| (mhz / 2.0 + edge) * 1e6) {
                let step = mask
                    .channel
                    .steps
                    .iter()
                    .find(|step| step.span_hz.contains(&hz));
                assert_eq!(
                    step.map(|step| (step.dbm, step.filter_hz)),
                    Some((dbm, khz * 1e3)),
                    "{row:?}"
                );
            }
        }
    }
    for row in rows("nr_aclr_bandwidth.csv") {
        let channel = Mask::named("nr-ue", number(&row[0])).unwrap().channel.rf;
        assert!((channel.measure_hz - 1e6 * number(&row[3])).abs() < 1.0);
    }
    for row in rows("nr_mpr.csv") {
        let (class, scheme) = match &row[1][..] {
            "pc3" => (PowerClass::Three, "stbc"),
            "pc2" => (PowerClass::Two, "siso"),
            "pc2_2tx_or_txd" => (PowerClass::Two, "stbc"),
            _ => continue,
        };
        let mut all = Modulation::ALL.into_iter();
        let modulation = all
            .find(|modulation| row[3].starts_with(modulation.name()))
            .unwrap();
        if row[2] != "dft-s-ofdm" || row[3].contains("boost") {
            continue;
        }
        // Of 25 blocks, 12 are inner from block 6 to 7, and 2 are at the edge only at either end.
        for (rb, rb_start, column) in [
            (2, 0, 4),
            (2, 23, 4),
            (3, 0, 5),
            (12, 5, 5),
            (12, 8, 5),
            (12, 6, 6),
            (2, 1, 6),
        ] {
            let link = Link::new(LinkSettings {
                rb: Some(rb),
                rb_start: Some(rb_start),
                shaping: 0.28 * f64::from(row[3].ends_with("pi2dmrs")),
                ..nr_settings(scheme, modulation)
            });
            let mpr = Mask { class, ..nr() }.allowed_mpr_db(&link.unwrap());
            assert_eq!(mpr, number(&row[column]), "{row:?}, {rb} from {rb_start}");
        }
    }
}
