//! Streams chunks through every thread, in order.
//!
//! Each worker reads a chunk, codes it and writes it when its turn comes. So a chunk stays in one
//! core's cache, input and output overlap with coding, and memory is one chunk a worker.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::batch::Sizes;
use super::{Reader, Writer};
use crate::Error;

/// Very long words get fewer workers, so that their chunks together stay near this size.
const CHUNK_MEMORY: usize = 256 << 20;

/// Calls `work(first word, input, output)` on each chunk, and then `done` on the results in order.
/// Returns the number of words, or the first error in the stream's order.
pub(super) fn run<T>(
    sizes: Sizes,
    reader: Reader<'_>,
    writer: Writer<'_>,
    work: impl Fn(u64, &[u8], &mut [u8]) -> Result<T, Error> + Sync,
    done: impl FnMut(T) + Send,
) -> Result<u64, Error> {
    let source = reader.open(sizes.input)?;
    let ((input_stride, output_stride), chunk_words) =
        (sizes.strides(), sizes.chunk_words(source.chunk_bytes()));
    // The source is dropped at its end, or at the first error.
    let input = Mutex::new((Some(source), 0));
    let output = Mutex::new((Ok(writer.open(sizes.output)), done));
    let turns = Turns::default();

    let worker = || {
        let (mut buffer, mut coded) = (Vec::new(), Vec::new());
        loop {
            let mut guard = lock(&input);
            let (Some(source), next) = &mut *guard else { return };
            let turn = Turn { turns: &turns, number: *next };
            *next += 1;
            let chunk = source.read(chunk_words, &mut buffer);
            if !chunk.as_ref().is_ok_and(|chunk| chunk.len() == chunk_words * input_stride) {
                guard.0 = None;
            }
            drop(guard);

            let result = chunk.and_then(|chunk| {
                coded.resize(chunk.len() / input_stride * output_stride, 0);
                work(turn.number * chunk_words as u64, chunk.load()?, &mut coded)
            });

            turn.wait();
            let mut guard = lock(&output);
            let (Ok(sink), done) = &mut *guard else { return };
            match result.and_then(|result| sink.write(&mut coded).map(|()| result)) {
                Ok(result) => done(result),
                Err(error) => guard.0 = Err(error),
            }
            if guard.0.is_err() {
                return;
            }
        }
    };
    let affordable = CHUNK_MEMORY / (chunk_words * (input_stride + output_stride));
    rayon::in_place_scope(|scope| {
        (1..rayon::current_num_threads().min(affordable)).for_each(|_| scope.spawn(|_| worker()));
        worker();
    });
    output.into_inner().unwrap_or_else(PoisonError::into_inner).0?.finish()
}

/// A panic in one worker reaches the caller through the scope; the others need only to finish.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct Turns {
    current: Mutex<u64>,
    passed: Condvar,
}

/// One chunk's place in the order. It passes on when dropped, so that no worker waits for ever.
struct Turn<'a> {
    turns: &'a Turns,
    number: u64,
}

impl Turn<'_> {
    fn wait(&self) {
        drop(
            self.turns
                .passed
                .wait_while(lock(&self.turns.current), |current| *current != self.number),
        );
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.wait();
        *lock(&self.turns.current) += 1;
        self.turns.passed.notify_all();
    }
}
