//! The path behind the entry points of the [`Decoder`]. It cuts a batch or a stream into chunks,
//! and decodes each chunk in the same way: it packs the bits if they are not packed, runs the
//! algorithm's stages, and counts the results. Only a small batch of packed words has a shorter way.

use std::fmt;
use std::ops::ControlFlow;

use super::algorithm::{self, Chunk, Stages};
use super::batch::{Outputs, Received};
use super::chunks::{self, Sizes};
use super::hard::SmallBatch;
use crate::decode::Results;
use crate::decode::llr::{Input, NotANumber, Values};
use crate::format::Cell;
use crate::report::Seen;
use crate::simd::{Buffer, MAX_VECTOR_BYTES};
use crate::words::{self, Reader, Writer, stream};
use crate::{Decoder, Error, Report};

/// The memory in which [`Decoder::decode_into`] works. It serves any decoder, and only ever grows.
#[derive(Default)]
pub struct Workspace {
    stages: algorithm::Scratch,
    packed: Buffer,
    ok: Vec<bool>,
}

impl Decoder {
    pub(super) fn output_length(&self) -> usize {
        self.code.map().output(self.settings.codewords).len()
    }

    /// The stages for this kind of input and of output.
    fn stages(&self, has_llrs: bool, wants_soft_output: bool) -> Result<&Stages, Error> {
        let for_llrs = self.for_llrs.as_ref().filter(|_| has_llrs || wants_soft_output);
        match &**for_llrs.unwrap_or(&self.stages) {
            stages if matches!(stages, Stages::Bp { .. }) || !wants_soft_output => Ok(stages),
            _ => Err(Error::Invalid(format!(
                "only belief propagation has soft output, and this is the {} decoder",
                self.algorithm
            ))),
        }
    }

    fn sizes(&self, received: &Received<'_>, outputs: &Outputs<'_>) -> Sizes {
        let input_length = self.code.length();
        let output_length = self.output_length();
        Sizes {
            input_length,
            input_bytes: received.word_bytes(input_length),
            output_length,
            output_bytes: outputs.word_bytes(output_length),
            is_soft: received.is_soft() || self.iterations().is_some(),
            fills_lanes: received.is_soft()
                && self
                    .code
                    .mother()
                    .quasi_cyclic()
                    .is_some_and(|blocks| blocks.size >= 2 * MAX_VECTOR_BYTES),
        }
    }

    /// For each chunk of a batch: its first word, the number of its words, and its buffers.
    pub(super) fn chunks<'r, 'o>(
        &self,
        received: Received<'r>,
        mut outputs: Outputs<'o>,
    ) -> Result<
        impl ExactSizeIterator<Item = (u64, usize, Received<'r>, Outputs<'o>)> + use<'r, 'o>,
        Error,
    > {
        let sizes = self.sizes(&received, &outputs);
        let words = received.words(sizes.input_length)?;
        self.stages(received.is_soft(), outputs.posteriors.is_some())?;
        outputs.expect_words(words, sizes.output_length)?;
        Ok(chunks::ranges(words, sizes.batch_words()).map(move |range| {
            let outputs = outputs.take(range.len(), sizes.output_length);
            (range.start as u64, range.len(), received.slice(range, sizes.input_length), outputs)
        }))
    }

    /// Decodes the first words of a packed batch, as far as they need no chunk. The report counts
    /// those. It decodes none if the sizes are wrong.
    #[inline]
    pub(super) fn decode_small_batch(
        &self,
        words: &[u8],
        bits: &mut [u8],
        on_failure: &mut dyn FnMut(u64),
    ) -> Report {
        let map = self.code.map();
        let output = map.output(self.settings.codewords);
        let count = words.len() / map.sent.bytes();
        let is_whole = words.len() == count * map.sent.bytes()
            && count.checked_mul(output.bytes()) == Some(bits.len());
        let (Stages::Hard(decoder), true) = (&*self.stages, is_whole) else {
            return Report::default();
        };
        let clmul = self.backend.clmul();
        self.backend.run(SmallBatch { decoder, clmul, map, output, count, words, bits, on_failure })
    }

    pub(super) fn decode_listing_failures(
        &self,
        received: Received<'_>,
        output: &mut [u8],
        on_failure: impl FnMut(u64),
    ) -> Result<Report, Error> {
        let mut ok = vec![false; received.words(self.code.length())?];
        let report =
            self.decode_parallel(received, Outputs::packed(output).with_ok(&mut ok), |_| {
                ControlFlow::Continue(())
            })?;
        failures(0, &ok, &report).for_each(on_failure);
        Ok(report)
    }

