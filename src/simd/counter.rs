//! Counts ones in every lane at once, with carry-save adders.
//!
//! A count is a list of planes, one for each binary digit, with the lowest first:
//!
//! ```text
//!   digits[0]   bit 0 of the count of every lane
//!   digits[1]   bit 1 of the count of every lane …
//! ```
//!
//! It starts at 2^DIGITS minus the threshold, so the comparison is free: a lane has reached the
//! threshold when its count has overflowed.
//!
//! Bits are added in [`Pair`]s. A full adder begins by XORing two of its inputs, and two full adders
//! in a row can hand on the XOR of their carries at no cost. That circuit, known as MDFA, counts n
//! bits in 4.5 n operations and not in 5 n.

use super::enable::enable;
use super::lanes::{Bits, Lanes, unroll};
use crate::limits;

/// Enough digits for any threshold up to a word's length.
const MAX_DIGITS: usize = limits::LENGTH.ilog2() as usize + 1;

/// The highest threshold of a counter with four digits.
pub(crate) const FEW_VOTES: usize = 16;

/// Two bits of the same weight.
#[derive(Clone, Copy)]
struct Pair<T> {
    first: T,
    /// Whether the second differs from the first. Where a full adder is cheap, the second itself.
    other: T,
}

impl<T: Bits> Pair<T> {
    #[inline(always)]
    fn new(first: T, second: T) -> Self {
        Self { first, other: if T::HAS_TERNARY_LOGIC { second } else { first.xor(second) } }
    }

