//! Beyond the radius: Figure 1's vote, again and again.
//!
//! A bit's own received value is one more voter, so a flip with a bare majority is one that makes
//! the error pattern lighter. The first rounds ask for more than that, and take the surest flips.
//!
//! Within the radius no round flips a right bit, and the first round without a margin flips every
//! wrong one. So this decoder agrees with the bounded one wherever that succeeds.
//!
//! The order of rounds and of bits is fixed, and a settled lane stays as it is. So a word's result
//! does not depend on the words beside it, or on the back end.

use crate::code::PaperCode;
use crate::simd::planes::clear;
use crate::simd::{Lanes, Votes};

/// The votes to spare that the first rounds ask for.
const MARGINS: [usize; 2] = [3, 1];
/// The most rounds that follow, with none to spare.
const ROUNDS: usize = 20;

/// Turns (anything | syndrome) into an error pattern, and returns the lanes that did not settle.
pub(super) fn settle<V: Lanes>(votes: &Votes, dimension: usize, planes: &mut [V]) -> V {
    clear(&mut planes[..dimension]);
    for margin in MARGINS {
        votes.flip(planes, margin);
    }
    let mut changed = V::zero();
    for _ in 0..ROUNDS {
        changed = votes.flip(planes, 0);
        if changed.is_zero() {
            break;
        }
    }
    changed
}

/// The most errors that are believed. The patterns up to that weight have at most 2^(3r/4) of the
/// 2^r syndromes, so a random word passes with probability at most 2^(−r/4), unless the radius
/// alone covers more.
pub(super) fn plausible_errors(code: &PaperCode) -> usize {
    let (length, allowed_bits) = (code.length() as f64, 0.75 * code.checks() as f64);
    // The logarithm of the number of patterns of one weight, and the whole ball as a multiple of it.
    let (mut sphere_bits, mut ball) = (0.0, 1.0);
    let fits = |&weight: &usize| {
        let growth = (length - weight as f64 + 1.0) / weight as f64;
        sphere_bits += growth.log2();
        ball = ball / growth + 1.0;
        sphere_bits + f64::log2(ball) <= allowed_bits
    };
    (1..code.length()).take_while(fits).count().max(code.radius())
}
