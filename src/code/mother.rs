//! A mother code of any kind: a linear code before it is shortened or punctured.
//!
//! This file only hands each question to the kind that answers it. Positions are *columns* of the
//! code's parity-check matrix H. For the paper's codes and for BCH codes, H is (A | I), where A
//! takes a message to its parity.

use std::ops::Range;
use std::sync::Arc;

use super::bch::Bch;
use super::check::{CheckCode, QuasiCyclic};
use super::paper::PaperCode;
use super::refusal::Refusal;
use super::transmit_map::Columns;
use crate::gf2::{Sparse, bits};
use crate::simd::{Clmul, Lanes};

/// Clones share their data.
#[derive(Clone)]
pub(crate) enum Mother {
    Paper(PaperCode),
    Check(Arc<CheckCode>),
    Bch(Arc<Bch>),
}

/// A function from a column to a list of rows or columns.
pub(super) type Lists<'a> = Box<dyn Fn(usize) -> Vec<usize> + Sync + 'a>;

impl Mother {
    pub(crate) fn length(&self) -> usize {
        match self {
            Self::Paper(code) => code.length(),
            Self::Check(code) => code.length(),
            Self::Bch(code) => code.length(),
        }
    }

    pub(crate) fn dimension(&self) -> usize {
        match self {
            Self::Paper(code) => code.dimension(),
            Self::Check(code) => code.message().len(),
            Self::Bch(code) => code.dimension(),
        }
    }

    /// The rows of H, which in a `check:` code may be dependent.
    pub(crate) fn checks(&self) -> usize {
        match self {
            Self::Check(code) => code.checks(),
            _ => self.length() - self.dimension(),
        }
    }

    pub(super) fn message(&self) -> Columns {
        match self {
            Self::Check(code) => code.message().clone(),
            _ => Columns::range(0..self.dimension()),
        }
    }

    /// A lower bound on the minimum distance.
    pub(super) fn distance(&self) -> usize {
        match self {
            Self::Paper(code) => code.distance(),
            Self::Check(code) => code.distance(),
            Self::Bch(code) => 2 * code.t() + 1,
        }
    }

    /// The errors that the bounded decoder corrects, if the code has one.
    pub(crate) fn radius(&self) -> Option<usize> {
        match self {
            Self::Paper(code) => Some(code.radius()),
            Self::Check(_) => None,
            Self::Bch(code) => Some(code.t()),
        }
    }

    /// For each column of H, the rows that hold a one, rising.
    pub(crate) fn check_columns(&self) -> Lists<'_> {
        let parity: Lists<'_> = match self {
            Self::Check(code) => return Box::new(|column| code.matrix().column(column)),
            Self::Paper(code) => Box::new(|bit| code.column(bit)),
            Self::Bch(code) => {
                let parities = code.unit_parities();
                Box::new(move |bit| bits::ones(&parities[bit]).collect())
            }
        };
        let dimension = self.dimension();
        Box::new(move |column| {
            column.checked_sub(dimension).map_or_else(|| parity(column), |row| vec![row])
        })
    }

    pub(crate) fn check_rows(&self) -> Arc<Sparse> {
        match self {
            Self::Check(code) => Arc::clone(code.rows()),
            _ => Arc::new(Sparse::from_columns(
                self.checks(),
                (0..self.length()).map(&self.check_columns()),
            )),
        }
    }

    /// The number of ones in each column of H, up to 255.
    pub(crate) fn column_weights(&self) -> Vec<u8> {
        match self {
            Self::Check(code) => code.column_weights(),
            _ => (0..self.length())
                .map(self.check_columns())
                .map(|rows| rows.len().min(255) as u8)
                .collect(),
        }
    }

    /// H as circulants, if it is the sparse and quasi-cyclic matrix of an LDPC code.
    pub(crate) fn quasi_cyclic(&self) -> Option<&Arc<QuasiCyclic>> {
        if let Self::Check(code) = self { code.blocks() } else { None }
    }

    /// For the i-th of these message columns, the ones of the codeword whose message has only that
    /// bit set. They are the rows of a generator matrix.
    pub(super) fn unit_codewords(&self, message: Vec<usize>) -> Result<Lists<'_>, Refusal> {
        if let Self::Check(code) = self {
            return code.unit_codewords(&message).map(|lists| Box::new(lists) as Lists<'_>);
        }
        let rows = self.check_columns();
        let dimension = self.dimension();
        Ok(Box::new(move |i| {
            let parity = rows(message[i]).into_iter().map(|row| dimension + row);
            std::iter::once(message[i]).chain(parity).collect()
        }))
    }
}

