//! Coverage: the most power at which every limit holds, and the SNR that the link then needs.

mod power;
mod threshold;

use serde_json::json;

use super::control::Control;
use super::simulator::Trial;
use crate::channel::Profile;
use crate::dsp::{from_db, to_db};
use crate::error::Result;
use crate::phy::Link;
use crate::report::sweep::{Outcome, fields};
use crate::report::{Findings, LinkDescription, Measurement, Report};
use crate::scenario::Scenario;
use power::MostPower;

/// The block error ratio at which 3GPP compares waveforms.
const USUAL_BLER: f64 = 0.1;

/// One point's figures, or `None` if the run was stopped.
pub fn run(scenario: &Scenario, control: &Control) -> Result<Option<Outcome>> {
    // Points that differ only in their channel or their receiver send the same signal.
    let link = scenario.own_link().map(Link::settings);
    let (stages, limits) = (&scenario.stages, &scenario.limits);
    let signal = (link, stages, &scenario.calibration, limits);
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
    let is_heard = scenario.channel_settings().profile != Profile::None;
    if let (true, Some(output_dbfs)) = (is_heard, figures.output_dbfs) {
        let trial = at_least_rate(Trial::of(&scenario.with_link(&link), stages))?;
        let bler = limits.max_bler.unwrap_or(USUAL_BLER);
        let blocks = scenario.length.subframes.unwrap_or(u64::MAX);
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
    let measured = Measurement {
        link: Some(LinkDescription::new(&link, scenario.mixed_onto())),
        antennas,
        ..Measurement::default()
    };
    let mut outcome = Outcome::of(&Report::new(Findings::Measurement(Box::new(measured)), &[]));
    outcome.errors.extend(unmet);
    outcome.figures.shift_remove("required_backoff_db");
    let of_signal = std::mem::replace(&mut outcome.figures, fields(figures));
    outcome.figures.insert("checks".into(), json!(outcome.mask));
    outcome.figures.extend(of_signal);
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
    let mut plain = trial.link.settings().clone().without_peak_reduction();
    (plain.sample_rate, plain.taper) = (None, 0);
    let fft_size = Link::new(plain)?.fft_size();
    let taper = (trial.link.settings().taper * fft_size).div_ceil(trial.link.fft_size());
    trial.change_link(|own| (own.sample_rate, own.taper) = (None, taper))?;
    Ok(trial)
}
