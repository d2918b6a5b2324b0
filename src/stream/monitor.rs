//! The view of a running link from outside its threads: for the status line, the log and the page.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crossbeam_channel::Sender;

use super::figures::{Counts, RxFigures, TxFigures};
use super::session::Update;
use super::transmit::Modem;
use crate::error::{Error, Result};
use crate::meter::{AntennaReport, Curves, Meter};
use crate::phy::{Crest, Link, LinkSettings};
use crate::radio::Faults;

/// One antenna's meter, read.
#[derive(Debug, Clone, Default)]
pub struct Reading {
    pub report: AntennaReport,
    pub curves: Curves,
    /// The highest peak since the reading before, in dB over the mean.
    pub recent_peak_db: Option<f64>,
    /// The same signal without crest reduction, if this antenna has any.
    pub unclipped: Option<(AntennaReport, Curves)>,
}

impl Reading {
    pub fn of(meter: &mut Meter) -> Self {
        Self {
            report: meter.report(),
            curves: meter.curves(),
            recent_peak_db: meter.take_recent_peak_db(),
            unclipped: None,
        }
    }
}

/// Everything known about a run at one moment.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    pub elapsed_s: f64,
    /// The link, with the crest reduction now in force.
    pub link: Option<Link>,
    pub tx: Option<TxFigures>,
    /// What the transmitter's device has lost.
    pub tx_faults: Faults,
    pub rx: Option<RxFigures>,
    /// Each transmit antenna's meter.
    pub sent: Arc<Vec<Reading>>,
    /// With a list, each scheme's antennas, once the run has ended.
    pub sent_by_scheme: Arc<Vec<Vec<Reading>>>,
    /// Each received channel's meter, where those are measured.
    pub received: Arc<Vec<Reading>>,
    /// The signal that those meters have been offered, in seconds.
    pub received_s: f64,
    /// Times that their samples were lost, where there is no `rx` to count them.
    pub received_overflows: Option<u64>,
    /// Times that the meters were reset.
    pub resets: u64,
    /// The totals at the last reset. The totals themselves run on, for the report.
    pub at_reset: Totals,
}

/// The counters that a reset starts afresh for the viewer.
#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    pub tx_subframes: u64,
    pub tx_faults: Faults,
    pub rx: Counts,
    pub rx_faults: Faults,
    pub received_overflows: Option<u64>,
}

#[derive(Default)]
struct View {
    snapshot: Snapshot,
    started: Option<Instant>,
    /// Takes a new modulator to the transmit thread.
    modems: Option<Sender<Modem>>,
}

#[derive(Default)]
struct Shared {
    /// No thread that moves samples takes this lock.
    view: Mutex<View>,
    resets: AtomicU64,
    is_watched: AtomicBool,
}

/// A handle on a run. Clones share it.
#[derive(Clone, Default)]
pub struct Monitor(Arc<Shared>);

impl Monitor {
    fn view(&self) -> MutexGuard<'_, View> {
        self.0.view.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The figures, which change about 20 times a second and the meters 10.
    pub fn snapshot(&self) -> Snapshot {
        let view = self.view();
        Snapshot {
            elapsed_s: view.started.map_or(0.0, |at| at.elapsed().as_secs_f64()),
            resets: self.resets(),
            ..view.snapshot.clone()
        }
    }

    pub fn has_started(&self) -> bool {
        self.view().started.is_some()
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
        snapshot.at_reset = Totals {
            tx_subframes: snapshot.tx.map_or(0, |tx| tx.subframes),
            tx_faults: snapshot.tx_faults,
            rx: snapshot.rx.map(|rx| rx.counts).unwrap_or_default(),
            rx_faults: snapshot.rx.map(|rx| rx.faults).unwrap_or_default(),
            received_overflows: snapshot.received_overflows,
        };
        self.0.resets.fetch_add(1, Ordering::Relaxed);
    }

    /// A thread that owns meters resets them when this changes.
    pub fn resets(&self) -> u64 {
        self.0.resets.load(Ordering::Relaxed)
    }

    /// Whether we modulate the signal, so that [`Self::set_crest`] can change it.
    pub fn can_set_crest(&self) -> bool {
        self.view().modems.is_some()
    }

    /// Changes the crest reduction from the next subframe on, and resets the meters.
    pub fn set_crest(&self, method: Crest, limit_db: Option<f64>) -> Result<()> {
        let (link, modems) = {
            let view = self.view();
            (view.snapshot.link.clone(), view.modems.clone())
        };
        let (link, modems) = link
            .zip(modems)
            .ok_or_else(|| Error::Input("this run has no transmitter to change".into()))?;
        let link = Link::new(LinkSettings {
            cf: Some(method),
            cf_limit: limit_db,
            ..link.settings().clone()
        })?;
        modems
            .try_send(Modem::new(&link))
            .map_err(|_| Error::Run("the transmitter is not taking changes now".into()))?;
        self.set_link(&link);
        self.reset();
        Ok(())
    }

    /// Shows the meters of received channels, which have been offered `seconds` of signal.
    pub fn show_received(&self, readings: Vec<Reading>, seconds: f64, overflows: Option<u64>) {
        let snapshot = &mut self.view().snapshot;
        (snapshot.received, snapshot.received_s) = (readings.into(), seconds);
        snapshot.received_overflows = overflows;
    }

    pub(super) fn show_sent(&self, readings: Vec<Reading>) {
        self.view().snapshot.sent = readings.into();
    }

    pub(super) fn show_schemes(&self, readings: Vec<Vec<Reading>>) {
        self.view().snapshot.sent_by_scheme = readings.into();
    }

    pub(super) fn set_link(&self, link: &Link) {
        self.view().snapshot.link = Some(link.clone());
    }

    pub(super) fn connect(&self, modems: Sender<Modem>) {
        self.view().modems = Some(modems);
    }

    pub(super) fn start(&self) {
        self.view().started = Some(Instant::now());
    }

    pub(super) fn apply(&self, update: Update) {
        let snapshot = &mut self.view().snapshot;
        match update {
            Update::Tx(figures) => snapshot.tx = Some(figures),
            Update::Sink(faults) => snapshot.tx_faults = faults,
            Update::Rx(figures) => snapshot.rx = Some(figures),
            Update::Ended(..) => {}
        }
    }
}

/// The method and limit of the first scheme that has crest reduction.
pub fn crest_in_force(link: &Link) -> (Crest, f64) {
    let mut plans = (0..link.schemes().len()).map(|scheme| link.crest(scheme));
    let plan = plans
        .find(|plan| plan.method != Crest::Off)
        .unwrap_or(link.crest(0));
    (plan.method, plan.limit_db)
}
