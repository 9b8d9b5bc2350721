//! A layout, compiled to correct and encode raw pages in memory.
//!
//! Pages are first converted to the bit order of packed words, so that each part of a sector is a
//! plain run of bits. Then the written sectors of many pages are *gathered* into words, which the
//! code takes as one batch, and each word that has changed is *scattered* back:
//!
//! ```text
//!   page   │ data 0 │ data 1 ║ ECC 0 │ ECC 1 │
//!                     ⇅ gather, scatter
//!   words  │ zeros │ data 0 │ ECC 0 + mask ││ zeros │ data 1 │ ECC 1 + mask │
//! ```
//!
//! A sector that covers fewer bits than the longest begins with zeros, which change no parity. So
//! one code serves them all. A decoded word that sets any of its zeros is a failure.

use std::ops::Range;

use super::ecc::Decoded;
use super::layout::{Kind, Layout, Mask, Sector};
use crate::Backend;
use crate::gf2::bits;

pub(super) struct Codec {
    layout: Layout,
    backend: Backend,
    word_bytes: usize,
    sectors: Vec<SectorMap>,
    /// The bits of a raw page that hold its data, in the order of that data.
    data: Vec<Range<usize>>,
    erased_page: Vec<u8>,
}

/// What became of a sector.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    /// It is not decoded, and is as it was read.
    Failed,
    Erased,
    /// It had so many errors.
    Decoded(u32),
    /// It was taken from other reads of the chip, which changed so many bits.
    Copied(u32),
}

/// The memory that one batch of pages leaves to the next.
#[derive(Default)]
pub(super) struct Scratch {
    words: Vec<u8>,
    /// The page and the sector of each word.
    places: Vec<(usize, usize)>,
    decoded: Decoded,
    messages: Vec<u8>,
}

/// Where one sector's bits lie in the page and in its word.
struct SectorMap {
    runs: Vec<Run>,
    /// The bits of the word that are never stored.
    zeros: Vec<Range<usize>>,
    /// The bits of the page that are the sector's ECC and its data. They show if it is erased.
    ecc_and_data: Vec<Range<usize>>,
    /// What is XORed into the last bytes of the word.
    mask: Vec<u8>,
}

/// Bits that are consecutive both in the page and in the word.
struct Run {
    in_page: Range<usize>,
    in_word: usize,
}

