//! A word's way into belief propagation and out again, for either decoder.
//!
//! On the way in, its LLRs are quantized and go through the transmit map to the columns of the
//! mother code. A punctured column gets 0, a known zero is certain, and the LLRs of a repeated
//! column add up. The word's hard decisions are kept in a *slot* until it is finished.
//!
//! On the way out, a word that has converged is compared with those. It succeeds unless it changes
//! a bit that was certain, or sets a known zero. A word that fails is written with its received
//! signs, and with 0 for a bit that was erased or punctured, unless its estimate is to be kept.
//!
//! A map's interleaver is undone first and applied last, so a slot has its bits in the order before it.

use super::Settings;
use super::schedule::Schedule;
use crate::code::TransmitMap;
use crate::decode::Results;
use crate::decode::llr::{
    self, CERTAIN, Floats, HardDecisions, Input, NotANumber, Quantizer, STEPS, count_corrections,
};
use crate::simd::{Buffer, Lanes, enable};

#[derive(Default)]
pub(super) struct Scratch {
    quantizer: llr::Scratch,
    bytes: Buffer,
    floats: Buffer,
    slots: Vec<HardDecisions>,
}

pub(super) struct WordIo<'a, 'r> {
    map: &'a TransmitMap,
    schedule: &'a Schedule,
    is_identity: bool,
    pub(super) settings: Settings,
    quantizer: Quantizer<'a>,
    results: &'a mut Results<'r>,
    /// The words before this one are decoded, or have been taken.
    next: usize,
    /// For each slot, the hard decisions on the bits of its word.
    slots: &'a mut Vec<HardDecisions>,
    /// The LLRs of a word's bits before the interleaver, and of its columns.
    selected: &'a mut [i8],
    llrs: &'a mut [i8],
    floats: &'a mut Buffer,
    /// A packed mother word, and a packed word as a slot has it. Both are padded to whole limbs.
    columns: &'a mut [u8],
    bits: &'a mut [u8],
}

impl<'a, 'r> WordIo<'a, 'r> {
    pub(super) fn new(
        map: &'a TransmitMap,
        schedule: &'a Schedule,
        input: Input<'a>,
        settings: Settings,
        results: &'a mut Results<'r>,
        scratch: &'a mut Scratch,
    ) -> Self {
        let is_identity = map.is_identity();
        let padded_columns = map.all.len().next_multiple_of(64);
        let padded_bits = map.sent.len().next_multiple_of(64);
        let sizes = [
            if map.is_interleaved() { padded_bits } else { 0 },
            if is_identity { 0 } else { padded_columns },
            padded_columns / 8,
            padded_bits / 8,
        ];
        let mut bytes = scratch.bytes.get::<u8>(sizes.iter().sum());
        let [selected, llrs, columns, bits] =
            sizes.map(|size| bytes.split_off_mut(..size).expect("they have their sum"));
        selected.fill(1);
        llrs.fill(0);
        columns.fill(0);
        let llrs = bytemuck::cast_slice_mut(llrs);
        if !is_identity {
            llrs[map.all.len()..].fill(1);
            set_unsent(map, schedule, llrs);
        }
        Self {
            map,
            schedule,
            is_identity,
            settings,
            quantizer: Quantizer::new(input, schedule.hard_llr, &mut scratch.quantizer),
            results,
            next: 0,
            slots: &mut scratch.slots,
            selected: bytemuck::cast_slice_mut(selected),
            llrs,
            floats: &mut scratch.floats,
            columns,
            bits,
        }
    }

    /// The columns of the mother code that a decoder needs. Any after them are unused.
    pub(super) fn columns(&self) -> usize {
        self.schedule.columns
    }

    /// Takes the next word that is not yet decoded.
    pub(super) fn next_word(&mut self) -> Option<usize> {
        let skipped = self.results.ok[self.next..].iter().position(|&ok| !ok);
        self.next = skipped.map_or(self.results.ok.len(), |skipped| self.next + skipped + 1);
        skipped.map(|_| self.next - 1)
    }

