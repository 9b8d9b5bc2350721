//! The whole decoder of a double-circulant code (m, a·m) that has two inner cyclic codes.
//!
//! Figure 2, or Roth and Lempel's decoder, estimates the errors e₀ of a received word's first half
//! w₀. This file does the last step of both. It encodes the message w₀ + e₀, and accepts that
//! codeword only if it is within the radius. So a wrong estimate gives a failure, and never a wrong
//! word.

use std::marker::PhantomData;

use super::inner::{Divider, Form, InnerDecoder, Packed, Sliced};
use super::{roth_lempel, two_stage};
use crate::code::{Cyclic, Family, PackedCode, PaperCode};
use crate::decode::traits::{BlockDecoder, WordDecoder};
use crate::gf2::bits;
use crate::simd::planes::{add, blend};
use crate::simd::{Clmul, Lanes, Weights, enable};

pub(in crate::decode) struct CyclicDecoder {
    code: PaperCode,
    stages: [InnerDecoder; 2],
    /// Present for Figure 2, and not for Roth and Lempel's decoder.
    divider: Option<Divider>,
    /// The cycles of a division in a block.
    division_cycles: usize,
}

impl CyclicDecoder {
    pub(in crate::decode) fn new(code: &PaperCode, stages: &Cyclic) -> Self {
        let k = code.dimension();
        let stages =
            [&stages.first, &stages.second].map(|inner| InnerDecoder::new(inner, k, code.radius()));
        let is_figure_2 = matches!(code.family(), Family::Cyclic(_));
        let divider = is_figure_2.then(|| Divider::new(k, &code.matrix().lists()[0]));
        let division_cycles = divider.as_ref().map_or(0, Divider::block_cycles);
        Self { code: code.clone(), stages, divider, division_cycles }
    }

    /// Replaces the first of the `halves` by an estimate of e₀. If there are two
    /// [`estimates`](Self::estimates), the other replaces the second half. The third is scratch.
    fn estimate<F: Form>(&self, form: &mut F, halves: [&mut [F::Row]; 3]) {
        match &self.divider {
            Some(g) => two_stage::estimate(form, &self.stages, g, halves),
            None => roth_lempel::estimate(form, &self.stages, halves),
        }
    }

    fn estimates(&self) -> usize {
        if self.divider.is_some() { 1 } else { 2 }
    }

    /// Reed's decoder ends on a codeword whatever it is given. Figure 2's estimates for the two
    /// halves then lead to a codeword too, and the message need not be encoded.
    fn estimates_give_a_codeword(&self) -> bool {
        matches!(self.stages, [InnerDecoder::Reed(..), InnerDecoder::Reed(..)])
    }

    /// The decoder of each call of an inner decoder.
    fn inner_calls(&self) -> impl Iterator<Item = &InnerDecoder> {
        self.stages.iter().chain(self.divider.is_none().then_some(&self.stages[1]))
    }

    fn packed(&self) -> &PackedCode {
        self.code.packed().expect("the matrix is a circulant")
    }

    /// Fills a block with the error pattern whose first half is `estimate`.
    fn complete<V: Lanes>(&self, estimate: &[V], received: &[V], block: &mut [V]) -> Weights<V> {
        let k = estimate.len();
        block[..2 * k].copy_from_slice(received);
        add(&mut block[..k], estimate);
        self.code.matrix().add_product(block);
        block[..k].copy_from_slice(estimate);
        Weights::of(&block[..2 * k], self.code.radius())
    }
}

/// After the planes of a product come a spare half, the inner decoders' scratch, the received word
/// and the two estimates.
impl<V: Lanes> BlockDecoder<V> for CyclicDecoder {
    fn planes(&self) -> usize {
        let inner = self.stages.iter().map(InnerDecoder::scratch_planes).max().unwrap_or(0);
        self.code.planes() + 5 * self.code.dimension() + inner
    }

    fn cycles(&self) -> usize {
        let products = if self.estimates_give_a_codeword() { 0 } else { self.estimates() };
        self.inner_calls().map(InnerDecoder::block_cycles).sum::<usize>()
            + self.division_cycles
            + products * self.code.matrix().product_cycles()
            + 6 * self.code.length()
    }

    fn needs_syndrome(&self) -> bool {
        false
    }

    fn find_errors(&self, planes: &mut [V]) -> Weights<V> {
        let k = self.code.dimension();
        let (block, rest) = planes.split_at_mut(self.code.planes());
        let (spare, rest) = rest.split_at_mut(k);
        let (scratch, rest) = rest.split_at_mut(rest.len() - 4 * k);
        let (received, estimates) = rest.split_at_mut(2 * k);
        let form = &mut Sliced { scratch };
        if self.estimates_give_a_codeword() {
            let (w0, w1) = block[..2 * k].split_at_mut(k);
            self.estimate(form, [w0, w1, spare]);
            return Weights::of(&block[..2 * k], self.code.radius());
        }
        received.copy_from_slice(&block[..2 * k]);
        estimates.copy_from_slice(received);
        let (first, second) = estimates.split_at_mut(k);
        self.estimate(form, [first, second, spare]);
        let weights = self.complete(first, received, block);
        let failed = weights.within.not();
        if self.estimates() == 1 || failed.is_zero() {
            return weights;
        }
        blend(failed, first, second);
        self.complete(first, received, block)
    }
}

/// What is decoded is the word (0 | s), where s is the syndrome. It has the same errors as the
/// received word. The scratch is a word, s, three halves, and the operations' own scratch.
impl<V: Lanes> WordDecoder<V> for CyclicDecoder {
    fn scratch_limbs(&self) -> usize {
        let code = self.packed();
        let inner = self.stages.iter().map(InnerDecoder::scratch_limbs).max().unwrap_or(0);
        3 * code.limbs() + inner.max(code.scratch_limbs())
    }

    fn cycles(&self, clmul: Clmul) -> usize {
        let inner = self.inner_calls().map(|decoder| decoder.word_cycles::<V>(clmul));
        inner.sum::<usize>() + 3 * self.packed().cycles::<V>(clmul)
    }

    fn add_errors(
        &self,
        clmul: Clmul,
        word: &[u8],
        scratch: &mut [u64],
        target: &mut [u8],
        length: usize,
    ) -> Option<usize> {
        let code = self.packed();
        let half = code.element_limbs();
        let (pattern, rest) = scratch.split_at_mut(2 * half);
        let (syndrome, rest) = rest.split_at_mut(half);
        let (estimates, rest) = rest.split_at_mut(2 * half);
        let (spare, scratch) = rest.split_at_mut(half);
        if code.load_syndrome::<V>(clmul, word, pattern, scratch) {
            return Some(0);
        }
        syndrome.copy_from_slice(&pattern[half..]);
        let (first, second) = estimates.split_at_mut(half);
        first.fill(0);
        second.copy_from_slice(syndrome);
        self.estimate(
            &mut Packed::<V> { clmul, scratch, vectors: PhantomData },
            [first, second, spare],
        );
        for estimate in estimates.chunks_exact(half).take(self.estimates()) {
            pattern[..half].copy_from_slice(estimate);
            pattern[half..].copy_from_slice(syndrome);
            code.add_product::<V>(clmul, pattern, scratch);
            let weight = enable!(V, || bits::weight(pattern));
            if weight <= self.code.radius() {
                code.add_to_bytes(pattern, target, 0..length);
                return Some(weight);
            }
        }
        None
    }
}
