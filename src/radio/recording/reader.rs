//! Replays an open recording as a source.

use super::body::{Body, Damage, FileDescription};
use super::format::zero_invalid;
use super::integrity::Check;
use super::warnings::Warnings;
use super::{MOST_CHANNELS, StoredLink};
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::radio::{Faults, Read, SampleBlock, Source, StreamInfo};

/// A file is not what it was taken for once this many samples are invalid, if they are also over
/// one in `RIDDLED_ONE_IN`. The wrong format makes a third of them so, or more.
const RIDDLED_SAMPLES: u64 = 32;
const RIDDLED_ONE_IN: u64 = 20;
/// A long file is judged on no fewer samples than this, so that a bad start alone does not end it.
const JUDGED_SAMPLES: u64 = 1 << 16;

/// A recording being replayed, unpaced.
pub struct Reader {
    body: Box<dyn Body>,
    description: FileDescription,
    channels: usize,
    swap_iq: bool,
    /// Samples read from the file on each channel.
    position: u64,
    length: Option<u64>,
    gaps_passed: u64,
    lost: u64,
    invalid: u64,
    warnings: Warnings,
}

impl Reader {
    pub(super) fn new(
        name: String,
        body: Box<dyn Body>,
        mut description: FileDescription,
        swap_iq: bool,
    ) -> Result<Self> {
        let channels = body.channels();
        if channels > MOST_CHANNELS {
            return Err(Error::Input(format!(
                "{name} has {channels} channels; the limit is {MOST_CHANNELS}"
            )));
        }
        let reader = Self {
            warnings: Warnings::new(name, std::mem::take(&mut description.notes)),
            length: body.frames_left(),
            body,
            description,
            channels,
            swap_iq,
            position: 0,
            gaps_passed: 0,
            lost: 0,
            invalid: 0,
        };
        if reader.length == Some(0) {
            return Err(reader.empty());
        }
        Ok(reader)
    }

    /// The link settings, if lowcrest made the recording.
    pub fn settings(&self) -> Option<StoredLink> {
        self.description.settings.clone()
    }

    /// The centre frequency at its start in Hz, if SigMF gives one.
    pub fn frequency(&self) -> Option<f64> {
        self.description.frequency
    }

    /// The link's grants as a [`GrantLog`](super::GrantLog) took them, or none.
    pub fn grants<T: serde::de::DeserializeOwned>(&self) -> Result<Vec<T>> {
        let text = self.description.grants.as_deref().unwrap_or("[]");
        serde_json::from_str(text).map_err(|error| {
            let (name, cause) = (
                self.warnings.name(),
                crate::text::excerpt(&error.to_string()),
            );
            Error::Input(format!("{name}: lowcrest:grants cannot be read: {cause}"))
        })
    }

    /// A handle on what was odd about the file; it is complete once the file has been read.
    pub fn warnings(&self) -> Warnings {
        self.warnings.clone()
    }

    /// Samples still to come on each channel. A pipe or a CSV file cannot tell.
    #[cfg(test)]
    pub fn remaining_samples(&self) -> Option<u64> {
        self.body.frames_left()
    }

    fn empty(&self) -> Error {
        Error::Input(format!("{} holds no samples", self.warnings.name()))
    }

    /// Returns the number of samples put on each channel, and whether they are the last.
    fn fill(&mut self, channels: &mut [Vec<Sample>]) -> Result<(usize, bool)> {
        let (count, ended) = self.body.read(channels)?;
        if !self.body.is_bounded() {
            let each = channels
                .iter_mut()
                .map(|all| zero_invalid(&mut all[..count]));
            self.invalid += each.sum::<u64>();
        }
        let invalid = self.invalid;
        self.warnings.update(Damage {
            invalid,
            ..self.body.damage()
        });
        let read = self.position + count as u64;
        let ahead = self.length.unwrap_or(if ended { 0 } else { u64::MAX });
        let judged = read.max(ahead.min(JUDGED_SAMPLES)) * self.channels as u64;
        if invalid >= RIDDLED_SAMPLES && invalid * RIDDLED_ONE_IN > judged {
            return Err(Error::Input(format!(
                "{}: {invalid} of the first {} samples have NaN, infinite or absurd values; the \
                 file is damaged, or --format or --skip-bytes is wrong",
                self.warnings.name(),
                read * self.channels as u64
            )));
        }
        Ok((count, ended))
    }
}

impl Source for Reader {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate: self.description.sample_rate,
            channels: self.channels,
            paced: false,
            saturation: self.body.saturation(),
        }
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let position = self.position;
        let mut ahead = self.description.gaps.iter().peekable();
        let gap = ahead.next_if(|gap| gap.at == position).copied();
        let to_gap = ahead.next().map_or(u64::MAX, |gap| gap.at - position);
        block.channels.resize_with(self.channels, Vec::new);
        block.resize(to_gap.min(most as u64) as usize);
        let (count, ended) = self.fill(&mut block.channels)?;
        block.resize(count);
        (block.gap, block.end) = (false, false);
        match (count, ended) {
            (0, true) if position == 0 => return Err(self.empty()),
            (0, true) => {
                let mut checks = std::mem::take(&mut self.description.checks).into_iter();
                return checks.try_for_each(Check::finish).map(|()| Read::End);
            }
            (0, false) => return Ok(Read::Waiting),
            _ => {}
        }
        if let Some(gap) = gap {
            self.description.gaps.pop_front();
            self.gaps_passed += 1;
            self.lost += gap.lost;
            block.gap = true;
        }
        block.index = position + self.lost;
        self.position += count as u64;
        for check in &mut self.description.checks {
            check.advance(count)?;
        }
        if self.swap_iq {
            let samples = block.channels.iter_mut().flatten();
            samples.for_each(|sample| *sample = Sample::new(sample.im, sample.re));
        }
        Ok(Read::Samples)
    }

    fn faults(&self) -> Faults {
        Faults {
            overflows: Some(self.gaps_passed),
            lost_samples: self.lost,
            invalid_samples: self.invalid,
            ..Faults::default()
        }
    }
}
