//! The driver of the syndrome decoder. It takes one word at a time, as a word of the mother code that
//! has zeros for its erased and punctured bits.

use crate::code::{Columns, TransmitMap};
use crate::decode::{Results, SyndromeDecoder};
use crate::gf2::bits;
use crate::simd::{Buffer, set_bits};

/// The memory that is reused from chunk to chunk.
#[derive(Default)]
pub(super) struct Scratch {
    bytes: Buffer,
    erased: Vec<usize>,
}

/// A chunk to decode.
pub(super) struct Job<'a, 'r> {
    pub(super) decoder: &'a SyndromeDecoder,
    pub(super) map: &'a TransmitMap,
    /// The columns that are written.
    pub(super) output: &'a Columns,
    pub(super) words: &'a [u8],
    pub(super) erased: Option<&'a [u8]>,
    pub(super) results: &'a mut Results<'r>,
}

impl Job<'_, '_> {
    /// Fills in `ok` and the bits of every word.
    pub(super) fn run(self, scratch: &mut Scratch) {
        let Self { decoder, map, output, words, results, .. } = self;
        let stride = map.sent.bytes();
        let (columns, mask) = scratch.bytes.get(2 * map.all.bytes()).split_at_mut(map.all.bytes());
        let erased = &mut scratch.erased;
        erased.clear();
        erased.extend(map.punctured.iter());
        for (word, received) in words.chunks_exact(stride).enumerate() {
            map.sent.scatter_bits(received, columns);
            if let Some(masks) = self.erased {
                map.sent.scatter_bits(&masks[word * stride..][..stride], mask);
                columns.iter_mut().zip(&*mask).for_each(|(byte, mask)| *byte &= !mask);
                erased.truncate(map.punctured.len());
                for start in (0..map.all.len()).step_by(64) {
                    erased.extend(set_bits(bits::read(mask, start)).map(|bit| start + bit));
                }
            }
            results.ok[word] = false;
            if let Some(errors) = decoder.correct(columns, erased) {
                results.succeed(word, errors + erased.len() - map.punctured.len());
            }
            output.gather_bits(columns, results.word(word, output));
        }
    }
}
