//! An array is cut into pieces, and a thread packs, codes and unpacks a piece while it is in cache.
//!
//! So the library counts the words of an error from the start of a piece. Python finds the place.

use pyo3::prelude::*;
use rayon::prelude::*;
use wozen::{Error, words};

use crate::errors::invalid;
use crate::threads::Run;

/// The bytes of input, or of output, in a piece.
const PIECE_BYTES: usize = 1 << 20;
/// The words that the widest back end takes at once, as bits and as beliefs.
const BLOCK_WORDS: usize = 512;
const BELIEF_WORDS: usize = 64;
/// The coordinates in a piece for belief propagation, whose lanes run empty at the end of each.
const BELIEF_BITS: usize = 1 << 21;

/// How an array holds its words: packed, or with a byte for each bit.
#[derive(Clone, Copy)]
pub struct Form {
    pub bits: usize,
    packed: bool,
}

impl Form {
    pub fn new(bits: usize, packed: bool) -> Self {
        Self { bits, packed }
    }

    pub fn stride(self) -> usize {
        if self.packed { self.bits.div_ceil(8) } else { self.bits }
    }

    fn room_for(self, unpacked: &[u8]) -> Vec<u8> {
        vec![0; unpacked.len() / self.bits * self.bits.div_ceil(8)]
    }

    /// Shows `work` the words packed.
    pub fn read(self, array: &[u8], work: impl FnOnce(&[u8]) -> Done) -> Done {
        if self.packed {
            return work(array);
        }
        let mut packed = self.room_for(array);
        words::pack(self.bits, array, &mut packed)?;
        work(&packed)
    }

    /// Lets `work` write them packed.
    fn write(self, array: &mut [u8], work: impl FnOnce(&mut [u8]) -> Done) -> Done {
        if self.packed {
            return work(array);
        }
        let mut packed = self.room_for(array);
        work(&mut packed)?;
        words::unpack(self.bits, &packed, array)
    }
}

pub type Done = Result<(), Error>;

/// The input, the output and a mark for each of the same words.
pub struct Batch<'a, T, Mark> {
    pub input: &'a [T],
    pub output: &'a mut [u8],
    pub ok: &'a mut [Mark],
    pub strides: (usize, usize),
}

impl<T: Sync, Mark: Send> Batch<'_, T, Mark> {
    /// `beliefs` is the length of a word, if they go to belief propagation.
    pub fn run(
        self,
        py: Python<'_>,
        run: &Run,
        beliefs: Option<usize>,
        to: Form,
        work: impl Fn(&[T], &mut [u8], &mut [Mark]) -> Done + Sync,
    ) -> PyResult<()> {
        let Self { input, output, ok, strides: (from_stride, to_stride) } = self;
        let words = ok.len();
        if (input.len(), output.len()) != (words * from_stride, words * to_stride) {
            return Err(invalid("the arrays do not hold the same number of words"));
        }
        let work = |input: &[T], output: &mut [u8], ok: &mut [Mark]| {
            to.write(output, |output| work(input, output, ok))
        };
        let (wanted, block) = match beliefs {
            Some(length) => (BELIEF_BITS / length, BELIEF_WORDS),
            None => (PIECE_BYTES / (from_stride * size_of::<T>()).max(to_stride), BLOCK_WORDS),
        };
        let piece = wanted.max(1).next_multiple_of(block);
        let done = if words == 0 {
            Ok(())
        } else if words <= BELIEF_WORDS && !run.shows_progress() {
            // The library never splits so few words among threads, so they need no pool.
            py.detach(|| work(input, output, ok))
        } else {
            run.scoped(py, |watch| {
                let inputs = input.par_chunks(piece * from_stride);
                let outputs = output.par_chunks_mut(piece * to_stride);
                let pieces = inputs.zip(outputs).zip(ok.par_chunks_mut(piece)).with_max_len(1);
                pieces.try_for_each(|((input, output), ok)| {
                    work(input, output, ok)?;
                    let flow = watch.advance(ok.len() as u64, words as u64);
                    flow.continue_value().ok_or(Error::Cancelled)
                })
            })?
        };
        done.map_err(invalid)
    }
}
