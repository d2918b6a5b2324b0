//! Each term of `--impair` against its formula.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::{RATE, error_db, fading, signal, stream, tones};
use crate::channel::{
    BlockChannel, CarrierLeakage, ChannelSettings, Emulator, Impairments, Profile,
};
use crate::dsp::precise::wide;
use crate::dsp::{Sample, Stage, phasor, to_db};
use crate::testing::{But, allocations};

/// All but `bits`, whose steps magnify rounding.
pub const EVERY_KIND: &str =
    "image=-20,leakage=-15,phase-noise=3@20k,tone=-9@611k,terminal=0@1M/3,adjacent=0@-3M/1M";

fn impaired(spec: &str) -> ChannelSettings {
    ChannelSettings::default().but(|s| s.impairments = Impairments::parse(spec).unwrap())
}

fn alone(settings: &ChannelSettings, tx: usize, len: usize) -> Vec<Vec<Sample>> {
    stream(settings, &vec![vec![Sample::ZERO; len]; tx], &[7680])
}

/// The power at one frequency.
fn line_db(samples: &[Sample], hz: f64) -> f64 {
    let turned = (samples.iter().zip(0..)).map(|(x, n)| x * phasor(-hz * f64::from(n) / RATE));
    let sum: Complex64 = turned.map(|x| wide(&x)).sum();
    to_db((sum / samples.len() as f64).norm_sqr())
}

/// The power in each bin, over the nominal power.
fn bins(mut samples: Vec<Sample>) -> Vec<f64> {
    let len = samples.len();
    FftPlanner::new()
        .plan_fft_forward(len)
        .process(&mut samples);
    let scale = 0.25 * (len as f64).powi(2);
    (samples.iter().map(|x| f64::from(x.norm_sqr()) / scale)).collect()
}

#[test]
fn leakage_moves_with_the_carrier_and_tones_do_not() {
    let settings = impaired("leakage=-10,tone=20@-3.1M,tone=-5@611k").but(|s| s.cfo = 46e3);
    for tx in 1..=4 {
        for out in alone(&settings, tx, 7680) {
            for (hz, dbc) in [(46e3, -10.0), (-3.1e6, 20.0), (611e3, -5.0)] {
                assert!(
                    (line_db(&out, hz) - to_db(0.25) - dbc).abs() < 0.01,
                    "{tx} {hz}"
                );
            }
            assert!(line_db(&out, 0.0) < -100.0);
        }
    }
}

#[test]
fn the_image_mirrors_about_the_receivers_carrier() {
    let settings = impaired("image=-15").but(|s| s.cfo = 5e3);
    for out in stream(&settings, &tones(&[1e6], 7680), &[7680]) {
        assert!(line_db(&out, 1.005e6).abs() < 0.01);
        assert!((line_db(&out, -1.005e6) + 15.0).abs() < 0.01);
    }
}

#[test]
fn a_converter_has_its_textbook_snr_and_clips() {
    let tone = &tones(&[123_457.0], 20_000)[0];
    let scaled = |gain: f32| [tone.iter().map(|x| x * gain).collect::<Vec<_>>()];
    let out = stream(&impaired("bits=8"), &scaled(0.99), &[7680]);
    let error = error_db(&out[0], scaled(0.99)[0].iter().copied());
    assert!((error + 6.02 * 8.0 + 1.76).abs() < 0.3, "{error}");
    let out = stream(&impaired("bits=8"), &scaled(2.0), &[7680]);
    let ends = |pick: fn(f32, f32) -> f32| out[0].iter().map(|x| x.re).fold(0.0, pick);
    assert_eq!((ends(f32::min), ends(f32::max)), (-1.0, 127.0 / 128.0));
}

#[test]
fn phase_noise_has_its_rms_and_its_corner_on_all_antennas() {
    for corner in [20e3, 500e3] {
        let settings = impaired(&format!("phase-noise=2@{corner}"));
        let out = stream(&settings, &[vec![Sample::ONE; 600_000]], &[7680]);
        assert!(out[0] == out[1] && (out[0][777].norm() - 1.0).abs() < 1e-5);
        let phase: Vec<_> = out[0].iter().map(|x| f64::from(x.arg())).collect();
        let correlation = |lag: usize| {
            let products = phase.iter().zip(&phase[lag..]).map(|(a, b)| a * b);
            products.sum::<f64>() / phase.len() as f64
        };
        assert!((correlation(0).sqrt().to_degrees() - 2.0).abs() < 0.05);
        let lag = (RATE / (TAU * corner)).round();
        let expected = (-TAU * corner * lag / RATE).exp();
        let measured = correlation(lag as usize) / correlation(0);
        assert!((measured - expected).abs() < 0.04, "{measured} {expected}");
    }
}

