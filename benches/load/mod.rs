//! The words that the benchmarks decode. All random input comes from seed 1.

#![allow(dead_code, reason = "each benchmark uses a part of it")]

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use wozen::bitvec::prelude::*;
use wozen::words::Channel;
use wozen::{Code, Encoder};

pub fn noise(size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    Xoshiro256PlusPlus::seed_from_u64(1).fill_bytes(&mut bytes);
    bytes
}

/// Messages, their codewords, and those with errors.
pub struct Load {
    pub code: Code,
    pub messages: Vec<u8>,
    pub clean: Vec<u8>,
    pub damaged: Vec<u8>,
}

impl Load {
    /// `errors` gives the number of errors in each damaged word.
    pub fn new(spec: &str, words: usize, errors: fn(&Code) -> usize) -> Self {
        let code: Code = spec.parse().unwrap();
        let stride = code.message_bytes();
        let mut messages = noise(words * code.message_bytes());
        messages
            .chunks_mut(stride)
            .for_each(|message| message[stride - 1] >>= 8 * stride - code.dimension());
        let mut clean = vec![0; words * code.word_bytes()];
        Encoder::new(&code).encode_batch(&messages, &mut clean).unwrap();
        let mut damaged = clean.clone();
        Channel::with_errors(code.length(), errors(&code), 1)
            .unwrap()
            .corrupt_batch(0, &mut damaged)
            .unwrap();
        Self { code, messages, clean, damaged }
    }
}

/// The words with their parity cleared.
pub fn message_part(code: &Code, words: &[u8]) -> Vec<u8> {
    let mut words = words.to_vec();
    words
        .chunks_mut(code.word_bytes())
        .for_each(|word| word.view_bits_mut::<Lsb0>()[code.dimension()..].fill(false));
    words
}
