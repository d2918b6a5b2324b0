//! The plain meter: it holds the whole signal, interpolates all of it, and sorts. It has no gate.

use std::f64::consts::{FRAC_PI_2, PI};

use rustfft::FftPlanner;

use crate::dsp::interpolate::Interpolator;
use crate::dsp::{Sample, to_db};
use crate::meter::MeterSettings;

pub struct PlainFigures {
    pub mean_dbfs: f64,
    pub peak_db: f64,
    pub cubic_metric_db: f64,
    pub sample_ccdf_db: [Option<f64>; 6],
    pub symbol_ccdf_db: [Option<f64>; 6],
    /// The lower side's, then the upper's.
    pub aclr_db: Option<[f64; 2]>,
}

pub fn measure_plainly(settings: &MeterSettings, samples: &[Sample]) -> PlainFigures {
    let powers = interpolated_powers(settings, samples);
    let moment = |order| {
        let raised = powers.iter().map(|&p| f64::from(p).powi(order));
        raised.sum::<f64>() / powers.len() as f64
    };
    let (mean, cubed) = (moment(1), moment(3));
    let highest = |powers: &[f32]| powers.iter().copied().fold(0.0, f32::max);
    let mut symbol_peaks = Vec::new();
    if let Some(frame) = &settings.frame {
        let mut rest = &powers[..];
        for symbol in frame.symbols.iter().cycle() {
            let len = (symbol.prefix_len + frame.fft_size) * settings.oversample;
            let Some(own) = rest.split_off(..len) else {
                break;
            };
            symbol_peaks.push(highest(own));
        }
    }
    let energy: f64 = samples.iter().map(|x| f64::from(x.norm_sqr())).sum();
    PlainFigures {
        mean_dbfs: to_db(energy / samples.len() as f64),
        peak_db: to_db(f64::from(highest(&powers)) / mean),
        cubic_metric_db: (to_db(cubed / mean.powi(3)) - 1.52) / 1.56,
        symbol_ccdf_db: levels(symbol_peaks, mean),
        sample_ccdf_db: levels(powers, mean),
        aclr_db: aclr(settings, samples),
    }
}

fn interpolated_powers(settings: &MeterSettings, samples: &[Sample]) -> Vec<f32> {
    let (factor, reach) = (settings.oversample, settings.reach());
    let mut points: Vec<Sample> = samples
        .iter()
        .flat_map(|&x| std::iter::repeat_n(x, factor))
        .collect();
    let inner = reach * factor..(samples.len() - reach) * factor;
    Interpolator::new(factor, reach).process(samples, &mut points[inner]);
    points.iter().map(Sample::norm_sqr).collect()
}

fn levels(mut powers: Vec<f32>, mean: f64) -> [Option<f64>; 6] {
    let count = powers.len();
    [1, 2, 3, 4, 5, 6].map(|decades| {
        let above = count.div_ceil(10usize.pow(decades));
        (count >= 10usize.pow(decades + 1)).then(|| {
            let (_, &mut power, _) =
                powers.select_nth_unstable_by(above - 1, |a, b| b.total_cmp(a));
            powers.truncate(above);
            to_db(f64::from(power) / mean)
        })
    })
}

/// By Welch's method, with 1024 bins and the Vorbis window.
fn aclr(settings: &MeterSettings, samples: &[Sample]) -> Option<[f64; 2]> {
    const BINS: usize = 1024;
    let (rate, channel) = settings.sample_rate.zip(settings.channel)?;
    let sine = |n: usize| (PI * (n as f64 + 0.5) / BINS as f64).sin();
    let window: Vec<_> = (0..BINS)
        .map(|n| (FRAC_PI_2 * sine(n).powi(2)).sin() as f32)
        .collect();
    let (fft, mut sums) = (FftPlanner::new().plan_fft_forward(BINS), [0.0; BINS]);
    for frame in samples.windows(BINS).step_by(BINS / 2) {
        let mut bins: Vec<Sample> = frame.iter().zip(&window).map(|(x, w)| x * w).collect();
        fft.process(&mut bins);
        for (sum, bin) in sums.iter_mut().zip(bins) {
            *sum += f64::from(bin.norm_sqr());
        }
    }
    sums.rotate_left(BINS / 2);
    let bin_hz = rate / BINS as f64;
    let power = |centre_hz: f64| -> f64 {
        let distance = |k: usize| ((k as f64 - BINS as f64 / 2.0) * bin_hz - centre_hz).abs();
        let inside = |k| ((channel.measure_hz / 2.0 - distance(k)) / bin_hz + 0.5).clamp(0.0, 1.0);
        sums.iter()
            .enumerate()
            .map(|(k, sum)| sum * inside(k))
            .sum()
    };
    Some([-1.0, 1.0].map(|side| to_db(power(0.0) / power(side * channel.spacing_hz))))
}
