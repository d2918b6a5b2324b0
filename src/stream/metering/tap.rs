//! Hands a paced stream's blocks to a meter on a thread of its own, and never waits for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::meters::{Metering, Parcel, Subject};
use crate::meter::MeterSettings;
use crate::radio::SampleBlock;
use crate::stream::cpu::lower_priority;
use crate::stream::recorder::queue_len;
use crate::stream::ring::{Lane, PATIENCE};
use crate::stream::session::{METER, Session};
use crate::stream::tx_source::Label;

/// Blocks of about 1 ms that may wait for the meter, as far as memory allows.
const QUEUE: usize = 250;
/// It gets this many times another queue's memory, since a run's start is metered whole, and lags.
const ROOM: usize = 3;
/// The meter is woken for this many blocks at once.
const BATCH: usize = 4;

/// The end on the thread that has the samples.
pub struct MeterTap {
    lane: Lane<Parcel>,
    /// The last to come back is used first, so the rest take no memory until the meter lags.
    spares: Vec<Parcel>,
    /// Once they have run out, half must come back, so that what is metered is in long runs.
    least_spares: usize,
    /// Samples that the meter had no time for, and has not yet counted.
    missed: Arc<AtomicU64>,
}

impl MeterTap {
    /// Adds the meter's thread.
    pub fn new(
        session: &mut Session,
        settings: &MeterSettings,
        subject: Subject,
        shape: (usize, usize),
        paced: bool,
    ) -> Self {
        let settings = settings.clone().paced(paced);
        let metering = Metering::new(session.monitor(), &settings, subject, shape);
        let blocks = QUEUE.min(ROOM * queue_len(QUEUE, shape.0, shape.1));
        let ((lane, queue), missed) = (Lane::pair(blocks), Arc::<AtomicU64>::default());
        let counted = Arc::clone(&missed);
        session.spawn(METER, move |_| {
            run(metering, queue, &counted);
            Ok(())
        });
        Self {
            lane,
            spares: (0..blocks).map(|_| Parcel::new(shape)).collect(),
            least_spares: 1,
            missed,
        }
    }

    /// Passes a parcel on without a copy, and leaves a spare one in its place.
    pub fn exchange(&mut self, parcel: &mut Parcel) {
        if let Some(spare) = self.spare(parcel.block.len()) {
            self.lane.send(std::mem::replace(parcel, spare));
        }
    }

    /// Passes on a copy of a block that its owner still needs.
    pub fn offer(&mut self, block: &SampleBlock, label: &Label, serial: u64) {
        if let Some(mut copy) = self.spare(block.len()) {
            copy.block.channels.clone_from(&block.channels);
            copy.label.clone_from(label);
            copy.serial = serial;
            self.lane.send(copy);
        }
    }

    /// Without one, the block of `len` samples is counted as missed.
    fn spare(&mut self, len: usize) -> Option<Parcel> {
        self.spares
            .extend(std::iter::from_fn(|| self.lane.try_receive()));
        if self.spares.len() < self.least_spares {
            self.least_spares = self.spares.capacity().div_ceil(2);
            self.missed.fetch_add(len as u64, Ordering::Relaxed);
            return None;
        }
        self.least_spares = 1;
        self.spares.pop()
    }
}

fn run(mut metering: Metering, mut queue: Lane<Parcel>, missed: &AtomicU64) {
    lower_priority();
    loop {
        let is_over = queue.incoming().is_closed();
        queue.incoming().wait(BATCH, PATIENCE);
        for _ in 0..queue.incoming().available() {
            let mut parcel = queue.try_receive().expect("it was counted");
            metering.measure(&mut parcel);
            queue.send(parcel);
        }
        metering.miss(missed.swap(0, Ordering::Relaxed));
        if is_over {
            return metering.finish();
        }
        metering.attend();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Sample;
    use crate::stream::{Medium, RunControl};

    #[test]
    fn blocks_that_find_the_queue_full_are_counted_and_never_waited_for() {
        let monitor = RunControl::default();
        let mut session = Session::new(&monitor, Medium::Loop, PATIENCE);
        let (settings, shape) = (MeterSettings::default(), (1, 100));
        let mut tap = MeterTap::new(&mut session, &settings, Subject::Received, shape, true);
        // The meter's thread starts only when the session runs.
        let mut parcel = Parcel::new(shape);
        for serial in 0..4 * QUEUE as u64 {
            (parcel.block.channels[0], parcel.serial) = (vec![Sample::ONE; 100], serial);
            tap.exchange(&mut parcel);
        }
        drop(tap);
        let report = &session.run(|_| Ok(())).snapshot.received[0].report;
        assert_eq!(
            (report.samples, report.shares.peak),
            (100 * QUEUE as u64, 0.25)
        );
    }
}
