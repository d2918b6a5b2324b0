//! Long runs, which are screened and rest on a share, against the plain meter.

use std::f64::consts::PI;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::reference::measure_plainly;
use super::signals::{at_level, band_noise, filtered, single_carrier};
use super::{fed, near, noise, settings_with, share_and_whole, tones, uniform, with_channel};
use crate::dsp::vector::portable;
use crate::dsp::{Sample, from_db, phasor};
use crate::meter::{AntennaReport, Gate, Meter, MeterSettings, Symbols};
use crate::phy::{Crest, Link, LinkSettings, Scheme, Transmitter};
use crate::stream::own_signal;

/// Eight short runs.
const LEN: usize = 1 << 22;
const LEVEL_DB: f64 = 0.03;
const ACLR_DB: f64 = 0.1;

#[track_caller]
fn alike(name: &str, values: &[Option<f64>], wanted: &[Option<f64>], within: f64) {
    let is_near = |pair| match pair {
        (&Some(value), &Some(wanted)) => f64::abs(value - wanted) <= within,
        (value, wanted) => value == wanted,
    };
    assert!(
        values.iter().zip(wanted).all(is_near),
        "{name}: {values:.3?}, not {wanted:.3?}"
    );
}

fn aclr(report: &AntennaReport) -> [Option<f64>; 2] {
    [report.aclr_lower_db, report.aclr_upper_db]
}

/// Returns the share that the meter took.
#[track_caller]
fn agrees(name: &str, settings: &MeterSettings, samples: &[Sample]) -> f64 {
    let report = fed(settings, samples, 7001).report();
    let plain = measure_plainly(settings, samples);
    alike(name, &[report.mean_dbfs], &[Some(plain.mean_dbfs)], 1e-4);
    alike(name, &[report.peak_db], &[Some(plain.peak_db)], 0.005);
    let levels = |values: &[_], wanted: &[_]| alike(name, values, wanted, LEVEL_DB);
    levels(&[report.cubic_metric_db], &[Some(plain.cubic_metric_db)]);
    levels(&report.sample_ccdf_db.0, &plain.sample_ccdf_db);
    levels(&report.symbol_ccdf_db.0, &plain.symbol_ccdf_db);
    let sides = plain.aclr_db.map_or([None; 2], |sides| sides.map(Some));
    alike(name, &aclr(&report), &sides, ACLR_DB);
    report.shares.metered
}

fn link(scheme: &str, bandwidth: f64, change: impl FnOnce(&mut LinkSettings)) -> Link {
    let mut settings = LinkSettings {
        schemes: vec![Scheme::named(scheme).unwrap()],
        bandwidth,
        ..LinkSettings::default()
    };
    change(&mut settings);
    Link::new(settings).unwrap()
}

/// The last antenna's subframes, with random payloads.
fn subframes(link: &Link, count: usize) -> impl Iterator<Item = Vec<Sample>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut transmitter = Transmitter::new(link);
    (0..count).map(move |serial| {
        let number = serial % link.subframes_per_frame();
        let mut payload = vec![0; link.payload_bytes(number)];
        random.fill_bytes(&mut payload);
        let mut antennas = vec![Vec::new(); link.tx_antennas()];
        transmitter.transmit(number, &payload, &mut antennas);
        antennas.pop().unwrap()
    })
}

fn transmitted(link: &Link, len: usize) -> Vec<Sample> {
    subframes(link, len / link.subframe_len())
        .flatten()
        .collect()
}

#[test]
fn our_schemes_agree_clipped_or_not() {
    let links = [
        ("siso", link("siso", 20.0, |_| {})),
        ("sfbc-cf", link("sfbc-cf", 5.0, |_| {})),
        (
            "tuned",
            link("sfbc", 10.0, |link| link.cf = Some(Crest::Tuned)),
        ),
        ("tapered", link("sfbc-fstd", 20.0, |link| link.taper = 8)),
        ("1.4 MHz", link("stbc", 1.4, |_| {})),
    ];
    for (name, link) in links {
        let settings = own_signal(MeterSettings::default(), &link);
        let share = agrees(name, &settings, &transmitted(&link, LEN));
        assert!(share < 0.6, "{name}: {share}");
    }
}

#[test]
fn noise_agrees_however_much_of_the_band_it_fills() {
    for (name, oversample, samples) in [
        ("white", 4, noise(LEN, 0.01, 1)),
        ("85%", 3, band_noise(LEN, 0.85, 2)),
        ("60%", 8, band_noise(LEN / 2, 0.6, 3)),
        ("5%", 1, band_noise(LEN, 0.05, 4)),
    ] {
        let settings = settings_with(|s| s.oversample = oversample);
        agrees(name, &settings, &samples);
    }
}

#[test]
fn signals_with_a_flat_top_agree() {
    let limit = |x: &Sample| x * (1.8 / x.norm()).min(1.0);
    let limited: Vec<_> = at_level(&band_noise(LEN, 0.2, 1), 0.0)
        .iter()
        .map(limit)
        .collect();
    agrees("limited", &with_channel(23.04e6, 5.2), &limited);
    let settings = MeterSettings::default();
    agrees("filtered", &settings, &filtered(&limited[..LEN / 2], 0.25));
    let edges = tones(
        LEN as u32 / 2,
        &[(0.4671, 0.3), (-0.4513, 0.2), (0.0117, 0.1)],
    );
    agrees("tones at the band's edges", &settings, &edges);
}

