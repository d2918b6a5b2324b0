//! What there is only one of in a process: its signals, its log and its standard streams.

use std::any::Any;
use std::cell::RefCell;
use std::fmt;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::error::Result;
use crate::text::output::{write_atomic, write_failed};

/// How long a step that cannot look at the stop flag may go on after it is raised.
const GRACE: Duration = Duration::from_secs(3);

static STOP: OnceLock<Arc<AtomicBool>> = OnceLock::new();
/// Raised by a signal alone, where an error raises `STOP` too.
static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The flag that Ctrl-C and SIGTERM raise. Until it is first asked for, they end the process.
pub fn stop_flag() -> Arc<AtomicBool> {
    let register = || {
        let stop = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            for flag in [&*SIGNALLED, &stop] {
                signal_hook::flag::register(signal, flag.clone())
                    .expect("these signals can be caught");
            }
        }
        stop
    };
    STOP.get_or_init(register).clone()
}

/// Whether Ctrl-C or SIGTERM has come.
pub fn was_interrupted() -> bool {
    SIGNALLED.load(Ordering::Relaxed)
}

/// Lets Ctrl-C end a step that is stuck, as one on a pipe with no other end is, until it `is_over`.
pub fn end_if_stuck(step: String, is_over: impl Fn() -> bool + Send + 'static) {
    let Some(stop) = STOP.get() else { return };
    let watch = move || {
        let mut waited = Duration::ZERO;
        while !is_over() {
            if waited > GRACE {
                tracing::error!("stopped while {step}");
                std::process::exit(1);
            }
            std::thread::sleep(GRACE / 30);
            if stop.load(Ordering::Relaxed) {
                waited += GRACE / 30;
            }
        }
    };
    let _ = std::thread::Builder::new()
        .name("watch".into())
        .spawn(watch);
}

/// Runs a `write` that waits for as long as the reader of `name` likes.
fn write_to_pipe(name: impl fmt::Display, write: impl FnOnce() -> Result<()>) -> Result<()> {
    let writing = Arc::new(());
    let watched = Arc::downgrade(&writing);
    end_if_stuck(format!("nothing was reading {name}"), move || {
        watched.strong_count() == 0
    });
    write()
}

/// Writes a whole result to a path that the user named, which may be a pipe.
pub fn write_result(path: &Path, bytes: &[u8]) -> Result<()> {
    match path.exists() && !path.is_file() {
        true => write_to_pipe(path.display(), || write_atomic(path, bytes)),
        false => write_atomic(path, bytes),
    }
}

/// Makes a write past the user's file size limit an error, where it would end the process.
pub fn survive_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}

thread_local! {
    static RADIOS: RefCell<Vec<Box<dyn Any>>> = RefCell::default();
}

/// Keeps a radio open until the report and any error are out, since releasing an unplugged one
/// can abort the process.
pub fn release_last(radio: impl Any) {
    RADIOS.with_borrow_mut(|radios| radios.push(Box::new(radio)));
}

pub fn release_radios() {
    drop(RADIOS.take());
}

/// Writes to standard output. A closed pipe is an error here, where `print!` would panic.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    let name = "standard output";
    write_to_pipe(name, || {
        stdout
            .write_all(text.as_bytes())
            .and_then(|()| stdout.flush())
            .map_err(|error| write_failed(name, &error))
    })
}

/// Writes to standard error. If that is closed, there is nobody left to tell.
pub fn tell(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

static QUIET: AtomicBool = AtomicBool::new(false);

/// Hides everything less than a warning.
pub fn be_quiet() {
    QUIET.store(true, Ordering::Relaxed);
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
            _ if QUIET.load(Ordering::Relaxed) => return Ok(()),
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
