//! A chunk of packed words as blocks of planes, on one thread.

use crate::simd::Lanes;
use crate::simd::planes::clear;
use crate::simd::transpose::{self, OVERRUN};

/// The planes of one block, and the way into and out of them.
pub(crate) struct Block<V> {
    pub(crate) planes: Vec<V>,
    /// The last words of a chunk go through this buffer, since transposition overruns.
    padded: Vec<u8>,
}

impl<V: Lanes> Block<V> {
    /// At least `planes` planes, and enough for words of up to `bits` bits.
    pub(crate) fn new(planes: usize, bits: usize) -> Self {
        let planes = planes.max(transpose::plane_count(bits.div_ceil(8)));
        Self { planes: vec![V::zero(); planes], padded: Vec::new() }
    }

    /// Slices the first words of `words`. The lanes past the last one get the zero word.
    pub(crate) fn load(&mut self, words: &[u8], bits: usize) {
        let stride = bits.div_ceil(8);
        if words.len() >= V::LANES * stride + OVERRUN {
            transpose::slice(words, stride, &mut self.planes);
        } else {
            self.padded.clear();
            self.padded.extend_from_slice(words);
            self.padded.resize(V::LANES * stride + OVERRUN, 0);
            transpose::slice(&self.padded, stride, &mut self.planes);
        }
    }

    /// Packs the first `bits` planes into as many words as fit, and leaves junk in the planes and
    /// just past those words.
    pub(crate) fn store(&mut self, bits: usize, words: &mut [u8]) {
        let stride = bits.div_ceil(8);
        clear(&mut self.planes[bits..8 * stride]);
        if words.len() >= V::LANES * stride + OVERRUN {
            transpose::unslice(&mut self.planes, stride, words);
        } else {
            self.padded.resize(V::LANES * stride + OVERRUN, 0);
            transpose::unslice(&mut self.planes, stride, &mut self.padded);
            let size = words.len().min(V::LANES * stride);
            words[..size].copy_from_slice(&self.padded[..size]);
        }
    }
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
