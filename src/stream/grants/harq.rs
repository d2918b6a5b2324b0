//! The rules of HARQ and link adaptation, which a live link and the simulator both follow: when a
//! block is tried again, in which format, and when it is given up.
//!
//! Time is counted in subframes, by their *serials*. An *entry* is a place in the link's list of
//! schemes. All the tries of a block go in subframes of one entry, or they could not be combined.

use super::link_adaptation::{McsChooser, Outlook};
use crate::phy::{HARQ_PERIOD, Link, REDUNDANCY_VERSIONS, TransportFormat};

/// A block on its way. `T` says which block that is.
#[derive(Clone, Copy)]
pub struct HarqProcess<T> {
    pub block: T,
    /// Of its latest try.
    pub format: TransportFormat,
    /// The serial of its first try.
    pub first: u64,
    pub tries: u64,
    entry: usize,
    latest: u64,
    is_awaiting: bool,
    outlook: Option<Outlook>,
}

/// A transmitter's HARQ processes (TS 36.321 §5.4.2.1).
#[derive(Clone)]
pub struct HarqEntity<T> {
    most_tries: u64,
    /// The link's own format, which a first try has unless the MCS adapts.
    usual: TransportFormat,
    /// One for each entry, or none.
    choosers: Vec<McsChooser>,
    processes: Vec<Option<HarqProcess<T>>>,
}

impl<T: Copy> HarqEntity<T> {
    pub fn new(link: &Link, most_tries: u64, is_adaptive: bool) -> Self {
        let entries = (0..link.schemes().len()).filter(|_| is_adaptive);
        Self {
            most_tries,
            usual: TransportFormat {
                mcs: link.table_mcs(),
                rv: link.settings().rv,
            },
            choosers: entries.map(|entry| McsChooser::new(link, entry)).collect(),
            processes: Vec::new(),
        }
    }

    /// Makes link adaptation ready for another draw of the same kind of channel.
    pub fn forget_level(&mut self) {
        self.choosers.iter_mut().for_each(McsChooser::forget_level);
    }

    /// The blocks that have neither arrived nor been given up.
    pub fn open(&self) -> usize {
        self.processes.iter().flatten().count()
    }

    /// The tries that await an answer.
    pub fn awaiting(&self) -> usize {
        let processes = self.processes.iter().flatten();
        processes.filter(|process| process.is_awaiting).count()
    }

    /// The process that has waited longest for its next try, which comes before any new block.
    pub fn due(&self, serial: u64, entry: usize) -> Option<usize> {
        let is_due = |process: &HarqProcess<T>| {
            !process.is_awaiting && process.entry == entry && process.latest + HARQ_PERIOD <= serial
        };
        let due = (self.processes.iter().enumerate())
            .filter_map(|(index, own)| Some((own.filter(is_due)?.latest, index)));
        due.min().map(|(_, index)| index)
    }

    /// The MCS that a block will get if it starts now.
    pub fn next_mcs(&self, entry: usize) -> Option<u8> {
        let chosen = self.choosers.get(entry).map(|own| own.choose().0);
        chosen.or(self.usual.mcs)
    }

    /// Gives a new block to the first free process.
    pub fn start(&mut self, block: T, serial: u64, entry: usize) -> usize {
        let free = self.processes.iter().position(Option::is_none);
        let index = free.unwrap_or_else(|| {
            self.processes.push(None);
            self.processes.len() - 1
        });
        self.processes[index] = Some(HarqProcess {
            block,
            format: TransportFormat {
                mcs: self.next_mcs(entry),
                ..self.usual
            },
            first: serial,
            tries: 0,
            entry,
            latest: serial,
            is_awaiting: false,
            outlook: self.choosers.get(entry).map(|own| own.choose().1),
        });
        index
    }

    /// Makes the next try of a process that is [due](Self::due) or has just [started](Self::start).
    pub fn send(&mut self, index: usize, serial: u64) -> HarqProcess<T> {
        let process = self.processes[index].as_mut().expect("it has a block");
        let versions = REDUNDANCY_VERSIONS.into_iter().cycle();
        let mut versions = versions.skip_while(|&rv| rv != self.usual.rv);
        process.format.rv = versions.nth(process.tries as usize).unwrap_or(0);
        (process.latest, process.tries, process.is_awaiting) = (serial, process.tries + 1, true);
        *process
    }

    /// Takes the answer to one subframe. Answers come in order, so an earlier try that has had none
    /// has failed. `ended` gets each block that is done with, and whether it arrived.
    pub fn answer(
        &mut self,
        (serial, entry): (u64, usize),
        crc_ok: bool,
        sinr_db: Option<f32>,
        mut ended: impl FnMut(HarqProcess<T>, bool),
    ) {
        let (mut chooser, mut outlook) = (self.choosers.get_mut(entry), None);
        for place in &mut self.processes {
            let Some(process) = place else { continue };
            if !process.is_awaiting || process.latest > serial {
                continue;
            }
            let is_this = process.latest == serial;
            if is_this && process.tries == 1 && sinr_db.is_some() {
                outlook = process.outlook;
                if let Some((chooser, mcs)) = chooser.as_mut().zip(process.format.mcs) {
                    chooser.judge_first_try(mcs, crc_ok);
                }
            }
            process.is_awaiting = false;
            if is_this && crc_ok || process.tries == self.most_tries {
                ended(*process, is_this && crc_ok);
                *place = None;
            }
        }
        if let Some((chooser, sinr_db)) = chooser.zip(sinr_db) {
            chooser.report(sinr_db, outlook);
        }
    }
}
