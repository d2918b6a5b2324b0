//! Noise for a signal that comes and goes, at a level that the channel is not told.

use super::*;
use crate::channel::random::rayleigh;
use crate::dsp::from_db;

const MS: usize = 7680;

/// Gaussian samples, with a level in dBFS for each millisecond.
fn traffic(levels: &[f64]) -> Vec<Vec<Sample>> {
    let sample = |n: usize| {
        let amplitude = from_db(levels[n / MS]).sqrt() as f32;
        rotation(bits(1, n as u32)) * rayleigh(bits(2, n as u32)) * amplitude
    };
    vec![(0..levels.len() * MS).map(sample).collect()]
}

fn relay(profile: Profile, snr: Option<f64>, input: &[Vec<Sample>], cuts: &[usize]) -> Vec<Sample> {
    let settings = fading(profile, 70.0).but(|s| s.snr = snr);
    let emulator = Emulator::for_traffic(&settings, &signal(1, 2), 5).unwrap();
    pass(emulator, input, cuts).swap_remove(0)
}

/// The noise in the occupied band in each millisecond, in dBFS, at an SNR of 10 dB.
fn noise_levels(profile: Profile, input: &[Vec<Sample>]) -> Vec<f64> {
    let [noisy, clean] = [Some(10.0), None].map(|snr| relay(profile, snr, input, &[MS]));
    assert_eq!(noisy.len(), input[0].len());
    let level = |(noisy, clean): (&[Sample], &[Sample])| {
        let errors = noisy.iter().zip(clean).map(|(a, b)| (a - b).norm_sqr());
        to_db(errors.map(f64::from).sum::<f64>() / MS as f64 * 4.5 / 7.68)
    };
    noisy.chunks(MS).zip(clean.chunks(MS)).map(level).collect()
}

#[test]
fn the_snr_refers_to_the_bursts_and_the_noise_goes_on_between_them() {
    for (profile, on, off) in [
        (Profile::Awgn, -15.0, -75.0),
        (Profile::Eva, 60.0, f64::NEG_INFINITY),
        (Profile::Flat, -70.0, -95.0),
    ] {
        let levels: Vec<_> = (0..40)
            .map(|ms| if ms % 10 == 5 { on } else { off })
            .collect();
        let noise = noise_levels(profile, &traffic(&levels));
        assert!(noise[..5].iter().all(|&db| db <= off), "{noise:?}");
        let is_right = |db: &f64| (db - (on - 10.0)).abs() < 0.25;
        assert!(noise[6..].iter().all(is_right), "{noise:?}");
    }
}

#[test]
fn a_glitch_does_not_set_the_noise_for_good() {
    let mut input = traffic(&[-30.0; 40]);
    input[0][MS..MS + 100].fill(Sample::ONE * 0.5);
    let noise = noise_levels(Profile::Awgn, &input);
    assert!((noise[39] + 40.0).abs() < 0.25, "{noise:?}");
}

#[test]
fn traffic_does_not_depend_on_block_lengths() {
    let input = traffic(&[-80.0, -10.0, -80.0, -16.0]);
    for profile in [Profile::Awgn, Profile::Eva] {
        let whole = relay(profile, Some(10.0), &input, &[4 * MS]);
        assert!(whole == relay(profile, Some(10.0), &input, &[1, 2040, 3, 7680, 77]));
    }
}
