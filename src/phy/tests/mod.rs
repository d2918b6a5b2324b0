//! Tests of the whole air interface, and the link that they share.

mod candidates;
mod causes;
mod codes;
mod crest;
mod detection;
mod faults;
mod grants;
mod interference;
mod losses;
mod nr;
mod robustness;
mod synchronisation;

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::channel::{ChannelSettings, Emulator, Profile, Signal};
use crate::dsp::{Sample, to_db};
use crate::testing::But;

pub type Antennas = Vec<Vec<Sample>>;

impl LinkSettings {
    pub(crate) fn link(self) -> Link {
        Link::new(self).unwrap()
    }

    /// So many subframes, from the start of a frame.
    fn burst(self, subframes: usize) -> Burst {
        Burst::new(&self.link(), 0, subframes)
    }
}

pub fn settings(scheme: &str, bandwidth: f64, mcs: u8) -> LinkSettings {
    LinkSettings {
        schemes: vec![Scheme::named(scheme).unwrap()],
        bandwidth,
        mcs,
        ..LinkSettings::default()
    }
}

fn link(scheme: &str, bandwidth: f64, mcs: u8) -> Link {
    Link::new(settings(scheme, bandwidth, mcs)).unwrap()
}

fn siso(bandwidth: f64, mcs: u8, subframes: usize) -> Burst {
    settings("siso", bandwidth, mcs).burst(subframes)
}

fn antennas(antennas: usize) -> ReceiverSettings {
    ReceiverSettings {
        antennas,
        ..ReceiverSettings::default()
    }
}

fn channel(profile: Profile, doppler: f64, snr: f64) -> ChannelSettings {
    ChannelSettings {
        profile,
        doppler,
        snr: Some(snr),
        ..ChannelSettings::default()
    }
}

fn awgn(snr: f64) -> ChannelSettings {
    channel(Profile::Awgn, 0.0, snr)
}

/// The samples of the subframes with these serial numbers, whose payloads `fill` writes.
pub fn transmitted(
    link: &Link,
    serials: Range<usize>,
    mut fill: impl FnMut(&mut [u8]),
) -> Antennas {
    let mut transmitter = Transmitter::new(link);
    let [mut all, mut one] = [(); 2].map(|()| vec![Vec::new(); link.tx_antennas()]);
    for number in serials.map(|n| n % link.subframes_per_frame()) {
        let mut payload = vec![0; link.payload_bytes(number)];
        fill(&mut payload);
        transmitter.transmit(number, &payload, &mut one);
        append(&mut all, &one);
    }
    all
}

/// Gives `work` each subframe that a synchroniser finds, to demodulate or skip.
pub fn each_subframe(
    link: &Link,
    samples: &Antennas,
    settings: &ReceiverSettings,
    mut work: impl FnMut(&mut Subframe),
) -> SyncStatus {
    let mut synchroniser = Synchroniser::new(link, settings);
    let (mut job, mut done) = (Subframe::new(link, settings), 0);
    loop {
        let ended = done == samples[0].len();
        match ended {
            true => synchroniser.finish(),
            false => done += synchroniser.push(samples, done, done as u64),
        }
        while synchroniser.next(&mut job) {
            work(&mut job);
            synchroniser.acknowledge(job.decoded());
        }
        if ended {
            return synchroniser.status();
        }
    }
}

/// Random payloads and their samples.
#[derive(Clone)]
struct Burst {
    link: Link,
    payloads: Vec<Vec<u8>>,
    samples: Antennas,
}

