//! Figure 1: the majority decoder, for a code whose A is a (d, b)-design matrix.
//!
//! Every column of A has at least d ones, and two columns share at most b rows. So a wrong message
//! bit fails all of its checks but the b that each other error can reach, and a right one fails no
//! more than those. Within the radius, the majority of a bit's checks tells which it is.

use super::wire;
use crate::code::Matrix;
use crate::simd::{Lanes, Sums, Votes};

pub(crate) struct Majority {
    votes: Votes,
}

impl Majority {
    pub(super) fn new(design: &Matrix) -> Self {
        Self { votes: wire::columns(design) }
    }

    /// Each message bit, wired to the checks that it enters.
    pub(crate) fn votes(&self) -> &Votes {
        &self.votes
    }

    /// Turns (anything | y) into an error pattern, where y = A·w₀ + w₁ is the syndrome. `parity`
    /// multiplies by A, and brings `ahead` into the cache meanwhile.
    pub(super) fn find_errors<V: Lanes>(&self, parity: &Sums, planes: &mut [V], ahead: &[u8]) {
        // zᵢ is the majority of y over the support of column i.
        self.votes.vote(planes);
        // c = G·(w₀ + z), which differs from w by (z | y + A·z). The distance check is every
        // decoder's last step.
        parity.add_fetching(planes, ahead);
    }
}
