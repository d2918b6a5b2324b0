//! Whether a recording that was read to its end was all there.

use std::io::Read;

use sha2::{Digest, Sha512};

use super::bytes::ByteSource;
use crate::error::{Error, Result};
use crate::text::cause;

const BUFFER_BYTES: usize = 1 << 16;

pub enum Check {
    Sha512(Box<Checksum>),
    /// It is known to be cut off, but what there is of it can still be measured.
    Failed(String),
}

/// Hashes a file in step with its samples, so that a paced run does not stall at its end.
pub struct Checksum {
    file: ByteSource,
    sample_bytes: u64,
    hasher: Sha512,
    expected: String,
    buffer: Vec<u8>,
}

impl Check {
    /// For a `file` of that many `samples`, whose digest should be `expected`, in lower-case hex.
    pub fn sha512(file: ByteSource, samples: u64, expected: String) -> Self {
        Self::Sha512(Box::new(Checksum {
            sample_bytes: file.left.unwrap_or(0) / samples.max(1),
            file,
            hasher: Sha512::new(),
            expected,
            buffer: vec![0; BUFFER_BYTES],
        }))
    }

    /// Call it after each read.
    pub fn advance(&mut self, samples: usize) -> Result<()> {
        match self {
            Self::Sha512(sum) => sum.hash(samples as u64 * sum.sample_bytes),
            Self::Failed(_) => Ok(()),
        }
    }

    pub fn finish(self) -> Result<()> {
        let mut sum = match self {
            Self::Sha512(sum) => sum,
            Self::Failed(cause) => return Err(Error::Run(cause)),
        };
        sum.hash(u64::MAX)?;
        let digest = sum.hasher.finalize();
        let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        match digest == sum.expected {
            true => Ok(()),
            false => Err(Error::Run(format!(
                "{} does not match its core:sha512: it is cut off or changed; if that is meant, \
                 delete the key",
                sum.file.name
            ))),
        }
    }
}

impl Checksum {
    fn hash(&mut self, bytes: u64) -> Result<()> {
        let mut stretch = self.file.by_ref().take(bytes);
        loop {
            match stretch.read(&mut self.buffer) {
                Ok(0) => return Ok(()),
                Ok(count) => self.hasher.update(&self.buffer[..count]),
                Err(error) => {
                    let (name, cause) = (&self.file.name, cause(&error));
                    return Err(Error::Run(format!("cannot read {name}: {cause}")));
                }
            }
        }
    }
}
