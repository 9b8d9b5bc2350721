//! One word of a code of circulants, as packed polynomials modulo x^k − 1.
//!
//! A word is a list of *elements* of that ring: first those of the message, and then those of the
//! parity. Each starts on a boundary of 512 bits, so that any back end can load it in vectors.
//!
//! ```text
//!   │ message: k bits, zeros │ parity 0: k bits, zeros │ parity 1: k bits, zeros │
//! ```
//!
//! A Weldon code has only k − 1 bits in each element, and bit k − 1 is zero.

use std::ops::Range;

use super::matrix::{Matrix, Shape};
use crate::gf2::bits;
use crate::gf2::ring::{self, Circulant};
use crate::simd::{Clmul, Lanes};

pub(crate) struct PackedCode {
    k: usize,
    /// The bits of a word in each element.
    element_bits: usize,
    message_elements: usize,
    parity_elements: usize,
    /// Each circulant, with the message element that it multiplies and the parity element that it
    /// is added to.
    circulants: Vec<(Circulant, usize, usize)>,
}

impl PackedCode {
    /// `None` for a matrix that is not made of circulants.
    pub(super) fn new(matrix: &Matrix, is_weldon: bool) -> Option<Self> {
        let (Shape::Stacked { k } | Shape::SideBySide { k }) = matrix.shape() else { return None };
        let message_elements = matrix.columns() / k;
        let parity_elements = matrix.rows() / k;
        let circulant = |(i, list): (usize, &Vec<usize>)| {
            (Circulant::new(k, list), i % message_elements, i % parity_elements)
        };
        let circulants = matrix.lists().iter().enumerate().map(circulant).collect();
        let element_bits = k - usize::from(is_weldon);
        Some(Self { k, element_bits, message_elements, parity_elements, circulants })
    }

    #[inline(always)]
    pub(crate) fn k(&self) -> usize {
        self.k
    }

    #[inline(always)]
    pub(crate) fn element_limbs(&self) -> usize {
        ring::element_limbs(self.k)
    }

    #[inline(always)]
    pub(crate) fn message_limbs(&self) -> usize {
        self.message_elements * self.element_limbs()
    }

    /// The limbs of a word.
    #[inline(always)]
    pub(crate) fn limbs(&self) -> usize {
        (self.message_elements + self.parity_elements) * self.element_limbs()
    }

    /// The limbs of scratch for a product. They also hold each parity element twice in a row.
    #[inline(always)]
    pub(crate) fn scratch_limbs(&self) -> usize {
        self.parity_elements * ring::doubled_limbs(self.k)
    }

    /// The cycles that loading a word and one product take, roughly.
    pub(crate) fn cycles<V: Lanes>(&self, clmul: Clmul) -> usize {
        let products = self.circulants.iter().map(|(circulant, ..)| circulant.cycles::<V>(clmul));
        90 + 3 * self.limbs() + products.sum::<usize>()
    }

    /// Fills as many elements as `word` has from a word of packed bytes.
    #[inline]
    pub(crate) fn load(&self, bytes: &[u8], word: &mut [u64]) {
        for (i, element) in word.chunks_mut(self.element_limbs()).enumerate() {
            bits::load(element, bytes, i * self.element_bits, self.element_bits);
        }
    }

    /// Adds a word's coordinates in some range to the same ones of a word of packed bytes. The range
    /// must start where an element does. It leaves those elements in little-endian order.
    #[inline]
    pub(crate) fn add_to_bytes(&self, word: &mut [u64], bytes: &mut [u8], range: Range<usize>) {
        for i in 0..self.message_elements + self.parity_elements {
            let start = i * self.element_bits;
            if range.contains(&start) {
                let element = &mut word[i * self.element_limbs()..][..self.element_limbs()];
                bits::add_limbs(bytes, start, element, self.element_bits.min(range.end - start));
            }
        }
    }

    /// Adds the circulants times the message to the parity, modulo x^k − 1.
    #[inline]
    pub(crate) fn add_product<V: Lanes>(
        &self,
        clmul: Clmul,
        word: &mut [u64],
        scratch: &mut [u64],
    ) {
        let size = self.element_limbs();
        let (message, parity) = word.split_at_mut(self.message_limbs());
        for (circulant, from, to) in &self.circulants {
            circulant.add_product::<V>(
                clmul,
                &message[from * size..],
                &mut parity[to * size..],
                scratch,
            );
        }
    }

    /// Adds A times the message to the parity. For a Weldon code, that is the product reduced modulo
    /// 1 + x + … + x^(k−1).
    #[inline]
    pub(crate) fn add_parity<V: Lanes>(&self, clmul: Clmul, word: &mut [u64], scratch: &mut [u64]) {
        self.add_product::<V>(clmul, word, scratch);
        if self.element_bits < self.k {
            for element in word[self.message_limbs()..].chunks_exact_mut(self.element_limbs()) {
                if bits::get(element, self.k - 1) {
                    self.complement(element);
                }
            }
        }
    }

    /// Adds 1 + x + … + x^(k−1) to an element.
    #[inline]
    pub(crate) fn complement(&self, element: &mut [u64]) {
        let limbs = &mut element[..self.k.div_ceil(64)];
        limbs.iter_mut().for_each(|limb| *limb = !*limb);
        bits::truncate(limbs, self.k);
    }

    /// Loads a word of packed bytes, and replaces its parity by its syndrome. Returns whether that
    /// is zero.
    #[inline]
    pub(crate) fn load_syndrome<V: Lanes>(
        &self,
        clmul: Clmul,
        bytes: &[u8],
        word: &mut [u64],
        scratch: &mut [u64],
    ) -> bool {
        self.load(bytes, word);
        self.add_parity::<V>(clmul, word, scratch);
        word[self.message_limbs()..].iter().fold(0, |any, limb| any | limb) == 0
    }

    /// [`add_parity`](Self::add_parity) for a word of packed bytes. `scratch` has the limbs of a word
    /// and those for a product.
    pub(crate) fn add_parity_to_bytes<V: Lanes>(
        &self,
        clmul: Clmul,
        bytes: &mut [u8],
        scratch: &mut [u64],
    ) {
        let (word, scratch) = scratch.split_at_mut(self.limbs());
        self.load(bytes, &mut word[..self.message_limbs()]);
        word[self.message_limbs()..].fill(0);
        self.add_parity::<V>(clmul, word, scratch);
        let dimension = self.message_elements * self.element_bits;
        let length = dimension + self.parity_elements * self.element_bits;
        self.add_to_bytes(word, bytes, dimension..length);
    }
}
