//! The meter against closed forms and plain calculations.

mod accuracy;
mod bench;
mod gate;
mod reference;
mod signals;

use std::f64::consts::LN_10;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlanner;

use super::*;
use crate::dsp::vector::portable;
use crate::dsp::{Sample, from_db, phasor, to_db};
use crate::phy::SymbolKind;
use crate::rf::GainCurve;
use crate::testing::But;

pub fn uniform(seed: u64) -> impl FnMut() -> f64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || random.random()
}

/// White complex Gaussian noise.
pub fn noise(len: usize, power: f64, seed: u64) -> Vec<Sample> {
    let mut uniform = uniform(seed);
    let mut sample = || phasor(uniform()) * (-power * (1.0 - uniform()).ln()).sqrt() as f32;
    (0..len).map(|_| sample()).collect()
}

fn tones(len: u32, tones: &[(f64, f32)]) -> Vec<Sample> {
    let sample = |n| (tones.iter()).map(move |&(f, size)| phasor(f * f64::from(n)) * size);
    (0..len).map(|n| sample(n).sum()).collect()
}

fn fed(settings: &MeterSettings, samples: &[Sample], block: usize) -> Meter {
    let mut meter = Meter::new(settings);
    samples.chunks(block).for_each(|block| meter.process(block));
    meter.finish();
    meter
}

fn measure(samples: &[Sample]) -> AntennaReport {
    fed(&MeterSettings::default(), samples, 5000).report()
}

/// The default settings, but for a `change`.
fn settings_with(change: impl FnOnce(&mut MeterSettings)) -> MeterSettings {
    MeterSettings::default().but(change)
}

fn with_channel(sample_rate: f64, mhz: f64) -> MeterSettings {
    MeterSettings {
        sample_rate: Some(sample_rate),
        channel: Some(RfChannel::of_bandwidth(mhz)),
        ..MeterSettings::default()
    }
}

/// What `make` gives for the `settings` on a share, and on every sample.
fn share_and_whole<T>(settings: &MeterSettings, make: impl Fn(&MeterSettings) -> T) -> [T; 2] {
    let whole = settings.clone().but(|s| s.every_sample = EverySample::ALL);
    [make(settings), make(&whole)]
}

#[track_caller]
fn near(value: Option<f64>, wanted: f64, within: f64) {
    let value = value.expect("it is measured");
    assert!((value - wanted).abs() <= within, "{value}, not {wanted}");
}

#[test]
fn a_tone_has_no_peak_anywhere_in_the_band() {
    for (len, cycles) in [(20_000, 0.0), (20_000, 0.123), (3001, -0.475), (5, 0.3)] {
        let report = measure(&tones(len, &[(cycles, 0.5)]));
        near(report.mean_dbfs, -6.02, 0.01);
        near(report.peak_db, 0.0, 0.01);
        near(report.cubic_metric_db, -1.52 / 1.56, 0.01);
        assert_eq!(report.active_fraction, Some(1.0));
        for level in report.sample_ccdf_db.0.into_iter().flatten() {
            near(Some(level), 0.0, 0.01);
        }
    }
}

#[test]
fn two_tones_peak_at_three_decibels_however_slow_their_beat() {
    for beat in [0.4, 0.01, 1e-3, 2.5e-4, 1e-4, 2e-5] {
        let report = measure(&tones(200_000, &[(0.05, 0.3), (0.05 + beat, 0.3)]));
        near(report.peak_db, 3.01, 0.01);
        assert_eq!(report.active_fraction, Some(1.0), "{beat}");
    }
}

#[test]
fn a_peak_between_samples_is_found() {
    let between = |n: u32| phasor(0.25 * (f64::from(n) + 0.5)).re.into();
    let samples: Vec<Sample> = (0..100_000).map(between).collect();
    near(measure(&samples).peak_db, 3.01, 0.01);
    let plain = settings_with(|s| s.oversample = 1);
    near(fed(&plain, &samples, 999).report().peak_db, 0.0, 0.01);
}

#[test]
fn gaussian_noise_follows_the_closed_forms() {
    let meter = fed(&MeterSettings::default(), &noise(4 << 20, 0.01, 1), 7680);
    let report = meter.report();
    near(report.mean_dbfs, -20.0, 0.01);
    near(report.cubic_metric_db, (to_db(6.0) - 1.52) / 1.56, 0.02);
    for (level, decades) in report.sample_ccdf_db.0[..4].iter().zip(1..) {
        near(*level, to_db(LN_10 * f64::from(decades)), 0.05);
    }
    near(report.sample_ccdf_db.0[5], to_db(LN_10 * 6.0), 0.3);
    for (db, share) in meter.curves().sample.curve() {
        assert!(db > 8.0 || (share / gaussian_ccdf(db) - 1.0).abs() < 0.05);
    }
}

