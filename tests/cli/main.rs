//! The product from its command line. One test binary keeps the link time down.

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod analyser;
mod bench_files;
mod campaign;
mod coverage;
mod dirty_band;
mod dpd;
#[cfg(unix)]
mod faults;
mod files;
mod gates;
mod harq;
mod idle_keys;
mod instruments;
mod link;
mod live_page;
mod lte;
mod manual;
mod meter;
mod nr;
mod one_chain;
mod papr;
mod payload;
mod radio;
mod recordings;
mod relay;
mod released;
mod settings;
mod sim;
mod sim_theory;
mod sweeps;
mod through;
mod verdicts;
