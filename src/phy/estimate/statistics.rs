//! What a subframe's DMRS says of the signal: presence, power, noise, mean delay and delay spread.

use std::f32::consts::{SQRT_2, TAU};

use super::MICROSECOND;
use crate::dsp::vector::{C8, F8, LANES, sum_of_squares};
use crate::dsp::{Sample, phasor};
use crate::phy::numerology::MAX_ANTENNAS;

/// The highest SNR that is believed, 50 dB, which keeps the equaliser's arithmetic sound.
const NOISE_FLOOR: f32 = 1e-5;
/// Noise passes for DMRS in about three subframes in 100,000.
const PRESENCE_SIGMAS: f32 = 4.0;
/// Another subframe number moves the DMRS by a multiple of 5.6 µs.
const PRESENCE_REACH: f32 = 3.0 * MICROSECOND;
/// With fewer products than this, noise alone moves the coherence by 0.04.
const FEW_TERMS: f32 = 300.0;
/// In subcarriers. The first three show presence; from the third on, they measure delay.
const LAGS: [usize; 6] = [1, 2, 4, 8, 24, 72];
const FIRST_DELAY_LAG: usize = 2;

#[derive(Debug, Clone, Copy, Default)]
pub struct Statistics {
    /// Power on a subcarrier of each receive antenna.
    pub signal: [f32; MAX_ANTENNAS],
    pub noise: [f32; MAX_ANTENNAS],
    /// The mean delay at each receive antenna, and over them all.
    pub delays: [f32; MAX_ANTENNAS],
    pub delay: f32,
    /// RMS.
    pub spread: f32,
    /// The share of the power that is DMRS near the expected delay, and the same in standard
    /// deviations of what noise would give.
    pub coherence: f32,
    pub significance: f32,
    pub present: bool,
    /// The DMRS is too short to show that a subframe is past decoding.
    uncertain: bool,
}

impl Statistics {
    /// A narrow allocation may decode where its DMRS is too short to prove anything.
    pub fn may_decode(&self) -> bool {
        self.present || self.coherence > 0.15 || self.uncertain
    }
}

/// One DMRS symbol of one receive antenna, divided by antenna 1's sequence.
#[derive(Clone)]
pub struct Observation {
    /// Each has zeros past the subcarriers, so that whole lanes can be read at any lag.
    re: Vec<f32>,
    im: Vec<f32>,
    len: usize,
}

impl Observation {
    pub fn new(len: usize) -> Self {
        Self {
            re: vec![0.0; len + 4 * LANES],
            im: vec![0.0; len + 4 * LANES],
            len,
        }
    }

    pub fn parts(&self) -> (&[f32], &[f32]) {
        (&self.re[..self.len], &self.im[..self.len])
    }

