//! A chunk of packed words through the bit-sliced encoder, or the paper's decoders.
//!
//! Real files are mostly clean. Where a block's syndrome shows few damaged words, its messages are
//! copied from the input as they are, and the damaged words wait until they fill a block.

use super::blocks::{Block, map_blocks, next_block, words_in};
use crate::decode::{Plan, Reach, Sliced};
use crate::simd::planes::{any, clear, combine};
use crate::simd::{Kernel, Lanes};

/// A block is decoded where it lies if more than one word in this many is damaged.
const DENSE: u64 = 4;

pub(crate) struct Encode<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) messages: &'a [u8],
    pub(crate) words: &'a mut [u8],
}

impl Kernel for Encode<'_> {
    /// The first message whose padding is set.
    type Output = Option<usize>;

    fn run<V: Lanes>(self) -> Option<usize> {
        let (code, mut sliced, mut padded) = (self.plan.code(), Sliced::<V>::new(self.plan), None);
        let bits = (code.dimension(), code.length());
        map_blocks(
            bits,
            self.messages,
            self.words,
            self.plan.planes(),
            |first, planes: &mut [V]| {
                let padding = any(&planes[code.dimension()..code.dimension().next_multiple_of(8)]);
                if padded.is_none() && !padding.is_zero() {
                    padded = words_in(padding).min().map(|word| first + word);
                }
                clear(&mut planes[code.dimension()..code.length()]);
                sliced.add_parity(planes);
            },
        );
        padded
    }
}

pub(crate) struct Decode<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) reach: Reach,
    /// The bits of each corrected word that are output.
    pub(crate) output_bits: usize,
    /// The index of the first word.
    pub(crate) first: u64,
    pub(crate) received: &'a [u8],
    pub(crate) output: &'a mut [u8],
}

/// What became of the words of one chunk.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) words: u64,
    pub(crate) damaged: u64,
    pub(crate) bits_corrected: u64,
    /// The indices of the words that failed, rising.
    pub(crate) failures: Vec<u64>,
}

impl Kernel for Decode<'_> {
    type Output = Outcome;

    fn run<V: Lanes>(self) -> Outcome {
        let (length, stride) = (self.plan.code().length(), self.plan.code().word_bytes());
        let (words, output_stride) = (self.received.len() / stride, self.output_bits.div_ceil(8));
        let mut run = Run::<V> {
            block: Block::new(self.plan.planes(), length),
            sliced: Sliced::new(self.plan),
            kept: vec![V::zero(); self.output_bits],
            waiting: Vec::new(),
            outcome: Outcome { words: words as u64, ..Outcome::default() },
            job: self,
            fetches_late: false,
            unfetched: &[],
        };
        let mut dense = false;
        for first in (0..words).step_by(V::LANES) {
            let (received, index) = (&run.job.received[first * stride..], |word| first + word);
            run.load(received, next_block::<V>(received, length));
            // A dense block is seldom alone, so the next one may go without its syndrome.
            let at_once = dense && run.job.plan.takes_any_word();
            let damaged = if at_once { run.correct(None, index) } else { run.take_syndrome() };
            let count = damaged.count_ones();
            run.outcome.damaged += count;
            dense = count * DENSE > V::LANES.min(words - first) as u64;
            run.fetches_late = dense && run.job.plan.multiplies_again(run.job.reach);
            if dense && !at_once {
                run.correct(Some(damaged), index);
            }
            if dense || at_once {
                run.block.store(run.job.output_bits, &mut run.job.output[first * output_stride..]);
                continue;
            }
            let output = &mut run.job.output[first * output_stride..];
            copy_starts(received, stride, run.job.output_bits, V::LANES, output);
            if run.waiting.len() + count as usize > V::LANES {
                run.correct_waiting();
            }
            run.waiting.extend(words_in(damaged).map(|word| first + word));
        }
        run.correct_waiting();
        run.outcome.failures.sort_unstable();
        run.outcome
    }
}

