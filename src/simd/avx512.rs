//! 512 lanes on AVX-512, with ternary logic, and GFNI for transposition where the CPU has it.
//!
//! [`Avx512`] is private to this file and leaves it only through [`Detected::run`]. So wherever
//! one of its methods runs, the CPU has AVX-512 F and BW, and GFNI too if `GFNI` is true: the
//! *back end's contract*.

#![allow(unsafe_code)]

mod bytes;

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::lanes::{assert_pieces_fit, unroll_eight};
use super::{Bits, Kernel, Lanes, transpose};

/// Proof that this CPU has AVX-512.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Detected {
    gfni: bool,
}

impl Detected {
    pub(super) fn new() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("popcnt");
        present.then(|| Self { gfni: is_x86_feature_detected!("gfni") })
    }

    /// The back end of the CPUs that have no GFNI.
    #[cfg(test)]
    pub(super) fn without_gfni(self) -> Self {
        Self { gfni: false }
    }

    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        if self.gfni { kernel.run::<Avx512<true>>() } else { kernel.run::<Avx512<false>>() }
    }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx512<const GFNI: bool>(__m512i);

// SAFETY: a transparent wrapper of 64 bytes of integers, for which zero is a value.
unsafe impl<const GFNI: bool> Zeroable for Avx512<GFNI> {}
// SAFETY: as above; there is no padding, and every bit pattern is a value.
unsafe impl<const GFNI: bool> Pod for Avx512<GFNI> {}

/// The truth tables of a ternary instruction's three operands.
const A: i32 = 0xf0;
const B: i32 = 0xcc;
const C: i32 = 0xaa;

impl<const GFNI: bool> Avx512<GFNI> {
    #[inline(always)]
    fn ternary<const TABLE: i32>(self, b: Self, c: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_ternarylogic_epi64::<TABLE>(self.0, b.0, c.0) })
    }

    /// Mirrors each 8×8 bit matrix of each row in its antidiagonal.
    #[inline(always)]
    fn mirror(mut rows: [Self; 8]) -> [Self; 8] {
        assert!(GFNI);
        let antidiagonal = Self::splat(0x0102_0408_1020_4080);
        for row in &mut rows {
            // SAFETY: the back end's contract, and `GFNI` is true.
            row.0 = unsafe { _mm512_gf2p8affine_epi64_epi8::<0>(antidiagonal.0, row.0) };
        }
        rows
    }
}

impl<const GFNI: bool> Bits for Avx512<GFNI> {
    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0)
    }

    #[inline(always)]
    fn ones() -> Self {
        Self::splat(u64::MAX)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_xor_si512(self.0, other.0) })
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_and_si512(self.0, other.0) })
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_or_si512(self.0, other.0) })
    }

    #[inline(always)]
    fn xor3(self, b: Self, c: Self) -> Self {
        self.ternary::<{ A ^ B ^ C }>(b, c)
    }

    /// The instruction overwrites its first operand. Taking the carry from the sum, rather than
    /// from `self`, lets both results overwrite a dead value, so nothing is copied.
    #[inline(always)]
    fn full_add(self, b: Self, c: Self) -> (Self, Self) {
        let sum = self.xor3(b, c);
        (sum, b.ternary::<{ (A & C) | ((A ^ C) & !B) }>(sum, c))
    }
}

impl<const GFNI: bool> Lanes for Avx512<GFNI> {
    #[inline(always)]
    fn enable<R>(body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512bw,popcnt")]
        fn with_avx512<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        #[target_feature(enable = "avx512f,avx512bw,popcnt,gfni")]
        fn with_gfni<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        // SAFETY: the back end's contract; `Detected::new` checks these same features.
        unsafe { if GFNI { with_gfni(body) } else { with_avx512(body) } }
    }

    #[inline(always)]
    fn splat(word: u64) -> Self {
        cast([word; 8])
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_sllv_epi64(self.0, Self::splat(bits.into()).0) })
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm512_srlv_epi64(self.0, Self::splat(bits.into()).0) })
    }

    #[inline(always)]
    fn zip(self, other: Self) -> (Self, Self) {
        // SAFETY: the back end's contract.
        unsafe {
            (
                Self(_mm512_unpacklo_epi8(self.0, other.0)),
                Self(_mm512_unpackhi_epi8(self.0, other.0)),
            )
        }
    }

    #[inline(always)]
    fn gather(bytes: &[u8], stride: usize) -> [Self; 8] {
        assert_pieces_fit(bytes.len(), 32, stride);
        let mut rows = [Self::zero(); 8];
        // SAFETY: the back end's contract. The assertion keeps every piece inside `bytes`.
        unsafe {
            unroll_eight!(i => {
                let first = bytes.as_ptr().add(4 * i * stride);
                let row = _mm512_castsi128_si512(_mm_loadu_si128(first.cast()));
                let row = _mm512_inserti32x4::<1>(row, _mm_loadu_si128(first.add(stride).cast()));
                let row = _mm512_inserti32x4::<2>(row, _mm_loadu_si128(first.add(2 * stride).cast()));
                rows[i].0 = _mm512_inserti32x4::<3>(row, _mm_loadu_si128(first.add(3 * stride).cast()));
            });
        }
        rows
    }

    #[inline(always)]
    fn scatter(rows: [Self; 8], bytes: &mut [u8], stride: usize) {
        assert_pieces_fit(bytes.len(), 32, stride);
        // SAFETY: the back end's contract. The assertion keeps every piece inside `bytes`.
        unsafe {
            unroll_eight!(i => {
                let (first, row) = (bytes.as_mut_ptr().add(4 * i * stride), rows[i].0);
                _mm_storeu_si128(first.cast(), _mm512_castsi512_si128(row));
                _mm_storeu_si128(first.add(stride).cast(), _mm512_extracti32x4_epi32::<1>(row));
                _mm_storeu_si128(first.add(2 * stride).cast(), _mm512_extracti32x4_epi32::<2>(row));
                _mm_storeu_si128(first.add(3 * stride).cast(), _mm512_extracti32x4_epi32::<3>(row));
            });
        }
    }

    #[inline(always)]
    fn prefetch(byte: &u8) {
        // SAFETY: a prefetch cannot fault, and every x86-64 CPU has it.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(byte).cast()) }
    }

    /// With GFNI: three rounds of zips bring one byte of each row into a 64-bit word, which one
    /// instruction then transposes. That takes 4 instructions a row, against 6.
    #[inline(always)]
    fn fold(mut rows: [Self; 8]) -> [Self; 8] {
        if !GFNI {
            return transpose::swap_bits(rows);
        }
        rows.reverse();
        Self::mirror(transpose::zip(transpose::zip(transpose::zip(rows))))
    }

    /// Seven rounds of zips on eight rows are the identity, so four undo three.
    #[inline(always)]
    fn unfold(rows: [Self; 8]) -> [Self; 8] {
        if !GFNI {
            return transpose::swap_bits(rows);
        }
        let mut rows = transpose::zip_four_times(Self::mirror(rows));
        rows.reverse();
        rows
    }

    #[inline(always)]
    fn folded_coordinate(row: usize, byte: usize) -> usize {
        if GFNI { 16 * row + (byte ^ 7) } else { transpose::swapped_coordinate(row, byte) }
    }
}
