//! The meter: feeds each measurement from the chunks of a stream, and reads them.

use super::amplified::Amplified;
use super::chunk::{CHUNK, Chunker};
use super::envelope::Envelope;
use super::evm::Comparison;
use super::gate::{Classifier, class_of};
use super::kernels::STRETCH;
use super::level_sampling::LevelSampling;
use super::recent::{Mark, Rows};
use super::report::{AmplifierCurves, InputReport, Shares};
use super::screen::stretches;
use super::spectral::Spectral;
use super::trend::Trend;
use super::welch::BINS;
use super::{AntennaReport, CcdfLevels, Curves, MeterSettings, Recent, Spectrum};
use crate::dsp::simd::vectorised;
use crate::dsp::{Sample, to_db};

/// A point this many times (4 dB) over the start of the tail may be splatter, which the spectrum
/// must not miss. Noise has one in about a thousand chunks.
const OUTLIER: f32 = 2.5;

/// A smaller change of level is not worth a word.
const NOTABLE_RISE_DB: f64 = 1.0;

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
    pub fn reset(&mut self) {
        self.restart_at(self.chunker.next_index());
        self.chunker.saturated = 0;
        self.classifier.reset();
        self.strata.reset();
        self.envelope.reset();
        self.spectral.reset();
        self.comparison.reset();
        self.output.iter_mut().for_each(Amplified::reset);
        self.coverage = Coverage::default();
        (self.trend, self.mark) = Default::default();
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
        let (classifier, output) = (&self.classifier, &mut self.output);
        let stratum = self.strata.select(class_of(power));
        if let Some(output) = output {
            output.amplify(&chunk);
        }

        let weights = stratum.draw_levels(every_sample);
        let tail = self.envelope.levels.tail();
        let found = self.envelope.add(
            &self.settings,
            (&chunk, classifier),
            &weights,
            #[inline(always)]
            |span| {
                if let Some(output) = output {
                    output.add_levels(classifier, span);
                }
            },
        );
        for n in stretches(&(0..chunk.len)).filter(|&n| weights[n] > 0) {
            (stratum.cubed).add(weights[n], found.cubed[n], found.cubed[n]);
            self.coverage.levels += STRETCH.min(chunk.len - n * STRETCH) as u64;
        }

        // A peak under the tail may have been missed.
        let peak = (found.peak * f32::from(found.peak >= tail)).max(power);
        let level = (classifier.is_steady() && chunk.len == CHUNK).then_some(power.into());
        self.trend.add(peak, classifier.top_class(), level);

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

    fn shares(&self) -> Shares {
        let coverage = self.coverage;
        let mut least = coverage.levels.min(coverage.spectrum);
        if coverage.referenced > 0 {
            least = least.min(coverage.referenced);
        }
        match coverage.measured + coverage.missed {
            0 => Shares::default(),
            all => Shares {
                peak: coverage.measured as f64 / all as f64,
                metered: least as f64 / all as f64,
            },
        }
    }

    /// The highest power since the last call, in dB over the mean of the whole measurement.
    pub fn take_recent_peak_db(&mut self) -> Option<f64> {
        let moments = self.envelope.levels.moments(self.classifier.threshold());
        let peak = std::mem::take(&mut self.envelope.recent_peak);
        self.mark.peak = self.mark.peak.max(peak);
        finite_db(f64::from(peak) / moments.mean())
    }

    /// The seconds of signal so far. Without a sample rate, it stays at 0.
    fn seconds(&self) -> f64 {
        (self.settings.sample_rate).map_or(0.0, |rate| self.clock as f64 / rate)
    }

    /// Whether a second has ended since [`take_recent`](Self::take_recent) was last called.
    pub fn has_new_second(&self) -> bool {
        self.seconds() >= self.mark.last.map_or(0.0, |last| last.until_s).floor() + 1.0
    }

    /// The figures of the last whole second, which ends at the first call after it. Once it is
    /// finished, what is left counts as a second if it is most of one.
    pub fn take_recent(&mut self) -> Recent {
        let until_s = self.seconds();
        let is_due = |last: &Recent| {
            self.has_new_second() || self.is_finished && until_s >= last.until_s + 0.5
        };
        if let Some(last) = self.mark.last.filter(|last| !is_due(last)) {
            return last;
        }
        let (moments, ccdf) =
            (self.envelope.levels).since(self.classifier.threshold(), &self.mark.levels);
        let peak = self
            .mark
            .peak
            .max(std::mem::take(&mut self.envelope.recent_peak));
        let welch = (self.output.as_ref()).map_or(&self.spectral.welch, Amplified::welch);
        let lowest = self.classifier.lowest_active_class();
        let powers = welch.powers(lowest, &self.mark.spectrum);
        let rate = self.settings.sample_rate.unwrap_or(1.0) * (powers.len() / BINS) as f64;
        let mut spectrum = Spectrum::from_bins(powers, moments.sampled_mean(), rate);
        self.place(&mut spectrum);
        let recent = Recent {
            until_s,
            mean_dbfs: finite_db(moments.sampled_mean()).filter(|_| moments.samples > 0),
            peak_db: finite_db(f64::from(peak) / moments.mean()).filter(|_| moments.samples > 0),
            sample_ccdf_db: CcdfLevels::of(&ccdf),
            cubic_metric_db: moments.cubic_metric_db(),
            aclr_db: self.quality(&spectrum, None).aclr_db,
        };
        self.mark.peak = peak;
        if self.mark.last.is_some() || until_s >= 1.0 {
            self.mark = Mark {
                levels: self.envelope.levels.mark(),
                spectrum: welch.mark(),
                peak: 0.0,
                last: Some(recent),
            };
        }
        recent
    }

    /// Tells a spectrum where the channel lies, and how much of it is a DC offset.
    fn place(&self, spectrum: &mut Spectrum) {
        spectrum.centre_hz = self.settings.offset_hz;
        if self.output.is_none() && !self.settings.generated {
            let classifier = &self.classifier;
            let share = self
                .spectral
                .welch
                .dc_share(classifier.lowest_active_class());
            let dc = share
                * self
                    .envelope
                    .levels
                    .moments(classifier.threshold())
                    .sampled_mean();
            spectrum.dc = if classifier.allows_dc(dc) { dc } else { 0.0 };
        }
    }

    /// The distributions so far.
    pub fn curves(&self) -> Curves {
        let (threshold, lowest) = (
            self.classifier.threshold(),
            self.classifier.lowest_active_class(),
        );
        let moments = self.envelope.levels.moments(threshold);
        let rate = self.settings.sample_rate.unwrap_or(1.0);
        let mut spectrum = self.spectral.spectrum(lowest, moments.sampled_mean(), rate);
        let amplifier = self.output.as_ref().map(|output| AmplifierCurves {
            input_spectrum: {
                let amplified = output.spectrum(lowest, threshold, &spectrum, rate);
                spectrum.centre_hz = self.settings.offset_hz;
                std::mem::replace(&mut spectrum, amplified)
            },
            output_sample: output.ccdf(threshold),
            transfer: output.transfer(),
        });
        self.place(&mut spectrum);
        Curves {
            sample: self.envelope.levels.ccdf(threshold),
            symbol: self
                .envelope
                .symbol_peaks
                .ccdf(threshold, moments.mean(), &Rows::default()),
            spectrum,
            amplifier,
        }
    }

    /// The figures so far.
    pub fn report(&self) -> AntennaReport {
        self.report_on(&self.curves())
    }

    /// The same, for a caller who already has the present `curves`.
    pub fn report_on(&self, curves: &Curves) -> AntennaReport {
        let threshold = self.classifier.threshold();
        let moments = self.envelope.levels.moments(threshold);
        let mean_dbfs = finite_db(moments.sampled_mean());
        let mean_dbm = mean_dbfs
            .zip(self.settings.power_offset)
            .map(|(a, b)| a + b);
        let peak_db = curves.sample.peak_db();
        let amplifier = self.output.as_ref().zip(curves.amplifier.as_ref());
        let input_evm = self.comparison.percent();
        let evm = amplifier.map_or(input_evm, |(output, _)| output.evm_percent());
        let quality = self.quality(&curves.spectrum, evm);
        let selected = self.envelope.selected;
        let active_fraction = (selected > 0).then(|| moments.samples as f64 / selected as f64);
        let bursts = active_fraction.and_then(|duty| self.envelope.bursts.bursts(threshold, duty));
        // A burst may be too short for the trend to take its level.
        let among_bursts = peak_db
            .zip(bursts.and_then(|bursts| bursts.peak_db))
            .map(|(all, own)| all - own);
        let rises = [
            self.trend.rise(moments.sampled_mean()).and_then(finite_db),
            among_bursts,
        ];
        AntennaReport {
            mean_dbfs,
            peak_db,
            sample_ccdf_db: CcdfLevels::of(&curves.sample),
            symbol_ccdf_db: CcdfLevels::of(&curves.symbol),
            evm_percent: quality.evm_percent,
            aclr_db: quality.aclr_db,
            aclr_lower_db: quality.aclr_lower_db,
            aclr_upper_db: quality.aclr_upper_db,
            cubic_metric_db: moments.cubic_metric_db(),
            saturated: self.chunker.saturated,
            active_fraction,
            bursts,
            dc_db: curves.spectrum.dc_db(),
            startup_samples: self
                .trend
                .startup_samples(threshold)
                .filter(|_| !self.settings.generated),
            level_rise_db: rises
                .into_iter()
                .flatten()
                .reduce(f64::max)
                .filter(|&db| db >= NOTABLE_RISE_DB),
            gate_dbfs: self.classifier.threshold_dbfs(),
            samples: moments.samples,
            mean_dbm,
            peak_dbm: mean_dbm.zip(peak_db).map(|(a, b)| a + b),
            shares: self.shares(),
            amplifier_input: amplifier
                .map(|(_, curves)| self.quality(&curves.input_spectrum, input_evm)),
            amplifier_output: amplifier
                .and_then(|(output, curves)| output.report(threshold, &curves.output_sample)),
        }
    }

    fn quality(&self, spectrum: &Spectrum, evm_percent: Option<f64>) -> InputReport {
        let settings = &self.settings;
        let aclr = (settings.sample_rate.and(settings.channel))
            .and_then(|channel| spectrum.aclr_db(channel, settings.generated));
        InputReport {
            evm_percent,
            aclr_db: aclr.map(|[lower, upper]| lower.min(upper)),
            aclr_lower_db: aclr.map(|[lower, _]| lower),
            aclr_upper_db: aclr.map(|[_, upper]| upper),
        }
    }
}

fn finite_db(ratio: f64) -> Option<f64> {
    Some(to_db(ratio)).filter(|db| db.is_finite())
}
