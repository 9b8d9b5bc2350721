//! Decoding and encoding whole dumps in bounded memory. Both cut their input into *chunks* of whole
//! pages, and pass those through the three stages of the [`pipeline`].

use std::io::{self, Write};
use std::ops::Range;

use super::codec::{Codec, Outcome, Scratch};
use super::copies;
use super::error::Error;
use super::input::{Input, Options, Source};
use super::layout::Layout;
use crate::pipeline::{self, Drainer, Filled};
use crate::words::map::Piece;
use crate::words::stream::chunk_bytes;

/// The sectors that the code takes at once. Their pages and words stay in the second-level cache.
const BATCH_SECTORS: usize = 128;
/// The bytes that the chunks on their way may take together.
const CHUNK_MEMORY: usize = 128 << 20;
/// The most ranges in [`Report::misfit_pages`].
const MISFIT_RANGES: usize = 10_000;

/// What [`decode`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The pages that were decoded.
    pub pages: u64,
    /// Their sectors: the sum of the next four.
    pub sectors: u64,
    /// Written sectors that had no errors.
    pub clean: u64,
    /// Written sectors that were corrected.
    pub corrected: u64,
    /// Sectors with at most T zero bits in their data and ECC.
    pub erased: u64,
    /// Sectors that are past repair, and were written as they were read.
    pub failed: u64,
    /// Those of the corrected sectors that needed a copy.
    pub copied: u64,
    /// The bits that were changed in corrected sectors, those of metadata and ECC too.
    pub bits_corrected: u64,
    /// For 0 to T errors, the sectors that had so many. Copied sectors are left out.
    pub histogram: Vec<u64>,
    /// The ranges of pages that do not fit the layout, in that most of their written sectors
    /// failed. Erased pages do not interrupt a range. Only the first 10,000 are listed.
    pub misfit_pages: Vec<Range<u64>>,
    /// The bytes of a last page that is cut off, and so was not decoded.
    pub partial_page_bytes: u64,
}

/// What [`encode`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Encoded {
    /// All pages.
    pub pages: u64,
    /// Those of them that were left erased.
    pub erased_pages: u64,
    /// The bytes of 0xFF that filled up the last page.
    pub padding_bytes: u64,
}

/// Corrects a dump, and writes the data of its pages in order.
///
/// An erased sector is written as 0xFF. A sector that is past repair is written as it was read, and
/// `on_failure` gets its page in the dump and its place in that page, in rising order.
pub fn decode(
    dump: Input<'_>,
    layout: &Layout,
    mut output: impl Write + Send,
    mut on_failure: impl FnMut(u64, usize) + Send,
    options: &Options,
) -> Result<Report, Error> {
    let codec = Codec::new(layout, options.backend);
    let mut report = Report { histogram: vec![0; layout.t() + 1], ..Report::default() };
    let mut is_in_misfits = false;
    let work = |chunk: &mut Chunk, input: &[u8]| chunk.decode(&codec, input, options.keep_spare);
    let drain = |chunk: &mut Chunk| {
        output.write_all(&chunk.output).map_err(Error::Write)?;
        report.partial_page_bytes = chunk.partial_page_bytes;
        for (page, outcomes) in (chunk.first_page..).zip(chunk.outcomes.chunks(layout.sectors())) {
            report.count_page(page, outcomes, &mut is_in_misfits);
            let failures = (0..outcomes.len()).filter(|&i| outcomes[i] == Outcome::Failed);
            failures.for_each(|sector| on_failure(page, sector));
        }
        Ok(())
    };
    run(dump, layout, codec.page_bytes(), options, work, drain)?;
    output.flush().map_err(Error::Write)?;
    Ok(report)
}

/// Makes an image that can be written to the chip, from the data of its pages.
///
/// A page of 0xFF is left erased. In the others, bits that are neither data nor ECC are 1. With
/// [`Options::keep_spare`] the input is raw pages, and only their ECC is computed anew; a page is
/// then left erased if its data and its ECC are all 0xFF. A last page that is cut off is filled up
/// with 0xFF.
pub fn encode(
    data: Input<'_>,
    layout: &Layout,
    mut output: impl Write + Send,
    options: &Options,
) -> Result<Encoded, Error> {
    let codec = Codec::new(layout, options.backend);
    let input_bytes = if options.keep_spare { codec.page_bytes() } else { layout.page() };
    let mut encoded = Encoded::default();
    let work = |chunk: &mut Chunk, input: &[u8]| chunk.encode(&codec, input, options.keep_spare);
    let drain = |chunk: &mut Chunk| {
        encoded.pages += chunk.encoded.pages;
        encoded.erased_pages += chunk.encoded.erased_pages;
        encoded.padding_bytes += chunk.encoded.padding_bytes;
        output.write_all(&chunk.output).map_err(Error::Write)
    };
    run(data, layout, input_bytes, options, work, drain)?;
    output.flush().map_err(Error::Write)?;
    Ok(encoded)
}

