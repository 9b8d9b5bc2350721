//! What a decoder tells of its work.

use crate::words::hard::Outcome;

/// What became of the words of a batch or a stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// All words: the sum of the next three.
    pub words: u64,
    /// Words that were codewords already.
    pub clean: u64,
    /// Words that were corrected.
    pub corrected: u64,
    /// Words that could not be decoded.
    pub failed: u64,
    /// The bits that were changed, parity bits too. An erasure that was filled counts as one.
    pub bits_corrected: u64,
}

impl Report {
    pub(crate) fn add(&mut self, chunk: Outcome, on_failure: impl FnMut(u64)) {
        let failed = chunk.failures.len() as u64;
        self.words += chunk.words;
        self.clean += chunk.words - chunk.damaged;
        self.corrected += chunk.damaged - failed;
        self.failed += failed;
        self.bits_corrected += chunk.bits_corrected;
        chunk.failures.into_iter().for_each(on_failure);
    }
}
