//! The process-wide handlers that park a driver's thread where it would have ended the process.
//!
//! Only the command installs them. A program that uses the library keeps its own.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Once, OnceLock};
use std::time::Duration;

use signal_hook::consts::{SIGABRT, SIGFPE};
use signal_hook::low_level::emulate_default_handler;

type TerminateHandler = unsafe extern "C" fn();

/// How many [`Parking`]s exist, and how many threads have been parked.
static USERS: AtomicUsize = AtomicUsize::new(0);
static PARKED: AtomicU64 = AtomicU64::new(0);
/// The handler that was there before ours.
static EARLIER_TERMINATE: OnceLock<TerminateHandler> = OnceLock::new();

thread_local! {
    static CALLS_DRIVERS: Cell<bool> = const { Cell::new(false) };
}

// SoapySDR is C++, so its runtime is loaded anyway.
#[cfg_attr(target_vendor = "apple", link(name = "c++"))]
#[cfg_attr(not(target_vendor = "apple"), link(name = "stdc++"))]
unsafe extern "C" {
    /// `std::set_terminate`, by its name in the Itanium C++ ABI.
    #[link_name = "_ZSt13set_terminatePFvvE"]
    fn set_terminate(handler: TerminateHandler) -> Option<TerminateHandler>;
    /// C's own. `signal_hook` refuses signals that a fault raises.
    fn signal(number: c_int, handler: usize) -> usize;
}

/// While one exists, `std::terminate` parks any thread, since UHD has threads of its own.
pub struct Parking {
    parked_before: u64,
}

impl Parking {
    pub fn start() -> Self {
        USERS.fetch_add(1, SeqCst);
        Self {
            parked_before: PARKED.load(SeqCst),
        }
    }

    /// Whether a thread has been parked since the start.
    pub fn has_parked(&self) -> bool {
        PARKED.load(SeqCst) != self.parked_before
    }
}

impl Drop for Parking {
    fn drop(&mut self) {
        // A driver that has given up once may do so again.
        if !self.has_parked() {
            USERS.fetch_sub(1, SeqCst);
        }
    }
}

/// Marks the calling thread as one that exists only to call drivers.
pub fn adopt_this_thread() {
    CALLS_DRIVERS.set(true);
}

/// Replaces the process's `std::terminate`, SIGFPE and SIGABRT handlers, for good.
pub fn survive_drivers() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(install_handlers);
}

fn install_handlers() {
    // SAFETY: the handler takes no arguments and never returns, as C++ requires.
    if let Some(earlier) = unsafe { set_terminate(on_terminate) } {
        EARLIER_TERMINATE.get_or_init(|| earlier);
    }
    let handler: extern "C" fn(c_int) = on_fault;
    for number in [SIGFPE, SIGABRT] {
        // SAFETY: the handler uses only atomics, a constant thread-local and calls safe in a handler.
        unsafe { signal(number, handler as usize) };
    }
}

extern "C" fn on_terminate() {
    if CALLS_DRIVERS.get() || USERS.load(SeqCst) > 0 {
        park();
    }
    if let Some(earlier) = EARLIER_TERMINATE.get() {
        // SAFETY: `std::set_terminate` returned it, and it is called as that handler would be.
        unsafe { earlier() };
    }
    std::process::abort();
}

extern "C" fn on_fault(number: c_int) {
    if CALLS_DRIVERS.get() {
        park();
    }
    let _ = emulate_default_handler(number);
}

fn park() -> ! {
    PARKED.fetch_add(1, SeqCst);
    loop {
        std::thread::sleep(Duration::from_secs(3600));
    }
}

#[cfg(test)]
mod tests {
    use super::super::guard::Guard;
    use super::*;

    #[test]
    fn calling_a_driver_installs_no_handler() {
        Guard::new().run(|| Ok(())).unwrap();
        for number in [SIGFPE, SIGABRT] {
            // SAFETY: this restores the default, which is 0, and returns what was there.
            assert_eq!(unsafe { signal(number, 0) }, 0);
        }
        assert!(EARLIER_TERMINATE.get().is_none());
    }
}
