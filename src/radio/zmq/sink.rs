//! Serves samples to a peer that asks for them.
//!
//! Each channel has a thread, so that a peer in lock step gets what was written even while the
//! writer waits for its own input.

use std::collections::VecDeque;
use std::iter::zip;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};

use super::address::{Address, Listener};
use super::connection::{Broken, Connection, Presence, Role, begin_body, wait};
use super::{ANNOUNCE_AFTER, LOOK_EVERY, QUEUE};
use crate::dsp::Sample;
use crate::error::{Error, Result, lock};
use crate::radio::device::{Faults, SampleBlock, Sink};
use crate::text::cause;

/// The samples that a receiver may leave untaken, in seconds: the end of a payload's run.
const SPARE_SECONDS: f64 = 0.05;

#[derive(Debug, Clone, Default)]
pub struct SinkOptions {
    pub addresses: Vec<Address>,
    pub sample_rate: f64,
    /// A peer that has taken samples, and then takes none for this long, ends the run.
    pub idle_timeout: Option<Duration>,
    /// The samples are worth nothing to a later peer, so the first one's leaving is an error.
    pub needs_reader: bool,
}

pub struct ZmqSink {
    options: SinkOptions,
    shared: Arc<Shared>,
    servers: Vec<JoinHandle<()>>,
    /// The first ends any wait. We raise the second to wind the run down.
    abort: Arc<AtomicBool>,
    stop: Arc<AtomicBool>,
    /// Set once we have given up on the peer: the samples that it did not take.
    untaken: Option<u64>,
    written: u64,
    total: Arc<OnceLock<u64>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    /// Tell the servers of new samples, and the writer of new room.
    filled: Condvar,
    emptied: Condvar,
    is_closing: AtomicBool,
}

#[derive(Default)]
struct State {
    queues: Vec<VecDeque<Sample>>,
    /// The last peer that asked for each channel's samples.
    peers: Vec<Presence>,
    /// Replies that have left their queue, and not yet their socket.
    sending: usize,
    is_started: bool,
    error: Option<Error>,
}

impl State {
    /// A peer that leaves may have had more of one channel than of another. The next one starts
    /// at the same sample on all of them.
    fn join(&mut self, channel: usize, peer: Presence) {
        if self.peers.iter().all(Presence::has_left) {
            let common = self.queues.iter().map(VecDeque::len).min().unwrap_or(0);
            for queue in &mut self.queues {
                queue.drain(..queue.len() - common);
            }
        }
        (self.peers[channel], self.is_started) = (peer, true);
    }

    fn longest_queue(&self) -> usize {
        self.queues.iter().map(VecDeque::len).max().unwrap_or(0)
    }
}

impl ZmqSink {
    /// Listens at once. A write waits for a peer, however late that comes, until `abort` is set.
    pub fn bind(
        options: &SinkOptions,
        abort: Arc<AtomicBool>,
        stop: Arc<AtomicBool>,
    ) -> Result<Self> {
        let addresses = &options.addresses;
        let mut sink = Self {
            options: options.clone(),
            shared: Arc::default(),
            servers: Vec::new(),
            abort,
            stop,
            untaken: None,
            written: 0,
            total: Arc::default(),
        };
        *lock(&sink.shared.state) = State {
            queues: vec![VecDeque::with_capacity(QUEUE); addresses.len()],
            peers: vec![Presence::default(); addresses.len()],
            ..State::default()
        };
        for (channel, address) in addresses.iter().enumerate() {
            let refuse = |cause| Error::Input(format!("cannot listen on {address}: {cause}"));
            let endpoint = address.resolve().map_err(refuse)?;
            let listener = endpoint.listen().map_err(|error| refuse(cause(&error)))?;
            if endpoint.is_public() {
                tracing::warn!("{address} has no password: anyone who reaches it can take samples");
            }
            let server = Server {
                address: address.clone(),
                channel,
                shared: sink.shared.clone(),
                reply: Vec::new(),
            };
            let thread = std::thread::Builder::new().name("zmq".into());
            let thread = thread.spawn(move || server.run(&listener));
            sink.servers
                .push(thread.map_err(|error| refuse(cause(&error)))?);
        }
        Ok(sink)
    }

    pub(super) fn is_at(&self, address: &Address) -> bool {
        self.options.addresses.contains(address)
    }

    /// The samples written in all, which is set once the stream has ended.
    pub(super) fn total(&self) -> Arc<OnceLock<u64>> {
        self.total.clone()
    }

    /// Waits for the peer until `is_done`, unless we give up on it. Returns whether it is done.
    fn wait_until(&mut self, is_done: impl Fn(&State) -> bool) -> Result<bool> {
        let (options, address) = (&self.options, &self.options.addresses[0]);
        let (mut state, mut idle) = (lock(&self.shared.state), Duration::ZERO);
        while self.untaken.is_none() {
            if let Some(error) = &state.error {
                return Err(error.clone());
            } else if is_done(&state) {
                return Ok(true);
            }
            let is_idle = state.is_started && options.idle_timeout.is_some_and(|most| idle >= most);
            let has_left = options.needs_reader
                && state.is_started
                && state.peers.iter().all(Presence::has_left);
            if is_idle || has_left || self.abort.load(Relaxed) {
                self.untaken = Some(state.longest_queue() as u64);
                self.stop.fetch_or(is_idle, Relaxed);
                break;
            } else if idle == ANNOUNCE_AFTER {
                tracing::info!("waiting for a peer to take samples from {address}");
            }
            let waited = self.shared.emptied.wait_timeout(state, LOOK_EVERY);
            let (next, wait) = waited.unwrap_or_else(PoisonError::into_inner);
            idle = match wait.timed_out() {
                true => idle + LOOK_EVERY,
                false => Duration::ZERO,
            };
            state = next;
        }
        Ok(false)
    }

