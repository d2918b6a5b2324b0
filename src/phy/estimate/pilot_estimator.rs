//! Estimates the channel at a subframe's DMRS: least squares, then a Wiener filter across frequency.
//!
//! The filters are real and centred on zero delay, so the mean delay is taken out first and put back.

use super::noise_profile::NoiseProfile;
use super::observation::Observation;
use super::pilots::Pilots;
use super::ramp::Ramp;
use super::smoother::Smoother;
use super::statistics::Lags;
use crate::dsp::fft::butterfly;
use crate::dsp::lanes::{Simd, unrolled, with_lanes};
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{Buffer, C8, LANES, pack};
use crate::phy::dmrs::{ANTENNA_SHIFTS, Dmrs, SLOTS, cover};
use crate::phy::front_end::{Alignment, Demultiplexer, Samples, WindowCutter, row_len};
use crate::phy::numerology::{DMRS_SYMBOLS, MAX_ANTENNAS};
use crate::phy::{Link, ReceiverSettings};

pub struct PilotEstimator {
    link: Link,
    cutter: WindowCutter,
    demultiplexer: Demultiplexer,
    window: Buffer,
    /// Antenna 1's sequence in each slot of the frame.
    references: Vec<Vec<C8>>,
    /// One for each scheme.
    smoothers: Vec<Smoother>,
    observations: Vec<Observation>,
    scratch: Observation,
    noise: NoiseProfile,
    ramp: Ramp,
    row: Vec<C8>,
}

