//! A share of the chunks for each level of the signal.
//!
//! A short burst in a long run is therefore measured whole, as a short run is.

use super::EverySample;
use super::chunk::CHUNK;
use super::gate::CLASSES;
use super::kernels::{STRETCH, STRETCHES};
use super::sampling::{Sampling, Scatter};

/// The standard error that is allowed in the sum of the cubed powers. The CCDF's level at 1e-2
/// then has one of about 0.007 dB, for noise and SC-FDMA alike.
const CUBED_ERROR: f64 = 0.0035;
/// The standard error that is allowed in the leakage: 0.022 dB.
const LEAKAGE_ERROR: f64 = 0.005;

/// The chunks at about one level.
#[derive(Debug, Clone)]
pub struct Stratum {
    levels: Sampling,
    spectrum: Sampling,
    pub cubed: Scatter,
    pub leakage: [Scatter; 2],
}

impl Stratum {
    fn new() -> Self {
        Self {
            levels: Sampling::new(STRETCH),
            spectrum: Sampling::new(CHUNK),
            cubed: Scatter::default(),
            leakage: Default::default(),
        }
    }

    /// The weight of each stretch of the next chunk, for the CCDF's bulk and the cubic metric.
    ///
    /// Many short stretches even out the differences between symbols sooner than a few chunks.
    #[inline(always)]
    pub fn draw_levels(&mut self, every_sample: EverySample) -> [u32; STRETCHES] {
        let mut weights = [1; STRETCHES];
        if !every_sample.levels {
            for weight in &mut weights {
                *weight = self.levels.draw(|| self.cubed.units_for(CUBED_ERROR));
            }
        }
        weights
    }

    /// The next chunk's weight for the spectrum.
    pub fn draw_spectrum(&mut self, every_sample: EverySample) -> u32 {
        let needed = |side: usize| self.leakage[side].units_for(LEAKAGE_ERROR);
        match every_sample.spectrum {
            true => 1,
            false => self.spectrum.draw(|| needed(0).max(needed(1))),
        }
    }
}

/// A stratum for each of the gate's classes.
pub struct LevelSampling {
    strata: Vec<Stratum>,
    present: usize,
}

impl LevelSampling {
    pub fn new() -> Self {
        Self {
            strata: vec![Stratum::new(); CLASSES],
            present: 0,
        }
    }

    /// The stratum for a chunk whose mean power is in `class`. The next class up or down changes
    /// nothing, so that a steady signal on the border of two keeps to one.
    pub fn select(&mut self, class: usize) -> &mut Stratum {
        if class.abs_diff(self.present) > 1 {
            self.present = class;
        }
        &mut self.strata[self.present]
    }
}
