//! The transmitter's side: decides what each subframe carries, and grants it.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::harq::HarqEntity;
use super::line::{Arrival, FeedbackLine};
use super::message::{Answer, BEACON, Grant, GrantRow, MOST_PROCESSES, Transmission, WINDOW, hash};
use super::table::LIVE_GRANTS;
use crate::error::{Error, Result};
use crate::phy::{ByMcs, Link, TransportFormat};
use crate::radio::recording::GrantLog;
use crate::stream::latency::Latency;
use crate::stream::payload::{Fill, Sender};
use crate::stream::ring::PATIENCE;
use crate::stream::session::Context;
use crate::watchdog::Watchdog;

/// Tries that may await an answer, beyond twice the round trip. With more, the receiver has lost
/// its place, and beacons follow.
const SPARE_IN_FLIGHT: u64 = 16;
/// Beacons before the first answer do not count towards a run's length, up to this many.
const LONGEST_LEAD_IN: u64 = 1000;
/// The smallest block that an adaptive link makes, in bytes, so that each holds a packet.
const SMALLEST_BLOCK: usize = 32;

/// How a transmitter retransmits and adapts.
pub struct GrantPlan {
    pub line: FeedbackLine,
    /// The most tries of a block that are combined.
    pub tries: u64,
    pub is_adaptive: bool,
    /// How long a block of a user's payload, or a peer's answer, may take.
    pub patience: Duration,
    /// Set on an unpaced loop, so that the result does not depend on the threads' pace: the blocks
    /// that the chain holds back, and the receiver's samples for each of ours.
    pub lockstep: Option<(u64, f64)>,
    /// Filled in if a recording keeps the grants.
    pub log: Arc<OnceLock<GrantLog>>,
}

/// A block that is not yet known to have arrived.
#[derive(Default)]
struct HeldBlock {
    bytes: Vec<u8>,
    /// Its parts that are still being sent.
    parts: usize,
    born: u64,
}

#[derive(Clone, Copy)]
struct BlockPart {
    sequence: u64,
    offset: usize,
    len: usize,
}

pub struct Scheduler {
    plan: GrantPlan,
    link: Link,
    sizes: ByMcs<()>,
    harq: HarqEntity<BlockPart>,
    is_persistent: bool,
    serial: u64,
    /// The entry of the link's list that each of the latest subframes had, the newest last.
    entries: VecDeque<u8>,
    /// Subframes still allowed. A payload's open blocks are finished beyond them.
    left: u64,
    /// The blocks from sequence number `oldest` on, and emptied ones to use again.
    window: VecDeque<HeldBlock>,
    oldest: u64,
    spare: Vec<HeldBlock>,
    /// Parts that wait for a process.
    pending: VecDeque<BlockPart>,
    is_input_over: bool,
    /// In subframes, once a subframe has been answered.
    round_trip: Option<u64>,
    /// The receiver's last count of subframes, whether it has said anything, and for how long not.
    heard: u64,
    has_answered: bool,
    silence: Watchdog,
    latest_grant: GrantRow,
}

impl Scheduler {
    /// A user's payload `is_persistent`.
    pub fn new(plan: GrantPlan, link: &Link, is_persistent: bool, limit: u64) -> Self {
        Self {
            harq: HarqEntity::new(link, plan.tries, plan.is_adaptive),
            plan,
            link: link.clone(),
            sizes: ByMcs::new(link),
            is_persistent,
            serial: 0,
            entries: VecDeque::with_capacity(LIVE_GRANTS),
            left: limit,
            window: VecDeque::new(),
            oldest: 0,
            spare: Vec::new(),
            pending: VecDeque::new(),
            is_input_over: false,
            round_trip: None,
            heard: 0,
            has_answered: false,
            silence: Watchdog::default(),
            latest_grant: GrantRow::default(),
        }
    }