impl PilotEstimator {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let subcarriers = link.subcarriers();
        let row = vec![C8::ZERO; row_len(subcarriers)];
        let dmrs = Dmrs::new(link);
        let reference = |slot: usize| {
            let (mut row, mut sequence) = (row.clone(), dmrs.sequence(slot / 2, slot % 2, 0));
            sequence.iter_mut().for_each(|x| *x /= x.norm());
            pack(&sequence, &mut row);
            row
        };
        let smoothers = link
            .schemes()
            .iter()
            .map(|scheme| Smoother::new(settings.estimator, subcarriers, scheme.ports()));
        Self {
            link: link.clone(),
            cutter: WindowCutter::new(link),
            demultiplexer: Demultiplexer::new(link),
            window: Buffer::new(link.fft_size()),
            references: (0..SLOTS).map(reference).collect(),
            smoothers: smoothers.collect(),
            observations: vec![Observation::new(subcarriers); 2 * settings.antennas],
            scratch: Observation::new(subcarriers),
            noise: NoiseProfile::new(subcarriers),
            ramp: Ramp::new(link),
            row,
        }
    }

    /// Estimates the channel, whose mean delay should lie near `expected`.
    pub fn measure(
        &mut self,
        samples: &impl Samples,
        at: &Alignment,
        expected: f32,
        pilots: &mut Pilots,
    ) {
        let scheme = self.link.scheme_index(at.number);
        pilots.antennas = self.link.schemes()[scheme].ports();
        (pilots.alignment, pilots.timing) = (*at, at.start);
        for (index, observation) in self.observations.iter_mut().enumerate() {
            let (antenna, slot) = (index / 2, index % 2);
            self.cutter
                .cut(samples, at, antenna, DMRS_SYMBOLS[slot], &mut self.window);
            self.demultiplexer
                .process(&mut self.window, at, DMRS_SYMBOLS[slot], &mut self.row);
            let reference = &self.references[2 * at.number + slot];
            vectorised(
                #[inline(always)]
                || {
                    for (i, (&y, x)) in self.row.iter().zip(reference).enumerate() {
                        observation.set(i * LANES, x.conj_mul(y));
                    }
                },
            );
        }
        vectorised(
            #[inline(always)]
            || self.analyse(expected, pilots),
        );
        self.smooth(scheme, pilots);
        pilots.measure_change();
    }

    /// Leaves the observations centred on their mean delay, and `ramp` holding that delay.
    #[inline(always)]
    fn analyse(&mut self, expected: f32, pilots: &mut Pilots) {
        let (combs, antennas) = (pilots.antennas, self.observations.len() / 2);
        let mut noise_left = 1.0;
        for is_mended in [false, true] {
            let lags = Lags::measure(&self.observations, combs);
            let delay = lags.delay(expected);
            self.advance(delay);
            let noise = &mut [0.0; MAX_ANTENNAS][..antennas];
            self.noise
                .measure(&self.observations, combs, &mut self.scratch, noise);
            noise.iter_mut().for_each(|noise| *noise /= noise_left);
            pilots.statistics = lags.statistics(noise, expected, delay);
            if is_mended {
                return;
            }
            pilots.uneven = self
                .noise
                .find_whitening(lags.power(antennas), &mut pilots.gains);
            if !pilots.uneven {
                return;
            }
            // Interference spoils the measured delay too, so the mending goes by the expected one.
            self.advance(expected - delay);
            for observation in &mut self.observations {
                self.noise.mend(observation, combs);
            }
            self.advance(-expected);
            noise_left = self.noise.noise_left();
        }
    }

    /// Takes a delay out of the observations.
    #[inline(always)]
    fn advance(&mut self, delay: f32) {
        self.ramp.set(f64::from(delay));
        for observation in &mut self.observations {
            for (i, turn) in self.ramp.row.iter().enumerate() {
                observation.set(i * LANES, turn.conj_mul(observation.get(i * LANES)));
            }
        }
    }

    fn smooth(&mut self, scheme: usize, pilots: &mut Pilots) {
        let (antennas, row_len, statistics) = (pilots.antennas, self.row.len(), pilots.statistics);
        pilots.error = 0.0;
        for (index, observation) in self.observations.iter().enumerate() {
            let (rx, slot) = (index / 2, index % 2);
            let filter = self.smoothers[scheme].filter(
                statistics.spread,
                statistics.signal[rx] / statistics.noise[rx],
            );
            pilots.error +=
                filter.noise_gain * statistics.noise[rx] / self.observations.len() as f32;
            let paths = &mut pilots.slot_mut(slot)[rx * antennas * row_len..][..antennas * row_len];
            vectorised(
                #[inline(always)]
                || {
                    for (comb, row) in paths.chunks_exact_mut(row_len).enumerate() {
                        // The ports' pattern starts after the extension.
                        let comb = (comb + self.link.numerology().extension) % antennas;
                        let (re, im) = observation.comb(comb, antennas, &mut self.scratch);
                        filter.process(comb, re, im, row);
                    }
                },
            );
            match antennas {
                1 => unmix::<1>(paths, &self.ramp.row, slot),
                2 => unmix::<2>(paths, &self.ramp.row, slot),
                _ => unmix::<4>(paths, &self.ramp.row, slot),
            }
        }
    }

    /// Restates `pilots` for windows that lie whole subframes from the sample `start`.
    pub fn retime(&mut self, pilots: &mut Pilots, start: i64) {
        let len = self.link.subframe_len() as i64;
        let late = (pilots.timing - start + len / 2).rem_euclid(len) - len / 2;
        if late == 0 {
            return;
        }
        pilots.timing -= late;
        self.ramp.set(late as f64 / self.link.fft_size() as f64);
        vectorised(
            #[inline(always)]
            || {
                for slot in 0..2 {
                    for path in pilots.slot_mut(slot).chunks_exact_mut(self.ramp.row.len()) {
                        for (h, &turn) in path.iter_mut().zip(&self.ramp.row) {
                            *h = *h * turn;
                        }
                    }
                }
            },
        );
    }
}

/// Turns the `N` combs' rows into the antennas' paths, by a DFT across them, and restores the delay.
fn unmix<const N: usize>(rows: &mut [C8], ramp: &[C8], slot: usize) {
    let gains: [f32; N] = std::array::from_fn(|tx| cover(tx, slot) / (N as f32).sqrt());
    with_lanes!(|simd| for (i, turn) in ramp.iter().enumerate() {
        let mut points = [simd.zero(); N];
        unrolled!(comb in 0..N => points[comb] = simd.load(&rows[comb * ramp.len() + i]));
        butterfly(simd, &mut points);
        unrolled!(tx in 0..N => {
            // The cyclic shifts are in twelfths of a turn.
            let path = points[ANTENNA_SHIFTS[tx] * N / 12] * simd.load(turn);
            rows[tx * ramp.len() + i] = path.scale(simd.splat(gains[tx])).lanes();
        });
    });
}
