//! What a subframe's DMRS says of the signal: presence, power, noise, mean delay and delay spread.
//!
//! All come from the least-squares estimate's autocorrelation across frequency. Its phase at a lag
//! gives the mean delay, and its fall with the lag gives the delay spread. Noise has none, so its
//! size at short lags is a test for the DMRS that needs neither the noise level nor the channel.

use std::f32::consts::{SQRT_2, TAU};

use super::MICROSECOND;
use super::combs::Combs;
use super::observation::Observation;
use crate::dsp::{Sample, phasor};
use crate::phy::numerology::MAX_ANTENNAS;

/// The highest SNR that is believed, 50 dB, which keeps the equaliser's arithmetic sound.
const NOISE_FLOOR: f32 = 1e-5;
/// Noise passes for DMRS in about three subframes in 100,000.
const PRESENCE_SIGMAS: f32 = 4.0;
/// Another subframe number moves the DMRS by a multiple of 5.6 µs.
const PRESENCE_REACH: f32 = 3.0 * MICROSECOND;
/// One resource block has too few products to reach that, so a coherence this high counts as well.
/// It takes an SNR of 4 dB.
const PRESENCE_COHERENCE: f32 = 0.7;
/// This coherence takes an SNR of −7.5 dB, under which not even MCS 0 decodes.
const DECODABLE_COHERENCE: f32 = 0.15;
/// A slot with under this share of the other's correlation has no DMRS of ours.
const LOPSIDED_SHARE: f32 = 0.25;
/// In standard deviations of noise: a lag's correlation says nothing of the delay under this, and
/// so much of its fall is put down to chance.
const LAG_SIGMAS: f32 = 1.5;
/// A lag whose coherence has fallen to this share of a shorter one's no longer shows the mean delay.
const LEAST_COHERENCE_KEPT: f32 = 0.7;
/// In standard deviations: antennas whose noise differs by less share one, better estimate.
const SAME_NOISE_SIGMAS: f32 = 5.0;
/// With fewer products than this, noise alone moves the coherence by 0.04.
const FEW_TERMS: f32 = 300.0;
/// In subcarriers. The first three show presence; from the third on, they measure delay.
const LAGS: [usize; 6] = [1, 2, 4, 8, 24, 72];
const FIRST_DELAY_LAG: usize = 2;

#[derive(Debug, Clone, Copy, Default)]
pub struct DmrsStatistics {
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
    /// Only one of the slots has it.
    pub lopsided: bool,
    /// The DMRS is too short to show that a subframe is past decoding.
    inconclusive: bool,
}

impl DmrsStatistics {
    /// The signal and the noise, summed over the antennas.
    pub fn totals(&self) -> [f32; 2] {
        [self.signal, self.noise].map(|powers| powers.iter().sum())
    }

    /// A narrow allocation may decode where its DMRS is too short to prove anything.
    pub fn may_decode(&self) -> bool {
        self.present || self.coherence > DECODABLE_COHERENCE || self.inconclusive
    }
}

/// Correlations across frequency, summed over the observations.
pub struct Lags {
    /// For each usable lag: the correlation, the energy of its terms, and their number.
    sums: [Option<(Sample, f32, f32)>; LAGS.len()],
    /// For each receive antenna: the mean power on a subcarrier in use, and the correlation at the first delay lag.
    antennas: [(f32, Sample); MAX_ANTENNAS],
    /// The same correlation for the first DMRS symbol and for the last.
    slots: [Sample; 2],
    subcarriers: usize,
    combs: Combs,
}

impl Lags {
    /// `observations` holds the DMRS symbols of each receive antenna in turn.
    #[inline(always)]
    pub fn measure(observations: &[Observation], combs: &Combs) -> Self {
        let (len, mut slots) = (observations[0].subcarriers(), [Sample::ZERO; 2]);
        let usable = |lag: usize| lag.is_multiple_of(combs.period) && 3 * lag <= 2 * len;
        let mut sums = LAGS.map(|lag| usable(lag).then_some((Sample::ZERO, 0.0, 0.0)));
        let mut antennas = [(0.0, Sample::ZERO); MAX_ANTENNAS];
        for (index, observation) in observations.iter().enumerate() {
            let energy = observation.energy(0..len);
            let (antenna, nth) = (index / combs.symbols, index % combs.symbols);
            antennas[antenna].0 += energy / (combs.symbols * len / combs.stride) as f32;
            for (i, (sum, lag)) in sums.iter_mut().zip(LAGS).enumerate() {
                let Some((correlation, paired, terms)) = sum else {
                    continue;
                };
                let part = observation.correlation(lag);
                *correlation += part;
                *paired += energy
                    - 0.5 * (observation.energy(0..lag) + observation.energy(len - lag..len));
                *terms += ((len - lag) / combs.stride) as f32;
                if i == FIRST_DELAY_LAG {
                    antennas[antenna].1 += part;
                    for (sum, own) in slots.iter_mut().zip([0, combs.symbols - 1]) {
                        *sum += part * f32::from(nth == own);
                    }
                }
            }
        }
        Self {
            sums,
            antennas,
            slots,
            subcarriers: len,
            combs: *combs,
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
            if coherence < least || coherence * terms.sqrt() < LAG_SIGMAS {
                break;
            }
            least = least.max(LEAST_COHERENCE_KEPT * coherence);
            delay = nearest_delay(correlation, lag, delay);
        }
        delay
    }

