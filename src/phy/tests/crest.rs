//! What crest reduction does to the peaks, the error and the spectrum.

use rustfft::FftPlanner;

use super::*;
use crate::dsp::precise;
use crate::dsp::vector::energy;

/// The sample CCDF at 1e-4 of the whole stream, interpolated 4× by one long FFT.
pub fn level_db(samples: &[Sample]) -> f64 {
    let (len, mut planner) = (samples.len(), FftPlanner::new());
    let mut spectrum = samples.to_vec();
    planner.plan_fft_forward(len).process(&mut spectrum);
    drop(spectrum.splice(len / 2..len / 2, vec![Sample::ZERO; 3 * len]));
    planner.plan_fft_inverse(4 * len).process(&mut spectrum);
    let mut powers: Vec<f64> = spectrum.iter().map(|x| f64::from(x.norm_sqr())).collect();
    let mean = powers.iter().sum::<f64>() / powers.len() as f64;
    to_db(
        *powers
            .select_nth_unstable_by(4 * len / 10_000, |a, b| b.total_cmp(a))
            .1
            / mean,
    )
}

/// Each data symbol's bins, with the half shift undone.
fn spectra(link: &Link, samples: &[Sample]) -> Antennas {
    let (size, fft) = (
        link.fft_size(),
        FftPlanner::new().plan_fft_forward(link.fft_size()),
    );
    let windows = samples.chunks(link.subframe_len()).flat_map(|subframe| {
        link.numerology()
            .data_symbols()
            .iter()
            .map(move |&symbol| &subframe[link.numerology().body_start(symbol)..][..size])
    });
    let spectrum = |window: &[Sample]| {
        let unshifted = window
            .iter()
            .enumerate()
            .map(|(n, x)| x * crate::dsp::phasor(-0.5 * n as f64 / size as f64));
        let mut bins: Vec<Sample> = unshifted.collect();
        fft.process(&mut bins);
        bins
    };
    windows.map(spectrum).collect()
}

fn worst_evm(clipped: &Burst) -> f32 {
    let clean = Burst::new(&clipped.link.without_crest(), 0, clipped.payloads.len());
    let evm = |(clipped_samples, clean_samples): (&Vec<Sample>, &Vec<Sample>)| {
        let [y, x] =
            [clipped_samples, clean_samples].map(|samples| spectra(&clean.link, samples).concat());
        let cross = precise::dot(&y, &x).re;
        (precise::energy(&x) * precise::energy(&y) / (cross * cross) - 1.0)
            .max(0.0)
            .sqrt() as f32
    };
    clipped
        .samples
        .iter()
        .zip(&clean.samples)
        .map(evm)
        .fold(0.0, f32::max)
}

fn tuned(settings: LinkSettings, subframes: usize) -> Burst {
    settings.but(|s| s.cf = Some(Crest::Tuned)).burst(subframes)
}

#[test]
fn tuned_sfbc_stays_under_five_decibels_with_every_base_sequence() {
    for cell_id in 0..30 {
        let burst = tuned(settings("sfbc", 5.0, 15).but(|s| s.cell_id = cell_id), 16);
        for level in burst.samples.iter().map(|antenna| level_db(antenna)) {
            assert!(level <= 5.0, "cell {cell_id}: {level} dB");
        }
        let evm = worst_evm(&burst);
        assert!((0.04..=0.065).contains(&evm), "cell {cell_id}: {evm}");
    }
}

#[test]
fn tuned_evm_is_within_two_thirds_of_the_lte_limit() {
    for scheme in ["siso", "sfbc-fstd", "sc-fstd-split", "super-block"] {
        for (mcs, limit) in [(5, 0.175), (15, 0.125), (25, 0.08)] {
            let evm = worst_evm(&tuned(settings(scheme, 3.0, mcs), 10));
            assert!(
                evm > limit / 4.0 && evm <= limit * 2.0 / 3.0,
                "{scheme} MCS {mcs}: {evm}"
            );
        }
    }
}

#[test]
fn neither_method_sends_outside_the_allocation() {
    for cf in [Crest::Paper, Crest::Tuned] {
        let settings = LinkSettings {
            cf: Some(cf),
            rb: Some(4),
            rb_start: Some(18),
            ..settings("sfbc", 5.0, 15)
        };
        let burst = settings.burst(2);
        for bins in spectra(&burst.link, &burst.samples[1]) {
            assert!(energy(&bins[..66]) + energy(&bins[66 + 48..]) < 1e-10 * energy(&bins));
        }
    }
}

#[test]
fn the_papers_method_treats_the_coded_antenna_with_the_models_evm() {
    let plain = Burst::new(&link("sfbc", 5.0, 15), 0, 30);
    for (passes, expected) in [(1, 0.041), (3, 0.062)] {
        let settings = settings("sfbc-cf", 5.0, 15).but(|s| s.cf_passes = Some(passes));
        let clipped = settings.burst(30);
        assert_eq!(clipped.samples[0], plain.samples[0]);
        let evm = worst_evm(&clipped);
        assert!((evm - expected).abs() < 0.002, "{evm}");
    }
}
