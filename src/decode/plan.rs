//! A code compiled for the kernels, once, and the choice of its decoder.

use std::sync::OnceLock;

use super::majority::Majority;
use super::two_stage::TwoStage;
use super::verdict::Reach;
use super::{iterated, wire};
use crate::code::{Family, PaperCode, Shape};
use crate::simd::planes::map;
use crate::simd::{Lanes, Sums, Weights, wired_planes};

/// A code made ready for the kernels. What only decoders need is built on first use.
pub(crate) struct Plan {
    code: PaperCode,
    parity: Sums,
    estimate: OnceLock<Estimate>,
    plausible_errors: OnceLock<usize>,
}

/// How the message's errors are found from the syndrome.
pub(crate) enum Estimate {
    Majority(Majority),
    TwoStage(Box<TwoStage>),
}

impl Plan {
    pub(crate) fn new(code: &PaperCode) -> Self {
        let parity = wire::rows(code.matrix());
        Self {
            code: code.clone(),
            parity,
            estimate: OnceLock::new(),
            plausible_errors: OnceLock::new(),
        }
    }

    pub(crate) fn code(&self) -> &PaperCode {
        &self.code
    }

    /// The planes that the kernels need for one block of words, the words' own first.
    pub(crate) fn planes(&self) -> usize {
        let matrix = self.code.matrix();
        let blocks =
            if let Shape::Plain { .. } = matrix.shape() { 0 } else { matrix.lists().len() };
        let spare = if let Family::Cyclic(_) = self.code.family() { matrix.rows() } else { 0 };
        wired_planes(matrix.columns() + matrix.rows(), blocks) + spare
    }

    /// Each parity bit, wired to the message bits that it sums.
    pub(super) fn parity(&self) -> &Sums {
        &self.parity
    }

    pub(crate) fn estimate(&self) -> &Estimate {
        self.estimate.get_or_init(|| match self.code.family() {
            Family::Design(_) | Family::Weldon(_) => {
                Estimate::Majority(Majority::new(self.code.matrix()))
            }
            Family::Cyclic(cyclic) => {
                Estimate::TwoStage(Box::new(TwoStage::new(&self.code, cyclic)))
            }
        })
    }

    /// Turns (0 | syndrome) into error patterns in the code of the matrix, which for a Weldon code
    /// is the inner one. The majority decoders take anything for the 0.
    pub(super) fn find_errors<V: Lanes>(
        &self,
        reach: Reach,
        planes: &mut [V],
        scratch: &mut Vec<V>,
        ahead: &[u8],
    ) -> Weights<V> {
        let matrix = self.code.matrix();
        let (dimension, length) = (matrix.columns(), matrix.columns() + matrix.rows());
        match (self.estimate(), reach) {
            (Estimate::Majority(majority), Reach::Bounded) => {
                majority.find_errors(&self.parity, planes, ahead)
            }
            (Estimate::Majority(majority), Reach::Iterated) => {
                let unsettled = iterated::settle(majority.votes(), dimension, planes);
                if !unsettled.is_zero() {
                    // No limit reaches the whole length, so these lanes fail.
                    map(
                        &mut planes[..length],
                        #[inline(always)]
                        |plane| plane.or(unsettled),
                    );
                }
            }
            (Estimate::TwoStage(stages), _) => {
                stages.find_errors(dimension, &self.parity, planes, scratch, ahead)
            }
        }
        Weights::of(&planes[..length], self.error_limit(reach))
    }

    /// Whether [`find_errors`](Self::find_errors) ends in a product, which fetches `ahead`.
    pub(crate) fn multiplies_again(&self, reach: Reach) -> bool {
        reach == Reach::Bounded && matches!(self.estimate(), Estimate::Majority(_))
    }

    /// Whether it also takes a word as it was received, with no syndrome.
    pub(crate) fn takes_any_word(&self) -> bool {
        matches!(self.estimate(), Estimate::TwoStage(stages) if stages.takes_any_word())
    }

    /// The weight of the heaviest error pattern that a decoder reports.
    pub(super) fn error_limit(&self, reach: Reach) -> usize {
        match reach {
            Reach::Bounded => self.code.radius(),
            Reach::Iterated => {
                *self.plausible_errors.get_or_init(|| iterated::plausible_errors(&self.code))
            }
        }
    }
}
