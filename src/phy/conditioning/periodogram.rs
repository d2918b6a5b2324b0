//! The spectrum of a block in bins of a fifteenth of a subcarrier, and the lines that stand out of it.
//!
//! A strong line is found in one Hann-windowed periodogram, by a greatest-of, ordered-statistic CFAR
//! (constant false-alarm rate) test. A weak one is found in the average of many.

use std::f32::consts::LN_2;
use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::spectrum::{Window, WindowedFft};
use crate::dsp::vector::{Buffer, F8, LANES, sum, vectorised};
use crate::phy::numerology::Numerology;

pub const BINS_PER_SUBCARRIER: usize = 15;
/// The bins over which the floor is taken as level: less than one resource block.
const CELL: usize = 120;
/// The bins on each side of a line whose median is its floor, beyond the window's main lobe.
const REFERENCE: usize = 60;
const MAIN_LOBE: usize = 3;
/// A bin of noise or signal exceeds its floor by this about once in 10⁸.
const LINE_OVER_FLOOR: f32 = 22.0;
/// Comb pilots are the same in every symbol, so they are lines of the signal's own, of up to 50
/// times its floor. Only what is far stronger than they are can be told from them.
const LINE_OVER_PILOTS: f32 = 150.0;
/// The periodograms that are averaged.
const MEMORY: f32 = 32.0;
/// A repeated frame has only ten different subframes, so its average ripples up to this for ever.
const LEAST_MEAN_LINE: f32 = 3.5;
/// NR's DMRS may be the same in every slot. Its lines reach this much of the floor for each pair of
/// its symbols.
const DMRS_LINE: f32 = 0.4;
/// More weak lines than this are a periodic signal's own.
const MOST_MEAN_LINES: usize = 12;
/// The Hann window spreads a line's power over this many bins.
const NOISE_BANDWIDTH: f32 = 1.5;

/// A narrow peak of the spectrum.
#[derive(Debug, Clone, Copy)]
pub struct SpectralLine {
    pub hz: f64,
    pub power: f32,
}

pub struct Periodogram {
    has_pilots: bool,
    /// What the signal's DMRS may add to a bin, over the floor.
    own_line: f32,
    bin_hz: f64,
    fft: WindowedFft,
    /// The latest, from the lowest frequency up. It sums to the mean power, over all antennas.
    power: Vec<f32>,
    /// Each cell's mean and greatest bin.
    cells: Vec<(f32, f32)>,
    /// The average of `power` over its local floor. Loud and quiet blocks count alike in it.
    whitened: Vec<f32>,
    averaged: f32,
}

impl Periodogram {
    pub fn new(numerology: &Numerology, has_pilots: bool) -> Self {
        let (len, format) = (numerology.subframe_len(), numerology.format);
        Self {
            has_pilots,
            own_line: DMRS_LINE
                * ((format.dmrs_stride - 1) * format.dmrs_symbols.len().pow(2)) as f32,
            bin_hz: numerology.subframe_rate_hz(),
            fft: WindowedFft::new(Window::Hann, len),
            power: vec![0.0; len],
            cells: vec![(0.0, 0.0); len / CELL],
            whitened: vec![0.0; len],
            averaged: 0.0,
        }
    }

    pub fn forget(&mut self) {
        self.averaged = 0.0;
        self.whitened.fill(0.0);
    }

    pub fn power(&self) -> &[f32] {
        &self.power
    }