    /// The input of the word after the one that was taken last.
    pub(super) fn upcoming(&self) -> &'a [u8] {
        self.quantizer.memory_of(self.next)
    }

    /// Puts a word into a slot. Returns the quantized LLRs of all its columns, padded to a multiple
    /// of 64. The padding and the unused columns are positive, so that they never look undecided.
    pub(super) fn load<V: Lanes>(&mut self, word: usize, slot: usize) -> Result<&[i8], NotANumber> {
        let map = self.map;
        let mut received = if map.has_repeats {
            let (received, floats) = self.quantizer.word_with_floats::<V>(word)?;
            add_repeats::<V>(map, floats, self.floats, self.llrs);
            set_unsent(map, self.schedule, self.llrs);
            if !self.settings.codewords {
                // A slot does not keep the sums, so what a failure gives is written now.
                pack_signs::<V>(self.llrs, self.columns);
                map.message.gather_bits(self.columns, self.results.word(word, &map.message));
            }
            received
        } else {
            self.quantizer.word::<V>(word)?
        };
        if map.is_interleaved() {
            map.deinterleave(received, self.selected);
            received = self.selected;
        }

        let limbs = received.len() / 64;
        if self.slots.len() < (slot + 1) * limbs {
            self.slots.resize((slot + 1) * limbs, HardDecisions::default());
        }
        let slot = &mut self.slots[slot * limbs..];
        enable!(V, move || for (decisions, llrs) in slot.iter_mut().zip(received.as_chunks().0) {
            *decisions = HardDecisions::of::<V>(llrs);
        });
        if self.is_identity {
            return Ok(received);
        } else if !map.has_repeats {
            for run in map.selected().runs() {
                self.llrs[run.columns()].copy_from_slice(&received[run.indices()]);
            }
            // A known zero may be among the bits that are sent.
            map.zeros.runs().for_each(|run| self.llrs[run.columns()].fill(CERTAIN));
        }
        Ok(self.llrs)
    }

    /// Where a decoder puts the packed signs of the posteriors of its [`columns`](Self::columns),
    /// before it calls [`finish`](Self::finish) for a word that has converged or whose estimate is
    /// kept. It must leave zeros after them.
    pub(super) fn decisions(&mut self) -> &mut [u8] {
        self.columns
    }

    /// Writes the results of the word in a slot. `posterior` gives the quantized LLR of a column.
    pub(super) fn finish<V: Lanes>(
        &mut self,
        word: usize,
        slot: usize,
        converged: bool,
        iterations: u32,
        posterior: impl Fn(usize) -> i8,
    ) {
        let map = self.map;
        let Settings { codewords, keep_estimate, .. } = self.settings;
        let output = map.output(codewords);
        let limbs = self.bits.len() / 8;
        let received = &self.slots[slot * limbs..][..limbs];
        if let Some(counts) = &mut self.results.iterations {
            counts[word] = iterations;
        }
        if let Some(llrs) = self.results.posteriors(word, output) {
            for (llr, column) in llrs.iter_mut().zip(output.iter()) {
                *llr = f32::from(posterior(column)) / STEPS;
            }
        }
        if converged || keep_estimate {
            if !self.is_identity {
                map.selected().gather_bits(self.columns, self.bits);
            }
            let decided = if self.is_identity { &*self.columns } else { &*self.bits };
            let is_codeword = converged && !map.zeros.any_bit(self.columns);
            let corrections = count_corrections::<V>(received, decided).filter(|_| is_codeword);
            if let Some(count) = corrections {
                self.results.succeed(word, count);
            }
            if corrections.is_some() || keep_estimate {
                let target = self.results.word(word, output);
                if codewords {
                    map.interleave_bits(decided, target);
                } else {
                    map.message.gather_bits(self.columns, target);
                }
                return;
            }
        }
        for (bytes, decisions) in self.bits.as_chunks_mut().0.iter_mut().zip(received) {
            *bytes = decisions.ones.to_le_bytes();
        }
        let target = self.results.word(word, output);
        if codewords {
            map.interleave_bits(self.bits, target);
        } else if !map.has_repeats {
            map.selected().scatter_bits(self.bits, self.columns);
            map.message.gather_bits(self.columns, target);
        }
    }
}

/// Sets the LLRs of the known zeros, and of the unused columns.
fn set_unsent(map: &TransmitMap, schedule: &Schedule, llrs: &mut [i8]) {
    map.zeros.runs().for_each(|run| llrs[run.columns()].fill(CERTAIN));
    schedule.unused.runs().for_each(|run| llrs[run.columns()].fill(1));
}

/// Gives each column the sum of the LLRs that were received for it. They are added before they are
/// quantized, since each may be far less than a step.
fn add_repeats<V: Lanes>(
    map: &TransmitMap,
    received: Floats<'_>,
    buffer: &mut Buffer,
    llrs: &mut [i8],
) {
    let (selected, sums) = buffer.get(map.sent.len() + map.all.len()).split_at_mut(map.sent.len());
    map.deinterleave(received.values, selected);
    sums.fill(0.0);
    for run in map.selected().runs() {
        let pairs = sums[run.columns()].iter_mut().zip(&selected[run.indices()]);
        pairs.for_each(|(sum, llr)| *sum += llr);
    }
    // Two certain copies that disagree add up to NaN. That word fails whatever the sum is taken for.
    Floats { values: sums, ..received }.quantize::<V>(llrs);
}

/// Packs the signs of LLRs, 64 at a time, and says whether none of them is zero.
pub(super) fn pack_signs<V: Lanes>(llrs: &[i8], signs: &mut [u8]) -> bool {
    enable!(V, move || {
        let mut undecided = 0;
        for (signs, llrs) in signs.as_chunks_mut().0.iter_mut().zip(llrs.as_chunks().0) {
            let decisions = HardDecisions::of::<V>(llrs);
            *signs = decisions.ones.to_le_bytes();
            undecided |= decisions.erased;
        }
        undecided == 0
    })
}
