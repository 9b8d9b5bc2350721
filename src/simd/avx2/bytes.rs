//! Byte arithmetic on AVX2.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Avx2;
use crate::simd::bytes::{Bytes, counts_above, one_instruction};

impl Bytes for Avx2 {
    one_instruction! {
        plus: _mm256_add_epi8,
        minus: _mm256_sub_epi8,
        saturating_plus: _mm256_adds_epi8,
        saturating_minus: _mm256_subs_epi8,
        excess_over: _mm256_subs_epu8,
        least: _mm256_min_epu8,
        greatest: _mm256_max_epu8,
    }

    #[inline(always)]
    fn bytes(value: u8) -> Self {
        cast([value; 32])
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_abs_epi8(self.0) })
    }

    #[inline(always)]
    fn negated_by(self, signs: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_sign_epi8(self.0, _mm256_or_si256(signs.0, Self::bytes(1).0)) })
    }

    #[inline(always)]
    fn if_equal(self, other: Self, same: Self, different: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_blendv_epi8(different.0, same.0, _mm256_cmpeq_epi8(self.0, other.0)) })
    }

    #[inline(always)]
    fn count_above(self, limits: [u8; 3]) -> Self {
        let index = self.least(Self::bytes(15));
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_shuffle_epi8(cast([counts_above(limits); 2]), index.0) })
    }

    #[inline(always)]
    fn signs(self) -> u64 {
        // SAFETY: the back end's contract.
        u64::from(unsafe { _mm256_movemask_epi8(self.0) } as u32)
    }
}
