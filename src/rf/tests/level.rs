//! Live streams: the level follower, the clipper behind it, and the guard.

use super::*;
use crate::dsp::Stage;
use crate::rf::filter::Filter;
use crate::rf::*;
use crate::testing::allocations;

/// Samples in a millisecond, and LTE's 5 MHz and one resource block at that rate.
const MS: usize = 7680;
const LIVE_RATE: Option<f64> = Some(7.68e6);
const WIDE: (f64, f64) = (0.0, 0.586);
const NARROW: (f64, f64) = (0.2, 0.0234);
const WHITE: (f64, f64) = (0.0, 1.01);

/// Parts of so many milliseconds, each with a signal at some level or with none, over white noise.
struct Traffic {
    samples: Vec<Sample>,
    parts: Vec<(std::ops::Range<usize>, bool)>,
}

impl Traffic {
    fn new(parts: &[(f64, Option<f64>)], band: (f64, f64), noise_dbfs: f64, seed: u64) -> Self {
        let len = |ms: f64| (ms * MS as f64) as usize;
        let total: usize = parts.iter().map(|part| len(part.0)).sum();
        let signal = in_band(total.next_power_of_two(), 0.0, band, seed);
        let (mut samples, mut spans) = (white(total, from_db(noise_dbfs), seed + 1), Vec::new());
        let mut at = 0;
        for &(ms, dbfs) in parts {
            let gain = dbfs.map_or(0.0, |dbfs| from_db(dbfs / 2.0) as f32);
            (at..at + len(ms)).for_each(|n| samples[n] += signal[n] * gain);
            spans.push((at..at + len(ms), dbfs.is_some()));
            at += len(ms);
        }
        Self {
            samples,
            parts: spans,
        }
    }
}

fn through(
    stage: &mut dyn Stage,
    samples: &[Sample],
    block: usize,
) -> crate::error::Result<Vec<Sample>> {
    let (mut output, mut taken) = (Vec::new(), 0);
    for block in samples.chunks(block) {
        let mut antennas = [block.to_vec()];
        stage.process(&mut antennas)?;
        output.append(&mut antennas[0]);
        taken += block.len();
        assert!(taken - output.len() <= stage.latency());
    }
    let mut antennas = [output];
    stage.flush(&mut antennas)?;
    assert_eq!(antennas[0].len(), samples.len());
    Ok(std::mem::take(&mut antennas[0]))
}

fn followed(samples: &[Sample], block: usize) -> Vec<Sample> {
    through(
        &mut LevelFollower::new(from_db(-12.0), LIVE_RATE, 1),
        samples,
        block,
    )
    .unwrap()
}

const BURSTS_AND_STEPS: [(f64, Option<f64>); 10] = [
    (5.03, None),
    (4.0, Some(-15.0)),
    (2.5, None),
    (4.0, Some(-15.0)),
    (4.0, Some(-9.0)),
    (1.0, None),
    (4.0, Some(-35.0)),
    (4.0, Some(5.0)),
    (4.0, Some(-5.0)),
    (2.0, None),
];

#[test]
fn bursts_and_steps_leave_at_the_level_asked_and_noise_stays_noise() {
    for (band, within_db) in [(WIDE, 0.25), (NARROW, 1.0)] {
        let traffic = Traffic::new(&BURSTS_AND_STEPS, band, -75.0, 1);
        let output = followed(&traffic.samples, 1000);
        assert_eq!(output, followed(&traffic.samples, 37_001));
        assert_eq!(output[..4 * MS], traffic.samples[..4 * MS]);
        for (span, is_on) in traffic.parts {
            let (sent, given) = (&output[span.clone()], &traffic.samples[span.clone()]);
            if is_on {
                assert!(
                    (power_db(sent) + 12.0).abs() < within_db,
                    "{span:?} {}",
                    power_db(sent)
                );
                // A step is found to within 30 µs, or in a narrow signal within the look-ahead.
                let edge = if band == WIDE { 200 } else { MS / 2 };
                let inner = edge..sent.len() - edge;
                let error_db = nmse_db(&sent[inner.clone()], &given[inner]);
                assert!(
                    error_db < if band == WIDE { -45.0 } else { -30.0 },
                    "{span:?} {error_db}"
                );
            } else {
                assert!(power_db(sent) < -68.0, "{span:?} {}", power_db(sent));
            }
        }
    }
}

