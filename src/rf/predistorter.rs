//! A predistorter, and the stage that runs it on a stream.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::basis::{Basis, Bound, REACH};
use super::overlap::Overlap;
use super::polynomial::Polynomial;
use super::validity::{RadioSetUp, Validity};
use crate::dsp::vector::vectorised;
use crate::dsp::{Sample, to_db};

/// Limits the wanted signal to what the amplifier can give, and bends it against the amplifier.
#[derive(Debug, Clone, PartialEq)]
pub struct Predistorter {
    pub(super) polynomial: Polynomial,
    /// No sample leaves with a greater amplitude.
    pub(super) ceiling: f32,
    /// The middle of the band that it was made for, in cycles a sample.
    pub(super) centre: f64,
    pub(super) valid: Validity,
}

impl Predistorter {
    pub fn terms(&self) -> usize {
        self.polynomial.terms().len()
    }

    /// The level at which the wanted signal is limited.
    pub fn limit_dbfs(&self) -> f64 {
        to_db(f64::from(self.polynomial.bound().limit).powi(2))
    }

    /// The level that the drive never exceeds.
    pub fn ceiling_dbfs(&self) -> f64 {
        to_db(f64::from(self.ceiling).powi(2))
    }

    /// The same for a converter, which cannot go past full scale. The wanted signal is limited
    /// sooner, so that what is left of it is still corrected.
    pub fn within_full_scale(&self) -> Self {
        /// A 12-bit converter's highest code.
        const FULL_SCALE: f32 = 2047.0 / 2048.0;
        const STEPS: u16 = 1000;
        let (bound, gain) = (
            self.polynomial.bound(),
            self.polynomial.tone_gain(self.centre),
        );
        let limits = (1..=STEPS).map(|step| bound.limit * (f32::from(step) / f32::from(STEPS)));
        let fits = |&limit: &f32| f64::from(limit) * gain(limit.into()).norm() <= 1.0;
        let limit = limits
            .take_while(fits)
            .last()
            .unwrap_or(bound.limit.min(1.0));
        Self {
            polynomial: self.polynomial.bounded(Bound { limit, ..bound }),
            ceiling: self.ceiling.min(FULL_SCALE),
            ..*self
        }
    }

    /// The one that aims at `gain` times the wanted signal.
    pub(super) fn behind(&self, gain: f32) -> Self {
        Self {
            polynomial: self.polynomial.behind(gain),
            valid: Validity {
                reach: self.valid.reach.map(|reach| reach / gain),
                ..self.valid
            },
            ..*self
        }
    }

    /// Its least gain on a steady tone in dB, which is near 0 unless it has been damaged.
    pub(super) fn least_gain_db(&self) -> f64 {
        let (limit, gain) = (
            self.polynomial.bound().limit,
            self.polynomial.tone_gain(self.centre),
        );
        let gains =
            (2..=10).map(|tenths| gain(f64::from(limit) * f64::from(tenths) / 10.0).norm_sqr());
        to_db(gains.fold(f64::INFINITY, f64::min))
    }

    /// The drive for `samples` between two silences.
    pub fn apply(&self, samples: &[Sample]) -> Vec<Sample> {
        let mut drive = self.polynomial.apply(samples);
        self.hold_under_ceiling(&mut drive);
        drive
    }

    fn hold_under_ceiling(&self, drive: &mut [Sample]) {
        // A hair under it, so that rounding cannot lift a sample over.
        let ceiling = self.ceiling * (1.0 - 4.0 * f32::EPSILON);
        let is_under = |x: &Sample| x.norm_sqr() <= ceiling * ceiling;
        vectorised(
            #[inline(always)]
            || {
                if !drive.iter().fold(true, |all, x| all & is_under(x)) {
                    for x in drive.iter_mut().filter(|x| !is_under(x)) {
                        let held = *x * (ceiling / x.norm());
                        *x = if held.is_finite() { held } else { Sample::ZERO };
                    }
                }
            },
        );
    }
}

