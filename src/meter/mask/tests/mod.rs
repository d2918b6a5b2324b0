//! Each test against a plain reference: a formula, or a calculation that knows what was sent.

mod nr;

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::*;
use crate::dsp::precise::wide;
use crate::dsp::{from_db, phasor};
use crate::meter::tests::{noise, uniform};
use crate::phy::tests::transmitted;
use crate::phy::{LinkSettings, Scheme, SymbolKind, Waveform};
use crate::testing::But;

/// Four times the rate of a 5 MHz link.
const RATE: f64 = 30.72e6;
const SIZE: usize = 2048;
const SUBFRAME: usize = 15 * SIZE;

/// Resource blocks 4 to 9 of 25, with QPSK. It is allowed no power reduction.
fn settings() -> LinkSettings {
    LinkSettings {
        schemes: vec![Scheme::named("siso").unwrap()],
        rb: Some(6),
        rb_start: Some(4),
        mcs: 5,
        backoff: 0.0,
        ..LinkSettings::default()
    }
}

/// Each antenna's samples at `RATE`, with a power of 1 in all.
fn sent(settings: &LinkSettings, subframes: usize) -> Vec<Vec<Sample>> {
    let fast = LinkSettings {
        sample_rate: Some(RATE),
        taper: 8,
        ..settings.clone()
    };
    let mut random = uniform(1);
    let fill = |payload: &mut [u8]| payload.fill_with(|| (256.0 * random()) as u8);
    transmitted(&fast.link(), 0..subframes, fill)
}

fn lte() -> Mask {
    Mask::named("lte-ue", 5.0).unwrap()
}

fn judge_from(
    start: Option<SubframeStart>,
    mask: &Mask,
    settings: &LinkSettings,
    antennas: &[Vec<Sample>],
) -> MaskVerdict {
    mask.judge(&Stretch {
        antennas,
        sample_rate: RATE,
        link: Some(&settings.clone().link()),
        start,
        whole_run: None,
    })
}

fn judge(mask: &Mask, settings: &LinkSettings, antennas: &[Vec<Sample>]) -> MaskVerdict {
    judge_from(Some(SubframeStart::default()), mask, settings, antennas)
}

fn test<'a>(verdict: &'a MaskVerdict, antenna: usize, name: &str) -> &'a MaskTest {
    let tests = &verdict.antennas[antenna].as_ref().unwrap().tests;
    tests.iter().find(|test| test.name == name).unwrap()
}

fn plus(clean: &[Sample], fault: impl Fn(usize) -> Sample) -> Vec<Sample> {
    let samples = clean.iter().enumerate();
    samples.map(|(n, x)| x + fault(n)).collect()
}

fn amplitude(db: f64) -> f32 {
    from_db(db / 2.0) as f32
}

fn tone(hz: f64, db: f64) -> impl Fn(usize) -> Sample {
    move |n| phasor(hz * n as f64 / RATE) * amplitude(db)
}

/// `signal(db)` is that many dB outside the limit of the test with this `name`.
#[track_caller]
fn turns_at_its_limit(
    (mask, settings): (&Mask, &LinkSettings),
    name: &str,
    signal: impl Fn(f64) -> Vec<Sample>,
) {
    for outside in [-0.3, 0.3] {
        let verdict = judge(mask, settings, &[signal(outside)]);
        let test = test(&verdict, 0, name);
        assert_eq!(test.pass, outside < 0.0, "{test:?}");
        assert!((test.margin_db() + outside).abs() < 0.2, "{test:?}");
        assert!(test.pass || !passes(&verdict));
    }
}

