//! A stage that a library's user wrote.

use std::fmt;
use std::sync::Arc;

use crate::dsp::{Sample, Stage};
use crate::error::{Error, Result};

/// What a user's stage will be given.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct StageInput {
    /// The transmit antennas.
    pub antennas: usize,
    /// In Hz.
    pub sample_rate: f64,
    /// For a stage on subcarriers, those in each symbol: the whole carrier's.
    pub subcarriers: Option<usize>,
}

type Make = dyn Fn(&StageInput) -> Box<dyn Stage> + Send + Sync;

/// A named way to make a [`Stage`]. Each run, thread and point of a sweep makes its own.
#[derive(Clone)]
pub struct UserStage {
    name: String,
    make: Arc<Make>,
}

impl UserStage {
    /// Reports call it `name`.
    pub fn new<S: Stage + 'static>(
        name: &str,
        make: impl Fn(&StageInput) -> S + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            make: Arc::new(move |input| Box::new(make(input))),
        }
    }

    /// What reports call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn make(&self, input: &StageInput) -> Box<dyn Stage> {
        Box::new(Checked {
            name: self.name.clone(),
            stage: (self.make)(input),
            held: 0,
        })
    }
}

impl fmt::Debug for UserStage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} at {:p}", self.name, self.make)
    }
}

/// Holds a user's stage to the trait's rules, on which the rest of the chain relies.
struct Checked {
    name: String,
    stage: Box<dyn Stage>,
    /// Samples that went in, less those that came out.
    held: isize,
}

impl Checked {
    fn check(&mut self, before: usize, antennas: &[Vec<Sample>], most_held: usize) -> Result<()> {
        self.held += before as isize - antennas[0].len() as isize;
        let fault = match self.held {
            ..0 => "gave more samples than it was given",
            held if held as usize > most_held => "holds back more samples than its latency says",
            _ if !antennas.iter().flatten().all(|x| x.is_finite()) => "gave a NaN or an infinity",
            _ => return Ok(()),
        };
        Err(Error::Run(format!("the stage {} {fault}", self.name)))
    }
}

impl Stage for Checked {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        let before = antennas[0].len();
        if before > 0 {
            self.stage.process(antennas)?;
        }
        self.check(before, antennas, self.latency())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        let before = antennas[0].len();
        self.stage.flush(antennas)?;
        self.check(before, antennas, 0)
    }

    fn latency(&self) -> usize {
        self.stage.latency()
    }
}
