//! What every job has in common.

mod interim;
mod steering;

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::fmt::Debug;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex, OnceLock};

use self::interim::Interim;
use crate::error::{Error, Result, lock};
use crate::radio::Tuning;
use crate::radio::soapy::{self, RadioControl, RadioSettings};
use crate::stream::{FeedbackLine, RunControl};

/// The handle on a run, through which it is watched, changed and stopped.
#[derive(Default)]
pub struct Control {
    pub monitor: RunControl,
    pub interim: Interim,
    /// The radio stays open from one point of a sweep to the next, and until the report is out.
    radio: Mutex<Option<KeptRadio>>,
    /// A receiver's end of `--feedback`, from when it starts to listen until its run takes it.
    feedback: Mutex<Option<FeedbackLine>>,
    /// Costly results that the points of a sweep share, by a hash of what they depend on.
    memos: Arc<Mutex<HashMap<u64, Memo>>>,
}

type Memo = Arc<OnceLock<Box<dyn Any + Send + Sync>>>;

/// An open radio, and the settings with which it was opened.
type KeptRadio = (Arc<dyn RadioControl>, RadioSettings);

impl Control {
    /// A handle for a run beside this one. It has its own figures, and stops when this does.
    pub(super) fn beside(&self) -> Self {
        Self {
            monitor: self.monitor.beside(),
            memos: self.memos.clone(),
            ..Self::default()
        }
    }

    /// What `work` gives. It runs only once for each `subject`, which must hold all that it reads.
    pub(super) fn once<T: Clone + Send + Sync + 'static>(
        &self,
        subject: impl Debug,
        work: impl FnOnce() -> T,
    ) -> T {
        let key = BuildHasherDefault::<DefaultHasher>::default()
            .hash_one((format!("{subject:?}"), TypeId::of::<T>()));
        let memo = lock(&self.memos).entry(key).or_default().clone();
        let result = memo.get_or_init(|| Box::new(work())).downcast_ref::<T>();
        result.expect("the key holds the type").clone()
    }

    /// Starts to listen for grants. A receiver does so before any wait for its transmitter, so
    /// that none is lost.
    pub fn listen(&self, address: &str) -> Result<()> {
        let mut line = lock(&self.feedback);
        if line.is_none() {
            *line = Some(FeedbackLine::socket(address, true)?);
        }
        Ok(())
    }

    pub(super) fn feedback_line(&self, address: &str) -> Result<FeedbackLine> {
        let line = lock(&self.feedback).take();
        line.map_or_else(|| FeedbackLine::socket(address, true), Ok)
    }

    pub fn retune(&self, tuning: &Tuning) -> Result<()> {
        self.refuse_in_sweep()?;
        match &*lock(&self.radio) {
            Some((radio, _)) => radio.retune(tuning),
            None => Err(Error::Input("this run has no open radio".into())),
        }
    }

    /// Refuses any of a sweep's points that its radio cannot run, before the first is sent.
    pub(super) fn check_radios(&self, points: &[RadioSettings]) -> Result<()> {
        points.iter().try_for_each(RadioSettings::check)?;
        let mut unchecked: Vec<&RadioSettings> = points.iter().collect();
        // Each opening serves all the points that a retuning reaches. The first point's comes last.
        let mut openings = Vec::new();
        while let Some(&first) = unchecked.first() {
            openings.push(first);
            unchecked.retain(|point| point.retuning_from(first).is_none());
        }
        for opening in openings.into_iter().rev() {
            let radio = self.radio(opening)?;
            let mut tunings = points
                .iter()
                .filter_map(|point| point.retuning_from(opening));
            tunings.try_for_each(|tuning| radio.check(&tuning))?;
        }
        Ok(())
    }

    /// A radio with these settings: the one that is open, retuned, if that is enough.
    pub(super) fn radio(&self, settings: &RadioSettings) -> Result<Arc<dyn RadioControl>> {
        let mut kept = lock(&self.radio);
        if let Some((radio, opened_with)) = &*kept
            && let Some(tuning) = settings.retuning_from(opened_with)
        {
            radio.retune(&tuning)?;
            return Ok(radio.clone());
        }
        // It may be the same radio, which must be released first.
        *kept = None;
        let radio = soapy::open(settings)?;
        *kept = Some((radio.clone(), settings.clone()));
        Ok(radio)
    }
}
