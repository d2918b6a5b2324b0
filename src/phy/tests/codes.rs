//! Each code against its formula, read from the transmitted samples with a plain DFT.

use std::f32::consts::SQRT_2;

use super::*;
use crate::dsp::phasor;
use crate::fec::Code;

const M: usize = 72;

fn first_symbol(scheme: &str) -> Antennas {
    sent(settings(scheme, 1.4, 5), 0)
}

#[track_caller]
fn assert_is(actual: &[Sample], expected: impl Fn(usize) -> Sample) {
    for (k, x) in actual.iter().enumerate() {
        assert!(
            (x - expected(k)).norm() < 1e-4,
            "subcarrier {k}: {x} is not {}",
            expected(k)
        );
    }
}

fn alternate(k: usize) -> f32 {
    if k.is_multiple_of(2) { -1.0 } else { 1.0 }
}

/// The inverse DFT of `spread`, which must be QPSK at the amplitude `gain`.
#[track_caller]
fn qpsk_of(spread: &[Sample], gain: f32) -> Vec<Sample> {
    let len = spread.len();
    let symbol = |n: usize| {
        let sum: Sample = spread
            .iter()
            .enumerate()
            .map(|(k, x)| x * phasor((k * n) as f64 / len as f64))
            .sum();
        sum * SQRT_2 / (gain * (len as f32).sqrt())
    };
    let symbols: Vec<Sample> = (0..len).map(symbol).collect();
    assert_is(&symbols, |n| {
        Sample::new(symbols[n].re.signum(), symbols[n].im.signum())
    });
    symbols
}

#[test]
fn two_antenna_codes_follow_their_formulas() {
    let siso = first_symbol("siso").remove(0);
    qpsk_of(&siso, 1.0);
    let s = |k: usize| siso[k % M] / SQRT_2;
    let check = |scheme: &str, second: &dyn Fn(usize) -> Sample| {
        let antennas = first_symbol(scheme);
        assert_is(&antennas[0], s);
        assert_is(&antennas[1], second);
    };
    check("sfbc", &|k| s(k ^ 1).conj() * alternate(k));
    check("sc-sfbc", &|k| s(M + M / 2 - 1 - k).conj() * alternate(k));
    check("sc-sfbc-half", &|k| {
        s(k + M / 2).conj() * phasor(k as f64 / M as f64)
    });
}

#[test]
fn stbc_pairs_symbols_and_sends_its_orphan_as_sc_sfbc() {
    let symbol = |symbol| sent(settings("stbc", 1.4, 5).but(|s| s.srs = true), symbol);
    for (first, second) in
        [(0, 1), (2, 4), (5, 6), (7, 8), (9, 11)].map(|(a, b)| (symbol(a), symbol(b)))
    {
        assert_is(&first[1], |k| -second[0][k].conj());
        assert_is(&second[1], |k| first[0][k].conj());
    }
    let orphan = symbol(12);
    qpsk_of(&orphan[0], 1.0 / SQRT_2);
    assert_is(&orphan[1], |k| {
        orphan[0][(M + M / 2 - 1 - k) % M].conj() * alternate(k)
    });
    assert_is(&symbol(13).concat(), |_| Sample::ZERO);
}

#[test]
fn super_blocks_hold_their_pilots_and_leave_the_rest_to_sfbc() {
    // Five super-blocks of 2 × (5 + 2) subcarriers, and one pair left.
    let x = sent(
        LinkSettings {
            span: 5,
            comb_pilots: 2,
            ..settings("super-block", 1.4, 5)
        },
        0,
    );
    let is_pilot = |k: usize| k < 70 && k % 7 >= 5;
    qpsk_of(
        &(0..M)
            .filter(|&k| !is_pilot(k))
            .map(|k| x[0][k])
            .collect::<Vec<_>>(),
        1.0 / SQRT_2,
    );
    for (i, k) in (0..M).filter(|&k| is_pilot(k)).enumerate() {
        assert_is(&[x[0][k], x[1][k] * -alternate(i)], |_| {
            phasor(-((i * i) as f64) / 40.0) / SQRT_2
        });
    }
    assert_is(&x[1], |k| match k {
        _ if is_pilot(k) => x[1][k],
        70.. => x[0][k ^ 1].conj() * alternate(k),
        _ if k % 14 < 7 => -x[0][k + 7].conj(),
        _ => x[0][k - 7].conj(),
    });
}

#[test]
fn switched_codes_follow_their_formulas() {
    let siso = first_symbol("siso").remove(0);
    let x = first_symbol("sfbc-fstd");
    for pair in 0..2 {
        let on = |k: usize| if k / 2 % 2 == pair { 1.0 / SQRT_2 } else { 0.0 };
        assert_is(&x[2 * pair], |k| siso[k] * on(k));
        assert_is(&x[2 * pair + 1], |k| {
            siso[k ^ 1].conj() * alternate(k) * on(k)
        });
    }
    let symbols = qpsk_of(&siso, 1.0);
    let places: [fn(usize, usize) -> usize; 2] =
        [|pair, k| 2 * k + pair, |pair, k| pair * M / 2 + k];
    for (scheme, place) in ["sc-fstd-comb", "sc-fstd-split"].into_iter().zip(places) {
        let x = first_symbol(scheme);
        for pair in 0..2 {
            let part = |antenna: usize, pair| {
                (0..M / 2)
                    .map(|k| x[antenna][place(pair, k)])
                    .collect::<Vec<_>>()
            };
            let own = part(2 * pair, pair);
            assert_is(&qpsk_of(&own, 1.0 / SQRT_2), |n| symbols[2 * n + pair]);
            assert_is(&part(2 * pair + 1, pair), |k| {
                own[(36 + 18 - 1 - k) % 36].conj() * alternate(k)
            });
            assert_is(
                &[part(2 * pair, 1 - pair), part(2 * pair + 1, 1 - pair)].concat(),
                |_| Sample::ZERO,
            );
        }
    }
}

