//! One subframe at a time through the radio's own transmitter and receiver.

use super::control::Control;
use crate::channel::{BlockChannel, ChannelSettings, derive_seed};
use crate::dsp::{Sample, Stage, to_db};
use crate::error::Result;
use crate::fec::SoftBuffer;
use crate::phy::{
    AdaptiveTransmitter, AlignedReceiver, ByMcs, HARQ_PERIOD, Harq, Link, LinkSettings,
    ReceiverSettings, TransportFormat, Truth,
};
use crate::report::sweep::{Counts, Sizes};
use crate::scenario::{Scenario, Signal, Stages};
use crate::stream::{Chain, Demodulators, HarqEntity};
use cpu_time::ThreadTime;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

/// Subframes from a try to its answer, as on a link with `--fast`.
const ANSWER_DELAY: u64 = 4;
/// The blocks between two looks at whether a [count](Trial::count) may end.
pub const BATCH: u64 = 20;
/// Link adaptation's outer loop settles within this many subframes. Until then it picks higher
/// MCSs, and in fast fading carries a sixth more than it will.
const SETTLING: u64 = 1500;
/// The number of the first of them, which no batch reaches.
const FIRST_SETTLING: u64 = 1 << 40;

/// Everything that decides how one block fares.
#[derive(Clone)]
pub struct Trial {
    pub link: Link,
    pub receiver: ReceiverSettings,
    pub channel: ChannelSettings,
    pub stages: Stages,
    /// The most transmissions of a block.
    pub harq: u64,
    /// Whether each block gets its own MCS. The link then has the highest.
    pub is_adaptive: bool,
    pub first_subframe: u64,
}

/// Processor time spent.
#[derive(Debug, Clone, Copy, Default)]
pub struct Effort {
    pub subframes: u64,
    pub transmitter: Duration,
    pub channel: Duration,
    pub receiver: Duration,
}

/// Simulates a point's batches, in any order.
pub struct Simulator {
    point: Trial,
    transmitter: AdaptiveTransmitter,
    /// The link at each MCS.
    links: ByMcs<()>,
    /// That of the latest subframe.
    mcs: Option<u8>,
    on_subcarriers: Option<Box<dyn Stage>>,
    chain: Chain,
    /// Each number's subframe with only its DMRS, after the chain, once it has been needed.
    neighbours: Vec<Option<Vec<Vec<Sample>>>>,
    channel: BlockChannel,
    receiver: AlignedReceiver,
    demodulators: Demodulators,
    /// One for each HARQ process.
    soft_buffers: Vec<SoftBuffer>,
    /// What each stretch starts from.
    harq: HarqEntity<u64>,
    payload: Vec<u8>,
    subframe: Vec<Vec<Sample>>,
    /// The subframe before the wanted one, that one, and the one after.
    sent: Vec<Vec<Sample>>,
    received: Vec<Vec<Sample>>,
    spans: Vec<Range<usize>>,
}

impl Trial {
    /// With the `stages` that have been completed for the scenario, which must send our own signal
    /// to a receiver.
    pub fn of(scenario: &Scenario, stages: Stages) -> Self {
        let (Some(Signal::Own { first_subframe, .. }), Some(receiver)) =
            (&scenario.source, &scenario.receiver)
        else {
            unreachable!("only a link is simulated");
        };
        Self {
            link: receiver.link.clone(),
            receiver: receiver.settings.clone(),
            channel: scenario.channel_settings(),
            stages,
            harq: scenario.tries(),
            is_adaptive: scenario.is_adaptive(),
            first_subframe: *first_subframe as u64,
        }
    }

    pub fn change_link(&mut self, change: impl FnOnce(&mut LinkSettings)) -> Result<()> {
        self.link = self.link.with(change)?;
        self.stages = self.stages.for_link(&self.link);
        Ok(())
    }

    /// Simulates these `blocks`, or as many of them as are enough.
    pub fn count(self, blocks: Range<u64>, is_enough: impl Fn(&Counts) -> bool) -> Result<Counts> {
        let (mut simulator, mut counts) = (Simulator::new(self)?, Counts::default());
        for start in blocks.clone().step_by(BATCH as usize) {
            if is_enough(&counts) {
                break;
            }
            let batch = start..blocks.end.min(start + BATCH);
            counts.add(&simulator.run(batch, &mut Effort::default())?);
        }
        Ok(counts)
    }
}

impl Effort {
    pub fn add(&mut self, other: &Self) {
        self.subframes += other.subframes;
        self.transmitter += other.transmitter;
        self.channel += other.channel;
        self.receiver += other.receiver;
    }
}

impl Truth for BlockChannel {
    fn noise_power(&self) -> f32 {
        self.noise_power()
    }

    fn response(&mut self, rx: usize, tx: usize, sample: f64, hz: &[f64], out: &mut [Sample]) {
        self.response(rx, tx, sample, hz, out);
    }
}

