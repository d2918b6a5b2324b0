//! Which settings a user asked for, and nothing has acted on yet.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::settings::Origin;

/// The points of a sweep share one, since a key that any of them acts on has an effect.
#[derive(Debug, Clone, Default)]
pub struct UnusedKeys(Arc<Mutex<Accounts>>);

#[derive(Debug, Default)]
struct Accounts {
    asked: BTreeMap<&'static str, Origin>,
    settled: BTreeSet<String>,
}

impl UnusedKeys {
    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn ask(&self, key: &'static str, origin: Origin) {
        self.accounts().asked.insert(key, origin);
    }

    pub fn is_open(&self, key: &str) -> bool {
        let accounts = self.accounts();
        accounts.asked.contains_key(key) && !accounts.settled.contains(key)
    }

    pub fn settle(&self, key: &str) {
        self.accounts().settled.insert(key.into());
    }

    /// What was asked for in vain.
    pub fn open(&self) -> Vec<(&'static str, Origin)> {
        let accounts = self.accounts();
        let asked = accounts.asked.clone().into_iter();
        asked
            .filter(|(key, _)| !accounts.settled.contains(*key))
            .collect()
    }
}
