//! An open [`Reader`], which gives its words a chunk at a time.
//!
//! Words come by one of two ways. Where they lie at fixed offsets in a mapped file, a chunk is only
//! a piece of the map, and the worker that takes it converts it, if it needs that at all. Any other
//! input goes through its format's parser on the reading thread, into the chunk's buffer.
//!
//! An erasure mask is a second source, which is always parsed, and gives a word for each word.

use std::ops::Range;
use std::rc::Rc;

use super::input::{Meter, MeteredInput, SizedFile};
use super::map::{MAX_PIECE_BYTES, MappedFile, Piece};
use super::reader::{OnPartial, Reader};
use crate::format::npy::{self, Body};
use crate::format::raw::{Layout, RawParser};
use crate::format::text::TextParser;
use crate::format::{Cell, Format, Next, Parser, WordBuffer};
use crate::{Backend, Error};

pub(super) struct Source<'a> {
    words: Words<'a>,
    word_bytes: usize,
    /// The index of the next word, and that at which the reader's count stops it.
    unread: Range<u64>,
    has_ended: bool,
    shape: Shape,
    /// The input, unless it is a stream.
    file: Option<SizedFile>,
    on_partial: Option<OnPartial<'a>>,
    mask: Option<Box<Source<'a>>>,
    meter: Rc<Meter<'a>>,
}

enum Words<'a> {
    Mapped(MappedWords),
    Parsed(Box<dyn Parser + 'a>),
}

/// What is known of the number of words before they are read.
#[derive(Clone, Default)]
pub(super) struct Shape {
    /// The words along each axis of an array. It is empty for a single word.
    pub(super) axes: Option<Vec<u64>>,
    /// Whether a stream that ends well is sure to have so many words.
    pub(super) is_certain: bool,
}

impl<'a> Source<'a> {
    /// Opens a reader for words of `length` cells.
    pub(super) fn open(
        reader: Reader<'a>,
        cell: Cell,
        length: usize,
        backend: Backend,
    ) -> Result<Self, Error> {
        let Reader { input, map, format, skip, stride, count, on_partial, mask, meter } = reader;
        format.check_holds(cell)?;
        let meter = Rc::new(meter);
        let file = input.file().map(|input| input.file.clone());
        let input = MeteredInput { input, meter: Rc::clone(&meter) };
        let opened = match Layout::of(format, cell, length, backend) {
            Some(layout) => open_raw(input, map, layout, skip, stride),
            None if skip > 0 || stride.is_some() => Err(Error::Invalid(
                "text and npy show where their words are, so they take no skip and no stride"
                    .into(),
            )),
            None if format == Format::Npy => open_npy(input, map, cell, length, backend),
            None => TextParser::new(input, cell, length, on_partial.is_some())
                .map(|parser| (Words::Parsed(Box::new(parser)), None)),
        };
        let (words, axes) = opened.map_err(|error| meter.explain(error))?;

        let open_mask = |mask: Box<Reader<'a>>| {
            let mask = Reader { map: None, mask: None, ..*mask };
            Self::open(mask, Cell::Bit, length, backend).map(Box::new)
        };
        let mask = mask.map(open_mask).transpose().map_err(|error| Error::Mask(Box::new(error)))?;

