//! `--mask`: gives the transmitter tests the samples at the last point before the air.

use super::calibration::Calibrated;
use crate::dsp::Sample;
use crate::dsp::interpolate::{Interpolator, MOST_FACTOR};
use crate::meter::{Antenna, Mask, MaskReport, MaskVerdict, Spectrum, Stretch, SubframeStart};
use crate::phy::Link;
use crate::radio::{Converter, SampleBlock};
use crate::rf::{Amplifier, AmplifierStage};
use crate::scenario::{Scenario, Signal};

/// A mask, and what is known of the signal that must meet it.
#[derive(Clone)]
pub struct Masking {
    pub mask: Mask,
    link: Option<Link>,
    sample_rate: f64,
    /// The number of our own signal's first subframe.
    first_subframe: Option<usize>,
}

impl Masking {
    pub fn of(scenario: &Scenario) -> Option<Self> {
        Some(Self {
            mask: scenario.limits.mask.clone()?,
            link: scenario.link().cloned(),
            sample_rate: scenario.stages.signal.sample_rate,
            first_subframe: match scenario.source {
                Some(Signal::Own { first_subframe, .. }) => Some(first_subframe),
                _ => None,
            },
        })
    }

    /// Tests `antennas` of which `channels` are a stretch, as a device gave it.
    pub fn test_heard(&self, antennas: &mut [Antenna], channels: &[Vec<Sample>]) {
        let verdict = self.mask.judge(&Stretch {
            antennas: channels,
            sample_rate: self.sample_rate,
            link: self.link.as_ref(),
            start: None,
            whole_run: Some(&spectra(antennas)),
        });
        give(verdict.antennas, antennas);
    }

    /// Judges what was [radiated](Self::radiated) from the stream's sample `index` on.
    pub fn judge(
        &self,
        radiated: &[Vec<Sample>],
        index: u64,
        whole_run: Option<&[Spectrum]>,
    ) -> MaskVerdict {
        let start = |(link, first): (&Link, usize)| {
            let len = link.subframe_len() as u64;
            let serial = index.div_ceil(len);
            SubframeStart {
                sample: (serial * len - index) as usize * self.factor(),
                number: (first + serial as usize) % link.subframes_per_frame(),
            }
        };
        self.mask.judge(&Stretch {
            antennas: radiated,
            sample_rate: self.sample_rate * self.factor() as f64,
            link: self.link.as_ref(),
            start: self.link.as_ref().zip(self.first_subframe).map(start),
            whole_run,
        })
    }

    /// By how much the rate must be raised to span all that the mask measures.
    fn factor(&self) -> usize {
        ((self.mask.least_sample_rate() / self.sample_rate).ceil() as usize).clamp(1, MOST_FACTOR)
    }

    /// What leaves the antennas when a converter is given `drive`, at a rate that spans the mask.
    pub fn radiated(
        &self,
        drive: &[Vec<Sample>],
        amplifier: Option<&Amplifier>,
    ) -> Vec<Vec<Sample>> {
        let (factor, reach) = (self.factor(), Interpolator::LONG);
        let interpolated = |samples: Vec<Sample>| {
            if factor == 1 {
                return samples;
            }
            let silence = vec![Sample::ZERO; reach];
            let mut points = vec![Sample::ZERO; samples.len() * factor];
            Interpolator::new(factor, reach)
                .process(&[&silence, &samples[..], &silence].concat(), &mut points);
            points
        };
        let antenna = |(n, samples): (usize, &Vec<Sample>)| {
            let Some(amplifier) = amplifier.map(|all| all.on(n)) else {
                return interpolated(samples.clone());
            };
            let amplified = |samples: &[Sample], rate| {
                AmplifierStage::at_rate(&amplifier, Some(rate)).apply(samples)
            };
            let raised = self.sample_rate * factor as f64;
            match amplifier.check(Some(raised), 1) {
                Ok(()) => amplified(&interpolated(samples.clone()), raised),
                // Such a model knows nothing beyond the band that it was made for.
                Err(_) => interpolated(amplified(samples, self.sample_rate)),
            }
        };
        drive.iter().enumerate().map(antenna).collect()
    }
}

/// The mask at the place where a stream's samples are kept.
pub struct MaskPoint {
    masking: Masking,
    /// What still lies between those samples and the air.
    converter: Converter,
    amplifier: Option<Amplifier>,
    /// The samples are our own, so nothing lies outside their band.
    is_generated: bool,
}

impl MaskPoint {
    /// At the transmitter's output.
    pub fn sent(run: &Calibrated) -> Option<Self> {
        Some(Self {
            masking: Masking::of(run.scenario)?,
            converter: run.stages.converter,
            amplifier: run.stages.model().cloned(),
            is_generated: run.meter.generated,
        })
    }

    /// At the device. What a coupler hears has passed the amplifier already.
    pub fn heard(run: &Calibrated) -> Option<Self> {
        let model = run.stages.model().filter(|_| run.scenario.source.is_none());
        Some(Self {
            masking: Masking::of(run.scenario)?,
            converter: Converter::IDEAL,
            amplifier: model.cloned(),
            is_generated: false,
        })
    }

    /// Tests `antennas` on a stretch of their samples.
    pub fn test(&self, antennas: &mut [Antenna], stretch: &SampleBlock) {
        let mut channels = stretch.channels.clone();
        for samples in &mut channels {
            self.converter.apply(samples);
        }
        if self.amplifier.is_none() && !self.is_generated {
            return self.masking.test_heard(antennas, &channels);
        }
        let radiated = self.masking.radiated(&channels, self.amplifier.as_ref());
        let spectra = spectra(antennas);
        let verdict = self.masking.judge(&radiated, stretch.index, Some(&spectra));
        give(verdict.antennas, antennas);
    }
}

fn spectra(antennas: &[Antenna]) -> Vec<Spectrum> {
    antennas
        .iter()
        .map(|antenna| antenna.curves.spectrum.clone())
        .collect()
}

/// Gives each antenna its tests.
pub fn give(reports: Vec<Option<MaskReport>>, antennas: &mut [Antenna]) {
    for (antenna, report) in antennas.iter_mut().zip(reports) {
        antenna.mask = report;
    }
}
