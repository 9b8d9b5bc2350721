//! Brings memory that will soon be needed, such as the next block's input, into the cache while a
//! kernel works.
//!
//! Prefetching it all at once would stall the core until the memory had come. So the bytes are
//! divided evenly among the steps of the kernel's loop.

use super::lanes::{CACHE_LINE, Lanes};

pub(crate) struct Prefetcher<'a> {
    shares: std::slice::Chunks<'a, [u8; CACHE_LINE]>,
}

impl<'a> Prefetcher<'a> {
    /// Divides `bytes` among so many calls of [`step`](Self::step).
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8], steps: usize) -> Self {
        let lines = bytes.as_chunks().0;
        Self { shares: lines.chunks(lines.len().div_ceil(steps.max(1)).max(1)) }
    }

    #[inline(always)]
    pub(crate) fn step<V: Lanes>(&mut self) {
        for line in self.shares.next().unwrap_or_default() {
            V::prefetch(&line[0]);
        }
    }
}
