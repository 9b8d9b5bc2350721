//! Reed's majority-logic decoder for punctured Reed–Muller codes.
//!
//! A word is the table of a polynomial's values. The coefficient of a monomial of the highest
//! degree is the table's derivative in that monomial's variables, at any point; and the entries of
//! the derivative sum disjoint sets of values, so they vote. Those monomials are subtracted, and
//! the next degree follows. What is left at the end is the errors.
//!
//! Derivatives are taken depth first, so monomials that share variables share the work.
//!
//! The punctured point 0 falls in entry 0 of every derivative, which therefore abstains. The next
//! 2·radius + 1 entries are enough.

use crate::code::ReedMuller;
use crate::simd::planes::{clear, room};
use crate::simd::{Bits, Lanes, enable, reaches};

pub(super) struct Reed {
    code: ReedMuller,
    radius: usize,
}

impl Reed {
    pub(super) fn new(code: &ReedMuller, radius: usize) -> Self {
        Self { code: code.clone(), radius }
    }

    pub(super) fn find_errors<V: Lanes>(&self, word: &mut [V], scratch: &mut Vec<V>) {
        let size = word.len() + 1;
        let (values, rest) = room(scratch, 3 * size).split_at_mut(size);
        let (terms, derivatives) = rest.split_at_mut(size);
        enable!(V, {
            for (&plane, &point) in word.iter().zip(&self.code.points) {
                values[point] = plane;
            }
        });
        clear(terms);
        for degree in self.code.degrees.clone().rev().filter(|&degree| degree > 0) {
            self.find_terms(values, 0, degree, derivatives, terms);
            subtract(terms, values);
        }
        enable!(V, {
            let constant =
                if self.code.degrees.contains(&0) { self.vote(values) } else { V::zero() };
            for (plane, &point) in word.iter_mut().zip(&self.code.points) {
                *plane = values[point].xor(constant);
            }
        });
    }

    /// `table` is the derivative in the variables of `monomial`. This votes on each monomial that
    /// adds `more` lower variables, whose places in the table's index have not moved.
    fn find_terms<V: Lanes>(
        &self,
        table: &[V],
        monomial: usize,
        more: usize,
        space: &mut [V],
        terms: &mut [V],
    ) {
        let (derivative, space) = space.split_at_mut(table.len() / 2);
        let lowest_taken = (monomial | terms.len()).trailing_zeros() as usize;
        enable!(V, {
            for variable in more - 1..lowest_taken {
                let monomial = monomial | 1 << variable;
                if more == 1 {
                    differentiate(table, variable, &mut derivative[..2 * self.radius + 2]);
                    terms[monomial] = self.vote(derivative);
                } else {
                    differentiate(table, variable, derivative);
                    self.find_terms(derivative, monomial, more - 1, space, terms);
                }
            }
        });
    }

    #[inline(always)]
    fn vote<V: Lanes>(&self, entries: &[V]) -> V {
        reaches(self.radius + 1, V::zero(), &entries[1..2 * self.radius + 2], |&entry| entry)
    }
}

/// The first entries of the derivative in one variable, which drops out of the index. They are
/// made four at a time.
#[inline(always)]
fn differentiate<V: Lanes>(table: &[V], variable: usize, derivative: &mut [V]) {
    let fours = derivative.as_chunks_mut::<4>().0.iter_mut();
    match variable {
        0 => {
            for (four, t) in fours.zip(table.as_chunks::<8>().0) {
                *four = [t[0], t[2], t[4], t[6]].xor([t[1], t[3], t[5], t[7]]);
            }
        }
        1 => {
            for (four, t) in fours.zip(table.as_chunks::<8>().0) {
                *four = [t[0], t[1], t[4], t[5]].xor([t[2], t[3], t[6], t[7]]);
            }
        }
        _ => {
            let (table, bit) = (table.as_chunks::<4>().0, 1 << (variable - 2));
            for (i, four) in fours.enumerate() {
                let at_zero = i + (i & !(bit - 1));
                *four = table[at_zero].xor(table[at_zero + bit]);
            }
        }
    }
}

/// Subtracts a polynomial from a table of values, and clears its terms. The Möbius transform takes
/// terms to values; its three lowest variables go last, in registers.
fn subtract<V: Lanes>(terms: &mut [V], values: &mut [V]) {
    enable!(V, {
        let eights = terms.as_chunks_mut::<8>().0;
        for variable in 0..eights.len().ilog2() {
            butterflies(eights, 1 << variable);
        }
        for (terms, values) in eights.iter_mut().zip(values.as_chunks_mut::<8>().0) {
            let mut eight = std::mem::replace(terms, Bits::zero());
            butterflies(&mut eight, 1);
            butterflies(&mut eight, 2);
            butterflies(&mut eight, 4);
            *values = values.xor(eight);
        }
    });
}

#[inline(always)]
fn butterflies<T: Bits>(table: &mut [T], half: usize) {
    for i in 0..table.len() / 2 {
        let at_zero = i + (i & !(half - 1));
        table[at_zero + half] = table[at_zero + half].xor(table[at_zero]);
    }
}
