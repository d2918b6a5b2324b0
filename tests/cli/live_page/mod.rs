//! `--web`: the page in a real browser, and its routes.

mod bench;
mod browser;
mod faults;
mod readings;
mod routes;
mod served;
mod verdicts;
