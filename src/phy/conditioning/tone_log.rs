//! The tones that a run has met, for its report.

/// The most tones that are cancelled at once, and the most that are reported.
pub const MOST_TONES: usize = 8;
/// A tone is reported once its blocks' powers, each over its fit's variance and counting for at most
/// `MOST_EVIDENCE`, add up to this. A false alarm gives `MOST_EVIDENCE` once, then about 0.
const PROOF: f32 = 36.0;
const MOST_EVIDENCE: f32 = 20.0;
/// A block with under this share of the mean power comes after the tone has stopped.
const STOPPED: f64 = 0.02;
/// One block places a weak tone to about this.
const SAME_TONE_HZ: f64 = 500.0;
/// The blocks over which the frequency is averaged.
const MEMORY: f64 = 64.0;

#[derive(Debug, Default, Clone, Copy)]
pub struct LoggedTone {
    /// From the centre of the samples.
    pub hz: f64,
    /// The mean while it was there, summed over the antennas. Later blocks count for more, since
    /// the first ones may share it with a tone close by.
    pub power: f64,
    blocks: f64,
    evidence: f32,
}

#[derive(Default)]
pub struct ToneLog {
    /// Twice as many as are reported, so that false alarms never displace a real one.
    tones: [LoggedTone; 2 * MOST_TONES],
    blocks: u64,
}

impl ToneLog {
    pub fn count_block(&mut self) {
        self.blocks += 1;
    }

    /// The entry for a tone that has been found, among those that no other tone `is_taken` by. One
    /// that comes back gets its old entry.
    pub fn entry_for(&mut self, hz: f64, is_taken: impl Fn(usize) -> bool) -> usize {
        let free = || (0..2 * MOST_TONES).filter(|&entry| !is_taken(entry));
        let is_same = |&entry: &usize| {
            self.tones[entry].blocks > 0.0 && (self.tones[entry].hz - hz).abs() < SAME_TONE_HZ
        };
        if let Some(entry) = free().find(is_same) {
            return entry;
        }
        let energy = |entry: &usize| self.tones[*entry].power * self.tones[*entry].blocks;
        let least = free()
            .min_by(|a, b| energy(a).total_cmp(&energy(b)))
            .unwrap_or(0);
        self.tones[least] = LoggedTone::default();
        least
    }

    /// Notes one block's estimate of a tone's `power`, from a fit of this `variance`.
    pub fn record(&mut self, entry: usize, hz: f64, power: f32, variance: f32) {
        let tone = &mut self.tones[entry];
        tone.evidence += (power / variance.max(1e-30)).min(MOST_EVIDENCE);
        if f64::from(power + variance) > STOPPED * tone.power {
            tone.blocks += 1.0;
            tone.power += (f64::from(power) - tone.power) * 2.0 / (tone.blocks + 1.0);
            tone.hz += (hz - tone.hz) / tone.blocks.min(MEMORY);
        }
    }

    /// The tones that were proven. A recording of one block has no second to prove them with.
    pub fn tones(&self) -> impl Iterator<Item = LoggedTone> {
        let proof = if self.blocks > 1 {
            PROOF
        } else {
            MOST_EVIDENCE
        };
        self.tones
            .into_iter()
            .filter(move |tone| tone.evidence >= proof && tone.power > 0.0)
    }
}
