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
    let points = saved
        .points
        .into_iter()
        .take(state.progress.len())
        .enumerate();
    state.outcomes = points
        .filter_map(|(row, outcome)| Some((row, outcome?)))
        .collect();
    Ok(Some(state))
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
    let refuse =
        |problem: String| Error::Input(format!("cannot merge {}: {problem}", folder.display()));
    let entries = folder
        .read_dir()
        .map_err(|error| refuse(error.to_string()))?;
    let mut shards: Vec<Shard> = entries
        .filter_map(|entry| shard_of(entry.ok()?.file_name().to_str()?))
        .collect();
    shards.sort_by_key(|shard| (shard.count, shard.number));
    if shards.is_empty() && state_path(folder, Shard::WHOLE).exists() {
        shards.push(Shard::WHOLE);
    }
    let (Some(first), Some(last)) = (shards.first(), shards.last()) else {
        return Err(refuse(
            "it holds no shard; run the sweep with --shard K/N and this --results first".into(),
        ));
    };
    let count = first.count;
    if last.count != count {
        let other = last.count;
        return Err(refuse(format!(
            "it holds shards of {count} and of {other}; remove one set"
        )));
    }
    if let Some(missing) =
        (1..=count).find(|&k| shards.get(k as usize - 1).is_none_or(|s| s.number != k))
    {
        let found = shards.len();
        return Err(refuse(format!(
            "shard {missing}/{count} is missing; {found} of {count} are there"
        )));
    }
    let mut whole: Option<SweepState> = None;
    for shard in shards {
        let (state, number) = (load(folder, shard)?, shard.number);
        let whole = whole.get_or_insert_with(|| SweepState::new(state.sweep.clone(), Shard::WHOLE));
        if state.sweep.fingerprint != whole.sweep.fingerprint
            || state.sweep.points != whole.sweep.points
        {
            return Err(refuse(format!(
                "shards 1/{count} and {number}/{count} ran with different settings"
            )));
        }
        if !state.is_done() {
            return Err(refuse(format!(
                "shard {number}/{count} is not finished; run it again to resume it"
            )));
        }
        whole.absorb(state);
    }
    Ok(whole.expect("there is a shard"))
}

fn shard_of(file_name: &str) -> Option<Shard> {
    let numbers = file_name.strip_prefix("shard-")?.strip_suffix(".json")?;
    Shard::parse(&numbers.replace("-of-", "/")).ok()
}
