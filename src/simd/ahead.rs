//! Memory that is needed next, fetched a little at each step of a kernel that has no use for it.
//! Asked for all at once, it would stall the core for as long as it takes to come.

use super::lanes::{CACHE_LINE, Lanes};

pub(super) struct Ahead<'a> {
    shares: std::slice::Chunks<'a, [u8; CACHE_LINE]>,
}

impl<'a> Ahead<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8], steps: usize) -> Self {
        let lines = bytes.as_chunks().0;
        Self { shares: lines.chunks(lines.len().div_ceil(steps.max(1)).max(1)) }
    }

    #[inline(always)]
    pub(super) fn step<V: Lanes>(&mut self) {
        for line in self.shares.next().unwrap_or_default() {
            V::prefetch(&line[0]);
        }
    }
}
