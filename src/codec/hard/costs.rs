//! The estimates by which words are either decoded one by one or transposed into a block. To
//! *screen* words is to find those that are not codewords, and the same choice is made for that.
//!
//! The estimates are in CPU cycles, and come from each decoder. They change only the speed.

use super::block::transposition_cycles;
use crate::code::{Columns, TransmitMap};
use crate::decode::HardDecoder;
use crate::simd::{Clmul, Lanes};

/// A block hardly ever pays for this many words, and the estimate would be a good part of their time.
pub(super) const FEW_WORDS: usize = 8;

/// The cost of what cannot be done. Products with a number of words do not overflow.
const NEVER: usize = usize::MAX >> 14;

/// The bytes of the first-level data cache, on the CPUs that have most.
const FIRST_LEVEL_CACHE: usize = 48 << 10;

/// The cycles of the two steps.
#[derive(Clone, Copy)]
pub(super) struct Costs {
    /// Taking the syndrome, which for a block includes its transposition.
    pub(super) screen: Cost,
    /// All of decoding.
    pub(super) decode: Cost,
}

/// The cycles of one step, for a block and for one word.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    block: usize,
    /// What a block with empty lanes is taken to cost, when it is weighed against its words.
    partial_block: usize,
    word: usize,
    /// The words that a block holds.
    lanes: usize,
}

impl Costs {
    /// `output` has the columns that are written. This stays a call, since inlined it would slow the
    /// callers' way for [`FEW_WORDS`].
    #[inline(never)]
    pub(super) fn new<V: Lanes>(
        decoder: &HardDecoder,
        clmul: Clmul,
        map: &TransmitMap,
        output: &Columns,
        has_erasures: bool,
    ) -> Self {
        let fillings = 1 + usize::from(has_erasures);
        let screen_block = decoder
            .mother()
            .block_cycles()
            .map_or(NEVER, |cycles| cycles + transposition_cycles(map.sent.len()));
        let decode_block = fillings * (screen_block + decoder.block::<V>().cycles())
            + transposition_cycles(output.len());
        let screen_word = decoder.mother().word_cycles::<V>(clmul).unwrap_or(NEVER);
        let decode_word = decoder.word::<V>().map_or(NEVER, |it| fillings * it.cycles(clmul));

        // The estimates count vector operations. One of 512 bits costs as much as two of 256 on some
        // cores, and on all once a block has outgrown the first-level cache.
        let halves = V::LANES.div_ceil(256);
        let spills = map.sent.len() * V::LANES / 8 > FIRST_LEVEL_CACHE;
        let cost = |block: usize, word| Cost {
            block: if spills { halves * block } else { block },
            // A batch must not be slower than its words one by one. So it gets a block only if that
            // wins on any core, and against words with few errors, which cost less than is estimated.
            partial_block: halves * block * 5 / 2,
            word,
            lanes: V::LANES,
        };
        // Screening leaves a clean word's output as a copy of its start.
        let can_screen = map.punctured.is_empty() && output.is_prefix_of(&map.sent);
        Self {
            screen: if can_screen { cost(screen_block, screen_word) } else { cost(NEVER, NEVER) },
            decode: cost(decode_block, decode_word),
        }
    }
}

impl Cost {
    /// Whether so many words, at most a block of them, should go one by one.
    pub(super) fn goes_by_word(self, count: usize) -> bool {
        let block = if count < self.lanes { self.partial_block } else { self.block };
        self.word < NEVER && count * self.word < block
    }

    /// The cycles for so many words, in the way that is chosen for them.
    pub(super) fn cycles(self, count: usize) -> usize {
        if self.goes_by_word(count) { count * self.word } else { self.block }
    }
}
