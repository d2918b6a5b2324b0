//! The evidence for why a link fails.

use super::faults::noise;
use super::*;
use crate::dsp::phasor;
use crate::phy::dmrs::Dmrs;

fn status_as(burst: Burst, settings: LinkSettings) -> SyncStatus {
    burst
        .taken_for(settings.link())
        .receive(&antennas(1))
        .status
}

#[test]
fn a_signal_off_centre_is_placed_and_not_locked_on() {
    for (bandwidth, hz) in [(1.4, 300e3), (5.0, -123e3), (5.0, 90e3), (10.0, 1.5e6)] {
        let burst = siso(bandwidth, 5, 12).shifted(hz).with_noise(15.0);
        let status = burst.receive(&antennas(1)).status;
        let found = status.diagnosis.off_centre_hz.unwrap();
        assert!(
            !status.dmrs_seen && (found - hz).abs() < 6e3,
            "{found} for {hz}"
        );
        assert_eq!(status.diagnosis.rate_ratio, None);
        assert_eq!(burst.lost(&antennas(1).but(|s| s.offset = found)), 0);
    }
}

#[test]
fn a_wrong_sample_rate_is_measured_and_a_wrong_width_is_not_taken_for_one() {
    let sent = siso(5.0, 5, 20).with_noise(20.0);
    let at = |rate: f64| settings("siso", 5.0, 5).but(|s| s.sample_rate = Some(rate));
    for assumed in [5.76e6, 15.36e6, 30.72e6] {
        let ratio = status_as(sent.clone(), at(assumed))
            .diagnosis
            .rate_ratio
            .unwrap();
        assert!(
            (ratio * assumed / 7.68e6 - 1.0).abs() < 0.01,
            "{ratio} at {assumed}"
        );
    }
    let diagnosis = status_as(sent, at(7.68e6).but(|s| s.rb = Some(12))).diagnosis;
    assert_eq!(diagnosis.rate_ratio, None);
    assert!((diagnosis.strongest.unwrap().width_hz - 4.5e6).abs() < 30e3);
}

#[test]
fn an_extended_prefix_is_named_and_not_locked_on() {
    for rb in [3, 6] {
        // TS 36.211 §5.6, with our own DMRS in the third symbol of each slot.
        let link = settings("siso", 1.4, 5).but(|s| s.rb = Some(rb)).link();
        let (dmrs, mut burst) = (Dmrs::new(&link), Burst::new(&link, 0, 0));
        for symbol in 0..10 * 12 {
            let values = match symbol % 6 {
                2 => dmrs.sequence(symbol / 12, symbol / 6 % 2, 0),
                _ => noise(link.subcarriers(), symbol as u64),
            };
            let sample = |n: i32| {
                let wave =
                    |k: usize| phasor(link.subcarrier_hz(k) * f64::from(n) / link.sample_rate());
                values
                    .iter()
                    .enumerate()
                    .map(|(k, x)| x * wave(k))
                    .sum::<Sample>()
                    * 0.03
            };
            burst.samples[0].extend((-32..128).map(sample));
        }
        let status = burst.with_noise(20.0).receive(&antennas(1)).status;
        assert!(
            status.diagnosis.extended_prefix && !status.dmrs_seen,
            "{rb} RB"
        );
    }
}

#[test]
fn failures_are_sorted_by_their_cause() {
    let failures = |snr: f64, settings| {
        status_as(siso(1.4, 15, 10).with_noise(snr), settings)
            .diagnosis
            .failures
    };
    let right = || settings("siso", 1.4, 15);
    let weak = failures(3.0, right());
    assert!(
        weak.weak == 10 && (weak.weak_sinr_db - 3.0).abs() < 1.0,
        "{weak:?}"
    );
    assert_eq!(failures(30.0, right().but(|s| s.rnti = 1)).clean, 10);
    assert_eq!(
        failures(30.0, right().but(|s| s.rv = 2)).other_rv,
        [10, 0, 0, 0]
    );
    assert_eq!(failures(30.0, settings("siso", 1.4, 5)).misfit, 10);
}

#[test]
fn only_an_unreported_jump_in_time_is_a_slip() {
    let sent = siso(1.4, 10, 100).shifted(3e3).with_noise(20.0);
    let slips = |edit: &dyn Fn(&mut Vec<Sample>)| {
        let mut burst = sent.clone();
        edit(&mut burst.samples[0]);
        burst.receive(&antennas(1)).status.diagnosis.timing_slips
    };
    for lost in [20, 256, 1920, 30_720 + 960] {
        assert_eq!(
            slips(&|samples| drop(samples.drain(70_001..70_001 + lost))),
            1,
            "{lost} lost"
        );
    }
    assert_eq!(
        slips(&|samples| drop(samples.splice(70_001..70_001, [Sample::ZERO; 7000]))),
        1
    );
    assert_eq!(
        slips(&|samples| samples[70_001..90_000].fill(Sample::ZERO)),
        0
    );

    let mut receiver = Receiver::new(&sent.link, &antennas(1)).unwrap();
    receiver.receive(&[&sent.samples[0][..70_001]], |_| {});
    receiver.skip(1);
    receiver.receive(&[&sent.samples[0][75_000..]], |_| {});
    let status = receiver.status();
    assert_eq!(
        (
            status.acquisitions,
            status.diagnosis.timing_slips,
            status.diagnosis.silences
        ),
        (2, 0, 0)
    );
}
