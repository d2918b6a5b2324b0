//! `--mask`: gives the transmitter tests the samples that they need, and the signal as it should be.

use super::excerpt::Excerpt;
use super::timing::remake;
use crate::dsp::Sample;
use crate::meter::{Isolated, Mask, MeterSettings, ModulationQuality};
use crate::phy::{Link, Modulation, ReceiverSettings};
use crate::radio::Converter;
use crate::report::Antenna;
use crate::rf::{AmplifierStage, Predistorters};
use crate::stream::own_signal;

/// TS 36.101 §6.5.2.1.
pub fn max_evm_percent(modulation: Modulation) -> f64 {
    match modulation {
        Modulation::Qpsk => 17.5,
        Modulation::Qam16 => 12.5,
        Modulation::Qam64 => 8.0,
    }
}

/// A mask, and the link of the signal if the settings describe one.
#[derive(Clone)]
pub struct Masking {
    pub mask: Mask,
    uplink: Option<(Link, ReceiverSettings)>,
}

impl Masking {
    pub fn new(mut mask: Mask, uplink: Option<(Link, ReceiverSettings)>) -> Self {
        if let Some((link, _)) = &uplink {
            let allocated = link.rb_start()..link.rb_start() + link.rb();
            mask = mask.of_uplink(allocated, max_evm_percent(link.modulation()));
        }
        Self { mask, uplink }
    }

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
            let len = meter
                .frame
                .as_ref()
                .map_or(usize::MAX, Mask::measured_samples);
            let samples = &samples[..samples.len().min(len)];
            let predistorter = predistorters.and_then(|all| all.on(n));
            let mut drive = predistorter.map_or_else(|| samples.to_vec(), |own| own.apply(samples));
            converter.apply(&mut drive);
            match &meter.amplifier {
                Some(all) => AmplifierStage::at_rate(&all.on(n), meter.sample_rate).apply(&drive),
                None => drive,
            }
        };
        let outputs: Vec<_> = excerpt.samples.iter().enumerate().map(output).collect();
        match &meter.frame {
            Some(frame) => self.test(antennas, |n| {
                self.mask
                    .quality(&outputs[n], &excerpt.references[n], 0, frame)
            }),
            None => self.test_heard(antennas, &outputs, None),
        }
    }

    /// Tests `antennas` of which `channels` are a stretch. The `references` are what was meant to
    /// be sent, from a subframe's start; without them, the channels are decoded to find that.
    pub fn test_heard(
        &self,
        antennas: &mut [Antenna],
        channels: &[Vec<Sample>],
        references: Option<Vec<Vec<Sample>>>,
    ) {
        let known = self.uplink.as_ref().and_then(|(link, settings)| {
            let (references, span) = match references {
                Some(references) => (references, 0..usize::MAX),
                None => {
                    let made = remake(link, settings, channels)?;
                    let span = made.index as usize..made.index as usize + made.len();
                    (made.channels, span)
                }
            };
            Some((
                references,
                span,
                own_signal(MeterSettings::default(), link).frame?,
            ))
        });
        self.test(antennas, |n| {
            let (references, span, frame) = known.as_ref()?;
            let heard = channels.get(n)?;
            let heard = heard.get(span.start..span.end.min(heard.len()))?;
            let isolated = Isolated::among(heard, references, n % references.len())?;
            let (start, measured) = isolated.resampled(f64::INFINITY);
            let reference = references[isolated.source].get(start..start + measured.len())?;
            self.mask.quality(&measured, reference, start, frame)
        });
    }

    fn test(&self, antennas: &mut [Antenna], quality: impl Fn(usize) -> Option<ModulationQuality>) {
        for (n, antenna) in antennas.iter_mut().enumerate() {
            if antenna.report.mean_dbfs.is_some() {
                let (report, spectrum) = (&antenna.report, &antenna.curves.spectrum);
                antenna.mask = Some(self.mask.test(report, spectrum, quality(n).as_ref()));
            }
        }
    }
}
