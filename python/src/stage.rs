//! A Python callable as a stage of the transmit chain.

use std::sync::Arc;

use lowcrest::{Error, Sample, Stage, StageInput, UserStage};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

/// One entry of a keyword's list.
#[derive(FromPyObject)]
pub enum StageEntry {
    /// `none`, or an amplifier's model.
    Text(String),
    /// Its name, and the package's wrapper, which takes and gives the samples in one flat array.
    Callable(String, Py<PyAny>),
}

impl StageEntry {
    pub fn into_stage(self) -> Result<UserStage, String> {
        match self {
            Self::Text(text) => Err(text),
            Self::Callable(name, wrapper) => {
                let wrapper = Arc::new(wrapper);
                Ok(UserStage::new(&name, move |input| {
                    Callable(wrapper.clone(), *input)
                }))
            }
        }
    }
}

struct Callable(Arc<Py<PyAny>>, StageInput);

impl Stage for Callable {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> lowcrest::Result<()> {
        let mut call = |py: Python<'_>| -> PyResult<()> {
            let given = PyArray1::from_vec(py, antennas.concat());
            let returned = self
                .0
                .bind(py)
                .call1((given, antennas.len(), self.1.subcarriers))?;
            let returned = returned.cast_into::<PyArray1<Sample>>()?.try_readonly()?;
            let rows = returned.as_slice()?.chunks(antennas[0].len());
            antennas
                .iter_mut()
                .zip(rows)
                .for_each(|(samples, row)| row.clone_into(samples));
            Ok(())
        };
        // The wrapper keeps the exception, and raises it again once the run has ended.
        let outcome = Python::try_attach(|py| call(py).map_err(|error| error.to_string()));
        outcome
            .unwrap_or(Err("Python has ended".into()))
            .map_err(Error::Run)
    }
}
