//! Figure 3: the decoder for a Weldon code, over the decoder of its t-circulant code.
//!
//! A Weldon word has blocks of k − 1 bits. *Lifting* appends a zero to each, and adds a bit β to
//! all of a parity block. For the right βs the result is a word of the t-circulant code with the
//! same errors, and so with none in the appended bits.
//!
//! What is lifted is the word (0 | s), which differs from the received word by a codeword. Its
//! lifted parity is its own syndrome, so no β needs another product to find that.

use super::plan::Plan;
use super::verdict::Reach;
use crate::simd::planes::{combine, map, room};
use crate::simd::{Lanes, Weights};

pub(super) struct Weldon<'a, V> {
    plan: &'a Plan,
    lifted: Vec<V>,
    syndrome: Vec<V>,
}

impl<'a, V: Lanes> Weldon<'a, V> {
    pub(super) fn new(plan: &'a Plan) -> Self {
        Self { plan, lifted: Vec::new(), syndrome: Vec::new() }
    }

    pub(super) fn add_parity(&mut self, planes: &mut [V], ahead: &[u8]) {
        let (k, length) = (self.plan.code().matrix().columns(), self.plan.code().length());
        let lifted = room(&mut self.lifted, self.plan.planes());
        lift(k, &planes[..length], |_| V::zero(), lifted);
        self.plan.parity().add_fetching(lifted, ahead);
        for (block, lifted) in
            planes[..length].chunks_exact_mut(k - 1).zip(lifted.chunks_exact(k)).skip(1)
        {
            copy_plus(block, &lifted[..k - 1], lifted[k - 1]);
        }
    }

    /// Turns (anything | syndrome) into error patterns.
    pub(super) fn find_errors(
        &mut self,
        reach: Reach,
        planes: &mut [V],
        scratch: &mut Vec<V>,
        mut ahead: &[u8],
    ) -> Weights<V> {
        let (plan, code) = (self.plan, self.plan.code());
        let (k, lists) = (code.matrix().columns(), code.matrix().lists());
        let errors = &mut planes[..code.length()];
        let syndrome = room(&mut self.syndrome, code.checks());
        syndrome.copy_from_slice(&errors[k - 1..]);
        let lifted = room(&mut self.lifted, plan.planes());

        // Few errors leave each block of the syndrome light, so the βs that make it so go first.
        // If no errors within the radius can set half of a block, no others need a try.
        let lighter: Vec<V> = syndrome
            .chunks_exact(k - 1)
            .map(|block| Weights::of(block, k / 2).within.not())
            .collect();
        let is_certain = lists.iter().all(|list| 2 * code.radius() * list.len() < k);
        let all = 1 << lists.len();
        // A codeword within the radius, under any βs, goes before one that is only plausible.
        let bounded =
            (0..if is_certain { 1 } else { all }).map(|changes| (Reach::Bounded, changes));
        let beyond = (0..all).map(|changes| (reach, changes)).filter(|_| reach != Reach::Bounded);

        let (mut decoded, mut total) = (V::zero(), 0);
        for (reach, changes) in bounded.chain(beyond) {
            let beta = |block: usize| {
                let first = if reach == Reach::Bounded { lighter[block] } else { V::zero() };
                if changes >> block & 1 == 1 { first.not() } else { first }
            };
            lift(k, syndrome, beta, &mut lifted[k..]);
            let mut inner = plan.find_errors(reach, lifted, scratch, std::mem::take(&mut ahead));
            let appended =
                (0..=lists.len()).fold(V::zero(), |any, block| any.or(lifted[block * k + k - 1]));
            let (found, lifted) = (
                inner.within.and(appended.or(decoded).not()),
                &mut lifted[..k * (lists.len() + 1)],
            );
            if !found.xor(inner.within).is_zero() {
                map(
                    lifted,
                    #[inline(always)]
                    move |plane| plane.and(found),
                );
                inner = Weights::of(lifted, plan.error_limit(reach));
            }
            for (block, lifted) in errors.chunks_exact_mut(k - 1).zip(lifted.chunks_exact(k)) {
                if decoded.is_zero() {
                    block.copy_from_slice(&lifted[..k - 1]);
                } else {
                    combine(
                        block,
                        &lifted[..k - 1],
                        #[inline(always)]
                        move |old, new| new.xor(new.xor(old).and(decoded)),
                    );
                }
            }
            (decoded, total) = (decoded.or(found), total + inner.total);
            if decoded.not().is_zero() {
                break;
            }
        }
        Weights { within: decoded, total }
    }
}

/// Appends a zero to each block, and adds `beta(block)` to all of it.
fn lift<V: Lanes>(k: usize, blocks: &[V], beta: impl Fn(usize) -> V, lifted: &mut [V]) {
    for (i, (block, lifted)) in
        blocks.chunks_exact(k - 1).zip(lifted.chunks_exact_mut(k)).enumerate()
    {
        let beta = beta(i);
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
