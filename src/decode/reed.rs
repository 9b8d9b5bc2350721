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
use crate::simd::planes::{add_in, clear, room};
use crate::simd::{Lanes, reaches};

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
        V::enable(
            #[inline(always)]
            || {
                for (&plane, &point) in word.iter().zip(&self.code.points) {
                    values[point] = plane;
                }
            },
        );
        for degree in self.code.degrees.clone().rev() {
            clear(terms);
            if degree == 0 {
                terms[0] = V::enable(
                    #[inline(always)]
                    || self.vote(values),
                );
            } else {
                self.find_terms(values, 0, degree, derivatives, terms);
            }
            evaluate(terms);
            add_in(V::ones(), values, terms);
        }
        V::enable(
            #[inline(always)]
            || {
                for (plane, &point) in word.iter_mut().zip(&self.code.points) {
                    *plane = values[point];
                }
            },
        );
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
        V::enable(
            #[inline(always)]
            || {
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
            },
        );
    }

    #[inline(always)]
    fn vote<V: Lanes>(&self, entries: &[V]) -> V {
        reaches(self.radius + 1, V::zero(), &entries[1..2 * self.radius + 2], |&entry| entry)
    }
}

/// The first entries of the derivative in one variable, which drops out of the index.
#[inline(always)]
fn differentiate<V: Lanes>(table: &[V], variable: usize, derivative: &mut [V]) {
    let bit = 1 << variable;
    for (i, entry) in derivative.iter_mut().enumerate() {
        let at_zero = i + (i & !(bit - 1));
        *entry = table[at_zero].xor(table[at_zero + bit]);
    }
}

/// The Möbius transform, from a polynomial's coefficients to its values.
fn evaluate<V: Lanes>(table: &mut [V]) {
    V::enable(
        #[inline(always)]
        || {
            // The three lowest variables go in one pass, in registers.
            for eight in table.as_chunks_mut::<8>().0 {
                let mut values = *eight;
                butterflies(&mut values, 1);
                butterflies(&mut values, 2);
                butterflies(&mut values, 4);
                *eight = values;
            }
            for variable in 3..table.len().ilog2() {
                butterflies(table, 1 << variable);
            }
        },
    );
}

#[inline(always)]
fn butterflies<V: Lanes>(table: &mut [V], half: usize) {
    for pair in table.chunks_exact_mut(2 * half) {
        let (at_zero, at_one) = pair.split_at_mut(half);
        for (one, &zero) in at_one.iter_mut().zip(&*at_zero) {
            *one = one.xor(zero);
        }
    }
}