    /// The mean power on a subcarrier, over the receive `antennas`.
    pub fn power(&self, antennas: usize) -> f32 {
        self.antennas.iter().map(|antenna| antenna.0).sum::<f32>() / antennas as f32
    }

    /// `noise` has each receive antenna's.
    pub fn statistics(&self, noise: &[f32], expected: f32, delay: f32) -> DmrsStatistics {
        let antennas = noise.len();
        let mut statistics = DmrsStatistics {
            delay,
            ..DmrsStatistics::default()
        };
        statistics.noise[..antennas].copy_from_slice(noise);
        self.settle_powers(&mut statistics, antennas);
        for (own, &(_, correlation)) in statistics.delays.iter_mut().zip(&self.antennas[..antennas])
        {
            *own = nearest_delay(correlation, LAGS[FIRST_DELAY_LAG] as f32, delay);
        }
        statistics.spread = self.spread(statistics.noise.iter().sum::<f32>() / antennas as f32);
        self.judge_presence(&mut statistics, expected);
        statistics
    }

    fn settle_powers(&self, statistics: &mut DmrsStatistics, antennas: usize) {
        let noise = &mut statistics.noise[..antennas];
        let mean = noise.iter().sum::<f32>() / antennas as f32;
        let Combs {
            period,
            stride,
            symbols,
            ..
        } = self.combs;
        let values = (self.subcarriers * symbols) as f32 / (2 * period * stride) as f32;
        let chance = 1.0 + SAME_NOISE_SIGMAS / values.sqrt();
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
            *noise = noise.max(NOISE_FLOOR * strongest / stride as f32);
            *signal = (power - *noise).max(0.01 * power) / stride as f32;
        }
    }

    /// The largest spread that any lag shows beyond its own uncertainty. For a two-sided exponential
    /// delay profile of spread σ, the correlation at a lag is 1 / (1 + (2π·lag·σ)² / 2).
    fn spread(&self, noise: f32) -> f32 {
        let shown =
            self.each(FIRST_DELAY_LAG..LAGS.len())
                .map(|(lag, (correlation, energy, terms))| {
                    let signal = (energy / terms - noise).max(0.05 * noise);
                    let lost =
                        signal - correlation.norm() / terms - LAG_SIGMAS * noise / terms.sqrt();
                    let lost = (lost / signal).clamp(0.0, 0.9);
                    SQRT_2 * (lost / (1.0 - lost)).sqrt() / (TAU * lag)
                });
        shown.fold(0.0, f32::max)
    }

    pub fn judge_presence(&self, statistics: &mut DmrsStatistics, expected: f32) {
        let near = (statistics.delay - expected).abs() < PRESENCE_REACH;
        // Half way to the measured delay: tolerant of timing error, with little freedom to fit noise.
        let delay = 0.5 * (expected + statistics.delay);
        let (mut aligned, mut energy, mut terms) = (0.0, f32::MIN_POSITIVE, 0.0);
        for (lag, sum) in self.each(0..FIRST_DELAY_LAG + 1 + usize::from(self.combs.period > 1)) {
            aligned += (sum.0 * phasor(f64::from(lag * delay))).re;
            energy += sum.1;
            terms += sum.2;
        }
        statistics.coherence = if near { aligned / energy } else { 0.0 };
        statistics.significance = statistics.coherence * (2.0 * terms).sqrt();
        statistics.inconclusive = statistics.coherence > 0.0 && terms < FEW_TERMS;
        statistics.present =
            statistics.significance > PRESENCE_SIGMAS || statistics.coherence > PRESENCE_COHERENCE;
        let turn = phasor(f64::from(LAGS[FIRST_DELAY_LAG] as f32 * expected));
        let [first, second] = self.slots.map(|correlation| (correlation * turn).re);
        statistics.lopsided = first.min(second) < LOPSIDED_SHARE * first.max(second);
    }
}

/// The delay nearest to `guess` that gives a correlation this phase.
fn nearest_delay(correlation: Sample, lag: f32, guess: f32) -> f32 {
    guess - (correlation * phasor(f64::from(lag * guess))).arg() / (TAU * lag)
}