/// The EVM of one `kind` of symbol as annex F has it, in the late window, from the `clean` signal.
fn plain_evm(link: &Link, kind: SymbolKind, clean: &[Sample], measured: &[Sample]) -> f64 {
    let fft = FftPlanner::new().plan_fft_forward(SIZE);
    let bins = |slot: &[Sample], symbol: usize| -> Vec<Complex64> {
        let body = &slot[160 + symbol * (SIZE + 144) - 8..][..SIZE];
        let step = -link.subcarrier_hz(0) / RATE;
        let turned = (body.iter().zip(0..)).map(|(x, n)| x * phasor(step * f64::from(n)));
        let mut bins: Vec<_> = turned.map(|x| wide(&x)).collect();
        fft.process(&mut bins);
        bins
    };
    let (mut error, mut power) = (0.0, 0.0);
    for (clean, measured) in clean
        .chunks(SUBFRAME / 2)
        .zip(measured.chunks(SUBFRAME / 2))
    {
        let [x, y] = [clean, measured].map(|slot| [0, 1, 2, 3, 4, 5, 6].map(|l| bins(slot, l)));
        for k in 0..link.subcarriers() {
            let product: Complex64 = (0..7).map(|l| y[l][k] * x[l][k].conj()).sum();
            let gain = product / (0..7).map(|l| x[l][k].norm_sqr()).sum::<f64>();
            for l in (0..7).filter(|&l| link.symbol_kind(l) == kind) {
                error += (y[l][k] / gain - x[l][k]).norm_sqr();
                power += x[l][k].norm_sqr();
            }
        }
    }
    (error / power).sqrt()
}

/// Whether some antenna sent, and all that did passed every test.
fn passes(verdict: &MaskVerdict) -> bool {
    verdict.binding().is_some_and(|test| test.pass)
}

#[test]
fn evm_from_decisions_turns_at_its_limit() {
    let cases = [
        ("evm", SymbolKind::Data, 5, 0.175),
        ("evm", SymbolKind::Data, 15, 0.125),
        ("evm", SymbolKind::Data, 25, 0.08),
        ("dmrs-evm", SymbolKind::Dmrs, 15, 0.125),
    ];
    for (name, kind, mcs, limit) in cases {
        let settings = settings().but(|s| s.mcs = mcs);
        let link = settings.clone().link();
        let clean = sent(&settings, 6).remove(0);
        let hiss = noise(clean.len(), 1.0, 2);
        let noisy = |size: f64| plus(&clean, |n| hiss[n] * size as f32);
        turns_at_its_limit((&lte(), &settings), name, |db| {
            let wanted = limit * from_db(db / 2.0);
            let nearer =
                |size: f64, _| size * wanted / plain_evm(&link, kind, &clean, &noisy(size));
            noisy((0..2).fold(0.5, nearer))
        });
    }
}

#[test]
fn leakage_and_image_turn_at_the_limit_for_the_power_and_the_carrier() {
    let clean = sent(&settings(), 2).remove(0);
    let rows = [
        (None, None, -25.0, -25.0),
        (Some(915e6), None, -28.0, -28.0),
        (Some(915e6), Some(5.0), -25.0, -25.0),
        (Some(2e9), Some(-10.0), -20.0, -25.0),
    ];
    for (frequency_hz, power_offset, carrier, image) in rows {
        let mask = Mask {
            frequency_hz,
            power_offset,
            ..lte()
        };
        // In one slot of the four.
        turns_at_its_limit((&mask, &settings()), "carrier-leakage", |db| {
            let is_on = |n: usize| f32::from(n / (SUBFRAME / 2) == 2);
            plus(&clean, |n| (amplitude(carrier + db) * is_on(n)).into())
        });
        // Block 20 mirrors block 4, ten free blocks from the allocation.
        let general = 20.0 * 0.175f64.log10() - 3.0 - 5.0 * 10.0 / 6.0;
        let limit = to_db(from_db(general) + from_db(image)) - to_db(6.0);
        turns_at_its_limit((&mask, &settings()), "in-band-emissions", |db| {
            plus(&clean, tone(8.0 * 180e3 + 7.5e3, limit + db))
        });
    }
}

#[test]
fn in_band_emissions_turn_at_the_general_limit_and_at_its_floor() {
    let clean = sent(&settings(), 2).remove(0);
    for (block, limit) in [(3.0, 20.0 * 0.175f64.log10() - 3.0), (24.0, -30.0)] {
        turns_at_its_limit((&lte(), &settings()), "in-band-emissions", |db| {
            plus(
                &clean,
                tone((block - 12.0) * 180e3 + 7.5e3, limit - to_db(6.0) + db),
            )
        });
    }
    // The carrier is taken out first.
    let leaky = judge(&lte(), &settings(), &[plus(&clean, tone(0.0, -10.0))]);
    assert!(test(&leaky, 0, "in-band-emissions").value.unwrap() < -50.0);
    assert!(test(&leaky, 0, "evm").value.unwrap() < 0.1);
}

