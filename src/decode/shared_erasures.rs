//! Fills in erasures that many words have at the same positions, as the words in a lost sector do.
//!
//! One Gaussian elimination serves all those words. It finds as many surviving checks as there are
//! erased message bits, and inverts the square part of the matrix A that joins the two. For each
//! block, the errors of the erased bits are then that inverse times those bits of the syndrome.

use crate::code::PaperCode;
use crate::gf2::BitMatrix;
use crate::limits;
use crate::simd::planes::clear;
use crate::simd::{Bits, Buffer, Lanes, enable};

/// The checks whose sums make one table, and the tables that share the first-level cache.
const TABLE_CHECKS: usize = 6;
const TABLES: usize = 4;
const GROUP: usize = TABLES * TABLE_CHECKS;

pub(crate) struct ErasureSolver {
    /// The lost message bits.
    unknowns: Vec<usize>,
    /// The planes of the checks that are used.
    checks: Vec<usize>,
    /// For each [`GROUP`] of checks, and each unknown, the bits of those checks that it sums.
    inverse: Vec<u32>,
}

impl ErasureSolver {
    /// `lost` has an entry for each coordinate. `None` if the rest do not determine the message.
    pub(crate) fn new<V: Lanes>(code: &PaperCode, lost: &[bool]) -> Option<Self> {
        let dimension = code.dimension();
        let unknowns: Vec<usize> = (0..dimension).filter(|&bit| lost[bit]).collect();
        let survivors = lost[dimension..].iter().filter(|&&lost| !lost).count();
        if unknowns.len() > survivors.min(limits::ERASURES) {
            return None;
        }

        // Only the surviving checks that some unknown enters get a place in the matrix.
        let mut places = vec![None; code.checks()];
        let mut planes = Vec::new();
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
        let count = unknowns.len();
        let identity = planes.len().div_ceil(8);
        let mut matrix = BitMatrix::<V>::zeros(count, 8 * identity + count);
        for (i, column) in columns.iter().enumerate() {
            column.iter().for_each(|&place| matrix.flip(i, place));
            matrix.flip(i, 8 * identity + i);
        }
        let checks = matrix.eliminate(identity)?.into_iter().map(|place| planes[place]).collect();
        let mut inverse = vec![0; count.div_ceil(GROUP) * count.next_multiple_of(8)];
        for check in 0..count {
            let group = &mut inverse[check / GROUP * count.next_multiple_of(8)..];
            let bytes = &matrix.row(check)[identity..][..count.div_ceil(8)];
            for (eight, &byte) in group.as_chunks_mut::<8>().0.iter_mut().zip(bytes) {
                for (i, bits) in eight.iter_mut().enumerate() {
                    *bits |= if u32::from(byte) & 1 << i != 0 { 1 << (check % GROUP) } else { 0 };
                }
            }
        }
        Some(Self { unknowns, checks, inverse })
    }

    pub(crate) fn unknowns(&self) -> &[usize] {
        &self.unknowns
    }

    /// Replaces each unknown's plane by its errors. The parity planes are left as the syndrome.
    ///
    /// The inverse is dense, so it is applied by the method of the four Russians: all the sums of
    /// a few checks are put in a table, from which each unknown takes one.
    // It keeps its name in the binary, by which `.ci/neon` finds its instructions.
    #[inline(never)]
    pub(crate) fn find_errors<V: Lanes>(
        &self,
        code: &PaperCode,
        planes: &mut [V],
        scratch: &mut Buffer,
    ) {
        code.add_parity(planes, &[]);
        let count = self.unknowns.len();
        let (sums, tables) = scratch.get::<V>(count + (TABLES << TABLE_CHECKS)).split_at_mut(count);
        let tables = &mut tables.as_chunks_mut::<{ 1 << TABLE_CHECKS }>().0[..TABLES];
        clear(sums);
        enable!(V, || {
            let groups = self.inverse.chunks(count.next_multiple_of(8).max(1));
            for (checks, group) in self.checks.chunks(GROUP).zip(groups) {
                let mut addends = [[V::zero(); TABLE_CHECKS]; TABLES];
                for (addend, &check) in addends.as_flattened_mut().iter_mut().zip(checks) {
                    *addend = planes[check];
                }
                for (table, addends) in tables.iter_mut().zip(&addends) {
                    tabulate(addends, table);
                }
                let [a, b, c, d] = &*tables else { unreachable!() };
                for (sum, &bits) in sums.iter_mut().zip(group) {
                    let entry =
                        |table: usize| bits as usize >> (table * TABLE_CHECKS) & (a.len() - 1);
                    *sum = sum.xor3(a[entry(0)], b[entry(1)]).xor3(c[entry(2)], d[entry(3)]);
                }
            }
            for (&unknown, &sum) in self.unknowns.iter().zip(&*sums) {
                planes[unknown] = sum;
            }
        });
    }
}

/// Fills a table with the sum of every subset of the addends.
#[inline(always)]
fn tabulate<V: Lanes>(addends: &[V; TABLE_CHECKS], table: &mut [V; 1 << TABLE_CHECKS]) {
    #[inline(always)]
    fn subsets<V: Lanes>(a: V, b: V, c: V) -> [V; 8] {
        [V::zero(), a, b, a.xor(b), c, a.xor(c), b.xor(c), a.xor3(b, c)]
    }
    let [a, b, c, d, e, f] = *addends;
    let low = subsets(a, b, c);
    for (eight, high) in table.as_chunks_mut::<8>().0.iter_mut().zip(subsets(d, e, f)) {
        *eight = low.xor([high; 8]);
    }
}
