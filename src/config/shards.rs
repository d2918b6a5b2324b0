//! The settings of a sweep's folder, its shards and their merging.

use super::settings::{Config, Layer, Origin};
use super::table;
use crate::error::Result;
use crate::report::sweep::{Shard, plain};
use crate::run::sweep::{Merge, ResultsFolder, store};

/// The limits that shards leave to their merge.
const LIMITS: [&str; 6] = [
    "max-bler",
    "max-papr",
    "max-evm",
    "min-aclr",
    "max-underruns",
    "mask",
];

impl Config {
    pub(super) fn results_folder(&self) -> Option<ResultsFolder> {
        let force = self.switch("force");
        self.path("results").map(|path| ResultsFolder {
            path: path.into(),
            force,
        })
    }

    pub(super) fn shard(&self) -> Result<Shard> {
        for key in ["shard", "merge"] {
            if (self.text(key).is_some() || self.switch(key)) && !self.is_given("results") {
                return Err(self.refuse(key, "needs --results DIR, where the shards are kept"));
            }
        }
        match self.text("shard") {
            Some(_) if self.switch("merge") => Err(self.refuse(
                "shard",
                "--merge joins all the shards; run it on its own afterwards",
            )),
            Some(_) if self.is_given("plot") => Err(self.refuse(
                "plot",
                "a shard has only part of the figure; add it to --merge",
            )),
            Some(text) => Shard::parse(text).map_err(|problem| self.refuse("shard", problem)),
            None => Ok(Shard::WHOLE),
        }
    }

    /// The shards describe their own sweep, so no setting need be repeated; one that is must match.
    pub(super) fn merge(&mut self) -> Result<Merge> {
        let folder = self.results_folder().expect("--merge has been checked");
        let state = store::merge(&folder.path)?;
        let (given, stored) = (self.to_json(), &state.sweep.settings);
        for key in table::keys()
            .map(|key| key.name)
            .filter(|key| self.is_given(key) && !LIMITS.contains(key))
        {
            self.unused_keys.settle(key);
            if given
                .get(key)
                .is_some_and(|value| Some(value) != stored.get(key))
            {
                let stored = stored.get(key).map_or("no value".into(), plain);
                return Err(self.refuse(key, format!("the shards ran with {stored}; leave it out")));
            }
        }
        let origin = Origin {
            layer: Layer::Recording,
            file: Some(folder.path.display().to_string()),
            line: None,
        };
        for (key, limit) in LIMITS
            .iter()
            .filter_map(|&key| Some((key, stored.get(key)?)))
        {
            self.apply(
                key,
                &[limit
                    .as_str()
                    .map_or_else(|| limit.to_string(), String::from)],
                origin.clone(),
            )?;
        }
        Ok(Merge(state, folder))
    }
}