/// Reads the chosen pages, of `input_bytes` each, and passes them on in chunks.
fn run(
    input: Input<'_>,
    layout: &Layout,
    input_bytes: usize,
    options: &Options,
    work: impl Fn(&mut Chunk, &[u8]) + Sync,
    mut drain: impl FnMut(&mut Chunk) -> Result<(), Error> + Send,
) -> Result<(), Error> {
    options.check_pages()?;
    let Input { mut source, mut map, mut copies, mut watcher } = input;
    // A layout of tiny sectors needs more memory for their outcomes than for their bytes.
    let page_memory = layout.geometry.bytes().max(size_of::<Outcome>() * layout.sectors());
    let chunk_pages = (chunk_bytes() / page_memory).next_multiple_of(batch_pages(layout));
    let batch_memory = 4 * batch_pages(layout) * layout.sectors() * layout.ecc.word_bytes();
    let slot_memory = chunk_pages * page_memory * (3 + copies.len()) + batch_memory;
    let drainer =
        if map.is_some() && copies.is_empty() { Drainer::Caller } else { Drainer::OwnThread };
    let slots = (CHUNK_MEMORY / slot_memory).min(drainer.useful_slots());

    let offset_of = |page: u64| page.saturating_mul(input_bytes as u64);
    let start = offset_of(options.pages.start);
    let size = source.size().map_err(Error::reading(None))?;
    let total = size.map(|size| size.min(offset_of(options.pages.end)).saturating_sub(start));
    let mut unread = options.pages.clone();
    let fill = |slot: &mut Slot| {
        let pages = (unread.end - unread.start).min(chunk_pages as u64);
        let offset = offset_of(unread.start);
        let wanted = pages as usize * input_bytes;
        let read = |source: &mut Source<'_>, buffer: &mut Vec<u8>, copy| {
            buffer.resize(wanted, 0);
            let count = source.read(offset, buffer).map_err(Error::reading(copy))?;
            buffer.truncate(count);
            Ok(count as u64)
        };
        let count = match map.as_mut().zip(size.filter(|&size| offset < size)) {
            Some((map, size)) => {
                let bytes = offset..size.min(offset + wanted as u64);
                let piece = map.piece(bytes.clone()).map_err(Error::reading(None))?;
                slot.mapped = Some((piece, bytes.clone()));
                bytes.end - bytes.start
            }
            None => read(&mut source, &mut slot.buffer, None)?,
        };
        if offset == start && start > 0 && count == 0 {
            return Err(options.past_the_end());
        }
        slot.chunk.copies.resize(copies.len(), Vec::new());
        for (i, (copy, buffer)) in copies.iter_mut().zip(&mut slot.chunk.copies).enumerate() {
            read(copy, buffer, Some(i))?;
        }
        slot.chunk.first_page = unread.start;
        unread.start += pages;
        watcher.report(offset - start + count, total).map_err(Error::cancelled)?;
        Ok(if count < wanted as u64 || unread.is_empty() { Filled::Last } else { Filled::More })
    };
    let work = |Slot { buffer, mapped, chunk, fault }: &mut Slot| match mapped.take() {
        Some((piece, bytes)) => *fault = piece.read(bytes, |input| work(chunk, input)).err(),
        None => work(chunk, buffer),
    };
    let drain = |slot: &mut Slot| match slot.fault.take() {
        Some(error) => Err(Error::reading(None)(error)),
        None => drain(&mut slot.chunk),
    };
    pipeline::run(slots, drainer, fill, work, drain)
}

/// The pages in a batch. It has at least one, and is no longer than a chunk need be.
fn batch_pages(layout: &Layout) -> usize {
    (BATCH_SECTORS / layout.sectors()).min(chunk_bytes() / layout.geometry.bytes()).max(1)
}

/// A chunk on its way through the pipeline, and its input. Only the last may end inside a page.
#[derive(Default)]
struct Slot {
    /// The input is a piece of the map, with its place in the file, or else was read into the buffer.
    mapped: Option<(Piece, Range<u64>)>,
    buffer: Vec<u8>,
    chunk: Chunk,
    /// Why the map could not be read.
    fault: Option<io::Error>,
}

/// The work on some consecutive pages, and its results.
#[derive(Default)]
struct Chunk {
    first_page: u64,
    /// The same bytes of each copy as of the input, as far as it has them.
    copies: Vec<Vec<u8>>,
    output: Vec<u8>,
    outcomes: Vec<Outcome>,
    partial_page_bytes: u64,
    encoded: Encoded,
    /// The input of one batch, converted.
    batch: Vec<u8>,
    scratch: Scratch,
}

