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
use crate::simd::planes::{add_in, clear, combine, room};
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

    pub(super) fn add_parity(&mut self, planes: &mut [V]) {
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

    /// Turns (anything | syndrome) into error patterns.
    pub(super) fn find_errors(
        &mut self,
        reach: Reach,
        planes: &mut [V],
        scratch: &mut Vec<V>,
    ) -> Weights<V> {
        let (plan, code) = (self.plan, self.plan.code());
        let (k, blocks) = (code.matrix().columns(), code.matrix().lists().len());
        let errors = &mut planes[..code.length()];
        let syndrome = room(&mut self.syndrome, code.checks());
        syndrome.copy_from_slice(&errors[k - 1..]);
        clear(errors);
        let lifted = room(&mut self.lifted, plan.planes());

        // A codeword within the radius, under any βs, goes before one that is only plausible.
        let reaches = [Reach::Bounded, reach];
        let reaches = &reaches[..if reach == Reach::Bounded { 1 } else { 2 }];
        let mut decoded = V::zero();
        for (reach, betas) in
            reaches.iter().flat_map(|&reach| (0..1 << blocks).map(move |betas| (reach, betas)))
        {
            let beta = |block: usize| if betas >> block & 1 == 1 { V::ones() } else { V::zero() };
            lift(k, syndrome, beta, &mut lifted[k..]);
            let inner = plan.find_errors(reach, lifted, scratch);
            let appended =
                (0..=blocks).fold(V::zero(), |any, block| any.or(lifted[block * k + k - 1]));
            let found = inner.within.and(appended.or(decoded).not());
            for (block, lifted) in errors.chunks_exact_mut(k - 1).zip(lifted.chunks_exact(k)) {
                add_in(found, block, &lifted[..k - 1]);
            }
            decoded = decoded.or(found);
            if decoded.not().is_zero() {
                break;
            }
        }
        Weights { within: decoded, total: Weights::of(errors, plan.error_limit(reach)).total }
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
