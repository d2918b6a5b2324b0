//! The product from its command line. One test binary keeps the link time down.

#[path = "../common/mod.rs"]
mod common;

#[cfg(unix)]
mod faults;
mod link;
mod live_page;
mod lte;
mod manual;
mod papr;
mod payload;
mod radio;
mod recordings;
mod settings;
mod sim;
mod sim_theory;
