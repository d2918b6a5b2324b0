//! Asks a peer for samples, and passes on whatever has come on every channel.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags};

use super::address::{Address, Endpoint};
use super::connection::{Broken, Connection, PLAIN_ENVELOPE, Role, wait};
use super::{ANNOUNCE_AFTER, LOOK_EVERY, QUEUE, ZmqSink};
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::radio::device::{Faults, Read, SampleBlock, Source, StreamInfo, zero_invalid};

/// One byte, which every peer ignores. GNU Radio would take four for a count.
const REQUEST: [u8; 5] = [PLAIN_ENVELOPE[0], PLAIN_ENVELOPE[1], 0, 1, 0xff];
/// The silence after which a peer has returned all that it will of our own signal.
const FINAL_SILENCE: Duration = Duration::from_secs(2);

pub struct ZmqSource {
    channels: Vec<Channel>,
    sample_rate: Option<f64>,
    idle_timeout: Option<Duration>,
    /// If the samples are our own: how many were sent in all, and how many more may come back.
    echo: Option<(Arc<OnceLock<u64>>, u64)>,
    index: u64,
    /// The peer has left since the last block.
    gap: bool,
    invalid: u64,
    /// Waits that brought nothing are added up, so that our own pauses do not count.
    silence: Duration,
}

struct Channel {
    address: Address,
    endpoint: Endpoint,
    peer: Option<Connection>,
    /// A request is waiting for its reply.
    is_asked: bool,
    /// The peer may be called again only once all channels can start together.
    has_left: bool,
    /// Those from `taken` on are still to be passed on.
    samples: Vec<Sample>,
    taken: usize,
}

impl ZmqSource {
    /// It connects as it is read, so the peer may come at any time. The protocol has no end, so the
    /// stream ends only if samples have come and then stay away for `idle_timeout`.
    pub fn new(
        addresses: &[Address],
        sample_rate: Option<f64>,
        idle_timeout: Option<Duration>,
    ) -> Result<Self> {
        let channel = |address: &Address| {
            let unknown = |cause| Error::Input(format!("cannot find {address}: {cause}"));
            Ok(Channel {
                address: address.clone(),
                endpoint: address.resolve().map_err(unknown)?,
                peer: None,
                is_asked: false,
                has_left: false,
                samples: Vec::new(),
                taken: 0,
            })
        };
        Ok(Self {
            channels: addresses.iter().map(channel).collect::<Result<_>>()?,
            sample_rate,
            idle_timeout,
            echo: None,
            index: 0,
            gap: false,
            invalid: 0,
            silence: Duration::ZERO,
        })
    }

    /// Makes the stream end with that of `sink`, whose samples it hears: directly, or through a
    /// peer that may delay them.
    pub fn ending_with(mut self, sink: &ZmqSink) -> Self {
        let is_direct = sink.is_at(&self.channels[0].address);
        self.echo = Some((sink.total(), if is_direct { 0 } else { QUEUE as u64 }));
        self
    }

    pub(super) fn available(&self) -> usize {
        self.channels.iter().map(Channel::len).min().unwrap_or(0)
    }

    /// Takes what has come, without waiting.
    pub(super) fn gather(&mut self) -> Result<()> {
        self.channels.iter_mut().try_for_each(Channel::gather)?;
        let is_over = |own: &&Channel| own.has_left && own.len() == 0;
        if let Some(channel) = self.channels.iter().find(is_over) {
            tracing::info!("the peer at {} has left", channel.address);
            // What the other channels got beyond this one would put the antennas out of step.
            for channel in &mut self.channels {
                (channel.peer, channel.has_left) = (None, false);
                channel.taken = channel.samples.len();
            }
            self.gap = self.index > 0;
        }
        Ok(())
    }

