//! One block at a time through the radio's own transmitter and receiver.

use super::Counts;
use crate::channel::{BlockChannel, ChannelSettings, Signal, derive_seed};
use crate::dsp::Sample;
use crate::error::Result;
use crate::phy::{
    AlignedReceiver, HARQ_PERIOD, Harq, Link, REDUNDANCY_VERSIONS, ReceiverSettings, Transmitter,
    Truth,
};
use crate::rf::{PredistorterStage, Predistorters};
use cpu_time::ThreadTime;
use std::ops::Range;
use std::time::Duration;

/// Everything that decides how one block fares.
#[derive(Clone)]
pub struct Trial {
    pub link: Link,
    pub receiver: ReceiverSettings,
    pub channel: ChannelSettings,
    pub predistorters: Option<Predistorters>,
    /// The most transmissions of a block.
    pub harq: u64,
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

/// Simulates a point's blocks, in any order.
pub(super) struct Simulator<'a> {
    point: &'a Trial,
    transmitter: Transmitter,
    predistorter: PredistorterStage,
    drive: Vec<Sample>,
    channel: BlockChannel,
    receiver: AlignedReceiver,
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
    /// Panics unless the point passes its [check](Point::check).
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

    /// Sends block number `block` until it passes its CRC or runs out of transmissions.
    ///
    /// Payload, fading and noise follow from the seed and that number, so every point of a sweep
    /// meets the same ones, and differences between points are measured well.
    pub fn run(&mut self, block: u64, effort: &mut Effort) -> Counts {
        let point = self.point;
        let seed = derive_seed(point.seed, block);
        let payload_seed = derive_seed(seed, u64::MAX);
        for (bytes, index) in self.payload.chunks_mut(8).zip(0..) {
            bytes.copy_from_slice(&derive_seed(payload_seed, index).to_le_bytes()[..bytes.len()]);
        }
        let first_rv = point.link.settings().rv;
        let versions = REDUNDANCY_VERSIONS
            .into_iter()
            .cycle()
            .skip_while(|&rv| rv != first_rv);
        let mut counts = Counts::default();
        let mut stopwatch = Stopwatch(ThreadTime::now());
        self.channel.draw(seed);
        effort.channel += stopwatch.lap();
        for (attempt, rv) in (0..point.harq).zip(versions) {
            let delay = attempt * HARQ_PERIOD;
            let number = ((point.first_subframe + block + delay) % 10) as usize;
            self.transmit(number, rv);
            effort.transmitter += stopwatch.lap();

            let start = delay * point.link.subframe_len() as u64;
            self.channel
                .apply(&self.sent, start, &self.spans, &mut self.received);
            effort.channel += stopwatch.lap();

            let harq = Harq {
                rv,
                combine: attempt > 0,
            };
            let decoded =
                self.receiver
                    .receive(&self.received, number, harq, Some(&mut self.channel));
            effort.receiver += stopwatch.lap();
            effort.subframes += 1;

            let differences = decoded.payload.iter().zip(&self.payload);
            let bit_errors = differences.map(|(a, b)| (a ^ b).count_ones()).sum::<u32>();
            counts = Counts::of_block(decoded.crc_ok, bit_errors.into(), attempt + 1);
            if decoded.crc_ok {
                break;
            }
        }
        counts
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

struct Stopwatch(ThreadTime);

impl Stopwatch {
    fn lap(&mut self) -> Duration {
        let before = std::mem::replace(&mut self.0, ThreadTime::now());
        self.0.duration_since(before)
    }
}
