use rand::{Rng, RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::batch::{Sizes, whole_words};
use super::{Reader, Writer, stream};
use crate::{Error, limits};

/// Flips bits at random, to test and measure decoders.
///
/// A word's errors depend only on the seed and the word's index, and so not on the threads or on
/// how the words are batched. Another release may draw other errors.
#[derive(Clone, Debug)]
pub struct Channel {
    length: usize,
    noise: Noise,
    key: u64,
}

#[derive(Clone, Copy, Debug)]
enum Noise {
    Errors(usize),
    /// An exponential variable times this, rounded down, is the gap before the next error.
    Gap(f64),
}

impl Channel {
    /// Flips exactly `errors` distinct coordinates in every word of `length` bits.
    pub fn with_errors(length: usize, errors: usize, seed: u64) -> Result<Self, Error> {
        if errors > length {
            return Err(Error::Invalid(format!(
                "{errors} errors do not fit in a word of {length} bits"
            )));
        }
        Self::new(length, Noise::Errors(errors), seed)
    }

    /// The binary symmetric channel: it flips each bit with probability `ber`.
    pub fn with_ber(length: usize, ber: f64, seed: u64) -> Result<Self, Error> {
        if !(0.0..=1.0).contains(&ber) {
            return Err(Error::Invalid(format!("a bit error rate must be from 0 to 1, not {ber}")));
        }
        Self::new(
            length,
            if ber == 0.0 { Noise::Errors(0) } else { Noise::Gap(-1.0 / (-ber).ln_1p()) },
            seed,
        )
    }

    fn new(length: usize, noise: Noise, seed: u64) -> Result<Self, Error> {
        if !(1..=limits::LENGTH).contains(&length) {
            return Err(Error::Invalid(format!(
                "a word must have from 1 to {} bits, not {length}",
                limits::LENGTH
            )));
        }
        // Scrambled, so that neighbouring seeds do not give the same errors to neighbouring words.
        Ok(Self { length, noise, key: Xoshiro256PlusPlus::seed_from_u64(seed).next_u64() })
    }

    /// Corrupts packed words in place, on this thread. The first has the index `first`.
    pub fn corrupt_batch(&self, first: u64, words: &mut [u8]) -> Result<(), Error> {
        let stride = self.length.div_ceil(8);
        whole_words(words.len() as u64, stride)?;
        let mut errors = vec![0u8; stride];
        for (i, word) in words.chunks_exact_mut(stride).enumerate() {
            let mut random =
                Xoshiro256PlusPlus::seed_from_u64(self.key ^ first.wrapping_add(i as u64));
            match self.noise {
                Noise::Errors(count) => {
                    // Floyd's sampling: one draw for each error, however many there are.
                    for last in self.length - count..self.length {
                        let drawn = random.random_range(0..=last);
                        let position =
                            if errors[drawn / 8] >> (drawn % 8) & 1 == 1 { last } else { drawn };
                        errors[position / 8] |= 1 << (position % 8);
                    }
                    word.iter_mut()
                        .zip(&mut errors)
                        .for_each(|(byte, error)| *byte ^= std::mem::take(error));
                }
                Noise::Gap(scale) => {
                    let mut gap =
                        || (random.sample::<f64, _>(Exp1) * scale).min(self.length as f64) as usize;
                    let mut position = gap();
                    while position < self.length {
                        word[position / 8] ^= 1 << (position % 8);
                        position += 1 + gap();
                    }
                }
            }
        }
        Ok(())
    }

    /// Corrupts a file of any size in bounded memory, and returns the number of words.
    pub fn corrupt_stream(&self, input: Reader<'_>, output: Writer<'_>) -> Result<u64, Error> {
        let work = |first, input: &[u8], output: &mut [u8]| {
            output.copy_from_slice(input);
            self.corrupt_batch(first, output)
        };
        stream::run(Sizes::of_bits(self.length, self.length), input, output, work, |()| ())
    }
}
