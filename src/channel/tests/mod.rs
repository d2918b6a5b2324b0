//! The whole channel against its formulas.

mod impairments;
mod traffic;

use super::fading::{Average, Fading};
use super::random::{bits, rotation};
use super::*;
use crate::dsp::{Sample, Stage, phasor, to_db, vector::portable};
use crate::testing::But;

const RATE: f64 = 7.68e6;

pub fn signal(tx: usize, rx: usize) -> Signal {
    Signal {
        sample_rate: RATE,
        tx,
        rx,
        nominal_power: 0.25,
        occupied_hz: 4.5e6,
    }
}

/// The error's power over the reference's.
pub fn error_db(samples: &[Sample], exact: impl IntoIterator<Item = Sample>) -> f64 {
    let (mut error, mut power) = (0.0, 0.0);
    for (sample, exact) in samples.iter().zip(exact) {
        error += f64::from((sample - exact).norm_sqr());
        power += f64::from(exact.norm_sqr());
    }
    to_db(error / power)
}

fn fading(profile: Profile, doppler: f64) -> ChannelSettings {
    ChannelSettings {
        profile,
        doppler,
        ..ChannelSettings::default()
    }
}

fn tones(hz: &[f64], len: usize) -> Vec<Vec<Sample>> {
    let tone = |&hz: &f64| (0..len).map(|n| phasor(hz * n as f64 / RATE)).collect();
    hz.iter().map(tone).collect()
}

/// Streams `input` and the transmitter's leakage in blocks of the given lengths, and checks that
/// `max_output` is room enough.
fn stream(
    settings: &ChannelSettings,
    input: &[Vec<Sample>],
    lengths: &[usize],
) -> Vec<Vec<Sample>> {
    let (signal, mut sent) = (signal(input.len(), 2), input.to_vec());
    if let Some(dbc) = settings.impairments.leakage_dbc {
        CarrierLeakage::new(dbc, &signal)
            .process(&mut sent)
            .unwrap();
    }
    pass(Emulator::new(settings, &signal, 5).unwrap(), &sent, lengths)
}

fn pass(mut emulator: Emulator, input: &[Vec<Sample>], lengths: &[usize]) -> Vec<Vec<Sample>> {
    let (mut all, mut out) = (vec![Vec::new(); 2], vec![Vec::new(); 2]);
    let (mut at, mut lengths) = (0, lengths.iter().cycle());
    loop {
        let len = (input[0].len() - at).min(*lengths.next().unwrap());
        let block: Vec<_> = input.iter().map(|x| x[at..at + len].to_vec()).collect();
        match len {
            0 => emulator.flush(&mut out),
            _ => emulator.process(&block, &mut out),
        }
        assert!(out[0].len() <= emulator.max_output(len));
        all.iter_mut()
            .zip(&out)
            .for_each(|(all, out)| all.extend(out));
        if len == 0 {
            return all;
        }
        at += len;
    }
}

#[test]
fn tones_follow_the_tapped_delay_line_sample_by_sample() {
    let hz = [2.2e6, -0.7e6];
    let input = tones(&hz, 6000);
    for profile in Profile::ALL.into_iter().filter(|profile| profile.fades()) {
        for doppler in [0.0, 70.0, 810.0] {
            let settings = fading(profile, doppler);
            let mut process = Fading::new(&settings, &signal(2, 2), Average::OverTime);
            process.draw(derive_seed(5, 0), 2);
            let (taps, mut gains) = (profile.taps(), vec![Sample::ZERO; process.len()]);
            let places = (100..5900).step_by(7);
            let exact = places.clone().map(|n| {
                process.gains(n as u64, &mut gains);
                let echo = |i: usize| {
                    let (tap, tx) = (i / 2, i % 2);
                    gains[tap * 4 + 2 + tx] * phasor(hz[tx] * (n as f64 / RATE - taps[tap].delay))
                };
                (0..2 * taps.len()).map(echo).sum()
            });
            let out = stream(&settings, &input, &[6000]);
            let error = error_db(&places.map(|n| out[1][n]).collect::<Vec<_>>(), exact);
            let limit = if doppler == 0.0 { -60.0 } else { -46.0 };
            assert!(error < limit, "{profile:?} at {doppler} Hz: {error} dB");
        }
    }
}

