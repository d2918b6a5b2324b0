//! Each operation of the processor's lanes against the portable ones, and those against scalars.

use std::array::from_fn;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::dsp::{Sample, phasor};

#[inline(always)]
fn follows_scalars(simd: impl Simd) {
    let [a, b, c]: [[Sample; LANES]; 3] = [0.11, 0.23, 0.37]
        .map(|step| from_fn(|n| phasor(step * n as f64 + step) * (1.0 + n as f32)));
    let [x, y, z] = [&a, &b, &c].map(|samples| simd.samples(samples));
    assert_eq!(x.lanes(), C8::load(&a));
    let check = |found: Complexes<_>, expected: &dyn Fn(usize) -> Sample| {
        for (n, found) in found.samples().into_iter().enumerate() {
            assert!((found - expected(n)).norm() < 1e-6 * expected(n).norm());
        }
    };
    check(x * y - z, &|n| a[n] * b[n] - c[n]);
    check(x.conj_mul(y) + z, &|n| a[n].conj() * b[n] + c[n]);
    check(x.mul_add(y, z), &|n| a[n] * b[n] + c[n]);
    check(x.neg_mul_add(y, z), &|n| c[n] - a[n] * b[n]);
    check(x.conj_mul_add(y, z), &|n| a[n].conj() * b[n] + c[n]);
    check(x.scale_add(y.re, z), &|n| a[n] * b[n].re + c[n]);
    check(y.scale(x.norm_sqr().sqrt()), &|n| b[n] * a[n].norm());
    check(x.scale(x.norm_sqr().inverse_sqrt()), &|n| {
        a[n] / a[n].norm()
    });
    assert!(x.norm_sqr().exceeds(simd.splat(63.0)) && !x.norm_sqr().exceeds(simd.splat(65.0)));
    let picked = [7, 0, 2, 2].map(|n| [a[n].im, a[n].re]);
    let swapped = simd.gather(&a, &[7, 0, 2, 2]).swap_pairs();
    assert_eq!(swapped.lanes().0, picked.as_flattened());

    let rows: [F8; LANES] = from_fn(|row| F8(from_fn(|lane| (10 * row + lane) as f32)));
    for half in 0..2 {
        let pairs = from_fn(|row| simd.halves([&rows[row], &rows[row + 4]], half));
        let columns = Reals::transpose_halves(pairs).map(Reals::lanes);
        let expected = from_fn(|i| F8(from_fn(|row| rows[row].0[4 * half + i])));
        assert_eq!(columns, expected);
    }
}

#[test]
fn both_kinds_of_lanes_follow_scalar_arithmetic() {
    with_lanes!(|simd| follows_scalars(simd));
    follows_scalars(Portable);
}

#[test]
fn a_long_tone_keeps_its_phase() {
    let mut out = vec![Sample::ZERO; 100_003];
    tone(1e9 + 0.25, -0.012_345, &mut out);
    for (n, x) in out.iter().enumerate() {
        assert!(
            (x - phasor(0.25 - 0.012_345 * n as f64)).norm() < 1e-6,
            "sample {n}"
        );
    }
}

#[test]
fn lanes_multiply_as_scalars_do() {
    let a: Vec<Sample> = (0..13)
        .map(|n| phasor(0.1 * f64::from(n)) * n as f32)
        .collect();
    let mut row = [C8::splat(Sample::I); 3];
    pack(&a, &mut row);
    assert_eq!(row[2], C8::ZERO);
    let gain = Sample::new(0.5, -2.0);
    let mut out = [Sample::ZERO; 13];
    unpack(&row.map(|x| x.conj_mul(x * C8::splat(gain))), &mut out);
    for (x, y) in a.iter().zip(out) {
        assert_eq!(y, x.conj() * (x * gain));
    }
}

/// The results of every operation that must be the same to the bit on all processors.
#[inline(always)]
fn exact_results(simd: impl Simd) -> Vec<[u8; 32]> {
    use bytemuck::cast;

    let (mut random, mut results) = (Xoshiro256PlusPlus::seed_from_u64(1), Vec::new());
    for round in 0..300 {
        // Small values and extremes, so that ties and saturation are common.
        let mut byte =
            |_| [0, 1, -1, 7, i8::MAX, i8::MIN, random.random()][random.random_range(0..12).min(6)];
        let [a, b, c]: [[i8; BYTES]; 3] = from_fn(|_| from_fn(&mut byte));
        let (x, y, z) = (simd.bytes(&a), simd.bytes(&b), simd.bytes(&c));
        let bytes = [
            x.saturating_add(y),
            x.saturating_sub(y),
            x.unsigned_abs(),
            x.unsigned_min(y),
            x.unsigned_max(y),
            x.unsigned_add(y),
            x.unsigned_sub(y),
            x.xor(y),
            x.times_sign(y),
            x.if_equal(y, z, x),
            x.look_up(&from_fn(|i| c[i])),
        ];
        results.extend(bytes.map(|x| cast::<_, [u8; 32]>(x.lanes())));
        results.push(cast([x.negatives(); 8]));

        let (a, b): ([i16; SHORTS], [i16; SHORTS]) = (cast(a), cast(b));
        let (x, y) = (simd.shorts(&a), simd.shorts(&b));
        let within = y.max(simd.shorts(&[-i16::MAX; _]));
        let shuffle = ShortShuffle::new(from_fn(|_| random.random_range(0..SHORTS)));
        let [mut p, q]: [[f32; LANES]; 2] =
            from_fn(|_| from_fn(|_| random.random_range(-80_000..80_000) as f32 / 2.0));
        let rounded = simd.rounded([simd.reals(&p), simd.reals(&q)]);
        let shorts = [
            x.add(y),
            x.sub(y),
            x.max(y),
            x.min(y),
            x.and(y),
            x.xor(y),
            x.abs(),
            x.exceeds(y),
            x.equals(y),
            x.scale(within),
            x.shuffle(&shuffle),
            x.zip_halves(y)[0],
            x.zip_halves(y)[1],
            rounded,
        ];
        results.extend(shorts.map(|x| cast::<_, [u8; 32]>(x.lanes())));

        let (x, y) = (simd.reals(&p), simd.reals(&q));
        let shuffle = HalfShuffle::new(from_fn(|_| {
            random.random::<bool>().then(|| random.random_range(0..4))
        }));
        p[round % LANES] = f32::NAN;
        let reals = [
            x + y,
            x - y,
            x * y,
            x / y,
            -x,
            (x * x).sqrt(),
            simd.reals(&p).max(y),
            x.reverse_pairs(),
            x.mul_pairs(y),
            x.take_from(y, &shuffle),
            simd.highest_powers([
                within,
                within.zip_halves(within)[0],
                within.zip_halves(within)[1],
                simd.shorts(&[99; _]),
            ]),
        ];
        results.extend(reals.map(|x| cast::<_, [u8; 32]>(x.lanes())));
        results.extend([cast([x.sum_pairs(); 4]), [simd.reals(&p).over(y); 32]]);
    }
    results
}

#[test]
fn the_processors_lanes_equal_the_portable_ones() {
    let expected = exact_results(Portable);
    for (index, found) in with_lanes!(|simd| exact_results(simd))
        .into_iter()
        .enumerate()
    {
        assert_eq!(found, expected[index], "result {index}");
    }
}
