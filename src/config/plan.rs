//! Resolves the layered settings into one checked job, with what judges it and where it reports.

use std::path::PathBuf;
use std::sync::Arc;

use super::device::DeviceName;
use super::preset::Purpose;
use super::settings::{Config, Layer};
use crate::error::{Error, Result};
use crate::phy::{Link, LinkSettings, Scheme};
use crate::report::{Findings, Judge, LinkDescription, LinkReport, Outputs, Report, Request};
use crate::run::{Control, DevicesJob, Job, SchemesJob};
use crate::stream::{Ending, RxFigures, Snapshot};
use crate::text::output::refuse_existing;
use crate::web;

/// Subcarriers times subframes for `schemes`: enough for the level at 1e-4 within about 0.05 dB.
const SCHEME_EFFORT: usize = 30_000;

pub struct Plan {
    pub job: Box<dyn Job>,
    pub judge: Judge,
    pub outputs: Outputs,
}

/// How a front end shows a job.
#[derive(Debug, Clone, Default)]
pub struct Presentation {
    pub json: bool,
    pub quiet: bool,
    /// Samples or payload go to standard output, so the report must not.
    pub fills_stdout: bool,
    /// The address of the live page.
    pub page: Option<String>,
}

impl Config {
    /// Whether a key acts. One that a file gives to `config` is only printed.
    fn acts(&self, key: &str) -> bool {
        self.purpose != Purpose::Print || self.layer(key) == Some(Layer::Flag)
    }

    pub fn presentation(&self) -> Presentation {
        let runs = self.purpose != Purpose::Print;
        Presentation {
            json: self.switch("json") && self.acts("json"),
            quiet: self.switch("quiet"),
            fills_stdout: runs && self.fills_stdout(),
            page: self.text("web").filter(|_| runs).map(String::from),
        }
    }

    /// Checks everything that can be, and changes no file.
    pub fn plan(&mut self, control: &Control) -> Result<Plan> {
        let _wait = control
            .monitor
            .wait_for("a device or a pipe was still being opened");
        self.take_peers_lists()?;
        self.judge()?;
        let reports = self
            .texts("report")
            .into_iter()
            .filter(|_| self.acts("report"))
            .map(PathBuf::from)
            .collect();
        let mut outputs = Outputs {
            reports,
            ..Outputs::default()
        };
        if self.purpose == Purpose::Print {
            outputs
                .reports
                .iter()
                .try_for_each(|path| refuse_existing(path, self.switch("force")))?;
            return Ok(Plan {
                job: Box::new(self.as_report()?),
                judge: Judge::default(),
                outputs,
            });
        }
        self.take_argument()?;
        self.check_files()?;
        [outputs.ccdf, outputs.plot] =
            ["ccdf", "plot"].map(|key| self.path(key).map(PathBuf::from));
        let job: Box<dyn Job> = match self.purpose {
            Purpose::ListRadios => Box::new(self.devices_job()?),
            Purpose::ListSchemes => Box::new(self.schemes_job(control)?),
            _ if self.is_sweep() => self.sweep(control)?,
            _ => self.single_run(control)?,
        };
        let judge = self.judge()?;
        self.warn_of_unused_keys();
        Ok(Plan {
            job,
            judge,
            outputs,
        })
    }

    fn single_run(&mut self, control: &Control) -> Result<Box<dyn Job>> {
        let device = self.named_device()?;
        self.apply_preset(device.as_ref());
        let awaits_link =
            self.only_listens() && self.decodes() && matches!(device, Some(DeviceName::Loop(_)));
        match self.scenario(control) {
            Err(error @ Error::Run(_)) if awaits_link => Ok(Box::new(self.heard_nothing(error)?)),
            scenario => Ok(Box::new(scenario?)),
        }
    }

