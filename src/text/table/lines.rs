//! Lines of a text stream, in bounded memory.

use std::io::{self, Read};

use crate::text::encoding::{Decoded, decoded};

/// In the order in which a line is tried for them.
pub const SEPARATORS: [char; 5] = [';', '\t', '|', ',', ' '];
/// A longer line comes in pieces.
const LONGEST_LINE: usize = 1 << 16;
/// How far past that a piece may run to reach the end of a cell.
const LONGEST_CELL: usize = 256;

pub struct Lines<R> {
    input: Decoded<R>,
    bytes: Vec<u8>,
    after_return: bool,
    /// The last line read, counted from 1.
    pub number: u64,
    /// Whether that line had a line ending.
    pub ended: bool,
    /// Whether it was only a piece, and the next is more of the same line.
    pub continues: bool,
}

impl<R: Read> Lines<R> {
    pub fn new(input: R) -> Self {
        Self {
            input: decoded(input),
            bytes: Vec::new(),
            after_return: false,
            number: 0,
            ended: true,
            continues: false,
        }
    }

    /// Replaces `line` with the next one, and returns false after the last.
    pub fn next(&mut self, line: &mut String) -> io::Result<bool> {
        self.bytes.clear();
        self.number += u64::from(!self.continues);
        (self.ended, self.continues) = (false, false);
        let mut separator = None;
        while !self.ended && !self.continues {
            let Some(byte) = self.input.next().transpose()? else {
                break;
            };
            let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
            match byte {
                b'\n' if after_return => {}
                b'\n' | b'\r' => self.ended = true,
                _ if separator == Some(byte) => self.continues = true,
                _ => self.bytes.push(byte),
            }
            if self.bytes.len() > LONGEST_LINE && separator.is_none() {
                let mut present = SEPARATORS
                    .into_iter()
                    .filter(|&c| self.bytes.contains(&(c as u8)));
                separator = Some(present.next().unwrap_or(',') as u8);
            } else if self.bytes.len() > LONGEST_LINE + LONGEST_CELL {
                return Err(too_long());
            }
        }
        line.clear();
        line.push_str(&String::from_utf8_lossy(&self.bytes));
        Ok(self.ended || !self.bytes.is_empty())
    }
}

pub fn too_long() -> io::Error {
    io::Error::other("the line is over the limit of 64 KiB")
}