#[test]
fn a_terminal_keeps_to_its_subcarriers_in_each_of_our_symbols() {
    // Four RBs whose lowest subcarrier is at 24.5 × 15 kHz.
    let out = alone(&impaired("terminal=10@720k/4"), 2, 2 * 7680).remove(1);
    let mut start = 0;
    for symbol in 0..28 {
        // The window opens at the start of the prefix or at its end, to test both edges.
        let prefix = if symbol % 7 == 0 { 40 } else { 36 };
        for lead in [0, prefix] {
            let window = out[start + lead..][..512].iter().zip(0..);
            let bins = bins(
                window
                    .map(|(x, n)| x * phasor(f64::from(n) / -1024.0))
                    .collect(),
            );
            let own: f64 = bins[24..72].iter().sum();
            assert!((to_db(own) - 10.0).abs() < 0.01);
            assert!(bins.iter().sum::<f64>() - own < 1e-8);
        }
        start += prefix + 512;
    }
}

#[test]
fn an_adjacent_channel_has_its_power_and_stays_in_its_band() {
    let len = 76_800;
    let out = alone(&impaired("adjacent=20@-2.5M/2M"), 1, len).remove(0);
    let hann = |n: i32| (1.0 - (TAU * f64::from(n) / len as f64).cos()) / 1.5f64.sqrt();
    let bins = bins((out.iter().zip(0..).map(|(x, n)| x * hann(n) as f32)).collect());
    // A bin is 100 Hz wide.
    let band = |low: usize, high: usize| to_db(bins[len - high..len - low].iter().sum());
    assert!((band(14_800, 35_200) - 20.0).abs() < 0.15);
    assert!((band(15_000, 25_000) - 17.0).abs() < 0.2);
    assert!(band(0, 12_000) < -60.0);
}

#[test]
fn a_block_meets_what_the_stream_does_and_neither_allocates() {
    let settings = ChannelSettings {
        snr: Some(20.0),
        profile: Profile::Awgn,
        ..impaired(EVERY_KIND)
    };
    let input = tones(&[1e5, -2e5], 3 * 7680);
    let whole = stream(&settings, &input, &[5000]);
    let mut later: Vec<_> = input.iter().map(|x| x[7680..].to_vec()).collect();
    // The simulator's transmit chain adds the leakage.
    let mut leakage = CarrierLeakage::new(-15.0, &signal(2, 2));
    leakage.process(&mut later).unwrap();
    let mut channel = BlockChannel::new(&settings, &signal(2, 2), 2 * 7680, 0).unwrap();
    let (mut out, spans) = (later.clone(), [9000..12_000, 1700..2200]);
    channel.draw(5);
    assert_eq!(
        allocations(|| channel.apply(&later, 7680, &spans, &mut out)),
        0
    );
    for span in spans.clone() {
        assert!(out[1][span.clone()] == whole[1][7680..][span]);
    }
    channel.draw(6);
    channel.apply(&later, 7680, &spans, &mut out);
    assert!(error_db(&out[1][9000..12_000], whole[1][16_680..].iter().copied()) > -10.0);

    let mut emulator = Emulator::new(&settings, &signal(2, 2), 5).unwrap();
    let mut out = [0, 1].map(|_| Vec::with_capacity(emulator.max_output(3 * 7680)));
    assert_eq!(allocations(|| emulator.process(&input, &mut out)), 0);
}

#[test]
fn what_would_fold_back_is_refused() {
    for (spec, rate) in [("tone=0@3.9M", "9.6M"), ("adjacent=20@5M", "15.36M")] {
        let error = impaired(spec).check(&signal(1, 1)).unwrap_err().to_string();
        assert!(error.contains(&format!("--sample-rate {rate}")), "{error}");
    }
}

#[test]
fn the_settings_say_what_they_do() {
    let quiet = impaired("none").but(|s| s.snr = Some(3.0));
    assert!(quiet.is_transparent() && quiet.describe().is_none());
    assert!(!impaired("bits=8").is_transparent() && !fading(Profile::Flat, 0.0).is_transparent());
    let busy = ChannelSettings {
        snr: Some(25.0),
        profile: Profile::Eva,
        doppler: 5.0,
        ..impaired("image=-30")
    };
    assert_eq!(
        busy.describe().unwrap(),
        "eva at 5 Hz, SNR 25 dB, image -30 dB"
    );
}