    pub(super) fn stream(
        &self,
        cell: Cell,
        input: Reader<'_>,
        output: Writer<'_>,
        mut on_failure: impl FnMut(u64) + Send,
    ) -> Result<Report, Error> {
        self.stages(cell != Cell::Bit, output.has_soft_output())?;
        let work = |batch: stream::Batch<'_>| {
            let stream::Batch { first, input, erased, places } = batch;
            #[cfg(target_endian = "big")]
            let input = &match cell {
                Cell::Float => input.chunks(4).flat_map(|llr| llr.iter().rev()).copied().collect(),
                _ => input.to_vec(),
            };
            let received = Received { erased, ..of_cells(cell, input) };
            let count = received.words(self.code.length())?;
            let mut outputs =
                Outputs { posteriors: places.posteriors, ..Outputs::packed(places.words) };
            let ok = match places.stats {
                Some(stats) => {
                    outputs = outputs
                        .with_iterations(stats.iterations)
                        .with_bits_corrected(stats.bits_corrected);
                    stats.ok
                }
                None => &mut vec![false; count],
            };
            let report = self.decode_pooled(first, count, received, outputs.with_ok(ok))?;
            Ok((report, Vec::from_iter(failures(first, ok, &report))))
        };
        let count = |total: &mut Report, (report, failures): (Report, Vec<u64>)| {
            *total += report;
            failures.into_iter().for_each(&mut on_failure);
        };
        let sizes = self.sizes(&of_cells(cell, &[]), &Outputs::packed(&mut []));
        stream::run(sizes.stream(cell, self.backend), input, output, work, count)
    }

    /// Decodes one chunk of `count` words on this thread, in a workspace that the decoder keeps.
    pub(crate) fn decode_pooled(
        &self,
        first: u64,
        count: usize,
        received: Received<'_>,
        outputs: Outputs<'_>,
    ) -> Result<Report, Error> {
        self.workspaces
            .with(|workspace| self.decode_chunk(first, count, received, outputs, workspace))
    }

    /// Decodes one chunk of `count` words. An error counts the words from `first`.
    pub(super) fn decode_chunk(
        &self,
        first: u64,
        count: usize,
        received: Received<'_>,
        outputs: Outputs<'_>,
        workspace: &mut Workspace,
    ) -> Result<Report, Error> {
        let length = self.code.length();
        let stages = self.stages(received.is_soft(), outputs.posteriors.is_some())?;
        let mut input = Input {
            values: received.values,
            erased: received.erased,
            length,
            conversion: self.conversion,
        };
        let input_bytes = if received.is_unpacked { count * self.code.word_bytes() } else { 0 };
        let output_bytes =
            if outputs.is_unpacked { count * self.output_length().div_ceil(8) } else { 0 };
        let (packed_words, rest) =
            workspace.packed.get(2 * input_bytes + output_bytes).split_at_mut(input_bytes);
        let (packed_mask, packed_output) = rest.split_at_mut(input_bytes);
        if received.is_unpacked
            && let Values::Packed(words) = received.values
        {
            words::pack_from(first, length, words, packed_words)?;
            input.values = Values::Packed(packed_words);
            if let Some(mask) = received.erased {
                words::pack_from(first, length, mask, packed_mask)?;
                input.erased = Some(packed_mask);
            }
        }

        let Outputs { bits, is_unpacked, ok, mut bits_corrected, mut iterations, posteriors } =
            outputs;
        bits_corrected.iter_mut().chain(&mut iterations).for_each(|counts| counts.fill(0));
        let ok = ok.unwrap_or_else(|| {
            workspace.ok.resize(count, false);
            &mut workspace.ok
        });
        let packed = if is_unpacked { &mut *packed_output } else { &mut *bits };
        let mut results =
            Results { bits_corrected, iterations, posteriors, ..Results::new(packed, ok) };
        let Self { ref code, backend, settings, conversion, .. } = *self;
        let chunk = Chunk { code, backend, settings, input, results: &mut results };
        stages.decode(chunk, &mut workspace.stages).map_err(
            |NotANumber { word, coordinate }| {
                let fault = if conversion.from_probabilities {
                    "is not a probability from 0 to 1"
                } else {
                    "is NaN; an erasure is written as 0"
                };
                Error::Invalid(format!(
                    "word {}, coordinate {coordinate}, {fault}",
                    first + word as u64
                ))
            },
        )?;

        let decoded = count_true(results.ok);
        let is_plain_llr = !conversion.from_probabilities && !matches!(input.values, Values::U8(_));
        let report = Report {
            seen: Seen::of((0..).map_while(|i| input.values.number(i).filter(|_| is_plain_llr))),
            words: count as u64,
            clean: decoded - results.corrected_words,
            corrected: results.corrected_words,
            failed: count as u64 - decoded,
            bits_corrected: results.corrected_bits,
        };
        if is_unpacked {
            words::unpack(self.output_length(), packed_output, bits)?;
        }
        Ok(report)
    }
}

/// A stream's chunk as received words.
fn of_cells(cell: Cell, bytes: &[u8]) -> Received<'_> {
    match cell {
        Cell::Bit => Received::packed(bytes),
        Cell::Byte => Received::llrs_i8(bytemuck::cast_slice(bytes)),
        Cell::UnsignedByte => Received::llrs_u8(bytes),
        Cell::Float => Received::of(Values::F32(bytes.as_chunks().0)),
    }
}

/// Sums of bytes compile to whole vectors, where wider ones would not.
fn count_true(flags: &[bool]) -> u64 {
    let of_piece =
        |piece: &[bool]| piece.iter().fold(0u8, |sum, &flag| sum.wrapping_add(flag.into()));
    flags.chunks(128).map(|piece| u64::from(of_piece(piece))).sum()
}

/// The indices of the words that failed, where the first word has the index `first`.
fn failures(first: u64, ok: &[bool], report: &Report) -> impl Iterator<Item = u64> {
    memchr::memchr_iter(0, bytemuck::cast_slice(ok))
        .take(report.failed as usize)
        .map(move |word| first + word as u64)
}

impl fmt::Debug for Workspace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Workspace").finish_non_exhaustive()
    }
}
