//! The jobs that list something: `schemes` and `devices`.

use super::control::Control;
use super::measurement::{antennas, worst_papr_db};
use crate::error::{Error, Result};
use crate::phy::Scheme;
use crate::radio::soapy::{self, RadioSettings, Survey};
use crate::report::{Findings, LinkDescription, Listing, RadioEntry, Report, SchemeEntry};
use crate::scenario::Scenario;

pub fn listed(link: Option<LinkDescription>, listing: Option<Listing>, errors: &[Error]) -> Report {
    Report::new(Findings::Listing { link, listing }, errors)
}

/// Each code's antennas, rate and measured PAPR. Each has its signal, or the reason why it cannot run.
pub fn list_schemes(
    link: LinkDescription,
    schemes: Vec<(Scheme, Result<Scenario>)>,
    control: &Control,
) -> Result<Report> {
    let mut entries = Vec::new();
    for (scheme, signal) in schemes {
        let (antennas, link) = match &signal {
            Ok(signal) => (antennas(signal, &control.beside())?, signal.own_link()),
            Err(_) => (Vec::new(), None),
        };
        entries.push(SchemeEntry {
            scheme: scheme.name().into(),
            description: scheme.description().into(),
            tx_antennas: scheme.antennas(),
            rate: link.map(|link| link.symbol_rate(0)),
            papr_db: worst_papr_db(&antennas),
            antennas,
            problem: signal.as_ref().err().map(Error::to_string),
        });
    }
    Ok(listed(Some(link), Some(Listing::Schemes(entries)), &[]))
}

/// Lists and probes radios, and says whether each can run the link.
pub fn list_devices(link: LinkDescription, radio: &RadioSettings) -> Result<Report> {
    let entry = |survey: Survey| RadioEntry {
        can_run: survey.problem.is_none(),
        survey,
    };
    let radios: Vec<_> = soapy::survey(radio)?.into_iter().map(entry).collect();
    // A plain listing is no failure, whatever it finds.
    let fails = !radio.devices.is_empty() && radios.iter().any(|radio| !radio.can_run);
    let (scheme, rate) = (&link.scheme, link.sample_rate / 1e6);
    let error = fails.then(|| Error::Run(format!("the radio cannot run {scheme} at {rate} MS/s")));
    let listing = Some(Listing::Devices(radios));
    Ok(listed(Some(link), listing, error.as_slice()))
}
