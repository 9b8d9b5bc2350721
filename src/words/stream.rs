//! The driver of a stream of words: it reads chunks, has a closure code each, and writes them in
//! order, on the three stages of the [`pipeline`].
//!
//! **Faults.** Whatever ends a stream early, the words before it are written. A chunk that fails as
//! a whole is bisected to find the first word that is to blame.
//!
//! **Pauses.** Decoders are fast only on thousands of words, so the reading thread goes on reading
//! until a chunk is full. But a read from a pipe may wait for ever. So during such a read the words
//! that have come lie in a [`Backlog`], from which a timer thread takes, codes and writes any that
//! have waited for [`MAX_WAIT`]. A fast input fills its chunks sooner, and pays for no small batches.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::reader::Reader;
use super::source::{Chunk, Source};
use super::writer::{OutputChunk, Places, Sink, Target, Writer};
use crate::format::Cell;
use crate::pipeline::{self, Drainer, Filled};
use crate::{Backend, Error, Report};

/// Very long words get fewer slots, so that their chunks together stay near this size.
const CHUNK_MEMORY: usize = 256 << 20;
/// How long a word may wait for its chunk to fill. The timer looks twice in this time.
const MAX_WAIT: Duration = Duration::from_millis(20);

/// What a stream takes in and gives out.
#[derive(Clone, Copy)]
pub(crate) struct Spec {
    /// What holds each coordinate of the input.
    pub(crate) cell: Cell,
    /// The coordinates of a word on its way in.
    pub(crate) input_length: usize,
    /// The bits of a word on its way out.
    pub(crate) output_length: usize,
    /// The most words in a chunk. See [`chunk_bytes`].
    pub(crate) chunk_words: usize,
    /// The back end that converts between formats.
    pub(crate) backend: Backend,
}

/// Consecutive words for a worker to code, and the places for its results.
pub(crate) struct Batch<'a> {
    /// The index of the first word in the stream.
    pub(crate) first: u64,
    pub(crate) input: &'a [u8],
    /// The packed erasure mask of each word, if the reader has one.
    pub(crate) erased: Option<&'a [u8]>,
    pub(crate) places: Places<'a>,
}

/// A good size for a chunk of packed words on the current pool. One thread keeps a chunk in its own
/// cache from reading to writing. Several need chunks that are worth waking each other for.
pub(crate) fn chunk_bytes() -> usize {
    if rayon::current_num_threads() == 1 { 512 << 10 } else { 1 << 20 }
}

/// Runs a stream, and returns its counts or the first error in the stream's order.
///
/// `code` codes a batch of any size. It may fail only because of a word in that batch. Once the
/// batch is written, `count` adds its result to the counts.
pub(crate) fn run<T: Send>(
    spec: Spec,
    reader: Reader<'_>,
    writer: Writer<'_>,
    code: impl Fn(Batch<'_>) -> Result<T, Error> + Sync,
    count: impl FnMut(&mut Report, T) + Send,
) -> Result<Report, Error> {
    let mut source = Source::open(reader, spec.cell, spec.input_length, spec.backend)?;
    let sink = Sink::open(writer, spec.output_length, source.shape())?;
    let stream = Stream {
        spec,
        target: sink.target(),
        code,
        outlet: Mutex::new(Outlet { sink, count, report: Report::default(), fault: None }),
        has_failed: AtomicBool::new(false),
        backlog: Mutex::default(),
        outputs: Mutex::default(),
    };
    stream.pump(&mut source);

    let outlet = stream.outlet.into_inner().unwrap_or_else(PoisonError::into_inner);
    let Outlet { sink, report, fault, .. } = outlet;
    let finished = match fault {
        Some(Error::Write(_)) => Ok(()),
        _ => sink.finish(source.meter()).map_err(Error::Write),
    };
    let result = fault.map_or_else(|| source.check_size(), Err).and(finished);
    result.map(|()| report).map_err(|error| source.meter().explain(error))
}

/// The same for an encoder or a channel, which have nothing to count but the words. They code
/// `(first word, input, output)`.
pub(crate) fn convert(
    spec: Spec,
    reader: Reader<'_>,
    writer: Writer<'_>,
    code: impl Fn(u64, &[u8], &mut [u8]) -> Result<(), Error> + Sync,
) -> Result<u64, Error> {
    if reader.mask.is_some() || writer.word_stats.is_some() || writer.has_soft_output() {
        return Err(Error::Invalid(
            "only a decoder takes erasures, or writes word stats or soft output".into(),
        ));
    }
    let code = |Batch { first, input, places, .. }: Batch<'_>| {
        let output = places.words;
        code(first, input, output).map(|()| (output.len() / spec.output_length.div_ceil(8)) as u64)
    };
    let count = |report: &mut Report, words| {
        report.words += words;
        report.clean += words;
    };
    run(spec, reader, writer, code, count).map(|report| report.words)
}