#[test]
fn a_steady_signal_keeps_its_gain() {
    for (band, dbfs, most_db) in [
        (WIDE, -28.0, -45.0),
        (NARROW, -20.0, -33.0),
        (WHITE, 40.0, -45.0),
    ] {
        let given = Traffic::new(&[(60.0, Some(dbfs))], band, -120.0, 2).samples;
        let sent = followed(&given, 5000);
        let (dbfs, error_db) = (power_db(&sent), nmse_db(&sent, &given));
        assert!((dbfs + 12.0).abs() < 0.2, "{band:?}: {dbfs}");
        assert!(error_db < most_db, "{band:?}: {error_db}");
    }
}

#[test]
fn a_receivers_filtered_noise_is_never_raised_and_a_burst_over_it_is() {
    for band in [WIDE, NARROW, (0.0, 0.2)] {
        for noise_dbfs in [-58.0, -45.0, -32.0] {
            let noise = Some(noise_dbfs);
            let mut idle = Traffic::new(&[(20.0, noise)], band, -120.0, 6).samples;
            assert!(followed(&idle, 1000) == idle, "{band:?} {noise_dbfs}");
            // A radio may start with a constant, which is no quieter noise.
            idle[..2 * MS].fill(Sample::new(1e-4, 0.0));
            assert!(followed(&idle, 1000) == idle, "{band:?} {noise_dbfs}");

            // Nor is any number of gaps that it fills with zeros.
            idle.chunks_mut(MS)
                .step_by(3)
                .for_each(|gap| gap.fill(Sample::ZERO));
            assert!(
                followed(&idle[3 * MS..], 1000) == idle[3 * MS..],
                "{band:?} {noise_dbfs}"
            );

            // The noise keeps its distance, whether or not it was heard before the burst.
            for lead_ms in [0.0, 3.0] {
                let parts = [(lead_ms, noise), (4.0, Some(-15.0)), (6.0, noise)];
                let traffic = Traffic::new(&parts, band, -120.0, 7);
                let sent = followed(&traffic.samples, 1000);
                let [burst, after] =
                    [1, 2].map(|n| power_db(&sent[traffic.parts[n].0.clone()][MS..]));
                assert!(
                    (burst + 12.0).abs() < 1.5 && after < noise_dbfs + 6.0,
                    "{band:?} {noise_dbfs}: {burst} {after}"
                );
            }
        }
    }
}

#[test]
fn a_faint_signal_is_raised_once_it_stands_over_the_noise() {
    let given = Traffic::new(&[(2.0, None), (6.0, Some(-50.0))], WIDE, -85.0, 8).samples;
    let dbfs = power_db(&followed(&given, 1000)[3 * MS..]);
    assert!((dbfs + 12.0).abs() < 0.25, "{dbfs}");
}

#[test]
fn an_idle_receivers_dc_is_not_raised() {
    let mut idle = Traffic::new(&[(6.0, None)], WIDE, -50.0, 3).samples;
    idle.iter_mut().for_each(|x| *x += 0.04);
    assert_eq!(followed(&idle, 1000), idle);
}