    /// The report of a receiver whose transmitter never came.
    fn heard_nothing(&self, error: Error) -> Result<Report> {
        let snapshot = Snapshot {
            link: Some(self.link()?),
            rx: Some(RxFigures::new(self.receiver_settings()?.antennas)),
            ..Snapshot::default()
        };
        let ending = Ending {
            snapshot,
            errors: vec![error],
            interrupted: true,
        };
        Ok(Report::of_link(
            LinkReport::new(&ending, None),
            &ending,
            &Request::default(),
        ))
    }

    /// What the live page is to know of the job.
    pub fn request(&self, judge: Arc<Judge>) -> web::Request {
        let settings = self.as_applied();
        let mut given = settings.clone();
        given.retain(|key, value| !value.is_null() && self.is_given(key));
        web::Request {
            command: self.command().name(),
            settings,
            given,
            judge,
        }
    }

    /// Puts the settings that were in force into a job's report.
    pub fn sign(&mut self, report: &mut Report) {
        if let Findings::Link(link) = &report.findings
            && let Some(antennas) = link.snapshot.rx.map(|rx| rx.antennas)
        {
            self.set_default("rx-antennas", &antennas.to_string());
        }
        let is_drawn = self.is_given("plot") || self.is_given("results");
        if self.is_given("experiment")
            && !is_drawn
            && !matches!(report.findings, Findings::Listing { .. })
        {
            report.remark += "\nAdd --plot FILE.svg or --results DIR to draw the figure.\n";
        }
        (report.command, report.settings) = (self.command().name(), self.as_applied());
    }

    fn devices_job(&self) -> Result<DevicesJob> {
        let link = self.link()?;
        let radio = self.radio_settings(link.sample_rate(), link.tx_antennas(), true);
        if radio.devices.len() < self.texts("device").len() {
            return Err(self.refuse(
                "device",
                "`devices` probes only radios, named as soapy:ARGS",
            ));
        }
        Ok(DevicesJob {
            link: LinkDescription::new(&link, self.count("rx-antennas")),
            radio,
        })
    }

    fn schemes_job(&self, control: &Control) -> Result<SchemesJob> {
        self.refuse_sweeps()?;
        let mut first = self.clone();
        first.choose("scheme", &self.peek("scheme")[0]);
        let first = first.scenario(control)?;
        let signal = |scheme: &Scheme| {
            let link = Link::new(LinkSettings {
                schemes: vec![scheme.clone()],
                ..self.link_settings()?
            })?;
            let mut scenario = first.with_link(&link);
            scenario
                .length
                .subframes
                .get_or_insert((SCHEME_EFFORT / link.subcarriers()).clamp(30, 200) as u64);
            Ok(scenario)
        };
        let mut schemes = self.schemes()?;
        schemes.retain(|_| self.is_given("scheme"));
        schemes
            .iter()
            .try_for_each(|scheme| signal(scheme).map(drop))?;
        // A user's code is shown beside ours, unless a list says which to show.
        if schemes.iter().all(|scheme| scheme.source().is_some()) {
            schemes.splice(..0, Scheme::built_in());
        }
        Ok(SchemesJob {
            link: LinkDescription::new(first.own_link().expect("it is our own signal"), None),
            schemes: schemes
                .into_iter()
                .map(|scheme| (scheme.clone(), signal(&scheme)))
                .collect(),
        })
    }

    /// The report of `config`, whose text is a config file.
    fn as_report(&self) -> Result<Report> {
        self.device_name()?;
        self.raw_options()?;
        self.meter_settings()?;
        self.channel_settings()?;
        // One link cannot stand for a sweep, whose points their own command checks.
        let link = match self.refuse_sweeps() {
            Ok(()) => Some(LinkDescription::new(
                &self.link()?,
                Some(self.receiver_settings()?.antennas),
            )),
            Err(_) => None,
        };
        let mut report = Report::new(
            Findings::Listing {
                link,
                listing: None,
            },
            &[],
        );
        report.remark = self.to_toml();
        Ok(report)
    }
}
