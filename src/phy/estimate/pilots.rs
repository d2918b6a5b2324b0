//! The channel at a subframe's two DMRS symbols.

use super::smoother::Smoother;
use super::statistics::{Lags, Observation, Statistics};
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{Buffer, C8, F8, LANES, pack, tone};
use crate::dsp::{Sample, phasor};
use crate::phy::dmrs::{ANTENNA_SHIFTS, Dmrs, SLOTS, cover};
use crate::phy::front_end::{Alignment, Cutter, Demultiplexer, Samples, row_len};
use crate::phy::numerology::{DMRS_SYMBOLS, Numerology};
use crate::phy::{Link, ReceiverSettings};

pub struct Pilots {
    pub alignment: Alignment,
    pub statistics: Statistics,
    /// Transmit antennas.
    pub antennas: usize,
    /// The noise power left on each path.
    pub error: f32,
    /// The first sample of the windows that the rows are relative to.
    timing: i64,
    /// For each slot, indexed `[receive antenna][transmit antenna][lanes]`.
    slots: [Vec<C8>; 2],
    row_len: usize,
    receive_antennas: usize,
}

impl Pilots {
    pub fn new(link: &Link, receive_antennas: usize) -> Self {
        let row_len = row_len(link.subcarriers());
        Self {
            alignment: Alignment::default(),
            statistics: Statistics::default(),
            antennas: link.tx_antennas(),
            error: 0.0,
            timing: 0,
            slots: [(); 2]
                .map(|()| vec![C8::ZERO; receive_antennas * link.tx_antennas() * row_len]),
            row_len,
            receive_antennas,
        }
    }

    pub fn paths(&self) -> usize {
        self.receive_antennas * self.antennas
    }

    /// Every path's row.
    pub fn slot(&self, slot: usize) -> &[C8] {
        &self.slots[slot][..self.paths() * self.row_len]
    }

    pub fn slot_mut(&mut self, slot: usize) -> &mut [C8] {
        let len = self.paths() * self.row_len;
        &mut self.slots[slot][..len]
    }

    /// How the channel turned between the slots, with a magnitude of 1 if that is all it did.
    pub fn turn(&self) -> Sample {
        vectorised(
            #[inline(always)]
            || {
                let (mut cross, mut energy) = (C8::ZERO, F8::ZERO);
                for (&a, &b) in self.slot(0).iter().zip(self.slot(1)) {
                    cross += a.conj_mul(b);
                    energy += a.norm_sqr() + b.norm_sqr();
                }
                cross.sum() * (2.0 / energy.sum().max(1e-30))
            },
        )
    }
}

pub struct PilotEstimator {
    link: Link,
    cutter: Cutter,
    demultiplexer: Demultiplexer,
    window: Buffer,
    /// Antenna 1's sequence in each slot of the frame.
    references: Vec<Vec<C8>>,
    /// One for each scheme.
    smoothers: Vec<Smoother>,
    observations: Vec<Observation>,
    scratch: Observation,
    ramp: Ramp,
    row: Vec<C8>,
}

impl PilotEstimator {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let subcarriers = link.subcarriers();
        let row = vec![C8::ZERO; row_len(subcarriers)];
        let dmrs = Dmrs::new(link);
        let reference = |slot| {
            let mut row = row.clone();
            pack(&dmrs.sequence(slot, 0), &mut row);
            row
        };
        let smoothers = link
            .schemes()
            .iter()
            .map(|scheme| Smoother::new(settings.estimator, subcarriers, scheme.antennas()));
        Self {
            link: link.clone(),
            cutter: Cutter::new(link),
            demultiplexer: Demultiplexer::new(link),
            window: Buffer::new(link.fft_size()),
            references: (0..SLOTS).map(reference).collect(),
            smoothers: smoothers.collect(),
            observations: vec![Observation::new(subcarriers); 2 * settings.antennas],
            scratch: Observation::new(subcarriers),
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
        pilots.antennas = self.link.schemes()[scheme].antennas();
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
        self.analyse(expected, pilots);
        self.smooth(scheme, pilots);
    }

    /// Leaves the observations centred on their mean delay, and `ramp` holding that delay.
    fn analyse(&mut self, expected: f32, pilots: &mut Pilots) {
        vectorised(
            #[inline(always)]
            || {
                let lags = Lags::measure(&self.observations, pilots.antennas);
                let delay = lags.delay(expected);
                self.ramp.set(f64::from(delay));
                for observation in &mut self.observations {
                    for (i, turn) in self.ramp.row.iter().enumerate() {
                        observation.set(i * LANES, turn.conj_mul(observation.get(i * LANES)));
                    }
                }
                pilots.statistics =
                    lags.statistics(&self.observations, expected, delay, &mut self.scratch);
            },
        );
    }

    fn smooth(&mut self, scheme: usize, pilots: &mut Pilots) {
        let (antennas, row_len, statistics) = (pilots.antennas, pilots.row_len, pilots.statistics);
        pilots.error = 0.0;
        for (index, observation) in self.observations.iter().enumerate() {
            let (rx, slot) = (index / 2, index % 2);
            let filter = self.smoothers[scheme].filter(
                statistics.spread,
                statistics.signal[rx] / statistics.noise[rx],
            );
            pilots.error +=
                filter.noise_gain * statistics.noise[rx] / self.observations.len() as f32;
            let paths = &mut pilots.slots[slot][rx * antennas * row_len..][..antennas * row_len];

            vectorised(
                #[inline(always)]
                || {
                    for comb in 0..antennas {
                        let (re, im) = observation.comb(comb, antennas, &mut self.scratch);
                        filter.process(comb, re, im, &mut self.row);
                        if antennas == 1 {
                            for ((h, &x), &turn) in
                                paths.iter_mut().zip(&self.row).zip(&self.ramp.row)
                            {
                                *h = x * turn;
                            }
                            return;
                        }
                        if comb == 0 {
                            paths.fill(C8::ZERO);
                        }
                        for (x, &turn) in self.row.iter_mut().zip(&self.ramp.row) {
                            *x = *x * turn;
                        }
                        for (tx, path) in paths.chunks_exact_mut(row_len).enumerate() {
                            let unmix = phasor(-((ANTENNA_SHIFTS[tx] * comb) as f64) / 12.0);
                            let gain =
                                C8::splat(unmix * cover(tx, slot) / (antennas as f32).sqrt());
                            for (h, &x) in path.iter_mut().zip(&self.row) {
                                *h += x * gain;
                            }
                        }
                    }
                },
            );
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

/// The response of a plain delay.
pub struct Ramp {
    numerology: Numerology,
    tone: Buffer,
    pub row: Vec<C8>,
}

impl Ramp {
    pub fn new(link: &Link) -> Self {
        Self {
            numerology: *link.numerology(),
            tone: Buffer::new(link.subcarriers()),
            row: vec![C8::ZERO; row_len(link.subcarriers())],
        }
    }

    #[inline(always)]
    pub fn set(&mut self, delay: f64) {
        for half in self.numerology.halves() {
            let first = self.numerology.bin(half.start) as f64 + self.numerology.shift();
            tone(-delay * first, -delay, &mut self.tone[half]);
        }
        pack(&self.tone, &mut self.row);
    }
}
