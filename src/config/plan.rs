//! Resolves the layered settings into one checked job, with what judges it and where it reports.

use std::path::PathBuf;
use std::sync::Arc;

use super::device::DeviceName;
use super::preset::Purpose;
use super::settings::{Config, Layer};
use crate::error::{Error, Result};
use crate::phy::Scheme;
use crate::report::{Findings, Judge, LinkDescription, LinkReport, Outputs, Report, Request};
use crate::run::{self, Control, Job, finished, listed};
use crate::stream::{Ending, RxFigures, Snapshot};
use crate::text::output::refuse_existing;
use crate::web;

/// Subcarriers times subframes for `schemes`: enough for the level at 1e-4 within about 0.05 dB.
const SCHEME_EFFORT: usize = 30_000;

pub struct Plan {
    pub job: Job,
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
        self.command().acts() || self.layer(key) == Some(Layer::Flag)
    }

    pub fn presentation(&self) -> Presentation {
        let runs = self.command().acts();
        Presentation {
            json: self.switch("json") && self.acts("json"),
            quiet: self.switch("quiet"),
            fills_stdout: runs && self.fills_stdout(),
            page: self.string("web").filter(|_| runs),
        }
    }

    /// Checks everything that can be, and changes no file.
    pub fn plan(&mut self, control: &Control) -> Result<Plan> {
        let _wait = control
            .monitor
            .wait_for("a device or a pipe was still being opened");
        self.take_peers_lists()?;
        self.judge()?;
        let mut outputs = Outputs::default();
        if self.acts("report") {
            outputs.reports = self.texts("report").iter().map(PathBuf::from).collect();
        }
        if !self.command().acts() {
            for path in &outputs.reports {
                refuse_existing(path, self.switch("force"))?;
            }
            return Ok(Plan {
                job: finished(self.as_report()?),
                judge: Judge::default(),
                outputs,
            });
        }
        self.take_argument()?;
        self.check_files()?;
        (outputs.ccdf, outputs.plot) = (self.path("ccdf"), self.path("plot"));
        let job = match self.purpose {
            Purpose::ListRadios => self.devices_job()?,
            Purpose::ListSchemes => self.schemes_job(control)?,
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

    fn single_run(&mut self, control: &Control) -> Result<Job> {
        let device = self.named_device()?;
        self.apply_preset(device.as_ref());
        let awaits_link =
            self.only_listens() && self.decodes() && matches!(device, Some(DeviceName::Loop(_)));
        match self.scenario(control) {
            Ok(scenario) => Ok(Box::new(move |control| run::run(&scenario, control))),
            Err(error @ Error::Run(_)) if awaits_link => self.heard_nothing(error).map(finished),
            Err(error) => Err(error),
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
        let link = LinkReport::new(&ending, None);
        Ok(Report::of_link(link, &ending, &Request::default()))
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
            self.set_default("rx-antennas", antennas);
        }
        let is_listing = matches!(report.findings, Findings::Listing { .. });
        if self.is_given("experiment") && !self.is_drawn() && !is_listing {
            report.remark += "\nAdd --plot FILE.svg or --results DIR to draw the figure.\n";
        }
        (report.command, report.settings) = (self.command().name(), self.as_applied());
    }

    fn devices_job(&self) -> Result<Job> {
        let link = self.link()?;
        let radio = self.radio_settings(link.sample_rate(), link.tx_antennas(), true);
        let has_others = radio.devices.len() < self.texts("device").len();
        let problem = "`devices` probes only radios, named as soapy:ARGS";
        self.refuse_if(has_others, "device", problem)?;
        let link = LinkDescription::new(&link, self.count("rx-antennas"));
        Ok(Box::new(move |_| run::list_devices(link, &radio)))
    }

    fn schemes_job(&self, control: &Control) -> Result<Job> {
        self.refuse_sweeps()?;
        let first = self.first_point().scenario(control)?;
        let signal = |scheme: &Scheme| {
            let link = self.link_with(|own| own.schemes = vec![scheme.clone()])?;
            let mut scenario = first.with_link(&link);
            let enough = (SCHEME_EFFORT / link.subcarriers()).clamp(30, 200);
            scenario.length.subframes.get_or_insert(enough as u64);
            Ok(scenario)
        };
        let mut schemes = self.schemes()?;
        schemes.retain(|_| self.is_given("scheme"));
        for scheme in &schemes {
            signal(scheme)?;
        }
        // A user's code is shown beside ours, unless a list says which to show.
        if schemes.iter().all(|scheme| scheme.source().is_some()) {
            schemes.splice(..0, Scheme::built_in());
        }
        let link = LinkDescription::new(first.own_link().expect("it is our own signal"), None);
        let all: Vec<_> = schemes.iter().map(|it| (it.clone(), signal(it))).collect();
        Ok(Box::new(|control| run::list_schemes(link, all, control)))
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
        let mut report = listed(link, None, &[]);
        report.remark = self.to_toml();
        Ok(report)
    }
}
