//! The checks that beliefs pass along, and where a word and its message lie among their bits.

use crate::code::{CheckCode, PaperCode};
use crate::gf2::Sparse;

/// A parity-check matrix, whose columns are the bits.
pub(crate) struct Graph {
    pub(super) layers: Layers,
    /// The bit that each coordinate of a word is, rising.
    pub(super) sent: Vec<usize>,
    pub(super) punctured: Vec<usize>,
    pub(super) message: Vec<usize>,
}

impl Graph {
    pub(crate) fn of_check(code: &CheckCode) -> Self {
        Self {
            layers: Layers::new(code.rows()),
            sent: code.sent().to_vec(),
            punctured: code.punctured().to_vec(),
            message: code.message_positions().to_vec(),
        }
    }

    pub(crate) fn of_paper(code: &PaperCode) -> Self {
        Self {
            layers: Layers::new(&code.check_rows()),
            sent: (0..code.length()).collect(),
            punctured: Vec::new(),
            message: (0..code.dimension()).collect(),
        }
    }

    /// Each is a message, and so a byte in each lane.
    pub(crate) fn edges(&self) -> usize {
        self.layers.bits.ones()
    }

    pub(crate) fn length(&self) -> usize {
        self.sent.len()
    }

    /// The bits that a decoder writes: a whole word, or its message.
    pub(crate) fn output(&self, codewords: bool) -> &[usize] {
        if codewords { &self.sent } else { &self.message }
    }

    pub(super) fn bits(&self) -> usize {
        self.sent.len() + self.punctured.len()
    }

    /// The log-likelihood ratio that a hard bit is believed with.
    ///
    /// Sparse codes give out near the noise at which the other bits of an average check are right
    /// together three times in four. That noise is assumed, since cleaner words are easy anyway.
    pub(super) fn hard_ratio(&self) -> f32 {
        let checks = self.layers.iter().map(|(checks, _)| checks).sum::<usize>();
        let others = (self.edges() as f64 / checks as f64 - 1.0).max(1.0);
        let bias = 0.5f64.powf(others.recip());
        (2.0 * bias.atanh()) as f32
    }
}

/// The checks in order, where two neighbours of one weight that share no bit are taken together.
/// That changes no result. More than two would not fit in the registers.
pub(super) struct Layers {
    /// For each layer, its checks: 1 or 2.
    checks: Vec<u8>,
    /// For each layer, the first bit of each check, then the second of each, and so on.
    bits: Sparse,
}

impl Layers {
    fn new(rows: &Sparse) -> Self {
        let (mut rows, mut checks) = (rows.iter().filter(|row| !row.is_empty()).peekable(), vec![]);
        let layers = std::iter::from_fn(|| {
            let first = rows.next()?;
            let is_apart = |other: &&[u32]| {
                other.len() == first.len()
                    && other.iter().all(|bit| first.binary_search(bit).is_err())
            };
            let second = rows.next_if(is_apart);
            checks.push(1 + u8::from(second.is_some()));
            let at = move |place: usize| {
                std::iter::once(first).chain(second).map(move |row| row[place] as usize)
            };
            Some((0..first.len()).flat_map(at))
        });
        let bits = Sparse::from_rows(layers);
        Self { checks, bits }
    }

    /// Each layer's number of checks, and their bits.
    #[inline(always)]
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &[u32])> {
        self.checks.iter().map(|&checks| checks.into()).zip(self.bits.iter())
    }
}