/// What the threads of a stream share.
struct Stream<'a, F, C> {
    spec: Spec,
    target: Target,
    code: F,
    outlet: Mutex<Outlet<'a, C>>,
    /// Whether the outlet has a fault. A slow write holds its lock, which must not delay reading.
    has_failed: AtomicBool,
    backlog: Mutex<Option<Backlog>>,
    /// The outputs that are not in use, in the order in which they were written out.
    outputs: Mutex<Vec<Output>>,
}

/// The end of a stream, where chunks arrive in order.
struct Outlet<'a, C> {
    sink: Sink<'a>,
    count: C,
    report: Report,
    fault: Option<Error>,
}

/// A chunk that is not yet full, while the reading thread waits for more.
struct Backlog {
    chunk: Chunk,
    /// When its first word came.
    since: Instant,
}

/// The memory for a chunk's results. It goes back to the thread that last used it, since another core
/// would first have to fetch each line of it from that thread's cache.
#[derive(Default)]
struct Output {
    chunk: OutputChunk,
    thread: Option<usize>,
}

/// A chunk on its way through the pipeline.
struct Slot<T> {
    input: Chunk,
    output: Output,
    /// A result for each run of words that was coded. Without a fault there is one run.
    results: Vec<T>,
    /// The error that follows the output's words, and ends the stream.
    fault: Option<Error>,
}

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self {
            input: Chunk::default(),
            output: Output::default(),
            results: Vec::new(),
            fault: None,
        }
    }
}

/// The stream has ended in the outlet's fault.
struct Failed;

