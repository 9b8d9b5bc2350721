//! Byte arithmetic on `wide`.

use bytemuck::cast;
use wide::{i8x16, u8x16, u64x2};

use crate::simd::bytes::Bytes;

#[inline(always)]
fn signed(vector: u64x2) -> i8x16 {
    cast(vector)
}

#[inline(always)]
fn unsigned(vector: u64x2) -> u8x16 {
    cast(vector)
}

impl Bytes for u64x2 {
    #[inline(always)]
    fn bytes(value: u8) -> Self {
        cast([value; 16])
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        cast(signed(self) + signed(other))
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        cast(signed(self) - signed(other))
    }

    #[inline(always)]
    fn saturating_plus(self, other: Self) -> Self {
        cast(signed(self).saturating_add(signed(other)))
    }

    #[inline(always)]
    fn saturating_minus(self, other: Self) -> Self {
        cast(signed(self).saturating_sub(signed(other)))
    }

    #[inline(always)]
    fn excess_over(self, other: Self) -> Self {
        cast(unsigned(self).saturating_sub(unsigned(other)))
    }

    #[inline(always)]
    fn least(self, other: Self) -> Self {
        cast(unsigned(self).min(unsigned(other)))
    }

    #[inline(always)]
    fn greatest(self, other: Self) -> Self {
        cast(unsigned(self).max(unsigned(other)))
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.least(Self::bytes(0).minus(self))
    }

    #[inline(always)]
    fn negated_by(self, signs: Self) -> Self {
        let negative = signed(signs).is_negative();
        cast((signed(self) ^ negative) - negative)
    }

    #[inline(always)]
    fn if_equal(self, other: Self, same: Self, different: Self) -> Self {
        let equal: Self = cast(signed(self).simd_eq(signed(other)));
        different ^ (equal & (same ^ different))
    }

    /// SSE2 has no table look-up, so this compares.
    #[inline(always)]
    fn count_above(self, limits: [u8; 3]) -> Self {
        let value = signed(self.least(Self::bytes(15)));
        let [a, b, c] = limits.map(|limit| value.simd_lt(signed(Self::bytes(limit))));
        cast(i8x16::splat(0) - a - b - c)
    }

    #[inline(always)]
    fn signs(self) -> u64 {
        signed(self).to_bitmask().into()
    }
}
