//! Settings, samples and errors, as they cross between the languages.

use lowcrest::{Error, Sample, Settings};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::import_exception;
use pyo3::prelude::*;

/// Each key, with the texts that its flag would be given.
pub type Flags = Vec<(String, Vec<String>)>;

pub fn settings(flags: &Flags) -> lowcrest::Result<Settings> {
    let set = |settings: Settings, (key, texts): &(String, Vec<String>)| {
        settings.with_all(key, &Vec::from_iter(texts.iter().map(String::as_str)))
    };
    flags.iter().try_fold(Settings::default(), set)
}

/// The package's exception for each kind of error.
pub fn exception(error: Error) -> PyErr {
    import_exception!(lowcrest._errors, SettingError);
    import_exception!(lowcrest._errors, InputError);
    import_exception!(lowcrest._errors, RunError);
    match error {
        Error::Setting {
            key,
            value,
            problem,
        } => SettingError::new_err((key.replace('-', "_"), value, problem)),
        Error::Input(cause) => InputError::new_err(cause),
        other => RunError::new_err(other.to_string()),
    }
}

/// One antenna's samples in a NumPy array, which any thread may read without the GIL.
pub struct SharedRow {
    samples: *const [Sample],
    _owner: Py<PyArray1<Sample>>,
}

// SAFETY: the samples are only read, and `_owner` may be sent and dropped on any thread.
unsafe impl Send for SharedRow {}
// SAFETY: as for `Send`.
unsafe impl Sync for SharedRow {}

impl SharedRow {
    pub fn all(arrays: Vec<Bound<'_, PyArray1<Sample>>>) -> PyResult<Vec<Self>> {
        let share = |array: Bound<'_, PyArray1<Sample>>| {
            Ok(Self {
                samples: std::ptr::from_ref(array.try_readonly()?.as_slice()?),
                _owner: array.unbind(),
            })
        };
        arrays.into_iter().map(share).collect()
    }
}

impl AsRef<[Sample]> for SharedRow {
    fn as_ref(&self) -> &[Sample] {
        // SAFETY: NumPy neither frees nor moves an array's memory while `_owner` refers to it.
        // As with NumPy's own functions, the caller must not write to it during the call.
        unsafe { &*self.samples }
    }
}
