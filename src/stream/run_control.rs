//! The view of a running link from outside its threads: for the status line, the log and the page.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use crossbeam_channel::Sender;

use super::figures::{RxFigures, TxFigures, Update};
use super::modem::Modem;
use crate::error::{Error, Result, lock};
use crate::meter::analyser::SharedPanels;
use crate::meter::{Antenna, Mask, Shares};
use crate::phy::{Crest, Link, LinkSettings, Scheme, Standard};
use crate::radio::{Faults, Provenance};
use crate::rf::{PredistorterStatus, Switch};

/// What kind of device a run uses, which decides the advice.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Medium {
    Recording,
    #[default]
    Loop,
    Radio,
}

/// Everything known about a run at one moment.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    pub elapsed_s: f64,
    pub medium: Medium,
    /// How the radio was set at the start, once the run has ended.
    pub radio: Option<Provenance>,
    /// The link, with the crest reduction now in force.
    pub link: Option<Link>,
    pub tx: Option<TxFigures>,
    /// What the transmitter's device has lost.
    pub tx_faults: Faults,
    pub rx: Option<RxFigures>,
    /// The gaps in a user's payload, as an offset in the input and a length, once the run has ended.
    pub payload_gaps: Arc<Vec<(u64, u64)>>,
    /// The receiver's own data, if a plot, a dump or the page wants it.
    pub panels: Option<SharedPanels>,
    /// Each transmit antenna's meter.
    pub sent: Arc<Vec<Antenna>>,
    /// With a list, each scheme's antennas.
    pub sent_by_scheme: Arc<Vec<Vec<Antenna>>>,
    /// Each received channel's meter, where those are measured.
    pub received: Arc<Vec<Antenna>>,
    /// The signal that those meters have been offered, in seconds.
    pub received_s: f64,
    /// Times that their samples were lost, where there is no `rx` to count them.
    pub received_overflows: Option<u64>,
    /// Each antenna's predistortion, if the run has any, and whether it is switched on.
    pub predistortion: Vec<PredistorterStatus>,
    pub is_predistorting: bool,
    /// The mask that the signal must meet.
    pub mask: Option<Mask>,
    /// Times that the meters were reset.
    pub resets: u64,
    /// The moment of the last reset. The totals themselves run on, for the report.
    pub at_reset: Option<Arc<Self>>,
}

impl Snapshot {
    /// What the link's standard calls the time of one transport block.
    pub fn block_name(&self) -> &'static str {
        let standard = self.link.as_ref().map(|link| link.settings().standard);
        standard.unwrap_or(Standard::Lte).block_name()
    }

    /// Whether the MCS follows the channel, so that the link's own says nothing.
    pub fn is_adaptive(&self) -> bool {
        let own = self.link.as_ref().and_then(Link::table_mcs);
        let harq = self.rx.and_then(|rx| rx.counts.harq).unwrap_or_default();
        self.tx.is_some_and(|tx| tx.is_adaptive) || harq.used_mcs().any(|(mcs, _)| Some(mcs) != own)
    }

    /// Each entry of the link's list, and this moment with its counts and meters. A link of one
    /// scheme has none.
    pub fn entries(&self) -> Vec<(&Scheme, Self)> {
        let own = |entry: usize| {
            let mut own = self.clone();
            own.tx
                .iter_mut()
                .for_each(|tx| tx.subframes = tx.by_scheme[entry]);
            own.rx
                .iter_mut()
                .for_each(|rx| rx.counts = rx.by_scheme[entry]);
            own.sent = Arc::new(self.sent_by_scheme.get(entry).cloned().unwrap_or_default());
            own
        };
        let list = self.link.iter().filter(|link| link.schemes().len() > 1);
        list.flat_map(Link::schemes).zip((0..).map(own)).collect()
    }

    /// The least shares of the samples that any meter has seen.
    pub fn shares(&self) -> Option<Shares> {
        let readings = self.sent.iter().chain(self.received.iter());
        Shares::least(readings.map(|reading| &reading.report))
    }

    /// With both ends in view, every subframe that was sent counts, whether or not it was noticed.
    pub fn count_against_sent(&mut self) {
        if let (Some(tx), Some(rx)) = (&self.tx, &mut self.rx)
            && rx.counts.harq.is_none()
        {
            rx.counts.subframes = tx.subframes + rx.counts.duplicates;
            for (counts, sent) in rx.by_scheme.iter_mut().zip(tx.by_scheme) {
                counts.subframes = sent + counts.duplicates;
            }
        }
    }
}

/// The crest reduction of a played signal, as it can be changed while that runs.
#[derive(Clone)]
pub struct PlayedCrest {
    pub method: Crest,
    /// The limit that was given, if any, and that in force.
    pub given_db: Option<f64>,
    pub limit_db: f64,
    /// Sends the transmit thread a new clipper, and gives its limit.
    pub change: Arc<dyn Fn(Crest, Option<f64>) -> Result<f64> + Send + Sync>,
}