impl<T, F, C> Stream<'_, F, C>
where
    T: Send,
    F: Fn(Batch<'_>) -> Result<T, Error> + Sync,
    C: FnMut(&mut Report, T) + Send,
{
    /// Passes all of the source's words to the outlet, up to the first fault.
    fn pump(&self, source: &mut Source<'_>) {
        let Spec { cell, input_length, output_length, chunk_words, .. } = self.spec;
        let slot_bytes = chunk_words * (cell.word_bytes(input_length) + output_length.div_ceil(8));
        let drainer = if source.is_only_mapped() { Drainer::Caller } else { Drainer::OwnThread };
        let slots = (CHUNK_MEMORY / slot_bytes).min(drainer.useful_slots());
        lock(&self.outputs).resize_with(slots, Output::default);
        std::thread::scope(|threads| {
            // The timer is started when it is first needed, and ends when its sender is dropped.
            let mut timer = None;
            let mut start_timer = || {
                let spawn = || {
                    let (sender, stop) = mpsc::channel();
                    let builder = std::thread::Builder::new();
                    builder.spawn_scoped(threads, || self.run_timer(stop)).ok().map(|_| sender)
                };
                timer.get_or_insert_with(spawn).is_some()
            };
            let fill = |slot: &mut Slot<T>| {
                slot.fault = self.fill(source, &mut slot.input, &mut start_timer).err();
                let is_last = source.is_finished() || self.has_failed.load(Ordering::Relaxed);
                Ok(if is_last { Filled::Last } else { Filled::More })
            };
            let drain = |slot: &mut Slot<T>| self.drain(&mut lock(&self.outlet), slot);
            let _: Result<(), Failed> =
                pipeline::run(slots, drainer, fill, |slot| self.work(slot), drain);
        });
    }

    /// Reads into `chunk` until it is full, or its first word has waited long enough.
    fn fill(
        &self,
        source: &mut Source<'_>,
        chunk: &mut Chunk,
        start_timer: &mut impl FnMut() -> bool,
    ) -> Result<(), Error> {
        source.read(chunk, self.spec.chunk_words)?;
        // The first words of a stream go at once, so one that comes in one piece needs no timer.
        if !source.may_pause() || chunk.first() == 0 {
            return Ok(());
        }
        let mut since = Instant::now();
        while let room @ 1.. = self.spec.chunk_words - chunk.len()
            && !source.is_finished()
            && since.elapsed() < MAX_WAIT
            && !self.has_failed.load(Ordering::Relaxed)
            && start_timer()
        {
            let mut rest = chunk.split_off_room();
            *lock(&self.backlog) = Some(Backlog { chunk: mem::take(chunk), since });
            let read = source.read(&mut rest, room);
            let backlog = lock(&self.backlog).take();
            if let Some(backlog) = backlog {
                *chunk = backlog.chunk;
                chunk.rejoin(rest);
            } else {
                *chunk = rest;
                since = Instant::now();
            }
            read?;
        }
        Ok(())
    }

    /// Codes and writes any backlog that is overdue, until `stop` is disconnected.
    fn run_timer(&self, stop: Receiver<()>) {
        let mut slot = Slot::default();
        while stop.recv_timeout(MAX_WAIT / 2) == Err(RecvTimeoutError::Timeout) {
            // Holding the outlet keeps later chunks behind this one, and the index shows that all
            // earlier ones have been written.
            let mut outlet = lock(&self.outlet);
            let overdue = lock(&self.backlog).take_if(|Backlog { chunk, since }| {
                since.elapsed() >= MAX_WAIT && chunk.first() == outlet.sink.words()
            });
            if let Some(backlog) = overdue {
                slot.input = backlog.chunk;
                self.work(&mut slot);
                let _ = self.drain(&mut outlet, &mut slot);
            }
        }
    }

    /// The output that this thread has used last, or else the one that has lain longest.
    fn take_output(&self) -> Output {
        let thread = rayon::current_thread_index();
        let mut outputs = lock(&self.outputs);
        let index = outputs.iter().rposition(|output| output.thread == thread).unwrap_or(0);
        let chunk =
            if outputs.is_empty() { OutputChunk::default() } else { outputs.remove(index).chunk };
        Output { chunk, thread }
    }

    /// Codes a chunk's words, up to the first that fails.
    fn work(&self, slot: &mut Slot<T>) {
        slot.output = self.take_output();
        let Slot { input, output: Output { chunk: output, .. }, results, fault } = slot;
        let first = input.first();
        output.resize(self.target, input.len());

        // The words before `run` are coded, and the word at `end` is at fault if none before it is.
        let mut end = input.len();
        let mut run = 0..end;
        while !run.is_empty() {
            let first = first + run.start as u64;
            let places = output.places(self.target, run.clone());
            let code = |input: &[u8], erased: Option<&[u8]>| {
                (self.code)(Batch { first, input, erased, places })
            };
            match input.with_words(run.clone(), code) {
                Ok(result) => {
                    results.push(result);
                    run.start = run.end;
                }
                Err(error) => {
                    *fault = Some(error);
                    end = run.end - 1;
                }
            }
            run.end = run.start + (end - run.start).div_ceil(2);
        }
        input.release();
        output.resize(self.target, end);
        output.arrange(self.target, first, self.spec.backend);
    }

    /// Writes and counts a chunk's words, unless the stream has failed before them.
    fn drain(&self, outlet: &mut Outlet<'_, C>, slot: &mut Slot<T>) -> Result<(), Failed> {
        let Outlet { sink, count, report, fault } = outlet;
        if fault.is_none() {
            let written = sink.write(&mut slot.output.chunk).map(|()| {
                slot.results.drain(..).for_each(|result| count(report, result));
                sink.report(*report);
            });
            *fault = written.err().or(slot.fault.take());
        }
        lock(&self.outputs).push(mem::take(&mut slot.output));
        self.has_failed.store(fault.is_some(), Ordering::Relaxed);
        if fault.is_some() { Err(Failed) } else { Ok(()) }
    }
}

/// Locks a mutex. A thread that panicked while it held the lock ends the stream through its scope.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
