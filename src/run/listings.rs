//! The jobs that list something: `schemes` and `devices`.

use super::control::{Control, Job};
use super::measurement::antennas;
use crate::error::{Error, Result};
use crate::phy::Scheme;
use crate::radio::soapy::{self, RadioSettings, Survey};
use crate::report::{
    Findings, LinkDescription, Listing, PAPR_LEVEL, RadioEntry, Report, SchemeEntry,
};
use crate::scenario::Scenario;

/// Each code's antennas, rate and measured PAPR.
pub struct SchemesJob {
    pub link: LinkDescription,
    /// Each with its signal, or the reason why it cannot run.
    pub schemes: Vec<(Scheme, Result<Scenario>)>,
}

impl Job for SchemesJob {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        let entry = |(scheme, own): &(Scheme, Result<Scenario>)| {
            let antennas = own
                .as_ref()
                .map_or(Ok(Vec::new()), |own| antennas(own, &control.beside()))?;
            let levels = antennas
                .iter()
                .filter_map(|a| a.report.sample_ccdf_db.0[PAPR_LEVEL]);
            Ok(SchemeEntry {
                scheme: scheme.name().into(),
                description: scheme.description().into(),
                tx_antennas: scheme.antennas(),
                rate: own
                    .as_ref()
                    .ok()
                    .and_then(Scenario::own_link)
                    .map(|link| link.symbol_rate(0)),
                papr_db: levels.reduce(f64::max),
                antennas,
                problem: own.as_ref().err().map(Error::to_string),
            })
        };
        let listing = Some(Listing::Schemes(
            self.schemes.iter().map(entry).collect::<Result<_>>()?,
        ));
        let link = Some(self.link);
        Ok(Report::new(Findings::Listing { link, listing }, &[]))
    }
}

/// Lists and probes radios, and says whether each can run the link.
pub struct DevicesJob {
    pub link: LinkDescription,
    pub radio: RadioSettings,
}

impl Job for DevicesJob {
    fn run(self: Box<Self>, _: &Control) -> Result<Report> {
        let entry = |survey: Survey| RadioEntry {
            can_run: survey.problem.is_none(),
            survey,
        };
        let radios: Vec<_> = soapy::survey(&self.radio)?.into_iter().map(entry).collect();
        // A plain listing is no failure, whatever it finds.
        let fails = !self.radio.devices.is_empty() && radios.iter().any(|radio| !radio.can_run);
        let (scheme, rate) = (&self.link.scheme, self.link.sample_rate / 1e6);
        let error =
            fails.then(|| Error::Run(format!("the radio cannot run {scheme} at {rate} MS/s")));
        let (link, listing) = (Some(self.link), Some(Listing::Devices(radios)));
        Ok(Report::new(
            Findings::Listing { link, listing },
            error.as_slice(),
        ))
    }
}
