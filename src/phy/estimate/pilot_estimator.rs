//! Estimates the channel at a subframe's DMRS: least squares, then a Wiener filter across frequency.
//!
//! The filters are real and centred on zero delay, so the mean delay is taken out first and put back.

use super::combs::Combs;
use super::noise_profile::NoiseProfile;
use super::observation::Observation;
use super::pilots::Pilots;
use super::ramp::Ramp;
use super::smoother::Smoother;
use super::statistics::Lags;
use crate::dsp::Sample;
use crate::dsp::vector::{C8, LANES, pack, vectorised};
use crate::phy::dmrs::Dmrs;
use crate::phy::front_end::{Alignment, Demultiplexer, Samples, row_len};
use crate::phy::numerology::MAX_ANTENNAS;
use crate::phy::{Link, ReceiverSettings};

/// The base sequence of one DMRS symbol, on the subcarriers that its ports use.
struct Reference {
    phases: Vec<C8>,
    /// `None` if they are all 1, as in all but NR's low-PAPR DMRS.
    magnitudes: Option<Vec<f32>>,
}

impl Reference {
    fn new(mut sequence: Vec<Sample>, stride: usize) -> Self {
        let magnitudes: Vec<f32> = sequence.iter().map(|x| x.norm()).collect();
        for (x, magnitude) in sequence.iter_mut().zip(&magnitudes) {
            *x /= magnitude.max(1e-30);
        }
        let mut phases = vec![C8::ZERO; row_len(sequence.len())];
        pack(&sequence, &mut phases);
        let level = magnitudes.iter().filter(|&&own| (own - 1.0).abs() < 1e-3);
        let is_level = level.count() == magnitudes.len() / stride;
        Self {
            phases,
            magnitudes: (!is_level).then_some(magnitudes),
        }
    }
}

pub struct PilotEstimator {
    link: Link,
    demultiplexer: Demultiplexer,
    /// Indexed `[subframe number][DMRS symbol]`.
    references: Vec<Vec<Reference>>,
    /// One of each for each scheme.
    combs: Vec<Combs>,
    smoothers: Vec<Smoother>,
    /// Indexed `[receive antenna][DMRS symbol]`.
    observations: Vec<Observation>,
    scratch: Observation,
    noise: NoiseProfile,
    ramp: Ramp,
    row: Vec<C8>,
}

impl PilotEstimator {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let (numerology, subcarriers, dmrs) =
            (link.numerology(), link.subcarriers(), Dmrs::new(link));
        let schemes = link.schemes().iter();
        let combs: Vec<_> = schemes
            .map(|scheme| Combs::new(numerology, &dmrs, scheme.ports()))
            .collect();
        let references = |number: usize| {
            let stride = combs[link.scheme_index(number)].stride;
            let symbols = dmrs.of_subframe(number).iter();
            symbols
                .map(|&symbol| Reference::new(dmrs.reference(symbol, stride), stride))
                .collect()
        };
        let smoother = |combs: &Combs| Smoother::new(settings.estimator, subcarriers, combs.period);
        let observations = numerology.dmrs_symbols().len() * settings.antennas;
        Self {
            link: link.clone(),
            demultiplexer: Demultiplexer::new(link),
            references: (0..link.subframes_per_frame()).map(references).collect(),
            smoothers: combs.iter().map(smoother).collect(),
            combs,
            observations: vec![Observation::new(subcarriers); observations],
            scratch: Observation::new(subcarriers),
            noise: NoiseProfile::new(subcarriers),
            ramp: Ramp::new(link),
            row: vec![C8::ZERO; row_len(subcarriers)],
        }
    }

    /// Estimates the channel, whose mean delay should lie near `expected`.
    pub fn measure(
        &mut self,
        samples: &dyn Samples,
        at: &Alignment,
        expected: f32,
        pilots: &mut Pilots,
    ) {
        let scheme = self.link.scheme_index(at.number);
        let (combs, symbols) = (self.combs[scheme], self.link.numerology().dmrs_symbols());
        (pilots.antennas, pilots.alignment, pilots.timing) = (combs.ports, *at, at.start);
        for (index, observation) in self.observations.iter_mut().enumerate() {
            let (antenna, nth) = (index / symbols.len(), index % symbols.len());
            (self.demultiplexer).process(samples, at, (antenna, symbols[nth]), &mut self.row);
            let reference = &self.references[at.number][nth].phases;
            vectorised(
                #[inline(always)]
                || {
                    for (i, (&y, x)) in self.row.iter().zip(reference).enumerate() {
                        observation.set(i * LANES, x.conj_mul(y));
                    }
                },
            );
        }
        let unlevelled = self.level(&combs, at.number, expected);
        vectorised(
            #[inline(always)]
            || self.analyse(&combs, expected, pilots),
        );
        // Levelling makes neighbours alike, which in noise alone would pass for a signal.
        if let Some(lags) = unlevelled {
            lags.judge_presence(&mut pilots.statistics, expected);
        }
        self.smooth(scheme, pilots);
        pilots.measure_change();
    }

    /// Makes up for a sequence of uneven magnitude, if it is one, and gives the lags from before that.
    fn level(&mut self, combs: &Combs, number: usize, expected: f32) -> Option<Lags> {
        self.references[number][0].magnitudes.as_ref()?;
        let lags = Lags::measure(&self.observations, combs);
        let delay = lags.delay(expected);
        self.advance(delay);
        let references = self.references[number].iter().cycle();
        for (observation, reference) in self.observations.iter_mut().zip(references) {
            if let Some(magnitudes) = &reference.magnitudes {
                observation.level(magnitudes, combs, &mut self.scratch);
            }
        }
        self.advance(-delay);
        Some(lags)
    }

    /// Leaves the observations centred on their mean delay, and `ramp` holding that delay.
    #[inline(always)]
    fn analyse(&mut self, combs: &Combs, expected: f32, pilots: &mut Pilots) {
        let antennas = self.observations.len() / combs.symbols;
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
                self.noise.mend(observation, combs.period);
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
        let (combs, row_len, statistics) = (&self.combs[scheme], self.row.len(), pilots.statistics);
        let (boost, len) = (combs.stride as f32, combs.ports * row_len);
        pilots.error = 0.0;
        for (index, observation) in self.observations.iter().enumerate() {
            let (rx, nth) = (index / combs.symbols, index % combs.symbols);
            let noise = statistics.noise[rx] / boost;
            let filter =
                self.smoothers[scheme].filter(statistics.spread, statistics.signal[rx] / noise);
            pilots.error += filter.noise_gain * noise / self.observations.len() as f32;
            let paths = &mut pilots.slot_mut(nth)[rx * len..][..len];
            vectorised(
                #[inline(always)]
                || {
                    for (comb, row) in paths.chunks_exact_mut(row_len).enumerate() {
                        let first = combs.first(comb);
                        let (re, im) = observation.comb(first, combs.period, &mut self.scratch);
                        filter.process(first, re, im, row);
                    }
                },
            );
            combs.unmix(paths, &self.ramp.row, nth);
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
                for slot in 0..pilots.symbols() {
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
