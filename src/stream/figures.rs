//! What the two ends count. All of it is plain data, so that reporting it allocates nothing.

use std::time::Duration;

use super::latency::LatencyFigures;
use crate::dsp::{Sample, to_db};
use crate::error::Result;
use crate::phy::{Decoded, Diagnosis, MAX_ANTENNAS, MAX_MCS, MAX_SCHEMES, MeasuredImpairments};
use crate::radio::Faults;

/// Equalised symbols kept for display.
const CONSTELLATION: usize = 512;

/// The transmitter's totals.
#[derive(Debug, Clone, Copy, Default)]
pub struct TxFigures {
    pub subframes: u64,
    /// Subframes of each scheme of the list.
    pub by_scheme: [u64; MAX_SCHEMES],
    pub cpu: Duration,
    /// Bytes of a user's payload sent.
    pub payload_bytes: u64,
    /// Of the blocks sent under raw framing.
    pub raw_checksum: Checksum,
    /// Datagrams that came faster than the link could carry them.
    pub dropped_datagrams: u64,
    /// The run ended before the input did.
    pub input_left: bool,
    pub through: Option<ThroughFigures>,
    /// The samples read from a played signal, and what its device lost.
    pub played: Option<(u64, Faults)>,
    /// The most samples of a played signal that the stages and the channel hold back.
    pub held_samples: Option<usize>,
    /// It picks the MCS for each subframe.
    pub is_adaptive: bool,
    /// That of its latest grant.
    pub mcs: Option<u8>,
}

/// What a user's command did with the samples. Counts are for each channel.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub struct ThroughFigures {
    pub sent_samples: u64,
    pub returned_samples: u64,
    /// Whole samples, which are taken out before the meter and the channel.
    pub delay_samples: Option<i64>,
}

/// A thread's latest totals.
#[expect(
    clippy::large_enum_variant,
    reason = "a box would allocate on the sample path"
)]
pub(super) enum Update {
    Tx(TxFigures),
    Sink(Faults),
    Rx(RxFigures),
    Ended(&'static str, Result<()>),
}

/// How far the receiver has got.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum RxState {
    #[default]
    NoSignal,
    SignalNoDmrs,
    LockedCrcFailing,
    /// What comes is decoded, but over half of the subframes never come.
    Intermittent,
    Ok,
}

impl RxState {
    pub fn name(self) -> &'static str {
        match self {
            Self::NoSignal => "no-signal",
            Self::SignalNoDmrs => "signal-no-dmrs",
            Self::LockedCrcFailing => "locked-crc-failing",
            Self::Intermittent => "intermittent",
            Self::Ok => "ok",
        }
    }
}

/// The receiver's totals.
#[derive(Debug, Clone, Copy, Default)]
pub struct RxFigures {
    pub antennas: usize,
    /// Over the whole run.
    pub state: RxState,
    /// Over the last moment.
    pub recent_state: RxState,
    /// Samples read, in subframes, with or without a signal.
    pub heard: u64,
    /// The subframes since the signal was last there, unless it comes in bursts.
    pub away: u64,
    /// Subframes of silence between bare blocks that count as the sender's pause.
    pub paused: u64,
    pub counts: BlockCounts,
    pub by_scheme: [BlockCounts; MAX_SCHEMES],
    /// The quality over the last moment.
    pub recent: Quality,
    pub acquisitions: u64,
    /// Each antenna's mean power.
    pub levels: [f32; MAX_ANTENNAS],
    /// Samples at the converter's limit.
    pub clipped: [u64; MAX_ANTENNAS],
    pub impairments: MeasuredImpairments,
    pub diagnosis: Diagnosis,
    pub faults: Faults,
    /// Blocks of the test pattern that never came, between two that did.
    pub missing_blocks: Option<u64>,
    /// The blocks are numbered, by the pattern, packets or grants, so none goes missing unseen.
    pub has_counter: bool,
    pub payload: Option<PayloadFigures>,
    pub constellation: Constellation,
    pub cpu: Duration,
    pub threads: usize,
    /// Known only in a loopback, once it has ended.
    pub latency: Option<LatencyFigures>,
}

impl RxFigures {
    pub fn new(antennas: usize) -> Self {
        Self {
            antennas,
            threads: 1,
            ..Self::default()
        }
    }

    /// The signal that has been read, in seconds.
    pub fn heard_s(&self) -> f64 {
        self.heard as f64 * self.counts.subframe_s
    }

    /// `None` for an antenna that heard only zeros.
    pub fn levels_dbfs(&self) -> Vec<Option<f64>> {
        let levels = self.levels[..self.antennas].iter();
        levels.map(|&power| decibels(power.into())).collect()
    }
}

/// The latest equalised symbols.
#[derive(Debug, Clone, Copy)]
pub struct Constellation {
    pub points: [Sample; CONSTELLATION],
    next: usize,
}

