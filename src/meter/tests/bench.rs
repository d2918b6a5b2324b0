//! What a real receiver and real traffic add: DC, bursts, pulses, transients and steps of level.

use super::signals::{at_level, band_noise, single_carrier};
use super::{fed, measure, near, noise, settings_with, tones, with_channel};
use crate::dsp::{Sample, from_db, phasor, to_db};
use crate::meter::{Gate, Meter, MeterSettings};
use crate::testing::But;

/// A channel of a sixth of the band.
fn narrow() -> MeterSettings {
    with_channel(30e6, 5.0)
}

fn plus(a: &[Sample], b: impl Fn(usize) -> Sample) -> Vec<Sample> {
    a.iter().enumerate().map(|(n, x)| x + b(n)).collect()
}

#[test]
fn dc_is_named_and_kept_out_of_the_gate_and_the_aclr() {
    let signal = at_level(&band_noise(100_000, 0.14, 1), -30.0);
    let hiss = noise(100_000, from_db(-60.0), 2);
    for on in [0..100_000, 40_003..65_003, 0..25_000] {
        let clean = plus(&hiss, |n| signal[n] * f32::from(on.contains(&n)));
        let wanted = fed(&narrow(), &clean, 999).report();
        assert_eq!(wanted.dc_db, None);
        for db in [-12.0, 0.0, 5.0, 15.0] {
            let dc = phasor(0.3) * from_db((db - 30.0) / 2.0) as f32;
            let report = fed(&narrow(), &plus(&clean, |_| dc), 999).report();
            near(report.dc_db, db, 0.6);
            near(report.aclr_db, wanted.aclr_db.unwrap(), 0.4);
            near(report.active_fraction, on.len() as f64 / 1e5, 2e-3);
            assert_eq!(report.bursts.unwrap().count, 1);
        }
    }
}

#[test]
fn a_carrier_at_0_hz_is_a_signal() {
    let hiss = noise(50_000, 1e-6, 1);
    let report = measure(&plus(&hiss, |_| Sample::ONE * 0.5));
    assert_eq!((report.active_fraction, report.dc_db), (Some(1.0), None));
    near(report.sample_ccdf_db.0[0], 0.0, 0.05);
}

#[test]
fn a_channel_off_the_centre_keeps_its_envelope_and_its_aclr() {
    let hiss = noise(100_000, 1e-4, 2);
    let centred = plus(&at_level(&band_noise(100_000, 0.14, 1), -10.0), |n| hiss[n]);
    let wanted = fed(&narrow(), &centred, 999).report().aclr_db.unwrap();
    // The receiver's DC then lies in a neighbour.
    let turned = (centred.iter().zip(0..)).map(|(x, n)| x * phasor(f64::from(n) / 5.0) + 0.1);
    let samples: Vec<_> = turned.collect();
    let settings = narrow().but(|s| s.offset_hz = 6e6);
    let report = fed(&settings, &samples, 999).report();
    near(report.aclr_db, wanted, 0.2);
    assert_eq!(report.peak_db, measure(&samples).peak_db);
}

#[test]
fn pulses_are_found_to_the_sample() {
    let tone = tones(100_000, &[(0.01, 0.5)]);
    for (floor, gate) in [
        (0.0, Gate::Auto),
        (1e-5, Gate::Auto),
        (1e-5, Gate::Level(-30.0)),
    ] {
        let hiss = noise(100_000, floor, 1);
        for len in [11, 16, 50, 112, 700] {
            let is_on = |n: usize| n % 2003 >= 1000 && n % 2003 < 1000 + len;
            let samples = plus(&hiss, |n| tone[n] * f32::from(is_on(n)));
            let settings = settings_with(|s| s.gate = gate);
            let report = fed(&settings, &samples, 999).report();
            let on = (0..100_000).filter(|&n| is_on(n)).count();
            assert_eq!(report.samples, on as u64, "{len} over {floor}, {gate:?}");
            near(report.mean_dbfs, -6.02, 0.02);
            assert_eq!(report.bursts.unwrap().count, 50);
        }
    }
}

#[test]
fn the_worst_burst_is_found_against_its_own_mean() {
    // The quiet one has the highest peak for its level, and lies where the meter only screens.
    let loud = at_level(&single_carrier(700_000, 1), -10.0);
    let quiet = at_level(&band_noise(30_000, 0.5, 2), -20.0);
    let gap = |seed| noise(5000, 1e-7, seed);
    let samples = [&gap(3)[..], &loud, &gap(4), &quiet, &gap(5), &loud[..9000]].concat();
    let bursts = measure(&samples).bursts.unwrap();
    assert_eq!(bursts.count, 3);
    near(Some(bursts.duty), 739.0 / 754.0, 1e-4);
    near(bursts.peak_db, measure(&quiet).peak_db.unwrap(), 0.02);
    let steady = measure(&loud);
    let bursts = steady.bursts.unwrap();
    assert_eq!(bursts.count, 1);
    near(bursts.peak_db, steady.peak_db.unwrap(), 0.01);
}

#[test]
fn only_a_transient_at_the_start_is_named_as_one() {
    let signal = at_level(&band_noise(60_000, 0.5, 1), -34.0);
    let settling = |from: usize| {
        let decay = |n: usize| {
            n.checked_sub(from)
                .map_or(0.0, |n| 0.5 * (n as f32 / -300.0).exp())
        };
        measure(&plus(&signal, |n| decay(n).into())).startup_samples
    };
    assert_eq!((settling(0), settling(30_000)), (Some(2048), None));
    assert_eq!(measure(&signal).startup_samples, None);
    let burst = [&signal[..3000], &noise(57_000, 1e-8, 2)].concat();
    assert_eq!(measure(&burst).startup_samples, None);
}

#[test]
fn a_step_of_level_is_named_and_each_second_has_its_own_figures() {
    const RATE: usize = 400_000;
    let settings = with_channel(RATE as f64, 0.1);
    let mut meter = Meter::new(&settings);
    for (seed, (dbfs, aclr)) in
        (1..).zip([(-20.0, 30.0), (-20.0, 30.0), (-14.0, 20.0), (-26.0, 40.0)])
    {
        let hiss = noise(RATE, from_db(dbfs - aclr) / 0.225, 10 + seed);
        let second = plus(&at_level(&band_noise(RATE, 0.2, seed), dbfs), |n| hiss[n]);
        for block in second.chunks(RATE / 10) {
            meter.take_recent_peak_db();
            meter.take_recent();
            meter.process(block);
        }
        // The meter holds a chunk back, so a step down has the last of the louder second.
        let (recent, alone) = (meter.take_recent(), fed(&settings, &second, 9999).report());
        assert_eq!(recent.until_s, seed as f64);
        near(recent.mean_dbfs, alone.mean_dbfs.unwrap(), 0.2);
        if seed < 4 {
            near(recent.peak_db, alone.peak_db.unwrap(), 0.05);
            let level = alone.sample_ccdf_db.0[3].unwrap();
            near(recent.sample_ccdf_db.0[3], level, 0.05);
            near(recent.aclr_db, aclr, 0.3);
        }
        let rise = meter.report().level_rise_db;
        match seed {
            1 | 2 => assert_eq!(rise, None),
            3 => near(rise, to_db(2.0) + 0.3, 0.5),
            _ => {}
        }
    }
}
