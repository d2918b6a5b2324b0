//! The meter: feeds each measurement from the chunks of a stream.

mod reading;

use super::MeterSettings;
use super::amplified::Amplified;
use super::chunk::{CHUNK, Chunker};
use super::envelope::Envelope;
use super::evm::Comparison;
use super::gate::{Classifier, class_of};
use super::kernels::STRETCH;
use super::level_sampling::LevelSampling;
use super::recent::Mark;
use super::screen::stretches;
use super::spectral::Spectral;
use super::trend::Trend;
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// A point this many times (4 dB) over the start of the tail may be splatter, which the spectrum
/// must not miss. Noise has one in about a thousand chunks.
const OUTLIER: f32 = 2.5;

/// Counts of samples.
#[derive(Debug, Clone, Copy, Default)]
struct Coverage {
    /// Those that were measured, and those that never came.
    measured: u64,
    missed: u64,
    /// Those in each share.
    levels: u64,
    spectrum: u64,
    referenced: u64,
}

/// Measures one antenna's signal.
pub struct Meter {
    settings: MeterSettings,
    chunker: Chunker,
    classifier: Classifier,
    strata: LevelSampling,
    envelope: Envelope,
    spectral: Spectral,
    /// The last chunk had an outlier, which this one's first periodogram may hold.
    follows_outlier: bool,
    comparison: Comparison,
    reference_weight: u32,
    output: Option<Amplified>,
    coverage: Coverage,
    trend: Trend,
    /// Samples that it was given or has missed, whatever resets there were.
    clock: u64,
    mark: Mark,
    is_finished: bool,
}

impl Meter {
    /// Panics unless `oversample` is in range.
    pub fn new(settings: &MeterSettings) -> Self {
        let settings = settings.clone();
        let amplifier = settings.amplifier.as_ref();
        Self {
            chunker: Chunker::new(settings.saturation),
            classifier: Classifier::new(settings.gate, !settings.generated),
            strata: LevelSampling::new(),
            envelope: Envelope::new(&settings),
            spectral: Spectral::new(&settings),
            follows_outlier: false,
            comparison: Comparison::new(settings.frame.as_ref()),
            reference_weight: 1,
            output: amplifier.map(|amplifier| Amplified::new(&settings, amplifier)),
            coverage: Coverage::default(),
            trend: Trend::default(),
            clock: 0,
            mark: Mark::default(),
            is_finished: false,
            settings,
        }
    }

    /// Takes the samples that follow the last. NaNs and infinities are gaps, since the
    /// interpolator would ring around a zero in their place.
    pub fn process(&mut self, samples: &[Sample]) {
        self.process_subframe(samples, None, true);
    }

    /// Takes one subframe, and for EVM the same subframe as it should be.
    pub fn process_subframe(
        &mut self,
        samples: &[Sample],
        reference: Option<&[Sample]>,
        follows_last: bool,
    ) {
        if !follows_last {
            self.restart_at(0);
        }
        self.compare(samples, reference);
        self.clock += samples.len() as u64;
        let mut at = 0;
        while at < samples.len() {
            let broken = samples[at..].iter().take_while(|x| !x.is_finite()).count();
            if broken > 0 {
                self.restart_at(self.chunker.next_index() + broken as u64);
                at += broken;
            }
            let waiting = self.chunker.waiting();
            let taken = self.chunker.fill(&samples[at..]);
            if let Some(output) = &mut self.output {
                let reference = reference.map(|all| &all[at..][..taken]);
                output.hold(reference, waiting, self.reference_weight);
            }
            at += taken;
            if self.chunker.is_full() {
                self.measure_chunk();
            }
        }
    }

    /// Makes each subframe that now comes with a reference count as `weight` of them in EVM.
    pub fn weigh_references(&mut self, weight: u32) {
        self.reference_weight = weight;
    }

    fn compare(&mut self, samples: &[Sample], reference: Option<&[Sample]>) {
        let Some(reference) = reference else {
            return self.comparison.restart();
        };
        self.coverage.referenced += samples.len() as u64;
        let (index, weight) = (self.chunker.next_index(), self.reference_weight.into());
        self.comparison.add(index, samples, reference, weight);
    }

    /// Counts samples of the signal that the meter will never be given.
    pub fn miss(&mut self, samples: u64) {
        self.coverage.missed += samples;
        self.clock += samples;
    }

    /// Measures the last samples, which the interpolator was still holding back.
    pub fn finish(&mut self) {
        self.is_finished = true;
        self.restart_at(0);
    }

    /// Marks a gap. The next sample lies `index` samples after some subframe's start.
    pub fn restart_at(&mut self, index: u64) {
        while self.chunker.waiting() > 0 {
            self.measure_chunk();
        }
        self.chunker.restart_at(index);
        self.follows_outlier = false;
        self.envelope.restart();
        self.comparison.restart();
        self.output.iter_mut().for_each(Amplified::restart);
    }

    /// Forgets everything measured so far, and the samples held back with it.
    ///
    /// The large tables are cleared in place, so that their unused rows still take no memory.
    pub fn reset(&mut self) {
        self.restart_at(self.chunker.next_index());
        self.chunker.saturated = 0;
        self.classifier = Classifier::new(self.settings.gate, !self.settings.generated);
        self.strata = LevelSampling::new();
        self.envelope.reset();
        self.spectral.reset();
        self.comparison.reset();
        self.output.iter_mut().for_each(Amplified::reset);
        (self.coverage, self.trend, self.mark) = Default::default();
    }

    fn measure_chunk(&mut self) {
        vectorised(
            #[inline(always)]
            || self.add_chunk(),
        );
        self.chunker.advance();
    }

    #[inline(always)]
    fn add_chunk(&mut self) {
        let (chunk, every_sample) = (self.chunker.chunk(), self.settings.every_sample);
        self.classifier.classify(&chunk);
        let power = self.classifier.power();
        let classifier = &self.classifier;
        let stratum = self.strata.select(class_of(power));
        let weights = stratum.draw_levels(every_sample);
        let tail = self.envelope.levels.tail();
        let found = (self.envelope).add(&self.settings, (&chunk, classifier), &weights);
        for n in stretches(&(0..chunk.len)).filter(|&n| weights[n] > 0) {
            (stratum.cubed).add(weights[n], found.cubed[n], found.cubed[n]);
            self.coverage.levels += STRETCH.min(chunk.len - n * STRETCH) as u64;
        }

        // A peak under the tail may have been missed.
        let peak = (found.peak * f32::from(found.peak >= tail)).max(power);
        let level = (classifier.is_steady() && chunk.len == CHUNK).then_some(power.into());
        self.trend.add(peak, classifier.top_class(), level);
        if let Some(output) = &mut self.output {
            output.amplify(&chunk, peak, found.is_rare);
            for span in &self.envelope.counted {
                output.add_levels(classifier, span);
            }
        }

        let has_outlier = found.peak > OUTLIER * tail;
        let is_certain = std::mem::replace(&mut self.follows_outlier, has_outlier) || has_outlier;
        let (spectrum_weight, scatter) = match is_certain {
            true => (1, &mut Default::default()),
            false => (stratum.draw_spectrum(every_sample), &mut stratum.leakage),
        };
        self.spectral
            .add((&chunk, classifier), spectrum_weight, scatter);

        let len = chunk.len as u64;
        self.coverage.measured += len;
        self.coverage.spectrum += len * u64::from(spectrum_weight > 0);
    }
}
