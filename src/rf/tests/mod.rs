//! Signals and plain measurements that owe nothing to the code under test.

mod crest;
mod learning;
mod level;
mod models;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlanner;

use crate::dsp::{Sample, from_db, phasor, to_db};

/// The width of the test signals, in cycles a sample: LTE's 5 MHz at 30.72 MS/s.
const WIDTH: f64 = 0.146;
const RATE: Option<f64> = Some(30.72e6);

fn white(len: usize, power: f64, seed: u64) -> Vec<Sample> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let sample = |_| {
        let level = (-power * (1.0 - random.random::<f64>()).ln()).sqrt();
        phasor(random.random()) * level as f32
    };
    (0..len).map(sample).collect()
}

fn frequency(bin: usize, len: usize) -> f64 {
    let cycles = bin as f64 / len as f64;
    cycles - cycles.round()
}

/// Gaussian noise in a band, as OFDM is.
fn in_band(len: usize, dbfs: f64, (centre, width): (f64, f64), seed: u64) -> Vec<Sample> {
    let mut samples = white(len, from_db(dbfs) / width / len as f64, seed);
    for (bin, x) in samples.iter_mut().enumerate() {
        *x *= f32::from((frequency(bin, len) - centre).abs() < width / 2.0);
    }
    FftPlanner::new()
        .plan_fft_inverse(len)
        .process(&mut samples);
    samples
}

fn ofdm(len: usize, dbfs: f64, seed: u64) -> Vec<Sample> {
    in_band(len, dbfs, (0.0, WIDTH), seed)
}

fn power_db(samples: &[Sample]) -> f64 {
    to_db(samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64)
}

fn peak(samples: &[Sample]) -> f64 {
    samples.iter().map(|x| x.norm().into()).fold(0.0, f64::max)
}

/// What one gain on `x` leaves of `y`, away from their ends.
fn nmse_db(y: &[Sample], x: &[Sample]) -> f64 {
    let (y, x) = (&y[64..y.len() - 64], &x[64..x.len() - 64]);
    let wide = |x: &Sample| Complex64::new(x.re.into(), x.im.into());
    let dot = |a: &[Sample], b: &[Sample]| -> Complex64 {
        a.iter().zip(b).map(|(a, b)| wide(a) * wide(b).conj()).sum()
    };
    to_db((1.0 - dot(y, x).norm_sqr() / dot(x, x).re / dot(y, y).re).max(1e-15))
}

/// The worse side's, with filters `width` wide that lie 10/9 of that apart.
fn aclr_db(samples: &[Sample], (centre, width): (f64, f64)) -> f64 {
    const BINS: usize = 2048;
    let (fft, mut powers) = (FftPlanner::new().plan_fft_forward(BINS), [0.0; BINS]);
    let hann = |n: usize| {
        (std::f32::consts::PI * n as f32 / BINS as f32)
            .sin()
            .powi(2)
    };
    for segment in samples[64..samples.len() - 64]
        .windows(BINS)
        .step_by(BINS / 4)
    {
        let mut bins: Vec<_> = segment
            .iter()
            .enumerate()
            .map(|(n, x)| x * hann(n))
            .collect();
        fft.process(&mut bins);
        (powers.iter_mut().zip(bins)).for_each(|(power, x)| *power += f64::from(x.norm_sqr()));
    }
    let channel = |side: f64| -> f64 {
        let middle = centre + side * width / 0.9;
        let is_inside = |bin: &usize| (frequency(*bin, BINS) - middle).abs() < width / 2.0;
        (0..BINS).filter(is_inside).map(|bin| powers[bin]).sum()
    };
    to_db(channel(0.0) / channel(-1.0).max(channel(1.0)))
}

/// An amplifier that no memory polynomial equals: a filter, a tanh with AM/PM, and a filter.
fn bench_amplifier(drive: &[Sample], gain_db: f64) -> Vec<Sample> {
    let filtered = |x: &[Sample], echo: Sample| -> Vec<Sample> {
        let late = [Sample::ZERO; 2].iter().chain(x);
        let sum = |(x, late): (&Sample, &Sample)| (x + late * echo) / (echo + 1.0);
        x.iter().zip(late).map(sum).collect()
    };
    let mut bent = filtered(drive, Sample::new(0.06, -0.04));
    for x in &mut bent {
        *x *= from_db(gain_db / 2.0) as f32;
        let level = x.norm().max(1e-9);
        *x *= Sample::from_polar(level.tanh() / level, -0.3 * (level * level).tanh());
    }
    filtered(&bent, Sample::new(-0.05, 0.03))
}
