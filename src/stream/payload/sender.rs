//! Decides what each transport block carries.

use std::time::Duration;

use super::Framing;
use super::fragment::{Fragments, PACKET};
use super::input::{Input, InputKind};
use super::packet::{HEADER, Header, PIECE_HEADER};
use super::pattern::Pattern;
use crate::error::Result;
use crate::phy::Link;
use crate::stream::figures::{Checksum, TxFigures};
use crate::stream::ring::PATIENCE;
use crate::stream::session::Context;

/// What a subframe turned out to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fill {
    Payload,
    /// A block that only keeps the receiver locked.
    Filler,
    /// Raw framing has no filler, so nothing is sent.
    Silence,
    /// There are no more subframes.
    Done,
}

/// How the device takes its subframes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pacing {
    /// Subframes of filler in which a receiver can lock. Zero for a recording.
    pub lead_in: u64,
    /// Subframes in which the end marker is repeated.
    pub tail: u64,
    /// The device cannot wait for input.
    pub paced: bool,
    /// End once no datagram has come for this long.
    pub idle_timeout: Option<Duration>,
}

/// The source of a transmitter's blocks.
pub struct Sender(Mode);

enum Mode {
    Pattern(Pattern, u64),
    Raw(Feed),
    Packets(Packer, Option<Fragments>),
}

impl Sender {
    /// The test pattern.
    pub fn pattern(link: &Link) -> Self {
        Self(Mode::Pattern(Pattern::new(link), 0))
    }

    pub fn new(link: &Link, input: Input, framing: Framing, timing: Pacing) -> Result<Self> {
        let feed = Feed {
            input,
            timing,
            bytes: 0,
            checksum: Checksum::default(),
        };
        if framing == Framing::Raw {
            return Ok(Self(Mode::Raw(feed)));
        }
        let packer = Packer {
            feed,
            subframes: 0,
            end: None,
        };
        Ok(Self(Mode::Packets(packer, Fragments::for_link(link)?)))
    }

    pub fn is_pattern(&self) -> bool {
        matches!(self.0, Mode::Pattern(..))
    }

    /// Fills the next block. `left` counts the subframes still allowed, this one among them.
    pub(in crate::stream) fn fill(
        &mut self,
        block: &mut [u8],
        left: u64,
        context: &Context,
    ) -> Result<Fill> {
        match &mut self.0 {
            Mode::Pattern(..) | Mode::Raw(_) if context.is_stopping() => Ok(Fill::Done),
            Mode::Pattern(pattern, counter) => {
                pattern.fill(*counter, block);
                *counter += 1;
                Ok(Fill::Payload)
            }
            Mode::Raw(feed) => feed.fill_raw(block, context),
            Mode::Packets(packer, fragments) => {
                packer.subframes += 1;
                let Some(fragments) = fragments else {
                    return packer.fill(block, left == 1, context);
                };
                let mut fill = Fill::Filler;
                if fragments.is_between_packets() {
                    // No data goes into a packet that the limit would cut short.
                    if left < fragments.blocks {
                        packer.end(true);
                    }
                    let is_last = left < 2 * fragments.blocks;
                    fill = packer.fill(&mut fragments.packet[..PACKET], is_last, context)?;
                }
                fragments.cut(block);
                Ok(fill)
            }
        }
    }

    pub(in crate::stream) fn count(&self, figures: &mut TxFigures) {
        if let Mode::Raw(feed) | Mode::Packets(Packer { feed, .. }, _) = &self.0 {
            (figures.payload_bytes, figures.raw_checksum) = (feed.bytes, feed.checksum);
            figures.dropped_datagrams = feed.input.dropped_datagrams();
            figures.input_left = feed.input.has_bytes();
        }
    }
}

/// The input, and the rules for waiting on it.
struct Feed {
    input: Input,
    timing: Pacing,
    bytes: u64,
    checksum: Checksum,
}

impl Feed {
    /// Whether `bytes` are ready or the input has ended, after waiting as long as the device lets us.
    fn wait(&self, bytes: usize, context: &Context) -> bool {
        let is_live = self.timing.lead_in > 0;
        match self.input.kind {
            InputKind::Pipe | InputKind::Datagrams if self.timing.paced => {
                self.input.wait(bytes, Duration::ZERO)
            }
            // An unpaced receiver still needs later subframes before it lets go of earlier ones.
            InputKind::Datagrams if is_live => self.input.wait(bytes, Duration::from_millis(1)),
            _ => loop {
                let is_ready = self.input.wait(bytes, PATIENCE);
                if is_ready || context.is_stopping() || self.has_timed_out() {
                    break is_ready;
                }
            },
        }
    }

    fn has_timed_out(&self) -> bool {
        let is_idle = |most| self.input.idle() >= most;
        self.timing.idle_timeout.is_some_and(is_idle) && !self.input.has_bytes()
    }

    fn is_over(&self) -> Result<bool> {
        Ok(self.input.is_over()? || self.has_timed_out())
    }

    fn fill_raw(&mut self, block: &mut [u8], context: &Context) -> Result<Fill> {
        let is_ready = self.wait(block.len(), context);
        if self.is_over()? || context.is_stopping() {
            return Ok(Fill::Done);
        }
        let len = match is_ready {
            true => self.input.take(block).len,
            false => 0,
        };
        block[len..].fill(0);
        self.bytes += len as u64;
        if len == 0 {
            return Ok(Fill::Silence);
        }
        self.checksum.add(block);
        Ok(Fill::Payload)
    }
}

struct Packer {
    feed: Feed,
    /// Subframes begun so far.
    subframes: u64,
    /// The subframe in which the input ended, and whether the limit ended it early.
    end: Option<(u64, bool)>,
}

impl Packer {
    fn end(&mut self, is_early: bool) {
        self.end.get_or_insert((self.subframes, is_early));
    }

    fn fill(&mut self, packet: &mut [u8], is_last: bool, context: &Context) -> Result<Fill> {
        let Pacing { lead_in, tail, .. } = self.feed.timing;
        if self.end.is_some_and(|(at, _)| self.subframes > at + tail) {
            return Ok(Fill::Done);
        }
        packet.fill(0);
        let offset = self.feed.bytes;
        if self.end.is_none() && self.subframes > lead_in {
            // One byte more than fits shows whether this packet is the last.
            self.feed
                .wait(packet.len() - HEADER - PIECE_HEADER + 1, context);
            if !context.is_stopping() {
                self.pack(&mut packet[HEADER..]);
            }
        }
        let is_udp = self.feed.input.kind == InputKind::Datagrams;
        if self.subframes > lead_in && self.feed.is_over()? {
            self.end(false);
        } else if is_last || context.is_stopping() && is_udp {
            self.end(!is_udp);
        } else if context.is_stopping() && self.end.is_none() && self.feed.bytes == offset {
            // With no end marker, the receiver knows that its copy is not whole.
            return Ok(Fill::Done);
        }
        let header = Header {
            offset: offset as u32,
            ended: self.end.is_some(),
            ended_early: self.end.is_some_and(|(_, is_early)| is_early),
        };
        header.write(packet);
        Ok(if self.feed.bytes > offset {
            Fill::Payload
        } else {
            Fill::Filler
        })
    }

    fn pack(&mut self, mut room: &mut [u8]) {
        while room.len() > PIECE_HEADER {
            let (header, body) = room.split_at_mut(PIECE_HEADER);
            let piece = self.feed.input.take(body);
            if piece.len == 0 {
                break;
            }
            header.copy_from_slice(&piece.header());
            self.feed.bytes += piece.len as u64;
            room = &mut body[piece.len..];
        }
    }
}