impl Default for Constellation {
    fn default() -> Self {
        Self {
            points: [Sample::ZERO; CONSTELLATION],
            next: 0,
        }
    }
}

impl Constellation {
    pub(super) fn add(&mut self, decoded: &Decoded) {
        for &point in &decoded.constellation {
            self.points[self.next] = point;
            self.next = (self.next + 1) % CONSTELLATION;
        }
    }
}

/// What a link with grants has counted since its first block.
#[derive(Debug, Clone, Copy, Default)]
pub struct HarqFigures {
    /// All of them, and those that carried a block.
    pub subframes: u64,
    pub transmissions: u64,
    pub first_tries: u64,
    pub first_failures: u64,
    /// Blocks that have had their last try, and those among them that passed.
    pub blocks: u64,
    pub crc_ok: u64,
    pub good_bits: u64,
    /// First tries at each MCS, and the MCS of the latest.
    pub by_mcs: [u64; MAX_MCS as usize + 1],
    pub mcs: Option<u8>,
}

impl HarqFigures {
    pub fn first_bler(&self) -> Option<f64> {
        finite(self.first_failures as f64 / self.first_tries as f64)
    }

    /// Each MCS that has had a first try, from the lowest up, and how many.
    pub fn used_mcs(&self) -> impl Iterator<Item = (u8, u64)> + use<> {
        (0..).zip(self.by_mcs).filter(|&(_, blocks)| blocks > 0)
    }

    pub fn retransmissions(&self) -> u64 {
        self.transmissions - self.first_tries
    }
}

/// Blocks and bits, of a whole link or of one scheme.
#[derive(Debug, Clone, Copy, Default)]
pub struct BlockCounts {
    /// How long each subframe lasts, in seconds.
    pub subframe_s: f64,
    pub subframes: u64,
    pub crc_ok: u64,
    /// Good blocks that had come before, which are errors too.
    pub duplicates: u64,
    /// Air time beyond one subframe for each block: retransmissions and beacons.
    pub extra_subframes: u64,
    /// Bits in the blocks whose CRC passed.
    pub good_bits: u64,
    /// Bits compared with the test pattern, and those that differed.
    pub bits: u64,
    pub bit_errors: u64,
    pub quality: Quality,
    pub harq: Option<HarqFigures>,
}

impl BlockCounts {
    /// The subframes counted, with those of retransmissions.
    pub fn air_subframes(&self) -> u64 {
        self.subframes + self.extra_subframes
    }

    pub fn bler(&self) -> Option<f64> {
        let failed = self.subframes.saturating_sub(self.crc_ok) + self.duplicates;
        finite(failed as f64 / self.subframes as f64)
    }

    /// The blocks whose signal was found. A retransmission is no block of its own, and neither is
    /// a beacon before the first block.
    pub fn heard_blocks(&self) -> u64 {
        let heard = self.quality.subframes.saturating_sub(self.extra_subframes);
        match self.subframes {
            0 => heard,
            blocks => heard.min(blocks),
        }
        .max(self.crc_ok)
    }

    pub fn ber(&self) -> Option<f64> {
        finite(self.bit_errors as f64 / self.bits as f64)
    }

    pub fn throughput_mbps(&self) -> Option<f64> {
        let bits = self.good_bits as f64 / self.air_subframes() as f64;
        finite(bits / (self.subframe_s * 1e6))
    }

    /// What has been counted since `earlier`. The MCSs in use remain those of the whole run.
    pub fn since(&self, earlier: &Self) -> Self {
        let before = earlier.harq.unwrap_or_default();
        Self {
            subframe_s: self.subframe_s,
            subframes: self.subframes.saturating_sub(earlier.subframes),
            crc_ok: self.crc_ok.saturating_sub(earlier.crc_ok),
            duplicates: self.duplicates - earlier.duplicates,
            extra_subframes: self.extra_subframes.saturating_sub(earlier.extra_subframes),
            good_bits: self.good_bits - earlier.good_bits,
            bits: self.bits.saturating_sub(earlier.bits),
            bit_errors: self.bit_errors.saturating_sub(earlier.bit_errors),
            quality: self.quality.since(&earlier.quality),
            harq: self.harq.map(|harq| HarqFigures {
                transmissions: harq.transmissions - before.transmissions,
                first_tries: harq.first_tries - before.first_tries,
                first_failures: harq.first_failures - before.first_failures,
                ..harq
            }),
        }
    }
}

type PerAntenna = [f64; MAX_ANTENNAS];

/// Sums over the subframes in which a signal was found.
#[derive(Debug, Clone, Copy, Default)]
pub struct Quality {
    pub subframes: u64,
    signal: PerAntenna,
    noise: PerAntenna,
    delay_us: PerAntenna,
    path_gain: [PerAntenna; MAX_ANTENNAS],
    /// Subframes in which each transmit antenna sent, since a list's schemes may use fewer.
    sending: PerAntenna,
    squared_error: f64,
    cfo_hz: f64,
}

