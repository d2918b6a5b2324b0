//! Starts the threads of a run, gathers their figures, and stops them all when one fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::figures::Update;
use super::ring::PATIENCE;
use super::run_control::{Medium, RunControl, Snapshot};
use super::transmit::REPORT_EVERY;
use crate::error::{Error, Result};
use crate::watchdog::Watchdog;

/// After a stop, how long devices get to send what is buffered, beyond the buffer's own length.
const DRAIN: Duration = Duration::from_secs(1);
/// After that, how long a thread gets to return before the run ends without it.
const GRACE: Duration = Duration::from_secs(2);
/// The meter's thread is waited for however busy the machine is, since nothing can block it.
pub(super) const METER: &str = "meter";

/// A thread's link with its session.
#[derive(Clone)]
pub struct Context {
    pub monitor: RunControl,
    abort: Arc<AtomicBool>,
    updates: Sender<Update>,
}

impl Context {
    /// Whether to wind down: send nothing new, and finish what is under way.
    pub fn is_stopping(&self) -> bool {
        self.monitor.is_stopping()
    }

    /// Whether to return at once.
    pub fn is_aborted(&self) -> bool {
        self.abort.load(Ordering::Relaxed)
    }

    /// Ends the whole run, as Ctrl-C does.
    pub fn stop(&self) {
        self.monitor.stop_flag().store(true, Ordering::Relaxed);
    }

    /// Ends the whole run, without waiting for what is under way.
    pub(super) fn abort(&self) {
        self.stop();
        self.abort.store(true, Ordering::Relaxed);
    }

    /// A paced thread never waits to report; its next totals make up for any that are dropped.
    pub(super) fn report(&self, update: Update, paced: bool) {
        match paced {
            true => drop(self.updates.try_send(update)),
            false => drop(self.updates.send(update)),
        }
    }
}

type Task = Box<dyn FnOnce(Context) -> Result<()> + Send>;

/// The threads of one run. None starts before [`Self::run`].
pub struct Session {
    context: Context,
    updates: Receiver<Update>,
    tasks: Vec<(&'static str, Task)>,
    last_step: Option<Box<dyn FnOnce() -> Result<()> + Send>>,
    /// Samples that may be queued for the device.
    buffer: Duration,
}

/// How a run ended.
pub struct Ending {
    pub snapshot: Snapshot,
    /// The first is the cause, and any others may follow from it.
    pub errors: Vec<Error>,
    /// It was told to stop before it was done.
    pub interrupted: bool,
}

impl Session {
    pub fn new(monitor: &RunControl, medium: Medium, buffer: Duration) -> Self {
        monitor.begin(medium);
        let (sender, updates) = bounded(64);
        let context = Context {
            monitor: monitor.clone(),
            abort: Arc::default(),
            updates: sender,
        };
        Self {
            context,
            updates,
            tasks: Vec::new(),
            last_step: None,
            buffer,
        }
    }

    pub fn monitor(&self) -> &RunControl {
        &self.context.monitor
    }

    /// The flag for a device that should drain after a stop. It is raised a moment later.
    pub fn abort_flag(&self) -> Arc<AtomicBool> {
        self.context.abort.clone()
    }

    /// Adds a thread. An error or a panic in it stops the run.
    pub fn spawn(
        &mut self,
        name: &'static str,
        task: impl FnOnce(Context) -> Result<()> + Send + 'static,
    ) {
        self.tasks.push((name, Box::new(task)));
    }

    /// Sets a step to follow the threads, which may take longer than a stopped thread is given.
    pub fn finally(&mut self, step: impl FnOnce() -> Result<()> + Send + 'static) {
        self.last_step = Some(Box::new(step));
    }

    /// Runs until every thread has ended, showing `watch` each new snapshot.
    pub fn run(self, mut watch: impl FnMut(&Snapshot) -> Result<()>) -> Ending {
        let (context, buffer) = (self.context, self.buffer);
        context.monitor.set_streaming(true);
        let mut errors = Vec::new();
        let mut running = Vec::new();
        for (name, task) in self.tasks {
            match start(name, task, context.clone()) {
                Ok(()) => running.push(name),
                Err(error) => errors.push(error),
            }
        }
        let mut drain = Watchdog::default();
        // The most subframes that had been sent at the stop, and those heard at the last look.
        let (mut owed, mut heard) = (None, 0);
        let mut is_watched = true;
        while !running.is_empty() {
            match self.updates.recv_timeout(PATIENCE) {
                Ok(Update::Ended(name, result)) => {
                    let place = running.iter().position(|other| *other == name);
                    running.remove(place.expect("a thread ends once"));
                    errors.extend(result.err());
                }
                Ok(update) => context.monitor.apply(update),
                Err(_) => {}
            }
            let snapshot = context.monitor.snapshot();
            if is_watched && let Err(error) = watch(&snapshot) {
                errors.push(error);
                is_watched = false;
            }
            if !errors.is_empty() {
                context.stop();
            }
            if context.is_stopping() {
                // A receiver that still works through what was sent is slow, and not blocked.
                let sent = snapshot.tx.map_or(0, |tx| tx.subframes + REPORT_EVERY);
                let before = std::mem::replace(&mut heard, snapshot.rx.map_or(0, |rx| rx.heard));
                if heard > before && before < *owed.get_or_insert(sent) {
                    drain.reset();
                }
                let waited = drain.waited();
                if waited > buffer + DRAIN {
                    context.abort.store(true, Ordering::Relaxed);
                }
                if waited > buffer + DRAIN + GRACE && running.iter().any(|&name| name != METER) {
                    let names = running.join(", ");
                    let cause =
                        format!("gave up waiting for {names}; a device or a pipe is blocked");
                    errors.push(Error::Run(cause));
                    break;
                }
            }
        }
        errors.extend(self.last_step.and_then(|step| step().err()));
        errors.dedup();
        context.monitor.set_streaming(false);
        Ending {
            snapshot: context.monitor.snapshot(),
            errors,
            interrupted: context.is_stopping(),
        }
    }
}

fn start(name: &'static str, task: Task, context: Context) -> Result<()> {
    let body = move || {
        let updates = context.updates.clone();
        let result = catch_unwind(AssertUnwindSafe(|| task(context))).unwrap_or_else(|_| {
            Err(Error::Run(format!(
                "the {name} thread panicked, which is a bug in lowcrest"
            )))
        });
        let _ = updates.send(Update::Ended(name, result));
    };
    let spawned = std::thread::Builder::new().name(name.into()).spawn(body);
    spawned
        .map(drop)
        .map_err(|error| Error::Run(format!("cannot start the {name} thread: {error}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_one_thread_stops_the_others() {
        let mut session = Session::new(&RunControl::default(), Medium::Loop, Duration::ZERO);
        session.spawn("patient", |context| {
            while !context.is_stopping() {
                std::thread::yield_now();
            }
            Ok(())
        });
        session.spawn("faulty", |_| panic!("on purpose"));
        let errors = session.run(|_| Ok(())).errors;
        assert_eq!(errors.len(), 1);
        assert!(errors[0].to_string().contains("faulty thread panicked"));
    }
}
