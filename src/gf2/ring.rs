//! The ring GF(2)\[x\] / (x^k − 1), on polynomials packed into `u64` words.
//!
//! Multiplying by x^e rotates by e bits. With a polynomial stored twice in a row, a rotation is a
//! window at some bit offset, which two unaligned loads and two shifts fetch for any k:
//!
//! ```text
//!   │ a0 a1 … a(k-1) │ a0 a1 … a(k-1) │ padding
//!          └─── x^e · a ───┘  starts at bit k − e
//! ```

use bytemuck::{cast_slice, cast_slice_mut};

use crate::simd::{Lanes, MAX_VECTOR_BYTES};

const VECTOR_WORDS: usize = MAX_VECTOR_BYTES / 8;

/// The words of a ring element: whole vectors, on any back end. Bits from k on are zero.
pub(crate) fn element_words(k: usize) -> usize {
    k.div_ceil(64).next_multiple_of(VECTOR_WORDS)
}

/// The words of an element stored twice in a row.
pub(crate) fn doubled_words(k: usize) -> usize {
    2 * element_words(k) + 1
}

/// Stores an element twice in a row.
#[inline(always)]
pub(crate) fn double(k: usize, element: &[u64], doubled: &mut [u64]) {
    let element = &element[..k.div_ceil(64)];
    let (whole, bits) = (k / 64, k % 64);
    doubled[..whole].copy_from_slice(&element[..whole]);
    let mut carry = element.get(whole).copied().unwrap_or(0);
    for (slot, word) in doubled[whole..].iter_mut().zip(element) {
        *slot = word << bits | carry;
        carry = word >> 1 >> (63 - bits);
    }
    doubled[whole + element.len()] = carry;
}

/// One vector of the bits from `start` onwards, from their word `word` on.
#[inline(always)]
pub(crate) fn window<V: Lanes>(bits: &[u64], start: usize, word: usize) -> V {
    let bytes: &[u8] = cast_slice(&bits[start / 64 + word..][..V::BYTES / 8 + 1]);
    let shift = (start % 64) as u32;
    V::load(bytes).shr(shift).or(V::load(&bytes[8..]).shl(1).shl(63 - shift))
}

/// Adds to `sum` a doubled element times the polynomial that has the given exponents.
#[inline(always)]
pub(crate) fn add_product<V: Lanes>(
    k: usize,
    doubled: &[u64],
    exponents: &[usize],
    sum: &mut [u64],
) {
    update(
        k,
        sum,
        #[inline(always)]
        |word, mut vector: V| {
            for exponent in exponents {
                vector = vector.xor(window(doubled, k - exponent, word));
            }
            vector
        },
    );
}

/// Replaces each vector of an element by `rule(its first word, it)`, and clears the bits from k on.
#[inline(always)]
pub(crate) fn update<V: Lanes>(k: usize, element: &mut [u64], rule: impl Fn(usize, V) -> V) {
    let step = V::BYTES / 8;
    for word in (0..k.div_ceil(64)).step_by(step) {
        let bytes = cast_slice_mut(&mut element[word..word + step]);
        let kept = (k - 64 * word).min(V::LANES);
        rule(word, V::load(bytes)).and(low_bits(kept)).store(bytes);
    }
}

/// The vector whose lowest `count` bits are set.
#[inline(always)]
fn low_bits<V: Lanes>(count: usize) -> V {
    static EDGE: [[u64; VECTOR_WORDS]; 2] = [[u64::MAX; VECTOR_WORDS], [0; VECTOR_WORDS]];
    window(EDGE.as_flattened(), 64 * VECTOR_WORDS - count, 0)
}
