//! The checks that beliefs pass along, and where a word and its message lie among their bits.

use crate::code::{CheckCode, PaperCode};
use crate::gf2::Sparse;

/// A parity-check matrix, whose columns are the bits.
pub(crate) struct Graph {
    pub(super) checks: Sparse,
    /// The bit that each coordinate of a word is, rising.
    pub(super) sent: Vec<usize>,
    pub(super) punctured: Vec<usize>,
    pub(super) message: Vec<usize>,
}

impl Graph {
    pub(crate) fn of_check(code: &CheckCode) -> Self {
        Self {
            checks: code.rows().clone(),
            sent: code.sent().to_vec(),
            punctured: code.punctured().to_vec(),
            message: code.message_positions().to_vec(),
        }
    }

    pub(crate) fn of_paper(code: &PaperCode) -> Self {
        Self {
            checks: code.check_rows(),
            sent: (0..code.length()).collect(),
            punctured: Vec::new(),
            message: (0..code.dimension()).collect(),
        }
    }

    /// Each is a message, and so a byte in each lane.
    pub(crate) fn edges(&self) -> usize {
        self.checks.ones()
    }

    pub(crate) fn length(&self) -> usize {
        self.sent.len()
    }

    /// The bits that a decoder writes: a whole word, or its message.
    pub(crate) fn output(&self, codewords: bool) -> &[usize] {
        if codewords { &self.sent } else { &self.message }
    }

    pub(super) fn bits(&self) -> usize {
        self.sent.len() + self.punctured.len()
    }

    /// The log-likelihood ratio that a hard bit is believed with.
    ///
    /// Sparse codes give out near the noise at which the other bits of an average check are right
    /// together three times in four. That noise is assumed, since cleaner words are easy anyway.
    pub(super) fn hard_ratio(&self) -> f32 {
        let checks = self.checks.iter().filter(|check| !check.is_empty()).count();
        let others = (self.edges() as f64 / checks as f64 - 1.0).max(1.0);
        let bias = 0.5f64.powf(others.recip());
        (2.0 * bias.atanh()) as f32
    }
}
