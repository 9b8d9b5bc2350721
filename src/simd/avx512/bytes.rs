//! Byte arithmetic on AVX-512.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Avx512;
use crate::simd::bytes::{Bytes, counts_above, one_instruction};

impl<const GFNI: bool> Bytes for Avx512<GFNI> {
    one_instruction! {
        plus: _mm512_add_epi8,
        minus: _mm512_sub_epi8,
        saturating_plus: _mm512_adds_epi8,
        saturating_minus: _mm512_subs_epi8,
        excess_over: _mm512_subs_epu8,
        least: _mm512_min_epu8,
        greatest: _mm512_max_epu8,
    }

    #[inline(always)]
    fn bytes(value: u8) -> Self {
        cast([value; 64])
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_abs_epi8(self.0) })
    }

    #[inline(always)]
    fn negated_by(self, signs: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_mask_sub_epi8(self.0, signs.signs(), Self::bytes(0).0, self.0) })
    }

    #[inline(always)]
    fn if_equal(self, other: Self, same: Self, different: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe {
            _mm512_mask_blend_epi8(_mm512_cmpeq_epi8_mask(self.0, other.0), different.0, same.0)
        })
    }

    #[inline(always)]
    fn count_above(self, limits: [u8; 3]) -> Self {
        let index = self.least(Self::bytes(15));
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_shuffle_epi8(cast([counts_above(limits); 4]), index.0) })
    }

    #[inline(always)]
    fn signs(self) -> u64 {
        // SAFETY: the back end's contract.
        unsafe { _mm512_movepi8_mask(self.0) }
    }
}
