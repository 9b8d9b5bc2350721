//! Figure 2: the decoder for a double-circulant code on a cyclic code, over its inner decoders.
//!
//! It runs on the word (0 | s), which differs from the received word by a codeword and so has the
//! same errors. Over Reed's decoder it also runs on the received word, with no product at all.

use super::reed::Reed;
use super::table::Table;
use crate::code::{Cyclic, InnerCode, PaperCode};
use crate::simd::planes::add_in;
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

    /// Whether a word need not be (0 | s). Reed's decoder ends on a codeword whatever it is given,
    /// and then g·(c₀ + r) is c₁, so the parity's errors are known without a product.
    pub(super) fn takes_any_word(&self) -> bool {
        matches!(self.first, InnerDecoder::Reed(_))
    }

    /// Turns a word into an error pattern, and brings `ahead` into the cache meanwhile. `parity`
    /// multiplies by g. The `k` planes after the word are spare.
    pub(super) fn find_errors<V: Lanes>(
        &self,
        k: usize,
        parity: &Sums,
        planes: &mut [V],
        scratch: &mut Vec<V>,
        ahead: &[u8],
    ) {
        let (w0, rest) = planes.split_at_mut(k);
        let (w1, r) = rest[..2 * k].split_at_mut(k);

        // Step 1: c₁ = Dec(w₁), and r = c₁ / g.
        r.copy_from_slice(w1);
        // One of the two copies becomes the errors: w₁, unless step 3 needs it.
        self.first.find_errors(if self.takes_any_word() { w1 } else { r }, scratch);
        add_in(V::ones(), r, w1);
        self.division.add_fetching(r, ahead);

        // Step 2: c₀ = Dec⊥(w₀ − r), reversed on the way in and out. The decoded message is c₀ + r,
        // so the errors of w₀ − r are those of w₀.
        add_in(V::ones(), &mut w0[..self.quotient_length], &r[..self.quotient_length]);
        self.second.find_errors(w0, scratch);

        // Step 3: c = G·(c₀ + r). The distance check is every decoder's last step.
        if !self.takes_any_word() {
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
