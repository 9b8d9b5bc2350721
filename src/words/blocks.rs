//! A chunk of packed words as blocks of planes, on one thread.

use crate::simd::Lanes;
use crate::simd::planes::clear;
use crate::simd::transpose;

/// The planes of one block, and the way into and out of them.
pub(crate) struct Block<V> {
    pub(crate) planes: Vec<V>,
}

impl<V: Lanes> Block<V> {
    /// At least `planes` planes, and enough for words of up to `bits` bits.
    pub(crate) fn new(planes: usize, bits: usize) -> Self {
        let planes = planes.max(transpose::plane_count(bits.div_ceil(8)));
        Self { planes: vec![V::zero(); planes] }
    }

    /// Slices the first words of `words`. The lanes past the last one get the zero word.
    pub(crate) fn load(&mut self, words: &[u8], bits: usize) {
        self.load_fetching(words, bits, next_block::<V>(words, bits));
    }

    /// The same, while `ahead` and not the next block is brought into the cache.
    pub(crate) fn load_fetching(&mut self, words: &[u8], bits: usize, ahead: &[u8]) {
        transpose::slice(words, bits.div_ceil(8), &mut self.planes, ahead);
    }

    /// Packs the first `bits` planes into as many words as fit, and leaves junk in the planes and
    /// just past those words.
    pub(crate) fn store(&mut self, bits: usize, words: &mut [u8]) {
        let stride = bits.div_ceil(8);
        clear(&mut self.planes[bits..8 * stride]);
        transpose::unslice(&mut self.planes, stride, words);
    }
}

/// The words that follow the first block, as far as they are in the second.
pub(crate) fn next_block<V: Lanes>(words: &[u8], bits: usize) -> &[u8] {
    words.chunks(V::LANES * bits.div_ceil(8)).nth(1).unwrap_or_default()
}

/// The words of a block that these lanes hold, in no order.
pub(crate) fn words_in<V: Lanes>(lanes: V) -> impl Iterator<Item = usize> {
    lanes.set_lanes().map(transpose::word_of_lane::<V>)
}

/// Slices each block of a chunk, calls `work(first word, planes)`, and packs the planes. The pair
/// is the bits of a word on its way in and out, and there are at least `planes` planes.
pub(crate) fn map_blocks<V: Lanes>(
    (input_bits, output_bits): (usize, usize),
    input: &[u8],
    output: &mut [u8],
    planes: usize,
    mut work: impl FnMut(usize, &mut [V]),
) {
    let (input_stride, output_stride) = (input_bits.div_ceil(8), output_bits.div_ceil(8));
    let mut block = Block::new(planes, input_bits.max(output_bits));
    for first in (0..input.len() / input_stride).step_by(V::LANES) {
        block.load(&input[first * input_stride..], input_bits);
        work(first, &mut block.planes);
        block.store(output_bits, &mut output[first * output_stride..]);
    }
}
