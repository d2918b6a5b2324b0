//! The receiver's side: finds each subframe's grant, keeps the soft buffers, answers and counts.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::line::{Arrival, FeedbackLine};
use super::message::{Answer, BEACON, Grant, GrantRow, Transmission, hash};
use super::reassembly::Reassembly;
use super::table::{GrantTable, LIVE_GRANTS};
use crate::dsp::to_db;
use crate::error::{Error, Result};
use crate::fec::SoftBuffer;
use crate::phy::{Decoded, Link, MAX_MCS, TransportFormat};
use crate::radio::recording::GrantLog;
use crate::stream::figures::HarqFigures;

/// After this many blocks in a row have failed every try, the grants may belong to other subframes.
const DOUBTFUL_BLOCKS: u32 = 8;
/// Subframes of signal without a grant, after which the transmitter is taken to send none.
const UNGRANTED_SUBFRAMES: u64 = 3000;

/// How a worker is to decode one subframe. The soft buffer travels with it.
pub struct Decoding {
    grant: Option<Grant>,
    /// `None` for a subframe that need not be decoded.
    pub format: Option<TransportFormat>,
    pub combine: bool,
    pub buffer: Option<SoftBuffer>,
}

impl Decoding {
    /// Whether it is a try at a block, and neither a beacon nor a subframe whose grant is unknown.
    pub fn has_block(&self) -> bool {
        self.grant.is_some_and(|grant| grant.data.is_some())
    }
}

#[derive(Default)]
struct ProcessState {
    /// The serial of the first try that its buffer belongs to.
    first: Option<u64>,
    has_passed: bool,
    buffer: Option<SoftBuffer>,
    open: Option<OpenBlock>,
}

/// A block whose tries so far have all failed.
struct OpenBlock {
    /// The serial of its first try, and its entry of the link's list.
    first: u64,
    entry: usize,
    /// Some try was never heard, as in an underrun.
    was_missed: bool,
}

pub struct Follower {
    pub figures: HarqFigures,
    /// For each entry of the link's list.
    pub by_scheme: Vec<HarqFigures>,
    line: FeedbackLine,
    log: Arc<OnceLock<GrantLog>>,
    /// The link in every format that a grant may give.
    links: Vec<Link>,
    /// The grants that have not been counted.
    table: GrantTable,
    has_grants: bool,
    /// A subframe's first sample and its serial, and whether these can still be trusted.
    anchor: Option<(u64, u64)>,
    is_anchored: bool,
    /// How far the receiver's subframe numbers were then ahead. It is 0 where the signal marks them.
    number_lead: usize,
    processes: Vec<ProcessState>,
    reassembly: Reassembly,
    failed_blocks: u32,
    /// Subframes of signal that came before any grant.
    ungranted: u64,
    /// A lost beacon stands for a lost block, since the test pattern would have filled its subframe.
    counts_beacons: bool,
}

impl Follower {
    pub fn new(mut line: FeedbackLine, link: &Link, log: Arc<OnceLock<GrantLog>>) -> Self {
        let stored = match &mut line {
            FeedbackLine::Stored(rows) => std::mem::take(rows),
            _ => Vec::new(),
        };
        let links = (0..=MAX_MCS).filter_map(|mcs| link.at_mcs(mcs).ok());
        let mut follower = Self {
            figures: HarqFigures::default(),
            by_scheme: vec![HarqFigures::default(); link.schemes().len()],
            number_lead: 0,
            line,
            log,
            links: links.chain([link.clone()]).collect(),
            table: GrantTable::default(),
            has_grants: false,
            anchor: None,
            is_anchored: false,
            processes: Vec::new(),
            reassembly: Reassembly::default(),
            failed_blocks: 0,
            ungranted: 0,
            counts_beacons: false,
        };
        stored.into_iter().for_each(|row| follower.take_grant(row));
        follower
    }

    /// The link that a synchroniser must be made for: that of the beacons, which prove its lock.
    pub fn beacon_link(&self) -> &Link {
        &self.links[0]
    }

    fn take_grant(&mut self, row: GrantRow) {
        match Grant::from_row(row) {
            Some(grant) if self.table.add(grant) => {
                self.has_grants = true;
                self.log.get().map(|log| log.push(&row));
            }
            Some(_) => {}
            None => self.line.refuse_message(),
        }
    }

