//! A source and a sink that call their driver on a guarded thread.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::guard::{Guard, gave_up, spawn};
use crate::error::Result;
use crate::radio::device::{Faults, Read, SampleBlock, Sink, Source, StreamInfo};

/// Held by each stream of a run until it has been closed.
pub type Lease = Arc<()>;

/// A lasting thread that serves one order at a time, so that a stream's calls allocate nothing.
/// A block goes there with each order, and comes back with the answer.
struct DriverThread<Order, Answer> {
    guard: Guard,
    /// `None` once the thread has been lost.
    orders: Option<Sender<(SampleBlock, Order)>>,
    replies: Receiver<(SampleBlock, (Result<Answer>, Faults))>,
    /// The stream's, as of its last answer.
    faults: Faults,
    _lease: Lease,
}

impl<Order: Send + 'static, Answer: Send + 'static> DriverThread<Order, Answer> {
    /// `serve` owns the stream, and is dropped on its own thread too.
    fn start(
        name: &str,
        guard: &Guard,
        lease: Lease,
        faults: Faults,
        mut serve: impl FnMut(&mut SampleBlock, Order) -> (Result<Answer>, Faults) + Send + 'static,
    ) -> Result<Self> {
        let ((orders, incoming), (reply, replies)) = (bounded(1), bounded(1));
        spawn(name, move || {
            for (mut block, order) in incoming {
                let answer = serve(&mut block, order);
                reply.send((block, answer)).ok();
            }
            drop((serve, reply));
        })?;
        Ok(Self {
            guard: guard.clone(),
            orders: Some(orders),
            replies,
            faults,
            _lease: lease,
        })
    }

    /// The block's samples stay with a thread that is lost.
    fn call(&mut self, block: &mut SampleBlock, order: Order) -> Result<Answer> {
        let orders = self.orders.as_ref().ok_or_else(gave_up)?;
        orders.send((std::mem::take(block), order)).ok();
        let reply = self.guard.wait(&self.replies, None);
        let answer;
        (*block, (answer, self.faults)) = reply.inspect_err(|_| self.orders = None)?;
        answer
    }
}

impl<Order, Answer> Drop for DriverThread<Order, Answer> {
    fn drop(&mut self) {
        if self.orders.take().is_some() {
            self.guard.wait_for_closing(&self.replies);
        }
    }
}

pub struct GuardedSource {
    /// An order is the most samples to read.
    thread: DriverThread<usize, Read>,
    info: StreamInfo,
}

impl GuardedSource {
    pub fn new(mut source: impl Source + 'static, guard: &Guard, lease: Lease) -> Result<Self> {
        let (info, faults) = (source.info(), source.faults());
        let thread = DriverThread::start("radio-rx", guard, lease, faults, move |block, most| {
            (source.read(block, most), source.faults())
        })?;
        Ok(Self { thread, info })
    }
}

impl Source for GuardedSource {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let read = self.thread.call(block, most);
        read.inspect_err(|_| *block = SampleBlock::new(self.info.channels, 0))
    }

    fn faults(&self) -> Faults {
        self.thread.faults
    }
}

pub struct GuardedSink {
    /// An order says whether to finish, rather than write.
    thread: DriverThread<bool, ()>,
    /// Carries a copy of each block to the thread.
    carrier: SampleBlock,
    paced: bool,
}

impl GuardedSink {
    pub fn new(mut sink: impl Sink + 'static, guard: &Guard, lease: Lease) -> Result<Self> {
        let (paced, faults) = (sink.paced(), sink.faults());
        let serve = move |block: &mut SampleBlock, finishes| match finishes {
            true => (sink.finish(), sink.faults()),
            false => (sink.write(block), sink.faults()),
        };
        Ok(Self {
            thread: DriverThread::start("radio-tx", guard, lease, faults, serve)?,
            carrier: SampleBlock::default(),
            paced,
        })
    }
}

impl Sink for GuardedSink {
    fn paced(&self) -> bool {
        self.paced
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        self.carrier.channels.clone_from(&block.channels);
        self.thread.call(&mut self.carrier, false)
    }

    fn finish(&mut self) -> Result<()> {
        self.thread.call(&mut self.carrier, true)
    }

    fn faults(&self) -> Faults {
        self.thread.faults
    }
}
