//! Lines of a text stream in any encoding, in bounded memory.

use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

use crate::text::encoding::Encoding;

const LONGEST_LINE: usize = 1 << 16;

pub struct Lines<R> {
    input: BufReader<Chain<Cursor<Vec<u8>>, R>>,
    encoding: Encoding,
    bytes: Vec<u8>,
    after_return: bool,
    /// The last line read, counted from 1.
    pub number: u64,
    /// Whether that line had a line ending.
    pub ended: bool,
}

impl<R: Read> Lines<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(4).read_to_end(&mut start)?;
        let (encoding, mark) = Encoding::detect(&start);
        Ok(Self {
            input: BufReader::new(Cursor::new(start.split_off(mark)).chain(input)),
            encoding,
            bytes: Vec::new(),
            after_return: false,
            number: 0,
            ended: true,
        })
    }

    /// Replaces `line` with the next one, and returns false after the last.
    pub fn next(&mut self, line: &mut String) -> io::Result<bool> {
        self.bytes.clear();
        self.number += 1;
        self.ended = false;
        while !self.ended {
            let Some((unit, bytes)) = self.code_unit()? else {
                break;
            };
            let after_return = std::mem::replace(&mut self.after_return, unit == 0x0d);
            match unit {
                0x0a if after_return => {}
                0x0a | 0x0d => self.ended = true,
                _ if self.encoding == Encoding::Bytes => self.bytes.push(bytes[0]),
                _ => self.bytes.extend(bytes),
            }
            if self.bytes.len() > LONGEST_LINE {
                return Err(io::Error::other("the line is over the limit of 64 KiB"));
            }
        }
        line.clear();
        self.encoding.append(&self.bytes, line);
        Ok(self.ended || !self.bytes.is_empty())
    }

    fn code_unit(&mut self) -> io::Result<Option<(u16, [u8; 2])>> {
        let Some(first) = self.byte()? else {
            return Ok(None);
        };
        Ok(match self.encoding {
            Encoding::Bytes => Some((first.into(), [first, 0])),
            Encoding::Utf16(endian) => self
                .byte()?
                .map(|second| (endian.unit([first, second]), [first, second])),
        })
    }

    fn byte(&mut self) -> io::Result<Option<u8>> {
        let byte = self.input.fill_buf()?.first().copied();
        self.input.consume(byte.is_some().into());
        Ok(byte)
    }
}
