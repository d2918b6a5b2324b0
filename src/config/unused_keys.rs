//! Which settings a user asked for, and nothing has acted on yet.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use super::settings::Origin;
use crate::error::lock;

/// The points of a sweep share one, since a key that any of them acts on has an effect.
#[derive(Debug, Clone, Default)]
pub struct UnusedKeys(Arc<Mutex<Accounts>>);

#[derive(Debug, Default)]
struct Accounts {
    asked: BTreeMap<&'static str, Origin>,
    settled: BTreeSet<String>,
}

impl UnusedKeys {
    pub fn ask(&self, key: &'static str, origin: Origin) {
        lock(&self.0).asked.insert(key, origin);
    }

    pub fn is_open(&self, key: &str) -> bool {
        let accounts = lock(&self.0);
        accounts.asked.contains_key(key) && !accounts.settled.contains(key)
    }

    pub fn settle(&self, key: &str) {
        lock(&self.0).settled.insert(key.into());
    }

    /// What was asked for in vain.
    pub fn open(&self) -> Vec<(&'static str, Origin)> {
        let accounts = lock(&self.0);
        let mut asked = accounts.asked.clone();
        asked.retain(|key, _| !accounts.settled.contains(*key));
        asked.into_iter().collect()
    }
}