    /// The real and imaginary parts of every `combs`-th subcarrier from `first`.
    #[inline(always)]
    pub fn comb<'a>(
        &'a self,
        first: usize,
        combs: usize,
        scratch: &'a mut Observation,
    ) -> (&'a [f32], &'a [f32]) {
        let len = self.len / combs;
        if combs == 1 {
            return self.parts();
        }
        for (picked, all) in [(&mut scratch.re, &self.re), (&mut scratch.im, &self.im)] {
            match combs {
                2 => pick::<2>(&all[first..], &mut picked[..len]),
                _ => pick::<4>(&all[first..], &mut picked[..len]),
            }
        }
        (&scratch.re[..len], &scratch.im[..len])
    }

    /// The subcarriers from `first` on, in whole lanes.
    #[inline(always)]
    fn lanes(&self, first: usize) -> impl Iterator<Item = C8> {
        let [re, im] = [&self.re, &self.im].map(|part| part[first..].as_chunks::<LANES>().0);
        re.iter().zip(im).map(
            #[inline(always)]
            |(&re, &im)| C8 {
                re: F8(re),
                im: F8(im),
            },
        )
    }

    #[inline(always)]
    pub fn get(&self, k: usize) -> C8 {
        C8 {
            re: F8::load(&self.re[k..]),
            im: F8::load(&self.im[k..]),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, k: usize, x: C8) {
        self.re[k..k + LANES].copy_from_slice(&x.re.0);
        self.im[k..k + LANES].copy_from_slice(&x.im.0);
    }

    #[inline(always)]
    fn energy(&self, subcarriers: std::ops::Range<usize>) -> f32 {
        sum_of_squares(&self.re[subcarriers.clone()]) + sum_of_squares(&self.im[subcarriers])
    }

    #[inline(always)]
    fn correlation(&self, lag: usize) -> Sample {
        let mut sum = C8::ZERO;
        for (a, b) in self.lanes(0).zip(self.lanes(lag)) {
            sum += a.conj_mul(b);
        }
        sum.sum()
    }

    /// What a high-pass filter along each comb leaves of a channel centred on zero delay.
    #[inline(always)]
    fn noise(&self, combs: usize, scratch: &mut Observation) -> f32 {
        // Wider combs need a higher order to reject echoes at the end of the prefix.
        let order = (3 * combs).min(self.len / combs / 2 + 1);
        scratch.re.copy_from_slice(&self.re);
        scratch.im.copy_from_slice(&self.im);
        let mut gain = 1.0;
        for done in 1..=order {
            for part in [&mut scratch.re, &mut scratch.im] {
                for k in (0..self.len - done * combs).step_by(LANES) {
                    let values = &mut part[k..k + LANES + combs];
                    let step = F8::load(values) - F8::load(&values[combs..]);
                    values[..LANES].copy_from_slice(&step.0);
                }
            }
            gain *= (4 * done - 2) as f32 / done as f32;
        }
        let left = self.len - order * combs;
        scratch.energy(0..left) / (gain * left as f32)
    }
}

/// A stride that is known when compiling lets the loop be vectorised.
#[inline(always)]
fn pick<const STRIDE: usize>(all: &[f32], picked: &mut [f32]) {
    for (y, x) in picked.iter_mut().zip(all.as_chunks::<STRIDE>().0) {
        *y = x[0];
    }
}

/// Correlations across frequency, summed over the observations.
pub struct Lags {
    /// For each usable lag: the correlation, the energy of its terms, and their number.
    sums: [Option<(Sample, f32, f32)>; LAGS.len()],
    /// For each receive antenna: the mean power, and the correlation at the first delay lag.
    antennas: [(f32, Sample); MAX_ANTENNAS],
    combs: usize,
}

impl Lags {
    /// `observations` holds both slots of each receive antenna in turn.
    #[inline(always)]
    pub fn measure(observations: &[Observation], combs: usize) -> Self {
        let len = observations[0].len;
        let usable = |lag: usize| lag.is_multiple_of(combs) && 3 * lag <= 2 * len;
        let mut sums = LAGS.map(|lag| usable(lag).then_some((Sample::ZERO, 0.0, 0.0)));
        let mut antennas = [(0.0, Sample::ZERO); MAX_ANTENNAS];
        for (index, observation) in observations.iter().enumerate() {
            let energy = observation.energy(0..len);
            antennas[index / 2].0 += energy / (2 * len) as f32;
            for (i, (sum, lag)) in sums.iter_mut().zip(LAGS).enumerate() {
                let Some((correlation, paired, terms)) = sum else {
                    continue;
                };
                let part = observation.correlation(lag);
                *correlation += part;
                *paired += energy
                    - 0.5 * (observation.energy(0..lag) + observation.energy(len - lag..len));
                *terms += (len - lag) as f32;
                if i == FIRST_DELAY_LAG {
                    antennas[index / 2].1 += part;
                }
            }
        }
        Self {
            sums,
            antennas,
            combs,
        }
    }

    fn each(
        &self,
        lags: std::ops::Range<usize>,
    ) -> impl Iterator<Item = (f32, (Sample, f32, f32))> {
        lags.filter_map(|i| Some((LAGS[i] as f32, self.sums[i]?)))
    }

    /// Each longer lag refines the delay, for as long as the channel stays coherent over it.
    pub fn delay(&self, expected: f32) -> f32 {
        let mut delay = expected;
        let mut least = 0.0;
        for (lag, (correlation, energy, terms)) in self.each(FIRST_DELAY_LAG..LAGS.len()) {
            let coherence = correlation.norm() / energy.max(f32::MIN_POSITIVE);
            if coherence < least || coherence * terms.sqrt() < 1.5 {
                break;
            }
            least = least.max(0.7 * coherence);
            delay = nearest_delay(correlation, lag, delay);
        }
        delay
    }

