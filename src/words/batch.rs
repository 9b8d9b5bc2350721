//! A batch is cut into chunks for the threads, and a chunk into blocks for the lanes.

use rayon::prelude::*;

use crate::Error;
use crate::simd::planes::clear;
use crate::simd::transpose::{self, OVERRUN};
use crate::simd::{Lanes, MAX_VECTOR_BYTES};

/// The bytes of words that a thread takes at a time.
pub(super) const CHUNK_BYTES: usize = 1 << 20;

/// The bits of a word on its way in, and on its way out.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub(crate) input: usize,
    pub(crate) output: usize,
}

impl Sizes {
    pub(super) fn strides(self) -> (usize, usize) {
        (self.input.div_ceil(8), self.output.div_ceil(8))
    }

    /// The words of a chunk of about this size: whole blocks, on any back end.
    pub(super) fn chunk_words(self, bytes: usize) -> usize {
        (bytes / self.input.max(self.output).div_ceil(8)).next_multiple_of(8 * MAX_VECTOR_BYTES)
    }

    /// Calls `work(first word, input, output)` on each chunk, and returns the results in order.
    pub(super) fn map_chunks<T: Send>(
        self,
        input: &[u8],
        output: &mut [u8],
        work: impl Fn(u64, &[u8], &mut [u8]) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let ((input_stride, output_stride), chunk) =
            (self.strides(), self.chunk_words(CHUNK_BYTES));
        let words = whole_words(input.len() as u64, input_stride)? as usize;
        if output.len() != words * output_stride {
            return Err(Error::Size {
                expected: words * output_stride,
                found: output.len(),
                unit: "bytes of output",
            });
        }
        if words <= chunk {
            return Ok(vec![work(0, input, output)]);
        }
        let chunks = input
            .par_chunks(chunk * input_stride)
            .zip(output.par_chunks_mut(chunk * output_stride));
        Ok(chunks
            .enumerate()
            .map(|(i, (input, output))| work((i * chunk) as u64, input, output))
            .collect())
    }

    /// Slices each block of a chunk, calls `work(first word, planes)`, and unslices the planes.
    /// There are at least `planes` of them, and the lanes past the last word hold the zero word.
    pub(crate) fn map_blocks<V: Lanes>(
        self,
        input: &[u8],
        output: &mut [u8],
        planes: usize,
        mut work: impl FnMut(usize, &mut [V]),
    ) {
        let (input_stride, output_stride) = self.strides();
        let widest = input_stride.max(output_stride);
        let mut planes = vec![V::zero(); planes.max(transpose::plane_count(widest))];
        // The last block goes through this buffer, since transposition overruns.
        let mut padded = Vec::new();
        for first in (0..input.len() / input_stride).step_by(V::LANES) {
            let (input, output) =
                (&input[first * input_stride..], &mut output[first * output_stride..]);
            if input.len() >= V::LANES * input_stride + OVERRUN {
                transpose::slice(input, input_stride, &mut planes);
            } else {
                padded.clear();
                padded.extend_from_slice(input);
                padded.resize(V::LANES * widest + OVERRUN, 0);
                transpose::slice(&padded, input_stride, &mut planes);
            }
            work(first, &mut planes);
            clear(&mut planes[self.output..8 * output_stride]);
            if output.len() >= V::LANES * output_stride + OVERRUN {
                transpose::unslice(&mut planes, output_stride, output);
            } else {
                padded.resize(V::LANES * widest + OVERRUN, 0);
                transpose::unslice(&mut planes, output_stride, &mut padded);
                let size = output.len().min(V::LANES * output_stride);
                output[..size].copy_from_slice(&padded[..size]);
            }
        }
    }
}

/// The words in `size` bytes, which must leave none over.
pub(super) fn whole_words(size: u64, word_size: usize) -> Result<u64, Error> {
    let word_size = word_size as u64;
    if size.is_multiple_of(word_size) {
        Ok(size / word_size)
    } else {
        Err(Error::PartialWord { size, word_size })
    }
}
