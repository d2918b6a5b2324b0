//! One subframe at a time through the radio's own transmitter and receiver.


use crate::channel::{BlockChannel, ChannelSettings, Signal, derive_seed};
use crate::dsp::{Sample, to_db};
use crate::error::Result;
use crate::fec::SoftBuffer;
use crate::phy::{
    AlignedReceiver, ByMcs, HARQ_PERIOD, Harq, Link, ReceiverSettings, Transmitter, Truth,
};
use crate::report::sweep::{Counts, Sizes};
use crate::rf::{PredistorterStage, Predistorters};
use crate::stream::{Demodulators, HarqEntity};
use cpu_time::ThreadTime;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

/// Subframes from a try to its answer, as on a link with `--fast`.
const ANSWER_DELAY: u64 = 3;

/// Everything that decides how one block fares.
#[derive(Clone)]
pub struct Trial {
    pub link: Link,
    pub receiver: ReceiverSettings,
    pub channel: ChannelSettings,
    pub predistorters: Option<Predistorters>,
    /// The most transmissions of a block.
    pub harq: u64,
    /// Whether each block gets its own MCS. The link then has the highest.
    pub is_adaptive: bool,
    pub first_subframe: u64,
    pub seed: u64,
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
pub struct Simulator<'a> {
    point: &'a Trial,
    transmitter: Transmitter,
    /// The MCS of `transmitter`, and those that are not in use.
    mcs: Option<u8>,
    other_transmitters: ByMcs<Option<Transmitter>>,
    predistorter: PredistorterStage,
    drive: Vec<Sample>,
    channel: BlockChannel,
    receiver: AlignedReceiver,
    demodulators: Demodulators,
    /// One for each HARQ process.
    soft_buffers: Vec<SoftBuffer>,
    payload: Vec<u8>,
    subframe: Vec<Vec<Sample>>,
    /// The subframe before the wanted one, that one, and the one after.
    sent: Vec<Vec<Sample>>,
    received: Vec<Vec<Sample>>,
    spans: Vec<Range<usize>>,
}

impl Trial {
    fn signal(&self) -> Signal {
        Signal {
            sample_rate: self.link.sample_rate(),
            tx: self.link.tx_antennas(),
            rx: self.receiver.antennas,
            nominal_power: self.link.nominal_power(),
            occupied_hz: self.link.subcarriers() as f64 * 15e3,
        }
    }

