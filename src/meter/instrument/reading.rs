//! Reads a meter: its curves and figures for the whole run, and those of the last second.

use super::Meter;
use crate::meter::amplified::Amplified;
use crate::meter::class_table::Rows;
use crate::meter::levels::Moments;
use crate::meter::recent::Mark;
use crate::meter::report::{InputReport, Shares, finite_db};
use crate::meter::welch::BINS;
use crate::meter::{AntennaReport, CcdfLevels, Curves, Recent, Spectrum};

/// A smaller change of level is not worth a word.
const NOTABLE_RISE_DB: f64 = 1.0;

impl Meter {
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

    /// The sums over all that has passed the gate.
    fn moments(&self) -> Moments {
        self.envelope.levels.moments(self.classifier.threshold())
    }

    /// The highest power since the last call, in dB over the mean of the whole measurement.
    pub fn take_recent_peak_db(&mut self) -> Option<f64> {
        let peak = std::mem::take(&mut self.envelope.recent_peak);
        self.mark.peak = self.mark.peak.max(peak);
        finite_db(f64::from(peak) / self.moments().mean())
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
        let recent_peak = std::mem::take(&mut self.envelope.recent_peak);
        let peak = self.mark.peak.max(recent_peak);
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
                spectrum: welch.table.mark(),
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
            let (classifier, welch) = (&self.classifier, &self.spectral.welch);
            let share = welch.dc_share(classifier.lowest_active_class());
            let dc = share * self.moments().sampled_mean();
            spectrum.dc = if classifier.allows_dc(dc) { dc } else { 0.0 };
        }
    }

    /// The distributions so far.
    pub fn curves(&self) -> Curves {
        let threshold = self.classifier.threshold();
        let lowest = self.classifier.lowest_active_class();
        let (levels, symbol_peaks) = (&self.envelope.levels, &self.envelope.symbol_peaks);
        let moments = levels.moments(threshold);
        let rate = self.settings.sample_rate.unwrap_or(1.0);
        let mut spectrum = self.spectral.spectrum(lowest, moments.sampled_mean(), rate);
        let amplifier = self.output.as_ref().map(|output| {
            let mut curves = output.curves(lowest, threshold, &mut spectrum, rate);
            self.place(&mut curves.input_spectrum);
            curves
        });
        self.place(&mut spectrum);
        Curves {
            sample: levels.ccdf(threshold),
            symbol: symbol_peaks.ccdf(threshold, moments.mean(), &Rows::default()),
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
        let plus = |a: Option<f64>, b: Option<f64>| Some(a? + b?);
        let mean_dbm = plus(mean_dbfs, self.settings.power_offset);
        let peak_db = curves.sample.peak_db();
        let amplifier = self.output.as_ref().zip(curves.amplifier.as_ref());
        let input_evm = self.comparison.percent();
        let evm = amplifier.map_or(input_evm, |(output, _)| output.evm_percent());
        let quality = self.quality(&curves.spectrum, evm);
        let selected = self.envelope.selected;
        let active_fraction = (selected > 0).then(|| moments.samples as f64 / selected as f64);
        let bursts = active_fraction.and_then(|duty| self.envelope.bursts.bursts(threshold, duty));
        // A burst may be too short for the trend to take its level.
        let among_bursts = bursts.and_then(|bursts| Some(peak_db? - bursts.peak_db?));
        let in_trend = self.trend.rise(moments.sampled_mean()).and_then(finite_db);
        let rise_db = in_trend.into_iter().chain(among_bursts).reduce(f64::max);
        let startup_samples = self.trend.startup_samples(threshold);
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
            startup_samples: startup_samples.filter(|_| !self.settings.generated),
            level_rise_db: rise_db.filter(|&db| db >= NOTABLE_RISE_DB),
            gate_dbfs: self.classifier.threshold_dbfs(),
            samples: moments.samples,
            mean_dbm,
            peak_dbm: plus(mean_dbm, peak_db),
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
