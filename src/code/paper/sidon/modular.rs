//! Sets of marks round a ring.

/// A Sidon set and its modulus. The marks rise.
pub(super) struct Modular {
    pub(super) modulus: usize,
    pub(super) marks: Vec<usize>,
}

impl Modular {
    /// The set times each of the first `count` units, which are Sidon sets too.
    pub(super) fn multiples(self, count: usize) -> impl Iterator<Item = Self> {
        let modulus = self.modulus;
        let units = (1..modulus).filter(move |&unit| crate::gf2::integers::gcd(unit, modulus) == 1);
        units.take(count).map(move |unit| {
            let mut marks: Vec<usize> =
                self.marks.iter().map(|mark| mark * unit % modulus).collect();
            marks.sort_unstable();
            Self { modulus, marks }
        })
    }

    /// The marks for two turns of the ring, still rising.
    pub(super) fn unrolled(&self) -> Vec<usize> {
        self.marks
            .iter()
            .copied()
            .chain(self.marks.iter().map(|mark| mark + self.modulus))
            .collect()
    }
}