/// One predistorter for all antennas, or one for each. An antenna with `None` is left alone.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Predistorters {
    pub sample_rate: Option<f64>,
    /// If they were learnt through a radio.
    pub radio: Option<RadioSetUp>,
    pub antennas: Vec<Option<Predistorter>>,
}

impl Predistorters {
    /// That of one antenna, counted from 0.
    pub fn on(&self, antenna: usize) -> Option<&Predistorter> {
        self.antennas[antenna.checked_rem(self.antennas.len())?].as_ref()
    }

    /// The same for an amplifier that is known to have been driven to saturation.
    pub fn at_every_level(mut self) -> Self {
        (self.antennas.iter_mut().flatten()).for_each(|own| own.valid.reach = None);
        self
    }

    /// The same for a converter, which cannot go past full scale.
    pub fn within_full_scale(mut self) -> Self {
        for predistorter in self.antennas.iter_mut().flatten() {
            *predistorter = predistorter.within_full_scale();
        }
        self
    }
}

/// One antenna's predistortion, as reports give it.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize)]
pub struct PredistorterStatus {
    /// These three are `None` while the antenna has no predistorter.
    pub terms: Option<usize>,
    pub limit_dbfs: Option<f64>,
    pub ceiling_dbfs: Option<f64>,
    /// The predistorters that a closed loop tried, and those of them that it took back.
    pub updates: u32,
    pub undone: u32,
    /// Why the loop is learning nothing.
    pub frozen: Option<String>,
}

impl PredistorterStatus {
    pub fn of(predistorter: Option<&Predistorter>) -> Self {
        Self {
            terms: predistorter.map(Predistorter::terms),
            limit_dbfs: predistorter.map(Predistorter::limit_dbfs),
            ceiling_dbfs: predistorter.map(Predistorter::ceiling_dbfs),
            ..Self::default()
        }
    }
}

/// Turns predistortion off and on while it runs. Its clones are the same switch.
#[derive(Debug, Clone, Default)]
pub struct Switch {
    is_off: Arc<AtomicBool>,
}

impl Switch {
    pub fn is_on(&self) -> bool {
        !self.is_off.load(Ordering::Relaxed)
    }

    pub fn set(&self, on: bool) {
        self.is_off.store(!on, Ordering::Relaxed);
    }
}

/// Predistorts one antenna's stream, with no shift in time.
pub struct PredistorterStage {
    overlap: Overlap,
    basis: Basis,
}

impl Default for PredistorterStage {
    fn default() -> Self {
        Self::new()
    }
}

impl PredistorterStage {
    /// The samples that it holds back.
    pub const HELD: usize = REACH;

    pub fn new() -> Self {
        Self {
            overlap: Overlap::new(Self::HELD),
            basis: Basis::new(),
        }
    }

    /// Appends the drive to `output`; with no `predistorter`, the input itself. The predistorter
    /// may change from one call to the next.
    pub fn process(
        &mut self,
        predistorter: Option<&Predistorter>,
        input: &[Sample],
        output: &mut Vec<Sample>,
    ) {
        let filter = appending(predistorter, &mut self.basis, output);
        self.overlap.process(input, filter);
    }

    /// Appends the samples held back, and starts afresh.
    pub fn flush(&mut self, predistorter: Option<&Predistorter>, output: &mut Vec<Sample>) {
        let filter = appending(predistorter, &mut self.basis, output);
        self.overlap.flush(filter);
    }
}

fn appending(
    predistorter: Option<&Predistorter>,
    basis: &mut Basis,
    output: &mut Vec<Sample>,
) -> impl FnMut(&[Sample]) {
    move |window| {
        let Some(predistorter) = predistorter else {
            return output.extend_from_slice(&window[REACH..window.len() - REACH]);
        };
        let start = output.len();
        predistorter.polynomial.run(basis, window, output);
        predistorter.hold_under_ceiling(&mut output[start..]);
    }
}