    /// Fills `payload` for subframe `number` and gives its format, or `None` at the end.
    pub(in crate::stream) fn next(
        &mut self,
        (sender, latency): (&mut Sender, Option<&Latency>),
        number: usize,
        payload: &mut Vec<u8>,
        context: &Context,
    ) -> Result<Option<TransportFormat>> {
        let is_listened_to = self.listen(context)?;
        let left = self.left;
        let is_cut = left == 0 || context.is_stopping();
        self.is_input_over |= left == 0;
        let is_done = match self.is_persistent {
            true => self.is_input_over && self.window.is_empty(),
            false => is_cut,
        };
        if is_done || !is_listened_to || context.is_stopping() && self.round_trip.is_none() {
            return match self.is_unanswered() && !context.is_stopping() {
                true => Err(self.no_answer()),
                false => Ok(None),
            };
        }
        self.check_deadline()?;
        let (awaiting, entry) = (self.harq.awaiting() as u64, self.link.scheme_index(number));
        let may_send = (self.round_trip).is_some_and(|trip| awaiting < 2 * trip + SPARE_IN_FLIGHT);
        let process = match self.harq.due(self.serial, entry) {
            _ if !may_send => None,
            None => self.start_process((sender, latency), entry, context)?,
            due => due,
        };
        let (format, data) = match process {
            Some(process) => self.try_again(process, entry, payload),
            None => self.beacon(entry, payload),
        };
        if self.entries.len() == LIVE_GRANTS {
            self.entries.pop_front();
        }
        self.entries.push_back(entry as u8);
        let grant = Grant {
            serial: self.serial,
            number,
            format,
            check: hash(payload),
            data,
        };
        self.latest_grant = grant.to_row();
        self.plan.line.send(self.latest_grant);
        self.plan.log.get().map(|log| log.push(&self.latest_grant));
        self.serial += 1;
        if self.round_trip.is_some() || self.serial > LONGEST_LEAD_IN {
            self.left = left.saturating_sub(1);
        }
        Ok(Some(format))
    }

    /// Takes the answers that are due. False if the receiver, in this process, has gone.
    fn listen(&mut self, context: &Context) -> Result<bool> {
        let due = (self.plan.lockstep)
            .map(|(held, rate)| (self.serial.saturating_sub(held) as f64 * rate) as u64);
        let wait = due.map_or(Duration::ZERO, |_| PATIENCE);
        while due.is_none_or(|due| self.heard < due) && !context.is_aborted() {
            match self.plan.line.receive(wait) {
                Arrival::Restart(_) if self.is_persistent => {
                    return Err(Error::Run("the receiver started again, so its copy lacks what came before; start both ends again".into()));
                }
                Arrival::Restart(row) => {
                    tracing::warn!("the receiver started again");
                    self.take_answer(row);
                }
                Arrival::GrantRow(row) => self.take_answer(row),
                Arrival::Closed => return Ok(false),
                Arrival::Nothing
                    if self.plan.line.remote().is_some()
                        && self.silence.waited() > self.plan.patience =>
                {
                    return Err(self.no_answer());
                }
                Arrival::Nothing if due.is_none() => break,
                Arrival::Nothing if context.is_stopping() => return Ok(false),
                // A receiver that started late learns from this where to answer.
                Arrival::Nothing => self.plan.line.send(self.latest_grant),
            }
        }
        Ok(true)
    }

    /// Whether a receiver in another process has yet to answer.
    fn is_unanswered(&self) -> bool {
        !self.has_answered && self.plan.line.remote().is_some()
    }

    fn no_answer(&self) -> Error {
        let address = self.plan.line.remote().unwrap_or_default();
        Error::Run(match self.has_answered {
            false => format!(
                "no receiver answered at {address}; start `rx --feedback` there first, or raise --idle-timeout"
            ),
            true => format!("the receiver at {address} stopped answering"),
        })
    }

    fn check_deadline(&self) -> Result<()> {
        let since = match (self.window.front(), self.round_trip) {
            (Some(block), _) => block.born,
            (None, None) => 0,
            (None, Some(_)) => self.serial,
        };
        let each = self.link.subframe_len() as f64 / self.link.sample_rate();
        let waited = Duration::from_secs_f64((self.serial - since) as f64 * each);
        match self.is_persistent && waited > self.plan.patience {
            true if self.is_unanswered() => Err(self.no_answer()),
            true => Err(Error::Run(format!(
                "a block could not be delivered within {} s; the receiver's advice says why, and --idle-timeout allows longer",
                self.plan.patience.as_secs_f64()
            ))),
            false => Ok(()),
        }
    }

