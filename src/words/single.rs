//! Between bit slices and the two forms in which one word is coded: ring elements, and bytes.

use bitvec::prelude::*;

use crate::Error;
use crate::decode::packed::Packed;

pub(crate) fn expect_bits<T: BitStore>(bits: &BitSlice<T>, expected: usize) -> Result<(), Error> {
    if bits.len() == expected {
        Ok(())
    } else {
        Err(Error::Size { expected, found: bits.len(), unit: "bits" })
    }
}

/// Fills a word's first blocks of `k` bits.
pub(crate) fn load<T: BitStore>(bits: &BitSlice<T>, k: usize, word: &mut Packed<'_>) {
    for (element, block) in word.blocks().zip(bits.chunks(k)) {
        element.iter_mut().zip(block.chunks(64)).for_each(|(word, bits)| *word = bits.load_le());
    }
}

/// The first `length` bits of a word.
pub(crate) fn store(word: &mut Packed<'_>, k: usize, length: usize) -> BitVec {
    let mut bits = BitVec::repeat(false, length);
    for (element, block) in word.blocks().zip(bits.chunks_mut(k)) {
        element.iter().zip(block.chunks_mut(64)).for_each(|(&word, bits)| bits.store_le(word));
    }
    bits
}

pub(crate) fn to_bytes<T: BitStore>(bits: &BitSlice<T>) -> Vec<u8> {
    bits.chunks(8).map(BitSlice::load_le::<u8>).collect()
}

pub(crate) fn from_bytes(bytes: &[u8], length: usize) -> BitVec {
    let mut bits = BitVec::repeat(false, length);
    bits.chunks_mut(8).zip(bytes).for_each(|(bits, &byte)| bits.store_le(byte));
    bits
}
