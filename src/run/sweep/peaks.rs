//! What each curve's signal costs at the amplifier: its rise in PAPR, or its back-off.

use super::runner::run_each;
use crate::error::{Error, Result};
use crate::report::sweep::Peaks;
use crate::run::measure::{BackoffSearch, EXCERPT_SAMPLES, OwnSignal, worst};
use crate::stream::RunControl;

pub enum PeakCost {
    /// The least back-off under each ACLR mask, in dB.
    Backoff(OwnSignal, Vec<(f64, BackoffSearch)>),
    /// The PAPR of the first signal over that of the second.
    Rise(OwnSignal, Box<OwnSignal>),
}

impl PeakCost {
    fn measure(&self, monitor: &RunControl) -> Result<Peaks> {
        let papr = |own: &OwnSignal| -> Result<Option<f64>> {
            let antennas = own.levels(monitor)?.into_iter();
            Ok(antennas
                .filter_map(|antenna| antenna.curves.sample.level_db(1e-4))
                .reduce(f64::max))
        };
        let mut peaks = Peaks::default();
        match self {
            Self::Rise(own, plain) => {
                peaks.papr_rise_db = papr(own)?.zip(papr(plain)?).map(|(own, plain)| own - plain)
            }
            Self::Backoff(own, searches) => {
                peaks
                    .backoff_db
                    .extend(searches.iter().map(|(mask, search)| {
                        let found = search.run(&own.excerpt(EXCERPT_SAMPLES)).into_iter();
                        let point = worst(found.map(|found| Some(found?.0)))
                            .filter(|point| point.meets_limits);
                        (*mask, point.map(|point| point.output_backoff_db))
                    }))
            }
        }
        Ok(peaks)
    }
}

/// One for each curve. Each signal comes with the numbers of the curves that send it.
pub fn of_curves(
    signals: Vec<(PeakCost, Vec<usize>)>,
    threads: usize,
    monitor: &RunControl,
) -> Result<Vec<Peaks>> {
    tracing::info!("measuring each signal's peaks");
    let found = run_each(signals, threads, monitor, |(cost, curves), _| {
        let peaks = cost.measure(monitor)?;
        Ok(curves
            .into_iter()
            .map(|curve| (curve, peaks.clone()))
            .collect::<Vec<_>>())
    })?;
    if monitor.is_stopping() {
        return Err(Error::Run("stopped before the sweep began".into()));
    }
    let mut found = found.concat();
    found.sort_by_key(|(curve, _)| *curve);
    Ok(found.into_iter().map(|(_, peaks)| peaks).collect())
}
