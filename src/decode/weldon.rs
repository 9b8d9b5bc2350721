//! Figure 3 of the paper: the decoder for a Weldon or Wozencraft code, which calls the majority
//! decoder of the t-circulant code that it is made from.
//!
//! A Weldon word is a message and some parity polynomials, each of k − 1 bits. To *lift* it is to
//! append a zero to each polynomial, and then add a bit βᵢ to all k bits of the i-th parity. For the
//! right βs the result is a word of the t-circulant code with the same errors. The steps are:
//!
//! 1. For each choice of the βs, lift the word and decode it.
//! 2. Accept the first result that has no error in an appended bit, and drop those bits.
//!
//! What is lifted here is the word (0 | s), where s is the syndrome. It has the same errors as the
//! received word, and its lifted parity is its own syndrome.
//!
//! A few errors leave the true lifted syndrome light, so the βs that make it lighter are tried
//! first. If no errors within the radius can set half of its bits, no other βs need a try.

use super::iterated::IteratedDecoder;
use super::traits::{BlockDecoder, WordDecoder};
use crate::code::{PaperCode, lift};
use crate::gf2::bits;
use crate::limits::WELDON_BLOCKS;
use crate::simd::planes::{blend, map};
use crate::simd::{Clmul, Lanes, Weights, enable};

pub(super) struct WeldonDecoder {
    inner: IteratedDecoder,
    /// Whether words beyond the radius go on to iterated voting.
    iterates: bool,
    /// The choices of βs that the bounded decoder must try.
    bounded_choices: usize,
}

impl WeldonDecoder {
    pub(super) fn new(code: &PaperCode, iterates: bool) -> Self {
        let matrix = code.matrix();
        let stays_light = |list: &Vec<usize>| 2 * code.radius() * list.len() < matrix.columns();
        let bounded_choices =
            if matrix.lists().iter().all(stays_light) { 1 } else { 1 << matrix.lists().len() };
        Self { inner: IteratedDecoder::new(code), iterates, bounded_choices }
    }

    pub(super) fn iterates(&self) -> bool {
        self.iterates
    }

    fn code(&self) -> &PaperCode {
        self.inner.bounded().code()
    }
}

/// A block is the word, a block of the t-circulant code, and a copy of the syndrome.
impl<V: Lanes> BlockDecoder<V> for WeldonDecoder {
    fn planes(&self) -> usize {
        self.code().planes() + self.code().checks()
    }

    fn cycles(&self) -> usize {
        let inner: &dyn BlockDecoder<V> =
            if self.iterates { &self.inner } else { self.inner.bounded() };
        self.bounded_choices * (inner.cycles() + 3 * self.code().length())
    }

    fn find_errors(&self, planes: &mut [V]) -> Weights<V> {
        let code = self.code();
        let k = code.matrix().columns();
        let parities = code.matrix().lists().len();
        let (errors, rest) = planes.split_at_mut(code.length());
        let (lifted, syndrome) = rest.split_at_mut(code.matrix().planes());
        let syndrome = &mut syndrome[..code.checks()];
        syndrome.copy_from_slice(&errors[k - 1..]);
        let mut lighter = [V::zero(); WELDON_BLOCKS];
        for (beta, polynomial) in lighter.iter_mut().zip(syndrome.chunks_exact(k - 1)) {
            *beta = Weights::of(polynomial, k / 2).within.not();
        }

        // A codeword within the radius, under any βs, goes before one that is only plausible.
        let bounded: (&dyn BlockDecoder<V>, _, _) = (self.inner.bounded(), code.radius(), &lighter);
        let iterated: (&dyn BlockDecoder<V>, _, _) =
            (&self.inner, self.inner.max_errors(), &[V::zero(); WELDON_BLOCKS]);
        let iterated_choices = if self.iterates { 1 << parities } else { 0 };
        let tries = (0..self.bounded_choices).map(|choice| (bounded, choice));
        let tries = tries.chain((0..iterated_choices).map(|choice| (iterated, choice)));

        let mut result = Weights { within: V::zero(), nonzero: V::zero(), total: 0 };
        for ((inner, max_errors, first_betas), choice) in tries {
            // Step 1. Bit i of the choice inverts the first guess at βᵢ.
            let beta =
                |i: usize| if choice >> i & 1 == 1 { first_betas[i].not() } else { first_betas[i] };
            lift(k, syndrome, beta, &mut lifted[k..]);
            let mut weights = inner.find_errors(lifted);

            // Step 2, in the lanes that have no result yet.
            let lifted = &mut lifted[..k * (parities + 1)];
            let appended = lifted.chunks_exact(k).fold(V::zero(), |any, full| any.or(full[k - 1]));
            let accepted = weights.within.and(appended.or(result.within).not());
            if !accepted.xor(weights.within).is_zero() {
                map(
                    lifted,
                    #[inline(always)]
                    move |plane| plane.and(accepted),
                );
                weights = Weights::of(lifted, max_errors);
            }
            for (reduced, full) in errors.chunks_exact_mut(k - 1).zip(lifted.chunks_exact(k)) {
                if result.within.is_zero() {
                    reduced.copy_from_slice(&full[..k - 1]);
                } else {
                    blend(accepted, reduced, &full[..k - 1]);
                }
            }
            result.within = result.within.or(accepted);
            result.nonzero = result.nonzero.or(weights.nonzero);
            result.total += weights.total;
            if result.within.not().is_zero() {
                break;
            }
        }
        result
    }
}

/// The scratch is the word (anything | s), its lifted form, and the majority decoder's scratch.
impl<V: Lanes> WordDecoder<V> for WeldonDecoder {
    fn scratch_limbs(&self) -> usize {
        let code = self.inner.bounded().packed();
        2 * code.limbs() + code.scratch_limbs()
    }

    fn cycles(&self, clmul: Clmul) -> usize {
        (1 + 2 * self.bounded_choices) * self.inner.bounded().packed().cycles::<V>(clmul)
    }

    fn add_errors(
        &self,
        clmul: Clmul,
        word: &[u8],
        scratch: &mut [u64],
        target: &mut [u8],
        length: usize,
    ) -> Option<usize> {
        let code = self.inner.bounded().packed();
        let k = code.k();
        let (reduced, scratch) = scratch.split_at_mut(code.limbs());
        let (lifted, scratch) = scratch.split_at_mut(code.limbs());
        if code.load_syndrome::<V>(clmul, word, reduced, scratch) {
            return Some(0);
        }
        for choice in 0..self.bounded_choices {
            // Step 1. The appended zeros are there already.
            lifted.copy_from_slice(reduced);
            for (i, parity) in lifted.chunks_exact_mut(code.element_limbs()).skip(1).enumerate() {
                if (enable!(V, || bits::weight(parity)) > k / 2) != (choice >> i & 1 == 1) {
                    code.complement(parity);
                }
            }
            // Step 2.
            if let Some(weight) = self.inner.bounded().decode_packed::<V>(clmul, lifted, scratch)
                && !lifted.chunks_exact(code.element_limbs()).any(|full| bits::get(full, k - 1))
            {
                code.add_to_bytes(lifted, target, 0..length);
                return Some(weight);
            }
        }
        None
    }
}
