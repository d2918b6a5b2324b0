//! Any command of the program, run from its settings to its report.

use std::sync::Arc;
use std::time::Instant;

use crate::config::{Config, Presentation};
use crate::error::Result;
use crate::report;
use crate::run::Control;
use crate::web::{Page, Server};

/// A command with its settings.
pub struct Job {
    pub(super) config: Config,
    pub(crate) control: Arc<Control>,
    /// The live page, which is served until the job is dropped.
    page: Option<Page>,
}

impl Job {
    pub(crate) fn of(mut config: Config) -> Result<Self> {
        config.read_files()?;
        Ok(Self {
            config,
            control: Arc::default(),
            page: None,
        })
    }

    pub(crate) fn presentation(&self) -> Presentation {
        self.config.presentation()
    }

    /// Resolves the settings, runs the job, judges its report and writes its files.
    pub(crate) fn conduct(&mut self) -> Result<report::Report> {
        let (started, monitor) = (Instant::now(), &self.control.monitor);
        let mut conduct = || {
            if let Some(address) = self.config.presentation().page {
                let server = Server::bind(&address)?;
                tracing::info!(target: "page", "Live page: {}", server.url());
                self.page = Some(server.serve(self.control.clone())?);
            }
            let plan = self.config.plan(&self.control)?;
            let judge = Arc::new(plan.judge);
            self.page
                .iter()
                .for_each(|page| page.begin(self.config.request(judge.clone())));
            let mut report = (plan.job)(&self.control)?;
            report.changed = self.control.interim.changed();
            self.config.sign(&mut report);
            report.interrupted = monitor.was_interrupted();
            judge.judge(&mut report);
            report.timing.wall_s = started.elapsed().as_secs_f64();
            plan.outputs.write(&mut report, monitor);
            Ok(report)
        };
        let report = conduct().map_err(|error| self.config.explain(error));
        if let Some(page) = &self.page {
            page.end(&report);
        }
        report
    }
}