#[test]
fn four_antenna_block_codes_follow_their_matrices() {
    let x = first_symbol("qo-sfbc");
    qpsk_of(&x[0], 0.5);
    for k in (0..M).step_by(4) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|i| x[0][k + i]);
        assert_is(&x[1][k..k + 4], |i| [-b, a, -d, c][i].conj());
        assert_is(&x[2][k..k + 4], |i| [-c, -d, a, b][i].conj());
        assert_is(&x[3][k..k + 4], |i| [d, -c, -b, a][i]);
    }
    let (x, zero) = (first_symbol("ortho-sfbc"), Sample::ZERO);
    qpsk_of(
        &(0..M)
            .filter(|k| k % 4 < 3)
            .map(|k| x[0][k])
            .collect::<Vec<_>>(),
        3f32.sqrt().recip(),
    );
    for k in (0..M).step_by(4) {
        let [a, b, c] = [0, 1, 2].map(|i| x[0][k + i]);
        assert_is(&x[0][k..k + 4], |i| [a, b, c, zero][i]);
        assert_is(&x[1][k..k + 4], |i| [-b.conj(), a.conj(), zero, c][i]);
        assert_is(&x[2][k..k + 4], |i| [-c.conj(), zero, a.conj(), -b][i]);
        assert_is(&x[3][k..k + 4], |i| [zero, -c.conj(), b.conj(), a][i]);
    }
}

#[test]
fn each_antenna_shifts_the_dmrs_and_the_last_two_negate_its_second_slot() {
    for (symbol, cover) in [(3, 1.0), (10, -1.0)] {
        let base = sent(settings("siso", 1.4, 5), symbol).remove(0);
        let x = sent(settings("qo-sfbc-cf", 1.4, 5), symbol);
        for (antenna, (shift, sign)) in [(0, 1.0), (6, 1.0), (3, cover), (9, cover)]
            .into_iter()
            .enumerate()
        {
            assert_is(&x[antenna], |k| {
                base[k] * phasor((shift * k) as f64 / 12.0) * sign / 2.0
            });
        }
    }
}

#[test]
fn ofdm_puts_plain_symbols_on_whole_subcarriers_and_skips_dc() {
    let ofdm = settings("siso", 1.4, 5).but(|s| s.waveform = Waveform::Ofdm);
    let link = ofdm.clone().link();
    assert_eq!([35, 36].map(|k| link.subcarrier_hz(k)), [-15e3, 15e3]);
    let symbols = qpsk_of(&first_symbol("siso")[0], 1.0);
    assert_is(&sent(ofdm, 0)[0], |k| symbols[k] / SQRT_2);
}

#[test]
fn an_allocation_above_the_centre_lies_at_positive_frequencies() {
    let settings = LinkSettings {
        rb: Some(2),
        rb_start: Some(20),
        ..settings("siso", 5.0, 5)
    };
    let samples = &settings.burst(1).samples[0];
    let turn: Sample = samples
        .windows(2)
        .map(|pair| pair[1] * pair[0].conj())
        .sum();
    let hz = turn.arg() / std::f32::consts::TAU * 7.68e6;
    assert!((hz - (21.0 - 12.5) * 180e3).abs() < 30e3, "{hz}");
}

#[test]
fn every_code_sends_the_nominal_power() {
    for scheme in Scheme::built_in() {
        for cf in Crest::ALL {
            let settings = LinkSettings {
                cf: Some(cf),
                backoff: 9.0,
                ..settings(scheme.name(), 1.4, 15)
            };
            let burst = settings.burst(20);
            let energy: f32 = burst
                .samples
                .iter()
                .map(|antenna| crate::dsp::vector::energy(antenna))
                .sum();
            let dbfs = crate::dsp::to_db(f64::from(energy) / burst.samples[0].len() as f64);
            assert!((dbfs + 9.0).abs() < 0.1, "{} {cf:?}: {dbfs}", scheme.name());
        }
    }
}

#[test]
fn a_user_code_sends_what_its_built_in_twin_does() {
    for (over, twin) in [
        ("frequency", "sfbc"),
        ("time", "stbc"),
        ("mirror", "sc-sfbc"),
    ] {
        let text =
            format!("name = 'mine'\nover = '{over}'\nantennas = [['s1', 's2'], ['-s2*', 's1*']]");
        let built_in = settings(twin, 1.4, 5).but(|s| s.srs = true);
        let own = built_in
            .clone()
            .but(|s| s.schemes = vec![Scheme::from_toml(&text, "mine.toml").unwrap()]);
        let [own, built_in] = [own, built_in].map(|settings| settings.burst(1).samples);
        assert_eq!(own, built_in);
    }
}

#[test]
fn block_sizes_follow_the_table_the_scheme_and_the_rate() {
    let bits = |settings: LinkSettings| 8 * settings.link().payload_bytes(0);
    assert_eq!(bits(settings("siso", 20.0, 28)), 75_376);
    assert_eq!(
        bits(settings("ortho-sfbc", 5.0, 15)),
        8 * ((7248 * 3 / 4 - 24) / 8)
    );
    let explicit = settings("siso", 5.0, 0).but(|s| s.modulation = Some(Modulation::Qpsk));
    assert_eq!(
        bits(explicit.clone().but(|s| s.code_rate = Some(0.5))),
        3600 - 24
    );
    assert_eq!(bits(explicit.but(|s| s.code = Code::None)), 7200 - 24);
}
