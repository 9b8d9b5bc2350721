//! A chunk of packed words for a decoder of hard bits, and the memory in which it is decoded.

use crate::code::{Columns, TransmitMap};
use crate::decode::{HardDecoder, Results};
use crate::simd::{Buffer, Clmul};

/// A chunk to decode. It fills in `ok` and the bits of every word.
pub(in crate::codec) struct Job<'a, 'r> {
    pub(in crate::codec) decoder: &'a HardDecoder,
    pub(in crate::codec) clmul: Clmul,
    /// The map must send its columns in rising order.
    pub(in crate::codec) map: &'a TransmitMap,
    /// The columns that are written.
    pub(in crate::codec) output: &'a Columns,
    pub(in crate::codec) words: &'a [u8],
    /// A mask for each word, with a one at each erased bit.
    pub(in crate::codec) erased: Option<&'a [u8]>,
    pub(in crate::codec) results: &'a mut Results<'r>,
    pub(in crate::codec) scratch: &'a mut Scratch,
}

/// The memory that the driver reuses from chunk to chunk.
#[derive(Default)]
pub(in crate::codec) struct Scratch {
    pub(super) planes: Buffer,
    pub(super) limbs: Buffer,
    pub(super) gathered: Buffer,
    /// Damaged words that wait to be decoded, and those that only a block can decode.
    pub(super) damaged: Vec<usize>,
    pub(super) beyond_radius: Vec<usize>,
    /// Whether the last block was mostly damaged.
    pub(super) is_dense: bool,
}

impl Job<'_, '_> {
    /// Whether there is a mask, or a punctured column.
    #[inline]
    pub(super) fn has_erasures(&self) -> bool {
        self.erased.is_some() || !self.map.punctured.is_empty()
    }
}
