//! Carry-less multiplication: products of polynomials over GF(2), 64 coefficients at a time.
//!
//! The decoders of single words use it for dense circulants and for BCH remainders. It is a CPU
//! feature of its own: PCLMULQDQ on x86-64, and PMULL on 64-bit ARM. Without one, integer
//! multiplication stands in. VPCLMULQDQ, where there is that too, makes two products at once.
//!
//! A polynomial is a slice of limbs, with the coefficient of x^i in bit i mod 64 of limb ⌊i/64⌋.
//! Both operations are made of *dot products*, in which a 128-bit sum stays in a register:
//!
//! ```text
//!   a₀ a₁ a₂ …
//!   ×  ×  ×        ──▶  a₀·b₀ + a₁·b₁ + a₂·b₂ + …
//!   b₀ b₁ b₂ …
//! ```

#![allow(unsafe_code)]

/// A way to multiply that this CPU has.
#[derive(Clone, Copy)]
pub(crate) struct Clmul {
    /// Only [`detect`](Self::detect) sets this, which is what makes the instruction safe to use.
    in_hardware: bool,
}

impl Clmul {
    pub(super) const SOFTWARE: Self = Self { in_hardware: false };

    pub(super) fn detect() -> Self {
        Self { in_hardware: hardware::is_present() }
    }

    /// The cycles that one product of two limbs takes, roughly.
    pub(crate) fn cycles(self) -> usize {
        if self.in_hardware { 2 } else { 35 }
    }

    /// Sets `sum` to the sum over i of `limbs[i]` times a polynomial cᵢ. Row j of `table` holds
    /// limb j of every cᵢ. `sum` has one more limb than a cᵢ.
    pub(crate) fn combine(self, limbs: &[u64], table: &[u64], sum: &mut [u64]) {
        let operands = |j: usize| (limbs, &table[j * limbs.len()..]);
        #[cfg(target_arch = "x86_64")]
        if self.in_hardware && limbs.len() >= 16 && hardware::has_wide_form() {
            // SAFETY: `detect` has found the plain instruction, and `has_wide_form` the others.
            return unsafe { hardware::wide_diagonals(sum, operands) };
        }
        self.diagonals(sum, operands);
    }

    /// Sets `product` to the lowest limbs of a·b, where `reversed` has the limbs of b from the
    /// highest down.
    pub(crate) fn multiply(self, a: &[u64], reversed: &[u64], product: &mut [u64]) {
        self.diagonals(product, |j| {
            let first = (j + 1).saturating_sub(reversed.len()).min(a.len());
            (&a[first..], &reversed[reversed.len().saturating_sub(j + 1)..])
        });
    }

    /// Sets `sum` to the sum over j of x^64j times the dot product of `operands(j)`.
    #[inline(always)]
    fn diagonals<'a>(self, sum: &mut [u64], operands: impl Fn(usize) -> (&'a [u64], &'a [u64])) {
        if self.in_hardware {
            // SAFETY: `detect` has found the instruction.
            unsafe { hardware::diagonals(sum, operands) }
        } else {
            add_diagonals(sum, operands, software_dot)
        }
    }
}

#[inline(always)]
fn add_diagonals<'a>(
    sum: &mut [u64],
    operands: impl Fn(usize) -> (&'a [u64], &'a [u64]),
    dot: impl Fn(&[u64], &[u64]) -> u128,
) {
    let mut carry = 0;
    for (j, limb) in sum.iter_mut().enumerate() {
        let (a, b) = operands(j);
        let count = a.len().min(b.len());
        let dot = dot(&a[..count], &b[..count]);
        *limb = dot as u64 ^ carry;
        carry = (dot >> 64) as u64;
    }
}

/// Each factor is split into five parts that keep every fifth bit. In the integer product of two
/// parts at most 13 ones meet in a place, so their carries stay in the four bits above it.
fn software_dot(a: &[u64], b: &[u64]) -> u128 {
    const EVERY_FIFTH: u128 = 0x2108_4210_8421_0842_1084_2108_4210_8421;
    let parts = |limb: &u64| [0, 1, 2, 3, 4].map(|i| u128::from(limb & (EVERY_FIFTH << i) as u64));
    let mut sums = [0u128; 5];
    for (a, b) in a.iter().map(parts).zip(b.iter().map(parts)) {
        for i in 0..5 {
            for j in 0..5 {
                sums[(i + j) % 5] ^= a[i].wrapping_mul(b[j]);
            }
        }
    }
    (0..5).fold(0, |dot, i| dot | sums[i] & EVERY_FIFTH << i)
}

#[cfg(target_arch = "x86_64")]
mod hardware {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::add_diagonals;

    pub(super) fn is_present() -> bool {
        is_x86_feature_detected!("pclmulqdq")
    }

    pub(super) fn has_wide_form() -> bool {
        is_x86_feature_detected!("vpclmulqdq") && is_x86_feature_detected!("avx2")
    }

