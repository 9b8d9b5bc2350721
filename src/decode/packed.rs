//! One word of a t-circulant code at a time, on packed polynomials.
//!
//! The lanes are now the word's own coordinates, so the same adder tree takes all of its votes.

use crate::code::{PaperCode, Shape};
use crate::gf2::ring;
use crate::simd::{Lanes, enable, reaches};

/// A word as ring elements: the message, and then each parity block.
pub(crate) struct Packed<'a> {
    code: &'a PaperCode,
    k: usize,
    /// The elements, then room to double each.
    words: Vec<u64>,
}

impl<'a> Packed<'a> {
    /// The zero word, if the code is t-circulant.
    pub(crate) fn zero(code: &'a PaperCode) -> Option<Self> {
        let (Shape::Stacked { k }, false) = (code.matrix().shape(), code.is_weldon()) else {
            return None;
        };
        let blocks = code.matrix().lists().len() + 1;
        Some(Self {
            code,
            k,
            words: vec![0; blocks * (ring::element_words(k) + ring::doubled_words(k))],
        })
    }

    pub(crate) fn blocks(&mut self) -> std::slice::ChunksExactMut<'_, u64> {
        let size = ring::element_words(self.k);
        self.split().0.chunks_exact_mut(size)
    }

    #[inline(always)]
    fn split(&mut self) -> (&mut [u64], &mut [u64]) {
        self.words
            .split_at_mut((self.code.matrix().lists().len() + 1) * ring::element_words(self.k))
    }

    /// Adds A times the message to the parity.
    pub(crate) fn add_parity<V: Lanes>(&mut self) {
        let (k, size, lists) = (self.k, ring::element_words(self.k), self.code.matrix().lists());
        let (elements, space) = self.split();
        let (message, parity) = elements.split_at_mut(size);
        enable!(V, {
            ring::double(k, message, space);
            for (block, exponents) in parity.chunks_exact_mut(size).zip(lists) {
                ring::add_product::<V>(k, space, exponents, block);
            }
        });
    }

    /// Figure 1. Returns false, and leaves junk, if no codeword is within the radius.
    pub(crate) fn correct<V: Lanes>(&mut self, checks: &Checks) -> bool {
        let received = self.split().0.to_vec();
        self.add_parity::<V>();
        let (k, size) = (self.k, ring::element_words(self.k));
        let (elements, space) = self.split();
        let (message, syndrome) = elements.split_at_mut(size);
        enable!(V, {
            for (block, space) in
                syndrome.chunks_exact(size).zip(space.chunks_exact_mut(ring::doubled_words(k)))
            {
                ring::double(k, block, space);
            }
            ring::update(
                k,
                message,
                #[inline(always)]
                |word, _: V| {
                    reaches(
                        checks.0.len() / 2 + 1,
                        V::zero(),
                        &checks.0,
                        #[inline(always)]
                        |&start| ring::window(space, start, word),
                    )
                },
            );
        });
        self.add_parity::<V>();
        let elements = self.split().0;
        let weight = enable!(V, {
            let mut weight = 0;
            for (error, received) in elements.iter_mut().zip(received) {
                weight += error.count_ones();
                *error ^= received;
            }
            weight
        });
        weight as usize <= self.code.radius()
    }
}

/// For each check on message bit 0, where it lies among the doubled blocks of the syndrome.
#[derive(Clone)]
pub(crate) struct Checks(Vec<usize>);

impl Checks {
    /// `None` unless the code is t-circulant and has the majority decoder.
    pub(crate) fn of(code: &PaperCode) -> Option<Self> {
        let k = Packed::zero(code).filter(|_| code.weight().is_some())?.k;
        let start = |row: usize| row / k * 64 * ring::doubled_words(k) + row % k;
        Some(Self(code.column(0).into_iter().map(start).collect()))
    }
}
