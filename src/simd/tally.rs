//! Counting in every lane at once, with carry-save adders.
//!
//! A count is a little-endian list of planes. It starts at 2^DIGITS minus the threshold, so the
//! comparison is free: a lane has reached the threshold when its count has overflowed.

use super::adders::Pair;
use super::lanes::unroll_eight;
use super::{Bits, Lanes, enable};
use crate::limits;

/// Enough digits for any threshold up to a word's length.
const MAX_DIGITS: usize = limits::LENGTH.ilog2() as usize + 1;

struct Tally<T, const DIGITS: usize> {
    digits: [T; DIGITS],
    reached: T,
}

impl<T: Bits, const DIGITS: usize> Tally<T, DIGITS> {
    #[inline(always)]
    fn new(threshold: usize) -> Self {
        debug_assert!((1..=1 << DIGITS).contains(&threshold));
        let start = (1 << DIGITS) - threshold;
        let mut tally = Self { digits: [T::zero(); DIGITS], reached: T::zero() };
        for (i, digit) in tally.digits.iter_mut().enumerate() {
            if start >> i & 1 == 1 {
                *digit = T::ones();
            }
        }
        tally
    }

    #[inline(always)]
    fn count<I>(threshold: usize, voters: &[I], vote: impl Fn(&I) -> T) -> Self {
        let mut tally = Self::new(threshold);
        tally.add_all(voters, &vote);
        tally
    }

    #[inline(always)]
    fn add_all<I>(&mut self, voters: &[I], vote: &impl Fn(&I) -> T) {
        let (fours, rest) = voters.as_chunks::<4>();
        // While the digits are still constants, these cost little.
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
        // The first sixteen are spelled out, so that a short list of known length has no loop.
        let spelled = if const { DIGITS <= 4 } {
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
        for eight in spelled..count / 2 {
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
pub(crate) fn reaches<T: Bits, I>(
    threshold: usize,
    extra: T,
    voters: &[I],
    vote: impl Fn(&I) -> T,
) -> T {
    match threshold {
        ..=16 => reaches_few(threshold, extra, voters, vote),
        17..=256 => Tally::<T, 8>::count(threshold, voters, vote).reached_with(extra),
        _ => Tally::<T, MAX_DIGITS>::count(threshold, voters, vote).reached_with(extra),
    }
}

/// [`reaches`], for a threshold of at most 16.
#[inline(always)]
pub(super) fn reaches_few<T: Bits, I>(
    threshold: usize,
    extra: T,
    voters: &[I],
    vote: impl Fn(&I) -> T,
) -> T {
    Tally::<T, 4>::count(threshold, voters, vote).reached_with(extra)
}

/// The lanes in which at least four votes are set, of at most 17. It needs only three registers.
#[inline(always)]
pub(super) fn has_four<T: Bits, I>(voters: &[I], vote: impl Fn(&I) -> T) -> T {
    assert!(voters.len() <= 17);
    let (odd, pairs) = voters.as_rchunks::<2>();
    let mut ones = if let [first] = odd { vote(first) } else { T::zero() };
    // The lanes with at least one carry, and with at least two.
    let mut carries = [T::zero(); 2];
    unroll_eight!(i => if let Some([a, b]) = pairs.get(i) {
        let carry = Pair::new(vote(a), vote(b)).add_to(&mut ones);
        carries = carries.or([carry, carries[0].and(carry)]);
    });
    carries[1]
}

/// The lanes in which at least `threshold` votes are set, of `four(0)` to `four(count - 1)`.
#[inline(always)]
pub(crate) fn reaches_by_fours<T: Bits>(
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
        let mut tally = Tally::<T, DIGITS>::new(threshold);
        tally.add_fours(
            count,
            #[inline(always)]
            |i, pair| {
                let votes = four(i);
                (votes[2 * pair], votes[2 * pair + 1])
            },
        );
        tally.reached
    }
    match threshold {
        ..=8 => with_digits::<T, 3>(threshold, count, four),
        9..=64 => with_digits::<T, 6>(threshold, count, four),
        _ => with_digits::<T, MAX_DIGITS>(threshold, count, four),
    }
}

/// The Hamming weights of sliced words, as far as they are within a limit.
pub(crate) struct Weights<V> {
    /// The lanes whose weight is at most the limit.
    pub(crate) within: V,
    /// The sum of those lanes' weights.
    pub(crate) total: u64,
}

impl<V: Lanes> Weights<V> {
    pub(crate) fn of(planes: &[V], limit: usize) -> Self {
        // Nine digits serve the files' codes, and still leave registers for the adders.
        match limit + 1 {
            threshold @ ..=16 => Self::with_digits::<4>(planes, threshold),
            threshold @ 17..=512 => Self::with_digits::<9>(planes, threshold),
            threshold => Self::with_digits::<MAX_DIGITS>(planes, threshold),
        }
    }

    fn with_digits<const DIGITS: usize>(planes: &[V], threshold: usize) -> Self {
        enable!(V, {
            let tally = Tally::<V, DIGITS>::count(threshold, planes, |&plane| plane);
            let within = tally.reached.not();
            let mut total = 0;
            for (i, digit) in tally.digits.iter().enumerate() {
                total += digit.and(within).count_ones() << i;
            }
            let start = (1 << DIGITS) - threshold as u64;
            Self { within, total: total - start * within.count_ones() }
        })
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
                assert_eq!(weights.total, light().map(weight).sum::<usize>() as u64);
                let reached = reaches(limit + 2, V::ones(), &planes, |&plane| plane);
                assert!(reached.not().set_lanes().eq(light()));
            }
            if self.planes <= 17 {
                let heavy = (0..V::LANES).filter(|&lane| weight(lane) >= 4);
                assert!(has_four(&planes, |&plane| plane).set_lanes().eq(heavy));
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
