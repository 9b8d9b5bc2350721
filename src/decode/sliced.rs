//! One block of words through a code's encoder or decoder.

use super::plan::{Estimate, Plan};
use super::verdict::{Reach, Verdict};
use super::weldon::Weldon;
use crate::simd::Lanes;
use crate::simd::planes::{any, clear};

/// A plan, with the scratch planes that one thread needs to run it.
pub(crate) struct Sliced<'a, V> {
    plan: &'a Plan,
    /// The estimate's scratch.
    pub(super) scratch: Vec<V>,
    weldon: Option<Weldon<'a, V>>,
    ahead: &'a [u8],
}

impl<'a, V: Lanes> Sliced<'a, V> {
    pub(crate) fn new(plan: &'a Plan) -> Self {
        Self {
            plan,
            scratch: Vec::new(),
            ahead: &[],
            weldon: plan.code().is_weldon().then(|| Weldon::new(plan)),
        }
    }

    /// Has the next product bring these bytes into the cache.
    pub(crate) fn fetch(&mut self, ahead: &'a [u8]) {
        self.ahead = ahead;
    }

    /// Adds A times the message to the parity. This encodes a word whose parity is zero, and
    /// turns the parity of any other into its syndrome.
    pub(crate) fn add_parity(&mut self, planes: &mut [V]) {
        let ahead = std::mem::take(&mut self.ahead);
        match &mut self.weldon {
            Some(weldon) => weldon.add_parity(planes, ahead),
            None => self.plan.parity().add_fetching(planes, ahead),
        }
    }

    /// Replaces received words by their error patterns.
    pub(crate) fn find_errors(&mut self, reach: Reach, planes: &mut [V]) -> Verdict<V> {
        let damaged = self.take_syndrome(planes);
        self.explain_syndrome(reach, damaged, planes)
    }

    /// The first half of [`find_errors`](Self::find_errors). Returns the lanes that are not
    /// codewords.
    pub(crate) fn take_syndrome(&mut self, planes: &mut [V]) -> V {
        self.add_parity(planes);
        any(&planes[self.plan.code().dimension()..self.plan.code().length()])
    }

    /// The second half, which reads nothing but the syndrome.
    pub(crate) fn explain_syndrome(
        &mut self,
        reach: Reach,
        damaged: V,
        planes: &mut [V],
    ) -> Verdict<V> {
        if damaged.is_zero() || matches!(self.plan.estimate(), Estimate::TwoStage(_)) {
            clear(&mut planes[..self.plan.code().dimension()]);
        }
        if damaged.is_zero() {
            return Verdict { decoded: V::ones(), errors: 0 };
        }
        self.decode(reach, planes)
    }

    /// The decoder itself. It needs no syndrome if the plan [takes any word](Plan::takes_any_word).
    pub(crate) fn decode(&mut self, reach: Reach, planes: &mut [V]) -> Verdict<V> {
        let (scratch, ahead) = (&mut self.scratch, std::mem::take(&mut self.ahead));
        let weights = match &mut self.weldon {
            Some(weldon) => weldon.find_errors(reach, planes, scratch, ahead),
            None => self.plan.find_errors(reach, planes, scratch, ahead),
        };
        Verdict { decoded: weights.within, errors: weights.total }
    }
}
