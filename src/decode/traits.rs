//! What a decoder of hard bits is. It finds a received word's *error pattern*: the bits to flip to
//! reach a codeword.
//!
//! Most algorithms come in two forms that give the same answers. The bit-sliced form takes a block
//! of 128 to 512 words, and costs the same however few of them there are. The packed form takes one
//! word. Each estimates its cost in CPU cycles, and `codec/hard/costs.rs` picks the cheaper.

use crate::simd::{Clmul, Lanes, Weights};

/// The decoder of a block, in which plane i holds coordinate i of every word.
pub(crate) trait BlockDecoder<V: Lanes> {
    /// The planes that a block needs: the word's own, and then scratch.
    fn planes(&self) -> usize;

    /// The cycles that [`find_errors`](Self::find_errors) takes, roughly.
    fn cycles(&self) -> usize;

    /// Whether it starts from the syndrome, where the mother code has put that. Otherwise it starts
    /// from the received word.
    fn needs_syndrome(&self) -> bool {
        true
    }

    /// Replaces the words by their error patterns. The lanes that are not
    /// [`within`](Weights::within) have failed, and their planes mean nothing.
    fn find_errors(&self, planes: &mut [V]) -> Weights<V>;
}

/// The decoder of one packed word, which runs on vectors `V` where it can.
pub(crate) trait WordDecoder<V: Lanes> {
    /// The limbs of scratch that it needs.
    fn scratch_limbs(&self) -> usize;

    /// The cycles that it takes for a word with many errors, roughly.
    fn cycles(&self, clmul: Clmul) -> usize;

    /// Adds the first `length` bits of the word's error pattern to `target`, and returns the weight of
    /// the whole pattern. If no codeword is within the radius, it changes nothing.
    fn add_errors(
        &self,
        clmul: Clmul,
        word: &[u8],
        scratch: &mut [u64],
        target: &mut [u8],
        length: usize,
    ) -> Option<usize>;
}
