//! A vector as bytes, one for each word, for the decoders that weigh beliefs.

/// Arithmetic on every byte of a vector. Each method says whether it takes the bytes as signed.
pub(crate) trait Bytes: Copy {
    /// The same value in every byte.
    fn bytes(value: u8) -> Self;
    /// Wraps round.
    fn plus(self, other: Self) -> Self;
    /// Wraps round.
    fn minus(self, other: Self) -> Self;
    /// Signed, and stops at −128 and 127.
    fn saturating_plus(self, other: Self) -> Self;
    /// Signed, and stops at −128 and 127.
    fn saturating_minus(self, other: Self) -> Self;
    /// Unsigned, and stops at 0.
    fn excess_over(self, other: Self) -> Self;
    /// Unsigned.
    fn least(self, other: Self) -> Self;
    /// Unsigned.
    fn greatest(self, other: Self) -> Self;
    /// From signed to unsigned, so −128 gives 128.
    fn magnitude(self) -> Self;
    /// Negates the bytes where `signs` is negative. Zero counts as positive.
    fn negated_by(self, signs: Self) -> Self;
    /// `same` in the bytes that equal those of `other`, and `different` in the rest.
    fn if_equal(self, other: Self, same: Self, different: Self) -> Self;
    /// How many of the limits, which are constants of at most 15, are above each unsigned byte.
    fn count_above(self, limits: [u8; 3]) -> Self;
    /// Bit i is set if byte i is negative.
    fn signs(self) -> u64;
}

/// [`Bytes::count_above`] of the bytes up to 15, for the back ends that can look it up.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn counts_above([a, b, c]: [u8; 3]) -> u128 {
    let ones_below = |limit: u8| (u128::MAX / 255) & ((1 << (8 * limit)) - 1);
    ones_below(a) + ones_below(b) + ones_below(c)
}

/// Defines methods of [`Bytes`] that are one x86 instruction on two vectors.
#[cfg(target_arch = "x86_64")]
macro_rules! one_instruction {
    ($($method:ident: $instruction:ident),* $(,)?) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            // SAFETY: the back end's contract.
            Self(unsafe { $instruction(self.0, other.0) })
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
pub(super) use one_instruction;
