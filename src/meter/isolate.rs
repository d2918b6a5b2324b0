//! Finds which of several known signals a channel carries, and takes the others out of it.

use super::align::{Aligned, align, turned};
use crate::dsp::interpolate::windowed_sinc;
use crate::dsp::precise::{dot, narrow};
use crate::dsp::{Sample, to_db};

/// Parts closer in power than this spoil each other's first fit.
const RIVALRY: f64 = 0.01;
/// The delay filter reads this many samples on each side.
const REACH: usize = 32;
/// Recordings that are closer than this were lined up by whoever made them, and what is left is
/// the amplifier's own delay.
const LINED_UP: f64 = 0.25;

/// A measured signal, lined up with the known one that it carries and rid of the others.
pub struct Isolated {
    /// Which known signal that is.
    pub source: usize,
    /// The power of the others, over its own.
    pub crosstalk_db: Option<f64>,
    pub(super) aligned: Aligned,
}

impl Isolated {
    /// `None` if it holds none of the `references`. The strongest is its source, but within 3 dB
    /// the `expected` one wins.
    pub fn among(
        measured: &[Sample],
        references: &[impl AsRef<[Sample]>],
        expected: usize,
    ) -> Option<Self> {
        let mut rest = measured.to_vec();
        let mut parts: Vec<Option<Part>> = references.iter().map(|_| None).collect();
        for _ in 0..2 {
            // The expected one goes first, so that it keeps what it has in common with another.
            for n in (0..parts.len()).map(|n| (n + expected) % references.len()) {
                parts[n].iter().for_each(|part| part.add_to(&mut rest, 1.0));
                parts[n] = align(&rest, references[n].as_ref()).map(Part::of);
                parts[n]
                    .iter()
                    .for_each(|part| part.add_to(&mut rest, -1.0));
            }
            // A second round fits each part without the others in its way.
            let powers = || parts.iter().flatten().map(|part| part.power);
            let most = powers().fold(0.0, f64::max);
            let rivals = powers().filter(|&power| power > RIVALRY * most).count();
            let is_first_strongest = parts[expected % parts.len()]
                .as_ref()
                .is_some_and(|part| part.power == most);
            if rivals == 0 || rivals == 1 && is_first_strongest {
                break;
            }
        }
        let claim = |n: &usize| {
            let power = parts[*n].as_ref().map_or(0.0, |part| part.power);
            power * if *n == expected { 2.0 } else { 1.0 }
        };
        let source = (0..parts.len()).max_by(|a, b| claim(a).total_cmp(&claim(b)))?;
        let own = parts[source].take()?;
        let others = || parts.iter().flatten();
        let crosstalk = others().map(|other| other.power).reduce(|a, b| a + b);
        let crosstalk_db = crosstalk.map(|power| to_db(power / own.power));
        let mut aligned = None;
        if crosstalk.is_some() {
            own.add_to(&mut rest, 1.0);
            let spans = || others().chain([&own]).map(Part::span);
            let start = spans().map(|span| span.start).max()?;
            let alone = rest.get(start..spans().map(|span| span.end).min()?)?;
            let again = aligned.insert(align(alone, references[source].as_ref())?);
            again.delay += start as f64;
            again.measured_start += start;
        }
        Some(Self {
            source,
            crosstalk_db,
            aligned: aligned.unwrap_or(own.aligned),
        })
    }

    /// How much later the measured signal is, in samples.
    pub fn delay(&self) -> f64 {
        self.aligned.delay
    }

    /// Its carrier offset, in cycles a sample.
    pub fn frequency(&self) -> f64 {
        self.aligned.frequency
    }

    /// The samples that the two have in common.
    pub fn shared_samples(&self) -> usize {
        self.aligned.measured.len()
    }

    /// The same without the receiver's DC, and with the last of its carrier offset taken out.
    pub fn cleaned(mut self) -> Self {
        self.aligned.refine_frequency();
        self.aligned.remove_dc();
        self
    }

    /// The measured signal at the instants of the known one's samples, and the first of those.
    ///
    /// `offset` is how much later the first measured sample is than the known signal's.
    pub fn resampled(&self, offset: f64) -> (usize, Vec<Sample>) {
        let Aligned {
            measured,
            delay,
            measured_start,
            reference_start,
            ..
        } = &self.aligned;
        let fraction = delay - (*measured_start as f64 - *reference_start as f64);
        let shift = match (delay + offset).abs() < LINED_UP {
            true => fraction.round(),
            false => fraction,
        };
        let whole = shift.round();
        let tap = |k: usize| windowed_sinc(k as f64 - REACH as f64 - (shift - whole), REACH) as f32;
        let taps: Vec<f32> = (0..=2 * REACH).map(tap).collect();
        let mut output = vec![Sample::ZERO; measured.len().saturating_sub(2 * REACH)];
        for (k, tap) in taps.iter().enumerate().take(measured.len()) {
            (output.iter_mut().zip(&measured[k..])).for_each(|(y, x)| *y += x * tap);
        }
        // The ends that the filter costs leave room for the whole part.
        let whole = (whole as isize).clamp(-(REACH as isize), REACH as isize);
        (
            (reference_start + REACH).saturating_add_signed(-whole),
            output,
        )
    }
}

/// What one reference adds to a measured signal, through a linear path.
struct Part {
    aligned: Aligned,
    samples: Vec<Sample>,
    power: f64,
}

impl Part {
    fn of(aligned: Aligned) -> Self {
        let mut samples = turned(&aligned.reference, 0.0, aligned.frequency);
        let gain = narrow(aligned.gain());
        samples.iter_mut().for_each(|x| *x *= gain);
        Self {
            power: dot(&samples, &samples).re / samples.len() as f64,
            samples,
            aligned,
        }
    }

    fn span(&self) -> std::ops::Range<usize> {
        self.aligned.measured_start..self.aligned.measured_start + self.samples.len()
    }

    fn add_to(&self, signal: &mut [Sample], sign: f32) {
        for (y, x) in signal[self.span()].iter_mut().zip(&self.samples) {
            *y += x * sign;
        }
    }
}