    fn take_grants(&mut self) {
        for _ in 0..LIVE_GRANTS {
            match self.line.receive(Duration::ZERO) {
                Arrival::GrantRow(row) => self.take_grant(row),
                Arrival::Restart(row) => {
                    tracing::warn!("the transmitter started again");
                    (self.table, self.reassembly, self.anchor, self.is_anchored) =
                        Default::default();
                    self.processes.clear();
                    self.take_grant(row);
                }
                Arrival::Nothing | Arrival::Closed => break,
            }
            if self.table.len() > LIVE_GRANTS
                && let Some(oldest) = self.table.pop_before(u64::MAX)
            {
                self.count(oldest, None);
            }
        }
    }

    /// Tells the transmitter that this many subframes of samples have been worked through.
    pub fn report_heard(&mut self, subframes: u64) {
        self.take_grants();
        self.line.send(Answer::Heard(subframes).to_row());
    }

    /// The serial of the subframe that starts at this sample, by the time since the anchor.
    fn serial_at(&self, start: u64) -> Option<u64> {
        let ((anchor, serial), len) = (self.anchor?, self.links[0].subframe_len() as f64);
        serial.checked_add_signed(((start as f64 - anchor as f64) / len).round() as i64)
    }

    fn number_lead(&self, found: &Decoded, grant: &Grant) -> usize {
        let frame = self.links[0].subframes_per_frame();
        (found.number + frame - grant.number % frame) % frame
    }

    /// Call it when a subframe has been found, and before it is demodulated.
    pub fn plan(&mut self, found: &Decoded) -> Decoding {
        self.take_grants();
        self.ungranted += u64::from(found.present && !self.has_grants);
        let serial = self.serial_at(found.start).filter(|_| self.is_anchored);
        let grant = serial
            .and_then(|serial| self.table.get(serial))
            .filter(|grant| self.number_lead(found, grant) == self.number_lead);
        let format = grant.map_or(BEACON, |grant| grant.format);
        let mut decoding = Decoding {
            grant,
            format: Some(format),
            combine: false,
            buffer: None,
        };
        if let Some(grant) = grant.filter(|_| found.present) {
            // Moving the anchor along keeps the two clocks' drift from adding up.
            self.anchor = Some((found.start, grant.serial));
        }
        if let Some(data) = grant.and_then(|grant| grant.data) {
            let process = state_of(&mut self.processes, data.process);
            decoding.combine = process.first.replace(data.first) == Some(data.first);
            process.has_passed &= decoding.combine;
            // The transmitter did not get the acknowledgement.
            decoding.format.take_if(|_| process.has_passed);
            let entries = self.by_scheme.len();
            let formats =
                (self.links.iter()).flat_map(|link| (0..entries).map(|entry| link.format(entry)));
            let make = || SoftBuffer::new(formats);
            decoding.buffer = Some(process.buffer.take().unwrap_or_else(make));
        }
        decoding
    }

    /// Call it with each subframe's outcome, in order. `deliver` gets the blocks that it completes.
    pub fn conclude(
        &mut self,
        decoding: Decoding,
        decoded: &Decoded,
        mut deliver: impl FnMut(&[u8], bool),
    ) {
        let mut grant = decoding.grant;
        if let Some(process) = grant.and_then(|grant| self.processes.get_mut(grant.data?.process)) {
            process.buffer = decoding.buffer;
        }
        let check = decoded.crc_ok.then(|| hash(&decoded.payload));
        if let Some(check) = check.filter(|&check| grant.is_none_or(|grant| grant.check != check)) {
            // The stream has slipped against the grants, or has not been placed yet.
            grant = self.table.beacon(check);
            (self.is_anchored, self.failed_blocks) = (grant.is_some(), 0);
        }
        // A subframe that a new lock has gone back over is counted already.
        let Some(grant) = grant.filter(|grant| self.table.get(grant.serial).is_some()) else {
            return;
        };
        self.count_unheard(grant.serial);
        self.table.pop_before(grant.serial + 1);
        if decoding.grant != Some(grant) {
            self.anchor = Some((decoded.start, grant.serial));
            self.number_lead = self.number_lead(decoded, &grant);
        }
        let crc_ok = self.count(grant, Some(decoded));
        match grant.data {
            Some(data) if decoded.crc_ok => {
                self.reassembly.add(&data, &decoded.payload, &mut deliver)
            }
            Some(data) => self.reassembly.release(data.oldest, &mut deliver),
            None => {}
        }
        let is_last_try = grant.data.is_some_and(|data| data.is_last_try);
        self.failed_blocks = match crc_ok {
            true => 0,
            false => self.failed_blocks + u32::from(is_last_try),
        };
        self.is_anchored &= self.failed_blocks < DOUBTFUL_BLOCKS;
        let sinr_db = (decoded.sinr > 0.0).then(|| to_db(decoded.sinr.into()) as f32);
        let outcome = Answer::Outcome {
            serial: grant.serial,
            crc_ok,
            sinr_db,
        };
        self.line.send(outcome.to_row());
    }

