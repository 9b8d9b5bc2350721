//! Figure 2: the decoder for a double-circulant code on a cyclic code, over its inner decoders.
//!
//! It runs on the word (0 | s), which differs from the received word by a codeword and so has the
//! same errors.

use super::reed::Reed;
use super::table::Table;
use crate::code::{Cyclic, InnerCode, PaperCode};
use crate::simd::planes::{add_in, clear};
use crate::simd::{Lanes, Sums};

pub(crate) struct TwoStage {
    first: InnerDecoder,
    second: InnerDecoder,
    /// Long division by g, from the lowest coefficient up, in place.
    division: Sums,
    quotient_length: usize,
}

impl TwoStage {
    pub(super) fn new(code: &PaperCode, cyclic: &Cyclic) -> Self {
        let (k, g) = (code.dimension(), &code.matrix().lists()[0]);
        let quotient_length = k - g[g.len() - 1];
        let steps =
            (0..quotient_length).map(|i| (i, g[1..].iter().filter_map(move |&e| i.checked_sub(e))));
        Self {
            first: InnerDecoder::new(&cyclic.code, code),
            second: InnerDecoder::new(&cyclic.reversed_dual, code),
            division: Sums::sparse(steps),
            quotient_length,
        }
    }

    /// Turns (anything | syndrome) into an error pattern. `parity` multiplies by g.
    pub(super) fn find_errors<V: Lanes>(
        &self,
        k: usize,
        parity: &Sums,
        planes: &mut [V],
        scratch: &mut Vec<V>,
    ) {
        let (word, syndrome) = planes[..2 * k].split_at_mut(k);

        // Step 1: c₁ = Dec(s), and r = c₁ / g.
        word.copy_from_slice(syndrome);
        self.first.find_errors(word, scratch);
        add_in(V::ones(), word, syndrome);
        // Reed's decoder ends on a codeword whatever it is given, and then g·(c₀ + r) is c₁.
        let parity_is_known = matches!(self.first, InnerDecoder::Reed(_));
        if parity_is_known {
            add_in(V::ones(), syndrome, word);
        }
        self.division.add(word);
        clear(&mut word[self.quotient_length..]);

        // Step 2: c₀ = Dec⊥(0 − r), reversed on the way in and out. The decoded message is c₀ + r,
        // which is the error pattern of r.
        self.second.find_errors(word, scratch);

        // Step 3: c = G·(c₀ + r). The distance check is every decoder's last step.
        if !parity_is_known {
            parity.add(planes);
        }
    }
}

/// Replaces a word of a cyclic code by its errors, if it is within the radius, and else by junk.
enum InnerDecoder {
    Reed(Reed),
    Table(Table),
}

impl InnerDecoder {
    fn new(inner: &InnerCode, code: &PaperCode) -> Self {
        match inner {
            InnerCode::ReedMuller(inner) => Self::Reed(Reed::new(inner, code.radius())),
            InnerCode::Table(table) => Self::Table(Table::new(table, code.dimension())),
        }
    }

    fn find_errors<V: Lanes>(&self, word: &mut [V], scratch: &mut Vec<V>) {
        match self {
            Self::Reed(reed) => reed.find_errors(word, scratch),
            Self::Table(table) => table.find_errors(word, scratch),
        }
    }
}
