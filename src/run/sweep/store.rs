//! The state files of a results folder: saving, resuming and merging.

use crate::error::{Error, Result};
use crate::report::sweep::{Outcome, Shard, SweepState};
use crate::text::{self, output::write_atomic};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The version of the state files. In version 1 they held only simulated counts.
const VERSION: u32 = 2;
/// Where version 1 kept a live link's points.
const CAMPAIGN_FILE: &str = "campaign.json";
const LARGEST_FILE: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

/// Where a shard keeps its state.
pub fn state_path(folder: &Path, shard: Shard) -> PathBuf {
    folder.join(match shard {
        Shard::WHOLE => "state.json".into(),
        Shard { number, count } => format!("shard-{number}-of-{count}.json"),
    })
}

pub fn save(folder: &Path, state: &SweepState) -> Result<()> {
    let file = Versioned {
        version: VERSION,
        content: state,
    };
    let json = serde_json::to_vec(&file).expect("a state's keys are strings");
    write_atomic(&state_path(folder, state.shard), &json)
}

/// What the folder holds in the place of this `fresh` state.
pub fn earlier(folder: &Path, fresh: &SweepState) -> Result<Option<SweepState>> {
    #[derive(Deserialize)]
    struct Campaign {
        fingerprint: String,
        points: Vec<Option<Outcome>>,
    }

    let campaign = folder.join(CAMPAIGN_FILE);
    if state_path(folder, fresh.shard).exists() {
        return load(folder, fresh.shard).map(Some);
    } else if !campaign.exists() || fresh.shard != Shard::WHOLE {
        return Ok(None);
    }
    let is_sound = |saved: &Campaign| saved.points.iter().flatten().all(Outcome::is_sound);
    let (saved, mut state) = (read_versioned(&campaign, is_sound)?, fresh.clone());
    state.sweep.fingerprint = saved.fingerprint;
    let rows = (0..state.progress.len()).zip(saved.points);
    state.outcomes = rows.filter_map(|(row, own)| Some((row, own?))).collect();
    Ok(Some(state))
}

/// Whether two states are those of one sweep, however far each has come.
pub fn is_same_sweep(one: &SweepState, other: &SweepState) -> bool {
    one.sweep.fingerprint == other.sweep.fingerprint && one.sweep.points == other.sweep.points
}

/// Reads the state that `shard` left.
fn load(folder: &Path, shard: Shard) -> Result<SweepState> {
    let is_sound = |state: &SweepState| state.shard == shard && state.is_sound();
    read_versioned(&state_path(folder, shard), is_sound)
}

fn read_versioned<T: DeserializeOwned>(path: &Path, is_sound: impl Fn(&T) -> bool) -> Result<T> {
    #[derive(Deserialize)]
    struct Anything {}

    let name = path.display();
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::Input(format!(
            "{name} is damaged ({cause}); run it again with --force"
        ))
    };
    let json = text::read(path, LARGEST_FILE)?;
    let head: Versioned<Anything> = serde_json::from_str(&json).map_err(|e| damaged(&e))?;
    if head.version > VERSION {
        return Err(Error::Input(format!(
            "{name} has version {}, from a newer lowcrest; this one reads up to version {VERSION}",
            head.version
        )));
    }
    let state: T = serde_json::from_str(&json).map_err(|e| damaged(&e))?;
    if !is_sound(&state) {
        return Err(damaged(&"its counts do not fit its sweep and shard"));
    }
    Ok(state)
}

/// Joins the shards in `folder` into the state that an unsharded run would have left.
pub fn merge(folder: &Path) -> Result<SweepState> {
    let refuse = |problem: &str| {
        let name = folder.display();
        Err(Error::Input(format!("cannot merge {name}: {problem}")))
    };
    let mut shards: Vec<Shard> = match folder.read_dir() {
        Ok(entries) => entries.filter_map(|own| shard_of(&own.ok()?)).collect(),
        Err(error) => return refuse(&error.to_string()),
    };
    shards.sort_by_key(|shard| (shard.count, shard.number));
    if shards.is_empty() && state_path(folder, Shard::WHOLE).exists() {
        shards.push(Shard::WHOLE);
    }
    let (Some(first), Some(last)) = (shards.first(), shards.last()) else {
        return refuse(
            "it holds no shard; run the sweep with --shard K/N and this --results first",
        );
    };
    let (count, other, found) = (first.count, last.count, shards.len());
    if other != count {
        return refuse(&format!(
            "it holds shards of {count} and of {other}; remove one set"
        ));
    }
    let is_missing = |&k: &u64| shards.get(k as usize - 1).is_none_or(|own| own.number != k);
    if let Some(missing) = (1..=count).find(is_missing) {
        return refuse(&format!(
            "shard {missing}/{count} is missing; {found} of {count} are there"
        ));
    }
    let mut whole: Option<SweepState> = None;
    for shard in shards {
        let (state, number) = (load(folder, shard)?, shard.number);
        let whole = whole.get_or_insert_with(|| SweepState::new(state.sweep.clone(), Shard::WHOLE));
        if !is_same_sweep(&state, whole) {
            return refuse(&format!(
                "shards 1/{count} and {number}/{count} ran with different settings"
            ));
        }
        if !state.is_done() {
            return refuse(&format!(
                "shard {number}/{count} is not finished; run it again to resume it"
            ));
        }
        whole.absorb(state);
    }
    Ok(whole.expect("there is a shard"))
}

fn shard_of(file: &std::fs::DirEntry) -> Option<Shard> {
    let name = file.file_name().into_string().ok()?;
    let numbers = name.strip_prefix("shard-")?.strip_suffix(".json")?;
    Shard::parse(&numbers.replace("-of-", "/")).ok()
}
