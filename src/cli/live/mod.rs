//! Runs a session with what watches it: the status line, the log and the page.

mod log;
mod status;

use std::sync::atomic::Ordering;
use std::time::Duration;

pub use log::Columns;

use self::log::Log;
use self::status::StatusLine;
use super::process;
use crate::config::Settings;
use crate::error::Result;
use crate::stream::{Ending, Monitor, Session};
use crate::web::Server;

/// How long a run that is stopped while it opens its devices may take to notice.
const SET_UP_GRACE: Duration = Duration::from_secs(3);

/// A session that Ctrl-C stops. Make it before opening anything, so that nothing is left behind.
pub fn session(settings: &Settings) -> Result<Session> {
    let buffer = Duration::from_secs_f64(settings.number("buffer").unwrap_or(200.0) / 1e3);
    let session = Session::new(process::stop_flag(), buffer);
    if let Some(address) = settings.text("web") {
        let server = Server::bind(address)?;
        process::tell(&format!("Live page: {}\n", server.url()));
        server.serve(session.monitor().clone())?;
    }
    watch_set_up(session.monitor().clone());
    Ok(session)
}

/// Lets Ctrl-C end a set-up that is stuck, as opening a named pipe with no other end is.
fn watch_set_up(monitor: Monitor) {
    let stop = process::stop_flag();
    let watch = move || {
        let mut waited = Duration::ZERO;
        while !monitor.has_started() {
            std::thread::sleep(SET_UP_GRACE / 30);
            if stop.load(Ordering::Relaxed) {
                waited += SET_UP_GRACE / 30;
            }
            if waited > SET_UP_GRACE {
                tracing::error!("stopped while a device or a pipe was still being opened");
                std::process::exit(1);
            }
        }
    };
    let _ = std::thread::Builder::new()
        .name("set-up".into())
        .spawn(watch);
}

pub fn run(settings: &Settings, session: Session, columns: Columns) -> Result<Ending> {
    let create = |path| Log::create(path, settings.switch("force"), columns);
    let mut log = settings.path("log").map(create).transpose()?;
    if log.is_some() {
        session.monitor().watch();
    }
    let status = (!settings.switch("quiet")).then(|| StatusLine::start(session.monitor()));
    let mut ending =
        session.run(|snapshot| log.as_mut().map_or(Ok(()), |log| log.update(snapshot)));
    drop(status);
    if let Some(log) = &mut log
        && let Err(error) = log.finish(&ending.snapshot)
        && !ending.errors.contains(&error)
    {
        ending.errors.push(error);
    }
    Ok(ending)
}
