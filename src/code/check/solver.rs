//! Solves H·x = 0 for some of the bits, in every lane at once.
//!
//! Substitution through the triangle makes all but the leftover rows hold, whatever the other bits
//! are. What those rows then sum to is linear in the other bits. So one dense product finds the few
//! *gap* bits that cancel it, and a second substitution ends the work (Richardson and Urbanke).

use super::triangle::{Step, Triangle};
use crate::code::refusal::{Refusal, within};
use crate::gf2::{Basis, Sparse};
use crate::limits;
use crate::simd::{Lanes, enable};

pub(super) struct Solver {
    steps: Vec<Step>,
    leftover: Vec<usize>,
    gap: Vec<usize>,
    /// The gap bits' effects on the leftover rows.
    effects: Basis,
}

impl Solver {
    /// Solves for as many of `unknowns` as are independent, and then for each of `spares` in turn
    /// that is independent of all before it.
    pub(super) fn new(
        rows: &Sparse,
        columns: &Sparse,
        unknowns: &[usize],
        spares: impl Iterator<Item = usize>,
    ) -> Result<Self, Refusal> {
        let Triangle { steps, deferred, leftover } = Triangle::new(rows, columns, unknowns);
        afford_elimination(leftover.len(), columns.rows())?;

        // Flipping a bit flips the pivots of its rows, and so has their effects too.
        let width = Basis::width(leftover.len());
        let mut effects = vec![0u64; columns.rows() * width];
        for (i, &row) in leftover.iter().enumerate() {
            rows.indices(row).for_each(|column| effects[column * width + i / 64] |= 1 << (i % 64));
        }
        let mut passed_on = vec![0; width];
        for step in steps.iter().rev() {
            passed_on.copy_from_slice(&effects[step.pivot * width..][..width]);
            for column in rows.indices(step.row) {
                let effect = effects[column * width..].iter_mut();
                effect.zip(&passed_on).for_each(|(word, passed_on)| *word ^= passed_on);
            }
        }

        let mut basis = Basis::new(leftover.len());
        let gap = deferred.into_iter().chain(spares);
        let gap = gap.filter(|column| basis.offer(&effects[column * width..][..width])).collect();
        Ok(Self { steps, leftover, gap, effects: basis })
    }

    /// For each of `count` columns, whether it is solved for.
    pub(super) fn solved(&self, count: usize) -> Vec<bool> {
        let mut solved = vec![false; count];
        let pivots = self.steps.iter().map(|step| step.pivot);
        pivots.chain(self.gap.iter().copied()).for_each(|column| solved[column] = true);
        solved
    }

    /// Changes the planes that are solved for, one for each column, until every row holds.
    pub(super) fn solve<V: Lanes>(&self, rows: &Sparse, planes: &mut [V]) {
        let mut sums = vec![V::zero(); self.leftover.len()];
        enable!(V, {
            self.substitute(rows, planes);
            if self.gap.is_empty() {
                return;
            }
            for (sum, &row) in sums.iter_mut().zip(&self.leftover) {
                *sum = rows.sum(row, planes);
            }
            for (i, &column) in self.gap.iter().enumerate() {
                let mut plane = planes[column];
                for (sums, &(mut word)) in sums.chunks(64).zip(self.effects.dual(i)) {
                    while word != 0 {
                        plane = plane.xor(sums[word.trailing_zeros() as usize]);
                        word &= word - 1;
                    }
                }
                planes[column] = plane;
            }
            self.substitute(rows, planes);
        });
    }

    #[inline(always)]
    fn substitute<V: Lanes>(&self, rows: &Sparse, planes: &mut [V]) {
        for step in &self.steps {
            planes[step.pivot] = planes[step.pivot].xor(rows.sum(step.row, planes));
        }
    }
}

/// Refuses a dense elimination that would take more than a few seconds.
pub(super) fn afford_elimination(rows: usize, columns: usize) -> Result<(), Refusal> {
    within(rows, "rows", limits::DENSE_ROWS)
        .and(within(rows.saturating_mul(columns), "entries", limits::DENSE_ENTRIES))
        .map_err(|excess| {
            format!(
                "its encoder needs a dense elimination, whose {excess}; \
                 a matrix that ends in a staircase or a triangle needs none"
            )
        })
}
