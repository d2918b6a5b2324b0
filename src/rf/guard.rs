//! The last guard of a transmit chain: it stops a signal whose mean power would do harm.
//!
//! It holds nothing back. Each block is judged with the millisecond before it, before any of it
//! leaves. Single peaks pass, for the converter to clamp and count.

use super::level::finite_energy;
use crate::dsp::{Sample, from_db, to_db};
use crate::error::{Error, Result};

/// The most by which the stages may raise the mean. A predistorter near saturation adds about 3 dB.
pub const MOST_GAIN_DB: f64 = 4.0;
/// A signal that is meant to be at full scale wanders over it by less than this.
const FULL_SCALE_MARGIN_DB: f64 = 0.5;
/// The mean is over this time or these samples, whichever is longer, and slides by cells.
const WINDOW_SECONDS: f64 = 1e-3;
const LEAST_WINDOW: usize = 1024;
const CELLS: usize = 8;

/// Each antenna's mean power over the last window.
struct SlidingMeans {
    cell_len: usize,
    /// Each antenna's energies, with that of the cell that is filling last.
    cells: Vec<[f64; CELLS]>,
    filled: usize,
}

impl SlidingMeans {
    fn new(sample_rate: Option<f64>, antennas: usize) -> Self {
        let window = sample_rate.map_or(0, |rate| (rate * WINDOW_SECONDS) as usize);
        Self {
            cell_len: window.max(LEAST_WINDOW) / CELLS,
            cells: vec![[0.0; CELLS]; antennas],
            filled: 0,
        }
    }

    /// Takes a block, and gives the highest mean within it: of all antennas together, and of one.
    fn add(&mut self, antennas: &[Vec<Sample>]) -> [f64; 2] {
        let (mut at, mut highest) = (0, [0.0f64; 2]);
        while at < antennas[0].len() {
            if self.filled == self.cell_len {
                self.filled = 0;
                for cells in &mut self.cells {
                    cells.rotate_left(1);
                    cells[CELLS - 1] = 0.0;
                }
            }
            let (len, mut total) = (
                (antennas[0].len() - at).min(self.cell_len - self.filled),
                0.0,
            );
            for (cells, samples) in self.cells.iter_mut().zip(antennas) {
                cells[CELLS - 1] += finite_energy(&samples[at..][..len]);
                let mean = cells.iter().sum::<f64>() / (CELLS * self.cell_len) as f64;
                (total, highest[1]) = (total + mean, highest[1].max(mean));
            }
            highest[0] = highest[0].max(total);
            (at, self.filled) = (at + len, self.filled + len);
        }
        highest
    }
}

/// Fails in place of passing a harmful block.
pub struct Guard {
    /// The mean power that the settings ask for, over all antennas.
    asked: f64,
    has_full_scale: bool,
    played: SlidingMeans,
    sent: SlidingMeans,
}

impl Guard {
    /// With `has_full_scale`, the samples go to a converter or into an integer format.
    pub fn new(
        asked: f64,
        has_full_scale: bool,
        sample_rate: Option<f64>,
        antennas: usize,
    ) -> Self {
        Self {
            asked,
            has_full_scale,
            played: SlidingMeans::new(sample_rate, antennas),
            sent: SlidingMeans::new(sample_rate, antennas),
        }
    }

    /// Takes a block of a played signal at the level that the settings give it. That may vary as its
    /// maker meant it to, so its highest mean so far counts as asked for.
    pub fn allow(&mut self, played: &[Vec<Sample>]) {
        self.asked = self.asked.max(self.played.add(played)[0]);
    }

    /// Takes the next block that is to leave.
    pub fn check(&mut self, antennas: &[Vec<Sample>]) -> Result<()> {
        /// A stage may add its own noise to a silence.
        const HARMLESS_DBFS: f64 = -60.0;
        let ([total, loudest], asked) = (self.sent.add(antennas), self.asked);
        let is_clamped = |x: &Sample| x.re.abs().max(x.im.abs()) > 1.0;
        let cause = if total > (asked * from_db(MOST_GAIN_DB)).max(from_db(HARMLESS_DBFS)) {
            format!(
                "its mean is {:.1} dBFS, where the settings ask for {:.1} and allow {MOST_GAIN_DB} dB \
                 more; check the gain of --dpd, --through or your own stage",
                to_db(total),
                to_db(asked)
            )
        } else if self.has_full_scale
            && loudest > from_db(FULL_SCALE_MARGIN_DB)
            && antennas.iter().flatten().any(is_clamped)
        {
            format!(
                "its mean is {:.1} dB over the converter's full scale; set its level with a --backoff \
                 such as 12",
                to_db(loudest)
            )
        } else {
            return Ok(());
        };
        Err(Error::Run(format!(
            "the signal was stopped before it was sent: {cause}"
        )))
    }
}