impl Simulator {
    pub fn new(point: Trial) -> Result<Self> {
        let (link, mut signal) = (&point.link, point.stages.signal);
        signal.rx = point.receiver.antennas;
        let len = link.subframe_len();
        let mut receiver = AlignedReceiver::new(link, &point.receiver);
        // The defences need more samples than decoding does, and have no work without faults.
        if [&point.channel.impairments, &point.stages.faults] != [&Default::default(); 2] {
            receiver = receiver.with_conditioning();
        }
        Ok(Self {
            harq: HarqEntity::new(link, point.harq, point.is_adaptive),
            transmitter: AdaptiveTransmitter::new(link),
            mcs: link.table_mcs(),
            links: ByMcs::new(link),
            demodulators: Demodulators::new(link, &point.receiver),
            soft_buffers: Vec::new(),
            on_subcarriers: point.stages.subcarrier_stage(link),
            chain: point.stages.chain(..)?,
            neighbours: vec![None; link.subframes_per_frame()],
            channel: BlockChannel::new(&point.channel, &signal, 3 * len, len)?,
            payload: vec![0; link.payload_bytes(0)],
            subframe: vec![vec![Sample::ZERO; len]; signal.tx],
            sent: vec![vec![Sample::ZERO; 3 * len]; signal.tx],
            received: vec![vec![Sample::ZERO; 3 * len]; signal.rx],
            spans: receiver.needed_spans().collect(),
            receiver,
            point,
        })
    }

    /// Lets link adaptation settle, uncounted, for a point of so many `subframes`. A short point
    /// settles only in part, as a short link does. The threads on one `point` share the work.
    pub fn settle(&mut self, point: usize, subframes: u64, control: &Control) -> Result<()> {
        if self.point.is_adaptive {
            let stretch = FIRST_SETTLING..FIRST_SETTLING + SETTLING.min(2 * subframes);
            let (mut harq, mut effort) = (self.harq.clone(), Effort::default());
            self.harq = control.once(point, || {
                let is_stopping = || control.monitor.is_stopping();
                let ran = self.run_stretch(&mut harq, stretch, &mut effort, is_stopping);
                ran.map(|_| harq)
            })?;
            self.harq.forget_level();
        }
        Ok(())
    }

    /// Runs one batch: the subframes with these numbers.
    ///
    /// Payload, fading and noise follow from the seed and those numbers, so every point of a sweep
    /// meets the same ones, and differences between points are measured well.
    pub fn run(&mut self, batch: Range<u64>, effort: &mut Effort) -> Result<Counts> {
        let (is_adaptive, harq) = (self.point.is_adaptive, self.point.harq);
        // A fade lasts its time, however many tries it costs. If each block drew its own channel,
        // a bad one would get several subframes where a good one gets one, and count too much.
        if is_adaptive || harq > 1 && self.point.channel.profile.fades() {
            let (counts, sizes) =
                self.run_stretch(&mut self.harq.clone(), batch, effort, || false)?;
            return Ok(counts.in_one_stretch(is_adaptive.then_some(sizes)));
        }
        let mut counts = Counts::default();
        for block in batch {
            let mut harq = self.harq.clone();
            let (own, _) = self.run_stretch(&mut harq, block..block + 1, effort, || false)?;
            counts.add(&own);
        }
        Ok(counts)
    }

    /// Runs a link through one draw of the channel for as long as `stretch` has subframes, and then
    /// until its open blocks have ended.
    fn run_stretch(
        &mut self,
        harq: &mut HarqEntity<u64>,
        stretch: Range<u64>,
        effort: &mut Effort,
        is_stopping: impl Fn() -> bool,
    ) -> Result<(Counts, Sizes)> {
        let point = &self.point;
        let first = point.first_subframe + stretch.start;
        let (len, frame) = (
            point.link.subframe_len() as u64,
            self.neighbours.len() as u64,
        );
        let seed = derive_seed(point.stages.seed, stretch.start);
        let mut stopwatch = Stopwatch(ThreadTime::now());
        self.channel.draw(seed);
        effort.channel += stopwatch.lap();
        // At a fixed MCS the HARQ processes fare alike and apart, so one stands for them all. It
        // sees eight times as much of the fading for the same work.
        let step = if point.is_adaptive { 1 } else { HARQ_PERIOD };
        let end = step * (stretch.end - stretch.start);
        let (mut counts, mut answers) = (Counts::default(), VecDeque::<Answer>::new());
        let mut sizes = Sizes {
            full: point.link.payload_bytes(0) as u64,
            ..Sizes::default()
        };
        for serial in (0..).step_by(step as usize) {
            while let Some(answer) = answers.pop_front_if(|own| own.serial + ANSWER_DELAY <= serial)
            {
                let (crc_ok, bytes) = (answer.crc_ok, answer.bytes);
                harq.answer((answer.serial, 0), crc_ok, answer.sinr_db, |process, _| {
                    let block = Counts::of_block(crc_ok, answer.bit_errors, process.tries);
                    sizes.sent += bytes;
                    sizes.arrived += bytes * (1 - block.block_errors);
                    counts.add(&block);
                });
            }
            let index = match harq.due(serial, 0) {
                _ if is_stopping() => break,
                Some(index) => index,
                None if serial < end => harq.start(derive_seed(seed, u64::MAX - serial), serial, 0),
                None if harq.open() > 0 => continue,
                None => break,
            };
            let process = harq.send(index, serial);
            let number = ((first + serial) % frame) as usize;
            self.transmit(number, process.format, process.block)?;
            effort.transmitter += stopwatch.lap();

            let start = serial * len;
            self.channel
                .apply(&self.sent, start, &self.spans, &mut self.received);
            effort.channel += stopwatch.lap();

            let (rv, combine) = (process.format.rv, process.tries > 1);
            answers.push_back(self.receive((serial, number), index, Harq { rv, combine }));
            effort.receiver += stopwatch.lap();
            effort.subframes += 1;
        }
        Ok((counts, sizes))
    }

