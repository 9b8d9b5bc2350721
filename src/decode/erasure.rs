//! Positions known to be lost, solved by elimination.
//!
//! All the words that a [`Solver`] serves have lost the same positions, so one elimination serves
//! them all. It finds as many surviving checks as there are lost message bits, and the inverse of
//! the square part of A that joins the two.

use super::sliced::Sliced;
use crate::code::Code;
use crate::gf2::BitMatrix;
use crate::limits;
use crate::simd::planes::{clear, room};
use crate::simd::{Lanes, enable};

pub(crate) struct Solver {
    /// The lost message bits.
    unknowns: Vec<usize>,
    /// The planes of the checks that are used.
    checks: Vec<usize>,
    /// For each eight unknowns, and each check, a byte that says to which of them it adds.
    inverse: Vec<u8>,
}

impl Solver {
    /// `lost` has an entry for each coordinate. `None` if the rest do not determine the message.
    pub(crate) fn new<V: Lanes>(code: &Code, lost: &[bool]) -> Option<Self> {
        let dimension = code.dimension();
        let unknowns: Vec<usize> = (0..dimension).filter(|&bit| lost[bit]).collect();
        let survivors = lost[dimension..].iter().filter(|&&lost| !lost).count();
        if unknowns.len() > survivors.min(limits::ERASURES) {
            return None;
        }

        // Only the surviving checks that some unknown enters get a place in the matrix.
        let (mut places, mut planes) = (vec![None; code.checks()], Vec::new());
        let mut place = |row: usize| {
            *places[row].get_or_insert_with(|| {
                planes.push(dimension + row);
                planes.len() - 1
            })
        };
        let surviving =
            |bit: usize| code.column(bit).into_iter().filter(|row| !lost[dimension + row]);
        let columns: Vec<Vec<usize>> =
            unknowns.iter().map(|&bit| surviving(bit).map(&mut place).collect()).collect();

        // Each row is an unknown's column of A, and then a row of the identity.
        let (count, identity) = (unknowns.len(), planes.len().div_ceil(8));
        let mut matrix = BitMatrix::<V>::zeros(count, 8 * identity + count);
        for (i, column) in columns.iter().enumerate() {
            column.iter().for_each(|&place| matrix.flip(i, place));
            matrix.flip(i, 8 * identity + i);
        }
        let checks = matrix.eliminate(identity)?.into_iter().map(|place| planes[place]).collect();
        let mut inverse = vec![0; count.div_ceil(8) * count];
        for check in 0..count {
            let bytes = inverse[check..].iter_mut().step_by(count);
            bytes.zip(&matrix.row(check)[identity..]).for_each(|(slot, &byte)| *slot = byte);
        }
        Some(Self { unknowns, checks, inverse })
    }

    pub(crate) fn unknowns(&self) -> &[usize] {
        &self.unknowns
    }

    /// Replaces each unknown's plane by its errors. The parity planes are left as the syndrome.
    ///
    /// The inverse is dense, so it is applied to eight unknowns at a time, by the method of the
    /// four Russians: each check is added to one of 256 buckets, which are then folded to eight.
    pub(crate) fn find_errors<V: Lanes>(&self, sliced: &mut Sliced<'_, V>, planes: &mut [V]) {
        sliced.add_parity(planes);
        let (buckets, syndrome) =
            room(&mut sliced.scratch, 256 + self.checks.len()).split_at_mut(256);
        enable!(V, {
            for (plane, &check) in syndrome.iter_mut().zip(&self.checks) {
                *plane = planes[check];
            }
            for (group, unknowns) in self.unknowns.chunks(8).enumerate() {
                clear(buckets);
                for (&plane, &byte) in syndrome.iter().zip(&self.inverse[group * syndrome.len()..])
                {
                    buckets[usize::from(byte)] = buckets[usize::from(byte)].xor(plane);
                }
                for (bit, &unknown) in unknowns.iter().enumerate().rev() {
                    let (without, with) = buckets[..2 << bit].split_at_mut(1 << bit);
                    let mut sum = V::zero();
                    for (without, &with) in without.iter_mut().zip(&*with) {
                        sum = sum.xor(with);
                        *without = without.xor(with);
                    }
                    planes[unknown] = sum;
                }
            }
        });
    }
}
