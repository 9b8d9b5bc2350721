//! Hard words that need no beliefs: the clean ones, and those that a few bit-sliced votes mend.
//!
//! A vote has one bit a word where a belief has eight, and far fewer steps. It is believed only
//! if it makes every check hold. The order of rounds and bits is fixed, and a codeword stays as it
//! is, which keeps a word's result independent of its neighbours.

use std::cmp::Reverse;

use crate::code::CheckCode;
use crate::decode::verdict::Verdict;
use crate::gf2::Sparse;
use crate::simd::planes::{any, clear, map, room};
use crate::simd::{Lanes, Weights, enable, reaches};

/// For each round, the failing checks that a flip needs beyond a majority, if the bit has so many.
const MARGINS: [usize; 4] = [2, 0, 0, 0];

pub(crate) struct Flipping {
    rows: Sparse,
    columns: Sparse,
    /// The bits with most checks go first, as their votes are the surest. A bit with only one is
    /// left out, since flipping it would make that check hold whatever was wrong.
    order: Vec<usize>,
}

impl Flipping {
    /// `None` for a punctured code, whose syndrome a word does not give.
    pub(crate) fn new(code: &CheckCode) -> Option<Self> {
        code.punctured().is_empty().then(|| {
            let columns = code.rows().transposed(code.sent().len());
            let mut order =
                Vec::from_iter((0..columns.rows()).filter(|&bit| columns.row(bit).len() > 1));
            order.sort_by_key(|&bit| Reverse(columns.row(bit).len()));
            Self { rows: code.rows().clone(), columns, order }
        })
    }

    /// Returns the lanes that are not codewords.
    pub(crate) fn take_syndrome<V: Lanes>(&self, words: &[V], syndrome: &mut Vec<V>) -> V {
        let syndrome = room(syndrome, self.rows.rows());
        enable!(
            V,
            for (row, sum) in syndrome.iter_mut().enumerate() {
                *sum = self.rows.sum(row, words);
            }
        );
        any(syndrome)
    }

    /// Finds error patterns, and leaves junk in the syndrome.
    pub(crate) fn explain_syndrome<V: Lanes>(
        &self,
        syndrome: &mut [V],
        errors: &mut [V],
    ) -> Verdict<V> {
        clear(errors);
        let mut failing = V::zero();
        for margin in MARGINS {
            self.vote(margin, errors, syndrome);
            failing = any(syndrome);
            if failing.is_zero() {
                break;
            }
        }
        // No limit reaches the whole length, so the other lanes are not counted.
        map(
            errors,
            #[inline(always)]
            move |plane| plane.or(failing),
        );
        let weights = Weights::of(errors, self.rows.rows().min(errors.len()) / 2);
        Verdict { decoded: weights.within, errors: weights.total }
    }

    fn vote<V: Lanes>(&self, margin: usize, errors: &mut [V], syndrome: &mut [V]) {
        enable!(V, move for &bit in &self.order {
            let checks = self.columns.row(bit);
            let flips = match *checks {
                [a, b] => syndrome[a as usize].and(syndrome[b as usize]),
                _ => {
                    let threshold = (checks.len() / 2 + 1 + margin).min(checks.len());
                    reaches(threshold, V::zero(), checks, #[inline(always)] |&check| syndrome[check as usize])
                }
            };
            errors[bit] = errors[bit].xor(flips);
            for &check in checks {
                syndrome[check as usize] = syndrome[check as usize].xor(flips);
            }
        });
    }
}