    fn receive(&mut self, (serial, number): (u64, usize), process: usize, harq: Harq) -> Answer {
        if process == self.soft_buffers.len() {
            (self.soft_buffers).push(SoftBuffer::new([self.point.link.format(0)]));
        }
        let subframe = (self.receiver).receive(&self.received, number, Some(&mut self.channel));
        let demodulator = self.demodulators.get(self.mcs).expect("the MCS fits");
        demodulator.demodulate_into(subframe, harq, &mut self.soft_buffers[process]);
        let decoded = subframe.decoded();
        let differences = decoded.payload.iter().zip(&self.payload);
        Answer {
            serial,
            crc_ok: decoded.crc_ok,
            sinr_db: (decoded.sinr > 0.0).then(|| to_db(decoded.sinr.into()) as f32),
            bit_errors: differences.map(|(a, b)| (a ^ b).count_ones() as u64).sum(),
            bytes: self.payload.len() as u64,
        }
    }

    /// Sends the payload that follows from `seed`. Each subframe passes the chain alone, between
    /// two silences.
    fn transmit(&mut self, number: usize, format: TransportFormat, seed: u64) -> Result<()> {
        let (link, ()) = self.links.get(format.mcs, |_| ()).expect("the MCS fits");
        self.payload.resize(link.payload_bytes(0), 0);
        for (bytes, index) in self.payload.chunks_mut(8).zip(0..) {
            bytes.copy_from_slice(&derive_seed(seed, index).to_le_bytes()[..bytes.len()]);
        }
        if std::mem::replace(&mut self.mcs, format.mcs) != format.mcs {
            self.neighbours.fill(None);
        }
        let transmitter = self.transmitter.switch_to(Some(format));
        let frame = self.neighbours.len();
        for (place, number) in [(0, number + frame - 1), (2, number + 1)] {
            if !self.receiver.needs_neighbours() {
                break;
            }
            let neighbour = match &mut self.neighbours[number % frame] {
                Some(known) => known,
                unknown => {
                    transmitter.restart();
                    match &mut self.on_subcarriers {
                        // A user's stage may treat the DMRS by the data around it.
                        Some(stage) => transmitter.transmit_through(
                            Some(&mut **stage),
                            number % frame,
                            &vec![0; self.payload.len()],
                            &mut self.subframe,
                        )?,
                        None => transmitter.pilots_only(number % frame, &mut self.subframe),
                    }
                    self.chain.apply(.., &mut self.subframe)?;
                    unknown.insert(self.subframe.clone())
                }
            };
            put(neighbour, place, &mut self.sent);
        }
        transmitter.restart();
        let stage = self.on_subcarriers.as_mut().map(|stage| &mut **stage as _);
        transmitter.transmit_through(stage, number, &self.payload, &mut self.subframe)?;
        self.chain.apply(.., &mut self.subframe)?;
        put(&self.subframe, 1, &mut self.sent);
        Ok(())
    }
}

/// Copies a subframe to its place among several.
fn put(subframe: &[Vec<Sample>], place: usize, sent: &mut [Vec<Sample>]) {
    for (sent, subframe) in sent.iter_mut().zip(subframe) {
        sent[place * subframe.len()..][..subframe.len()].copy_from_slice(subframe);
    }
}

/// What came of one try.
#[derive(Clone, Copy)]
struct Answer {
    serial: u64,
    crc_ok: bool,
    sinr_db: Option<f32>,
    bit_errors: u64,
    bytes: u64,
}

struct Stopwatch(ThreadTime);

impl Stopwatch {
    fn lap(&mut self) -> Duration {
        let before = std::mem::replace(&mut self.0, ThreadTime::now());
        self.0.duration_since(before)
    }
}
