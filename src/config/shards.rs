//! The settings of a sweep's folder, its shards and their merging.

use super::settings::{Config, Layer, Origin};
use super::table;
use crate::error::Result;
use crate::report::sweep::{Shard, plain};
use crate::run::Job;
use crate::run::sweep::{self, ResultsFolder, store};

impl Config {
    pub(super) fn results_folder(&self) -> Option<ResultsFolder> {
        let force = self.switch("force");
        let path = self.path("results")?;
        Some(ResultsFolder { path, force })
    }

    pub(super) fn shard(&self) -> Result<Shard> {
        let problem = "needs --results DIR, where the shards are kept";
        for key in ["shard", "merge"] {
            let is_set = self.text(key).is_some() || self.switch(key);
            self.refuse_if(is_set && !self.is_given("results"), key, problem)?;
        }
        let Some(text) = self.text("shard") else {
            return Ok(Shard::WHOLE);
        };
        let problem = "--merge joins all the shards; run it on its own afterwards";
        self.refuse_if(self.switch("merge"), "shard", problem)?;
        let problem = "a shard has only part of the figure; add it to --merge";
        self.refuse_if(self.is_given("plot"), "plot", problem)?;
        Shard::parse(text).map_err(|problem| self.refuse("shard", problem))
    }

    /// The shards describe their own sweep, so no setting need be repeated; one that is must match.
    pub(super) fn merge(&mut self) -> Result<Job> {
        let folder = self.results_folder().expect("--merge has been checked");
        let state = store::merge(&folder.path)?;
        let (given, stored) = (self.to_json(), &state.sweep.settings);
        let origin = Origin::in_file(Layer::Recording, folder.path.display());
        for key in table::keys() {
            let (name, stored) = (key.name, stored.get(key.name));
            // Shards leave their limits to the merge.
            if let Some(limit) = stored.filter(|_| key.is_limit()) {
                self.apply_json(name, limit, &origin)?;
            } else if self.is_given(name) && !key.is_limit() {
                self.unused_keys.settle(name);
                let differs = given.get(name).is_some_and(|value| Some(value) != stored);
                let stored = stored.map_or("no value".into(), plain);
                let problem = format!("the shards ran with {stored}; leave it out");
                self.refuse_if(differs, name, &problem)?;
            }
        }
        Ok(Box::new(move |_| sweep::finish_merge(state, &folder)))
    }
}
