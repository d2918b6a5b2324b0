//! Survives a driver that would end the process.
//!
//! UHD resubmits a USB transfer in a destructor, which throws once the radio is unplugged. Any
//! call can meet that, and C++ then calls `std::terminate`. libbladeRF divides by what it failed
//! to read, and fails an assertion if its worker cancels a transfer that is being submitted. So every
//! driver call runs on a thread that we can do without: the command's handlers park it for good, and
//! its caller gets an error.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use super::parking::{self, Parking};
use crate::error::{Error, Result};

/// What to tell the user of a radio that has stopped answering.
pub const UNPLUGGED_ADVICE: &str =
    "Was the radio unplugged? Check its cable and power, then try again";

/// How often a caller looks whether the driver has given up.
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// How long it then waits, since the parked thread may be another. A read or write takes 0.1 s.
const GRACE: Duration = Duration::from_millis(250);
/// The longest wait for a driver to close a stream or a radio.
const CLOSING: Duration = Duration::from_secs(5);

/// Waits for driver calls, and knows when one will never return. Clones share it.
#[derive(Clone)]
pub struct Guard(Arc<Parking>);

impl Guard {
    pub fn new() -> Self {
        Self(Arc::new(Parking::start()))
    }

    /// Whether a driver has given up since this guard was made.
    pub fn has_tripped(&self) -> bool {
        self.0.has_parked()
    }

    /// Runs `job` on a thread of its own, and waits for it.
    pub fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, replies) = bounded(1);
        spawn("radio-control", move || drop(reply.send(job())))?;
        self.wait(&replies, None)?
    }

    /// Drops `held`, whose destructor calls a driver.
    pub fn release(&self, held: impl Send + 'static) {
        let (closed, closing) = bounded::<()>(0);
        if spawn("radio-control", move || drop((held, closed))).is_ok() {
            self.wait_for_closing(&closing);
        }
    }

    /// Waits for the thread that sends `replies` to end.
    pub fn wait_for_closing<T>(&self, replies: &Receiver<T>) {
        self.wait(replies, Some(CLOSING)).ok();
    }

    pub fn wait<T>(&self, replies: &Receiver<T>, longest: Option<Duration>) -> Result<T> {
        let mut deadline = longest.map(|longest| Instant::now() + longest);
        loop {
            match replies.recv_timeout(LOOK_EVERY) {
                Ok(reply) => return Ok(reply),
                Err(RecvTimeoutError::Disconnected) => {
                    let problem = "a radio's thread panicked, which is a bug in lowcrest";
                    return Err(Error::Run(problem.into()));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            let now = Instant::now();
            if self.has_tripped() {
                deadline = Some(deadline.map_or(now + GRACE, |at| at.min(now + GRACE)));
            }
            if deadline.is_some_and(|at| now >= at) {
                return Err(gave_up());
            }
        }
    }
}

pub fn gave_up() -> Error {
    Error::Run(format!("the radio's driver gave up. {UNPLUGGED_ADVICE}"))
}

/// Starts a thread that exists only to call drivers.
pub fn spawn(name: &str, job: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = std::thread::Builder::new().name(name.into());
    let spawned = thread.spawn(|| {
        parking::adopt_this_thread();
        job();
    });
    let failed = |error| Error::Run(format!("cannot start the {name} thread: {error}"));
    spawned.map(drop).map_err(failed)
}