    fn wait(&self) {
        let open = self.channels.iter().filter(|own| own.len() < QUEUE);
        let sockets = open.filter_map(|own| Some(PollFd::new(own.peer.as_ref()?, PollFlags::IN)));
        wait(&mut sockets.collect::<Vec<_>>());
    }

    fn has_ended(&self) -> bool {
        let is_silent_for = |time| self.silence >= time;
        match &self.echo {
            Some((total, tail)) => total.get().is_some_and(|total| {
                let patience = self.idle_timeout.unwrap_or(FINAL_SILENCE);
                self.index >= total + tail || *tail > 0 && is_silent_for(patience)
            }),
            None => self.index > 0 && self.idle_timeout.is_some_and(is_silent_for),
        }
    }
}

impl Source for ZmqSource {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate: self.sample_rate,
            channels: self.channels.len(),
            paced: false,
            saturation: None,
        }
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        block.channels.resize_with(self.channels.len(), Vec::new);
        block.resize(0);
        let started = Instant::now();
        loop {
            if self.has_ended() {
                return Ok(Read::End);
            }
            if self.available() == 0 {
                self.gather()?;
            }
            if self.available() > 0 {
                break;
            }
            if started.elapsed() >= LOOK_EVERY {
                self.silence += LOOK_EVERY;
                if self.silence == ANNOUNCE_AFTER && self.index == 0 {
                    tracing::info!("waiting for samples from {}", self.channels[0].address);
                }
                return Ok(Read::Waiting);
            }
            self.wait();
        }
        let count = self.available().min(most);
        for (channel, samples) in self.channels.iter_mut().zip(&mut block.channels) {
            samples.extend_from_slice(&channel.samples[channel.taken..][..count]);
            channel.taken += count;
            self.invalid += zero_invalid(samples);
        }
        (block.index, block.gap, block.end) = (self.index, std::mem::take(&mut self.gap), false);
        self.index += count as u64;
        self.silence = Duration::ZERO;
        Ok(Read::Samples)
    }

    fn faults(&self) -> Faults {
        Faults {
            overflows: Some(0),
            invalid_samples: self.invalid,
            ..Faults::default()
        }
    }
}

impl Channel {
    fn len(&self) -> usize {
        self.samples.len() - self.taken
    }

    fn gather(&mut self) -> Result<()> {
        if self.peer.is_none()
            && !self.has_left
            && let Ok(socket) = self.endpoint.connect()
        {
            (self.peer, self.is_asked) = (Connection::start(socket, Role::Req).ok(), false);
        }
        match self.converse() {
            Ok(()) => {}
            // A port that is forwarded takes a call even while nobody is behind it.
            Err(Broken::Left) => self.has_left = self.peer.take().is_some_and(|peer| peer.is_ready),
            Err(Broken::Malformed(problem)) => return Err(self.address.peer_error(&problem)),
        }
        Ok(())
    }

    /// Takes a reply if one has come, and asks for the next at once, so that the peer works meanwhile.
    fn converse(&mut self) -> std::result::Result<(), Broken> {
        let has_room = self.len() < QUEUE;
        let Some(connection) = self.peer.as_mut().filter(|_| has_room) else {
            return Ok(());
        };
        if let Some(reply) = connection.receive()? {
            let (samples, rest) = reply.body.as_chunks::<{ size_of::<Sample>() }>();
            if !rest.is_empty() {
                return Err(Broken::Malformed(format!(
                    "sent {} bytes, which is no whole number of complex 32-bit floats; in GNU \
                     Radio, use the type complex and turn Pass Tags off",
                    reply.body.len()
                )));
            }
            self.samples.drain(..std::mem::take(&mut self.taken));
            let sample = |&bytes| bytemuck::cast::<_, Sample>(bytes);
            self.samples.extend(samples.iter().map(sample));
            self.is_asked = false;
        }
        if connection.is_ready && !std::mem::replace(&mut self.is_asked, true) {
            connection.send(&REQUEST, || true)?;
        }
        Ok(())
    }
}
