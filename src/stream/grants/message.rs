//! Grants and feedback, as rows of numbers. Neither can change a frequency or a gain.

use crate::phy::{MAX_MCS, MOST_SUBFRAMES_PER_FRAME, TransportFormat};

/// A message on a line, and a grant in a recording.
pub type GrantRow = [u64; 12];

/// Enough for a round trip of half a second.
pub const MOST_PROCESSES: usize = 512;
/// The most blocks between the oldest that is not delivered and the newest.
pub const WINDOW: u64 = 4096;
/// A beacon's format, which is the most robust.
pub const BEACON: TransportFormat = TransportFormat {
    mcs: Some(0),
    rv: 0,
};
/// Stands in a row for the link's own modulation and code rate.
const OWN_FORMAT: u64 = MAX_MCS as u64 + 1;
/// No run lasts this many subframes, and sums of such numbers cannot overflow.
const LARGEST_NUMBER: u64 = 1 << 48;

/// What one subframe carries, and in which format.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grant {
    /// The subframes sent before it.
    pub serial: u64,
    /// Its number in the frame.
    pub number: usize,
    pub format: TransportFormat,
    /// The [`hash`] of its transport block.
    pub check: u32,
    /// `None` in a beacon.
    pub data: Option<Transmission>,
}

/// One try at a part of a block. It is the whole block, unless the MCS has fallen since that was made.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Transmission {
    pub process: usize,
    /// The serial of the first of the tries that are combined with this one.
    pub first: u64,
    pub is_last_try: bool,
    /// It is a user's payload, which is sent anew if every try fails.
    pub is_persistent: bool,
    /// The block's place in the stream, and that of the oldest one still being sent.
    pub sequence: u64,
    pub oldest: u64,
    /// In bytes.
    pub block_len: usize,
    pub offset: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Answer {
    /// The receiver has worked through this many subframes of samples.
    Heard(u64),
    /// How a subframe fared. Any before it that got no answer was lost.
    Outcome {
        serial: u64,
        crc_ok: bool,
        sinr_db: Option<f32>,
    },
}

pub fn hash(block: &[u8]) -> u32 {
    const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
    CRC.checksum(block)
}

impl Grant {
    pub fn to_row(self) -> GrantRow {
        let mcs = self.format.mcs.map_or(OWN_FORMAT, u64::from);
        let mut row = [0; 12];
        row[..5].copy_from_slice(&[
            self.serial,
            self.number as u64,
            mcs,
            self.format.rv.into(),
            self.check.into(),
        ]);
        if let Some(data) = self.data {
            let flags = 1 | u64::from(data.is_last_try) << 1 | u64::from(data.is_persistent) << 2;
            let (age, lead) = (self.serial - data.first, data.sequence - data.oldest);
            row[5..].copy_from_slice(&[
                flags,
                data.process as u64,
                age,
                data.sequence,
                lead,
                data.block_len as u64,
                data.offset as u64,
            ]);
        }
        row
    }

    /// `None` unless every field is in range.
    pub fn from_row(row: GrantRow) -> Option<Self> {
        let [
            serial,
            number,
            mcs,
            rv,
            check,
            flags,
            process,
            age,
            sequence,
            lead,
            block_len,
            offset,
        ] = row;
        let is_sound = serial.max(sequence) < LARGEST_NUMBER
            && number < MOST_SUBFRAMES_PER_FRAME as u64
            && mcs <= OWN_FORMAT
            && rv <= 3
            && process < MOST_PROCESSES as u64
            && lead < WINDOW
            && offset <= block_len
            && block_len <= u16::MAX.into();
        let data = Transmission {
            process: process as usize,
            first: serial.checked_sub(age)?,
            is_last_try: flags & 2 != 0,
            is_persistent: flags & 4 != 0,
            sequence,
            oldest: sequence.checked_sub(lead)?,
            block_len: block_len as usize,
            offset: offset as usize,
        };
        let format = TransportFormat {
            mcs: (mcs < OWN_FORMAT).then_some(mcs as u8),
            rv: rv as u8,
        };
        is_sound.then_some(Self {
            serial,
            number: number as usize,
            format,
            check: check.try_into().ok()?,
            data: (flags & 1 != 0).then_some(data),
        })
    }
}

impl Answer {
    pub fn to_row(self) -> GrantRow {
        let mut row = [0; 12];
        match self {
            Self::Heard(subframes) => row[1] = subframes,
            Self::Outcome {
                serial,
                crc_ok,
                sinr_db,
            } => {
                let sinr = sinr_db.unwrap_or(f32::NAN).to_bits();
                row[..4].copy_from_slice(&[1, serial, crc_ok.into(), sinr.into()]);
            }
        }
        row
    }

    pub fn from_row(row: GrantRow) -> Option<Self> {
        match row {
            [0, subframes, ..] => Some(Self::Heard(subframes)),
            [1, serial, crc_ok @ ..=1, sinr, ..] => Some(Self::Outcome {
                serial,
                crc_ok: crc_ok == 1,
                sinr_db: Some(f32::from_bits(sinr as u32)).filter(|db| db.abs() < 200.0),
            }),
            _ => None,
        }
    }
}
