//! Names the faults of a command that would otherwise show only as an enormous EVM.
//!
//! Now and then a block of what was sent is kept, until its place in the output has passed.

use std::collections::VecDeque;
use std::slice::from_ref;

use super::delay;
use crate::dsp::Sample;

/// One block in this many is kept.
const BLOCKS_APART: u64 = 16;
/// An output with less than this share of its power in common with the input has moved.
const ALIKE: f32 = 0.5;
/// A search is slow, and a command that only distorts very much would cause one for each block.
const MOST_SEARCHES: u32 = 8;

pub struct Misfit {
    block_len: usize,
    /// The blocks that are kept, each with the index of its first sample.
    sent: VecDeque<(u64, Vec<Vec<Sample>>)>,
    /// What has come back from the place of the first on.
    returned: Vec<Vec<Sample>>,
    searches: u32,
}

impl Misfit {
    pub fn new(channels: usize, block_len: usize) -> Self {
        Self {
            block_len,
            sent: VecDeque::new(),
            returned: vec![Vec::new(); channels],
            searches: 0,
        }
    }

    /// The next sample starts a new signal.
    pub fn restart(&mut self) {
        self.sent.clear();
        self.returned.iter_mut().for_each(Vec::clear);
    }

    /// Takes the command's input, from sample `index` on.
    pub fn add_sent(&mut self, index: u64, antennas: &[Vec<Sample>]) {
        let (len, period) = (self.block_len, BLOCKS_APART * self.block_len as u64);
        let start = index.next_multiple_of(period);
        let from = (start - index) as usize;
        if self.searches < MOST_SEARCHES && from + len / 2 <= antennas[0].len() {
            let block = |samples: &Vec<Sample>| samples[from..].iter().take(len).copied().collect();
            self.sent
                .push_back((start, antennas.iter().map(block).collect()));
        }
    }

    /// Takes its output from sample `index` on, without the first delay: the last `len` samples of
    /// `antennas`. Only the first fault is given.
    pub fn add_returned(
        &mut self,
        index: u64,
        antennas: &[Vec<Sample>],
        len: usize,
    ) -> Option<String> {
        let span = 2 * self.block_len;
        while self.searches < MOST_SEARCHES {
            let (start, sent) = self.sent.front()?;
            let from = antennas[0].len() - len + start.saturating_sub(index) as usize;
            for (kept, samples) in self.returned.iter_mut().zip(antennas) {
                kept.extend(samples.iter().skip(from).take(span - kept.len()));
            }
            if self.returned[0].len() < span {
                break;
            }
            let mut pairs = sent.iter().zip(&self.returned);
            if let Some(antenna) =
                pairs.position(|(sent, returned)| likeness(sent, returned) < ALIKE)
            {
                self.searches += 1;
                if let Some(fault) = search(&sent[antenna], &self.returned, antenna, *start) {
                    self.searches = MOST_SEARCHES;
                    return Some(fault);
                }
            }
            self.sent.pop_front();
            self.returned.iter_mut().for_each(Vec::clear);
        }
        None
    }
}

/// Looks for one antenna's block, sent at `start`, at other times and then on the other channels.
fn search(
    sent: &Vec<Sample>,
    returned: &[Vec<Sample>],
    antenna: usize,
    start: u64,
) -> Option<String> {
    let find = |channel: usize| delay::find(from_ref(sent), from_ref(&returned[channel]));
    if let Some(delay) = find(antenna) {
        return (delay.abs() > 0.5).then(|| {
            format!("changes its delay, by {delay:.0} samples before sample {start}; it must keep its state from one read to the next")
        });
    }
    let channel = (0..returned.len()).find(|&channel| find(channel).is_some())?;
    Some(format!(
        "swaps the antennas: antenna {} comes back as antenna {}",
        antenna + 1,
        channel + 1
    ))
}

/// The squared correlation coefficient. It is NaN if either is silent.
fn likeness(sent: &[Sample], returned: &[Sample]) -> f32 {
    let (mut product, mut energies) = (Sample::ZERO, [0.0; 2]);
    for (x, y) in sent.iter().zip(returned) {
        product += x.conj() * y;
        energies = [energies[0] + x.norm_sqr(), energies[1] + y.norm_sqr()];
    }
    product.norm_sqr() / (energies[0] * energies[1])
}