    /// Adds the pair to a digit, and returns the carry.
    #[inline(always)]
    fn add_to(self, digit: &mut T) -> T {
        if T::HAS_TERNARY_LOGIC {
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
    fn add_with(self, next: Self, digit: &mut T) -> Self {
        if T::HAS_TERNARY_LOGIC {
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

/// A count in every lane, which stops mattering once it has reached a threshold.
struct Counter<T, const DIGITS: usize> {
    digits: [T; DIGITS],
    reached: T,
}

impl<T: Bits, const DIGITS: usize> Counter<T, DIGITS> {
    #[inline(always)]
    fn new(threshold: usize) -> Self {
        debug_assert!((1..=1 << DIGITS).contains(&threshold));
        let start = (1 << DIGITS) - threshold;
        let mut counter = Self { digits: [T::zero(); DIGITS], reached: T::zero() };
        for (i, digit) in counter.digits.iter_mut().enumerate() {
            if start >> i & 1 == 1 {
                *digit = T::ones();
            }
        }
        counter
    }

    #[inline(always)]
    fn count<I>(threshold: usize, voters: &[I], vote: impl Fn(&I) -> T) -> Self {
        let mut counter = Self::new(threshold);
        counter.add_all(voters, &vote);
        counter
    }

    #[inline(always)]
    fn add_all<I>(&mut self, voters: &[I], vote: &impl Fn(&I) -> T) {
        let (fours, rest) = voters.as_chunks::<4>();
        // The odd votes go first, while the digits are constants and adding to them is cheap.
        if let [last] | [_, _, last] = rest {
            self.add_one(0, vote(last));
        }
        if let [a, b, ..] = rest {
            self.add_pair(0, Pair::new(vote(a), vote(b)));
        }
        self.add_fours(
            fours.len(),
            #[inline(always)]
            |four, pair| (vote(&fours[four][2 * pair]), vote(&fours[four][2 * pair + 1])),
        );
    }

    /// Adds `count` fours of votes, of which `pair(i, 0)` and `pair(i, 1)` are the i-th.
    #[inline(always)]
    fn add_fours(&mut self, count: usize, pair: impl Fn(usize, usize) -> (T, T)) {
        // The first sixteen are unrolled, so that a short list of known length has no loop.
        let unrolled = if const { DIGITS <= 4 } {
            if count >= 2 {
                self.add_eight(0, &pair);
            }
            if count >= 4 {
                self.add_eight(1, &pair);
            }
            2
        } else {
            0
        };
        for eight in unrolled..count / 2 {
            self.add_eight(eight, &pair);
        }
        if count % 2 == 1 {
            let twos = self.add_four(count - 1, &pair);
            self.add_pair(1, twos);
        }
    }

    #[inline(always)]
    fn add_eight(&mut self, eight: usize, pair: &impl Fn(usize, usize) -> (T, T)) {
        let low = self.add_four(2 * eight, pair);
        let high = self.add_four(2 * eight + 1, pair);
        let fours = low.add_with(high, &mut self.digits[1]);
        self.add_pair(2, fours);
    }

    /// Adds four votes, and returns the carries into digit 1.
    #[inline(always)]
    fn add_four(&mut self, four: usize, pair: &impl Fn(usize, usize) -> (T, T)) -> Pair<T> {
        let (a, b) = pair(four, 0);
        let low = Pair::new(a, b);
        let (c, d) = pair(four, 1);
        low.add_with(Pair::new(c, d), &mut self.digits[0])
    }

    #[inline(always)]
    fn add_pair(&mut self, digit: usize, pair: Pair<T>) {
        let carry = pair.add_to(&mut self.digits[digit]);
        self.add_one(digit + 1, carry);
    }

    #[inline(always)]
    fn add_one(&mut self, digit: usize, mut carry: T) {
        for digit in &mut self.digits[digit..] {
            (*digit, carry) = (digit.xor(carry), digit.and(carry));
        }
        self.reached = self.reached.or(carry);
    }

    /// The lanes in which one more vote would leave the threshold reached.
    #[inline(always)]
    fn reached_with(&self, mut last: T) -> T {
        for &digit in &self.digits {
            last = last.and(digit);
        }
        self.reached.or(last)
    }
}

/// The lanes in which at least `threshold` votes are set: one from each voter, and `extra`.
#[inline(always)]
pub(crate) fn at_least<T: Bits, I>(
    threshold: usize,
    extra: T,
    voters: &[I],
    vote: impl Fn(&I) -> T,
) -> T {
    match threshold {
        _ if threshold <= FEW_VOTES => at_least_few(threshold, extra, voters, vote),
        ..=256 => Counter::<T, 8>::count(threshold, voters, vote).reached_with(extra),
        _ => Counter::<T, MAX_DIGITS>::count(threshold, voters, vote).reached_with(extra),
    }
}

/// [`at_least`], for a threshold of at most [`FEW_VOTES`].
#[inline(always)]
pub(crate) fn at_least_few<T: Bits, I>(
    threshold: usize,
    extra: T,
    voters: &[I],
    vote: impl Fn(&I) -> T,
) -> T {
    Counter::<T, 4>::count(threshold, voters, vote).reached_with(extra)
}

/// The lanes in which at least four votes are set, of at most 17. It needs only three registers.
#[inline(always)]
pub(super) fn at_least_four<T: Bits, I>(voters: &[I], vote: impl Fn(&I) -> T) -> T {
    assert!(voters.len() <= 17);
    let (odd, pairs) = voters.as_rchunks::<2>();
    let mut ones = if let [first] = odd { vote(first) } else { T::zero() };
    // The lanes with at least one carry, and with at least two.
    let mut carries = [T::zero(); 2];
    unroll!(i in ..8 => if let Some([a, b]) = pairs.get(i) {
        let carry = Pair::new(vote(a), vote(b)).add_to(&mut ones);
        carries = carries.or([carry, carries[0].and(carry)]);
    });
    carries[1]
}

/// The lanes in which at least `threshold` votes are set, of `four(0)` to `four(count - 1)`.
#[inline(always)]
pub(crate) fn at_least_by_fours<T: Bits>(
    threshold: usize,
    count: usize,
    four: impl Fn(usize) -> [T; 4],
) -> T {
    #[inline(always)]
    fn with_digits<T: Bits, const DIGITS: usize>(
        threshold: usize,
        count: usize,
        four: impl Fn(usize) -> [T; 4],
    ) -> T {
        let mut counter = Counter::<T, DIGITS>::new(threshold);
        counter.add_fours(
            count,
            #[inline(always)]
            |i, pair| {
                let votes = four(i);
                (votes[2 * pair], votes[2 * pair + 1])
            },
        );
        counter.reached
    }
    match threshold {
        ..=8 => with_digits::<T, 3>(threshold, count, four),
        9..=64 => with_digits::<T, 6>(threshold, count, four),
        _ => with_digits::<T, MAX_DIGITS>(threshold, count, four),
    }
}

/// Which of the words in a block are light enough, and their Hamming weights added up.
pub(crate) struct Weights<V> {
    /// The lanes whose weight is at most the limit.
    pub(crate) within: V,
    /// Those of them whose weight is not zero.
    pub(crate) nonzero: V,
    /// The sum of their weights.
    pub(crate) total: u64,
}

impl<V: Lanes> Weights<V> {
    /// The weights of a block of zero words.
    pub(crate) fn zero() -> Self {
        Self { within: V::ones(), nonzero: V::zero(), total: 0 }
    }

    pub(crate) fn of(planes: &[V], limit: usize) -> Self {
        // Nine digits serve the codes of protected files, and still leave registers for the adders.
        match limit + 1 {
            threshold @ ..=16 => Self::with_digits::<4>(planes, threshold),
            threshold @ 17..=512 => Self::with_digits::<9>(planes, threshold),
            threshold => Self::with_digits::<MAX_DIGITS>(planes, threshold),
        }
    }

    /// The weights of all the words. The short counter that is tried first nearly always suffices.
    pub(crate) fn of_all(planes: &[V]) -> Self {
        let weights = Self::of(planes, 511);
        if weights.within.not().is_zero() { weights } else { Self::of(planes, planes.len()) }
    }

    fn with_digits<const DIGITS: usize>(planes: &[V], threshold: usize) -> Self {
        enable!(V, || {
            let counter = Counter::<V, DIGITS>::count(threshold, planes, |&plane| plane);
            let within = counter.reached.not();
            let start = (1 << DIGITS) - threshold as u64;
            let mut total = 0;
            let mut moved = V::zero();
            for (i, &digit) in counter.digits.iter().enumerate() {
                total += digit.and(within).count_ones() << i;
                moved = moved.or(if start >> i & 1 == 1 { digit.not() } else { digit });
            }
            Self { within, nonzero: moved.and(within), total: total - start * within.count_ones() }
        })
    }
}

/// Calls `add(lane, amount)` so that each lane's amounts add up to its Hamming weight in the planes
/// `plane(0)` to `plane(count - 1)`.
pub(crate) fn weight_of_each_lane<V: Lanes>(
    count: usize,
    plane: impl Fn(usize) -> V,
    mut add: impl FnMut(usize, u32),
) {
    let counter = enable!(V, || {
        // With the highest threshold, the count starts at zero.
        let mut counter = Counter::<V, MAX_DIGITS>::new(1 << MAX_DIGITS);
        for i in count / 4 * 4..count {
            counter.add_one(0, plane(i));
        }
        counter.add_fours(
            count / 4,
            #[inline(always)]
            |four, pair| (plane(4 * four + 2 * pair), plane(4 * four + 2 * pair + 1)),
        );
        counter
    });
    for (i, digit) in counter.digits.iter().enumerate() {
        digit.set_lanes().for_each(|lane| add(lane, 1 << i));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, Kernel};

    /// Lane `i` has weight `i * step`, as far as the planes go.
    struct Staircase {
        planes: usize,
        step: usize,
    }

    impl Kernel for Staircase {
        type Output = ();

        fn run<V: Lanes>(self) {
            let weight = |lane: usize| (lane * self.step).min(self.planes);
            let mut planes = vec![V::zero(); self.planes];
            for lane in 0..V::LANES {
                (0..weight(lane)).for_each(|i| planes[(i + lane) % self.planes].flip_lane(lane));
            }
            for limit in [0, 1, 7, 15, 16, 254, 255, 256, 511, 512, 600] {
                let light = || (0..V::LANES).filter(|&lane| weight(lane) <= limit);
                let weights = Weights::of(&planes, limit);
                assert!(weights.within.set_lanes().eq(light()));
                assert!(weights.nonzero.set_lanes().eq(light().filter(|&lane| weight(lane) > 0)));
                assert_eq!(weights.total, light().map(weight).sum::<usize>() as u64);
                let reached = at_least(limit + 2, V::ones(), &planes, |&plane| plane);
                assert!(reached.not().set_lanes().eq(light()));
            }
            let mut weights = vec![0; V::LANES];
            weight_of_each_lane(
                planes.len(),
                |i| planes[i],
                |lane, amount| weights[lane] += amount as usize,
            );
            assert!(weights.into_iter().eq((0..V::LANES).map(weight)));
            if self.planes <= 17 {
                let heavy = (0..V::LANES).filter(|&lane| weight(lane) >= 4);
                assert!(at_least_four(&planes, |&plane| plane).set_lanes().eq(heavy));
            }
        }
    }

    #[test]
    fn counts_agree_with_arithmetic_at_every_digit_boundary() {
        for backend in Backend::variants() {
            (0..=25).for_each(|planes| backend.run(Staircase { planes, step: 1 }));
            [1, 3, 4, 7, 8]
                .into_iter()
                .for_each(|step| backend.run(Staircase { planes: 803, step }));
        }
    }
}
