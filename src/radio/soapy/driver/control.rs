//! Opens radios, keeps them open between runs, and hands out each run's streams.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::clock::RadioClock;
use super::duplex::Duplex;
use super::guard::Guard;
use super::guarded::{GuardedSink, GuardedSource, Lease};
use super::rx_stream::RxStream;
use super::sink::RadioSink;
use super::source::RadioSource;
use super::tuned::TunedRadios;
use super::tx_stream::TxStream;
use super::{find, reference, set_up, tune};
use crate::error::{Error, Result, lock};
use crate::radio::control::{Provenance, Radio, RadioControl, Tuning};
use crate::radio::soapy::settings::RadioSettings;

/// Opens and tunes the radios. Nothing is sent before a run's first write.
pub fn open(settings: &RadioSettings) -> Result<Arc<dyn RadioControl>> {
    settings.check()?;
    let guard = Guard::new();
    let (settings, shared) = (settings.clone(), guard.clone());
    let radios = guard.run(move || {
        let mut units = find::open_all(&settings, &shared)?;
        set_up::prepare(&mut units, &settings)?;
        for unit in &units {
            for caution in set_up::cautions(unit, &settings)? {
                tracing::warn!("{}: {caution}", unit.name());
            }
        }
        Ok(TunedRadios::new(units, settings))
    })?;
    Ok(Arc::new(OpenRadios {
        radios: Mutex::new(radios),
        lease: Lease::default(),
        guard,
    }))
}

struct OpenRadios {
    radios: Mutex<TunedRadios>,
    /// Shared with the streams of the present run.
    lease: Lease,
    guard: Guard,
}

impl OpenRadios {
    fn is_streaming(&self) -> bool {
        Arc::strong_count(&self.lease) > 1
    }

    /// Runs `job` under the guard, one at a time. It works on a copy, which a lost thread may keep.
    fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut TunedRadios) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut radios = lock(&self.radios);
        radios.units.iter().try_for_each(|unit| unit.is_working())?;
        let mut copy = radios.clone();
        let result;
        (result, *radios) = self.guard.run(move || Ok((job(&mut copy), copy)))?;
        result
    }
}

impl RadioControl for OpenRadios {
    fn rx_gain_range(&self) -> Result<Option<[f64; 2]>> {
        self.call(|radios| radios.rx_gain_range())
    }

    fn check(&self, tuning: &Tuning) -> Result<()> {
        let tuning = tuning.clone();
        self.call(move |radios| radios.check(&tuning))
    }

    fn retune(&self, tuning: &Tuning) -> Result<()> {
        let (tuning, is_streaming) = (tuning.clone(), self.is_streaming());
        self.call(move |radios| radios.retune(&tuning, is_streaming))
    }

    fn provenance(&self) -> Provenance {
        lock(&self.radios).provenance.clone()
    }

    fn next_run(&self, stop: Arc<AtomicBool>) -> Result<Radio> {
        if self.is_streaming() {
            let problem = "the radio cannot start a run while the last one is still streaming";
            return Err(Error::Run(problem.into()));
        }
        let (guard, lease) = (self.guard.clone(), self.lease.clone());
        self.call(move |radios| make_run(radios, &guard, &lease, stop))
    }
}

impl Drop for OpenRadios {
    fn drop(&mut self) {
        let units = std::mem::take(&mut lock(&self.radios).units);
        match self.guard.has_tripped() {
            true => std::mem::forget(units),
            false => self.guard.release(units),
        }
    }
}

fn make_run(
    radios: &mut TunedRadios,
    guard: &Guard,
    lease: &Lease,
    stop: Arc<AtomicBool>,
) -> Result<Radio> {
    let settings = radios.settings.clone();
    let clock = RadioClock::new(&radios.units, &settings);
    let (mut rx_streams, mut tx_streams) = (Vec::new(), Vec::new());
    let joined = radios.units.len() > 1;
    for unit in &radios.units {
        if unit.rx.channels > 0 {
            rx_streams.push(RxStream::new(unit, &clock, &settings, joined)?);
        }
        if unit.tx.channels > 0 {
            tx_streams.push(TxStream::new(unit, &clock, &settings)?);
        }
    }
    // Creating a stream can move a B210's time, and lets a bladeRF's gain be set.
    radios.set_gains(true)?;
    for unit in &radios.units {
        tune::verify(unit, &settings)?;
    }
    reference::align_times(&radios.units)?;
    std::thread::sleep(radios.settled_at.saturating_duration_since(Instant::now()));

    let held = tx_streams.iter().map(|s| s.held.unwrap_or(0)).min();
    let both = !rx_streams.is_empty() && !tx_streams.is_empty();
    let duplex = both.then(|| Arc::new(Duplex::new(&clock)));
    let source = (!rx_streams.is_empty())
        .then(|| RadioSource::new(rx_streams, &clock, duplex.clone()))
        .map(|source| GuardedSource::new(source, guard, lease.clone()));
    let sink = (!tx_streams.is_empty())
        .then(|| RadioSink::new(tx_streams, &clock, duplex, stop))
        .map(|sink| GuardedSink::new(sink, guard, lease.clone()));
    Ok(Radio {
        sink: sink.transpose()?.map(|sink| Box::new(sink) as _),
        source: source.transpose()?.map(|source| Box::new(source) as _),
        provenance: radios.provenance.clone(),
        tx_held_ms: 1e3 * held.unwrap_or(0) as f64 / settings.sample_rate,
    })
}