struct Run<'a, V> {
    job: Decode<'a>,
    block: Block<V>,
    sliced: Sliced<'a, V>,
    /// The planes that are output, as they were received.
    kept: Vec<V>,
    /// The damaged words of sparse blocks.
    waiting: Vec<usize>,
    outcome: Outcome,
    /// Whether a part of the next block is left for the decoder's second product to fetch.
    fetches_late: bool,
    unfetched: &'a [u8],
}

impl<'a, V: Lanes> Run<'a, V> {
    /// Slices a block. From now on `next` comes from memory.
    fn load(&mut self, received: &[u8], next: &'a [u8]) {
        let (next, rest) =
            next.split_at(if self.fetches_late { next.len() * 3 / 5 } else { next.len() });
        let (sooner, later) = next.split_at(next.len() / 3);
        self.unfetched = rest;
        self.block.load_fetching(received, self.job.plan.code().length(), sooner);
        self.sliced.fetch(later);
        // The syndrome overwrites the parity; the message lasts until `correct`.
        let parity = self.job.plan.code().dimension()..self.job.output_bits;
        self.kept[parity.clone()].copy_from_slice(&self.block.planes[parity]);
    }

    /// Returns the damaged lanes.
    fn take_syndrome(&mut self) -> V {
        let damaged = self.sliced.take_syndrome(&mut self.block.planes);
        self.sliced.fetch(self.unfetched);
        damaged
    }

    /// Leaves the corrected words in the block, and returns the damaged lanes. Those are given if
    /// the syndrome was taken. `index` finds a word of the block in the chunk.
    fn correct(&mut self, damaged: Option<V>, index: impl Fn(usize) -> usize) -> V {
        let (planes, code) = (&mut self.block.planes, self.job.plan.code());
        self.kept[..code.dimension()].copy_from_slice(&planes[..code.dimension()]);
        let verdict = match damaged {
            Some(damaged) => self.sliced.explain_syndrome(self.job.reach, damaged, planes),
            None => self.sliced.decode(self.job.reach, planes),
        };
        let damaged = damaged.unwrap_or_else(|| any(&planes[..code.length()]));
        combine(
            &mut planes[..self.kept.len()],
            &self.kept,
            #[inline(always)]
            move |error, received| received.xor(error.and(verdict.decoded)),
        );
        self.outcome.bits_corrected += verdict.errors;
        let failures = words_in(verdict.decoded.not());
        self.outcome.failures.extend(failures.map(|word| self.job.first + index(word) as u64));
        damaged
    }

    fn correct_waiting(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let (waiting, received) = (std::mem::take(&mut self.waiting), self.job.received);
        let (stride, output_stride) =
            (self.job.plan.code().word_bytes(), self.job.output_bits.div_ceil(8));
        let mut words = Vec::with_capacity(waiting.len() * stride);
        waiting
            .iter()
            .for_each(|word| words.extend_from_slice(&received[word * stride..][..stride]));
        self.load(&words, &[]);
        let damaged = self.take_syndrome();
        self.correct(Some(damaged), |word| waiting[word]);
        self.block.store(self.job.output_bits, &mut words);
        for (word, corrected) in waiting.iter().zip(words.chunks(output_stride)) {
            self.job.output[word * output_stride..][..output_stride].copy_from_slice(corrected);
        }
    }
}

/// Copies the first `bits` of up to `count` words. It may leave junk in the next words' places.
fn copy_starts(words: &[u8], stride: usize, bits: usize, count: usize, output: &mut [u8]) {
    /// A copy of a fixed size is a few instructions, and any other is a call.
    const SHORT: usize = 48;
    let (size, count) = (bits.div_ceil(8), count.min(words.len() / stride));
    let (last, mut done) = (u8::MAX >> (8 * size - bits), 0);
    while size <= SHORT
        && done < count
        && let Some(from) = words[done * stride..].first_chunk::<SHORT>()
        && let Some(to) = output[done * size..].first_chunk_mut::<SHORT>()
    {
        *to = *from;
        to[size - 1] = from[size - 1] & last;
        done += 1;
    }
    for word in done..count {
        let (from, to) = (&words[word * stride..][..size], &mut output[word * size..][..size]);
        to.copy_from_slice(from);
        to[size - 1] = from[size - 1] & last;
    }
}
