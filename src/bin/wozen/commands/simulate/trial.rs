//! One point: random messages through the encoder, the channel and the decoder.

use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use wozen::words::Channel;
use wozen::{Backend, Code, Decoder, Encoder};

use super::statistics::Counts;
use crate::args::{DecoderKind, Global};
use crate::failure::Failure;

const BATCH_BYTES: usize = 1 << 18;
/// The batches that run side by side stay within this size.
const WAVE_BYTES: usize = 64 << 20;

#[derive(Clone, Copy)]
pub struct Stop {
    pub words: u64,
    pub failures: u64,
}

pub struct Trial {
    pub code: Code,
    encoder: Encoder,
    decoder: Decoder,
    seed: u64,
}

impl Trial {
    pub fn new(
        code: Code,
        decoder: DecoderKind,
        backend: Backend,
        seed: u64,
    ) -> Result<Self, Failure> {
        Ok(Self {
            encoder: Encoder::new(&code).with_backend(backend),
            decoder: decoder.build(&code, backend)?,
            code,
            seed,
        })
    }

    /// Returns the counts, and the words a second.
    ///
    /// Batches have a fixed size and are added up in order, and those past the stop are thrown
    /// away. So the counts do not depend on how many ran at once.
    pub fn run(&self, ber: f64, stop: Stop, global: &Global) -> Result<(Counts, f64), Failure> {
        let seed = self.seed ^ ber.to_bits();
        let channel = Channel::with_ber(self.code.length(), ber, seed).map_err(Failure::usage)?;
        let batch =
            (BATCH_BYTES / self.code.word_bytes()).clamp(1, 4096).next_multiple_of(512) as u64;
        let widest_wave = (WAVE_BYTES as u64 / batch / self.code.word_bytes() as u64)
            .clamp(1, 16 * rayon::current_num_threads() as u64);
        let progress = global.progress(stop.words.checked_mul(self.code.word_bytes() as u64));
        let (mut counts, mut wave, start) = (Counts::default(), 1, Instant::now());
        let finished =
            |counts: &Counts| counts.words >= stop.words || counts.errors() >= stop.failures;
        while !finished(&counts) {
            let firsts: Vec<u64> =
                (counts.words..stop.words).step_by(batch as usize).take(wave as usize).collect();
            let send =
                |&first: &u64| self.send(&channel, first, batch.min(stop.words - first) as usize);
            for more in firsts
                .par_iter()
                .map(send)
                .collect::<Result<Vec<_>, _>>()
                .map_err(Failure::usage)?
            {
                if !finished(&counts) {
                    counts.add(&more);
                }
            }
            wave = widest_wave.min(2 * wave);
            progress.reach(counts.words.saturating_mul(self.code.word_bytes() as u64));
        }
        Ok((counts, counts.words as f64 / start.elapsed().as_secs_f64()))
    }

    fn send(&self, channel: &Channel, first: u64, words: usize) -> Result<Counts, wozen::Error> {
        let messages = random_messages(
            &self.code,
            words,
            &mut Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(40) ^ first),
        );
        let (mut received, mut decoded) =
            (vec![0; words * self.code.word_bytes()], vec![0; messages.len()]);
        self.encoder.encode_batch(&messages, &mut received)?;
        channel.corrupt_batch(first, &mut received)?;
        let mut failed = vec![false; words];
        let report = self
            .decoder
            .decode_batch(&received, &mut decoded, |index| failed[index as usize] = true)?;

        let mut counts = Counts { words: report.words, failed: report.failed, ..Counts::default() };
        let pairs = messages
            .chunks(self.code.message_bytes())
            .zip(decoded.chunks(self.code.message_bytes()));
        for ((sent, decoded), failed) in
            pairs.zip(failed).filter(|((sent, decoded), _)| sent != decoded)
        {
            let bits: u64 =
                sent.iter().zip(decoded).map(|(a, b)| u64::from((a ^ b).count_ones())).sum();
            counts.wrong += u64::from(!failed);
            counts.bits += bits as f64;
            counts.bits_squared += (bits * bits) as f64;
        }
        Ok(counts)
    }
}

/// Packed random messages, with their padding clear.
pub fn random_messages(code: &Code, count: usize, random: &mut impl Rng) -> Vec<u8> {
    let (stride, mut messages) = (code.message_bytes(), vec![0; count * code.message_bytes()]);
    random.fill_bytes(&mut messages);
    messages
        .chunks_exact_mut(stride)
        .for_each(|message| message[stride - 1] >>= 8 * stride - code.dimension());
    messages
}