#[test]
fn levels_agree_with_sorting_and_need_ten_samples_above() {
    let samples = noise(100_000, 3e-7, 2);
    let settings = settings_with(|s| s.oversample = 1);
    let report = fed(&settings, &samples, 1 << 20).report();
    let mut powers: Vec<f64> = samples.iter().map(|x| x.norm_sqr().into()).collect();
    powers.sort_by(|a, b| b.total_cmp(a));
    let mean = powers.iter().sum::<f64>() / 1e5;
    near(report.peak_db, to_db(powers[0] / mean), 1e-5);
    for (level, above) in report.sample_ccdf_db.0.iter().zip([10_000, 1000, 100, 10]) {
        near(*level, to_db(powers[above - 1] / mean), 0.017);
    }
    assert_eq!(report.sample_ccdf_db.0[4..], [None, None]);
}

/// Two bursts of noise at −15 dBFS, which fill a fifth of the time.
fn bursts(floor: f64) -> Vec<Sample> {
    let mut samples = noise(200_000, floor, 3);
    for start in [50_003, 170_010] {
        samples[start..][..20_000].copy_from_slice(&noise(20_000, from_db(-15.0), start as u64));
    }
    samples
}

#[test]
fn the_gate_leaves_out_gaps_even_before_it_has_seen_the_signal() {
    for floor in [0.0, from_db(-70.0), from_db(-33.0)] {
        for (gate, active) in [
            (Gate::Auto, 0.2),
            (Gate::Level(-24.0), 0.2),
            (Gate::Off, 1.0),
        ] {
            let settings = settings_with(|s| s.gate = gate);
            let report = fed(&settings, &bursts(floor), 4096).report();
            near(report.active_fraction, active, 5e-4);
            let mean = (0.2 * from_db(-15.0) + (active - 0.2) * floor) / active;
            near(report.mean_dbfs, to_db(mean), 0.05);
        }
    }
}

#[test]
fn block_sizes_a_reset_and_vector_code_change_nothing() {
    let (settings, samples) = (MeterSettings::default(), bursts(1e-6));
    let whole = fed(&settings, &samples, samples.len());
    for block in [1, 254, 2040] {
        let meter = fed(&settings, &samples, block);
        assert_eq!(meter.report(), whole.report());
        assert_eq!(meter.curves(), whole.curves());
    }
    let mut used = Meter::new(&settings);
    used.process(&noise(9000, 1.0, 4));
    used.reset();
    used.process(&samples);
    used.finish();
    assert_eq!(used.curves(), whole.curves());
    let (plain, whole) = (portable(|| measure(&samples)), whole.report());
    near(plain.peak_db, whole.peak_db.unwrap(), 1e-4);
    near(plain.cubic_metric_db, whole.cubic_metric_db.unwrap(), 1e-4);
}

#[test]
fn a_gap_in_a_tone_makes_no_peak() {
    let mut meter = Meter::new(&MeterSettings::default());
    for sign in [1.0, -1.0] {
        meter.process(&tones(3000, &[(0.01, sign)]));
        meter.restart_at(0);
    }
    near(meter.report().peak_db, 0.0, 0.01);
}

#[test]
fn any_samples_give_finite_figures() {
    let odd = [f32::NAN, f32::INFINITY, f32::MAX, -1e30, 1e-42, 0.0];
    for value in odd {
        for every in [1, 700] {
            let mut samples = noise(3000, 0.1, 5);
            (samples.iter_mut().step_by(every)).for_each(|x| *x = Sample::new(value, value));
            let report = measure(&samples);
            let figures = [report.mean_dbfs, report.peak_db, report.cubic_metric_db];
            assert!(figures.iter().flatten().all(|db| db.is_finite()));
            assert!(every == 1 || figures.iter().all(Option::is_some));
        }
    }
    assert_eq!(measure(&[]), AntennaReport::default());
    assert_eq!(measure(&[Sample::ZERO; 2000]).active_fraction, Some(0.0));
}

#[test]
fn saturation_is_counted_and_an_offset_gives_dbm() {
    let mut samples = tones(4000, &[(0.1, 0.1)]);
    samples[7].re = 0.99;
    samples[3999] = Sample::new(-1.0, -1.0);
    let settings = MeterSettings {
        saturation: Some(0.99),
        power_offset: Some(30.0),
        oversample: 1,
        ..MeterSettings::default()
    };
    let report = fed(&settings, &samples, 100).report();
    assert_eq!(report.saturated, 2);
    near(report.peak_dbm, 33.01, 0.01);
}

