//! The panels and the dump, for links whose channel and faults follow from plain formulas.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::accumulator::Analyser;
use super::{Dump, Panels};
use crate::dsp::{Sample, from_db, phasor, to_db};
use crate::phy::tests::{Antennas, each_subframe, transmitted};
use crate::phy::{Demodulator, Link, LinkSettings, ReceiverSettings, Scheme, Subframe};
use crate::testing::allocations;

const SUBFRAMES: usize = 20;
/// Silence before the signal, in samples.
const LEAD: usize = 1000;

/// QPSK in 3 MHz, at 3.84 MS/s.
fn link(schemes: &[&str]) -> Link {
    LinkSettings {
        bandwidth: 3.0,
        mcs: 5,
        schemes: schemes.iter().map(|s| Scheme::named(s).unwrap()).collect(),
        ..LinkSettings::default()
    }
    .link()
}

fn transmit(link: &Link) -> Antennas {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let sent = transmitted(link, 0..SUBFRAMES, |payload| random.fill_bytes(payload));
    let silence = [Sample::ZERO; LEAD];
    let padded = |x: &Vec<Sample>| [&silence[..], x, &silence].concat();
    sent.iter().map(padded).collect()
}

/// Each path's echoes, as a delay in samples and a gain.
fn echoes(rx: usize, tx: usize) -> [(usize, Sample); 2] {
    let path = (2 * rx + tx) as f64;
    let first = phasor(0.2 * path) * (1.0 - 0.15 * path as f32);
    [(0, first), (6, phasor(0.37 * path) * 0.3)]
}

fn response(rx: usize, tx: usize, turns_per_sample: f64, timing: f64) -> Sample {
    let echo = |(delay, gain)| gain * phasor(-turns_per_sample * (delay as f64 - timing));
    echoes(rx, tx).map::<_, Sample>(echo).iter().sum()
}

fn through_echoes(sent: &Antennas) -> Antennas {
    let mut received = vec![vec![Sample::ZERO; sent[0].len()]; 2];
    for (rx, received) in received.iter_mut().enumerate() {
        for (tx, sent) in sent.iter().enumerate() {
            for (delay, gain) in echoes(rx, tx) {
                (received[delay..].iter_mut().zip(sent)).for_each(|(y, x)| *y += x * gain);
            }
        }
    }
    received
}

/// Adds white noise, of the power that `level` gives for each sample.
fn add_noise(samples: &mut [Sample], level: impl Fn(usize) -> f64) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for (n, sample) in samples.iter_mut().enumerate() {
        *sample += phasor(f64::from(random.next_u32()) / 2f64.powi(32)) * level(n).sqrt() as f32;
    }
}

fn receive(link: &Link, received: &Antennas, mut take: impl FnMut(&Subframe)) {
    let settings = ReceiverSettings {
        antennas: received.len(),
        detail: true,
        ..ReceiverSettings::default()
    };
    let mut demodulator = Demodulator::new(link, &settings);
    each_subframe(link, received, &settings, |job| {
        demodulator.demodulate(job);
        take(job);
    });
}

fn analyse(link: &Link, received: &Antennas) -> Panels {
    let mut analyser = Analyser::new(link, received.len());
    let mut copy = analyser.panels().clone();
    let mut count = allocations(|| analyser.add_samples(received));
    receive(link, received, |job| {
        count += allocations(|| analyser.add_subframe(job))
    });
    count += allocations(|| copy.copy_from(analyser.panels()));
    assert_eq!((count, copy.subframes), (0, SUBFRAMES as u64));
    copy
}

fn highest(curve: &[(f64, f64)]) -> (f64, f64) {
    *curve.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

#[test]
fn responses_and_delays_are_those_of_the_echoes() {
    let link = link(&["sfbc"]);
    let panels = analyse(&link, &through_echoes(&transmit(&link)));
    for responses in [panels.mean_responses(), panels.last_responses()] {
        for (rx, tx) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            assert_eq!(responses[rx][tx].len(), 180);
            for &(hz, db) in &responses[rx][tx] {
                let exact = response(rx, tx, hz / link.sample_rate(), 0.0).norm();
                assert!((from_db(db).sqrt() - f64::from(exact)).abs() < 0.05, "{hz}");
            }
        }
    }
    let profile = &panels.delay_profiles()[0];
    let first = highest(profile);
    let later: Vec<_> = profile
        .iter()
        .filter(|p| p.0 > first.0 + 1.0)
        .copied()
        .collect();
    let second = highest(&later);
    assert!(first.1 == 0.0 && (second.0 - first.0 - 6.0 / 3.84).abs() < 0.1);
    assert!((second.1 - to_db(0.18 / (1.0 + 0.85 * 0.85))).abs() < 0.5);
    let svg = crate::plot::grid_to_svg(&panels.charts());
    assert!(svg.contains("TX 2 to RX 1") && svg.contains("Delay profile"));
}

