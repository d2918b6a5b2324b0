//! A running link allocates nothing for each subframe, in any of its threads.
//!
//! The allocator counts for the whole process, so this test has a binary to itself.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};

struct Counting;

static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the caller's guarantees are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(arguments: &str, subframes: u64) -> u64 {
    let line =
        format!("lowcrest {arguments} --bandwidth 1.4 --fast --quiet --subframes {subframes}");
    let before = ALLOCATIONS.load(Ordering::Relaxed);
    let status = lowcrest::command_line(line.split(' ').map(OsString::from));
    assert_eq!(status, ExitCode::SUCCESS);
    ALLOCATIONS.load(Ordering::Relaxed) - before
}

#[test]
#[cfg(unix)]
fn a_longer_run_allocates_no_more() {
    for arguments in [
        "loopback --threads 3 --ppm 8 --snr 12 --record /dev/null",
        "loopback --threads 1 --scheme sfbc,sc-sfbc --input /dev/zero --output /dev/null",
    ] {
        allocations(arguments, 60);
        let (short, long) = (allocations(arguments, 100), allocations(arguments, 1100));
        // The report's own allocations vary a little with its figures.
        assert!(
            long < short + 100,
            "{arguments}: {short} allocations, then {long}"
        );
    }
}