#[test]
fn the_output_does_not_depend_on_block_lengths() {
    let noise = |key| (0..20_000).map(|i| rotation(bits(key, i)) * 0.3).collect();
    let input = [noise(1), noise(2)];
    for (profile, ppm) in [
        (Profile::Etu, 300.0),
        (Profile::Flat, -1000.0),
        (Profile::Awgn, 0.0),
    ] {
        let settings = ChannelSettings {
            snr: Some(20.0),
            cfo: 46_400.0,
            ppm,
            dc: Some(-20.0),
            impairments: Impairments::parse(impairments::EVERY_KIND).unwrap(),
            ..fading(profile, 300.0)
        };
        let whole = stream(&settings, &input, &[20_000]);
        assert!((whole[0].len() as f64 - 20_000.0 * (1.0 + ppm * 1e-6)).abs() < 1.01);
        for lengths in [&[1][..], &[254], &[2040, 3, 7680, 77]] {
            assert!(
                whole == stream(&settings, &input, lengths),
                "{profile:?} {lengths:?}"
            );
        }
        let twin = portable(|| stream(&settings, &input, &[20_000]));
        assert!(error_db(&whole[1], twin[1].iter().copied()) < -100.0);
    }
}

#[test]
fn no_channel_is_the_sum_of_the_antennas() {
    let input = tones(&[1e6, 2e5], 5000);
    let settings = ChannelSettings::default().but(|s| s.snr = Some(0.0));
    let sum: Vec<_> = input[0].iter().zip(&input[1]).map(|(a, b)| a + b).collect();
    assert!(stream(&settings, &input, &[999]) == [sum.clone(), sum]);
}

#[test]
fn the_snr_is_per_occupied_subcarrier_and_dc_is_in_dbfs() {
    let settings = ChannelSettings {
        snr: Some(10.0),
        dc: Some(-6.0),
        ..fading(Profile::Awgn, 0.0)
    };
    let out = &stream(&settings, &[vec![Sample::ZERO; 200_000]], &[7680])[0];
    let mean = out.iter().sum::<Sample>() / out.len() as f32;
    let variance = out
        .iter()
        .map(|x| f64::from((x - mean).norm_sqr()))
        .sum::<f64>()
        / out.len() as f64;
    assert!((to_db(0.25 / (variance * 4.5 / 7.68)) - 10.0).abs() < 0.03);
    assert!((to_db(f64::from(mean.norm_sqr())) + 6.0).abs() < 0.05);
}

#[test]
fn oscillator_errors_move_a_tone() {
    let settings = ChannelSettings {
        cfo: -7500.0,
        ppm: 200.0,
        ..ChannelSettings::default()
    };
    let (input, hz) = (tones(&[2e6], 30_000), 2e6 / 1.0002 - 7500.0);
    let exact = |from: i32| (from..).map(move |n| phasor(hz * f64::from(n) / RATE));
    assert!(
        error_db(
            &stream(&settings, &input, &[7680])[0][50..29_950],
            exact(50)
        ) < -60.0
    );

    let mut channel = BlockChannel::new(&settings, &signal(1, 1), 30_000, 3840).unwrap();
    let mut out = vec![vec![Sample::ZERO; 30_000]];
    channel.apply(&input, 999, &[0..10, 100..20_000, 29_000..30_000], &mut out);
    // The tone has turned a whole number of times at the origin.
    assert!(error_db(&out[0][100..20_000], exact(100 - 3840)) < -60.0);
}

#[test]
fn the_true_response_is_what_a_block_meets() {
    let hz = [-2.2e6, 1.1e6];
    let input = tones(&hz, 9000);
    let spans = [200..750, 3000..8800];
    for (profile, doppler) in [
        (Profile::Etu, 0.0),
        (Profile::Eva, 810.0),
        (Profile::Flat, 70.0),
    ] {
        let settings = fading(profile, doppler);
        let mut channel = BlockChannel::new(&settings, &signal(2, 4), 9000, 0).unwrap();
        let mut out = vec![vec![Sample::ZERO; 9000]; 4];
        for (seed, start) in [(1, 0), (1, 61_440), (2, 61_440)] {
            channel.draw(seed);
            channel.apply(&input, start, &spans, &mut out);
            let places = spans.iter().flat_map(|span| span.clone().step_by(61));
            let exact = places.clone().map(|n| {
                let mut path = |tx| {
                    let mut response = [Sample::ZERO; 2];
                    channel.response(3, tx, n as f64, &hz, &mut response);
                    response[tx] * input[tx][n]
                };
                path(0) + path(1)
            });
            let error = error_db(&places.map(|n| out[3][n]).collect::<Vec<_>>(), exact);
            assert!(error < -46.0, "{profile:?}: {error} dB");
        }
    }
}