    /// Takes the periodogram of one block from each antenna.
    pub fn measure(&mut self, blocks: &[Buffer]) {
        self.power.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for block in blocks {
                    let (upper, lower) = self.fft.transform(block).split_at(block.len() / 2);
                    for (half, bins) in self.power.chunks_mut(upper.len()).zip([lower, upper]) {
                        (half.iter_mut().zip(bins)).for_each(|(sum, bin)| *sum += bin.norm_sqr());
                    }
                }
                for (cell, bins) in self.cells.iter_mut().zip(self.power.chunks_exact(CELL)) {
                    *cell = (sum(bins) / CELL as f32, greatest(bins));
                }
            },
        );
    }

    /// The means of a cell and of those beside it.
    #[inline(always)]
    fn around(cells: &[(f32, f32)], cell: usize) -> [f32; 3] {
        [
            cell.saturating_sub(1),
            cell,
            (cell + 1).min(cells.len() - 1),
        ]
        .map(|cell| cells[cell].0)
    }

    /// Adds the latest periodogram to the average.
    pub fn accumulate(&mut self) {
        self.averaged = MEMORY.min(self.averaged + 1.0);
        let share = self.averaged.recip();
        let means = self.whitened.chunks_exact_mut(CELL);
        vectorised(
            #[inline(always)]
            || {
                for (cell, (means, bins)) in means.zip(self.power.chunks_exact(CELL)).enumerate() {
                    // The greatest of three, so that a band's edge does not pass for a line.
                    let floor = Self::around(&self.cells, cell)
                        .into_iter()
                        .fold(1e-30, f32::max);
                    let gain = floor.recip();
                    for (mean, power) in means.iter_mut().zip(bins) {
                        *mean += share * (power * gain - *mean);
                    }
                }
            },
        );
    }

    /// Gives `found` each line of the latest periodogram that has at least the power `least`.
    pub fn strong_lines(&self, least: f32, mut found: impl FnMut(SpectralLine)) {
        let threshold = if self.has_pilots {
            LINE_OVER_PILOTS
        } else {
            LINE_OVER_FLOOR + 3.0 * self.own_line
        };
        for (cell, &(_, peak)) in self.cells.iter().enumerate() {
            // Medians are slow, so most cells are ruled out by the means.
            let quietest = Self::around(&self.cells, cell)
                .into_iter()
                .fold(f32::MAX, f32::min);
            let screen = (0.6 * threshold * quietest).max(least / NOISE_BANDWIDTH);
            if peak <= screen {
                continue;
            }
            for bin in cell * CELL..(cell + 1) * CELL {
                let power = self.power[bin];
                if power > screen
                    && is_peak(&self.power, bin)
                    && power > threshold * self.floor(bin)
                {
                    found(self.line(&self.power, bin, 0.0, 1.0));
                }
            }
        }
    }

    /// The same for lines that show only in the average, which then forgets them.
    pub fn weak_lines(&mut self, least: f32, mut found: impl FnMut(SpectralLine)) {
        // Fitted to the gamma distribution's tail, at the chance of `LINE_OVER_FLOOR`.
        let chance = 1.0 + 5.6 / self.averaged.sqrt() + 13.0 / self.averaged;
        let threshold = chance.max(LEAST_MEAN_LINE) + self.own_line;
        if self.has_pilots
            || vectorised(
                #[inline(always)]
                || greatest(&self.whitened),
            ) <= threshold
        {
            return;
        }
        let is_line = |means: &[f32], bin: usize| means[bin] > threshold && is_peak(means, bin);
        let len = self.whitened.len();
        if (0..len).filter(|&bin| is_line(&self.whitened, bin)).count() > MOST_MEAN_LINES {
            return;
        }
        for bin in 0..len {
            if is_line(&self.whitened, bin) {
                let line = self.line(&self.whitened, bin, 1.0, self.cells[bin / CELL].0);

                if line.power > least {
                    found(line);
                }
                self.whitened[bin.saturating_sub(2)..len.min(bin + 3)].fill(1.0);
            }
        }
    }

    /// The mean power in a bin near this one, from the greater of the medians on its two sides.
    fn floor(&self, bin: usize) -> f32 {
        let len = self.power.len();
        let median = |first: usize| {
            let mut side: [f32; REFERENCE] = std::array::from_fn(|i| self.power[(first + i) % len]);
            *side.select_nth_unstable_by(REFERENCE / 2, f32::total_cmp).1
        };
        // An exponential distribution's median is ln 2 of its mean.
        median(bin + MAIN_LOBE).max(median(bin + len + 1 - MAIN_LOBE - REFERENCE)) / LN_2
    }

    /// The line that peaks in `bin`, over a `floor` and in units of `scale`.
    fn line(&self, power: &[f32], bin: usize, floor: f32, scale: f32) -> SpectralLine {
        let len = power.len();
        let [below, own, above] =
            [bin + len - 1, bin, bin + 1].map(|bin| (power[bin % len] - floor).max(0.0).sqrt());
        // Three-point interpolation, which is exact for a lone tone under a Hann window.
        let fraction = 2.0 * (above - below) / (below + 2.0 * own + above);
        SpectralLine {
            hz: (bin as f64 - (len / 2) as f64 + f64::from(fraction)) * self.bin_hz,
            power: (below * below + own * own + above * above) * scale,
        }
    }

    /// The autocorrelation, by lag, of what lies in `band`: the transform of the average's ripple.
    pub fn autocorrelation(&mut self, band: Range<usize>) -> &[Sample] {
        let mean = sum(&self.whitened[band.clone()]) / band.len() as f32;
        self.fft.bins.fill(Sample::ZERO);
        for bin in band {
            self.fft.bins[bin].re = self.whitened[bin] - mean;
        }
        self.fft.in_place()
    }
}

fn is_peak(power: &[f32], bin: usize) -> bool {
    let len = power.len();
    power[bin] >= power[(bin + len - 1) % len] && power[bin] > power[(bin + 1) % len]
}

/// Of whole lanes of values that are not negative.
#[inline(always)]
fn greatest(values: &[f32]) -> f32 {
    let mut most = F8::ZERO;
    for &lanes in values.as_chunks::<LANES>().0 {
        most = F8(lanes).max(most);
    }
    std::hint::black_box(most).0.into_iter().fold(0.0, f32::max)
}
