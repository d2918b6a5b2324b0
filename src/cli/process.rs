//! What there is only one of in a process: its signals, its handlers, its log and its standard streams.

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::error::Result;
use crate::radio::soapy;
use crate::stream::RunControl;
use crate::text::output::write_failed;

/// How long a step that cannot look at the stop flag may go on after it is raised.
const GRACE: Duration = Duration::from_secs(3);

/// Lets Ctrl-C and SIGTERM stop the run, for as long as the result is kept.
///
/// They also end a step that is stuck, as one on a pipe with no other end is.
pub fn catch_signals(monitor: &RunControl) -> Sender<()> {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        for flag in monitor.interrupt_flags() {
            signal_hook::flag::register(signal, flag).expect("these signals can be caught");
        }
    }
    let (monitor, (alive, ended)) = (monitor.clone(), bounded(0));
    let watch = move || {
        let mut waited = Duration::ZERO;
        while ended.recv_timeout(GRACE / 30) == Err(RecvTimeoutError::Timeout) {
            match monitor.waiting().filter(|_| monitor.was_interrupted()) {
                Some(step) if waited > GRACE => {
                    tracing::error!("stopped while {step}");
                    std::process::exit(1);
                }
                Some(_) => waited += GRACE / 30,
                None => waited = Duration::ZERO,
            }
        }
    };
    let _ = std::thread::Builder::new()
        .name("watch".into())
        .spawn(watch);
    alive
}

/// Makes errors of what would end the process: a write past the user's file size limit, and a
/// driver that gives up on an unplugged radio.
pub fn survive_faults() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    soapy::survive_drivers();
}

/// Writes to standard output. A closed pipe is an error here, where `print!` would panic.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    let written = stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush());
    written.map_err(|error| write_failed("standard output", &error))
}

/// Writes to standard error. If that is closed, there is nobody left to tell.
pub fn tell(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

static QUIET: AtomicBool = AtomicBool::new(false);

/// Hides everything less than a warning, but for the address of the page.
pub fn set_quiet(is_quiet: bool) {
    QUIET.store(is_quiet, Ordering::Relaxed);
}

/// Sends `tracing` events to standard error, one plain line each.
pub fn start_log() {
    let _ = tracing_subscriber::fmt()
        .log_internal_errors(false)
        .with_writer(io::stderr)
        .event_format(Plain)
        .try_init();
}

/// Returns to the start of a terminal's line and wipes the status there.
pub const CLEAR_LINE: &str = "\r\x1b[K";

struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let label = match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ if QUIET.load(Ordering::Relaxed) && event.metadata().target() != "page" => {
                return Ok(());
            }
            _ => "",
        };
        if io::IsTerminal::is_terminal(&io::stderr()) {
            writer.write_str(CLEAR_LINE)?;
        }
        writer.write_str(label)?;
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
