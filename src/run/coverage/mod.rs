//! Coverage: the most power at which every limit holds, and the SNR that the link then needs.

mod power;
mod threshold;

use serde_json::json;

use super::calibration::Calibrated;
use super::control::Control;
use super::simulator::Trial;
use crate::channel::Profile;
use crate::dsp::{from_db, to_db};
use crate::error::Result;
use crate::phy::{Link, LinkSettings};
use crate::report::sweep::{Outcome, fields};
use crate::report::{Findings, LinkDescription, Measurement, Report};
use crate::scenario::Scenario;
use power::MostPower;

/// The block error ratio at which 3GPP compares waveforms.
const USUAL_BLER: f64 = 0.1;

/// One point's figures, or `None` if the run was stopped.
pub fn run(scenario: &Scenario, control: &Control) -> Result<Option<Outcome>> {
    // Points that differ only in their channel or their receiver send the same signal.
    let signal = (
        scenario.own_link().map(Link::settings),
        &scenario.stages,
        &scenario.calibration,
        &scenario.limits,
    );
    let most = control.once(signal, || MostPower::of(scenario, control));
    if control.monitor.is_stopping() {
        return Ok(None);
    }
    let MostPower {
        link,
        stages,
        antennas,
        mut figures,
    } = most?;
    let mut unmet = None;
    let is_heard = scenario
        .channel
        .as_ref()
        .is_some_and(|channel| channel.settings.profile != Profile::None);
    if let (true, Some(output_dbfs)) = (is_heard, figures.output_dbfs) {
        let driven = scenario.with_link(&link);
        let trial = at_least_rate(Trial::of(&Calibrated::as_given(&driven, stages)))?;
        let (bler, blocks) = (
            scenario.limits.max_bler.unwrap_or(USUAL_BLER),
            scenario.length.subframes.unwrap_or(u64::MAX),
        );
        if let Some(found) = threshold::find(&trial, bler, blocks, &control.monitor)? {
            figures.sim_snr_db = Some(found.snr_db);
            // Against the input, the amplifier's compression would count here and in the power.
            figures.snr_db =
                Some(found.snr_db + to_db(from_db(output_dbfs) / link.nominal_power()));
            (figures.snr_error_db, figures.subframes) = (found.error_db, found.blocks);
        } else if !control.monitor.is_stopping() {
            let cause = format!("no SNR is enough for a BLER of {bler}");
            match scenario.limits.max_bler {
                Some(_) => unmet = Some(format!("--max-bler: {cause}")),
                None => tracing::warn!("{cause}"),
            }
        }
    }
    let rx_antennas = scenario
        .channel
        .as_ref()
        .and_then(|channel| channel.rx_antennas);
    let measured = Measurement {
        link: Some(LinkDescription::new(&link, rx_antennas)),
        antennas,
        ..Measurement::default()
    };
    let mut outcome = Outcome::of(&Report::new(Findings::Measurement(Box::new(measured)), &[]));
    outcome.errors.extend(unmet);
    outcome.figures.shift_remove("required_backoff_db");
    let of_signal = std::mem::replace(&mut outcome.figures, fields(figures));
    outcome.figures.extend(
        [("checks".into(), json!(outcome.mask))]
            .into_iter()
            .chain(of_signal),
    );
    Ok((!control.monitor.is_stopping()).then_some(outcome))
}

/// The same trial at the cell's own rate, which is several times as quick, unless a stage needs more.
/// An amplifier's model works between the samples at any rate.
fn at_least_rate(mut trial: Trial) -> Result<Trial> {
    let stages = &trial.stages;
    if stages.predistorters.is_some()
        || stages.has_users_code()
        || stages.faults != Default::default()
        || trial.channel.changes_each_antenna()
    {
        return Ok(trial);
    }
    let own = trial.link.settings();
    let fft_size = Link::new(LinkSettings {
        sample_rate: None,
        taper: 0,
        ..own.clone().without_peak_reduction()
    })?
    .fft_size();
    let taper = (own.taper * fft_size).div_ceil(trial.link.fft_size());
    trial.link = Link::new(LinkSettings {
        sample_rate: None,
        taper,
        ..own.clone()
    })?;
    trial.stages = trial.stages.for_link(&trial.link);
    Ok(trial)
}
