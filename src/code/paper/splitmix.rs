/// The SplitMix64 sequence from state 0.
///
/// It is written out here because specs depend on it: no dependency's release may change a code.
#[derive(Default)]
pub(super) struct SplitMix64(u64);

impl SplitMix64 {
    /// The next output, modulo `bound`.
    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ z >> 31) % bound as u64) as usize
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    #[test]
    fn it_is_the_published_sequence() {
        let (mut ours, mut theirs) =
            (super::SplitMix64::default(), rand_xoshiro::SplitMix64::from_seed([0; 8]));
        assert!((0..100).all(|_| ours.below(1_000_003) as u64 == theirs.next_u64() % 1_000_003));
    }
}