impl Quality {
    pub(super) fn add(&mut self, decoded: &Decoded) {
        let one = Self {
            subframes: 1,
            signal: decoded.signal.map(f64::from),
            noise: decoded.noise.map(f64::from),
            delay_us: decoded.delay_us.map(f64::from),
            path_gain: decoded.path_gain.map(|row| row.map(f64::from)),
            sending: std::array::from_fn(|tx| f64::from(tx < decoded.tx_antennas)),
            squared_error: decoded.evm.into(),
            cfo_hz: decoded.cfo_hz.into(),
        };
        // One wild subframe must not turn every later figure into NaN.
        *self = self.combine(&one, |sum, x| if x.is_finite() { sum + x } else { sum });
        self.subframes += 1;
    }

    pub fn since(&self, earlier: &Self) -> Self {
        Self {
            subframes: self.subframes - earlier.subframes,
            ..self.combine(earlier, |a, b| a - b)
        }
    }

    /// Replaces the paths' gains with those of another stretch of time.
    pub fn take_paths_of(&mut self, other: &Self) {
        (self.path_gain, self.sending) = (other.path_gain, other.sending);
    }

    fn combine(&self, other: &Self, op: impl Fn(f64, f64) -> f64) -> Self {
        let each = |a: PerAntenna, b: PerAntenna| std::array::from_fn(|i| op(a[i], b[i]));
        Self {
            subframes: self.subframes,
            signal: each(self.signal, other.signal),
            noise: each(self.noise, other.noise),
            delay_us: each(self.delay_us, other.delay_us),
            path_gain: std::array::from_fn(|rx| each(self.path_gain[rx], other.path_gain[rx])),
            sending: each(self.sending, other.sending),
            squared_error: op(self.squared_error, other.squared_error),
            cfo_hz: op(self.cfo_hz, other.cfo_hz),
        }
    }

    fn mean(&self, sum: f64) -> Option<f64> {
        finite(sum / self.subframes as f64)
    }

    pub fn snr_db(&self) -> Option<f64> {
        decibels(self.signal.iter().sum::<f64>() / self.noise.iter().sum::<f64>())
    }

    pub fn antenna_snr_db(&self, antennas: usize) -> Vec<Option<f64>> {
        (0..antennas)
            .map(|rx| decibels(self.signal[rx] / self.noise[rx]))
            .collect()
    }

    pub fn delay_us(&self, antenna: usize) -> Option<f64> {
        self.mean(self.delay_us[antenna])
    }

    pub fn evm_percent(&self) -> Option<f64> {
        finite(100.0 * self.mean(self.squared_error)?.sqrt())
    }

    pub fn cfo_hz(&self) -> Option<f64> {
        self.mean(self.cfo_hz)
    }

    /// Indexed by receive antenna, then transmit antenna. A dead path reads −200 dB.
    pub fn path_gain_db(&self, rx: usize, tx: usize) -> Vec<Vec<Option<f64>>> {
        let gain = |(sum, count): (&f64, f64)| decibels(finite(sum / count)?.max(1e-20));
        let row = |row: &PerAntenna| row[..tx].iter().zip(self.sending).map(gain).collect();
        self.path_gain[..rx].iter().map(row).collect()
    }
}

/// A hash of some blocks and their order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Checksum(u32);

impl Checksum {
    pub(super) fn add(&mut self, block: &[u8]) {
        static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
        let mut digest = CRC.digest_with_initial(self.0);
        digest.update(block);
        self.0 = digest.finalize();
    }
}

/// What became of a user's payload.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PayloadFigures {
    /// Bytes delivered.
    pub bytes: u64,
    /// Bytes known to be lost. Raw framing cannot tell, and loses whole blocks.
    pub lost_bytes: u64,
    pub gaps: u64,
    pub packets: u64,
    /// The fewest packets that the gaps can have held, and packets that came again.
    pub missing_packets: u64,
    pub repeated_packets: u64,
    /// The blocks were delivered as they came, and not as packets.
    pub is_bare: bool,
    /// Of those blocks.
    pub raw_checksum: Checksum,
    /// Times that the sender began again without having ended.
    pub restarts: u64,
    /// Good blocks that were not packets.
    pub foreign_blocks: u64,
    /// Packets of a newer format than ours.
    pub newer_packets: u64,
    /// The sender's end marker came.
    pub ended: bool,
    /// The sender said that it stopped before its input did.
    pub ended_early: bool,
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

fn decibels(ratio: f64) -> Option<f64> {
    finite(to_db(ratio))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beacons_before_the_first_block_are_not_taken_for_failed_blocks() {
        let mut counts = BlockCounts {
            subframes: 40,
            crc_ok: 40,
            ..BlockCounts::default()
        };
        counts.quality.subframes = 58;
        assert_eq!(counts.heard_blocks(), 40);
        (counts.quality.subframes, counts.crc_ok) = (30, 20);
        assert_eq!(counts.heard_blocks(), 30);
    }
}
