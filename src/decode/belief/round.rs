//! One round of messages, check by check, and the test that follows it.
//!
//! A bit's *belief* is its received ratio plus the last message of each of its checks. A check
//! hears each belief less its own message, and tells each bit what the others say of it.
//!
//! The rule is approximate min* (Jones, Vallés, Smith and Villasenor): the least sure bit is told
//! what the others say, and every other bit what all say, itself included. So a check works out
//! two magnitudes, however many bits it has.

use super::graph::Layers;
use super::steps::{BENDS, STRONGEST_MESSAGE};
use crate::simd::{Lanes, enable};

/// Updates every check in order. The lanes whose byte of `kept` is zero begin with no messages.
pub(super) fn pass_messages<V: Lanes>(
    layers: &Layers,
    beliefs: &mut [V],
    messages: &mut [V],
    kept: V,
) {
    enable!(V, move {
        let mut rest = messages;
        for (checks, bits) in layers.iter() {
            let own;
            (own, rest) = rest.split_at_mut(bits.len());
            match checks {
                1 => update::<V, 1>(bits, beliefs, own, kept),
                _ => update::<V, 2>(bits, beliefs, own, kept),
            }
        }
    });
}

/// Updates `N` checks side by side, since each alone is one long chain of dependent instructions.
#[inline(always)]
fn update<V: Lanes, const N: usize>(bits: &[u32], beliefs: &mut [V], messages: &mut [V], kept: V) {
    let (bits, messages) = (bits.as_chunks::<N>().0, messages.as_chunks_mut::<N>().0);
    // The weakest magnitude, the join of all the others, and the sum of the signs.
    let (mut weakest, mut others, mut signs) =
        ([V::bytes(128); N], [V::bytes(127); N], [V::zero(); N]);
    // Zero where two bits are undecided, and else one.
    let mut faintest = [V::bytes(1); N];
    for (place, (bits, messages)) in bits.iter().zip(&*messages).enumerate() {
        for i in 0..N {
            let heard = beliefs[bits[i] as usize].saturating_minus(messages[i].and(kept));
            let stronger = weakest[i].greatest(heard.magnitude());
            faintest[i] = faintest[i].least(stronger);
            others[i] =
                if place < 2 { others[i].least(stronger) } else { join(others[i], stronger) };
            (weakest[i], signs[i]) = (weakest[i].least(heard.magnitude()), signs[i].xor(heard));
        }
    }
    let (mut to_weakest, mut to_others, strongest) = (others, others, V::bytes(STRONGEST_MESSAGE));
    for i in 0..N {
        // Faint evidence joins to zero, but must still fill a check's only erasure.
        let told = others[i].greatest(faintest[i].excess_over(weakest[i]));
        to_weakest[i] = told.least(strongest).negated_by(signs[i]);
        to_others[i] = join_exactly(others[i], weakest[i]).least(strongest).negated_by(signs[i]);
    }
    for (bits, messages) in bits.iter().zip(messages) {
        for i in 0..N {
            let (belief, old) = (&mut beliefs[bits[i] as usize], messages[i].and(kept));
            let heard = belief.saturating_minus(old);
            let new = heard.magnitude().if_equal(weakest[i], to_weakest[i], to_others[i]);
            // A check records only the change that the belief had room for. Were it to take back
            // more than it gave, beliefs would wear away, and one word in thousands would be lost.
            let changed = belief.saturating_plus(new.negated_by(heard).saturating_minus(old));
            (messages[i], *belief) = (old.plus(changed.minus(*belief)), changed);
        }
    }
}

/// The magnitude of the ratio of the sum of two bits, where these are their own.
#[inline(always)]
fn join_exactly<V: Lanes>(a: V, b: V) -> V {
    let least = a.least(b);
    let gain = a.plus(b).count_above(BENDS);
    least.plus(gain).excess_over(a.greatest(b).minus(least).count_above(BENDS))
}

/// The same less the term in a + b, which matters only for the least sure bit of a check.
#[inline(always)]
fn join<V: Lanes>(a: V, b: V) -> V {
    let least = a.least(b);
    least.excess_over(a.greatest(b).minus(least).count_above(BENDS))
}

/// Those of `lanes`, one bit each, in which every check holds and no bit is undecided.
pub(super) fn settled<V: Lanes>(layers: &Layers, beliefs: &[V], lanes: u64) -> u64 {
    enable!(V, move {
        let mut failing = V::zero();
        for (i, (checks, bits)) in layers.iter().enumerate() {
            failing = failing.or(match checks {
                1 => any_fails::<V, 1>(bits, beliefs),
                _ => any_fails::<V, 2>(bits, beliefs),
            });
            if i % 32 == 31 && lanes & !failing.signs() == 0 {
                return 0;
            }
        }
        let mut least = V::ones();
        for &belief in beliefs {
            least = least.least(belief);
        }
        lanes & !least.if_equal(V::zero(), V::ones(), failing).signs()
    })
}

/// Negative in the lanes where one of `N` checks fails.
#[inline(always)]
fn any_fails<V: Lanes, const N: usize>(bits: &[u32], beliefs: &[V]) -> V {
    let (mut sums, mut any) = ([V::zero(); N], V::zero());
    for bits in bits.as_chunks::<N>().0 {
        for i in 0..N {
            sums[i] = sums[i].xor(beliefs[bits[i] as usize]);
        }
    }
    for sum in sums {
        any = any.or(sum);
    }
    any
}