        let end = count.unwrap_or(u64::MAX);
        let axes =
            axes.map(|axes| if axes.iter().product::<u64>() > end { vec![end] } else { axes });
        // An array's header counts a last word that is cut off, which may then be dropped.
        let is_certain = format != Format::Npy || on_partial.is_none();
        let shape = Shape { axes, is_certain };
        let word_bytes = cell.word_bytes(length);
        Ok(Self {
            words,
            word_bytes,
            unread: 0..end,
            has_ended: false,
            shape,
            file,
            on_partial,
            mask,
            meter,
        })
    }

    pub(super) fn shape(&self) -> &Shape {
        &self.shape
    }

    pub(super) fn meter(&self) -> &Meter<'a> {
        &self.meter
    }

    /// Whether a read may wait for as long as another program likes.
    pub(super) fn may_pause(&self) -> bool {
        self.file.is_none()
    }

    /// Whether a read does no more than cut a piece from a memory map.
    pub(super) fn is_only_mapped(&self) -> bool {
        matches!(self.words, Words::Mapped(_)) && self.mask.is_none()
    }

    /// Whether there is nothing more to read.
    pub(super) fn is_finished(&self) -> bool {
        self.has_ended || self.unread.is_empty()
    }

    /// Replaces the words of `chunk` by the next ones, up to `limit`. Unless the source is then
    /// finished, that is at least one. If the input [may pause](Self::may_pause), it waits for no
    /// more than that one.
    ///
    /// After an error the source is finished, and the chunk has the words before the fault.
    pub(super) fn read(&mut self, chunk: &mut Chunk, limit: usize) -> Result<(), Error> {
        let next = self.read_words(chunk, limit, self.may_pause());
        let is_cut_off = matches!(next, Ok(Next::CutOff(_)));
        let read = next.and_then(|next| self.judge(next));
        let has_run_out = self.has_ended && !self.unread.is_empty() && read.is_ok();
        let Some(mask) = &mut self.mask else { return read };

        // The mask's fault comes first, since it lies among the words that were just read.
        let mut masked = mask.read_mask(chunk, limit);
        if masked.is_ok() && has_run_out {
            masked = mask.expect_end(is_cut_off.into());
        }
        let masked = masked.map_err(|error| Error::Mask(Box::new(mask.meter.explain(error))));
        self.has_ended |= masked.is_err();
        masked.and(read)
    }

    /// Fails if the input, or its mask, is a file that has shrunk, even where it was read already.
    pub(super) fn check_size(&self) -> Result<(), Error> {
        self.file.iter().try_for_each(SizedFile::check_size).map_err(Error::Read)?;
        let mask = self.mask.iter().try_for_each(|mask| mask.check_size());
        mask.map_err(|error| Error::Mask(Box::new(error)))
    }

    /// Reads up to `limit` words. It stops after the first that come only if it `is_eager`.
    fn read_words(
        &mut self,
        chunk: &mut Chunk,
        limit: usize,
        is_eager: bool,
    ) -> Result<Next, Error> {
        let limit = (self.unread.end - self.unread.start).min(limit as u64) as usize;
        chunk.first = self.unread.start;
        chunk.mapped = None;
        chunk.buffer.reset(self.word_bytes, 0);
        let next = match &mut self.words {
            _ if limit == 0 || self.has_ended => Ok(Next::End),
            Words::Mapped(mapped) => mapped.read(chunk, limit, &self.meter),
            Words::Parsed(parser) => {
                let words = &mut chunk.buffer;
                words.reset(self.word_bytes, limit);
                let mut next = parser.read(words);
                while matches!(next, Ok(Next::More))
                    && words.room() > 0
                    && !(is_eager && words.len() > 0)
                {
                    next = parser.read(words);
                }
                next
            }
        };
        self.unread.start += chunk.len() as u64;
        self.has_ended = !matches!(next, Ok(Next::More));
        next
    }

    /// Fails if the input was cut off, unless the reader allows that.
    fn judge(&mut self, next: Next) -> Result<(), Error> {
        match next {
            Next::CutOff(error) => {
                self.on_partial.take().map(|on_partial| on_partial()).ok_or(error)
            }
            Next::More | Next::End => Ok(()),
        }
    }

    /// Reads this source as the mask of a chunk, which has room for `limit` words. After an error,
    /// the chunk keeps only the words that have a mask.
    fn read_mask(&mut self, chunk: &mut Chunk, limit: usize) -> Result<(), Error> {
        let count = chunk.len();
        let mut mask = Chunk { buffer: chunk.mask.take().unwrap_or_default(), ..Chunk::default() };
        // The mask needs as much room as the words, to be split and joined with them.
        mask.buffer.reset(self.word_bytes, limit);
        let read = match count {
            0 => Ok(()),
            _ => self.read_words(&mut mask, count, false).and_then(|next| self.judge(next)),
        };
        chunk.truncate(mask.len());
        chunk.mask = Some(mask.buffer);
        read?;
        if chunk.len() < count {
            let words = self.unread.start;
            return Err(Error::Invalid(format!(
                "it ends after {words} words, before the input does"
            )));
        }
        Ok(())
    }

    /// Fails if more than `spare` words are left.
    fn expect_end(&mut self, spare: usize) -> Result<(), Error> {
        let words = self.unread.start;
        let mut rest = Chunk::default();
        let next = self.read_words(&mut rest, spare + 1, false)?;
        let is_longer = match next {
            Next::CutOff(_) => rest.len() >= spare,
            Next::More | Next::End => rest.len() > spare,
        };
        if is_longer {
            return Err(Error::Invalid(format!("it goes on after the input's {words} words")));
        }
        Ok(())
    }
}

/// The words of an input, and their number along each axis if that is known.
type Opened<'a> = (Words<'a>, Option<Vec<u64>>);

fn open_raw<'a>(
    mut input: MeteredInput<'a>,
    map: Option<MappedFile>,
    layout: Layout,
    skip: u64,
    stride: Option<u64>,
) -> Result<Opened<'a>, Error> {
    let layout = stride.map_or(Ok(layout), |stride| layout.with_stride(stride))?;
    input.skip(skip)?;
    let words = Words::of_layout(input, map, layout);
    // An npy output can state this number at once, if no bad value can end the stream sooner.
    let axes = match &words {
        Words::Mapped(mapped) if layout.is_always_valid() => {
            Some(vec![layout.words_in(mapped.size)])
        }
        _ => None,
    };
    Ok((words, axes))
}

fn open_npy<'a>(
    mut input: MeteredInput<'a>,
    map: Option<MappedFile>,
    cell: Cell,
    length: usize,
    backend: Backend,
) -> Result<Opened<'a>, Error> {
    let header = npy::Header::read(&mut input)?;
    let words = match header.body(&mut input, cell, length, backend)? {
        Body::Rows(layout) => Words::of_layout(input, map, layout),
        Body::Columns(parser) => Words::Parsed(parser),
    };
    Ok((words, Some(header.word_axes(length)?)))
}