impl Chunk {
    fn decode(&mut self, codec: &Codec, input: &[u8], keep_spare: bool) {
        let Self { copies, output, outcomes, batch: pages, scratch, .. } = self;
        let layout = codec.layout();
        let page_bytes = codec.page_bytes();
        let output_bytes = if keep_spare { page_bytes } else { layout.page() };
        let count = input.len() / page_bytes;
        self.partial_page_bytes = (input.len() % page_bytes) as u64;
        output.resize(count * output_bytes, 0);
        outcomes.clear();
        outcomes.resize(count * layout.sectors(), Outcome::Failed);

        for batch in batches(count, layout) {
            let scaled = |size: usize| batch.start * size..batch.end * size;
            let outcomes = &mut outcomes[scaled(layout.sectors())];
            pages.resize(batch.len() * page_bytes, 0);
            codec.copy_converted(&input[scaled(page_bytes)], pages);
            codec.correct(pages, outcomes, scratch);

            let each_page = pages.chunks_mut(page_bytes).zip(outcomes.chunks_mut(layout.sectors()));
            for (index, (page, outcomes)) in batch.clone().zip(each_page) {
                if !copies.is_empty() && outcomes.contains(&Outcome::Failed) {
                    let bytes = index * page_bytes..(index + 1) * page_bytes;
                    let reads = Vec::from_iter(copies.iter().flat_map(|c| c.get(bytes.clone())));
                    copies::retry(codec, page, outcomes, &reads, scratch);
                }
                let output = &mut output[index * output_bytes..][..output_bytes];
                if keep_spare {
                    codec.copy_converted(page, output);
                } else {
                    codec.extract_data(page, output);
                    codec.convert(output);
                }
            }
        }
    }

    fn encode(&mut self, codec: &Codec, input: &[u8], keep_spare: bool) {
        let Self { output, encoded, batch: data, scratch, .. } = self;
        let page_bytes = codec.page_bytes();
        let input_bytes = if keep_spare { page_bytes } else { codec.layout().page() };
        let count = input.len().div_ceil(input_bytes);
        let padding_bytes = (count * input_bytes - input.len()) as u64;
        *encoded = Encoded { pages: count as u64, erased_pages: 0, padding_bytes };
        output.resize(count * page_bytes, 0);

        for batch in batches(count, codec.layout()) {
            data.clear();
            data.extend(
                &input[batch.start * input_bytes..input.len().min(batch.end * input_bytes)],
            );
            data.resize(batch.len() * input_bytes, 0xff);
            codec.convert(data);
            let pages = &mut output[batch.start * page_bytes..batch.end * page_bytes];
            if keep_spare {
                pages.copy_from_slice(data);
            } else {
                codec.insert_data(data, pages);
            }
            encoded.erased_pages += codec.encode(pages, scratch);
            codec.convert(pages);
        }
    }
}

/// The pages of each batch in a chunk of `count` pages.
fn batches(count: usize, layout: &Layout) -> impl Iterator<Item = Range<usize>> {
    let pages = batch_pages(layout);
    (0..count).step_by(pages).map(move |first| first..count.min(first + pages))
}

impl Report {
    /// Counts the next page. `is_in_misfits` is whether the last written page began or extended the
    /// last range of misfit pages.
    fn count_page(&mut self, page: u64, outcomes: &[Outcome], is_in_misfits: &mut bool) {
        let mut written = outcomes.len() as u64;
        let mut failed = 0;
        for &outcome in outcomes {
            match outcome {
                Outcome::Failed => failed += 1,
                Outcome::Erased => written -= 1,
                Outcome::Decoded(errors) => {
                    self.histogram[errors as usize] += 1;
                    self.clean += u64::from(errors == 0);
                    self.bits_corrected += u64::from(errors);
                }
                Outcome::Copied(bits) => {
                    self.copied += 1;
                    self.bits_corrected += u64::from(bits);
                }
            }
        }
        self.pages += 1;
        self.sectors += outcomes.len() as u64;
        self.erased += outcomes.len() as u64 - written;
        self.failed += failed;
        self.corrected = self.sectors - self.clean - self.erased - self.failed;

        if 2 * failed <= written {
            *is_in_misfits &= written == 0;
        } else if let Some(range) = self.misfit_pages.last_mut().filter(|_| *is_in_misfits) {
            range.end = page + 1;
        } else if self.misfit_pages.len() < MISFIT_RANGES {
            self.misfit_pages.push(page..page + 1);
            *is_in_misfits = true;
        }
    }
}
