//! `lowcrest._native`: the library's jobs, transmitter and receiver, for the package beside it.
//!
//! Values arrive as the text that a flag would have, and samples as rows of `complex64`.

mod link;
mod log;
mod run;
mod stage;
mod values;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::link::{NativeReceiver, NativeTransmitter};
    #[pymodule_export]
    use crate::log::take_log;
    #[pymodule_export]
    use crate::run::NativeRun;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const HAS_RADIOS: bool = cfg!(feature = "soapy");

    /// Runs a command line, and returns its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| lowcrest::command_status(arguments))
    }

    /// Every setting, as JSON.
    #[pyfunction]
    fn key_table() -> String {
        lowcrest::key_table()
    }
}
