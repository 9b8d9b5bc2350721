//! The two forms of the BCH decoder, behind the traits that every decoder of hard bits has. The
//! tables of each form are built when it is first used.

use std::sync::{Arc, OnceLock};

use super::packed::{self, PackedDecoder};
use super::sliced::{self, SlicedDecoder};
use crate::code::Bch;
use crate::decode::traits::{BlockDecoder, WordDecoder};
use crate::gf2::bits;
use crate::simd::planes::map;
use crate::simd::{Clmul, Lanes, Weights};

pub(in crate::decode) struct BchDecoder {
    code: Arc<Bch>,
    sliced: OnceLock<SlicedDecoder>,
    packed: OnceLock<PackedDecoder>,
}

impl BchDecoder {
    pub(in crate::decode) fn new(code: &Arc<Bch>) -> Self {
        Self { code: Arc::clone(code), sliced: OnceLock::new(), packed: OnceLock::new() }
    }

    pub(in crate::decode) fn code(&self) -> &Bch {
        &self.code
    }

    pub(in crate::decode) fn block_planes(&self) -> usize {
        sliced::planes(&self.code)
    }

    pub(in crate::decode) fn block_cycles(&self) -> usize {
        sliced::cycles(&self.code)
    }

    /// Replaces a block of words whose parity is their syndrome by their errors. Returns the lanes
    /// that were decoded.
    pub(in crate::decode) fn locate_errors<V: Lanes>(&self, planes: &mut [V]) -> V {
        self.sliced.get_or_init(|| SlicedDecoder::new(&self.code)).find_errors(planes)
    }

    pub(in crate::decode) fn packed_scratch_limbs(&self) -> usize {
        self.code.scratch_limbs() + packed::scratch_limbs(&self.code)
    }

    /// Replaces a packed word by its errors, if it can be decoded.
    pub(in crate::decode) fn find_errors_packed<V: Lanes>(
        &self,
        clmul: Clmul,
        word: &mut [u64],
        scratch: &mut [u64],
    ) {
        if let Some(positions) = self.error_positions::<V>(clmul, word, scratch) {
            word.fill(0);
            positions.iter().for_each(|&position| bits::flip(word, position as usize));
        }
    }

    #[inline]
    fn error_positions<'a, V: Lanes>(
        &self,
        clmul: Clmul,
        word: &[u64],
        scratch: &'a mut [u64],
    ) -> Option<&'a [u32]> {
        let (division, scratch) = scratch.split_at_mut(self.code.scratch_limbs());
        let remainder = self.code.remainder(clmul, word, division);
        if remainder.iter().all(|&limb| limb == 0) {
            return Some(&[]);
        }
        let decoder = self.packed.get_or_init(|| PackedDecoder::new(&self.code));
        decoder.find_errors::<V>(remainder, scratch)
    }
}

impl<V: Lanes> BlockDecoder<V> for BchDecoder {
    fn planes(&self) -> usize {
        self.block_planes()
    }

    fn cycles(&self) -> usize {
        self.block_cycles()
    }

    fn find_errors(&self, planes: &mut [V]) -> Weights<V> {
        let failed = self.locate_errors(planes).not();
        let errors = &mut planes[..self.code.length()];
        // A lane that has failed gets all ones, which is past the radius.
        map(
            errors,
            #[inline(always)]
            move |plane| plane.or(failed),
        );
        Weights::of(errors, self.code.t())
    }
}

impl<V: Lanes> WordDecoder<V> for BchDecoder {
    fn scratch_limbs(&self) -> usize {
        self.code.length().div_ceil(64) + self.packed_scratch_limbs()
    }

    fn cycles(&self, clmul: Clmul) -> usize {
        self.code.word_cycles(clmul) + packed::cycles::<V>(&self.code)
    }

    fn add_errors(
        &self,
        clmul: Clmul,
        word: &[u8],
        scratch: &mut [u64],
        target: &mut [u8],
        length: usize,
    ) -> Option<usize> {
        let (limbs, scratch) = scratch.split_at_mut(self.code.length().div_ceil(64));
        bits::load(limbs, word, 0, self.code.length());
        let positions = self.error_positions::<V>(clmul, limbs, scratch)?;
        for bit in positions.iter().map(|&position| position as usize).filter(|&bit| bit < length) {
            target[bit / 8] ^= 1 << (bit % 8);
        }
        Some(positions.len())
    }
}