    #[target_feature(enable = "pclmulqdq")]
    pub(super) fn diagonals<'a>(
        sum: &mut [u64],
        operands: impl Fn(usize) -> (&'a [u64], &'a [u64]),
    ) {
        add_diagonals(sum, operands, |a, b| cast(dot(a, b)));
    }

    /// The same for long dot products, four limbs at a time.
    #[target_feature(enable = "pclmulqdq,vpclmulqdq,avx2")]
    pub(super) fn wide_diagonals<'a>(
        sum: &mut [u64],
        operands: impl Fn(usize) -> (&'a [u64], &'a [u64]),
    ) {
        add_diagonals(sum, operands, |a, b| {
            let (a_fours, a_rest) = a.as_chunks::<4>();
            let (b_fours, b_rest) = b.as_chunks::<4>();
            let mut dots = _mm256_zextsi128_si256(dot(a_rest, b_rest));
            for (&a, &b) in a_fours.iter().zip(b_fours) {
                let low = _mm256_clmulepi64_epi128::<0x00>(cast(a), cast(b));
                let high = _mm256_clmulepi64_epi128::<0x11>(cast(a), cast(b));
                dots = _mm256_xor_si256(dots, _mm256_xor_si256(low, high));
            }
            let [first, second]: [__m128i; 2] = cast(dots);
            cast(_mm_xor_si128(first, second))
        });
    }

    #[inline]
    #[target_feature(enable = "pclmulqdq")]
    fn dot(a: &[u64], b: &[u64]) -> __m128i {
        let (a_pairs, a_rest) = a.as_chunks::<2>();
        let (b_pairs, b_rest) = b.as_chunks::<2>();
        let mut dot = match (a_rest, b_rest) {
            (&[a], &[b]) => _mm_clmulepi64_si128::<0>(cast([a, 0]), cast([b, 0])),
            _ => _mm_setzero_si128(),
        };
        for (&a, &b) in a_pairs.iter().zip(b_pairs) {
            let low = _mm_clmulepi64_si128::<0x00>(cast(a), cast(b));
            let high = _mm_clmulepi64_si128::<0x11>(cast(a), cast(b));
            dot = _mm_xor_si128(dot, _mm_xor_si128(low, high));
        }
        dot
    }
}

#[cfg(target_arch = "aarch64")]
mod hardware {
    use std::arch::aarch64::vmull_p64;

    use super::add_diagonals;

    /// PMULL is a part of the AES extension.
    pub(super) fn is_present() -> bool {
        std::arch::is_aarch64_feature_detected!("aes")
    }

    #[target_feature(enable = "neon,aes")]
    pub(super) fn diagonals<'a>(
        sum: &mut [u64],
        operands: impl Fn(usize) -> (&'a [u64], &'a [u64]),
    ) {
        add_diagonals(sum, operands, |a, b| {
            let mut dot = 0;
            for (&a, &b) in a.iter().zip(b) {
                dot ^= vmull_p64(a, b);
            }
            dot
        });
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod hardware {

    pub(super) fn is_present() -> bool {
        false
    }

    pub(super) unsafe fn diagonals<'a>(_: &mut [u64], _: impl Fn(usize) -> (&'a [u64], &'a [u64])) {
        unreachable!("this CPU has no such instruction")
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::simd::set_bits;

    fn schoolbook(a: &[u64], b: &[u64]) -> Vec<u64> {
        let exponents = |limbs: &[u64]| {
            let of_limb = |(i, &limb): (usize, &u64)| set_bits(limb).map(move |bit| 64 * i + bit);
            Vec::from_iter(limbs.iter().enumerate().flat_map(of_limb))
        };
        let mut product = vec![0; a.len() + b.len()];
        for i in exponents(a) {
            exponents(b).iter().for_each(|j| product[(i + j) / 64] ^= 1 << ((i + j) % 64));
        }
        product
    }

    #[test]
    fn a_combination_of_any_length_is_the_sum_of_its_products() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
        for count in 1..=21 {
            let limbs = Vec::from_iter((0..count).map(|_| random.next_u64()));
            let table = Vec::from_iter((0..2 * count).map(|_| random.next_u64()));
            let mut expected = [0; 3];
            for (i, &limb) in limbs.iter().enumerate() {
                let product = schoolbook(&[limb], &[table[i], table[count + i]]);
                expected.iter_mut().zip(product).for_each(|(sum, limb)| *sum ^= limb);
            }
            for clmul in [Clmul::SOFTWARE, Clmul::detect()] {
                let mut sum = [1; 3];
                clmul.combine(&limbs, &table, &mut sum);
                assert_eq!(sum, expected);
            }
        }
    }

    #[test]
    fn hardware_and_software_give_the_schoolbook_product() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for (a_limbs, b_limbs) in [(1, 1), (2, 1), (1, 3), (4, 4), (5, 3), (2, 7)] {
            // All ones make the most carries in the software's integer products.
            for fill in [0, u64::MAX] {
                let a = Vec::from_iter((0..a_limbs).map(|_| random.next_u64() | fill));
                let b = Vec::from_iter((0..b_limbs).map(|_| random.next_u64() | fill));

                let reversed = Vec::from_iter(b.iter().rev().copied());
                for clmul in [Clmul::SOFTWARE, Clmul::detect()] {
                    let mut product = vec![1; a_limbs + b_limbs];
                    clmul.multiply(&a, &reversed, &mut product);
                    assert_eq!(product, schoolbook(&a, &b));
                }
            }
        }
    }
}
