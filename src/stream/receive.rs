//! The receive thread: reads, synchronises, deals subframes out, and takes them back in order.

use std::time::{Duration, Instant};

use super::cpu::timed;
use super::figures::Update;
use super::grants::Follower;
use super::intake::Intake;
use super::latency::Latency;
use super::metering::{MeterTap, Subject};
use super::payload::Collector;
use super::score::Score;
use super::session::{Context, Session};
use super::transmit::REPORT_EVERY;
use super::tx_source::Label;
use super::workers::Workers;
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::meter::analyser::{AnalyserTap, Dump};
use crate::phy::{Link, MAX_ANTENNAS, MAX_IN_FLIGHT, ReceiverSettings, Synchroniser};
use crate::radio::{Read, SampleBlock};

/// How many blocks, of about 1 ms, a paced receiver may fall behind before it hurries.
const BEHIND: usize = 10;
/// Until it is this far behind, it keeps subframes on its own core, whose cache has their samples.
const PRESSED: usize = 2;
/// The page takes figures that stand still for a signal that has stopped, so a slow run reports
/// at least this often.
const LONGEST_SILENCE: Duration = Duration::from_millis(200);

/// Subframes for which a link with grants goes on after its payload, in case the last answer was lost.
const LINGER: u64 = 500;

/// A receiver and its device.
pub struct RxPlan {
    pub link: Link,
    pub settings: ReceiverSettings,
    pub intake: Intake,
    /// The most threads that demodulate.
    pub threads: usize,
    /// What becomes of a user's payload. Without one, the test pattern is looked for.
    pub collector: Option<Collector>,
    /// The most subframes to count.
    pub limit: Option<u64>,
    /// Fail if nothing has been decoded for this long from the start.
    pub lock_timeout: Option<Duration>,
    /// End once the signal has been away for this long.
    pub idle_timeout: Option<Duration>,
    /// End when the payload does, as on a radio, whose stream never would.
    pub ends_with_payload: bool,
    /// Set to meter the received channels too, as time allows.
    pub meter: Option<MeterSettings>,
    /// It needs [`ReceiverSettings::detail`].
    pub dump: Option<Dump>,
    /// Set on a link with HARQ or link adaptation.
    pub follower: Option<Follower>,
    /// Set if the transmitter is in this process. The receiver then hears it out after a stop.
    pub latency: Option<Latency>,
}

impl Session {
    /// Adds the threads of a receiver.
    pub fn receive(&mut self, plan: RxPlan) {
        let follower = plan.follower.as_ref();
        let locked = follower.map_or(&plan.link, Follower::beacon_link);
        let mut synchroniser = Synchroniser::new(locked, &plan.settings);
        if let Some(saturation) = plan.intake.info().saturation {
            synchroniser.set_saturation(saturation);
        }
        let workers = Workers::new(self, &plan.link, &plan.settings, plan.threads);
        let shape = (plan.intake.info().channels, plan.link.subframe_len());
        let tap = plan
            .meter
            .map(|meter| MeterTap::new(self, &meter, Subject::Received, shape, true));
        let is_loopback = plan.latency.is_some();
        let mut score = Score::new(&plan.link, &plan.settings, plan.collector, plan.latency);
        score.follower = plan.follower;
        score.figures.threads = workers.threads();
        score.figures.faults = plan.intake.faults();
        self.monitor().set_link(&plan.link);
        self.monitor().apply(Update::Rx(score.figures));
        let analyser = (plan.settings.detail)
            .then(|| AnalyserTap::new(&plan.link, plan.settings.antennas, plan.dump));
        if let Some(analyser) = &analyser {
            (self.monitor()).show(|now| now.panels = Some(analyser.panels()));
        }
        let mut receiver = ReceiveThread {
            synchroniser,
            workers,
            score,
            intake: plan.intake,
            tap,
            analyser,
            blocks: 0,
            subframe_len: plan.link.subframe_len() as u64,
            limit: plan.limit.unwrap_or(u64::MAX),
            lock_timeout: plan.lock_timeout,
            idle_timeout: plan.idle_timeout,
            ends_with_payload: plan.ends_with_payload,
            is_loopback,
            samples: 0,
            lag: 0,
            end_index: 0,
            payload_ended_at: None,
            reported: Instant::now(),
        };
        let (hand_over, finished) = crossbeam_channel::bounded(1);
        let monitor = self.monitor().clone();
        self.finally(move || {
            let analyser: Option<AnalyserTap> = finished.try_recv().ok().flatten();
            // A pipe may never be read, but a file only takes its time.
            let is_piped = analyser.as_ref().is_some_and(AnalyserTap::dumps_to_a_pipe);
            let _wait = is_piped.then(|| monitor.wait_for("nothing was reading the dump"));
            analyser.map_or(Ok(()), AnalyserTap::finish)
        });
        self.spawn("receive", move |context| {
            let result = receiver.run(&context).inspect_err(|_| context.abort());
            let result = result.and(receiver.finish(&context));
            let _ = hand_over.send(receiver.analyser.take());
            result
        });
    }
}

