//! Polynomials over GF(2) of any degree, for building codes.

use super::ring;
use crate::simd::{Backend, Kernel, Lanes, enable};

/// The coefficient of x^i is bit i mod 64 of word ⌊i/64⌋. The last word is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Poly(Vec<u64>);

impl Poly {
    /// The sum of x^e over the exponents e.
    pub(crate) fn from_exponents(exponents: impl IntoIterator<Item = usize>) -> Self {
        let mut words = Vec::new();
        for exponent in exponents {
            words.resize(words.len().max(exponent / 64 + 1), 0);
            words[exponent / 64] ^= 1 << (exponent % 64);
        }
        Self::from_words(words)
    }

    /// x^k − 1.
    pub(crate) fn modulus(k: usize) -> Self {
        Self::from_exponents([0, k])
    }

    fn from_words(mut words: Vec<u64>) -> Self {
        while words.last() == Some(&0) {
            words.pop();
        }
        Self(words)
    }

    /// `None` for the zero polynomial.
    pub(crate) fn degree(&self) -> Option<usize> {
        self.0.last().map(|top| 64 * (self.0.len() - 1) + top.ilog2() as usize)
    }

    pub(crate) fn coefficient(&self, exponent: usize) -> bool {
        self.0.get(exponent / 64).is_some_and(|word| word >> (exponent % 64) & 1 == 1)
    }

    /// The exponents of the nonzero terms, rising.
    pub(crate) fn exponents(&self) -> Vec<usize> {
        (0..64 * self.0.len()).filter(|&exponent| self.coefficient(exponent)).collect()
    }

    /// The product modulo x^k − 1 with the polynomial that has these exponents. Both degrees must
    /// be below k.
    pub(crate) fn mul_mod(&self, exponents: &[usize], k: usize, backend: Backend) -> Self {
        Self::from_words(backend.run(Product { k, factor: self, exponents }))
    }

    /// This polynomial plus x^shift times the other.
    fn plus_shifted(mut self, other: &Self, shift: usize) -> Self {
        self.0.resize(self.0.len().max(shift / 64 + other.0.len() + 1), 0);
        let mut carry = 0;
        for (slot, word) in self.0[shift / 64..].iter_mut().zip(other.0.iter().chain([&0])) {
            *slot ^= word << (shift % 64) | carry;
            carry = word >> 1 >> (63 - shift % 64);
        }
        Self::from_words(self.0)
    }

    pub(crate) fn times_x(&self) -> Self {
        Self::default().plus_shifted(self, 1)
    }

    /// The quotient and the remainder. Division by zero leaves all as the remainder.
    pub(crate) fn div_rem(&self, divisor: &Self) -> (Self, Self) {
        let (mut quotient, mut rest) = (Vec::new(), self.clone());
        while let Some(shift) =
            rest.degree().zip(divisor.degree()).and_then(|(a, b)| a.checked_sub(b))
        {
            quotient.push(shift);
            rest = rest.plus_shifted(divisor, shift);
        }
        (Self::from_exponents(quotient), rest)
    }

    pub(crate) fn gcd(&self, other: &Self) -> Self {
        let (mut a, mut b) = (self.clone(), other.clone());
        while b.degree().is_some() {
            let (_, rest) = a.div_rem(&b);
            (a, b) = (b, rest);
        }
        a
    }
}

struct Product<'a> {
    k: usize,
    factor: &'a Poly,
    exponents: &'a [usize],
}

impl Kernel for Product<'_> {
    type Output = Vec<u64>;

    fn run<V: Lanes>(self) -> Vec<u64> {
        let mut factor = self.factor.0.clone();
        factor.resize(ring::element_words(self.k), 0);
        let mut product = vec![0; factor.len()];
        let mut doubled = vec![0; ring::doubled_words(self.k)];
        ring::double(self.k, &factor, &mut doubled);
        enable!(V, ring::add_product::<V>(self.k, &doubled, self.exponents, &mut product));
        product
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn random(k: usize, rng: &mut Xoshiro256PlusPlus) -> Poly {
        Poly::from_exponents((0..k).filter(|_| rng.random()))
    }

    fn schoolbook(a: &Poly, b: &Poly, k: usize) -> Poly {
        let b = b.exponents();
        Poly::from_exponents(
            a.exponents().into_iter().flat_map(|i| b.iter().map(move |j| (i + j) % k)),
        )
    }

    #[test]
    fn the_ring_product_is_the_schoolbook_product() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for k in (1..=130).chain([255, 256, 257, 511, 512, 513, 1023, 1024, 1025]) {
            let (a, b) = (random(k, &mut rng), random(k, &mut rng));
            let expected = schoolbook(&a, &b, k);
            assert!(
                Backend::variants()
                    .all(|backend| a.mul_mod(&b.exponents(), k, backend) == expected),
                "k = {k}"
            );
        }
    }

    #[test]
    fn division_undoes_multiplication() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        for degree in [0, 1, 63, 64, 65, 200] {
            let divisor = Poly::from_exponents(
                random(degree, &mut rng).exponents().into_iter().chain([degree]),
            );
            let (quotient, rest) = (random(150, &mut rng), random(degree, &mut rng));
            let terms = schoolbook(&quotient, &divisor, 1000)
                .exponents()
                .into_iter()
                .chain(rest.exponents());
            assert_eq!(Poly::from_exponents(terms).div_rem(&divisor), (quotient, rest));
        }
    }
}
