//! `--mask`: gives the transmitter tests the samples that they need.

use super::excerpt::Excerpt;
use crate::dsp::Sample;
use crate::meter::{Mask, Stretch};
use crate::phy::Link;
use crate::radio::Converter;
use crate::report::Antenna;
use crate::rf::{AmplifierStage, Predistorters};

/// A mask, and the link of the signal if the settings describe one.
#[derive(Clone)]
pub struct Masking {
    pub mask: Mask,
    pub link: Option<Link>,
    pub sample_rate: f64,
}

impl Masking {
    /// Tests `antennas` whose signal is like the `excerpt`'s after these stages, and after any
    /// amplifier of its meter.
    pub fn test_sent(
        &self,
        antennas: &mut [Antenna],
        excerpt: &Excerpt,
        (predistorters, converter): (Option<&Predistorters>, Converter),
    ) {
        let meter = &excerpt.meter;
        let output = |(n, samples): (usize, &Vec<Sample>)| {
            let predistorter = predistorters.and_then(|all| all.on(n));
            let mut drive = predistorter.map_or_else(|| samples.to_vec(), |own| own.apply(samples));
            converter.apply(&mut drive);
            match &meter.amplifier {
                Some(all) => AmplifierStage::at_rate(&all.on(n), meter.sample_rate).apply(&drive),
                None => drive,
            }
        };
        let outputs: Vec<_> = excerpt.samples.iter().enumerate().map(output).collect();
        self.test_heard(antennas, &outputs);
    }

    /// Tests `antennas` of which `channels` are a stretch.
    pub fn test_heard(&self, antennas: &mut [Antenna], channels: &[Vec<Sample>]) {
        let verdict = self.mask.judge(&Stretch {
            antennas: channels,
            sample_rate: self.sample_rate,
            link: self.link.as_ref(),
            start: None,
            whole_run: None,
        });
        for (antenna, report) in antennas.iter_mut().zip(verdict.antennas) {
            antenna.mask = report;
        }
    }
}
