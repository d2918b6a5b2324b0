//! Starting a job, and steering it while it runs.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};

use super::job::Job;
use super::report::Report;
use super::settings::Settings;
use crate::config::Command;
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::phy::Crest;
use crate::radio::{InMemory, Tuning};
use crate::run::Control;
use crate::text::fold;

impl Job {
    /// The job of a command such as `loopback`, `papr` or `sim`, with the settings as its flags.
    ///
    /// Warnings and notes are [`tracing`] events; a job prints nothing.
    ///
    /// # Errors
    /// If there is no such command, or a file of settings cannot be used.
    pub fn new(command: &str, settings: &Settings) -> Result<Self> {
        let names = Command::ALL.map(Command::name).join(", ");
        let unknown = || Error::Input(format!("there is no command `{command}`; they are {names}"));
        let command = Command::named(command).ok_or_else(unknown)?;
        Self::of(settings.0.as_flags_of(command)?)
    }

    /// Adds what would follow the command without a flag, such as the recording of `papr FILE`.
    #[must_use]
    pub fn argument(mut self, name: &str) -> Self {
        self.config.arguments.push(name.into());
        self
    }

    /// Lets these samples, one run for each channel, stand for the recording called `name`.
    #[must_use]
    pub fn samples<T: AsRef<[Sample]> + Send + Sync + 'static>(
        mut self,
        name: &str,
        channels: Vec<T>,
    ) -> Self {
        let samples = InMemory::new(channels);
        self.config.samples.insert(name.into(), samples);
        self
    }

    /// Runs it to its end. A run that fails, or exceeds a limit, still has a report.
    ///
    /// # Errors
    /// If the settings or the input are bad, or nothing could be measured.
    pub fn run(mut self) -> Result<Report> {
        self.conduct().map(Report)
    }

    /// Runs it on a thread of its own.
    pub fn start(self) -> Run {
        let control = self.control.clone();
        control.monitor.watch();
        Run {
            control,
            thread: Some(thread::spawn(|| self.run())),
        }
    }
}

/// A job that is running. Dropping it stops the job.
pub struct Run {
    control: Arc<Control>,
    thread: Option<JoinHandle<Result<Report>>>,
}

impl Run {
    /// The latest figures as JSON, as the live page's `/figures.json` has them.
    pub fn snapshot(&self) -> String {
        crate::web::figures(&self.control).to_string()
    }

    /// Ends the run as Ctrl-C would. It still makes its report.
    pub fn stop(&self) {
        for flag in self.control.monitor.interrupt_flags() {
            flag.store(true, Ordering::Relaxed);
        }
    }

    /// Starts the meters afresh, unless the job is a sweep.
    pub fn reset(&self) {
        let _ = self.control.reset();
    }

    /// Changes the crest reduction to `off`, `paper` or `tuned`, at its own limit unless one is given.
    ///
    /// # Errors
    /// If the method or the limit is invalid, nothing is being sent, or the job is a sweep.
    pub fn set_crest(&self, method: &str, limit_db: Option<f64>) -> Result<()> {
        let found = Crest::ALL
            .into_iter()
            .find(|known| known.name() == fold(method));
        let method =
            found.ok_or_else(|| Error::setting("cf", method, "must be off, paper or tuned"))?;
        self.control.set_crest(method, limit_db)
    }

    /// Retunes the radio. Gains are in dB, one for all channels or one each; empty leaves them.
    ///
    /// # Errors
    /// If a value is out of the radio's range, no radio is open, or the job is a sweep.
    pub fn tune(&self, frequency: Option<f64>, tx_gain: &[f64], rx_gain: &[f64]) -> Result<()> {
        self.control.retune(&Tuning {
            frequency,
            tx_gain: tx_gain.into(),
            rx_gain: rx_gain.into(),
        })
    }

    /// Whether [`wait`](Self::wait) would return at once.
    pub fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits for the job's end.
    ///
    /// # Errors
    /// As [`Job::run`].
    pub fn wait(mut self) -> Result<Report> {
        let ended = self.thread.take().and_then(|thread| thread.join().ok());
        let cause = "the job panicked, which is a bug in lowcrest";
        ended.unwrap_or(Err(Error::Run(cause.into())))
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.stop();
    }
}