    /// `observations` must by now be centred on `delay`.
    #[inline(always)]
    pub fn statistics(
        &self,
        observations: &[Observation],
        expected: f32,
        delay: f32,
        scratch: &mut Observation,
    ) -> Statistics {
        let antennas = observations.len() / 2;
        let mut statistics = Statistics {
            delay,
            ..Statistics::default()
        };
        for (index, observation) in observations.iter().enumerate() {
            statistics.noise[index / 2] += 0.5 * observation.noise(self.combs, scratch);
        }
        self.settle_powers(&mut statistics, antennas, observations[0].len);
        for (own, &(_, correlation)) in statistics.delays.iter_mut().zip(&self.antennas[..antennas])
        {
            *own = nearest_delay(correlation, LAGS[FIRST_DELAY_LAG] as f32, delay);
        }
        statistics.spread = self.spread(statistics.noise.iter().sum::<f32>() / antennas as f32);
        self.judge_presence(&mut statistics, expected);
        statistics
    }

    fn settle_powers(&self, statistics: &mut Statistics, antennas: usize, subcarriers: usize) {
        let noise = &mut statistics.noise[..antennas];
        let mean = noise.iter().sum::<f32>() / antennas as f32;
        // Antennas that differ by no more than chance share one, better estimate.
        let chance = 1.0 + 5.0 / (subcarriers as f32 / self.combs as f32).sqrt();
        if noise
            .iter()
            .all(|&own| own < mean * chance && own * chance > mean)
        {
            noise.fill(mean);
        }
        let strongest = self
            .antennas
            .iter()
            .map(|antenna| antenna.0)
            .fold(1e-25, f32::max);
        for ((noise, signal), (power, _)) in noise
            .iter_mut()
            .zip(&mut statistics.signal)
            .zip(self.antennas)
        {
            *noise = noise.max(NOISE_FLOOR * strongest);
            *signal = (power - *noise).max(0.01 * power);
        }
    }

    /// The largest spread that any lag shows beyond its own uncertainty.
    fn spread(&self, noise: f32) -> f32 {
        let shown =
            self.each(FIRST_DELAY_LAG..LAGS.len())
                .map(|(lag, (correlation, energy, terms))| {
                    let signal = (energy / terms - noise).max(0.05 * noise);
                    let lost = signal - correlation.norm() / terms - 1.5 * noise / terms.sqrt();
                    let lost = (lost / signal).clamp(0.0, 0.9);
                    SQRT_2 * (lost / (1.0 - lost)).sqrt() / (TAU * lag)
                });
        shown.fold(0.0, f32::max)
    }

    fn judge_presence(&self, statistics: &mut Statistics, expected: f32) {
        let near = (statistics.delay - expected).abs() < PRESENCE_REACH;
        // Half way to the measured delay: tolerant of timing error, with little freedom to fit noise.
        let delay = 0.5 * (expected + statistics.delay);
        let (mut aligned, mut energy, mut terms) = (0.0, f32::MIN_POSITIVE, 0.0);
        for (lag, sum) in self.each(0..FIRST_DELAY_LAG + 1 + usize::from(self.combs > 1)) {
            aligned += (sum.0 * phasor(f64::from(lag * delay))).re;
            energy += sum.1;
            terms += sum.2;
        }
        statistics.coherence = if near { aligned / energy } else { 0.0 };
        statistics.significance = statistics.coherence * (2.0 * terms).sqrt();
        statistics.uncertain = statistics.coherence > 0.0 && terms < FEW_TERMS;
        statistics.present =
            statistics.significance > PRESENCE_SIGMAS || statistics.coherence > 0.7;
    }
}

/// The delay nearest to `guess` that gives a correlation this phase.
fn nearest_delay(correlation: Sample, lag: f32, guess: f32) -> f32 {
    guess - (correlation * phasor(f64::from(lag * guess))).arg() / (TAU * lag)
}