#[derive(Default)]
struct View {
    snapshot: Snapshot,
    started: Option<Instant>,
    /// Takes a new modulator to the transmit thread.
    modems: Option<Sender<Modem>>,
    played_crest: Option<PlayedCrest>,
    /// The limit that each method of crest reduction had, at every change away from it.
    past_limits: Vec<(Crest, Option<f64>)>,
    predistortion: Option<Switch>,
    waiting: Option<String>,
    progress: Option<(u64, u64)>,
}

#[derive(Default)]
struct RunState {
    /// No thread that moves samples takes this lock.
    view: Mutex<View>,
    resets: AtomicU64,
    is_watched: AtomicBool,
    /// Raised by the user or by an error.
    stop: Arc<AtomicBool>,
    /// Raised by the user alone.
    interrupted: Arc<AtomicBool>,
}

/// A step that may block without looking at the stop flag. It ends when this is dropped.
pub struct Wait<'a>(&'a RunControl, Option<String>);

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        self.0.view().waiting = self.1.take();
    }
}

/// A handle on a run. Clones share it.
#[derive(Clone, Default)]
pub struct RunControl(Arc<RunState>);

impl RunControl {
    fn view(&self) -> MutexGuard<'_, View> {
        lock(&self.0.view)
    }

    /// A handle for a run beside this one, which stops when this does.
    pub fn beside(&self) -> Self {
        Self(Arc::new(RunState {
            stop: self.0.stop.clone(),
            interrupted: self.0.interrupted.clone(),
            ..RunState::default()
        }))
    }

    /// The figures, which change about 20 times a second and the meters 10.
    pub fn snapshot(&self) -> Snapshot {
        let view = self.view();
        let running_s = view.started.map(|at| at.elapsed().as_secs_f64());
        Snapshot {
            elapsed_s: running_s.unwrap_or(view.snapshot.elapsed_s),
            resets: self.resets(),
            ..view.snapshot.clone()
        }
    }

    /// Whether samples are flowing.
    pub fn is_streaming(&self) -> bool {
        self.view().started.is_some()
    }

    /// The flags that a user's stop raises, such as Ctrl-C. The run then winds down.
    pub fn interrupt_flags(&self) -> [Arc<AtomicBool>; 2] {
        [self.0.interrupted.clone(), self.stop_flag()]
    }

    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.0.stop.clone()
    }

    pub fn is_stopping(&self) -> bool {
        self.0.stop.load(Ordering::Relaxed)
    }

    pub fn was_interrupted(&self) -> bool {
        self.0.interrupted.load(Ordering::Relaxed)
    }

    /// Says what the run waits for, such as "a reader of x".
    pub fn wait_for(&self, what: impl Into<String>) -> Wait<'_> {
        Wait(self, self.view().waiting.replace(what.into()))
    }

    pub fn waiting(&self) -> Option<String> {
        self.view().waiting.clone()
    }

    /// The steps of a sweep that are done, and all that it has.
    pub fn progress(&self) -> Option<(u64, u64)> {
        self.view().progress
    }

    pub fn set_progress(&self, progress: Option<(u64, u64)>) {
        self.view().progress = progress;
    }

    /// Asks for the meters to be read during the run, and not only at its end.
    pub fn watch(&self) {
        self.0.is_watched.store(true, Ordering::Relaxed);
    }

    pub fn is_watched(&self) -> bool {
        self.0.is_watched.load(Ordering::Relaxed)
    }

    /// Starts the meters afresh.
    pub fn reset(&self) {
        let snapshot = &mut self.view().snapshot;
        snapshot.at_reset = None;
        snapshot.at_reset = Some(Arc::new(snapshot.clone()));
        self.0.resets.fetch_add(1, Ordering::Relaxed);
    }

    /// A thread that owns meters resets them when this changes.
    pub fn resets(&self) -> u64 {
        self.0.resets.load(Ordering::Relaxed)
    }

    /// Lets [`Self::set_crest`] change a played signal.
    pub fn connect_played_crest(&self, crest: PlayedCrest) {
        self.view().played_crest = Some(crest);
    }

    /// The method of crest reduction and its limit, unless [`Self::set_crest`] cannot change them.
    pub fn crest(&self) -> Option<(Crest, f64)> {
        let view = self.view();
        match (&view.played_crest, &view.modems) {
            (Some(played), _) => Some((played.method, played.limit_db)),
            (None, modems) => modems
                .as_ref()
                .and(view.snapshot.link.as_ref())
                .map(crest_in_force),
        }
    }

    /// Changes the crest reduction from the next subframe on, and resets the meters.
    pub fn set_crest(&self, method: Crest, limit_db: Option<f64>) -> Result<()> {
        let played = self.view().played_crest.clone();
        let (was, given_db) = match played {
            Some(before) => {
                let mut after = before.clone();
                after.limit_db = (before.change)(method, limit_db)?;
                (after.method, after.given_db) = (method, limit_db);
                self.connect_played_crest(after);
                (before.method, before.given_db)
            }
            None => self.set_own_crest(method, limit_db)?,
        };
        self.view().past_limits.retain(|(other, _)| *other != was);
        self.view().past_limits.push((was, given_db));
        self.reset();
        Ok(())
    }

    /// Gives the method that was in force, and the limit that it had been given.
    fn set_own_crest(&self, method: Crest, limit_db: Option<f64>) -> Result<(Crest, Option<f64>)> {
        let (link, modems) = {
            let view = self.view();
            (view.snapshot.link.clone(), view.modems.clone())
        };
        let (link, modems) = link
            .zip(modems)
            .ok_or_else(|| Error::Input("this run has no transmitter to change".into()))?;
        let (before, (was, _)) = (link.settings().clone(), crest_in_force(&link));
        let link = Link::new(LinkSettings {
            cf: Some(method),
            cf_limit: limit_db,
            // Where the schemes' names decided the clipping, they go on saying which are clipped.
            cf_spares_baselines: before.cf_spares_baselines
                || before.cf.is_none() && was != Crest::Off,
            ..before.clone()
        })?;
        modems
            .try_send(Modem::new(&link))
            .map_err(|_| Error::Run("the transmitter is not taking changes now".into()))?;
        self.set_link(&link);
        Ok((was, before.cf_limit))
    }

    /// The limit that a method was last given in this run, if it was given one.
    pub fn last_limit_db(&self, method: Crest) -> Option<f64> {
        let view = self.view();
        let present = match (&view.played_crest, &view.snapshot.link) {
            (Some(played), _) => (played.method, played.given_db),
            (None, link) => link
                .as_ref()
                .map(|link| (crest_in_force(link).0, link.settings().cf_limit))?,
        };
        let limits = || [&present].into_iter().chain(&view.past_limits);
        let of = |wanted: Crest| limits().find(|(method, _)| *method == wanted);
        // A limit that was given with no clipping is for whichever method comes next.
        of(method).or(of(Crest::Off))?.1
    }

    /// Switches the predistorter on or off, and resets the meters.
    pub fn set_predistortion(&self, on: bool) -> Result<()> {
        let switch = self.view().predistortion.clone();
        let missing = || Error::Input("this run has no predistorter; give --dpd".into());
        switch.ok_or_else(missing)?.set(on);
        self.view().snapshot.is_predistorting = on;
        self.reset();
        Ok(())
    }

    /// Gives the switch that [`Self::set_predistortion`] throws, for a run with these predistorters.
    pub fn connect_predistortion(&self, antennas: Vec<PredistorterStatus>) -> Switch {
        let mut view = self.view();
        (view.snapshot.predistortion, view.snapshot.is_predistorting) = (antennas, true);
        view.predistortion.insert(Switch::default()).clone()
    }

    /// Changes what the snapshots hold from now on.
    pub fn show(&self, change: impl FnOnce(&mut Snapshot)) {
        change(&mut self.view().snapshot);
    }

    /// Shows the meters of received channels, which have been offered `seconds` of signal.
    pub fn show_received(&self, readings: Vec<Antenna>, seconds: f64, overflows: Option<u64>) {
        let snapshot = &mut self.view().snapshot;
        (snapshot.received, snapshot.received_s) = (readings.into(), seconds);
        snapshot.received_overflows = overflows;
    }

    pub(super) fn set_link(&self, link: &Link) {
        self.view().snapshot.link = Some(link.clone());
    }

    pub(super) fn connect(&self, modems: Sender<Modem>) {
        self.view().modems = Some(modems);
    }

    /// Forgets the session before, as each point of a sweep must.
    pub(super) fn begin(&self, medium: Medium) {
        let mut view = self.view();
        view.past_limits.clear();
        (view.modems, view.played_crest, view.predistortion) = (None, None, None);
        view.snapshot = Snapshot {
            medium,
            ..Snapshot::default()
        };
    }

    pub(super) fn set_streaming(&self, is_streaming: bool) {
        let mut view = self.view();
        let started = std::mem::replace(&mut view.started, is_streaming.then(Instant::now));
        view.snapshot.elapsed_s = started.map_or(0.0, |at| at.elapsed().as_secs_f64());
    }

    pub(super) fn apply(&self, update: Update) {
        let snapshot = &mut self.view().snapshot;
        match update {
            Update::Tx(figures) => snapshot.tx = Some(figures),
            Update::Sink(faults) => snapshot.tx_faults = faults,
            Update::Rx(mut figures) => {
                // Air time that our own stalled transmitter left silent held no block to lose.
                let len = snapshot.link.as_ref().map_or(1, Link::subframe_len) as u64;
                let (counts, skipped) = (&mut figures.counts, snapshot.tx_faults.skipped_samples);
                let silent = if counts.harq.is_some() {
                    0
                } else {
                    skipped / len
                };
                let sent = counts.subframes.saturating_sub(silent);
                counts.subframes = sent.max(counts.crc_ok);
                snapshot.rx = Some(figures);
            }
            Update::Ended(..) => {}
        }
    }
}

/// The method and limit of the first scheme that has crest reduction.
pub fn crest_in_force(link: &Link) -> (Crest, f64) {
    let mut plans = (0..link.schemes().len()).map(|scheme| link.crest(scheme));
    let plan = plans.find(|plan| plan.method != Crest::Off);
    let plan = plan.unwrap_or(link.crest(0));
    (plan.method, plan.limit_db)
}
