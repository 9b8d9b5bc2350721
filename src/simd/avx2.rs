//! 256 lanes on AVX2.
//!
//! [`Avx2`] is private to this file and leaves it only through [`Detected::run`]. So wherever one
//! of its methods runs, the CPU has AVX2: the *back end's contract*.

#![allow(unsafe_code)]

mod bytes;

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::lanes::{assert_pieces_fit, unroll_eight};
use super::{Bits, Kernel, Lanes};

/// Proof that this CPU has AVX2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Detected(());

impl Detected {
    pub(super) fn new() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")).then_some(Self(()))
    }

    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run::<Avx2>()
    }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx2(__m256i);

// SAFETY: a transparent wrapper of 32 bytes of integers, for which zero is a value.
unsafe impl Zeroable for Avx2 {}
// SAFETY: as above; there is no padding, and every bit pattern is a value.
unsafe impl Pod for Avx2 {}

impl Bits for Avx2 {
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
        Self(unsafe { _mm256_xor_si256(self.0, other.0) })
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_and_si256(self.0, other.0) })
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_or_si256(self.0, other.0) })
    }
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn enable<R>(body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,popcnt")]
        fn with_avx2<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        // SAFETY: the back end's contract; `Detected::new` checks these same features.
        unsafe { with_avx2(body) }
    }

    #[inline(always)]
    fn splat(word: u64) -> Self {
        cast([word; 4])
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_sllv_epi64(self.0, Self::splat(bits.into()).0) })
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        // SAFETY: the back end's contract.
        Self(unsafe { _mm256_srlv_epi64(self.0, Self::splat(bits.into()).0) })
    }

    #[inline(always)]
    fn zip(self, other: Self) -> (Self, Self) {
        // SAFETY: the back end's contract.
        unsafe {
            (
                Self(_mm256_unpacklo_epi8(self.0, other.0)),
                Self(_mm256_unpackhi_epi8(self.0, other.0)),
            )
        }
    }

    #[inline(always)]
    fn gather(bytes: &[u8], stride: usize) -> [Self; 8] {
        assert_pieces_fit(bytes.len(), 16, stride);
        let mut rows = [Self::zero(); 8];
        // SAFETY: the back end's contract. The assertion keeps every piece inside `bytes`.
        unsafe {
            unroll_eight!(i => {
                let low = bytes.as_ptr().add(2 * i * stride);
                rows[i].0 = _mm256_loadu2_m128i(low.add(stride).cast(), low.cast());
            });
        }
        rows
    }

    #[inline(always)]
    fn scatter(rows: [Self; 8], bytes: &mut [u8], stride: usize) {
        assert_pieces_fit(bytes.len(), 16, stride);
        // SAFETY: the back end's contract. The assertion keeps every piece inside `bytes`.
        unsafe {
            unroll_eight!(i => {
                let low = bytes.as_mut_ptr().add(2 * i * stride);
                _mm_storeu_si128(low.cast(), _mm256_castsi256_si128(rows[i].0));
                _mm_storeu_si128(low.add(stride).cast(), _mm256_extracti128_si256::<1>(rows[i].0));
            });
        }
    }

    #[inline(always)]
    fn prefetch(byte: &u8) {
        // SAFETY: a prefetch cannot fault, and every x86-64 CPU has it.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(byte).cast()) }
    }
}