    /// Refuses settings that cannot run.
    pub fn check(&self) -> Result<()> {
        self.receiver.check()?;
        self.channel.check(&self.signal())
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

impl<'a> Simulator<'a> {
    /// Panics unless the point passes its [check](Trial::check).
    pub fn new(point: &'a Trial) -> Self {
        let (link, signal) = (&point.link, point.signal());
        let len = link.subframe_len();
        let mut receiver = AlignedReceiver::new(link, &point.receiver);
        // The defences need more samples than decoding does, and have no work without faults.
        if point.channel.impairments != Default::default() {
            receiver = receiver.with_conditioning();
        }
        Self {
            point,
            transmitter: Transmitter::new(link),
            mcs: link.table_mcs(),
            other_transmitters: ByMcs::new(link),
            demodulators: Demodulators::new(link, &point.receiver),
            soft_buffers: Vec::new(),
            predistorter: PredistorterStage::new(),
            drive: Vec::with_capacity(len),
            channel: BlockChannel::new(&point.channel, &signal, 3 * len, len)
                .expect("it was checked"),
            payload: vec![0; link.payload_bytes(0)],
            subframe: vec![vec![Sample::ZERO; len]; signal.tx],
            sent: vec![vec![Sample::ZERO; 3 * len]; signal.tx],
            received: vec![vec![Sample::ZERO; 3 * len]; signal.rx],
            spans: receiver.needed_spans().collect(),
            receiver,
        }
    }

    /// Runs one batch: the subframes with these numbers.
    ///
    /// Payload, fading and noise follow from the seed and those numbers, so every point of a sweep
    /// meets the same ones, and differences between points are measured well.
    pub fn run(&mut self, batch: Range<u64>, effort: &mut Effort) -> Counts {
        let point = self.point;
        // A fade lasts its time, however many tries it costs. If each block drew its own channel,
        // a bad one would get several subframes where a good one gets one, and count too much.
        if point.is_adaptive || point.harq > 1 && point.channel.profile.fades() {
            let (counts, sizes) = self.run_stretch(batch, effort);
            return counts.in_one_stretch(point.is_adaptive.then_some(sizes));
        }
        let mut counts = Counts::default();
        for block in batch {
            counts.add(&self.run_stretch(block..block + 1, effort).0);
        }
        counts
    }

    /// Runs a link through one draw of the channel for as long as `stretch` has subframes, and then
    /// until its open blocks have ended.
    fn run_stretch(&mut self, stretch: Range<u64>, effort: &mut Effort) -> (Counts, Sizes) {
        let point = self.point;
        let seed = derive_seed(point.seed, stretch.start);
        let mut stopwatch = Stopwatch(ThreadTime::now());
        self.channel.draw(seed);
        effort.channel += stopwatch.lap();
        // At a fixed MCS the HARQ processes fare alike and apart, so one stands for them all. It
        // sees eight times as much of the fading for the same work.
        let step = if point.is_adaptive { 1 } else { HARQ_PERIOD };
        let end = step * (stretch.end - stretch.start);
        let mut harq = HarqEntity::new(&point.link, point.harq, point.is_adaptive);
        let (mut counts, mut answers) = (Counts::default(), VecDeque::<Answer>::new());
        let mut sizes = Sizes {
            full: point.link.payload_bytes(0) as u64,
            ..Sizes::default()
        };
        for serial in (0..).step_by(step as usize) {
            while let Some(answer) = answers.pop_front_if(|own| own.serial + ANSWER_DELAY <= serial)
            {
                let Answer {
                    crc_ok,
                    bit_errors,
                    bytes,
                    ..
                } = answer;
                harq.answer((answer.serial, 0), crc_ok, answer.sinr_db, |process, _| {
                    let block = Counts::of_block(crc_ok, bit_errors, process.tries);
                    sizes.sent += bytes;
                    sizes.arrived += bytes * (1 - block.block_errors);
                    counts.add(&block);
                });
            }
            let index = match harq.due(serial, 0) {
                Some(index) => index,
                None if serial < end => harq.start(derive_seed(seed, u64::MAX - serial), serial, 0),
                None if harq.open() > 0 => continue,
                None => break,
            };
            let process = harq.send(index, serial);
            let (mcs, rv) = (process.format.mcs, process.format.rv);
            let number = ((point.first_subframe + stretch.start + serial) % 10) as usize;
            self.load(mcs, process.block);
            self.transmit(number, rv);
            effort.transmitter += stopwatch.lap();

            let start = serial * point.link.subframe_len() as u64;
            self.channel
                .apply(&self.sent, start, &self.spans, &mut self.received);
            effort.channel += stopwatch.lap();

            let combine = process.tries > 1;
            answers.push_back(self.receive((serial, number), index, Harq { rv, combine }));
            effort.receiver += stopwatch.lap();
            effort.subframes += 1;
        }
        (counts, sizes)
    }

    /// Takes up the transmitter for `mcs`, and the payload that follows from `seed`.
    fn load(&mut self, mcs: Option<u8>, seed: u64) {
        let others = &mut self.other_transmitters;
        let (link, other) = others.get(mcs, |_| None).expect("the MCS fits");
        self.payload.resize(link.payload_bytes(0), 0);
        if mcs != self.mcs {
            let next = other.take().unwrap_or_else(|| Transmitter::new(link));
            let (_, last) = others.get(self.mcs, |_| None).expect("the MCS fits");
            (*last, self.mcs) = (Some(std::mem::replace(&mut self.transmitter, next)), mcs);
        }
        for (bytes, index) in self.payload.chunks_mut(8).zip(0..) {
            bytes.copy_from_slice(&derive_seed(seed, index).to_le_bytes()[..bytes.len()]);
        }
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
            bit_errors: differences
                .map(|(a, b)| (a ^ b).count_ones())
                .sum::<u32>()
                .into(),
            bytes: self.payload.len() as u64,
        }
    }

    fn transmit(&mut self, number: usize, rv: u8) {
        if self.receiver.needs_neighbours() {
            for (place, neighbour) in [(0, number + 9), (2, number + 1)] {
                self.transmitter.restart();
                self.transmitter
                    .pilots_only(neighbour % 10, &mut self.subframe);
                self.place_subframe(place);
            }
        }
        self.transmitter.restart();
        self.transmitter.set_rv(rv);
        self.transmitter
            .transmit(number, &self.payload, &mut self.subframe);
        self.place_subframe(1);
    }

    fn place_subframe(&mut self, place: usize) {
        for (antenna, (sent, mut subframe)) in self.sent.iter_mut().zip(&self.subframe).enumerate()
        {
            if let Some(all) = &self.point.predistorters {
                self.drive.clear();
                self.predistorter
                    .process(all.on(antenna), subframe, &mut self.drive);
                self.predistorter.flush(all.on(antenna), &mut self.drive);
                subframe = &self.drive;
            }
            sent[place * subframe.len()..][..subframe.len()].copy_from_slice(subframe);
        }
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
