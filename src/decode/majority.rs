//! Figure 1 of the paper: the majority decoder, for a code (m, A·m) whose A is a (d, b)-design
//! matrix.
//!
//! Every column of A has at least d ones, and two columns share at most b rows. So a wrong message
//! bit fails all of its checks but the b that each other error can reach, and a right one fails no
//! more than those. Within the radius, the majority of a bit's checks tells which it is.
//!
//! For a received word (w₀ | w₁), the syndrome is y = A·w₀ + w₁, and the steps are:
//!
//! 1. zᵢ is the majority of y over the rows in which column i has a one. These are the errors of w₀.
//! 2. The errors of w₁ are then y + A·z.
//! 3. Whatever z is, these errors lead to a codeword. Fail if they are more than the radius.
//!
//! Both forms work in place: (anything | y) becomes (z | y), and then (z | y + A·z).

use std::sync::OnceLock;

use super::traits::{BlockDecoder, WordDecoder};
use crate::code::{PackedCode, PaperCode, Shape};
use crate::gf2::bits;
use crate::gf2::ring::{self, Rule, Window};
use crate::simd::{
    Clmul, FEW_VOTES, Lanes, Rotation, Votes, Weights, at_least, at_least_few, enable,
};

/// For a Weldon code, this is the decoder of the t-circulant code that it is made from.
pub(crate) struct MajorityDecoder {
    code: PaperCode,
    votes: OnceLock<Votes>,
    /// For the first bit of each packed element of the message, the bit offsets of its checks in the
    /// syndrome, where each element of that is stored twice in a row.
    packed_checks: OnceLock<Vec<Vec<usize>>>,
}

impl MajorityDecoder {
    pub(crate) fn new(code: &PaperCode) -> Self {
        Self { code: code.clone(), votes: OnceLock::new(), packed_checks: OnceLock::new() }
    }

    pub(super) fn code(&self) -> &PaperCode {
        &self.code
    }

    /// For each message bit, the planes of the checks that it enters.
    pub(crate) fn votes(&self) -> &Votes {
        self.votes.get_or_init(|| {
            let matrix = self.code.matrix();
            let syndrome = matrix.columns();
            let length = syndrome + matrix.rows();
            let lists = matrix.lists().iter().enumerate();
            let checks = |block, exponents: &[usize]| {
                Vec::from_iter(exponents.iter().map(|&shift| Rotation { block, shift }))
            };
            match matrix.shape() {
                Shape::Stacked { k } => {
                    let all = lists.flat_map(|(i, list)| checks(syndrome + i * k, list));
                    Votes::cyclic(length, k, [(0, all.collect())])
                }
                Shape::SideBySide { k } => {
                    Votes::cyclic(length, k, lists.map(|(i, list)| (i * k, checks(syndrome, list))))
                }
                Shape::Plain { .. } => Votes::sparse(
                    lists.map(|(bit, rows)| (bit, rows.iter().map(move |row| syndrome + row))),
                ),
            }
        })
    }

    #[inline]
    pub(super) fn packed(&self) -> &PackedCode {
        self.code.packed().expect("only codes of circulants are decoded word by word")
    }

    /// The three steps on one packed word, whose bits fill the lanes of the vote. Returns the number
    /// of errors, if that is within the radius.
    pub(super) fn decode_packed<V: Lanes>(
        &self,
        clmul: Clmul,
        word: &mut [u64],
        scratch: &mut [u64],
    ) -> Option<usize> {
        let code = self.packed();
        let k = code.k();
        let checks = self.packed_checks.get_or_init(|| {
            let matrix = self.code.matrix();
            let offset = |row: usize| row / k * 64 * ring::doubled_limbs(k) + row % k;
            let of_bit = |bit| matrix.column(bit).into_iter().map(offset).collect();
            (0..matrix.columns()).step_by(k).map(of_bit).collect()
        });
        let (message, syndrome) = word.split_at_mut(code.message_limbs());
        let doubled = scratch.chunks_mut(ring::doubled_limbs(k));
        for (element, doubled) in syndrome.chunks(code.element_limbs()).zip(doubled) {
            ring::double(k, element, doubled);
        }
        for (element, checks) in message.chunks_mut(code.element_limbs()).zip(checks) {
            if checks.len() / 2 < FEW_VOTES {
                PackedVote::<true> { syndrome: scratch, checks }.run::<V>(k, element);
            } else {
                PackedVote::<false> { syndrome: scratch, checks }.run::<V>(k, element);
            }
        }
        code.add_product::<V>(clmul, word, scratch);
        Some(enable!(V, || bits::weight(word))).filter(|&weight| weight <= self.code.radius())
    }
}

/// Step 1 for one element of the message. The checks of its next bit are the next bits of the
/// syndrome, so a window at each check of its first bit serves them all.
///
/// A vote of few checks is compiled apart, or it would pay for setting up the long counters too.
struct PackedVote<'a, const HAS_FEW_CHECKS: bool> {
    syndrome: &'a [u64],
    checks: &'a [usize],
}

impl<const HAS_FEW_CHECKS: bool> PackedVote<'_, HAS_FEW_CHECKS> {
    fn run<V: Lanes>(self, k: usize, element: &mut [u64]) {
        enable!(V, move || ring::update::<V, _>(k, element, &self));
    }
}

impl<const HAS_FEW_CHECKS: bool> Rule for PackedVote<'_, HAS_FEW_CHECKS> {
    const TAKES_PAIRS: bool = false;

    #[inline(always)]
    fn apply<W: Window>(&self, start: usize, _: W) -> W {
        let majority = self.checks.len() / 2 + 1;
        if const { HAS_FEW_CHECKS } {
            at_least_few(
                majority,
                W::zero(),
                self.checks,
                #[inline(always)]
                |&check| W::at(self.syndrome, check + start),
            )
        } else {
            at_least(
                majority,
                W::zero(),
                self.checks,
                #[inline(always)]
                |&check| W::at(self.syndrome, check + start),
            )
        }
    }
}

impl<V: Lanes> BlockDecoder<V> for MajorityDecoder {
    fn planes(&self) -> usize {
        self.code.matrix().planes()
    }

    fn cycles(&self) -> usize {
        2 * self.code.matrix().ones() + 3 * self.code.length()
    }

    fn find_errors(&self, planes: &mut [V]) -> Weights<V> {
        let matrix = self.code.matrix();
        self.votes().vote(planes);
        matrix.add_product(planes);
        Weights::of(&planes[..matrix.columns() + matrix.rows()], self.code.radius())
    }
}

impl<V: Lanes> WordDecoder<V> for MajorityDecoder {
    fn scratch_limbs(&self) -> usize {
        self.packed().limbs() + self.packed().scratch_limbs()
    }

    fn cycles(&self, clmul: Clmul) -> usize {
        3 * self.packed().cycles::<V>(clmul)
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
        let (limbs, scratch) = scratch.split_at_mut(code.limbs());
        if code.load_syndrome::<V>(clmul, word, limbs, scratch) {
            return Some(0);
        }
        let weight = self.decode_packed::<V>(clmul, limbs, scratch)?;
        code.add_to_bytes(limbs, target, 0..length);
        Some(weight)
    }
}