#[test]
fn flatness_turns_at_its_limit() {
    // The gain of this echo turns once across the allocation, between 1 − a and 1 + a.
    let clean = sent(&settings(), 2).remove(0);
    turns_at_its_limit((&lte(), &settings()), "flatness", |db| {
        let ratio = amplitude(4.0 + db);
        let echo = (ratio - 1.0) / (ratio + 1.0);
        plus(&clean, |n| clean[n.saturating_sub(30)] * echo)
    });
}

#[test]
fn a_shaped_signal_has_its_own_flatness_and_its_extension_is_combined() {
    let shaped = |shaping: f64, extension: f64| LinkSettings {
        shaping,
        extension,
        ..settings()
    };
    // From the middle subcarriers of 72 to the outermost, the gain falls from 1 + a to 1 − a.
    turns_at_its_limit((&lte(), &shaped(0.28, 0.0)), "flatness", |db| {
        let ratio = from_db((14.0 + db) / 2.0);
        let a = (ratio - 1.0) / (ratio + 1.0) / (std::f64::consts::PI / 72.0).cos();
        sent(&shaped(a / 2.0, 0.0), 2).remove(0)
    });
    for (extension, edge) in [(0.0, 0), (0.25, 9)] {
        let clean = sent(&shaped(0.28, extension), 10).remove(0);
        let hiss = noise(clean.len(), 0.0025 * SIZE as f64 / 72.0, 4);
        let mut powers = vec![0.0; 72 - 2 * edge];
        for k in 0..72 {
            let gain = 1.0 + 0.56 * (std::f64::consts::TAU * (k as f64 - 35.5) / 72.0).cos();
            powers[k % (72 - 2 * edge)] += gain * gain / (1.0 + 2.0 * 0.28 * 0.28);
        }
        // Each slot's equaliser takes a seventh of the noise off.
        let rise = powers.iter().map(|power| 1.0 / power).sum::<f64>() / powers.len() as f64;
        let wanted = 5.0 * (rise * 6.0 / 7.0).sqrt();
        let verdict = judge(
            &lte(),
            &shaped(0.28, extension),
            &[plus(&clean, |n| hiss[n])],
        );
        let evm = test(&verdict, 0, "evm").value.unwrap();
        assert!((evm / wanted - 1.0).abs() < 0.03, "{evm}, not {wanted}");
    }
}

#[test]
fn the_spectrum_turns_at_each_limit() {
    // So narrow, central and well tapered that it leaks nothing of its own.
    let settings = LinkSettings {
        rb: Some(1),
        rb_start: Some(12),
        ..settings()
    };
    let clean = sent(&settings, 2).remove(0);
    let second_class = Mask {
        class: PowerClass::of_amplifiers(2),
        ..lte()
    };
    let faint = Mask {
        power_offset: Some(-25.0),
        ..lte()
    };
    let cases = [
        (&lte(), "spectrum-mask", 3.0e6, -15.0 - 23.0),
        (&lte(), "spectrum-mask", -5.0e6, -10.0 - 23.0),
        (&lte(), "spectrum-mask", 8.0e6, -13.0 - 23.0),
        (&second_class, "spectrum-mask", -12.0e6, -25.0 - 26.0),
        (&lte(), "aclr", -7.0e6, -30.0),
        (&second_class, "aclr", 5.0e6, -31.0),
        // A neighbour of −50 dBm is allowed at any ratio.
        (&faint, "aclr", 5.0e6, -25.0),
        (&lte(), "utra-aclr", 5.0e6, -33.0),
        (&lte(), "utra-aclr", -10.0e6, -36.0),
        // The filter is 3 dB down at half the chip rate.
        (&lte(), "utra-aclr", 11.92e6, -33.0),
    ];
    for (mask, name, hz, limit) in cases {
        turns_at_its_limit((mask, &settings), name, |db| {
            plus(&clean, tone(hz, limit + db))
        });
    }
    turns_at_its_limit((&lte(), &settings), "occupied-bandwidth", |db| {
        let edge = 2.5e6 * from_db(db / 2.0);
        plus(&plus(&clean, tone(edge, -15.0)), tone(-edge, -15.0))
    });
}