impl Burst {
    fn new(link: &Link, first: usize, subframes: usize) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(first as u64);
        let mut payloads = Vec::new();
        let samples = transmitted(link, first..first + subframes, |payload| {
            random.fill_bytes(payload);
            payloads.push(payload.to_vec());
        });
        Self {
            link: link.clone(),
            payloads,
            samples,
        }
    }

    /// The same samples, for a receiver that takes them for another link.
    fn taken_for(self, link: Link) -> Self {
        Self { link, ..self }
    }

    /// Each of `rx` antennas gets the sum of what was sent.
    fn wired(self, rx: usize) -> Self {
        self.through(&ChannelSettings::default(), rx, 0)
    }

    fn through(mut self, channel: &ChannelSettings, rx: usize, seed: u64) -> Self {
        let signal = Signal {
            sample_rate: self.link.sample_rate(),
            tx: self.samples.len(),
            rx,
            nominal_power: self.link.nominal_power(),
            occupied_hz: self.link.subcarriers() as f64 * self.link.spacing_hz(),
        };
        let mut emulator = Emulator::new(channel, &signal, seed).unwrap();
        let (mut received, mut rest) = (vec![Vec::new(); rx], vec![Vec::new(); rx]);
        emulator.process(&self.samples, &mut received);
        emulator.flush(&mut rest);
        append(&mut received, &rest);
        self.samples = received;
        self
    }

    fn after_silence(mut self, len: usize) -> Self {
        self.samples
            .iter_mut()
            .for_each(|antenna| drop(antenna.splice(..0, vec![Sample::ZERO; len])));
        self
    }

    fn then(mut self, next: Burst) -> Self {
        append(&mut self.samples, &next.samples);
        self.payloads.extend(next.payloads);
        self
    }

    fn receive(&self, settings: &ReceiverSettings) -> Reception {
        self.receive_in_reads(settings, || usize::MAX)
    }

    fn receive_in_reads(
        &self,
        settings: &ReceiverSettings,
        mut read_len: impl FnMut() -> usize,
    ) -> Reception {
        let mut receiver = Receiver::new(&self.link, settings).unwrap();
        let (mut decoded, mut done, len) = (Vec::new(), 0, self.samples[0].len());
        while done < len {
            let end = done + read_len().min(len - done);
            let read: Antennas = self
                .samples
                .iter()
                .map(|antenna| antenna[done..end].to_vec())
                .collect();
            receiver.receive(&read, |subframe| decoded.push(subframe.clone()));
            done = end;
        }
        receiver.finish(|subframe| decoded.push(subframe.clone()));
        Reception {
            decoded,
            status: receiver.status(),
        }
    }

    /// How many payloads the receiver loses. Panics if it delivers one that was not sent, or twice.
    fn lost(&self, settings: &ReceiverSettings) -> usize {
        let delivered = self.receive(settings).payloads();
        let mut sent = self.payloads.iter();
        assert!(
            delivered
                .iter()
                .all(|payload| sent.any(|own| own == payload))
        );
        self.payloads.len() - delivered.len()
    }
}

fn append(samples: &mut Antennas, more: &Antennas) {
    samples
        .iter_mut()
        .zip(more)
        .for_each(|(antenna, more)| antenna.extend(more));
}

#[derive(Debug)]
struct Reception {
    decoded: Vec<Decoded>,
    status: SyncStatus,
}

impl Reception {
    fn payloads(&self) -> Vec<Vec<u8>> {
        self.decoded
            .iter()
            .filter(|decoded| decoded.crc_ok)
            .map(|decoded| decoded.payload.clone())
            .collect()
    }

    /// The mean of a power over the subframes from `first` on, in dB.
    fn mean_db(&self, first: usize, power: fn(&Decoded) -> f32) -> f64 {
        let powers = self.decoded[first..]
            .iter()
            .map(|own| f64::from(power(own)));
        to_db(powers.sum::<f64>() / (self.decoded.len() - first) as f64)
    }

    /// The subframes counted, and those that passed.
    fn tally(&self, link: &Link, bursts: bool) -> (u64, u64) {
        let mut tally = Tally::new(link, bursts);
        self.decoded.iter().for_each(|decoded| tally.add(decoded));
        (tally.subframes(), tally.crc_ok())
    }
}

/// One symbol's subcarriers on each antenna, in the first subframe that is sent.
fn sent(settings: LinkSettings, symbol: usize) -> Antennas {
    let burst = settings.burst(1);
    let of = |antenna: &Vec<Sample>| subcarriers(&burst.link, antenna, symbol);
    burst.samples.iter().map(of).collect()
}

/// One symbol's subcarriers by a plain DFT, at a nominal power of 1 over all antennas.
fn subcarriers(link: &Link, samples: &[Sample], symbol: usize) -> Vec<Sample> {
    let window = &samples[link.numerology().body_start(symbol)..][..link.fft_size()];
    let gain =
        (link.subcarriers() as f64 / link.nominal_power()).sqrt() as f32 / window.len() as f32;
    let at = |k: usize| {
        let step = -link.subcarrier_hz(k) / link.sample_rate();
        window
            .iter()
            .enumerate()
            .map(|(n, x)| x * crate::dsp::phasor(step * n as f64))
            .sum::<Sample>()
            * gain
    };
    (0..link.subcarriers()).map(at).collect()
}