#[test]
fn aclr_is_measured_on_each_side_that_the_band_holds() {
    let lines = [(1.0, 1.0), (-5.5, 0.01), (7.0, 0.001), (2.5, 0.1)];
    let samples = tones(50_000, &lines.map(|(mhz, size)| (mhz / 30.72, size)));
    let at = |rate| with_channel(rate, 5.0);
    let meter = fed(&at(30.72e6), &samples, 5000);
    let report = meter.report();
    near(report.aclr_lower_db, 40.0, 0.02);
    near(report.aclr_upper_db, 60.0, 0.05);
    assert_eq!(report.aclr_db, report.aclr_lower_db);
    let density = meter.curves().spectrum.curve();
    let power: f64 = density.iter().map(|(_, db)| from_db(*db) * 30e3).sum();
    near(report.mean_dbfs, to_db(power), 1e-6);
    assert_eq!(fed(&at(7.68e6), &samples, 5000).report().aclr_db, None);
}

/// Subframes of a data symbol, a DMRS and an empty one, on 48 half-shifted subcarriers.
fn frame() -> Frame {
    let kinds = [SymbolKind::Data, SymbolKind::Dmrs, SymbolKind::Empty];
    let symbol = |kind| FrameSymbol {
        prefix_len: 10,
        kind,
    };
    Frame {
        fft_size: 128,
        symbols: kinds.map(symbol).into(),
        subcarriers: (-24..24).map(|k| f64::from(k) + 0.5).collect(),
    }
}

/// A subframe with `data` on the subcarriers from `first` up, and a tone of power 1 as its DMRS.
fn subframe(data: &[Sample], first: i32) -> Vec<Sample> {
    let mut bins = [Sample::ZERO; 128];
    for (x, k) in data.iter().zip(first..) {
        bins[k.rem_euclid(128) as usize] = *x;
    }
    FftPlanner::new().plan_fft_inverse(128).process(&mut bins);
    let shifted = |n: i32| bins[n.rem_euclid(128) as usize] * phasor(f64::from(n) / 256.0);
    let mut samples: Vec<_> = (-10..128).map(shifted).collect();
    samples.extend(tones(138, &[(0.01, 1.0)]));
    samples.resize(3 * 138, Sample::ZERO);
    samples
}

fn framed(symbols: Symbols) -> MeterSettings {
    MeterSettings {
        symbols,
        frame: Some(frame()),
        generated: true,
        ..MeterSettings::default()
    }
}

#[test]
fn symbols_are_selected_and_their_peaks_counted() {
    let subframes: Vec<_> = (0..200)
        .map(|seed| subframe(&noise(48, 4.0 / 48.0, seed), -24))
        .collect();
    let read = |symbols| {
        let settings = framed(symbols).but(|s| s.oversample = 1);
        fed(&settings, &subframes.concat(), 1000).report()
    };
    near(read(Symbols::Dmrs).mean_dbfs, 0.0, 1e-4);
    near(read(Symbols::All).mean_dbfs, to_db(2.5), 0.1);
    near(read(Symbols::All).active_fraction, 2.0 / 3.0, 1e-9);
    let data = read(Symbols::Data);
    let peak = |samples: &Vec<Sample>| samples[..138].iter().map(Sample::norm_sqr).reduce(f32::max);
    let mut peaks: Vec<_> = subframes.iter().filter_map(peak).collect();
    peaks.sort_by(|a, b| b.total_cmp(a));
    let level = to_db(peaks[19].into()) - data.mean_dbfs.unwrap();
    near(data.symbol_ccdf_db.0[0], level, 0.017);
    assert_eq!(data.symbol_ccdf_db.0[1], None);
}

#[test]
fn evm_counts_only_the_allocation_after_one_gain() {
    for (first, percent) in [(-24, 5.0), (24, 0.0)] {
        let mut meter = Meter::new(&framed(Symbols::All));
        for seed in 0..300 {
            let reference = subframe(&noise(48, 1.0, seed), -24);
            let error = subframe(&noise(48, 0.0025, seed + 1000), first);
            let sum = reference.iter().zip(error);
            let sent: Vec<_> = sum.map(|(r, e)| (r + e) * phasor(0.1) * 0.7).collect();
            meter.process_subframe(&sent, Some(&reference), seed % 7 != 0);
        }
        meter.finish();
        near(meter.report().evm_percent, percent, 0.1);
    }
}

fn limiter(power: f64) -> GainCurve {
    GainCurve::new(power, |input| (power / input).min(1.0).sqrt().into())
}

