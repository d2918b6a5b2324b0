//! The command line: arguments in, and text and an exit status out.

mod args;
mod help;
mod manual;
mod process;
mod status;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::Duration;

use self::status::StatusLine;
use crate::config::Command;
use crate::error::Result;
use crate::library::Job;
use crate::report::{Findings, text};
use crate::stream::{Medium, RunControl};

/// Runs a command line, whose first word is the program's name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    status(arguments).into()
}

/// The same, with the exit status as a number.
pub fn status(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    process::start_log();
    process::survive_faults();
    let matches = args::definition().get_matches_from(arguments);
    let (name, matches) = matches.subcommand().expect("clap requires a command");
    let status = match Command::named(name) {
        Some(command) => args::settings(command, matches)
            .and_then(Job::of)
            .and_then(execute),
        None => process::print(&match name {
            "man" => manual::page(),
            _ => manual::completions(*matches.get_one("shell").expect("clap requires a shell")),
        })
        .map(|()| 0),
    };
    status.unwrap_or_else(|error| {
        tracing::error!("{error}");
        error.exit_status()
    })
}

fn execute(mut job: Job) -> Result<u8> {
    let (shown, monitor) = (job.presentation(), job.control.monitor.clone());
    process::set_quiet(shown.quiet);
    let _signals = process::catch_signals(&monitor);
    let status = (!shown.quiet).then(|| StatusLine::start(&monitor));
    let report = job.conduct()?;
    drop(status);

    let mut failures = report.failures();
    let wait = monitor.wait_for("nothing was reading standard output");
    let text = if shown.json {
        report.json()
    } else {
        text::without_failures(&report)
    };
    match shown.fills_stdout {
        true => process::tell(&text),
        false => failures.extend(process::print(&text).err().map(|error| error.to_string())),
    }
    failures
        .iter()
        .for_each(|failure| tracing::error!("{failure}"));
    // The text report has the advice already.
    if let Findings::Link(link) = &report.findings
        && shown.json
        && !failures.is_empty()
    {
        link.advice
            .iter()
            .for_each(|advice| tracing::warn!("{advice}"));
    }
    drop(wait);
    if shown.page.is_some() {
        linger(&monitor, &report.findings);
    }
    Ok(u8::from(!failures.is_empty()) + u8::from(report.is_bad_input))
}

/// A result may be there before anybody can open its page, so on a terminal the page stays up.
fn linger(monitor: &RunControl, findings: &Findings) {
    let snapshot = monitor.snapshot();
    let has_read_a_file = snapshot.medium == Medium::Recording && snapshot.tx.is_none();
    let is_attended = io::stdout().is_terminal() || io::stderr().is_terminal();
    let is_result = has_read_a_file || matches!(findings, Findings::Dpd(_) | Findings::Sweep(_));
    if is_result && is_attended && !monitor.was_interrupted() {
        tracing::info!(target: "page", "The page shows this result until Ctrl-C.");
        while !monitor.was_interrupted() {
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}
