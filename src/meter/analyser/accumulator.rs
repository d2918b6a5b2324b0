//! Sums finished subframes and received samples into the panels. It allocates only when it is made.

use super::delay::DelayProfiler;
use super::panels::{Panels, Powers};
use super::periodogram::InputSpectrum;
use crate::dsp::Sample;
use crate::phy::{ErrorVector, Link, SYMBOLS, Subframe};

/// Symbols kept for the constellation: 32 for each point of 64QAM.
const KEPT_SYMBOLS: usize = 2048;
/// Each subframe renews about this many of them.
const FROM_EACH_SUBFRAME: usize = 256;
const UNWRITTEN: Sample = Sample::new(f32::NAN, f32::NAN);

pub struct Analyser {
    panels: Panels,
    antennas: usize,
    error_vector: ErrorVector,
    profiler: DelayProfiler,
    periodogram: InputSpectrum,
    response: Vec<Sample>,
    /// The next place to write in the constellation.
    point: usize,
}

impl Analyser {
    /// For a receiver with this many antennas.
    pub fn new(link: &Link, antennas: usize) -> Self {
        let profiler = DelayProfiler::new(link.subcarriers(), link.spacing_hz());
        let periodogram = InputSpectrum::new(antennas, link.sample_rate());
        let len = link.subcarriers();
        let by_subcarrier = |rows| Powers::new(rows, (0..len).map(|k| link.subcarrier_hz(k)));
        Self {
            panels: Panels {
                subframes: 0,
                block_name: link.settings().standard.block_name(),
                resets: 0,
                tx_antennas: link.ports(),
                symbols: vec![UNWRITTEN; KEPT_SYMBOLS],
                subcarrier_errors: by_subcarrier(1),
                symbol_errors: Powers::new(1, (0..SYMBOLS).map(|symbol| symbol as f64)),
                responses: by_subcarrier(antennas * link.ports()),
                last_responses: by_subcarrier(antennas * link.ports()),
                delays: profiler.empty_sums(antennas),
                spectra: periodogram.empty_sums(),
            },
            antennas,
            error_vector: ErrorVector::new(link),
            profiler,
            periodogram,
            response: vec![Sample::ZERO; len],
            point: 0,
        }
    }

    pub fn panels(&self) -> &Panels {
        &self.panels
    }

    pub fn reset(&mut self) {
        let panels = &mut self.panels;
        (panels.subframes, panels.resets) = (0, panels.resets + 1);
        panels.symbols.fill(UNWRITTEN);
        panels.last_responses.clear();
        panels.sums_mut().into_iter().for_each(Powers::clear);
        self.periodogram.reset();
    }

    /// Takes the next samples of each antenna, whether or not they hold a signal.
    pub fn add_samples(&mut self, channels: &[Vec<Sample>]) {
        self.periodogram.add(channels, &mut self.panels.spectra);
    }

    /// Takes a subframe that has been demodulated. Any may be left out.
    pub fn add_subframe(&mut self, subframe: &Subframe) {
        if !holds_signal(subframe) {
            return;
        }
        let (decoded, symbols, panels) = (subframe.decoded(), subframe.symbols(), &mut self.panels);
        panels.subframes += 1;
        // An odd stride visits both DFTs of a symbol that has two.
        let stride = (symbols.len() / FROM_EACH_SUBFRAME) | 1;
        let first = panels.subframes as usize % stride;
        for &symbol in symbols[first..].iter().step_by(stride) {
            panels.symbols[self.point] = symbol;
            self.point = (self.point + 1) % KEPT_SYMBOLS;
        }
        self.error_vector.measure(
            subframe,
            |symbol, error| panels.symbol_errors.add(0, symbol, error),
            |subcarrier, error| panels.subcarrier_errors.add(0, subcarrier, error),
        );
        panels.last_responses.clear();
        for rx in 0..self.antennas {
            for tx in 0..decoded.tx_antennas {
                subframe.channel(rx, tx, &mut self.response);
                for sums in [&mut panels.responses, &mut panels.last_responses] {
                    let gains = self.response.iter().map(Sample::norm_sqr);
                    sums.add_row(rx * panels.tx_antennas + tx, gains);
                }
                self.profiler.add(&self.response, rx, &mut panels.delays);
            }
        }
    }
}

/// Whether it has symbols and a channel that are more than noise.
pub(super) fn holds_signal(subframe: &Subframe) -> bool {
    let decoded = subframe.decoded();
    (decoded.present || decoded.crc_ok) && !subframe.symbols().is_empty()
}