#[test]
fn a_limiter_gives_the_closed_form_back_off_and_evm() {
    // Bussgang's gain and the output power for Gaussian input, clipped 3 dB over its mean.
    let ratio = from_db(3.0);
    let output = 1.0 - (-ratio).exp();
    let gain = output + (std::f64::consts::PI * ratio).sqrt() / 2.0 * libm::erfc(ratio.sqrt());
    let evm_percent = 100.0 * (output / (gain * gain) - 1.0).sqrt();
    let backoff_db = to_db(ratio / output);

    let samples = noise(200_000, 0.1, 6);
    let settings = settings_with(|s| s.amplifier = Some(limiter(0.1 * ratio).into()));
    let report = fed(&settings, &samples, 4000).report();
    assert_eq!(report.peak_db, measure(&samples).peak_db);
    near(report.evm_percent, evm_percent, 0.3);
    let after = report.amplifier_output.unwrap();
    near(Some(after.backoff_db), backoff_db, 0.05);
    near(after.peak_db, backoff_db, 0.05);
}

#[test]
fn a_linear_amplifier_changes_nothing_and_a_limiter_bends_the_transfer() {
    let mut samples = Vec::new();
    (0..100).for_each(|seed| samples.extend(subframe(&noise(48, 1e-3, seed), -24)));
    let read = |saturation| {
        let mut meter = Meter::new(&MeterSettings {
            sample_rate: Some(1.92e6),
            channel: Some(RfChannel::of_bandwidth(0.8)),
            amplifier: Some(limiter(saturation).into()),
            ..framed(Symbols::All)
        });
        meter.process_subframe(&samples, Some(&samples), false);
        meter.finish();
        (meter.report(), meter.curves().amplifier.unwrap().transfer)
    };
    let (report, transfer) = read(100.0);
    near(report.evm_percent, 0.0, 1e-3);
    let before = report.amplifier_input.unwrap();
    near(report.aclr_db, before.aclr_db.unwrap(), 1e-3);
    assert!(transfer.len() > 20);
    assert!(
        transfer
            .iter()
            .all(|[x, y, phase]| (y - x).abs() + phase.abs() < 1e-3)
    );
    let [input, output, _] = *read(0.1).1.last().unwrap();
    assert!(input.abs() < 0.5 && (output + 10.0).abs() < 0.5, "{output}");
}

#[test]
fn a_share_of_a_long_run_gives_the_amplifiers_figures() {
    // Symbols with no taper, so that their edges leak about as much as the amplifier does.
    let (mut samples, mut transform) = (Vec::new(), crate::dsp::fft::Transform::inverse(1024));
    for seed in 0..4000 {
        let mut bins = noise(1024, 0.05 / 384.0, seed);
        bins[192..832].fill(Sample::ZERO);
        transform.process(&mut bins);
        samples.extend(bins.iter().cycle().take(1097));
    }
    let settings = MeterSettings {
        generated: true,
        amplifier: Some(crate::rf::Amplifier::parse("rapp:sat=-4").unwrap()),
        ..with_channel(1.92e6, 0.85)
    };
    let [share, whole] = share_and_whole(&settings, |own| fed(own, &samples, 5000).report());
    assert_ne!(share.evm_percent, whole.evm_percent);
    near(share.aclr_db, whole.aclr_db.unwrap(), 0.1);
    near(share.evm_percent, whole.evm_percent.unwrap(), 0.02);
    let [share, whole] = [share, whole].map(|report| report.amplifier_output.unwrap());
    near(Some(share.backoff_db), whole.backoff_db, 0.02);
    near(share.peak_db, whole.peak_db.unwrap(), 0.02);
    let [share, whole] = [share, whole].map(|output| output.sample_ccdf_db.0[5]);
    near(share, whole.unwrap(), 0.02);
}

#[test]
fn a_peak_between_the_samples_of_a_long_run_reaches_the_amplifiers_output() {
    let settings =
        settings_with(|s| (s.generated, s.amplifier) = (true, Some(limiter(100.0).into())));
    for at in [1_100_000, 1_300_000, 1_500_000] {
        // Every sample has the same power.
        let mut samples = vec![Sample::from(0.3); 1_600_000];
        samples[at..at + 2].fill(Sample::from(-0.3));
        let report = fed(&settings, &samples, 5000).report();
        // The dip is 1 − 4·sinc(½) half way between the two.
        let peak_db = to_db((8.0 / std::f64::consts::PI - 1.0).powi(2));
        near(report.amplifier_output.unwrap().peak_db, peak_db, 0.1);
    }
}