struct ReceiveThread {
    synchroniser: Synchroniser,
    workers: Workers,
    score: Score,
    intake: Intake,
    tap: Option<MeterTap>,
    analyser: Option<AnalyserTap>,
    /// Blocks read so far, with one more for each gap.
    blocks: u64,
    subframe_len: u64,
    limit: u64,
    lock_timeout: Option<Duration>,
    idle_timeout: Option<Duration>,
    ends_with_payload: bool,
    is_loopback: bool,
    /// Samples read so far.
    samples: u64,
    /// Blocks that wait to be read, if the device is paced.
    lag: usize,
    /// The index of the sample after the last that was read.
    end_index: u64,
    /// The samples that had been read when the payload ended.
    payload_ended_at: Option<u64>,
    reported: Instant,
}

impl ReceiveThread {
    fn run(&mut self, context: &Context) -> Result<()> {
        let mut block = self.intake.block();
        let paced = self.intake.info().paced;
        // Samples of unknown number lost so far, each loss counted as a nominal gap.
        let mut slip = 0;
        let mut last_read = Instant::now();
        // After a stop, the blocks that the device had already given are still decoded.
        let mut owed = None;
        loop {
            if context.is_aborted() || context.is_stopping() && !self.is_loopback {
                match owed.get_or_insert_with(|| self.intake.backlog()) {
                    0 => break,
                    owed => *owed -= 1,
                }
            }
            let mut dry = Duration::ZERO;
            match self.intake.read(&mut block)? {
                Read::End => break,
                Read::Waiting if owed.is_some() => break,
                Read::Waiting => {
                    while self.take_back(true) {}
                    self.report(context, true);
                    self.answer(self.end_index);
                    dry = last_read.elapsed();
                }
                Read::Samples => {
                    last_read = Instant::now();
                    self.lag = if paced { self.intake.backlog() } else { 0 };
                    slip += u64::from(block.gap && block.index + slip == self.end_index);
                    block.index += slip;
                    self.end_index = block.index + block.len() as u64;
                    let reports = self.samples / (REPORT_EVERY * self.subframe_len);
                    if !self.process(&block) {
                        break;
                    }
                    let is_overdue = self.analyser.is_some()
                        && context.monitor.is_watched()
                        && self.reported.elapsed() > LONGEST_SILENCE;
                    if is_overdue || self.samples / (REPORT_EVERY * self.subframe_len) > reports {
                        self.report(context, paced);
                    }
                }
            }
            if self.analyser.as_ref().is_some_and(AnalyserTap::has_failed) {
                context.abort();
                break;
            }
            if self.is_done(dry)? {
                break;
            }
        }
        Ok(())
    }

    /// Decodes what is left, and makes the last report.
    fn finish(&mut self, context: &Context) -> Result<()> {
        self.synchroniser.finish();
        self.deal();
        while self.take_back(true) {}
        // What was read beyond the limit is not lost.
        let is_cut = self.score.subframes() >= self.limit;
        self.score.finish(if is_cut { 0 } else { self.end_index });
        let checked = self.check_grants(true);
        (context.monitor).show(|now| now.payload_gaps = self.score.gaps().into());
        self.report(context, false);
        checked
    }

    fn check_grants(&self, has_ended: bool) -> Result<()> {
        let follower = self.score.follower.as_ref();
        follower.map_or(Ok(()), |own| own.check_grants(has_ended))
    }

    /// `dry` is the time for which the device has given nothing.
    fn is_done(&mut self, dry: Duration) -> Result<bool> {
        self.check_grants(false)?;
        let (subframe_len, each) = (self.subframe_len, self.score.figures.counts.subframe_s);
        let time =
            |samples: u64| dry + Duration::from_secs_f64((samples / subframe_len) as f64 * each);
        let (lock_timeout, idle_timeout) = (self.lock_timeout, self.idle_timeout);
        let (index, samples) = (self.end_index, self.samples);
        let timed_out = |score: &Score| match score.last_heard() {
            Some(last) if score.figures.counts.good_bits > 0 => {
                idle_timeout.is_some_and(|most| time(index.saturating_sub(last)) >= most)
            }
            _ => lock_timeout.is_some_and(|most| time(samples) >= most),
        };
        if timed_out(&self.score) {
            // What the workers still hold must count, or the result would depend on their pace.
            while self.take_back(true) {}
        }
        match (timed_out(&self.score), self.lock_timeout) {
            (true, Some(most)) if self.score.figures.counts.good_bits == 0 => {
                Err(Error::Run(format!(
                    "nothing was decoded within {} s (--lock-timeout)",
                    most.as_secs_f64()
                )))
            }
            (true, _) => Ok(true),
            _ => Ok(self.is_complete()),
        }
    }

