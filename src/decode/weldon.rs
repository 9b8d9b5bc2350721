//! Figure 3: the decoder for a Weldon code, over the decoder of its t-circulant code.
//!
//! A Weldon word has blocks of k − 1 bits. *Lifting* appends a zero to each, and adds a bit β to
//! all of a parity block. For the right βs the result is a word of the t-circulant code with the
//! same errors, and so with none in the appended bits.

use super::{Reach, Sliced, Verdict, find_errors};
use crate::simd::planes::{add_in, clear, combine, room};
use crate::simd::{Lanes, Weights};

impl<V: Lanes> Sliced<'_, V> {
    pub(super) fn add_weldon_parity(&mut self, planes: &mut [V]) {
        let (k, length) = (self.plan.code().matrix().columns(), self.plan.code().length());
        let lifted = room(&mut self.lifted, self.plan.planes());
        lift(k, &planes[..length], |_| V::zero(), lifted);
        self.plan.parity().add(lifted);
        for (block, lifted) in
            planes[..length].chunks_exact_mut(k - 1).zip(lifted.chunks_exact(k)).skip(1)
        {
            copy_plus(block, &lifted[..k - 1], lifted[k - 1]);
        }
    }

    pub(super) fn find_weldon_errors(&mut self, reach: Reach, planes: &mut [V]) -> Verdict<V> {
        let (plan, code) = (self.plan, self.plan.code());
        let (k, lists) = (code.matrix().columns(), code.matrix().lists());
        let errors = &mut planes[..code.length()];
        let received = room(&mut self.received, errors.len());
        received.copy_from_slice(errors);
        clear(errors);
        let lifted = room(&mut self.lifted, plan.planes());

        // Each lane starts from the βs of its received message, which are right for a clean word.
        let last_row = |list: &Vec<usize>| {
            list.iter()
                .filter(|&&exponent| exponent != 0)
                .fold(V::zero(), |sum, exponent| sum.xor(received[k - 1 - exponent]))
        };
        let guesses: Vec<V> = lists.iter().map(last_row).collect();

        // A codeword within the radius, under any βs, goes before one that is only plausible.
        let reaches = [Reach::Bounded, reach];
        let reaches = &reaches[..if reach == Reach::Bounded { 1 } else { 2 }];
        let (mut clean, mut decoded) = (V::zero(), V::zero());
        for (reach, changes) in reaches
            .iter()
            .flat_map(|&reach| (0..1 << lists.len()).map(move |changes| (reach, changes)))
        {
            let beta = |block: usize| {
                if changes >> block & 1 == 1 { guesses[block].not() } else { guesses[block] }
            };
            lift(k, received, beta, lifted);
            let inner = find_errors(plan, reach, lifted, &mut self.scratch);
            let appended =
                (0..=lists.len()).fold(V::zero(), |any, block| any.or(lifted[block * k + k - 1]));
            let found = inner.decoded.and(appended.or(decoded).not());
            for (block, lifted) in errors.chunks_exact_mut(k - 1).zip(lifted.chunks_exact(k)) {
                add_in(found, block, &lifted[..k - 1]);
            }
            (clean, decoded) = (clean.or(inner.clean), decoded.or(found));
            if decoded.not().is_zero() {
                break;
            }
        }
        Verdict { clean, decoded, errors: Weights::of(errors, plan.error_limit(reach)).total }
    }
}

/// `beta` gives the bit to add to each parity block, counted from 0.
fn lift<V: Lanes>(k: usize, word: &[V], beta: impl Fn(usize) -> V, lifted: &mut [V]) {
    for (i, (block, lifted)) in word.chunks_exact(k - 1).zip(lifted.chunks_exact_mut(k)).enumerate()
    {
        let beta = i.checked_sub(1).map_or(V::zero(), &beta);
        copy_plus(&mut lifted[..k - 1], block, beta);
        lifted[k - 1] = beta;
    }
}

fn copy_plus<V: Lanes>(target: &mut [V], source: &[V], addend: V) {
    combine(
        target,
        source,
        #[inline(always)]
        move |_, plane| plane.xor(addend),
    );
}
