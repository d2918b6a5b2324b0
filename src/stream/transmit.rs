//! The transmit side: it makes blocks, writes them to the device, and meters what has left.
//!
//! On a clock, each of these has a thread. Otherwise one thread does all three, since a block
//! costs least while it stays in one core's cache.

use super::figures::{TxFigures, Update};
use super::metering::{MeterTap, Metering, Parcel, Subject};
use super::recorder::queue_len;
use super::ring::Lane;
use super::session::{Context, Session};
use super::tx_source::TxSource;
use crate::error::Result;
use crate::meter::MeterSettings;
use crate::phy::Link;
use crate::radio::{Converter, Sink};

/// Subframes between two reports of the totals.
pub(super) const REPORT_EVERY: u64 = 50;

/// A transmitter and its device.
pub struct TxPlan {
    pub source: Box<dyn TxSource>,
    /// The link, if the signal is our own.
    pub link: Option<Link>,
    /// The antennas, and the samples in a block.
    pub shape: (usize, usize),
    pub sink: Box<dyn Sink>,
    /// What the sink will do to the samples, which the meter must see too.
    pub converter: Converter,
    /// Subframes kept ready for a paced device: a few, unless it buffers little itself.
    pub queue: usize,
    pub meter: MeterSettings,
    /// Set if the blocks come from an amplifier that the meter has no model of.
    pub saturation_dbfs: Option<f64>,
    /// As [`TxFigures::held_samples`].
    pub held_samples: Option<usize>,
}

impl Session {
    /// Adds the threads of a transmitter.
    pub fn transmit(&mut self, plan: TxPlan) {
        let (shape, paced) = (plan.shape, plan.sink.paced());
        let subject = Subject::Sent(plan.link.as_ref(), plan.converter, plan.saturation_dbfs);
        self.monitor().apply(Update::Tx(TxFigures::default()));
        self.monitor().apply(Update::Sink(plan.sink.faults()));
        let mut maker = Maker {
            source: plan.source,
            figures: TxFigures {
                held_samples: plan.held_samples,
                ..TxFigures::default()
            },
            blocks: 0,
            index: 0,
            paced,
        };
        let mut outlet = Outlet { sink: plan.sink };
        if !paced {
            let mut metering = Metering::new(self.monitor(), &plan.meter, subject, shape);
            return self.spawn("transmit", move |context| {
                let mut parcel = Parcel::new(shape);
                let mut send = || {
                    while maker.next(&mut parcel, &context)? {
                        if outlet.write(&parcel, &context)? {
                            metering.measure(&mut parcel);
                        }
                        metering.attend();
                    }
                    Ok(())
                };
                let result = send();
                let result = result.and(outlet.finish(&context));
                maker.report(&context, false);
                metering.finish();
                result
            });
        }
        let blocks = queue_len(plan.queue, shape.0, shape.1);
        let (mut lane, mut queue) = Lane::stocked(blocks, || Parcel::new(shape));
        let mut tap = MeterTap::new(self, &plan.meter, subject, shape, paced);
        self.spawn("writer", move |context| {
            let mut write = || {
                while !context.is_aborted()
                    && let Some(mut parcel) = queue.receive()
                {
                    if outlet.write(&parcel, &context)? {
                        tap.exchange(&mut parcel);
                    }
                    queue.send(parcel);
                }
                Ok(())
            };
            let result = write();
            drop((queue, tap));
            result.and(outlet.finish(&context))
        });
        self.spawn("transmit", move |context| {
            let mut send = || {
                while let Some(mut parcel) = lane.receive()
                    && maker.next(&mut parcel, &context)?
                {
                    lane.send(parcel);
                }
                Ok(())
            };
            let result = send();
            maker.report(&context, false);
            result
        });
    }
}

/// Makes the blocks, and numbers them.
struct Maker {
    source: Box<dyn TxSource>,
    figures: TxFigures,
    blocks: u64,
    index: u64,
    paced: bool,
}

impl Maker {
    /// False once there are no more.
    fn next(&mut self, parcel: &mut Parcel, context: &Context) -> Result<bool> {
        let block = &mut parcel.block;
        if context.is_aborted() || !self.source.next(block, &mut parcel.label, context)? {
            return Ok(false);
        }
        (block.index, block.gap, parcel.serial) = (self.index, false, self.blocks);
        self.index += block.len() as u64;
        self.blocks += 1;
        if self.blocks.is_multiple_of(REPORT_EVERY) {
            self.report(context, self.paced);
        }
        Ok(true)
    }

    fn report(&mut self, context: &Context, may_drop: bool) {
        self.source.count(&mut self.figures);
        context.report(Update::Tx(self.figures), may_drop);
    }
}

/// The device, whose faults are reported as it is written.
struct Outlet {
    sink: Box<dyn Sink>,
}

impl Outlet {
    /// Returns whether the parcel is to be metered.
    fn write(&mut self, parcel: &Parcel, context: &Context) -> Result<bool> {
        self.sink.write(&parcel.block)?;
        if (parcel.serial + 1).is_multiple_of(REPORT_EVERY) {
            context.report(Update::Sink(self.sink.faults()), true);
        }
        Ok(!parcel.label.is_unmetered)
    }

    fn finish(mut self, context: &Context) -> Result<()> {
        let finished = self.sink.finish();
        context.report(Update::Sink(self.sink.faults()), false);
        finished
    }
}
