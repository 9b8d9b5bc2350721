//! One round of messages, check by check, and the test that follows it.
//!
//! A bit's *belief* is its received ratio plus the last message of each of its checks. A check
//! hears each belief less its own message, and tells each bit what the others say of it.
//!
//! The rule is approximate min* (Jones, Vallés, Smith and Villasenor): the least sure bit is told
//! what the others say, and every other bit what all say, itself included. So a check works out
//! two magnitudes, however many bits it has.

use super::steps::{BENDS, STRONGEST_MESSAGE};
use crate::gf2::Sparse;
use crate::simd::{Lanes, enable};

/// Updates every check in order. The lanes whose byte of `kept` is zero begin with no messages.
pub(super) fn pass_messages<V: Lanes>(
    checks: &Sparse,
    beliefs: &mut [V],
    messages: &mut [V],
    kept: V,
) {
    enable!(V, move {
        let mut rest = messages;
        for bits in checks.iter() {
            let own;
            (own, rest) = rest.split_at_mut(bits.len());
            update(bits, beliefs, own, kept);
        }
    });
}

#[inline(always)]
fn update<V: Lanes>(bits: &[u32], beliefs: &mut [V], messages: &mut [V], kept: V) {
    let Some(&first) = bits.first() else { return };
    let mut signs = beliefs[first as usize].saturating_minus(messages[0].and(kept));
    let (mut weakest, mut others) = (signs.magnitude(), V::bytes(127));
    for (&bit, message) in bits[1..].iter().zip(&messages[1..]) {
        let heard = beliefs[bit as usize].saturating_minus(message.and(kept));
        let size = heard.magnitude();
        others = join(others, weakest.greatest(size));
        (weakest, signs) = (weakest.least(size), signs.xor(heard));
    }
    let strongest = V::bytes(STRONGEST_MESSAGE);
    let to_weakest = others.least(strongest).negated_by(signs);
    let to_others = join_exactly(others, weakest).least(strongest).negated_by(signs);
    for (&bit, message) in bits.iter().zip(messages) {
        let (belief, old) = (&mut beliefs[bit as usize], message.and(kept));
        let heard = belief.saturating_minus(old);
        let new = heard.magnitude().if_equal(weakest, to_weakest, to_others).negated_by(heard);
        // A check records only the change that the belief had room for. Were it to take back
        // more than it gave, beliefs would wear away, and one word in thousands would be lost.
        let changed = belief.saturating_plus(new.minus(old));
        (*message, *belief) = (old.plus(changed.minus(*belief)), changed);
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
pub(super) fn settled<V: Lanes>(checks: &Sparse, beliefs: &[V], lanes: u64) -> u64 {
    enable!(V, move {
        let mut failing = V::zero();
        for (i, bits) in checks.iter().enumerate() {
            let mut sum = V::zero();
            for &bit in bits {
                sum = sum.xor(beliefs[bit as usize]);
            }
            failing = failing.or(sum);
            if i % 64 == 63 && lanes & !failing.signs() == 0 {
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
