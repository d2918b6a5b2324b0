//! Each receive antenna's level, and a DC offset that is too weak to be cancelled as a tone.

use super::history::History;
use crate::dsp::Sample;
use crate::dsp::vector::{F8, LANES, vectorised};
use crate::phy::numerology::MAX_ANTENNAS;
use crate::phy::{Link, Standard};

/// Subframes over which the DC offset is averaged.
const DC_MEMORY: f32 = 256.0;
/// In variances: a mean this far from the average is a new offset, and one this far from zero is real.
/// A search and the lock that follows it average the same samples, which doubles what chance gives.
const DC_JUMP: f32 = 40.0;
const DC_PROOF: f32 = 20.0;
/// In the same variances, the most mean that the signal keeps for ever: from its DMRS, whose every
/// twelfth subcarrier is the same in each slot, and from comb pilots, the same in each symbol.
const DMRS_MEAN: f32 = 0.3;
const PILOT_MEAN: f32 = 60.0;
/// What a repeated frame may add. Its ten subframes give 0.1 on average.
const REPEATED_MEAN: f32 = 3.0;
/// The same for each pair of DMRS symbols in NR, which has a subcarrier at 0 Hz.
const CENTRE_MEAN: f32 = 0.7;

/// After so many subframes of signal, one in three is enough. Three is prime to a frame's ten.
const SETTLING: usize = 20;
const STEADY_STRIDE: usize = 3;

#[derive(Default, Clone, Copy)]
struct AntennaSurvey {
    mean: Sample,
    averaged: f32,
    /// Energy with no signal seen, and with one.
    energy: [f64; 2],
}

pub struct BandSurvey {
    antennas: Vec<AntennaSurvey>,
    subframe_len: usize,
    /// Independent samples in a subframe of signal.
    freedom: f32,
    /// The signal's own mean power at 0 Hz, in variances of one subframe's mean.
    own_mean: f32,
    /// Samples with no signal seen, and with one.
    samples: [f64; 2],
    /// Each antenna's energy in the latest stretch, and its length.
    latest: ([f32; MAX_ANTENNAS], usize),
    skipped: usize,
    pub dc: [Sample; MAX_ANTENNAS],
}

impl BandSurvey {
    pub fn new(link: &Link, antennas: usize) -> Self {
        Self {
            antennas: vec![AntennaSurvey::default(); antennas],
            subframe_len: link.subframe_len(),
            freedom: 15.0 * link.subcarriers() as f32,
            own_mean: if link.comb_pilots() > 0 {
                PILOT_MEAN
            } else if link.settings().standard == Standard::Nr {
                CENTRE_MEAN * link.numerology().dmrs_symbols().len().pow(2) as f32
            } else {
                DMRS_MEAN
            },
            samples: [0.0; 2],
            latest: ([0.0; MAX_ANTENNAS], 0),
            skipped: 0,
            dc: [Sample::ZERO; MAX_ANTENNAS],
        }
    }

    /// Whether a steady signal's next subframe may go unseen. Levels and DC change slowly.
    pub fn may_skip(&mut self) -> bool {
        self.skipped = (self.skipped + 1) % STEADY_STRIDE;
        self.skipped != 0 && self.samples[1] > (SETTLING * self.subframe_len) as f64
    }

    /// Looks at a subframe's length of samples, from which the conditioner has `removed` some power.
    /// `most_fault` is the greatest offset that the symbols' error leaves room for, over the signal's power.
    pub fn measure(
        &mut self,
        history: &History,
        start: i64,
        removed: [f32; MAX_ANTENNAS],
        most_fault: f32,
    ) {
        for (index, antenna) in self.antennas.iter_mut().enumerate() {
            let (mut sum, mut energy, mut len) = (Sample::ZERO, 0.0, 0);
            for (_, piece) in history.pieces(index, start, self.subframe_len) {
                let (piece_sum, piece_energy) = moments(piece);
                (sum, energy, len) = (sum + piece_sum, energy + piece_energy, len + piece.len());
            }
            (self.latest.0[index], self.latest.1) =
                ((energy + removed[index] * len as f32).max(0.0), len);
            if 2 * len < self.subframe_len {
                continue;
            }
            // The signal has a small mean of its own, and removing that would distort it.
            let mean = sum / len as f32;
            let variance = (energy / len as f32 - mean.norm_sqr()).max(0.0) / self.freedom;
            let jumped = (mean - antenna.mean).norm_sqr()
                > DC_JUMP * variance * (1.0 + antenna.averaged.recip());
            antenna.averaged = if jumped {
                1.0
            } else {
                DC_MEMORY.min(antenna.averaged + 1.0)
            };
            antenna.mean += (mean - antenna.mean) / antenna.averaged;
            let proven =
                antenna.mean.norm_sqr() > (DC_PROOF / antenna.averaged + self.own_mean) * variance;
            let (power, is_new) = (antenna.mean.norm_sqr(), self.dc[index] == Sample::ZERO);
            let own =
                most_fault * self.freedom * variance..(self.own_mean + REPEATED_MEAN) * variance;
            self.dc[index] = if proven && !(is_new && own.contains(&power)) {
                antenna.mean
            } else {
                Sample::ZERO
            };
        }
    }

    /// Adds the latest stretch to the levels.
    pub fn record(&mut self, has_signal: bool) {
        self.samples[usize::from(has_signal)] += self.latest.1 as f64;
        for (antenna, energy) in self.antennas.iter_mut().zip(self.latest.0) {
            antenna.energy[usize::from(has_signal)] += f64::from(energy);
        }
    }

    /// The mean power while there was a signal, or all the time if there was none.
    pub fn levels(&self) -> [f32; MAX_ANTENNAS] {
        let kind = usize::from(self.samples[1] > 0.0);
        let level =
            |antenna: &AntennaSurvey| (antenna.energy[kind] / self.samples[kind].max(1.0)) as f32;
        std::array::from_fn(|index| self.antennas.get(index).map_or(0.0, level))
    }
}

/// The sum and the energy.
fn moments(samples: &[Sample]) -> (Sample, f32) {
    vectorised(
        #[inline(always)]
        || {
            let (chunks, rest) =
                bytemuck::cast_slice::<_, f32>(samples).as_chunks::<{ 2 * LANES }>();
            let mut last = [0.0; 2 * LANES];
            last[..rest.len()].copy_from_slice(rest);
            let [mut sum, mut energy] = [F8::ZERO; 2];
            for chunks in [chunks, &[last]] {
                for chunk in chunks {
                    let (a, b) = (F8::load(chunk), F8::load(&chunk[LANES..]));
                    sum += a + b;
                    energy += a * a + b * b;
                }
            }
            let pairs = std::hint::black_box(sum).0;
            let sum = pairs
                .as_chunks()
                .0
                .iter()
                .map(|&[re, im]| Sample::new(re, im))
                .sum();
            (sum, energy.sum())
        },
    )
}