    fn count_unheard(&mut self, before: u64) {
        while let Some(grant) = self.table.pop_before(before) {
            self.count(grant, None);
        }
    }

    /// Counts a subframe, which may not have been `decoded` at all. True if its block is here by now.
    fn count(&mut self, grant: Grant, decoded: Option<&Decoded>) -> bool {
        let passed = decoded
            .filter(|own| own.crc_ok)
            .map(|own| own.payload.len());
        let has_begun = self.figures.transmissions > 0;
        let entry = self.links[0].scheme_index(grant.number);
        let Some(data @ Transmission { first, .. }) = grant.data else {
            // The link begins with its first block.
            for figures in [&mut self.figures, &mut self.by_scheme[entry]] {
                figures.subframes += u64::from(has_begun);
                figures.blocks += u64::from(self.counts_beacons && passed.is_none());
            }
            return passed.is_some();
        };
        if self.anchor.is_none() {
            return false;
        }
        self.counts_beacons = !data.is_persistent;
        // A transmitter that has gone on to another block will not try the last one again.
        self.give_up(data.process, |open| open.first != first);
        let process = state_of(&mut self.processes, data.process);
        let is_its_block = process.first == Some(first);
        let had_passed = is_its_block && process.has_passed;
        process.has_passed |= is_its_block && passed.is_some();
        let is_open = !had_passed && passed.is_none() && !data.is_last_try;
        let was_missed = process.open.as_ref().is_some_and(|open| open.was_missed)
            || decoded.is_none_or(|decoded| !decoded.present);
        process.open = is_open.then_some(OpenBlock {
            first,
            entry,
            was_missed,
        });
        for figures in [&mut self.figures, &mut self.by_scheme[entry]] {
            figures.subframes += 1;
            figures.transmissions += 1;
            if first == grant.serial {
                figures.first_tries += 1;
                figures.first_failures += u64::from(passed.is_none());
                figures.mcs = grant.format.mcs;
                if let Some(mcs) = figures.mcs {
                    figures.by_mcs[usize::from(mcs)] += 1;
                }
            }
            figures.blocks += u64::from(!had_passed && !is_open);
            if let Some(bytes) = passed.filter(|_| !had_passed) {
                figures.crc_ok += 1;
                figures.good_bits += 8 * bytes.min(data.block_len - data.offset) as u64;
            }
        }
        had_passed || passed.is_some()
    }

    /// Counts a process's open block as an error, if it `is_lost`.
    fn give_up(&mut self, process: usize, is_lost: impl FnOnce(&mut OpenBlock) -> bool) {
        if let Some(lost) = state_of(&mut self.processes, process).open.take_if(is_lost) {
            self.figures.blocks += 1;
            self.by_scheme[lost.entry].blocks += 1;
        }
    }

    /// Whether the transmitter has left this point of a campaign.
    pub fn is_point_over(&self) -> bool {
        self.line.is_point_over()
    }

    /// Fails if a signal has come for a while, or `has_ended`, with no grant.
    pub fn check_grants(&self, has_ended: bool) -> Result<()> {
        let most = if has_ended { 0 } else { UNGRANTED_SUBFRAMES };
        match self.line.remote() {
            Some(address) if !self.has_grants && self.ungranted > most => Err(Error::Run(format!(
                "a signal is there, but no grants came to {address}; give `tx` the same --feedback, with --harq or --mcs auto"
            ))),
            _ => Ok(()),
        }
    }

    /// Counts what was granted before sample `end` and never heard, and delivers what is left.
    pub fn finish(&mut self, end: u64, mut deliver: impl FnMut(&[u8], bool)) {
        self.take_grants();
        let end = self.serial_at(end).unwrap_or(0);
        // The last subframe may be cut. It says nothing of its block, and neither does a failed try
        // that was heard, since the next would have been combined with it.
        self.count_unheard(end.saturating_sub(1));
        let is_astray = !self.is_anchored;
        for process in 0..self.processes.len() {
            self.give_up(process, |open| open.was_missed || is_astray);
        }
        self.count_unheard(end);
        self.reassembly.release(u64::MAX, &mut deliver);
    }
}

fn state_of(processes: &mut Vec<ProcessState>, process: usize) -> &mut ProcessState {
    if processes.len() <= process {
        processes.resize_with(process + 1, ProcessState::default);
    }
    &mut processes[process]
}
