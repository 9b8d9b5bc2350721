//! 256 lanes on AVX2.
//!
//! [`Avx2`] is private to this file and leaves it only through [`Detected::run`]. So wherever one
//! of its methods runs, the CPU has AVX2: the *back end's contract*.

#![allow(unsafe_code)]

mod bytes;

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable};

use super::enable::Instructions;
use super::lanes::{Bits, Kernel, Lanes, unroll_eight};
use super::x86::{self, assert_pieces_fit};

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
    x86::logic!(xor: _mm256_xor_si256, and: _mm256_and_si256, or: _mm256_or_si256);
}

impl Lanes for Avx2 {
    const INSTRUCTIONS: Instructions = Instructions::Avx2;

    x86::moves!(
        shl: _mm256_sllv_epi64,
        shr: _mm256_srlv_epi64,
        zip: (_mm256_unpacklo_epi8, _mm256_unpackhi_epi8)
    );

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
}