    fn is_complete(&mut self) -> bool {
        let has_ended = self.ends_with_payload && self.score.payload_has_ended();
        let ended_at = has_ended.then(|| *self.payload_ended_at.get_or_insert(self.samples));
        let follower = self.score.follower.as_ref();
        let linger = follower.map_or(0, |_| LINGER * self.subframe_len);
        let is_point_over = follower.is_some_and(Follower::is_point_over);
        self.score.subframes() >= self.limit
            || is_point_over && self.intake.info().paced
            || ended_at.is_some_and(|at| self.samples >= at + linger)
    }

    /// Tells a transmitter with grants that every sample before `index` has been worked through.
    fn answer(&mut self, index: u64) {
        if let Some(follower) = &mut self.score.follower {
            follower.report_heard(index / self.subframe_len);
        }
    }

    /// False if a worker has failed.
    fn process(&mut self, block: &SampleBlock) -> bool {
        let channels = &block.channels[..self.score.figures.antennas];
        self.samples += block.len() as u64;
        self.blocks += 1 + u64::from(block.gap);
        if let Some(tap) = &mut self.tap {
            tap.offer(block, &Label::default(), self.blocks);
        }
        if let Some(analyser) = &mut self.analyser {
            analyser.add_samples(channels);
        }
        self.synchroniser.set_hurry(self.lag > BEHIND);
        let mut from = 0;
        while from < block.len() {
            let index = block.index + from as u64;
            // An unpaced transmitter waits for each subframe's answers, whatever the size of a read.
            let follower = self.score.follower.as_ref();
            let room = follower.map_or(u64::MAX, |_| self.subframe_len - index % self.subframe_len);
            let end = (from as u64).saturating_add(room).min(block.len() as u64) as usize;
            let piece: [&[Sample]; MAX_ANTENNAS] = std::array::from_fn(|antenna| {
                channels.get(antenna).map_or(&[][..], |own| &own[..end])
            });
            let taken = timed(&mut self.score.figures.cpu, || {
                self.synchroniser
                    .push(&piece[..channels.len()], from, index)
            });
            from += taken;
            if !self.deal() {
                return false;
            }
            if taken as u64 == room {
                self.answer(index + room);
            }
        }
        // Near the limit, keep in step with the workers, so as to stop on the same sample each time.
        let is_near_limit = self.score.subframes() + 2 * MAX_IN_FLIGHT as u64 >= self.limit;
        while self.take_back(is_near_limit) {}
        true
    }

    /// Starts every subframe that the synchroniser has ready. False if a worker has failed.
    fn deal(&mut self) -> bool {
        loop {
            while self.take_back(false) {}
            let Some(mut job) = self.workers.spare() else {
                if !self.take_back(true) {
                    return false;
                }
                continue;
            };
            let cpu = &mut self.score.figures.cpu;
            if !timed(cpu, || self.synchroniser.next(&mut job.subframe)) {
                self.workers.recycle(job);
                return true;
            }
            job.hurry = self.lag > BEHIND;
            job.decoding =
                (self.score.follower.as_mut()).map(|own| own.plan(job.subframe.decoded()));
            // Each outcome may decide the next subframe's grant, which must not depend on a worker's pace.
            let share = !self.intake.info().paced && job.decoding.is_none() || self.lag > PRESSED;
            self.workers.start(job, share);
        }
    }

    /// Counts and delivers the oldest subframe, if it is done or `wait` is set.
    fn take_back(&mut self, wait: bool) -> bool {
        let Some(mut job) = self.workers.finished(wait) else {
            return false;
        };
        self.score.figures.cpu += job.cpu;
        self.synchroniser.acknowledge(job.subframe.decoded());
        if self.score.subframes() < self.limit {
            match job.decoding.take() {
                Some(decoding) => self.score.add_granted(decoding, job.subframe.decoded()),
                None => self.score.add(job.subframe.decoded()),
            }
            if let Some(analyser) = &mut self.analyser {
                analyser.add_subframe(&job.subframe, self.lag > PRESSED);
            }
        }
        self.workers.recycle(job);
        true
    }

    fn report(&mut self, context: &Context, paced: bool) {
        self.reported = Instant::now();
        self.score.figures.heard = self.samples / self.subframe_len;
        self.score.figures.faults = self.intake.faults();
        self.score.refresh(&self.synchroniser.status());
        if let Some(analyser) = &mut self.analyser {
            analyser.publish(context.monitor.resets());
        }
        context.report(Update::Rx(self.score.figures), paced);
    }
}
