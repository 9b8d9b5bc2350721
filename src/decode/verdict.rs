//! What a decoder is asked, and what it answers.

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
    /// The lanes, clean ones too, whose error pattern was found. The others hold junk.
    pub(crate) decoded: V,
    /// The total weight of those patterns.
    pub(crate) errors: u64,
}
