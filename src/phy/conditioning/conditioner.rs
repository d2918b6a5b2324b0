//! Runs the defences over the stream, in place and in order: tones, image, mixer, band filter.

use super::band_filter::BandFilter;
use super::image::ImageCorrector;
use super::occupancy::Occupancy;
use super::periodogram::{Periodogram, SpectralLine};
use super::removals::Removals;
use super::store::SampleStore;
use super::tone_log::{LoggedTone, MOST_TONES};
use super::tones::ToneCanceller;
use crate::dsp::Sample;
use crate::dsp::mixer::mix;
use crate::dsp::vector::{Buffer, energy, tone, vectorised};
use crate::phy::numerology::{MAX_ANTENNAS, Numerology};
use crate::phy::{Link, ReceiverSettings};

/// The first blocks are all looked at, since a recording may be short.
const FIRST_LOOKS: u32 = 16;
/// Then one block in this many is, unless the receiver asks. It is prime to a frame's ten.
const LOOK_STRIDE: u64 = 31;
/// A strong tone's skirts hide weaker ones, so the search repeats once it is gone.
const ROUNDS: usize = 3;
/// A tone 45 dB under the allocation's power harms nothing.
const NEGLIGIBLE_TONE: f32 = 3e-5;
/// A fault adds its own power to the symbols' error, or on one antenna of four a quarter of that.
const FAULT_OVER_ERROR: f32 = 4.0;
/// Neighbours with this share of the allocation's power leak up to −37 dB into it, unfiltered.
const HARMFUL_NEIGHBOURS: f32 = 0.1;
/// The filter stays on for twice as long after each look that calls for it, up to this many blocks.
const LONGEST_HOLD: u64 = 256;

pub struct Conditioner {
    numerology: Numerology,
    offset_hz: f64,
    /// The next block's first sample, its number, and the mixer's phase there in turns.
    next: i64,
    count: u64,
    phase: f64,
    /// Blocks that are to be looked at, whatever the stride says.
    looks_owed: u32,
    blocks: Vec<Buffer>,
    periodogram: Periodogram,
    occupancy: Occupancy,
    lines: Vec<SpectralLine>,
    tones: ToneCanceller,
    images: [ImageCorrector; MAX_ANTENNAS],
    rotation: Buffer,
    mixed: Buffer,
    filter: BandFilter,
    /// The filter is on before this block, after a hold of that many; and it ran on the last block.
    filter_until: u64,
    hold: u64,
    filtered: bool,
    foreign_share: f32,
    /// See [`note_error`](Self::note_error).
    most_fault: f32,
    rate_ratio: Option<f32>,
    removed: Removals,
}