#[test]
fn the_antennas_share_the_class_less_the_allowed_reduction() {
    for (mcs, rb, mpr) in [(5, 8, 0.0), (5, 9, 1.0), (15, 8, 1.0), (25, 25, 3.0)] {
        let settings = LinkSettings {
            schemes: vec![Scheme::named("stbc").unwrap()],
            rb: Some(rb),
            rb_start: None,
            mcs,
            ..settings()
        };
        let mut antennas = sent(&settings, 2);
        antennas[1] = plus(&antennas[1], tone(11e6, -30.0));
        let verdict = judge(&lte(), &settings, &antennas);
        assert!((verdict.power_dbm - (23.0 - mpr)).abs() < 1e-9);
        let binding = verdict.binding().unwrap();
        assert_eq!(binding, test(&verdict, 1, "spectrum-mask"));
        assert!(
            (binding.value.unwrap() - (-7.0 - mpr)).abs() < 0.1,
            "{binding:?}"
        );
    }
}

#[test]
fn every_code_reads_clean_from_a_late_and_shifted_recording_with_its_antennas_swapped() {
    let both = [Waveform::ScFdma, Waveform::Ofdm];
    for (n, scheme) in Scheme::built_in().into_iter().enumerate() {
        let settings = LinkSettings {
            schemes: vec![scheme.clone()],
            cf: Some(crate::phy::Crest::Off),
            waveform: both[usize::from(n == 2)],
            srs: n % 2 == 1,
            rb_start: Some(9),
            mcs: 22,
            ..settings()
        };
        let shifted = |all: &Vec<Sample>| -> Vec<Sample> {
            let samples = all.iter().enumerate().skip(12_345);
            let turned = |(n, x): (usize, &Sample)| (x + 0.01) * tone(2300.0, -20.0)(n);
            samples.map(turned).collect()
        };
        let mut antennas: Vec<_> = sent(&settings, 4).iter().map(shifted).collect();
        // No DMRS tells apart the antennas that share a port.
        if scheme.ports() == scheme.antennas() {
            antennas.reverse();
        }
        let verdict = judge_from(None, &lte(), &settings, &antennas);
        for antenna in 0..antennas.len() {
            let value = |name| test(&verdict, antenna, name).value.unwrap();
            let leakage = -40.0 + to_db(antennas.len() as f64);
            assert!(value("evm") < 0.3, "{}: {verdict:?}", scheme.name());
            assert!(
                (value("carrier-leakage") - leakage).abs() < 0.5,
                "{verdict:?}"
            );
        }
    }
}

#[test]
fn what_cannot_be_measured_fails_and_what_does_not_apply_passes() {
    let full = LinkSettings {
        rb: None,
        rb_start: None,
        ..settings()
    };
    let clean = sent(&full, 2).remove(0);
    let verdict = judge(&lte(), &full, std::slice::from_ref(&clean));
    let emissions = test(&verdict, 0, "in-band-emissions");
    assert!(emissions.pass && emissions.value.is_none());
    let mut broken = clean.clone();
    broken[40_000].re = f32::NAN;
    let hiss = noise(clean.len(), 1.0, 3);
    let silence = vec![Sample::ZERO; clean.len()];
    for samples in [
        &broken[..],
        &hiss,
        &silence,
        &clean[..SUBFRAME / 2],
        &clean[..5],
        &[],
    ] {
        for start in [None, Some(SubframeStart::default())] {
            let verdict = judge_from(start, &lte(), &full, &[samples.to_vec()]);
            assert!(!passes(&verdict), "{verdict:?}");
        }
    }
    assert!(!passes(&judge(&lte(), &full, &[])));
}

#[test]
fn the_least_rate_spans_the_mask_and_the_neighbours() {
    for (mhz, msps) in [(1.4, 11.0848), (3.0, 15.0), (5.0, 25.0), (20.0, 70.0)] {
        let rate = Mask::named("lte-ue", mhz).unwrap().least_sample_rate();
        assert!((rate - msps * 1e6).abs() < 1.0, "{rate}");
    }
}
