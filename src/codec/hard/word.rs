//! Decodes the words of a chunk one at a time, with a decoder's packed form.
//!
//! A word goes through the transmit map to become a word of the mother code. The decoder adds its
//! error pattern to a copy of that word, or straight to the output if the map changes nothing.

use bytemuck::{cast_slice, cast_slice_mut};

use super::erasures::ErasedWord;
use super::job::Job;
use crate::code::{Columns, TransmitMap};
use crate::decode::WordDecoder;
use crate::gf2::bits;
use crate::simd::{Buffer, Clmul, Lanes, enable, transpose};

/// A packed word without erasures, and the place for its output. Each slice may go on past its end.
pub(super) struct Word<'a> {
    pub(super) clmul: Clmul,
    pub(super) map: &'a TransmitMap,
    /// The columns that are written.
    pub(super) output: &'a Columns,
    pub(super) received: &'a [u8],
    pub(super) bits: &'a mut [u8],
}

impl Word<'_> {
    /// Flips the errors in the output, which must be a copy of the word's start. Returns their number
    /// if the word was decoded.
    #[inline]
    pub(super) fn correct<V: Lanes>(
        self,
        decoder: &dyn WordDecoder<V>,
        buffer: &mut Buffer,
    ) -> Option<usize> {
        let Self { clmul, map, output, received, bits } = self;
        let length = map.all.len();
        if map.sent.len() == length {
            let scratch = buffer.get(decoder.scratch_limbs());
            return decoder.add_errors(clmul, received, scratch, bits, output.len());
        }
        let size = length.div_ceil(64);
        let (word, scratch) = mother_word(buffer, size + decoder.scratch_limbs(), map, received);
        let (codeword, scratch) = scratch.split_at_mut(size);
        let codeword = cast_slice_mut(codeword);
        codeword.copy_from_slice(word);
        let errors = decoder.add_errors(clmul, word, scratch, codeword, length)?;
        if errors > 0 {
            if map.zeros.any_bit(codeword) {
                return None;
            }
            output.gather_bits(codeword, &mut bits[..output.bytes()]);
        }
        Some(errors)
    }
}

impl Job<'_, '_> {
    /// The lanes of the words that are not codewords, among at most a block of them.
    pub(super) fn screen_words<V: Lanes>(&mut self, first: usize, count: usize) -> V {
        let Job { decoder, clmul, map, words, ref mut scratch, .. } = *self;
        let mother = decoder.mother();
        let mut lanes = V::zero();
        for word in 0..count {
            let (received, limbs) = mother_word(
                &mut scratch.limbs,
                mother.scratch_limbs(),
                map,
                &words[(first + word) * map.sent.bytes()..],
            );
            if !mother.is_codeword::<V>(clmul, received, limbs) {
                lanes.flip_lane(transpose::lane_of_word::<V>(word));
            }
        }
        lanes
    }

    /// Flips the errors in a word's output, which must be a copy of the word's start. Returns their
    /// number if the word was decoded.
    #[inline]
    pub(super) fn correct_word<V: Lanes>(
        &mut self,
        decoder: &dyn WordDecoder<V>,
        word: usize,
    ) -> Option<usize> {
        let Job { clmul, map, output, words, ref mut results, ref mut scratch, .. } = *self;
        let received = &words[word * map.sent.bytes()..];
        let bits = &mut results.bits[word * output.bytes()..];
        Word { clmul, map, output, received, bits }.correct(decoder, &mut scratch.limbs)
    }

    /// Writes a word's output, and returns the bits that were corrected or filled in if it was decoded.
    pub(super) fn correct_erased_word<V: Lanes>(
        &mut self,
        word_decoder: &dyn WordDecoder<V>,
        word: usize,
    ) -> Option<usize> {
        let Job {
            decoder,
            clmul,
            map,
            output,
            words,
            erased: masks,
            ref mut results,
            ref mut scratch,
        } = *self;

        let size = map.all.len().div_ceil(64);
        let (buffers, limbs) = scratch
            .limbs
            .get::<u64>(5 * size + word_decoder.scratch_limbs())
            .split_at_mut(5 * size);
        let mut buffers = buffers.chunks_exact_mut(size);
        let [filled, erased, spare @ ..]: [_; 5] =
            std::array::from_fn(|_| buffers.next().expect("there are five"));
        let start = word * map.sent.bytes();
        map.sent.scatter_bits(&words[start..], cast_slice_mut(filled));
        match masks {
            Some(masks) => map.sent.scatter_bits(&masks[start..], cast_slice_mut(erased)),
            None => erased.fill(0),
        }
        let erasures = enable!(V, || bits::weight(erased));
        filled.iter_mut().zip(&*erased).for_each(|(bits, erased)| *bits &= !erased);
        for column in map.punctured.iter() {
            cast_slice_mut::<u64, u8>(erased)[column / 8] |= 1 << (column % 8);
        }

        let correct = |word: &[u8], copy: &mut [u8]| {
            word_decoder.add_errors(clmul, word, limbs, copy, map.all.len()).is_some()
                && !map.zeros.any_bit(copy)
        };
        let erased_word = ErasedWord { word: filled, erased, spare };
        let errors =
            erased_word.decode::<V>(decoder.mother(), decoder.goes_beyond_radius(), correct);
        output.gather_bits(cast_slice(filled), results.word(word, output));
        errors.map(|errors| errors + erasures)
    }
}

/// The first of `words` as a word of the mother code, and so many limbs of scratch.
#[inline]
fn mother_word<'a>(
    buffer: &'a mut Buffer,
    scratch_limbs: usize,
    map: &TransmitMap,
    words: &'a [u8],
) -> (&'a [u8], &'a mut [u64]) {
    let length = map.all.len();
    if map.sent.len() == length {
        return (words, buffer.get(scratch_limbs));
    }
    let (scratch, word) =
        buffer.get::<u64>(scratch_limbs + length.div_ceil(64)).split_at_mut(scratch_limbs);
    let word = cast_slice_mut(word);
    map.sent.scatter_bits(words, word);
    (word, scratch)
}