impl Conditioner {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let numerology = *link.numerology();
        Self {
            numerology,
            offset_hz: settings.offset,
            next: 0,
            count: 0,
            phase: 0.0,
            looks_owed: FIRST_LOOKS,
            blocks: vec![Buffer::new(link.subframe_len()); settings.antennas],
            periodogram: Periodogram::new(&numerology, link.comb_pilots() > 0),
            occupancy: Occupancy::new(&numerology, settings.offset),
            lines: Vec::with_capacity(4 * MOST_TONES),
            tones: ToneCanceller::new(&numerology),
            images: [ImageCorrector::new(link); MAX_ANTENNAS],
            rotation: Buffer::new(link.fft_size()),
            mixed: Buffer::new(link.fft_size()),
            filter: BandFilter::new(&numerology, settings.antennas),
            filter_until: 0,
            hold: 0,
            filtered: false,
            foreign_share: 0.0,
            most_fault: f32::INFINITY,
            rate_ratio: None,
            removed: Removals::new(&numerology, settings.offset),
        }
    }

    /// Goes on after a gap, from the sample `index`.
    pub fn restart(&mut self, index: i64) {
        (self.next, self.filtered) = (index, false);
        self.tones.forget();
        self.alert();
    }

    /// Starts on another stream, with nothing learnt from the last.
    pub fn reset(&mut self) {
        self.restart(0);
        self.periodogram.forget();
        self.occupancy.forget();
        (self.count, self.phase, self.looks_owed) = (0, 0.0, FIRST_LOOKS);
        (self.filter_until, self.hold) = (0, 0);
        self.images.iter_mut().for_each(ImageCorrector::forget);
    }

    /// Has the next block looked at.
    pub fn alert(&mut self) {
        self.looks_owed = self.looks_owed.max(1);
    }

    /// Tells it the error in the latest symbols over their power, if that is known.
    ///
    /// A frame that a generator repeats has a small mean and a small image of its own, for ever. A real
    /// fault of that size would show in the error, so one that does not is left alone.
    pub fn note_error(&mut self, share: Option<f32>) {
        self.most_fault = share.map_or(f32::INFINITY, |share| FAULT_OVER_ERROR * share);
    }

    /// The greatest uncorrected fault that the symbols' error leaves room for, over the signal's power.
    pub fn most_fault(&self) -> f32 {
        self.most_fault
    }

    /// Has it cancel a tone at `hz` from the cell's centre, which the spectrum may hide.
    pub fn expect_tone(&mut self, hz: f64) {
        self.tones.expect(hz + self.offset_hz);
    }

    /// Conditions the samples before `until`. False if that needs more of them, which it never does
    /// once the stream has `ended`. Blocks that need no work are passed without waiting for their end.
    pub fn prepare(&mut self, store: &mut impl SampleStore, until: i64, ended: bool) -> bool {
        let len = self.numerology.subframe_len() as i64;
        let until = if ended { until.min(store.end()) } else { until };
        while self.next - i64::from(self.filtered) * (self.filter.delay() as i64) < until {
            let expires = self.filtered && self.count >= self.filter_until;
            let looks = self.looks_owed > 0 || self.count.is_multiple_of(LOOK_STRIDE) || expires;
            if looks || self.is_engaged() {
                if !ended && store.end() < self.next + len {
                    return false;
                }
                self.process(store, looks);
            }
            (self.next, self.count) = (self.next + len, self.count + 1);
        }
        until <= store.end()
    }

    fn is_engaged(&self) -> bool {
        self.tones.is_engaged()
            || self.images.iter().any(ImageCorrector::is_engaged)
            || self.count < self.filter_until
            || self.offset_hz != 0.0
    }

    fn process(&mut self, store: &mut impl SampleStore, looks: bool) {
        let len = self.numerology.subframe_len();
        let filled = (store.end() - self.next).clamp(0, len as i64) as usize;
        let power = |block: &[Sample]| {
            vectorised(
                #[inline(always)]
                || energy(block),
            ) / filled.max(1) as f32
        };
        let mut received = [0.0; MAX_ANTENNAS];
        for (antenna, block) in self.blocks.iter_mut().enumerate() {
            store.read(antenna, self.next, block);
            received[antenna] = power(block);
        }
        let had_tones = self.tones.is_engaged();
        self.tones.predict(&mut self.blocks);
        // The stream's last, short block is too short to learn from.
        if filled == len {
            self.tones.track(&mut self.blocks);
            if looks {
                self.look();
            }
            for (image, block) in self.images.iter_mut().zip(&self.blocks) {
                image.measure(block, self.most_fault);
            }
        }
        let filters = self.count < self.filter_until;
        let turns = -self.offset_hz * len as f64 / self.numerology.sample_rate();
        let mut removed = [0.0; MAX_ANTENNAS];
        if had_tones || self.is_engaged() {
            for (antenna, received) in received.into_iter().enumerate().take(self.blocks.len()) {
                self.blocks[antenna][filled..].fill(Sample::ZERO);
                self.images[antenna].correct(&mut self.blocks[antenna]);
                self.shift(antenna);
                self.deliver(store, antenna, filters);
                removed[antenna] = received - power(&self.blocks[antenna]);
            }
        }
        self.filtered = filters;
        self.removed.record(
            self.next,
            removed,
            self.tones.cancelled(),
            self.phase + turns / 2.0,
        );
        self.phase = (self.phase + turns).fract();
    }

    /// Looks at the block's spectrum for new tones, which it removes, and for neighbours.
    fn look(&mut self) {
        self.looks_owed = self.looks_owed.saturating_sub(1);
        for _ in 0..ROUNDS {
            self.periodogram.measure(&self.blocks);
            self.occupancy.measure(&self.periodogram);
            if !self.add_tones(false) {
                break;
            }
        }
        self.periodogram.accumulate();
        self.occupancy.accumulate();
        self.add_tones(true);
        let neighbours = self.occupancy.neighbours();
        if neighbours.far > HARMFUL_NEIGHBOURS {
            self.hold = LONGEST_HOLD.min(2 * self.hold + 1);
            self.filter_until = self.count + self.hold;
        }
        let filters = self.count < self.filter_until;
        let left = neighbours.near + if filters { 0.0 } else { neighbours.far };
        // A neighbour that comes and goes must not be forgotten at the first look that misses it.
        self.foreign_share = left.min(1.0).max(0.75 * self.foreign_share);
    }

    /// Starts to cancel the strong lines or the `weak` ones, strongest first. True if any was a tone.
    fn add_tones(&mut self, weak: bool) -> bool {
        let [latest, mean] = self.occupancy.in_band();
        let least = NEGLIGIBLE_TONE * latest.max(mean);
        self.lines.clear();
        let keep = |line: SpectralLine| {
            let place = self.lines.partition_point(|kept| kept.power > line.power);
            if place < self.lines.capacity() {
                self.lines.truncate(self.lines.capacity() - 1);
                self.lines.insert(place, line);
            }
        };
        match weak {
            true => self.periodogram.weak_lines(least, keep),
            false => self.periodogram.strong_lines(least, keep),
        }
        let mut added = false;
        for line in self.lines.iter().take(MOST_TONES) {
            added |= self.tones.add(line.hz, &mut self.blocks);
        }
        added
    }

    /// Moves the cell to the centre of the samples.
    fn shift(&mut self, antenna: usize) {
        if self.offset_hz == 0.0 {
            return;
        }
        let (size, step) = (
            self.mixed.len(),
            -self.offset_hz / self.numerology.sample_rate(),
        );
        for (index, part) in self.blocks[antenna].chunks_exact_mut(size).enumerate() {
            tone(
                self.phase + step * (index * size) as f64,
                step,
                &mut self.rotation,
            );
            mix(part, Sample::ZERO, &self.rotation, &mut self.mixed);
            part.copy_from_slice(&self.mixed);
        }
    }

    /// Writes a block back, through the filter if that is on.
    fn deliver(&mut self, store: &mut impl SampleStore, antenna: usize, filters: bool) {
        let (block, delay) = (&mut self.blocks[antenna], self.filter.delay());
        if !filters {
            return store.overwrite(antenna, self.next, block);
        }
        if !self.filtered {
            store.read(
                antenna,
                self.next - 2 * delay as i64,
                self.filter.memory(antenna),
            );
        }
        // The block's end waits for the next block, and stays like this if the filter stops there.
        let tail = block.len() - delay;
        store.overwrite(antenna, self.next + tail as i64, &block[tail..]);
        self.filter.process(antenna, block);
        store.overwrite(antenna, self.next - delay as i64, block);
    }

    /// The power that others leave in the conditioned samples, over the allocation's. At most 1.
    pub fn foreign_share(&self) -> f32 {
        self.foreign_share
    }

    pub fn removed(&self) -> &Removals {
        &self.removed
    }

    pub fn tones(&self) -> impl Iterator<Item = LoggedTone> {
        self.tones.log.tones()
    }

    /// The worst antenna's image over its signal, if any can be told from chance.
    pub fn image(&self) -> Option<f64> {
        self.images
            .iter()
            .filter_map(ImageCorrector::ratio)
            .reduce(f64::max)
    }

    pub fn occupancy(&self) -> &Occupancy {
        &self.occupancy
    }

    /// Measures anew what [`rate_ratio`](Self::rate_ratio) gives. It costs as much as a look.
    pub fn measure_rate(&mut self) {
        self.rate_ratio = self
            .occupancy
            .rate_ratio(&mut self.periodogram)
            .or(self.rate_ratio);
    }

    /// The true sample rate over the link's, as the strongest signal's prefixes show it.
    pub fn rate_ratio(&self) -> Option<f32> {
        self.rate_ratio
    }
}