#[test]
fn noise_is_not_raised_however_it_comes() {
    let fading: Vec<_> = (0..60).map(|n| (0.5, Some(-20.0 - f64::from(n)))).collect();
    for (parts, band, noise_dbfs, most_dbfs) in [
        (&[(6.0, None)][..], WIDE, -35.0, -34.0),
        (&[(6.0, Some(-65.0))], WIDE, -120.0, -64.0),
        (&[(2.0, Some(-15.0)), (6.0, None)], WIDE, -28.0, -24.0),
        (&[(2.0, Some(-15.0)), (6.0, None)], WHITE, -45.0, -41.0),
        (&fading, WIDE, -55.0, -19.0),
    ] {
        let mut given = Traffic::new(parts, band, noise_dbfs, 3).samples;
        // Silence, then a receiver's DC at the noise's own level.
        given
            .iter_mut()
            .for_each(|x| x.re += from_db(noise_dbfs / 2.0 - 5.0) as f32);
        given.splice(..0, vec![Sample::ZERO; MS]);
        given[3 * MS / 2] = Sample::new(f32::NAN, 0.0);
        let sent = followed(&given, 5000);
        let last_dbfs = power_db(&sent[sent.len() - 3 * MS..]);
        assert!(last_dbfs < most_dbfs, "{noise_dbfs}: {last_dbfs}");
    }
}

#[test]
fn the_clipping_level_follows_too_and_the_error_stays_in_the_band() {
    let band = (0.1, 0.2);
    let traffic = Traffic::new(&BURSTS_AND_STEPS, band, -110.0, 4);
    for given in [
        Some(Band {
            centre: band.0,
            width: band.1,
        }),
        None,
    ] {
        let live = LiveClipping {
            band: given,
            power: None,
            level: ClippingLevel::Spending(0.061),
            passes: 3,
            boosts: true,
        };
        let clipped = |block: usize| {
            let mut stage = LiveClippingStage::new(&live, LIVE_RATE);
            assert!(stage.latency() < MS * 11 / 10);
            let mut output = Vec::with_capacity(traffic.samples.len());
            let (first, rest) = traffic.samples.split_at(4 * MS);
            stage.process(first, &mut output);
            let run = || {
                rest.chunks(block)
                    .for_each(|block| stage.process(block, &mut output))
            };
            assert_eq!(allocations(run), 0);
            stage.flush(&mut output);
            output
        };
        let output = clipped(777);
        assert!(output.len() == traffic.samples.len() && output == clipped(2 * MS));
        for (span, _) in traffic.parts.iter().filter(|part| part.1) {
            let inner = span.start + 200..span.end - 200;
            let (sent, given) = (&output[inner.clone()], &traffic.samples[inner]);
            let evm = from_db(nmse_db(sent, given) / 2.0);
            let peak_db = 2.0 * to_db(peak(sent)) - power_db(sent);
            assert!(
                (0.045..0.075).contains(&evm) && peak_db < 7.0,
                "{span:?} {evm} {peak_db}"
            );
            assert!((power_db(sent) - power_db(given)).abs() < 0.3);
            let aclr = aclr_db(sent, band);
            assert!(aclr > 60.0, "{span:?} {aclr}");
        }
    }
}

#[test]
fn the_guard_stops_a_mean_and_lets_a_peak_pass() {
    let guard = |dbfs: f64, has_full_scale| Guard::new(from_db(dbfs), has_full_scale, LIVE_RATE, 1);
    for block in [100, MS] {
        for (asked, sent, has_full_scale, words) in [
            (-12.0, -8.5, true, None),
            (-12.0, -7.5, false, Some("the settings ask for -12.0")),
            (0.0, 0.0, true, None),
            (6.0, 6.0, false, None),
            (1.0, 1.0, true, Some("over the converter's full scale")),
        ] {
            let mut samples = in_band(4 * MS, sent, WIDE, 5);
            (samples[9], samples[99]) = (Sample::new(3.0, 0.0), Sample::new(f32::NAN, 0.0));
            let mut guard = guard(asked, has_full_scale);
            let result = samples
                .chunks(block)
                .try_for_each(|block| guard.check(&[block.to_vec()]));
            assert_eq!(result.is_err(), words.is_some(), "{asked} {sent}");
            assert!(
                result
                    .err()
                    .zip(words)
                    .is_none_or(|(error, words)| error.to_string().contains(words))
            );
        }
    }
    // A played signal may be as loud as it came, and QPSK in the corners is not clamped.
    let (mut guard, corners) = (guard(-100.0, true), [vec![Sample::new(1.0, -1.0); 2 * MS]]);
    guard.allow(&corners);
    assert_eq!(guard.check(&corners), Ok(()));
}
