//! Puts blocks together from their parts, and delivers them in order.

use std::collections::VecDeque;

use super::message::Transmission;

#[derive(Default)]
struct PartialBlock {
    bytes: Vec<u8>,
    /// The start and end of each part that has come.
    parts: Vec<(usize, usize)>,
}

impl PartialBlock {
    fn is_whole(&self) -> bool {
        let reach =
            |end: usize, part: &(usize, usize)| if part.0 <= end { end.max(part.1) } else { end };
        !self.parts.is_empty() && self.parts.iter().fold(0, reach) == self.bytes.len()
    }
}

#[derive(Default)]
pub struct Reassembly {
    /// The blocks from sequence number `next` on, and emptied ones to use again.
    window: VecDeque<PartialBlock>,
    next: u64,
    spare: Vec<PartialBlock>,
    has_skipped: bool,
}

impl Reassembly {
    /// Takes a good transport block. `deliver` also learns whether a block follows the one before.
    pub fn add(
        &mut self,
        data: &Transmission,
        payload: &[u8],
        deliver: &mut impl FnMut(&[u8], bool),
    ) {
        self.release(data.oldest, deliver);
        let Some(index) = data.sequence.checked_sub(self.next) else {
            return;
        };
        let index = index as usize;
        while self.window.len() <= index {
            self.window.push_back(self.spare.pop().unwrap_or_default());
        }
        let block = &mut self.window[index];
        let end = data.block_len.min(data.offset + payload.len());
        block.bytes.resize(data.block_len, 0);
        block.bytes[data.offset..end].copy_from_slice(&payload[..end - data.offset]);
        if let Err(place) = block.parts.binary_search(&(data.offset, end)) {
            block.parts.insert(place, (data.offset, end));
        }
        self.release(data.oldest, deliver);
    }

    /// Delivers what is whole and next, and gives up on any block before `oldest`.
    pub fn release(&mut self, oldest: u64, deliver: &mut impl FnMut(&[u8], bool)) {
        while let Some(mut block) = self
            .window
            .pop_front_if(|block| self.next < oldest || block.is_whole())
        {
            let follows = !std::mem::replace(&mut self.has_skipped, !block.is_whole());
            if block.is_whole() {
                deliver(&block.bytes, follows);
            }
            block.parts.clear();
            self.spare.push(block);
            self.next += 1;
        }
        self.has_skipped |= self.next < oldest;
        self.next = self.next.max(oldest);
    }
}
