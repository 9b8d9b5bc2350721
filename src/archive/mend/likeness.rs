//! Whether a file is a damaged copy of what its sidecar protects, or another file altogether.
//!
//! At 100% the sidecar alone restores the data, so success says nothing about that.

use super::findings::Findings;
use crate::archive::format::layout::{Region, SECTOR};
use crate::archive::format::stripe::Stripe;

const SAMPLED_SECTORS: usize = 256;
/// The share of the way from chance to full agreement that shows a common origin.
const ENOUGH: f64 = 0.05;

/// What a stripe's data was before it was mended.
pub(crate) enum Evidence {
    /// Enough sectors were right as they stood.
    Related,
    /// The bytes at some offsets.
    Samples(Vec<(usize, Vec<u8>)>),
}

impl Evidence {
    /// `present` is the number of the stripe's bytes that the file has.
    pub(crate) fn gather(stripe: &Stripe<'_>, findings: &Findings, present: usize) -> Self {
        let sectors = present.div_ceil(SECTOR);
        let right =
            (0..sectors).filter(|&sector| !findings.is_damaged(Region::Data, sector)).count();
        if right as f64 > ENOUGH * sectors as f64 {
            return Self::Related;
        }
        let all = (0..).step_by(SECTOR).zip(stripe.data()[..present].chunks(SECTOR));
        Self::Samples(
            all.step_by(sectors / SAMPLED_SECTORS + 1)
                .map(|(at, bytes)| (at, bytes.to_vec()))
                .collect(),
        )
    }

    /// Compares the bytes with the restored data, if there is any. Chance is what the two sides'
    /// byte frequencies predict, since unrelated texts agree far more often than random bytes do.
    pub(crate) fn shows_relation(&self, restored: Option<&[u8]>) -> bool {
        let (Self::Samples(samples), Some(restored)) = (self, restored) else {
            return matches!(self, Self::Related);
        };
        let (mut counts, mut total, mut equal) = ([[0.0; 2]; 256], 0.0, 0.0);
        for (&old, &new) in
            samples.iter().flat_map(|(at, bytes)| bytes.iter().zip(&restored[*at..]))
        {
            counts[usize::from(old)][0] += 1.0;
            counts[usize::from(new)][1] += 1.0;
            total += 1.0;
            equal += f64::from(u8::from(old == new));
        }
        let chance = counts.iter().map(|[old, new]| old * new).sum::<f64>() / f64::max(total, 1.0);
        // Data that is all one byte has nothing to agree on beyond chance; then a majority counts.
        let mostly_equal = total > 0.0 && 2.0 * equal >= total;
        mostly_equal || equal - chance > (ENOUGH * (total - chance)).max(4.0 * chance.sqrt() + 2.0)
    }
}
