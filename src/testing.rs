//! Helpers for the unit tests.

#[path = "../tests/common/outside.rs"]
mod outside;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

pub use outside::shared;

use crate::dsp::Sample;
use crate::radio::SampleBlock;

/// Two channels whose samples hold their own index and channel.
pub fn ramp(indices: std::ops::Range<u64>) -> SampleBlock {
    let channel = |number| indices.clone().map(move |n| Sample::new(n as f32, number));
    SampleBlock {
        channels: vec![channel(1.0).collect(), channel(2.0).collect()],
        ..SampleBlock::default()
    }
}

/// Settings that differ a little from others.
pub trait But: Sized {
    fn but(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }
}

impl<T> But for T {}

/// Seeded property tests. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` turn them into a long search.
pub fn property_config(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::contextualize_config(proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })
}

/// Random bytes, or more often a valid file with a few stretches replaced or its end cut off.
pub fn damaged(valid: Vec<u8>) -> impl proptest::strategy::Strategy<Value = Vec<u8>> {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    let awkward =
        "0|9|99999999999|18446744073709551615|e308|-|.|,|;|\"|'|=|[|]|{|}|\n|\r| |nan|é|“|\0\0";
    let insert = prop_oneof![
        select(awkward.split('|').collect::<Vec<_>>()).prop_map(|text| text.as_bytes().to_vec()),
        vec(prop_oneof![any::<u8>(), Just(0xff)], 0..5),
    ];
    let edits = vec(
        (any::<Index>(), proptest::option::of(0..4usize), insert),
        1..4,
    );
    let cut = proptest::option::weighted(0.1, any::<Index>());
    let edited = (edits, cut).prop_map(move |(edits, cut)| {
        let mut bytes = valid.clone();
        for (at, removed, insert) in edits {
            let at = at.index(bytes.len() + 1);
            let end = bytes.len().min(at + removed.unwrap_or(insert.len()));
            bytes.splice(at..end, insert);
        }
        bytes.truncate(cut.map_or(bytes.len(), |at| at.index(bytes.len() + 1)));
        bytes
    });
    prop_oneof![1 => vec(any::<u8>(), 0..200), 9 => edited]
}

/// How many times `work` allocates on this thread.
pub fn allocations(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system allocator unchanged, and the counter never allocates.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller has met the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` took this memory from the system allocator.
        unsafe { System.dealloc(pointer, layout) }
    }
}
