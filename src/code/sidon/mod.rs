//! Sidon sets modulo k: sets whose differences are all distinct modulo k, so that b = 1.
//!
//! Every constant and every order of search in this folder is part of what a spec means, and is
//! written down in `docs/codes.md`. None may change.

mod algebraic;
mod spread;
mod stretch;

pub(super) use spread::spread;

/// The smallest modulus that admits three marks.
pub(super) const SMALLEST_MODULUS: usize = 7;

/// The set of `sidon:K`, rising.
pub(super) fn heaviest(k: usize) -> Vec<usize> {
    let root = k.isqrt();
    let exact = if k == root * root + root + 1 {
        algebraic::singer(root)
    } else if k == root * (root + 2) {
        algebraic::bose(root + 1)
    } else {
        None
    };
    exact.map_or_else(|| stretch::search(k), |set| set.marks)
}

/// A Sidon set and its modulus. The marks rise.
struct Modular {
    modulus: usize,
    marks: Vec<usize>,
}

impl Modular {
    /// The set times each of the first `count` units, which are Sidon sets too.
    fn multiples(self, count: usize) -> impl Iterator<Item = Self> {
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
    fn unrolled(&self) -> Vec<usize> {
        self.marks
            .iter()
            .copied()
            .chain(self.marks.iter().map(|mark| mark + self.modulus))
            .collect()
    }
}