impl Codec {
    pub(super) fn new(layout: &Layout, backend: Backend) -> Self {
        let layout = Layout { ecc: layout.ecc.clone().with_backend(backend), ..layout.clone() };
        let data = layout.data_bits();
        let map = |sector| SectorMap::new(&layout, sector, &data);
        let mut codec = Self {
            backend,
            word_bytes: layout.ecc.word_bytes(),
            sectors: layout.sectors.iter().map(map).collect(),
            erased_page: vec![0xff; layout.geometry.bytes()],
            data,
            layout,
        };
        let masks = match &codec.layout.mask {
            Mask::Zero => Vec::new(),
            Mask::Erased => codec.masks_of(&codec.erased_page),
            Mask::Bits(masks) => masks.clone(),
        };
        let start = codec.layout.ecc.dimension() % 8;
        let checks = codec.layout.ecc.checks();
        for (sector, mask) in codec.sectors.iter_mut().zip(masks) {
            sector.mask = vec![0; (start + checks).div_ceil(8)];
            bits::copy(&mut sector.mask, start, &mask, 0, checks);
        }
        codec
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The bytes of a raw page.
    pub(super) fn page_bytes(&self) -> usize {
        self.erased_page.len()
    }

    /// Converts pages or data from the layout's bit order, or back to it. Every other method takes
    /// bytes that have been converted.
    pub(super) fn convert(&self, bytes: &mut [u8]) {
        self.layout.order.convert(self.backend, bytes);
    }

    /// The same while they are copied to a slice of the same size.
    pub(super) fn copy_converted(&self, source: &[u8], target: &mut [u8]) {
        self.layout.order.copy(self.backend, source, target);
    }

    /// Corrects those sectors of the pages whose outcome so far is [`Outcome::Failed`].
    pub(super) fn correct(
        &self,
        pages: &mut [u8],
        outcomes: &mut [Outcome],
        scratch: &mut Scratch,
    ) {
        let Scratch { words, places, decoded, .. } = scratch;
        let sectors = self.sectors.len();
        places.clear();
        words.resize(words.len().max(outcomes.len() * self.word_bytes), 0);
        let mut free_words = words.chunks_exact_mut(self.word_bytes);
        for (index, page) in pages.chunks_exact_mut(self.page_bytes()).enumerate() {
            for (sector, outcome) in outcomes[index * sectors..][..sectors].iter_mut().enumerate() {
                if *outcome != Outcome::Failed {
                    continue;
                }
                if let Some(zeros) = self.zeros_if_erased(page, sector) {
                    if zeros > 0 {
                        self.erase(page, sector);
                    }
                    *outcome = Outcome::Erased;
                } else if let Some(word) = free_words.next() {
                    self.sectors[sector].gather(self.backend, page, word);
                    places.push((index, sector));
                }
            }
        }

        self.layout.ecc.decode(&words[..places.len() * self.word_bytes], decoded);
        let codewords = decoded.codewords.chunks_exact_mut(self.word_bytes);
        for (i, (&(index, sector), codeword)) in places.iter().zip(codewords).enumerate() {
            let map = &self.sectors[sector];
            let errors = decoded.errors[i];
            if !decoded.ok[i] || (errors > 0 && map.sets_a_zero(codeword)) {
                continue;
            } else if errors > 0 {
                map.scatter(codeword, &mut pages[index * self.page_bytes()..]);
            }
            outcomes[index * sectors + sector] = Outcome::Decoded(errors);
        }
    }

    /// Computes the ECC of each page anew, unless its data and ECC are all ones. Returns the number
    /// of those pages, which stay erased.
    pub(super) fn encode(&self, pages: &mut [u8], scratch: &mut Scratch) -> u64 {
        let is_erased = |page: &[u8]| {
            (0..self.sectors.len()).all(|sector| self.zeros_if_erased(page, sector) == Some(0))
        };
        let count = pages.len() / self.page_bytes();
        let pages = pages.chunks_exact_mut(self.page_bytes());
        let mut written = Vec::from_iter(pages.filter(|page| !is_erased(page)));
        let page_words = self.sectors.len() * self.word_bytes;
        let Scratch { words, messages, .. } = scratch;
        words.resize(written.len() * page_words, 0);
        for (page, words) in written.iter().zip(words.chunks_exact_mut(page_words)) {
            self.gather_page(page, words);
        }
        self.layout.ecc.encode(words, messages);
        for (page, words) in written.iter_mut().zip(words.chunks_exact_mut(page_words)) {
            for (map, word) in self.sectors.iter().zip(words.chunks_exact_mut(self.word_bytes)) {
                map.scatter(word, page);
            }
        }
        (count - written.len()) as u64
    }

    /// Copies the data of a raw page to `data`.
    pub(super) fn extract_data(&self, page: &[u8], data: &mut [u8]) {
        self.backend.vectorize(
            #[inline(always)]
            move || {
                let mut at = 0;
                for range in &self.data {
                    bits::copy(data, at, page, range.start, range.len());
                    at += range.len();
                }
            },
        );
    }

    /// Fills raw pages with `data`, and all their other bits with ones.
    pub(super) fn insert_data(&self, data: &[u8], pages: &mut [u8]) {
        let mut at = 0;
        for page in pages.chunks_exact_mut(self.page_bytes()) {
            page.fill(0xff);
            for range in &self.data {
                bits::copy(page, range.start, data, at, range.len());
                at += range.len();
            }
        }
    }

    /// The zero bits in a sector's data and ECC, if they are few enough for it to count as erased.
    #[inline]
    pub(super) fn zeros_if_erased(&self, page: &[u8], sector: usize) -> Option<usize> {
        let ranges = self.sectors[sector].ecc_and_data.iter();
        weight_up_to(self.layout.t(), ranges, |bit| !bits::read(page, bit))
    }

    /// Whether a sector's data and ECC are all zeros.
    pub(super) fn is_zero(&self, page: &[u8], sector: usize) -> bool {
        let ranges = self.sectors[sector].ecc_and_data.iter();
        weight_up_to(0, ranges, |bit| bits::read(page, bit)).is_some()
    }

    /// The bits in which two pages differ within a sector.
    pub(super) fn distance(&self, page: &[u8], other: &[u8], sector: usize) -> usize {
        let ranges = self.sectors[sector].runs.iter().map(|run| &run.in_page);
        weight_up_to(usize::MAX, ranges, |bit| bits::read(page, bit) ^ bits::read(other, bit))
            .unwrap_or(usize::MAX)
    }

    /// Sets a sector's data and ECC to ones, and leaves its metadata.
    pub(super) fn erase(&self, page: &mut [u8], sector: usize) {
        for range in &self.sectors[sector].ecc_and_data {
            bits::copy(page, range.start, &self.erased_page, range.start, range.len());
        }
    }

    /// Copies a sector from another read of the same page.
    pub(super) fn copy_sector(&self, page: &mut [u8], other: &[u8], sector: usize) {
        for Run { in_page, .. } in &self.sectors[sector].runs {
            bits::copy(page, in_page.start, other, in_page.start, in_page.len());
        }
    }

    /// For each sector of a page, a checksum of its word. It is an affine function of the word.
    pub(super) fn checksums(&self, page: &[u8]) -> Vec<u32> {
        self.words_of(page).chunks_exact(self.word_bytes).map(crc32fast::hash).collect()
    }

    /// For each sector of a page, the packed mask that would have to be added to the layout's to
    /// make that sector a codeword.
    pub(super) fn masks_of(&self, page: &[u8]) -> Vec<Vec<u8>> {
        let ecc = &self.layout.ecc;
        let stored = self.words_of(page);
        let mut sums = stored.clone();
        ecc.encode(&mut sums, &mut Vec::new());
        sums.iter_mut().zip(stored).for_each(|(computed, stored)| *computed ^= stored);
        let mask = |sum: &[u8]| {
            let mut mask = vec![0; ecc.checks().div_ceil(8)];
            bits::copy(&mut mask, 0, sum, ecc.dimension(), ecc.checks());
            mask
        };
        sums.chunks_exact(self.word_bytes).map(mask).collect()
    }

    fn words_of(&self, page: &[u8]) -> Vec<u8> {
        let mut words = vec![0; self.sectors.len() * self.word_bytes];
        self.gather_page(page, &mut words);
        words
    }

    fn gather_page(&self, page: &[u8], words: &mut [u8]) {
        for (map, word) in self.sectors.iter().zip(words.chunks_exact_mut(self.word_bytes)) {
            map.gather(self.backend, page, word);
        }
    }
}

impl SectorMap {
    /// A map with no mask. `data` has the data bits of the whole page.
    fn new(layout: &Layout, sector: &Sector, data: &[Range<usize>]) -> Self {
        let mut in_word = layout.ecc.dimension() - sector.covered_bits();
        let mut zeros = Vec::from_iter((in_word > 0).then_some(0..in_word));
        let mut runs = Vec::<Run>::new();
        for part in &sector.0 {
            match runs.last_mut() {
                _ if part.kind == Kind::Zeros => zeros.push(in_word..in_word + part.bits.len()),
                Some(run)
                    if run.in_page.end == part.bits.start
                        && run.in_word + run.in_page.len() == in_word =>
                {
                    run.in_page.end = part.bits.end;
                }
                _ => runs.push(Run { in_page: part.bits.clone(), in_word }),
            }
            in_word += part.bits.len();
        }

        // After a swap, a sector may cover a byte of another's data. The ECC comes first, since in
        // a written sector it is sure to have zeros.
        let mut ecc_and_data = Vec::from_iter(sector.ranges_of(Kind::Ecc));
        for Run { in_page, .. } in &runs {
            let shared =
                |data: &Range<usize>| data.start.max(in_page.start)..data.end.min(in_page.end);
            ecc_and_data.extend(data.iter().map(shared).filter(|shared| !shared.is_empty()));
        }
        Self { runs, zeros, ecc_and_data, mask: Vec::new() }
    }

