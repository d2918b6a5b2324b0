//! Sums that are kept apart for each of the gate's classes.

use std::ops::Sub;

use super::gate::CLASSES;

/// A row of sums for each class. Most are never touched, and so take no memory.
pub struct ClassTable<T> {
    /// The rows, back to back.
    pub sums: Vec<T>,
    pub used: [bool; CLASSES],
}

/// A copy of a table's rows, without those never used. The default is the start.
#[derive(Default)]
pub struct Rows<T>(Vec<Vec<T>>);

impl<T: Copy + Default + Sub<Output = T>> ClassTable<T> {
    pub fn new(row_len: usize) -> Self {
        Self {
            sums: vec![T::default(); CLASSES * row_len],
            used: [false; CLASSES],
        }
    }

    pub fn row_len(&self) -> usize {
        self.sums.len() / CLASSES
    }

    pub fn reset(&mut self) {
        let len = self.row_len();
        for (row, used) in self.sums.chunks_mut(len).zip(&mut self.used) {
            if std::mem::take(used) {
                row.fill(T::default());
            }
        }
    }

    /// The classes in use from `threshold` up.
    pub fn classes(&self, threshold: usize) -> impl Iterator<Item = usize> {
        (threshold..CLASSES).filter(|&class| self.used[class])
    }

    /// The sums so far.
    pub fn mark(&self) -> Rows<T> {
        let rows = self.sums.chunks(self.row_len()).zip(&self.used);
        let copy = |(row, &used): (&[T], &bool)| if used { row.to_vec() } else { Vec::new() };
        Rows(rows.map(copy).collect())
    }

    /// What one row has gained since a `mark`.
    pub fn since(&self, class: usize, mark: &Rows<T>) -> impl Iterator<Item = T> {
        let len = self.row_len();
        let earlier = mark.0.get(class).map_or(&[][..], Vec::as_slice);
        let row = self.sums[class * len..][..len].iter().enumerate();
        row.map(move |(n, &now)| now - earlier.get(n).copied().unwrap_or_default())
    }
}
