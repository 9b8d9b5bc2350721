//! The map from where a byte belongs to where it lies, after bytes were inserted or deleted.

use std::collections::BTreeMap;
use std::ops::{Bound, Range};

/// From each key up to the next, bytes lie so much later than they belong. Neighbours differ.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Shifts(BTreeMap<u64, i64>);

/// Everything is where it belongs.
pub(crate) static UNSHIFTED: Shifts = Shifts(BTreeMap::new());

impl Shifts {
    pub(crate) fn at(&self, offset: u64) -> i64 {
        self.0.range(..=offset).next_back().map_or(0, |(_, &by)| by)
    }

    /// The shift of the byte before `offset`.
    pub(crate) fn before(&self, offset: u64) -> i64 {
        offset.checked_sub(1).map_or(0, |last| self.at(last))
    }

    /// The first place after `offset` where the shift changes.
    pub(crate) fn next_change(&self, offset: u64) -> u64 {
        let mut later = self.0.range((Bound::Excluded(offset), Bound::Unbounded));
        later.next().map_or(u64::MAX, |(&offset, _)| offset)
    }

    /// The places where bytes were inserted or deleted.
    pub(crate) fn places(&self) -> u64 {
        self.0.len() as u64
    }

    /// Shifts everything from `start` on.
    pub(crate) fn set_from(&mut self, start: u64, by: i64) {
        self.0.split_off(&start);
        if self.at(start) != by {
            self.0.insert(start, by);
        }
    }

    /// Shifts a range that is not empty, and leaves the rest.
    pub(crate) fn set(&mut self, range: Range<u64>, by: i64) {
        let after = self.at(range.end);
        while let Some((&inside, _)) = self.0.range(range.start..=range.end).next() {
            self.0.remove(&inside);
        }
        for (start, by) in [(range.start, by), (range.end, after)] {
            if self.before(start) != by {
                self.0.insert(start, by);
            }
        }
    }
}