    #[inline]
    fn gather(&self, backend: Backend, page: &[u8], word: &mut [u8]) {
        for zeros in &self.zeros {
            word[zeros.start / 8..zeros.end.div_ceil(8)].fill(0);
        }
        backend.vectorize(
            #[inline(always)]
            || {
                for Run { in_page, in_word } in &self.runs {
                    bits::copy(word, *in_word, page, in_page.start, in_page.len());
                }
            },
        );
        self.add_mask(word);
    }

    /// Writes a codeword into a page. It leaves the mask in the word.
    fn scatter(&self, word: &mut [u8], page: &mut [u8]) {
        self.add_mask(word);
        for Run { in_page, in_word } in &self.runs {
            bits::copy(page, in_page.start, word, *in_word, in_page.len());
        }
    }

    #[inline]
    fn add_mask(&self, word: &mut [u8]) {
        let start = word.len() - self.mask.len();
        word[start..].iter_mut().zip(&self.mask).for_each(|(byte, mask)| *byte ^= mask);
    }

    fn sets_a_zero(&self, word: &[u8]) -> bool {
        weight_up_to(0, self.zeros.iter(), |bit| bits::read(word, bit)).is_none()
    }
}

/// The ones in some ranges of a string of bits, unless they are more than `limit`. `read(i)` gives
/// 64 bits of the string from the i-th on.
#[inline(always)]
fn weight_up_to<'a>(
    limit: usize,
    ranges: impl Iterator<Item = &'a Range<usize>>,
    read: impl Fn(usize) -> u64,
) -> Option<usize> {
    let mut weight = 0;
    for range in ranges {
        let mut bit = range.start;
        while bit < range.end {
            let limb = read(bit);
            if limb != 0 {
                weight += (limb & bits::low_mask(64.min(range.end - bit))).count_ones() as usize;
                if weight > limit {
                    return None;
                }
            }
            bit += 64;
        }
    }
    Some(weight)
}
