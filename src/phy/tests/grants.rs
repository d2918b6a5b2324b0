//! Subframes that each have their own MCS and redundancy version, and what an analyser reads of them.

use super::*;
use crate::dsp::phasor;
use crate::fec::SoftBuffer;
use crate::testing::allocations;

/// A subframe's place in a burst.
fn place(burst: &Burst, job: &Subframe) -> usize {
    let len = burst.link.subframe_len();
    (job.decoded().start as usize + len / 2) / len
}

#[test]
fn a_lock_serves_another_mcs_whose_first_transmissions_all_fail() {
    const LEAD_IN: usize = 10;
    const PROCESSES: usize = 50;
    let (slow, fast) = (link("siso", 1.4, 2), link("siso", 1.4, 20));
    let mut burst = Burst::new(&slow, 0, LEAD_IN);
    for rv in [0, 2] {
        let again = settings("siso", 1.4, 20).but(|s| s.rv = rv);
        burst = burst.then(again.burst(PROCESSES));
    }
    let burst = burst.through(&awgn(7.0), 1, 1);
    let settings = antennas(1).but(|s| s.granted = true);
    let mut demodulator = Demodulator::new(&fast, &settings);
    let mut buffers: Vec<_> = (0..PROCESSES)
        .map(|_| SoftBuffer::new([fast.format(0)]))
        .collect();
    let (mut passed, mut sinr) = ([0; 2], 0.0);
    let status = each_subframe(&burst.link, &burst.samples, &settings, |job| {
        let place = place(&burst, job);
        let Some(sent) = place.checked_sub(LEAD_IN) else {
            return job.skip();
        };
        let (attempt, buffer) = (sent / PROCESSES, &mut buffers[sent % PROCESSES]);
        let harq = Harq {
            rv: 2 * attempt as u8,
            combine: attempt > 0,
        };
        assert_eq!(
            allocations(|| demodulator.demodulate_into(job, harq, buffer)),
            0
        );
        passed[attempt] += usize::from(job.decoded().payload == burst.payloads[place]);
        sinr += f64::from(job.decoded().sinr) / (2 * PROCESSES) as f64;
    });
    assert_eq!((passed, status.acquisitions), ([0, PROCESSES], 1));
    assert!((to_db(sinr) - 7.0).abs() < 0.5, "{} dB", to_db(sinr));
}

#[test]
fn the_kept_channel_is_the_known_one() {
    let link = link("siso", 5.0, 5);
    let (echo, lag) = (Sample::new(0.2, 0.3), 5);
    let mut burst = Burst::new(&link, 0, 4).after_silence(700);
    let sent = burst.samples[0].clone();
    for (x, before) in burst.samples[0][lag..].iter_mut().zip(sent) {
        *x += before * echo;
    }
    let settings = antennas(1).but(|s| s.detail = true);
    let mut demodulator = Demodulator::new(&link, &settings);
    let (mut found, mut checked) = (vec![Sample::ZERO; link.subcarriers()], 0);
    each_subframe(&burst.link, &burst.samples, &settings, |job| {
        let place = place(&burst, job);
        demodulator.demodulate(job);
        assert_eq!(job.symbols().len(), 12 * link.subcarriers());
        job.channel(0, 0, &mut found);
        let late = (700 + place * link.subframe_len()) as f64 - job.decoded().start as f64;
        let known = |k: usize| {
            let turn = |delay: f64| phasor(-link.subcarrier_hz(k) * delay / link.sample_rate());
            turn(late) + echo * turn(late + lag as f64)
        };
        // The carrier's phase is arbitrary.
        let common = (found[150] / known(150)).unscale((found[150] / known(150)).norm());
        for (k, h) in found.iter().enumerate() {
            assert!((h - known(k) * common).norm() < 0.02, "subcarrier {k}");
        }
        checked += 1;
    });
    assert_eq!(checked, 4);
}
