//! Resolves the layered settings into one checked job, with what judges it and where it reports.

use std::path::PathBuf;

use super::deferred::Deferred;
use super::device::DeviceName;
use super::experiment::Experiment;
use super::grid::{Grid, GridPoint};
use super::key::Command;
use super::measurement::is_stream;
use super::settings::{Config, Layer};
use crate::error::Result;
use crate::phy::{Link, LinkSettings, Scheme};
use crate::report::sweep::label;
use crate::report::{Findings, Judge, LinkDescription, Listing, Outputs, Report};
use crate::run::sweep::{PointJob, SweepJob};
use crate::run::{DevicesJob, Job, SchemesJob};
use crate::stream::RunControl;
use crate::text::excerpt;

/// What makes sense for only one run, and not for a sweep.
const SINGLE_KEYS: [&str; 4] = ["web", "log", "record", "am-table"];
/// Subcarriers times subframes for `schemes`: enough for the level at 1e-4 within about 0.05 dB.
const SCHEME_EFFORT: usize = 30_000;

pub struct Order {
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
    /// The recording of `rx FILE` becomes its device.
    fn take_argument(&mut self) -> Result<()> {
        if let (Command::Rx, [file]) = (self.command(), &self.arguments[..]) {
            if self.layer("device") == Some(Layer::Flag) {
                return Err(self.refuse("device", format!("{file} is named too; keep one of them")));
            }
            let device = format!("file:{}", file.strip_prefix("file:").unwrap_or(file));
            self.apply("device", &[device], Layer::Flag.into())?;
        }
        Ok(())
    }

    /// What `config` reads from a file is a setting to print, not an order.
    fn is_ordered(&self, key: &str) -> bool {
        self.command() != Command::Config || self.layer(key) == Some(Layer::Flag)
    }

    pub fn presentation(&self) -> Presentation {
        Presentation {
            json: self.switch("json") && self.is_ordered("json"),
            quiet: self.switch("quiet"),
            fills_stdout: self.fills_stdout(),
            page: self
                .text("web")
                .filter(|_| self.command() != Command::Config)
                .map(String::from),
        }
    }

    /// Checks everything that can be, and changes no file.
    pub fn order(&mut self, monitor: &RunControl) -> Result<Order> {
        let _wait = monitor.wait_for("a device or a pipe was still being opened");
        self.judge()?;
        let report = self
            .path("report")
            .filter(|_| self.is_ordered("report"))
            .map(PathBuf::from);
        let mut outputs = Outputs {
            report,
            ..Outputs::default()
        };
        if self.command() == Command::Config {
            let refuse =
                |path: &PathBuf| crate::text::output::refuse_existing(path, self.switch("force"));
            outputs.report.iter().try_for_each(refuse)?;
            return Ok(Order {
                job: Box::new(self.as_report()?),
                judge: Judge::default(),
                outputs,
            });
        }
        self.take_argument()?;
        self.check_files()?;
        if self.is_adaptive()
            && !matches!(
                self.command(),
                Command::Loopback | Command::Tx | Command::Rx | Command::Sim | Command::Devices
            )
            && self.layer("mcs") > Some(Layer::Recording)
        {
            return Err(self.refuse(
                "mcs",
                "only a link adapts, live or simulated; give 0 to 28, or a range",
            ));
        }
        [outputs.ccdf, outputs.plot, outputs.am_table] =
            ["ccdf", "plot", "am-table"].map(|key| self.path(key).map(PathBuf::from));
        let job: Box<dyn Job> = match self.command() {
            Command::Loopback if self.is_campaign() => Box::new(self.campaign_job()?),
            Command::Loopback | Command::Tx | Command::Rx => self.link_job(monitor)?,
            Command::Papr => self.papr_job(monitor)?,
            Command::Dpd => Box::new(self.dpd_job()?),
            Command::Sim => self.simulation_job()?,
            Command::Devices => Box::new(self.devices_job()?),
            Command::Schemes | Command::Config => Box::new(self.schemes_job()?),
        };
        let judge = self.judge()?;
        self.warn_of_idle_keys();
        Ok(Order {
            job,
            judge,
            outputs,
        })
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
        (report.command, report.settings) = (self.command().name(), self.to_json());
    }

    fn papr_job(&mut self, monitor: &RunControl) -> Result<Box<dyn Job>> {
        let device = self.measured_device()?;
        self.default_length(device.as_ref());
        if !self.sends() {
            // Only what is sent meets a channel.
            for key in [
                "channel",
                "doppler",
                "snr",
                "cfo",
                "ppm",
                "correlation",
                "impair",
            ] {
                self.unset(key);
            }
        }
        let Some(&(swept, _)) = self.sweeps().first() else {
            return Ok(Box::new(self.measurement_job(monitor)?));
        };
        if let Some(key) = SINGLE_KEYS.into_iter().find(|key| self.is_given(key)) {
            return Err(self.refuse(key, "follows one measurement, so it cannot go with a list"));
        }
        let is_repeatable = matches!(&device, Some(DeviceName::File(path)) if !is_stream(path));
        if device.is_some() && !self.sends() && !is_repeatable {
            return Err(self.refuse(
                swept,
                "a pipe or a device can be measured only once; --record it, then sweep",
            ));
        }
        let grid = Grid::new(&Experiment::default(), self, false)?;
        let point = |GridPoint {
                         settings: config,
                         swept,
                         ..
                     }| {
            let mut checked = config.clone();
            checked
                .measurement_job(monitor)
                .map_err(|error| config.explain(error))?;
            Ok(PointJob {
                label: excerpt(&label(&swept)),
                settings: swept,
                scheme: checked.text("scheme").unwrap_or_default().into(),
                job: Box::new(Deferred(config)),
            })
        };
        Ok(Box::new(SweepJob(
            grid.points.into_iter().map(point).collect::<Result<_>>()?,
        )))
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

    fn schemes_job(&self) -> Result<SchemesJob> {
        self.refuse_sweeps()?;
        let signal = |scheme: &Scheme| {
            let link = Link::new(LinkSettings {
                schemes: vec![scheme.clone()],
                ..self.link_settings()?
            })?;
            let usual = (SCHEME_EFFORT / link.subcarriers()).clamp(30, 200) as u64;
            self.own_signal(link, self.subframe_limit().unwrap_or(usual))
        };
        let mut schemes = self.schemes()?;
        let link = LinkDescription::new(&signal(&schemes[0])?.link, None);
        schemes.retain(|_| self.is_given("scheme"));
        schemes
            .iter()
            .try_for_each(|scheme| signal(scheme).map(drop))?;
        // A user's code is shown beside ours, unless a list says which to show.
        if schemes.iter().all(|scheme| scheme.source().is_some()) {
            schemes.splice(..0, Scheme::built_in());
        }
        let schemes = schemes
            .into_iter()
            .map(|scheme| (scheme.clone(), signal(&scheme)))
            .collect();
        Ok(SchemesJob { link, schemes })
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
                listing: None::<Listing>,
            },
            &[],
        );
        report.remark = self.to_toml();
        Ok(report)
    }
}
