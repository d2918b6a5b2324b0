//! Helpers for the unit tests.

use std::path::{Path, PathBuf};

/// A path in the reference material beside the checkout, or `None` if the test must be skipped.
pub fn shared(path: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path);
    if path.exists() {
        return Some(path);
    }
    let in_ci = std::env::var("CI").is_ok_and(|ci| ci == "true");
    assert!(!in_ci, "{} is missing", path.display());
    eprintln!("skipped: {} is missing", path.display());
    None
}
