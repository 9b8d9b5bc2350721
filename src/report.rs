//! The counts that a decoder returns for a batch or a stream.

use std::ops::AddAssign;

/// What became of the words of a batch or a stream.
#[derive(Clone, Copy, Debug, Default, Eq)]
#[non_exhaustive]
pub struct Report {
    /// All words: the sum of the next three.
    pub words: u64,
    /// Words that were codewords already.
    pub clean: u64,
    /// Words that were corrected.
    pub corrected: u64,
    /// Words that could not be decoded.
    pub failed: u64,
    /// The bits that were changed, parity bits too. An erasure that was filled counts as one.
    pub bits_corrected: u64,
    pub(crate) seen: Seen,
}

/// Which kinds of number were among the LLRs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Seen {
    below_half: bool,
    above_half: bool,
    /// Some number is not from 0 to 1. Those after it need not have been looked at.
    no_probability: bool,
}

impl Seen {
    pub(crate) fn of(numbers: impl Iterator<Item = f64>) -> Self {
        let mut seen = Self::default();
        for number in numbers {
            if !(0.0..=1.0).contains(&number) {
                return Self { no_probability: true, ..Self::default() };
            }
            seen.below_half |= number < 0.5;
            seen.above_half |= number > 0.5;
        }
        seen
    }
}

impl Report {
    /// The report on one word that had so many errors, or that has failed.
    #[inline]
    pub(crate) fn of_word(errors: Option<usize>) -> Self {
        Self {
            words: 1,
            clean: (errors == Some(0)).into(),
            corrected: errors.is_some_and(|errors| errors > 0).into(),
            failed: errors.is_none().into(),
            bits_corrected: errors.unwrap_or(0) as u64,
            seen: Seen::default(),
        }
    }

    /// Whether all the LLRs were from 0 to 1, and on both sides of 1/2. Such numbers are probably
    /// [probabilities](crate::Decoder::with_probabilities). As LLRs, they all stand for a 0.
    pub fn llrs_look_like_probabilities(&self) -> bool {
        self.seen.below_half && self.seen.above_half && !self.seen.no_probability
    }
}

/// Reports are equal if their counts are.
impl PartialEq for Report {
    fn eq(&self, other: &Self) -> bool {
        let counts = |r: &Self| [r.words, r.clean, r.corrected, r.failed, r.bits_corrected];
        counts(self) == counts(other)
    }
}

impl AddAssign for Report {
    fn add_assign(&mut self, other: Self) {
        self.words += other.words;
        self.clean += other.clean;
        self.corrected += other.corrected;
        self.failed += other.failed;
        self.bits_corrected += other.bits_corrected;
        self.seen.below_half |= other.seen.below_half;
        self.seen.above_half |= other.seen.above_half;
        self.seen.no_probability |= other.seen.no_probability;
    }
}
