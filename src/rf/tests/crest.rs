use super::*;
use crate::rf::filter::Filter;
use crate::rf::{Band, Clipping, ClippingStage};
use crate::testing::allocations;

fn tuned(samples: &[Sample]) -> Clipping {
    Clipping {
        band: Band::of(samples).unwrap(),
        power: from_db(power_db(samples)),
        limit_db: 6.0,
        passes: 3,
        boosts: true,
        make_up: 1.0,
    }
}

#[test]
fn peaks_fall_and_nothing_leaves_the_band() {
    for band in [(0.0, 0.2), (0.17, 0.06)] {
        let signal = in_band(50_000, -10.0, band, 1);
        let clipping = tuned(&signal).spending(0.061, &signal).restoring(&signal);
        let clipped = clipping.apply(&signal).0;
        assert_eq!(clipped.len(), signal.len());
        let papr = |x: &[Sample]| 2.0 * to_db(peak(x)) - power_db(x);
        assert!(
            papr(&signal) > 8.0 && papr(&clipped) < 6.6,
            "{}",
            papr(&clipped)
        );
        assert!((nmse_db(&clipped, &signal) - 2.0 * to_db(0.061)).abs() < 0.3);
        assert!((power_db(&clipped) - power_db(&signal)).abs() < 0.01);
        let aclr = aclr_db(&clipped, band);
        assert!(aclr > 70.0, "{aclr}");
    }
}

#[test]
fn the_peaks_between_the_samples_fall_too() {
    // Every fourth sample of this is the same signal, filling 80% of its band.
    let fine = in_band(1 << 16, -10.0, (0.0, 0.2), 2);
    let coarse: Vec<_> = fine.iter().step_by(4).copied().collect();
    let mut bins = tuned(&coarse).apply(&coarse).0;
    let (len, mut planner) = (bins.len(), FftPlanner::new());
    planner.plan_fft_forward(len).process(&mut bins);
    bins.splice(len / 2..len / 2, vec![Sample::ZERO; 3 * len]);
    planner.plan_fft_inverse(4 * len).process(&mut bins);
    let over_db = 2.0 * to_db(peak(&bins[200..4 * len - 200]) / len as f64) - power_db(&fine);
    assert!(over_db < 6.4, "{over_db}");
}

#[test]
fn block_sizes_change_nothing_and_a_signal_under_the_limit_passes() {
    let signal = ofdm(20_000, -10.0, 3);
    let clipping = tuned(&signal);
    let (mut stage, mut output) = (ClippingStage::new(&clipping), Vec::with_capacity(40_000));
    let run = || {
        signal
            .chunks(333)
            .for_each(|block| stage.process(block, &mut output));
        stage.flush(&mut output);
    };
    assert_eq!(allocations(run), 0);
    assert_eq!(output, clipping.apply(&signal).0);
    let high = Clipping {
        limit_db: 15.0,
        ..clipping
    };
    assert_eq!(high.apply(&signal).0, signal);
    assert_eq!(high.apply(&signal[..5]).0, signal[..5]);
}