#[test]
fn a_level_that_steps_agrees() {
    let (steady, mut uniform) = (single_carrier(LEN, 1), uniform(2));
    for (share, step_db) in [(0.04, 18.0), (0.001, 13.0), (0.3, 2.5), (0.6, -9.0)] {
        let (mut samples, len) = (steady.clone(), (share * LEN as f64) as usize);
        let start = (uniform() * (LEN - len) as f64) as usize;
        let gain = from_db(step_db / 2.0) as f32;
        samples[start..][..len].iter_mut().for_each(|x| *x *= gain);
        let name = format!("{step_db} dB");
        agrees(&name, &MeterSettings::default(), &samples);
    }
}

/// Each peak fills the band, and lies between samples. It is a little higher than the last, and
/// the first is only just the highest point of a clipped signal.
#[test]
fn a_lone_peak_between_samples_is_never_missed() {
    const APART: usize = 5000;
    let link = link("sfbc-cf", 5.0, |link| link.cf_passes = Some(3));
    let (signal, mut uniform) = (transmitted(&link, LEN), uniform(3));
    let (start, rest) = signal.split_at(LEN - 201 * APART);
    let mut meters = share_and_whole(&MeterSettings::default(), Meter::new);
    meters.iter_mut().for_each(|meter| meter.process(start));
    let before = meters[1].report();
    let top_db = before.mean_dbfs.unwrap() + before.sample_ccdf_db.0[4].unwrap();
    for (n, part) in rest.chunks_exact(APART).enumerate() {
        let mut part = part.to_vec();
        let at = 500.1 + (uniform() * 2000.0).floor() + 0.8 * uniform();
        let peak = phasor(uniform()) * from_db((top_db + 0.3 + 0.002 * n as f64) / 2.0) as f32;
        let sinc = |k: usize| ((PI * (k as f64 - at)).sin() / (PI * (k as f64 - at))) as f32;
        let around = at as usize - 400..at as usize + 400;
        let lacking = peak - around.clone().map(|k| part[k] * sinc(k)).sum::<Sample>();
        around.for_each(|k| part[k] += lacking * sinc(k));
        let [screened, whole] = meters.each_mut().map(|meter| {
            meter.process(&part);
            meter.curves().sample
        });
        let over = |ccdf: &crate::meter::Ccdf| {
            ccdf.share_above(top_db - before.mean_dbfs.unwrap()) * ccdf.count() as f64
        };
        near(screened.peak_db(), whole.peak_db().unwrap(), 0.005);
        near(Some(over(&screened)), over(&whole), 0.5);
    }
    assert!(meters[0].report().shares.metered < 0.5);
}

fn figures(report: &AntennaReport) -> Vec<Option<f64>> {
    let levels = [report.sample_ccdf_db.0, report.symbol_ccdf_db.0].concat();
    let others = [report.mean_dbfs, report.peak_db, report.cubic_metric_db];
    [&levels[..], &others].concat()
}

#[test]
fn a_second_at_20_mhz_takes_a_small_share_and_keeps_its_aclr() {
    let link = link("siso", 20.0, |link| link.mcs = 20);
    let mut meters = share_and_whole(&own_signal(MeterSettings::default(), &link), Meter::new);
    for subframe in subframes(&link, 1000) {
        meters.iter_mut().for_each(|meter| meter.process(&subframe));
    }
    let shares = meters.each_ref().map(|meter| meter.report().shares.metered);
    assert!(shares[0] < 0.08 && shares[1] == 1.0, "{shares:?}");
    let [screened, whole] = meters.each_ref().map(Meter::report);
    alike("levels", &figures(&screened), &figures(&whole), LEVEL_DB);
    alike("ACLR", &aclr(&screened), &aclr(&whole), ACLR_DB / 2.0);
}

#[test]
fn the_gate_and_the_choice_of_symbols_work_on_a_share_too() {
    let link = link("siso", 5.0, |link| link.srs = true);
    let mut samples = transmitted(&link, LEN);
    for (n, part) in samples.chunks_mut(20 * link.subframe_len()).enumerate() {
        if n % 3 == 0 {
            part.copy_from_slice(&noise(part.len(), 1e-6, n as u64));
        }
    }
    for (gate, symbols) in [
        (Gate::Auto, Symbols::Data),
        (Gate::Level(-40.0), Symbols::All),
    ] {
        let flags = settings_with(|s| (s.gate, s.symbols) = (gate, symbols));
        let settings = own_signal(flags, &link);
        let [screened, whole] = share_and_whole(&settings, |own| fed(own, &samples, 9999).report());
        assert!(screened.samples == whole.samples && whole.active_fraction < Some(0.7));
        alike("gated", &figures(&screened), &figures(&whole), LEVEL_DB);
    }
}

#[test]
fn the_share_depends_on_neither_blocks_nor_readings_nor_a_past() {
    let link = link("sfbc-cf", 5.0, |_| {});
    let settings = own_signal(MeterSettings::default(), &link);
    let samples = transmitted(&link, LEN / 2);
    let whole = fed(&settings, &samples, samples.len());
    assert!(whole.report().shares.metered < 0.8);
    let mut other = Meter::new(&settings);
    other.process(&samples[..LEN / 3]);
    other.reset();
    other.restart_at(0);
    for block in samples.chunks(777) {
        assert_eq!(crate::testing::allocations(|| other.process(block)), 0);
        other.take_recent_peak_db();
    }
    other.finish();
    assert!(other.curves() == whole.curves());
    assert_eq!(other.report(), whole.report());
    let plain = figures(&portable(|| fed(&settings, &samples, 5000).report()));
    alike("portable", &plain, &figures(&whole.report()), 0.01);
}
