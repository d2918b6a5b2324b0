//! What an experiment measures of its signals' peaks: their CCDFs, or their cost at the amplifier.

use super::experiment::{Experiment, Plotted};
use super::grid::Grid;
use super::settings::Config;
use crate::error::{Error, Result};
use crate::meter::BackoffLimits;
use crate::report::sweep::{Measure, VERSION, charts::grouped};
use crate::report::{CcdfCurve, CcdfReport, LinkDescription};
use crate::run::measure::{EXCERPT_SAMPLES, OwnSignal, max_evm_percent};
use crate::run::sweep::{CcdfJob, PeakCost};

const MOST_CCDFS: usize = 200;
/// Enough for the sample CCDF at 1e-4 within 0.05 dB.
const CCDF_SUBFRAMES: u64 = 500;
const BACKOFF_SUBFRAMES: u64 = 40;

impl Config {
    pub(super) fn ccdf_job(&self, experiment: &Experiment, grid: &Grid) -> Result<CcdfJob> {
        let mut sweep_keys = ["shard", "min-errors", "harq"].into_iter();
        if let Some(key) = sweep_keys
            .find(|key| self.is_given(key))
            .or(self.switch("merge").then_some("merge"))
        {
            return Err(self.refuse(
                key,
                "is for error-rate sweeps, and this experiment measures a CCDF",
            ));
        }
        if let count @ MOST_CCDFS.. = grid.points.len() - 1 {
            return Err(Error::Input(format!(
                "the experiment has {} CCDFs, and the limit is {MOST_CCDFS}",
                count + 1
            )));
        }
        let mut curves = Vec::new();
        for point in &grid.points {
            let config = &point.settings;
            let own =
                config.own_signal(config.link()?, config.subframe_limit().unwrap_or_default());
            let curve = CcdfCurve {
                settings: point.swept.clone(),
                scheme: config.text("scheme").unwrap_or_default().into(),
                antennas: Vec::new(),
                curve: grid.curves[point.curve].clone(),
                drawn: Default::default(),
            };
            curves.push((curve, own.map_err(|error| config.explain(error))?));
        }
        let report = CcdfReport {
            version: VERSION,
            settings: self.to_json(),
            title: experiment.title.clone(),
            link: LinkDescription::new(&curves[0].1.link, None),
            points: Vec::new(),
            notes: experiment.notes.clone(),
            of_symbols: experiment.subject == Some(Plotted::SymbolCcdf),
        };
        let (antenna, folder) = (experiment.antenna, self.results_folder());
        Ok(CcdfJob {
            report,
            curves,
            antenna,
            folder,
            threads: self.threads(),
        })
    }

    fn backoff_cost(&self, masks: &[f64]) -> Result<PeakCost> {
        if self.amplifier()?.is_none() {
            return Err(self.refuse("pa", "a budget needs an amplifier, such as rapp:p=3"));
        }
        let link = self.link()?;
        let search = |&mask: &f64| {
            let limits = BackoffLimits {
                min_aclr_db: Some(mask),
                max_evm_percent: Some(max_evm_percent(link.modulation())),
            };
            Ok((
                mask,
                self.backoff_search(limits, Some(link.sample_rate()), link.tx_antennas())?,
            ))
        };
        if self.text("dpd") == Some("auto") {
            self.roomy_band(&self.own_signal(link.clone(), 2)?.excerpt(EXCERPT_SAMPLES))?;
        }
        let searches = masks.iter().map(search).collect::<Result<_>>()?;
        Ok(PeakCost::Backoff(
            self.own_signal(link, BACKOFF_SUBFRAMES)?,
            searches,
        ))
    }

    /// The rise in the data symbols' PAPR over that of plain SC-FDMA.
    fn rise_cost(&self) -> Result<PeakCost> {
        let signal = |config: &Self| -> Result<OwnSignal> {
            let mut own = config.own_signal(config.link()?, CCDF_SUBFRAMES)?;
            own.meter.symbols = crate::meter::Symbols::Data;
            Ok(own)
        };
        let mut plain = self.clone();
        ["cf", "cf-on", "cf-limit", "cf-passes", "mute"]
            .iter()
            .for_each(|key| plain.unset(key));
        plain.set("scheme", "siso")?;
        plain.set("waveform", "sc-fdma")?;
        Ok(PeakCost::Rise(signal(self)?, Box::new(signal(&plain)?)))
    }
}

/// Each distinct signal with the curves that send it, or none if the experiment does not ask.
pub fn costs(experiment: &Experiment, grid: &Grid) -> Result<Vec<(PeakCost, Vec<usize>)>> {
    let is_budget = experiment.subject == Some(Plotted::Errors(Measure::Budget));
    if !is_budget && !experiment.penalise_papr {
        return Ok(Vec::new());
    }
    if grid.x.is_some_and(|x| x != "snr") {
        return Err(grid.points[0]
            .settings
            .refuse("snr", "this experiment needs a range of SNRs"));
    }
    let (curves, mut signals) = (grid.curve_settings(), Vec::new());
    for (curve, config) in curves.iter().enumerate() {
        // Curves that differ only in their channel or receiver send the same signal.
        signals.push((
            format!(
                "{:?}",
                (
                    config.link()?.settings(),
                    config.text("pa"),
                    config.text("dpd")
                )
            ),
            curve,
        ));
    }
    let cost = |(_, numbers): (String, Vec<usize>)| {
        let config = curves[numbers[0]];
        let cost = if is_budget {
            config.backoff_cost(&experiment.aclr_masks)
        } else {
            config.rise_cost()
        };
        Ok((cost?, numbers))
    };
    grouped(signals.into_iter()).into_iter().map(cost).collect()
}
