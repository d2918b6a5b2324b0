//! Recordings. SigMF, raw samples, `.npy` and `.wv` go both ways; other tools' files are read.

mod body;
mod bytes;
mod choice;
mod containers;
mod counts;
mod csv;
mod dataset;
mod destination;
mod file_tree;
mod format;
mod grants;
mod integrity;
mod metadata;
mod open;
mod opening;
mod options;
mod pair;
mod pipe;
mod rails;
mod rate;
mod reader;
mod sidecar;
mod sigmf;
mod signature;
#[cfg(test)]
mod tests;
mod warnings;
mod writer;

use std::path::{Path, PathBuf};

pub use destination::{Destination, files_written};
pub use format::SampleFormat;
pub use grants::GrantLog;
pub use open::files_read;
pub use options::{RawOptions, SignalRole, WriterOptions};
pub use pair::open;
pub use warnings::Warnings;
pub use writer::Writer;

/// Link settings as a recording stores them: flat, from TOML key to value.
pub type StoredLink = serde_json::Map<String, serde_json::Value>;

/// The most channels in a recording.
pub const MOST_CHANNELS: usize = 32;
/// The highest sample rate, in Hz; it is SigMF's own limit.
const HIGHEST_RATE: f64 = 1e12;

/// A break in a recording.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Gap {
    /// Samples in the file before the break.
    at: u64,
    /// Samples lost in it; 0 if their number is not known.
    lost: u64,
}

/// The extension in lower case, or an empty string.
fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// One of the files of the SigMF recording that `path` names, with or without its extension.
fn sigmf_file(path: &Path, suffix: &str) -> PathBuf {
    match extension(path).as_str() {
        own if own == suffix => path.into(),
        "sigmf" | "sigmf-meta" | "sigmf-data" => path.with_extension(suffix),
        _ => path.with_added_extension(suffix),
    }
}