    fn take_answer(&mut self, row: GrantRow) {
        self.has_answered = true;
        self.silence.reset();
        let (serial, crc_ok, sinr_db) = match Answer::from_row(row) {
            Some(Answer::Heard(subframes)) => return self.heard = self.heard.max(subframes),
            Some(Answer::Outcome {
                serial,
                crc_ok,
                sinr_db,
            }) if serial < self.serial => (serial, crc_ok, sinr_db),
            _ => return self.plan.line.refuse_message(),
        };
        // The longest of the recent round trips.
        self.round_trip =
            Some((self.serial - serial).max(self.round_trip.unwrap_or(0).saturating_sub(1)));
        let age = (self.serial - 1 - serial) as usize;
        let entry = self.entries.iter().nth_back(age);
        let subframe = (serial, entry.map_or(0, |&entry| entry.into()));
        (self.harq).answer(subframe, crc_ok, sinr_db, |process, has_arrived| {
            match has_arrived || !self.is_persistent {
                true => self.window[(process.block.sequence - self.oldest) as usize].parts -= 1,
                false => self.pending.push_back(process.block),
            }
        });
        while let Some(block) = self.window.pop_front_if(|block| block.parts == 0) {
            self.spare.push(block);
            self.oldest += 1;
        }
    }

    /// Gives a free process the next part to send, if there is one of each.
    fn start_process(
        &mut self,
        (sender, latency): (&mut Sender, Option<&Latency>),
        entry: usize,
        context: &Context,
    ) -> Result<Option<usize>> {
        if self.harq.open() == MOST_PROCESSES {
            return Ok(None);
        }
        let room = self.block_bytes(self.harq.next_mcs(entry), entry);
        if self.pending.is_empty() && !self.is_input_over && (self.window.len() as u64) < WINDOW {
            let mut block = self.spare.pop().unwrap_or_default();
            let len = match self.plan.is_adaptive {
                true => room.max(SMALLEST_BLOCK),
                false => room,
            };
            block.bytes.resize(len, 0);
            match sender.fill(&mut block.bytes, self.left, context)? {
                fill @ (Fill::Done | Fill::Silence) => {
                    self.is_input_over = fill == Fill::Done;
                    self.spare.push(block);
                }
                fill => {
                    latency
                        .filter(|_| fill == Fill::Payload)
                        .inspect(|latency| latency.stamp(&block.bytes));
                    self.pending.push_back(BlockPart {
                        sequence: self.oldest + self.window.len() as u64,
                        offset: 0,
                        len,
                    });
                    self.window.push_back(HeldBlock {
                        parts: 1,
                        born: self.serial,
                        ..block
                    });
                }
            }
        }
        let Some(mut part) = self.pending.pop_front() else {
            return Ok(None);
        };
        if part.len > room {
            self.pending.push_front(BlockPart {
                offset: part.offset + room,
                len: part.len - room,
                ..part
            });
            self.window[(part.sequence - self.oldest) as usize].parts += 1;
            part.len = room;
        }
        Ok(Some(self.harq.start(part, self.serial, entry)))
    }

    fn block_bytes(&mut self, mcs: Option<u8>, entry: usize) -> usize {
        let link = self.sizes.get(mcs, |_| ());
        link.map_or(0, |(link, ())| link.format(entry).payload_bytes)
    }

    fn try_again(
        &mut self,
        index: usize,
        entry: usize,
        payload: &mut Vec<u8>,
    ) -> (TransportFormat, Option<Transmission>) {
        let process = self.harq.send(index, self.serial);
        let (part, room) = (process.block, self.block_bytes(process.format.mcs, entry));
        let block = &self.window[(part.sequence - self.oldest) as usize].bytes;
        block[part.offset..block.len().min(part.offset + room)].clone_into(payload);
        payload.resize(room, 0);
        let data = Transmission {
            process: index,
            first: process.first,
            is_last_try: process.tries == self.plan.tries,
            is_persistent: self.is_persistent,
            sequence: part.sequence,
            oldest: self.oldest,
            block_len: block.len(),
            offset: part.offset,
        };
        (process.format, Some(data))
    }

    fn beacon(
        &mut self,
        entry: usize,
        payload: &mut Vec<u8>,
    ) -> (TransportFormat, Option<Transmission>) {
        let len = self.block_bytes(BEACON.mcs, entry);
        payload.clear();
        let counter = (self.serial + 1).to_le_bytes();
        payload.extend(counter.into_iter().cycle().take(len));
        (BEACON, None)
    }
}
