//! The true minimum distance, by enumeration.
//!
//! A codeword is at least as heavy as its message. So messages are tried in order of weight, and
//! only up to the weight of the lightest codeword found.

use rayon::prelude::*;

use super::refusal::Refusal;
use crate::gf2::integers::choose;
use crate::limits;
use crate::simd::{Backend, Kernel, Lanes, enable};

/// Work that takes a small part of a second, and so is done before any refusal.
const QUICK_WORK: f64 = 2e7;

/// The result of [`Code::exact_distance`](crate::Code::exact_distance).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExactDistance {
    /// The least weight of a nonzero codeword.
    pub distance: usize,
    /// How many codewords have that weight.
    pub words: u64,
}

impl ExactDistance {
    const NONE: Self = Self { distance: usize::MAX, words: 0 };

    #[inline(always)]
    fn merge(self, other: Self) -> Self {
        match self.distance.cmp(&other.distance) {
            std::cmp::Ordering::Less => self,
            std::cmp::Ordering::Equal => Self { words: self.words + other.words, ..self },
            std::cmp::Ordering::Greater => other,
        }
    }
}

/// `bound` is a lower bound on the distance, and `parity` lists the checks of a message bit.
pub(super) fn enumerate(
    dimension: usize,
    checks: usize,
    bound: usize,
    parity: impl Fn(usize) -> Vec<usize>,
) -> Result<ExactDistance, Refusal> {
    let width = checks.div_ceil(64).max(1);
    let work = |weight: usize| choose(dimension, weight) * width as f64;
    let afford = |weight: usize, last: usize| {
        let affordable = dimension <= limits::EXACT_DIMENSION
            || work(weight.max(2)) <= QUICK_WORK
            || (weight..=last.min(dimension).min(weight + 64)).map(work).sum::<f64>()
                <= limits::EXACT_WORK;
        affordable.then_some(()).ok_or_else(|| {
            let limit = limits::EXACT_DIMENSION;
            format!("too many messages to enumerate: dimension {dimension} is past the limit of {limit}, and the distance is not small")
        })
    };
    afford(1, bound.max(2))?;
    let mut columns = vec![0u64; dimension * width];
    for (bit, column) in columns.chunks_exact_mut(width).enumerate() {
        parity(bit).into_iter().for_each(|row| column[row / 64] |= 1 << (row % 64));
    }
    let (mut best, backend) = (ExactDistance::NONE, Backend::default());
    for weight in 1..=dimension {
        if weight > best.distance {
            break;
        } else if weight > 1 {
            afford(weight, best.distance)?;
        }
        let from_top = |top: usize| {
            backend.run(Messages { columns: &columns[..(top + 1) * width], width, weight })
        };
        best = best.merge(
            (0..dimension)
                .into_par_iter()
                .map(from_top)
                .reduce(|| ExactDistance::NONE, ExactDistance::merge),
        );
    }
    Ok(best)
}

/// The messages of one weight whose highest bit is the last of `columns`.
struct Messages<'a> {
    columns: &'a [u64],
    /// The words of a column.
    width: usize,
    weight: usize,
}

impl Kernel for Messages<'_> {
    type Output = ExactDistance;

    fn run<V: Lanes>(self) -> ExactDistance {
        let mut sums = vec![0; self.weight * self.width];
        let count = self.columns.len() / self.width;
        self.choose::<V>(count - 1..count, &mut sums)
    }
}

impl Messages<'_> {
    /// `sums` is the parity of the bits chosen so far, and then room for each further bit's.
    fn choose<V: Lanes>(&self, bits: std::ops::Range<usize>, sums: &mut [u64]) -> ExactDistance {
        let (sum, further) = sums.split_at_mut(self.width);
        let columns =
            self.columns[bits.start * self.width..bits.end * self.width].chunks_exact(self.width);
        let mut best = ExactDistance::NONE;
        if further.is_empty() {
            // The back end brings the population-count instruction.
            return enable!(V, {
                for column in columns {
                    let parity: u32 =
                        column.iter().zip(&*sum).map(|(a, b)| (a ^ b).count_ones()).sum();
                    best = best
                        .merge(ExactDistance { distance: self.weight + parity as usize, words: 1 });
                }
                best
            });
        }
        for (bit, column) in bits.zip(columns) {
            further.iter_mut().zip(sum.iter().zip(column)).for_each(|(next, (a, b))| *next = a ^ b);
            let lowest = (further.len() / self.width - 1).min(bit);
            best = best.merge(self.choose::<V>(lowest..bit, further));
        }
        best
    }
}
