//! Tells the user what was odd about a recording.

use std::sync::{Arc, Mutex};

use super::body::Damage;

/// A weak signal's one highest peak may fall on a converter's limit by chance; this many do not.
const LEAST_AT_RAILS: u64 = 4;

/// What was odd about a recording. It stays valid after the reader has moved to another thread.
#[derive(Debug, Clone)]
pub struct Warnings {
    name: String,
    notes: Vec<String>,
    damage: Arc<Mutex<Damage>>,
}

impl Warnings {
    pub(super) fn new(name: String, notes: Vec<String>) -> Self {
        Self {
            name,
            notes,
            damage: Arc::default(),
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn update(&self, damage: Damage) {
        if let Ok(mut known) = self.damage.lock() {
            *known = damage;
        }
    }

    /// Tells the user each finding so far.
    pub fn warn(&self) {
        for warning in self.list() {
            tracing::warn!("{warning}");
        }
    }

    /// One sentence for each finding so far.
    pub fn list(&self) -> Vec<String> {
        let damage = self.damage.lock().map(|known| *known).unwrap_or_default();
        let counted = |count: u64, noun: &str| match count {
            0 => None,
            1 => Some(format!("1 {noun}")),
            count => Some(format!("{count} {noun}s")),
        };
        let cut = |part| format!("the last sample is cut off; {part} ignored");
        let zeroed = |count| format!("{count} with NaN, infinite or absurd values read as zero");
        let clipped = (damage.at_rails >= LEAST_AT_RAILS).then(|| {
            let (count, bits) = (damage.at_rails, damage.rail_bits);
            let scale = 1 << (bits - 1);
            format!(
                "{count} samples sit at -{scale} or +{}, and none beyond, as if a {bits}-bit \
                 converter clipped; if it did, give --full-scale {scale}, and record with less gain",
                scale - 1
            )
        });
        let findings = (self.notes.iter().cloned())
            .chain(clipped)
            .chain(counted(damage.invalid, "sample").map(zeroed))
            .chain(counted(damage.stray_bytes, "trailing byte").map(cut))
            .chain(counted(damage.cut_rows, "partial row").map(cut));
        findings
            .map(|finding| format!("{}: {finding}", self.name))
            .collect()
    }
}
