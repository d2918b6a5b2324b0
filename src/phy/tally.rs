//! Counts subframes from the first lock to the signal's end, so that lost ones are block errors.

use super::slot::MOST_SUBFRAMES_PER_FRAME;
use super::{Decoded, Link};

#[derive(Debug, Clone)]
pub struct Tally {
    link: Link,
    bursts: bool,
    /// The start, the number and the CRC of the last subframe counted.
    last: Option<(u64, usize, bool)>,
    /// By subframe number.
    subframes: [u64; MOST_SUBFRAMES_PER_FRAME],
    crc_ok: [u64; MOST_SUBFRAMES_PER_FRAME],
}

impl Tally {
    /// With `bursts`, silence between subframes is not counted.
    pub fn new(link: &Link, bursts: bool) -> Self {
        Self {
            link: link.clone(),
            bursts,
            last: None,
            subframes: [0; MOST_SUBFRAMES_PER_FRAME],
            crc_ok: [0; MOST_SUBFRAMES_PER_FRAME],
        }
    }

    pub fn add(&mut self, decoded: &Decoded) {
        if !decoded.present && !decoded.crc_ok {
            return;
        }
        if let Some((start, number, crc_ok)) = self.last {
            let len = self.link.subframe_len() as u64;
            match (decoded.start.saturating_sub(start) + len / 2) / len {
                // A new lock has gone back over a subframe that had failed.
                0 if !crc_ok => self.subframes[number] -= 1,
                elapsed if !self.bursts => {
                    let frame = self.link.subframes_per_frame() as u64;
                    for step in 1..elapsed.min(frame + 1) {
                        self.subframes[(number + step as usize) % frame as usize] +=
                            (elapsed - step).div_ceil(frame);
                    }
                }
                _ => {}
            }
        }
        self.subframes[decoded.number] += 1;
        self.crc_ok[decoded.number] += u64::from(decoded.crc_ok);
        self.last = Some((decoded.start, decoded.number, decoded.crc_ok));
    }

    pub fn subframes(&self) -> u64 {
        self.subframes.iter().sum()
    }

    pub fn crc_ok(&self) -> u64 {
        self.crc_ok.iter().sum()
    }

    /// The subframes and the passed CRCs of one scheme of the link's list.
    pub fn of_scheme(&self, scheme: usize) -> (u64, u64) {
        let numbers = (0..MOST_SUBFRAMES_PER_FRAME)
            .filter(|&number| self.link.scheme_index(number) == scheme);
        numbers.fold((0, 0), |(subframes, crc_ok), number| {
            (
                subframes + self.subframes[number],
                crc_ok + self.crc_ok[number],
            )
        })
    }
}