    /// Fails if a payload's receiver has missed more than the run's end.
    fn check_untaken(&self) -> Result<()> {
        let (options, address) = (&self.options, &self.options.addresses[0]);
        let is_short = self.untaken > Some((SPARE_SECONDS * options.sample_rate) as u64);
        if options.needs_reader && is_short && !self.abort.load(Relaxed) {
            let problem = format!("the receiver left {address} before the end");
            return Err(Error::Run(problem));
        }
        Ok(())
    }
}

impl Sink for ZmqSink {
    fn paced(&self) -> bool {
        false
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        self.written += block.len() as u64;
        if !self.wait_until(|state| state.longest_queue() < QUEUE)? {
            self.untaken = self.untaken.map(|count| count + block.len() as u64);
            return self.check_untaken();
        }
        for (queue, samples) in zip(&mut lock(&self.shared.state).queues, &block.channels) {
            queue.extend(samples);
        }
        self.shared.filled.notify_all();
        Ok(())
    }

    /// Stays until the peer has every sample.
    fn finish(&mut self) -> Result<()> {
        let sent = self.wait_until(|state| state.sending == 0 && state.longest_queue() == 0);
        let untaken = self.untaken.unwrap_or(0);
        self.total.get_or_init(|| self.written - untaken);
        if untaken > 0 && !self.options.needs_reader {
            let address = &self.options.addresses[0];
            tracing::warn!("no peer took the last {untaken} samples from {address}");
        }
        sent.and(self.check_untaken())
    }

    fn faults(&self) -> Faults {
        Faults {
            underruns: Some(0),
            ..Faults::default()
        }
    }
}

impl Drop for ZmqSink {
    /// The addresses are free again once it returns.
    fn drop(&mut self) {
        self.shared.is_closing.store(true, Relaxed);
        self.shared.filled.notify_all();
        self.servers
            .drain(..)
            .for_each(|server| drop(server.join()));
    }
}

/// Serves one channel, to one peer at a time.
struct Server {
    address: Address,
    channel: usize,
    shared: Arc<Shared>,
    reply: Vec<u8>,
}

impl Server {
    fn is_closing(&self) -> bool {
        self.shared.is_closing.load(Relaxed)
    }

    fn run(mut self, listener: &Listener) {
        while !self.is_closing() {
            let Ok(socket) = listener.accept() else {
                wait(&mut [PollFd::new(listener, PollFlags::IN)]);
                continue;
            };
            let served = Connection::start(socket, Role::Rep).and_then(|peer| self.serve(peer));
            if let Err(Broken::Malformed(problem)) = served {
                let error = self.address.peer_error(&problem);
                lock(&self.shared.state).error.get_or_insert(error);
                return;
            }
        }
    }

    fn serve(&mut self, mut peer: Connection) -> std::result::Result<(), Broken> {
        let mut is_new = true;
        while !self.is_closing() {
            let Some(request) = peer.receive()? else {
                wait(&mut [PollFd::new(&peer, PollFlags::IN)]);
                continue;
            };
            // GNU Radio asks for at most so many samples. Others send a byte that means nothing.
            let most = match request.body.try_into().map(u32::from_ne_bytes) {
                Ok(count @ 1..) => QUEUE.min(count as usize),
                _ => QUEUE,
            };
            self.reply.clear();
            self.reply.extend(request.envelope);
            if std::mem::take(&mut is_new) {
                lock(&self.shared.state).join(self.channel, peer.presence());
            }
            self.take_samples(most)?;
            let sent = peer.send(&self.reply, || self.is_closing());
            lock(&self.shared.state).sending -= 1;
            self.shared.emptied.notify_one();
            sent?;
        }
        Ok(())
    }

    /// Waits for samples, and moves as many as there are into the reply.
    fn take_samples(&mut self, most: usize) -> std::result::Result<(), Broken> {
        let mut state = lock(&self.shared.state);
        loop {
            // What a peer asked for before it left is kept for the next.
            if state.peers[self.channel].has_left() || self.is_closing() {
                return Err(Broken::Left);
            } else if !state.queues[self.channel].is_empty() {
                break;
            }
            let waited = self.shared.filled.wait_timeout(state, LOOK_EVERY);
            state = waited.unwrap_or_else(PoisonError::into_inner).0;
        }
        state.sending += 1;
        let queue = &mut state.queues[self.channel];
        let (count, (front, back)) = (queue.len().min(most), queue.as_slices());
        let front = &front[..count.min(front.len())];
        begin_body(&mut self.reply, count * size_of::<Sample>());
        for part in [front, &back[..count - front.len()]] {
            self.reply.extend_from_slice(bytemuck::cast_slice(part));
        }
        queue.drain(..count);
        Ok(())
    }
}
