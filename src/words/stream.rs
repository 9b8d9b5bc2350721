//! A file of words through the pipeline, one chunk to a slot.

use super::batch::Sizes;
use super::format::{Chunk, Meter, Reader, Sink, Source, Writer};
use super::pace::Pace;
use crate::Error;
use crate::pipeline::{self, Filled};

/// Very long words get fewer slots, so that their chunks together stay near this size.
const CHUNK_MEMORY: usize = 256 << 20;

struct Slot<T> {
    /// The index of the first word.
    first: u64,
    input: Chunk,
    output: Vec<u8>,
    result: Option<Result<T, Error>>,
}

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self { first: 0, input: Chunk::default(), output: Vec::new(), result: None }
    }
}

/// Calls `work(first word, input, output)` on each chunk, and then `done` on the results in order.
/// Returns the number of words, or the first error in the stream's order.
pub(crate) fn run<T: Send>(
    sizes: Sizes,
    reader: Reader<'_>,
    writer: Writer<'_>,
    work: impl Fn(u64, &[u8], &mut [u8]) -> Result<T, Error> + Sync,
    done: impl FnMut(T) + Send,
) -> Result<u64, Error> {
    reader.open(sizes.input, sizes.cell, |source, meter| {
        let sink = writer.open(sizes.output, source.shape())?;
        pass(sizes, source, sink, meter, work, done)
    })
}

fn pass<T: Send>(
    sizes: Sizes,
    mut source: Source<'_>,
    mut sink: Sink<'_>,
    meter: &Meter<'_>,
    work: impl Fn(u64, &[u8], &mut [u8]) -> Result<T, Error> + Sync,
    mut done: impl FnMut(T) + Send,
) -> Result<u64, Error> {
    let ((input_stride, output_stride), pace) = (sizes.strides(), Pace::here());
    let words = sizes.chunk_words(pace.chunk_bytes);
    let affordable = CHUNK_MEMORY / (words * (input_stride + output_stride));
    let mut next = 0;
    pipeline::run(
        affordable.min(pace.slots),
        |slot: &mut Slot<T>| {
            let count = source.read(words, &mut slot.input)?;
            slot.output.resize(count * output_stride, 0);
            (slot.first, next) = (next, next + count as u64);
            Ok(if count == words { Filled::More } else { Filled::Last })
        },
        |slot| {
            slot.result =
                Some(slot.input.consume(|input| work(slot.first, input, &mut slot.output)))
        },
        |slot| {
            let result = slot.result.take().expect("a slot is worked on before it is drained")?;
            sink.write(&mut slot.output).map(|()| done(result))
        },
    )?;
    source.finish()?;
    sink.finish(meter)
}
