//! Puts a user's payload back together from good blocks, and accounts for every gap.

use super::fragment::Fragments;
use super::output::Output;
use super::packet::{self, HEADER, Header, PIECE_HEADER, Unreadable};
use super::{Framing, LARGEST_DATAGRAM};
use crate::error::Result;
use crate::phy::Link;
use crate::stream::figures::PayloadFigures;

/// The most gaps whose place is kept.
const MOST_GAPS: usize = 10_000;

/// Takes each block whose CRC passed.
pub struct Collector {
    /// The user did not choose packets, so the test pattern is delivered as bare blocks.
    may_be_bare: bool,
    fragments: Option<Fragments>,
    assembly: Assembly,
}

impl Collector {
    /// It only counts until it is given an output.
    pub fn new(link: &Link, framing: Option<Framing>) -> Result<Self> {
        let is_bare = framing == Some(Framing::Raw);
        let fragments = match is_bare {
            true => None,
            false => Fragments::for_link(link)?,
        };
        let packet_len = fragments
            .as_ref()
            .map_or(link.max_payload_bytes(), |cut| cut.packet.len());
        let assembly = Assembly {
            is_wanted: true,
            figures: PayloadFigures {
                is_bare,
                ..PayloadFigures::default()
            },
            gaps: Vec::with_capacity(MOST_GAPS),
            packet_room: packet_len.saturating_sub(HEADER + PIECE_HEADER).max(1) as u64,
            datagram: Vec::with_capacity(LARGEST_DATAGRAM),
            ..Assembly::default()
        };
        Ok(Self {
            may_be_bare: framing.is_none(),
            fragments,
            assembly,
        })
    }

    /// Counts the packets that are missing or repeated, in case the blocks hold any.
    pub(in crate::stream) fn watching(link: &Link) -> Option<Self> {
        let mut collector = Self::new(link, Some(Framing::Packets)).ok()?;
        collector.assembly.is_wanted = false;
        Some(collector)
    }

    /// Whether a user asked for the payload, and not only for the link's figures.
    pub(in crate::stream) fn is_wanted(&self) -> bool {
        self.assembly.is_wanted
    }

    pub fn deliver_to(&mut self, output: Output) {
        self.assembly.output = Some(output);
    }

    /// `follows` says that the subframe before this one was good too.
    pub(in crate::stream) fn accept(&mut self, block: &[u8], follows: bool, is_pattern: bool) {
        let figures = &mut self.assembly.figures;
        if is_pattern && self.may_be_bare && !figures.is_bare && figures.packets == 0 {
            tracing::info!("the signal carries the test pattern, so --output gets its bare blocks");
            figures.is_bare = true;
        }
        match (figures.is_bare, &mut self.fragments) {
            (true, _) => {
                figures.raw_checksum.add(block);
                self.assembly.deliver(block);
            }
            (_, None) => self.assembly.unpack(block),
            (_, Some(fragments)) => {
                if fragments.join(block, follows) {
                    self.assembly.unpack(&fragments.packet);
                }
            }
        }
    }

    pub(in crate::stream) fn figures(&self) -> PayloadFigures {
        let mut figures = self.assembly.figures;
        // Someone else's block may look like a packet by chance.
        if figures.packets <= figures.foreign_blocks {
            (figures.missing_packets, figures.repeated_packets) = (0, 0);
        }
        figures
    }

    /// Each gap as its offset in the input and its length.
    pub(in crate::stream) fn gaps(&self) -> &[(u64, u64)] {
        &self.assembly.gaps
    }
}

#[derive(Default)]
struct Assembly {
    output: Option<Output>,
    is_wanted: bool,
    figures: PayloadFigures,
    /// The offset in the input of the next byte.
    offset: u64,
    /// The offset at which the last gap ended, so that one that goes on is counted once.
    gap_end: u64,
    gaps: Vec<(u64, u64)>,
    /// The most bytes of the input in one packet.
    packet_room: u64,
    /// The pieces so far of a datagram that spans packets.
    datagram: Vec<u8>,
}

impl Assembly {
    fn deliver(&mut self, bytes: &[u8]) {
        self.figures.bytes += bytes.len() as u64;
        if let Some(output) = &mut self.output {
            output.write(bytes);
        }
    }

    fn unpack(&mut self, packet: &[u8]) {
        let header = match Header::read(packet) {
            Ok(header) => header,
            Err(Unreadable::Foreign) => return self.figures.foreign_blocks += 1,
            Err(Unreadable::Newer) => return self.figures.newer_packets += 1,
        };
        // Another transfer counts from zero again.
        if self.figures.ended && !header.ended {
            self.offset = 0;
        }
        let mut skipped = header.offset.wrapping_sub(self.offset as u32);
        if skipped >= 1 << 31 && self.figures.packets > 0 {
            if header.offset != 0 || header.ended {
                return self.figures.repeated_packets += 1;
            }
            (self.offset, skipped) = (0, 0);
            self.figures.restarts += 1;
        }
        // Only a file needs its start; anything else may be joined at any time.
        if self.figures.packets > 0
            || self.is_wanted && !self.output.as_ref().is_some_and(Output::is_udp)
        {
            self.figures.missing_packets += u64::from(skipped).div_ceil(self.packet_room);
        }
        self.figures.packets += 1;
        if skipped > 0 {
            self.lose(skipped.into());
        }
        for (piece, bytes) in packet::pieces(packet) {
            let is_orphan = !piece.starts && self.datagram.is_empty();
            if is_orphan || self.datagram.len() + piece.len > LARGEST_DATAGRAM {
                self.lose(piece.len as u64);
                continue;
            }
            self.offset += piece.len as u64;
            self.datagram.extend_from_slice(bytes);
            if piece.ends {
                let mut datagram = std::mem::take(&mut self.datagram);
                self.deliver(&datagram);
                datagram.clear();
                self.datagram = datagram;
            }
        }
        if header.ended && !self.datagram.is_empty() {
            self.lose(0);
        }
        (self.figures.ended, self.figures.ended_early) = (header.ended, header.ended_early);
    }

    /// Gives up on the next `len` bytes, and on the datagram that they break.
    fn lose(&mut self, len: u64) {
        let figures = &mut self.figures;
        let broken = self.datagram.len() as u64;
        let start = self.offset.saturating_sub(broken);
        self.datagram.clear();
        self.offset += len;
        if figures.gaps == 0 || self.gap_end != start {
            figures.gaps += 1;
            if self.gaps.len() < MOST_GAPS {
                self.gaps.push((start, 0));
            }
        }
        if let Some((_, bytes)) = self.gaps.get_mut(figures.gaps as usize - 1) {
            *bytes += broken + len;
        }
        figures.lost_bytes += broken + len;
        self.gap_end = self.offset;
    }
}
