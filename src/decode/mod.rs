//! The decoders, bit-sliced: plane i holds coordinate i of many words, one in each lane.
//!
//! Every decoder works in place, and turns received words into their error patterns:
//!
//! ```text
//!   (w₀ | w₁)  ──add A·w₀──▶  (w₀ | s)  ──estimate──▶  (e₀ | s)  ──add A·e₀──▶  (e₀ | e₁)
//! ```
//!
//! Whatever the estimate e₀ is, the received word plus (e₀ | e₁) is a codeword. (Iterated voting
//! and Reed's decoder keep e₁ as they go, and need no second product.) So the last step,
//! which weighs the pattern, is all that soundness rests on. The figures differ in the estimate.

pub(crate) mod belief;
pub(crate) mod erasure;
mod iterated;
pub(crate) mod packed;
mod plan;
mod reed;
mod table;
mod two_stage;
mod weldon;

pub(crate) use plan::Estimate;
pub(crate) use plan::Plan;

use crate::simd::planes::{self, any, clear};
use crate::simd::{Lanes, Weights};

/// How far a decoder goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    /// The one codeword within the radius, or failure.
    Bounded,
    /// Repeated voting, for the codes that the majority decoder serves.
    Iterated,
}

/// What became of a block of words.
pub(crate) struct Verdict<V> {
    /// The lanes that were codewords already.
    pub(crate) clean: V,
    /// The lanes, clean ones too, whose error pattern was found. The others hold junk.
    pub(crate) decoded: V,
    /// The total weight of those patterns.
    pub(crate) errors: u64,
}

/// A plan, with the scratch planes that one thread needs to run it.
pub(crate) struct Sliced<'a, V> {
    plan: &'a Plan,
    /// The estimate's scratch.
    scratch: Vec<V>,
    /// Figure 3's scratch.
    lifted: Vec<V>,
    received: Vec<V>,
}

impl<'a, V: Lanes> Sliced<'a, V> {
    pub(crate) fn new(plan: &'a Plan) -> Self {
        Self { plan, scratch: Vec::new(), lifted: Vec::new(), received: Vec::new() }
    }

    /// Adds A times the message to the parity. This encodes a word whose parity is zero, and
    /// turns the parity of any other into its syndrome.
    pub(crate) fn add_parity(&mut self, planes: &mut [V]) {
        if self.plan.code().is_weldon() {
            self.add_weldon_parity(planes)
        } else {
            self.plan.parity().add(planes)
        }
    }

    /// Replaces received words by their error patterns.
    pub(crate) fn find_errors(&mut self, reach: Reach, planes: &mut [V]) -> Verdict<V> {
        if self.plan.code().is_weldon() {
            self.find_weldon_errors(reach, planes)
        } else {
            find_errors(self.plan, reach, planes, &mut self.scratch)
        }
    }
}

/// Decodes in the code of the plan's matrix, which for a Weldon code is the inner one.
fn find_errors<V: Lanes>(
    plan: &Plan,
    reach: Reach,
    planes: &mut [V],
    scratch: &mut Vec<V>,
) -> Verdict<V> {
    let matrix = plan.code().matrix();
    let (dimension, length) = (matrix.columns(), matrix.columns() + matrix.rows());
    plan.parity().add(planes);
    let clean = any(&planes[dimension..length]).not();
    if clean.not().is_zero() {
        clear(&mut planes[..dimension]);
        return Verdict { clean, decoded: clean, errors: 0 };
    }
    let mut unsettled = V::zero();
    match (plan.estimate(), reach) {
        // Figure 1: flip each bit of which more than half the checks fail.
        (Estimate::Majority(votes), Reach::Bounded) => {
            votes.vote(planes);
            plan.parity().add(planes);
        }
        (Estimate::Majority(votes), Reach::Iterated) => {
            unsettled = iterated::settle(votes, dimension, planes);
        }
        (Estimate::TwoStage(stages), _) => {
            stages.find_errors(dimension, plan.parity(), planes, scratch)
        }
    }
    if !unsettled.is_zero() {
        // No limit reaches the whole length, so these lanes fail.
        planes::map(
            &mut planes[..length],
            #[inline(always)]
            |plane| plane.or(unsettled),
        );
    }
    let weights = Weights::of(&planes[..length], plan.error_limit(reach));
    Verdict { clean, decoded: weights.within, errors: weights.total }
}
