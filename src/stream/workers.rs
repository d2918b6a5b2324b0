//! Shares subframes between the synchroniser's thread and the workers, and restores their order.

use std::collections::VecDeque;
use std::time::Duration;

use super::cpu::timed;
use super::grants::Decoding;
use super::ring::Lane;
use super::session::Session;
use crate::phy::{ByMcs, Demodulator, Harq, Link, MAX_IN_FLIGHT, ReceiverSettings, Subframe};

/// Subframes that one worker may hold: one in hand and one waiting, so that it never idles.
const HELD: usize = 2;

pub(super) struct SubframeTask {
    pub subframe: Subframe,
    /// The receiver is behind, so skip what is optional.
    pub hurry: bool,
    /// On a link with grants, its format and its soft buffer.
    pub decoding: Option<Decoding>,
    /// What demodulating it took.
    pub cpu: Duration,
}

/// One thread's demodulators: the link's own, and one for each MCS that has been granted.
pub struct Demodulators(ByMcs<Demodulator>, ReceiverSettings);

impl Demodulators {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let mut by_mcs = ByMcs::new(link);
        by_mcs.get(None, |link| Demodulator::new(link, settings));
        Self(by_mcs, settings.clone())
    }

    /// `None` if the allocation has no room for that MCS.
    pub fn get(&mut self, mcs: Option<u8>) -> Option<&mut Demodulator> {
        let found = self.0.get(mcs, |link| Demodulator::new(link, &self.1));
        found.map(|(_, demodulator)| demodulator)
    }
}

impl SubframeTask {
    fn run(&mut self, demodulators: &mut Demodulators) {
        let subframe = &mut self.subframe;
        let format = self.decoding.as_ref().map(|own| own.format);
        let found = demodulators.get(format.flatten().and_then(|own| own.mcs));
        self.cpu = Duration::ZERO;
        let Some(demodulator) = found.filter(|_| format != Some(None)) else {
            return subframe.skip();
        };
        demodulator.set_hurry(self.hurry);
        timed(&mut self.cpu, || match &mut self.decoding {
            Some(Decoding {
                format: Some(format),
                combine,
                buffer,
                ..
            }) => {
                let harq = Harq {
                    rv: format.rv,
                    combine: *combine,
                };
                match buffer {
                    Some(buffer) => demodulator.demodulate_into(subframe, harq, buffer),
                    None => demodulator.demodulate_as(subframe, harq),
                }
            }
            _ => demodulator.demodulate(subframe),
        });
    }
}

enum Place {
    Done(Box<SubframeTask>),
    WithWorker(usize),
}

pub(super) struct Workers {
    lanes: Vec<Lane<Box<SubframeTask>>>,
    held: Vec<usize>,
    own: Demodulators,
    /// The last one back is used first, while it is still in the cache.
    #[expect(clippy::vec_box, reason = "jobs are large and travel by pointer")]
    spare: Vec<Box<SubframeTask>>,
    /// The jobs not yet handed back, oldest first.
    order: VecDeque<Place>,
}

impl Workers {
    /// `threads` counts the caller's own.
    pub fn new(
        session: &mut Session,
        link: &Link,
        settings: &ReceiverSettings,
        threads: usize,
    ) -> Self {
        let worker = |_| {
            let (lane, mut jobs) = Lane::<Box<SubframeTask>>::pair(HELD);
            let mut demodulator = Demodulators::new(link, settings);
            session.spawn("worker", move |_| {
                while let Some(mut job) = jobs.receive() {
                    job.run(&mut demodulator);
                    jobs.send(job);
                }
                Ok(())
            });
            lane
        };
        let lanes: Vec<_> = (1..threads.min(MAX_IN_FLIGHT)).map(worker).collect();
        let job = |_| {
            Box::new(SubframeTask {
                subframe: Subframe::new(link, settings),
                hurry: false,
                decoding: None,
                cpu: Duration::ZERO,
            })
        };
        let jobs = if lanes.is_empty() { 1 } else { MAX_IN_FLIGHT };
        Self {
            held: vec![0; lanes.len()],
            lanes,
            own: Demodulators::new(link, settings),
            spare: (0..jobs).map(job).collect(),
            order: VecDeque::with_capacity(jobs),
        }
    }

    pub fn threads(&self) -> usize {
        self.lanes.len() + 1
    }

    /// `None` while every job is in flight.
    pub fn spare(&mut self) -> Option<Box<SubframeTask>> {
        self.spare.pop()
    }

    pub fn recycle(&mut self, job: Box<SubframeTask>) {
        self.spare.push(job);
    }

    /// Gives the job to the least busy worker, or does it here if all have enough or `share` is unset.
    pub fn start(&mut self, mut job: Box<SubframeTask>, share: bool) {
        let undone = |worker: usize| self.held[worker] - self.lanes[worker].incoming().available();
        let workers = (0..self.lanes.len()).filter(|&worker| share && self.held[worker] < HELD);
        let place = match workers.min_by_key(|&worker| undone(worker)) {
            Some(worker) => {
                self.held[worker] += 1;
                self.lanes[worker].send(job);
                Place::WithWorker(worker)
            }
            None => {
                job.run(&mut self.own);
                Place::Done(job)
            }
        };
        self.order.push_back(place);
    }

    /// The oldest job, if it is done or `wait` is set. `None` after a wait means that there was
    /// none, or that its worker has failed.
    pub fn finished(&mut self, wait: bool) -> Option<Box<SubframeTask>> {
        match self.order.pop_front()? {
            Place::Done(job) => Some(job),
            Place::WithWorker(worker) => {
                let lane = &mut self.lanes[worker];
                let job = if wait {
                    lane.receive()
                } else {
                    lane.try_receive()
                };
                match job {
                    Some(_) => self.held[worker] -= 1,
                    None => self.order.push_front(Place::WithWorker(worker)),
                }
                job
            }
        }
    }
}