/// Encoding, and syndromes. A block has a plane for each column, and then room to work in.
impl Mother {
    /// The planes that a block needs.
    pub(crate) fn planes(&self) -> usize {
        match self {
            Self::Paper(code) => code.planes(),
            Self::Check(code) => code.length() + code.checks(),
            Self::Bch(code) => code.length(),
        }
    }

    /// Fills in the parity of a block whose parity is zero, while `upcoming` is prefetched.
    pub(crate) fn encode<V: Lanes>(&self, planes: &mut [V], upcoming: &[u8]) {
        match self {
            Self::Paper(code) => code.add_parity(planes, upcoming),
            Self::Check(code) => code.encode(planes),
            Self::Bch(code) => code.add_parity(planes, upcoming),
        }
    }

    /// Puts H times a block's words into the [`syndrome_planes`](Self::syndrome_planes).
    pub(crate) fn syndrome<V: Lanes>(&self, planes: &mut [V], upcoming: &[u8]) {
        match self {
            Self::Check(code) => code.syndrome(planes, upcoming),
            _ => self.encode(planes, upcoming),
        }
    }

    /// Where H is (A | I) the syndrome replaces the parity, and otherwise it follows the word.
    pub(crate) fn syndrome_planes(&self) -> Range<usize> {
        let start = if let Self::Check(code) = self { code.length() } else { self.dimension() };
        start..start + self.checks()
    }

    /// The cycles that encoding a block takes, roughly, if the code can do that.
    pub(crate) fn block_cycles(&self) -> Option<usize> {
        match self {
            Self::Paper(code) => Some(code.matrix().product_cycles()),
            Self::Check(code) => Some(code.rows().ones()),
            Self::Bch(code) => code.block_cycles(),
        }
    }

    /// The cycles that [`add_parity_to_word`](Self::add_parity_to_word) takes, roughly, if the code
    /// can do that. Every code has this or the encoder of blocks.
    pub(crate) fn word_cycles<V: Lanes>(&self, clmul: Clmul) -> Option<usize> {
        match self {
            Self::Paper(code) => Some(code.packed()?.cycles::<V>(clmul)),
            Self::Check(_) => None,
            Self::Bch(code) => Some(code.word_cycles(clmul)),
        }
    }

    /// The limbs of scratch that it needs.
    pub(crate) fn scratch_limbs(&self) -> usize {
        match self {
            Self::Paper(code) => {
                code.packed().map_or(0, |code| code.limbs() + code.scratch_limbs())
            }
            Self::Check(_) => 0,
            Self::Bch(code) => code.length().div_ceil(64) + code.scratch_limbs(),
        }
    }

    /// Whether one packed word is a codeword, at about the same cost.
    pub(crate) fn is_codeword<V: Lanes>(
        &self,
        clmul: Clmul,
        word: &[u8],
        scratch: &mut [u64],
    ) -> bool {
        match self {
            Self::Paper(code) => {
                let code = code.packed().expect("`word_cycles` is known");
                let (limbs, scratch) = scratch.split_at_mut(code.limbs());
                code.load_syndrome::<V>(clmul, word, limbs, scratch)
            }
            Self::Bch(code) => {
                let (limbs, scratch) = scratch.split_at_mut(code.length().div_ceil(64));
                bits::load(limbs, word, 0, code.length());
                code.remainder(clmul, limbs, scratch).iter().all(|&limb| limb == 0)
            }
            Self::Check(_) => unreachable!("`word_cycles` is not known"),
        }
    }

    /// Adds A times the message of one packed word to its parity. That encodes a word whose parity
    /// is zero, and turns the parity of any other into its syndrome.
    pub(crate) fn add_parity_to_word<V: Lanes>(
        &self,
        clmul: Clmul,
        word: &mut [u8],
        scratch: &mut [u64],
    ) {
        match self {
            Self::Paper(code) => {
                let code = code.packed().expect("`word_cycles` is known");
                code.add_parity_to_bytes::<V>(clmul, word, scratch);
            }
            Self::Bch(code) => {
                let (message, scratch) = scratch.split_at_mut(code.length().div_ceil(64));
                bits::load(message, word, 0, code.dimension());
                let parity = code.remainder(clmul, message, scratch);
                bits::add_limbs(word, code.dimension(), parity, code.checks());
            }
            Self::Check(_) => unreachable!("`word_cycles` is not known"),
        }
    }
}
