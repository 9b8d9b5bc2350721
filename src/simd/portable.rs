//! 128 lanes on `wide`, which compiles to SSE2, NEON, WebAssembly SIMD or plain integers.

mod bytes;

use bytemuck::cast;
use wide::{u8x16, u64x2};

use super::enable::Instructions;
use super::lanes::{Bits, Kernel, Lanes, unroll_eight};

pub(super) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<u64x2>()
}

impl Bits for u64x2 {
    #[inline(always)]
    fn zero() -> Self {
        u64x2::splat(0)
    }

    #[inline(always)]
    fn ones() -> Self {
        u64x2::splat(u64::MAX)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self ^ other
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        self | other
    }
}

impl Lanes for u64x2 {
    const INSTRUCTIONS: Instructions = Instructions::Baseline;

    #[inline(always)]
    fn splat(word: u64) -> Self {
        u64x2::splat(word)
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self << bits
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self >> bits
    }

    #[inline(always)]
    fn zip(self, other: Self) -> (Self, Self) {
        let (a, b) = (cast(self), cast(other));
        (cast(u8x16::interleave_low(a, b)), cast(u8x16::interleave_high(a, b)))
    }

    #[inline(always)]
    fn gather(bytes: &[u8], stride: usize) -> [Self; 8] {
        let mut rows = [Self::zero(); 8];
        unroll_eight!(i => rows[i] = Self::load(&bytes[i * stride..]));
        rows
    }

    #[inline(always)]
    fn scatter(rows: [Self; 8], bytes: &mut [u8], stride: usize) {
        unroll_eight!(i => rows[i].store(&mut bytes[i * stride..]));
    }
}
