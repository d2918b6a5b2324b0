//! From subcarriers to samples, TS 36.211 §5.6 and TS 38.211 §5.3.1: inverse FFT, LTE's half
//! shift, NR's phase compensation, prefix and taper.

use super::Link;
use super::numerology::Numerology;
use crate::dsp::Sample;
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, C8, LANES, Simd, ZeroPadded, pack, tone, with_lanes};

/// Moves some subcarriers to their place in the band, and into samples.
struct Synthesiser {
    numerology: Numerology,
    inverse: Transform,
    /// The subcarriers of an OFDM symbol, with a gap at DC.
    bins: Buffer,
    /// Moves the subcarriers from bin 0 to their place, with the gain that sets the nominal power.
    shift: Vec<C8>,
}

impl Synthesiser {
    fn new(numerology: Numerology, gain: f32) -> Self {
        let size = numerology.fft_size;
        let mut shift = Buffer::new(size);
        tone(0.0, numerology.origin() / size as f64, &mut shift);
        shift.iter_mut().for_each(|x| *x *= gain);
        let mut rows = vec![C8::ZERO; size / LANES];
        pack(&shift, &mut rows);
        Self {
            numerology,
            inverse: Transform::inverse(size),
            bins: Buffer::new(numerology.subcarriers + 1),
            shift: rows,
        }
    }

    /// The whole symbol is multiplied by `turn`.
    fn process(
        &mut self,
        subcarriers: &[Sample],
        turn: Sample,
        prefix: &mut [Sample],
        body: &mut [Sample],
    ) {
        let (runs, sign) = (self.numerology.runs(), self.numerology.prefix_sign());
        let is_direct = runs.iter().all(|(from, to)| from == to);
        for (from, to) in runs.into_iter().filter(|_| !is_direct) {
            self.bins[to].copy_from_slice(&subcarriers[from]);
        }
        let bins = ZeroPadded::new(if is_direct { subcarriers } else { &self.bins });
        let (shift, tail) = (&self.shift[..], body.len() - prefix.len());
        let turns = turn != Sample::ONE;
        with_lanes!(|simd| {
            let rows = &mut body.as_chunks_mut().0[..shift.len()];
            self.inverse.load(
                simd,
                #[inline(always)]
                |row| match turns {
                    true => bins.row(simd, row) * simd.broadcast(turn),
                    false => bins.row(simd, row),
                },
            );
            self.inverse.emit(
                simd,
                #[inline(always)]
                |row, samples| rows[row] = (samples * simd.load(&shift[row])).samples(),
            );
            for (y, x) in prefix.iter_mut().zip(&body[tail..]) {
                *y = x * sign;
            }
        });
    }
}

pub struct Modulator {
    numerology: Numerology,
    gain: f32,
    /// Of the subframe that is being made.
    number: usize,
    allocation: Synthesiser,
    /// Made when it is first needed, since only a user's stage sends outside the allocation.
    whole_cell: Option<Synthesiser>,
    /// The rising raised cosine at the start of each prefix.
    ramp: Vec<f32>,
    /// For each antenna, how its last symbol would have gone on.
    suffixes: Vec<Vec<Sample>>,
}

impl Modulator {
    pub fn new(link: &Link) -> Self {
        let numerology = *link.numerology();
        let gain = (link.nominal_power() / numerology.subcarriers as f64).sqrt() as f32;
        let taper = link.taper();
        let rise = |n: usize| {
            (std::f32::consts::FRAC_PI_2 * (n as f32 + 0.5) / taper as f32)
                .sin()
                .powi(2)
        };
        Self {
            numerology,
            gain,
            allocation: Synthesiser::new(numerology, gain),
            number: 0,
            whole_cell: None,
            ramp: (0..taper).map(rise).collect(),
            suffixes: vec![vec![Sample::ZERO; taper]; link.tx_antennas()],
        }
    }

    pub fn start_subframe(&mut self, number: usize) {
        self.number = number;
    }

    /// Forgets the last symbol, so that the next rises from silence.
    pub fn restart(&mut self) {
        self.suffixes
            .iter_mut()
            .for_each(|suffix| suffix.fill(Sample::ZERO));
    }

    /// Writes one symbol into an antenna's `subframe`; `None` is silence. Call it in time order.
    /// The `subcarriers` are those of the allocation, or of the whole cell.
    pub fn process(
        &mut self,
        antenna: usize,
        symbol: usize,
        subcarriers: Option<&[Sample]>,
        subframe: &mut [Sample],
    ) {
        let numerology = &self.numerology;
        let (size, sign) = (numerology.fft_size, numerology.prefix_sign());
        let prefix_len = numerology.prefix_len(symbol);
        let out = &mut subframe[numerology.symbol_start(symbol)..][..prefix_len + size];
        let (prefix, body) = out.split_at_mut(prefix_len);
        if let Some(subcarriers) = subcarriers {
            let synthesiser = if subcarriers.len() == numerology.subcarriers {
                &mut self.allocation
            } else {
                let make = || Synthesiser::new(numerology.whole_cell(), self.gain);
                self.whole_cell.get_or_insert_with(make)
            };
            synthesiser.process(
                subcarriers,
                numerology.symbol_phase(self.number, symbol),
                prefix,
                body,
            );
        } else {
            prefix.fill(Sample::ZERO);
            body.fill(Sample::ZERO);
        }
        for (n, (suffix, rise)) in self.suffixes[antenna]
            .iter_mut()
            .zip(&self.ramp)
            .enumerate()
        {
            prefix[n] = prefix[n] * rise + *suffix * (1.0 - rise);
            *suffix = body[n] * sign;
        }
    }
}
