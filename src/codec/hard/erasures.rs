//! Errors and erasures together, through a decoder of errors alone that has radius t.
//!
//! The word is decoded twice: with every erased bit as 0, and with every erased bit as 1. One of
//! those two *fillings* has at most half of the s erased bits wrong. So with e errors besides, that
//! one is within the radius whenever 2e + s ≤ 2t.
//!
//! Of two successes, the codeword is kept that differs in fewer bits that were not erased. A tie
//! between different codewords is a failure. So is a word with more erasures than the mother code
//! has parity bits, since many codewords agree with the rest of it.
//!
//! The rule stands here in both forms, for a block and for one word. Words are those of the mother
//! code, in which a punctured column is an erasure.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::code::Mother;
use crate::gf2::bits;
use crate::simd::planes::blend;
use crate::simd::{Lanes, MAX_VECTOR_BYTES, Weights, enable, weight_of_each_lane};

/// Replaces a block of words whose erased bits are 0 by their error patterns, and returns the lanes
/// that were decoded. `decode` does the same for words without erasures. `spare` is room for a word.
pub(super) fn find_errors_in_block<V: Lanes>(
    mother: &Mother,
    planes: &mut [V],
    erased: &[V],
    spare: &mut [V],
    mut decode: impl FnMut(&mut [V]) -> V,
) -> V {
    let length = mother.length();
    let is_determined = Weights::of(erased, length - mother.dimension()).within;
    spare.copy_from_slice(&planes[..length]);
    let with_zeros = decode(planes);

    // The first error pattern changes places with the word, whose erased bits become ones.
    let first = spare;
    enable!(
        V,
        || for ((plane, first), &erased) in planes.iter_mut().zip(&mut *first).zip(erased) {
            (*plane, *first) = (first.or(erased), *plane);
        }
    );
    let with_ones = decode(planes);
    let second = &mut planes[..length];
    let contested = enable!(V, || {
        let mut differ = V::zero();
        for ((second, &first), &erased) in second.iter_mut().zip(&*first).zip(erased) {
            // Both patterns now lead from the word that is filled with zeros.
            *second = second.xor(erased);
            differ = differ.or(second.xor(first));
        }
        differ.and(with_zeros).and(with_ones)
    });

    let mut keeps_first = with_zeros;
    let mut decoded = with_zeros.or(with_ones).and(is_determined);
    if !contested.is_zero() {
        // The first pattern's weight outside the erasures, less the second's.
        let mut excess = [0i32; 8 * MAX_VECTOR_BYTES];
        for (errors, sign) in [(&*first, 1), (&*second, -1)] {
            weight_of_each_lane(
                length,
                #[inline(always)]
                |i| errors[i].and(erased[i].not()).and(contested),
                |lane, bits| excess[lane] += sign * bits as i32,
            );
        }
        for lane in contested.and(is_determined).set_lanes() {
            match excess[lane] {
                0 => decoded.flip_lane(lane),
                1.. => keeps_first.flip_lane(lane),
                _ => {}
            }
        }
    }
    blend(keeps_first, second, first);
    decoded
}

/// One word with erasures. Its buffers are packed words of the mother code, in whole limbs.
pub(super) struct ErasedWord<'a> {
    /// The received word with its erased bits as 0. If it is decoded, it becomes the codeword.
    pub(super) word: &'a mut [u64],
    pub(super) erased: &'a [u64],
    /// Room for the word with its erased bits as 1, and for the codeword that each filling gives.
    pub(super) spare: [&'a mut [u64]; 3],
}

impl ErasedWord<'_> {
    /// Returns the bits that were corrected outside the erasures, if the word was decoded.
    /// `correct(word, copy)` turns the copy of a word without erasures into a codeword, and says
    /// whether it could.
    ///
    /// With `only_if_nearest`, a word counts as decoded only if 2e + s ≤ 2t. No other codeword can
    /// then be as near, which is also why the second filling is left out if the first does that well.
    pub(super) fn decode<V: Lanes>(
        self,
        mother: &Mother,
        only_if_nearest: bool,
        mut correct: impl FnMut(&[u8], &mut [u8]) -> bool,
    ) -> Option<usize> {
        let Self { word, erased, spare: [filled, first, second] } = self;
        let erasures = enable!(V, || bits::weight(erased));
        if erasures > mother.length() - mother.dimension() {
            return None;
        }
        let is_nearest =
            |&errors: &usize| 2 * errors + erasures <= 2 * mother.radius().unwrap_or(0);
        let mut decode = |filled: &[u64], codeword: &mut [u64]| {
            codeword.copy_from_slice(filled);
            correct(cast_slice(filled), cast_slice_mut(codeword)).then(|| {
                enable!(V, || {
                    let mut errors = 0;
                    for ((codeword, filled), erased) in codeword.iter().zip(filled).zip(erased) {
                        errors += ((codeword ^ filled) & !erased).count_ones() as usize;
                    }
                    errors
                })
            })
        };
        let with_zeros = decode(word, first);
        let mut with_ones = None;
        if erasures > 0 && !with_zeros.as_ref().is_some_and(is_nearest) {
            filled.copy_from_slice(word);
            bits::add(filled, erased);
            with_ones = decode(filled, second);
        }
        let errors = with_zeros
            .into_iter()
            .chain(with_ones)
            .min()
            .filter(|errors| !only_if_nearest || is_nearest(errors))?;
        if with_zeros == with_ones && first != second {
            return None;
        }
        word.copy_from_slice(if with_zeros == Some(errors) { first } else { second });
        Some(errors)
    }
}
