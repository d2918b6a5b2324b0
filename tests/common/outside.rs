//! What the tests need from outside the checkout.

use std::path::{Path, PathBuf};

/// A path in the reference material beside the checkout, or `None` if the test must be skipped.
pub fn shared(path: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path);
    if path.exists() {
        return Some(path);
    }
    skip(&format!("{} is missing", path.display()))
}

/// Skips a test that lacks something, except in CI, where it fails.
pub fn skip<T>(reason: &str) -> Option<T> {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{reason}");
    eprintln!("skipped: {reason}");
    None
}