impl<'a> Words<'a> {
    /// The words that start at the input's present place.
    fn of_layout(input: MeteredInput<'a>, map: Option<MappedFile>, layout: Layout) -> Self {
        // Unpacked bits are so little work for each page that mapping it costs more than reading
        // it. The map then only pays by letting several threads share that cost.
        let map = map.filter(|_| !layout.is_unpacked() || rayon::current_num_threads() > 1);
        match map.zip(input.input.file()) {
            Some((map, file)) => Self::Mapped(MappedWords {
                map,
                layout,
                start: file.offset,
                size: file.remaining(),
                taken: 0,
            }),
            None => Self::Parsed(Box::new(RawParser::new(input, layout))),
        }
    }
}

struct MappedWords {
    map: MappedFile,
    layout: Layout,
    /// Where the first word starts in the file.
    start: u64,
    /// The bytes from there to the end of the file, and those of them that chunks have taken.
    size: u64,
    taken: u64,
}

impl MappedWords {
    /// Gives `chunk` a piece with up to `limit` words, from the index that the chunk names.
    fn read(&mut self, chunk: &mut Chunk, limit: usize, meter: &Meter<'_>) -> Result<Next, Error> {
        let Self { layout, start, size, .. } = *self;
        let available = layout.words_in(size) - chunk.first;
        let count = available.min(limit.min(layout.words_per(MAX_PIECE_BYTES)) as u64);
        let mut end = size;
        if count > 0 {
            let bytes = layout.bytes_of(chunk.first..chunk.first + count);
            let piece =
                self.map.piece(start + bytes.start..start + bytes.end).map_err(Error::Read)?;
            chunk.mapped = Some(MappedChunk { piece, layout, start, count: count as usize });
            end = bytes.end;
        }
        // The end of the file is only judged if a word beyond it was asked for.
        let is_past_end = count == available && count < limit as u64;
        let taken = if is_past_end { size } else { end };
        meter.advance(taken - std::mem::replace(&mut self.taken, taken)).map_err(Error::Read)?;
        if is_past_end { layout.ending(size) } else { Ok(Next::More) }
    }
}

/// Consecutive words on their way to a worker.
#[derive(Default)]
pub(super) struct Chunk {
    /// The index of the first word.
    first: u64,
    mapped: Option<MappedChunk>,
    /// The words, unless they are mapped. Then it is where they are converted.
    buffer: WordBuffer,
    /// The erased bits of each word, if the input has a mask.
    mask: Option<WordBuffer>,
}

struct MappedChunk {
    piece: Piece,
    layout: Layout,
    /// Where word 0 of the stream starts in the file.
    start: u64,
    count: usize,
}

impl Chunk {
    /// The index of the first word in the stream.
    pub(super) fn first(&self) -> u64 {
        self.first
    }

    /// The number of words.
    pub(super) fn len(&self) -> usize {
        self.mapped.as_ref().map_or(self.buffer.len(), |mapped| mapped.count)
    }

    /// Splits off an empty chunk for the words that follow, in the same memory. Only words that
    /// are not mapped can be split and joined.
    pub(super) fn split_off_room(&mut self) -> Self {
        let mask = self.mask.as_mut().map(WordBuffer::split_off_room);
        Self { buffer: self.buffer.split_off_room(), mask, ..Self::default() }
    }

    /// Adds the words of a chunk that was split off.
    pub(super) fn rejoin(&mut self, rest: Self) {
        self.buffer.rejoin(rest.buffer);
        if let (Some(mask), Some(rest)) = (&mut self.mask, rest.mask) {
            mask.rejoin(rest);
        }
    }

    /// Keeps only the first `len` words.
    fn truncate(&mut self, len: usize) {
        self.buffer.truncate(len);
        if let Some(mapped) = &mut self.mapped {
            mapped.count = mapped.count.min(len);
        }
    }

    /// Shows `work` some of the words, counted within the chunk, and their mask if there is one.
    /// LLRs as `f32` are aligned.
    pub(super) fn with_words<T>(
        &mut self,
        words: Range<usize>,
        work: impl FnOnce(&[u8], Option<&[u8]>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mask = self.mask.as_ref().map(|mask| mask.get(words.clone()));
        let Some(MappedChunk { piece, layout, start, .. }) = &self.mapped else {
            return work(self.buffer.get(words), mask);
        };
        let first = self.first + words.start as u64;
        let bytes = layout.bytes_of(first..first + words.len() as u64);
        let read = piece.read(start + bytes.start..start + bytes.end, |raw| {
            if layout.is_verbatim() && raw.as_ptr().addr().is_multiple_of(layout.alignment()) {
                return work(raw, mask);
            }
            self.buffer.reset(layout.word_bytes(), words.len());
            let converted = self.buffer.spare(words.len());
            layout.convert(raw, first, converted).map_err(|bad| bad.error)?;
            work(converted, mask)
        });
        read.map_err(Error::Read)?
    }

    /// Lets go of the map, so that its window's pages can be released.
    pub(super) fn release(&mut self) {
        self.mapped = None;
    }
}
