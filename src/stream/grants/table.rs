//! The grants that a receiver knows of, by their serials.

use std::collections::VecDeque;

use super::message::Grant;

/// A live receiver keeps this many, which is far more than any device's delay.
pub const LIVE_GRANTS: usize = 8192;

/// In order of their serials, with gaps where any were lost.
#[derive(Default)]
pub struct GrantTable(VecDeque<Grant>);

impl GrantTable {
    /// False if it was known already, or has been overtaken.
    pub fn add(&mut self, grant: Grant) -> bool {
        let is_new = self
            .0
            .back()
            .is_none_or(|newest| newest.serial < grant.serial);
        self.0.extend(is_new.then_some(grant));
        is_new
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, serial: u64) -> Option<Grant> {
        let index = self.0.binary_search_by_key(&serial, |grant| grant.serial);
        Some(self.0[index.ok()?])
    }

    /// The first beacon with this hash.
    pub fn beacon(&self, check: u32) -> Option<Grant> {
        let is_it = |grant: &&Grant| grant.data.is_none() && grant.check == check;
        self.0.iter().find(is_it).copied()
    }

    /// Takes out the oldest, if it comes before `serial`.
    pub fn pop_before(&mut self, serial: u64) -> Option<Grant> {
        self.0.pop_front_if(|grant| grant.serial < serial)
    }
}
