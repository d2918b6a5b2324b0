//! Files of other tools and instruments that describe their own samples.

mod array;
pub mod gnu_radio;
pub mod hdf5;
mod header;
pub mod iq_tar;
pub mod listing;
pub mod matlab;
pub mod npy;
pub mod npz;
pub mod sdriq;
pub mod signal_hound;
pub mod siq;
pub mod tdms;
pub mod wav;
pub mod wv;

/// The error for a file that a parsing crate refuses: `what` is wrong, and the crate's words.
fn unsound(what: &str, error: impl std::fmt::Display) -> std::io::Error {
    let cause = crate::text::excerpt(&error.to_string());
    std::io::Error::other(format!("{what}: {cause}"))
}