#[test]
fn noise_shows_in_its_own_symbol_and_in_the_spectrum() {
    let link = link(&["siso"]);
    let mut received = transmit(&link);
    // 30 dB of SNR on each subcarrier, but 20 dB in symbol 7, which starts the second slot.
    let noise = link.nominal_power() * 256.0 / 180.0 * 1e-3;
    let is_hit = |n: usize| (1920..1920 + 276).contains(&((n + 3840 - LEAD) % 3840));
    add_noise(&mut received[0], |n| {
        if is_hit(n) { 10.0 * noise } else { noise }
    });
    let panels = analyse(&link, &received);
    assert_eq!(panels.evm_by_symbol().len(), 12);
    for (symbol, percent) in panels.evm_by_symbol() {
        let expected = if symbol == 7.0 { 10.0 } else { 3.16 };
        assert!(
            (0.95..1.15).contains(&(percent / expected)),
            "{symbol} {percent}"
        );
    }
    let on_carrier = |&(i, q): &(f64, f64)| (i.abs() - 0.707).hypot(q.abs() - 0.707) < 0.35;
    assert!(panels.constellation().len() == 2048 && panels.constellation().iter().all(on_carrier));
    let spectrum = &panels.spectra()[0];
    let inside = spectrum.iter().filter(|point| point.0.abs() < 1e6);
    let density = inside.clone().map(|p| from_db(p.1)).sum::<f64>() / inside.count() as f64;
    assert!((to_db(density * 2.7e6 / link.nominal_power())).abs() < 0.3);
}

#[test]
fn a_weak_tone_shows_on_its_own_subcarrier() {
    for scheme in ["siso", "stbc", "sfbc"] {
        let link = link(&[scheme]);
        let mut received = through_echoes(&transmit(&link));
        let hz = link.subcarrier_hz(130);
        for antenna in &mut received {
            add_noise(antenna, |_| link.nominal_power() * 1e-3);
            for (sample, n) in antenna.iter_mut().zip(0..) {
                *sample += phasor(hz * f64::from(n) / link.sample_rate()) * 0.003;
            }
        }
        let panels = analyse(&link, &received);
        let (place, _) = highest(&panels.evm_by_subcarrier());
        assert!((place - hz).abs() < 16e3, "{scheme}: {place}");
    }
}

#[test]
fn recent_panels_forget_what_came_before() {
    let link = link(&["siso"]);
    let (sent, mut analyser) = (transmit(&link), Analyser::new(&link, 1));
    let mut views = Vec::new();
    for gain in [1.0, 0.1] {
        let received = vec![sent[0].iter().map(|x| x * gain).collect()];
        receive(&link, &received, |job| analyser.add_subframe(job));
        views.push(analyser.panels().clone());
    }
    let recent = views[1].since(&views[0]);
    assert!((recent.mean_responses()[0][0][90].1 + 20.0).abs() < 0.1);
    let stopped = views[1].since(&views[1]);
    assert!(stopped.constellation().is_empty() && stopped.evm_by_symbol().is_empty());
    analyser.reset();
    assert!(analyser.panels().subframes == 0 && analyser.panels().charts().len() == 1);
}

fn array<T: npyz::Deserialize>(path: &std::path::Path, name: &str) -> (Vec<u64>, Vec<T>) {
    let mut zip = zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap();
    let file = npyz::NpyFile::new(zip.by_name(&format!("{name}.npy")).unwrap()).unwrap();
    (file.shape().to_vec(), file.into_vec().unwrap())
}

#[test]
fn the_dumped_channel_is_the_true_one() {
    let (link, folder) = (link(&["sfbc"]), tempfile::tempdir().unwrap());
    let path = folder.path().join("rx.npz");
    let mut dump = Dump::create(&path, false, &link, 2).unwrap();
    receive(&link, &through_echoes(&transmit(&link)), |job| {
        assert_eq!(allocations(|| dump.add(job).unwrap()), 0);
    });
    assert!(!path.exists());
    dump.finish().unwrap();
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    assert!(Dump::create(&path, false, &link, 2).is_err());

    assert_eq!(array::<i64>(&path, "version"), (vec![], vec![1]));
    assert_eq!(array::<bool>(&path, "crc_ok").1, [true; SUBFRAMES]);
    assert_eq!(array::<Sample>(&path, "symbols").0, [20, 12, 180]);
    let (hz, starts) = (
        array::<f64>(&path, "subcarrier_hz").1,
        array::<i64>(&path, "start").1,
    );
    let (shape, channel) = array::<Sample>(&path, "channel");
    assert_eq!(shape, [20, 2, 2, 180]);
    for (n, paths) in channel.chunks(4 * 180).enumerate() {
        let timing = (starts[n] - (LEAD + n * 3840) as i64) as f64;
        let exact: Vec<_> = (0..4 * 180)
            .map(|i| response(i / 360, i / 180 % 2, hz[i % 180] / 3.84e6, timing))
            .collect();
        // The carrier's phase is the one thing that a receiver cannot know.
        let turn: Sample = paths.iter().zip(&exact).map(|(a, b)| a * b.conj()).sum();
        let errors =
            (paths.iter().zip(&exact)).map(|(a, b)| (a - b * turn / turn.norm()).norm_sqr());
        let error_db = to_db(f64::from(errors.sum::<f32>() / turn.norm()));
        assert!(error_db < -35.0, "subframe {n}: {error_db} dB");
    }
}

#[test]
fn a_lists_smaller_scheme_leaves_nans_in_the_dump() {
    let (link, folder) = (link(&["siso", "sfbc"]), tempfile::tempdir().unwrap());
    let path = folder.path().join("rx.npz");
    let mut dump = Dump::create(&path, false, &link, 2).unwrap();
    receive(&link, &through_echoes(&transmit(&link)), |job| {
        dump.add(job).unwrap()
    });
    dump.finish().unwrap();
    let (numbers, channel) = (
        array::<i64>(&path, "subframe").1,
        array::<Sample>(&path, "channel").1,
    );
    assert_eq!(numbers.len(), SUBFRAMES);
    for (paths, number) in channel.chunks(4 * 180).zip(numbers) {
        assert!(paths[0].is_finite() && paths[180].is_nan() == (number % 2 == 0));
    }
}
