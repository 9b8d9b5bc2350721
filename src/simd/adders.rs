//! Adders for bits that come two at a time.
//!
//! A full adder begins by XORing two of its bits. One that is handed that XOR needs four operations,
//! and two in a row can hand on the XOR of their carries at no cost. This is the block known as
//! MDFA, which counts n bits in 4.5 n operations and not in 5 n.

use super::lanes::Bits;

/// Two bits of the same weight.
#[derive(Clone, Copy)]
pub(super) struct Pair<T> {
    first: T,
    /// Whether the second differs from the first. Where a full adder is cheap, the second itself.
    other: T,
}

impl<T: Bits> Pair<T> {
    #[inline(always)]
    pub(super) fn new(first: T, second: T) -> Self {
        Self { first, other: if T::ADDS { second } else { first.xor(second) } }
    }

    /// Adds the pair to a digit, and returns the carry.
    #[inline(always)]
    pub(super) fn add_to(self, digit: &mut T) -> T {
        if T::ADDS {
            let carry;
            (*digit, carry) = digit.full_add(self.first, self.other);
            return carry;
        }
        let carry = self.first.xor(self.first.xor(*digit).and(self.other));
        *digit = digit.xor(self.other);
        carry
    }

    /// Adds this pair and the next to a digit, and returns the two carries.
    #[inline(always)]
    pub(super) fn add_with(self, next: Self, digit: &mut T) -> Self {
        if T::ADDS {
            return Self::new(self.add_to(digit), next.add_to(digit));
        }
        // Each carry is found as its difference from the digit between the two additions.
        let between = digit.xor(self.other);
        let early = self.first.xor(*digit).or(self.other);
        let late = next.first.xor(between).and(next.other.not());
        *digit = between.xor(next.other);
        Self { first: early.xor(between), other: early.xor(late) }
    }
}
