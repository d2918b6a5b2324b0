//! The live page: a small HTTP server on a thread of its own. It never touches the samples.

mod changes;
mod curves;
mod figures;
mod origin_check;
mod recent;
mod results;
mod routes;
mod server;
mod signals;
mod verdict;
mod watcher;

pub use figures::figures;
pub use server::{Page, Server};
pub use watcher::Request;
