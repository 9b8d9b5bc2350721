//! One batch of words through a channel and a decoder.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::gauss::{Streams, Transmit};
use super::noise::{Flips, Noise};
use super::statistics::Counts;
use crate::decode::belief::Received;
use crate::words::Channel;
use crate::{Code, Decoder, Encoder, Error};

pub(super) struct Trial {
    pub(super) decoder: Decoder,
    pub(super) noise: Noise,
    /// The channel as a decoder of bits sees it.
    channel: Channel,
    /// Present for belief propagation.
    encoder: Option<Encoder>,
    key: u64,
}

impl Trial {
    pub(super) fn new(decoder: &Decoder, noise: Noise, seed: u64) -> Result<Self, Error> {
        noise.check()?;
        let (code, seed) = (decoder.code(), seed ^ noise.level().to_bits());
        let channel = match noise.flips(code) {
            Flips::Rate(ber) => Channel::with_ber(code.length(), ber, seed),
            Flips::Count(errors) => Channel::with_errors(code.length(), errors, seed),
        }?;
        let encoder =
            decoder.iterations().map(|_| Encoder::new(code).with_backend(decoder.backend()));
        let key = Xoshiro256PlusPlus::seed_from_u64(!seed).next_u64();
        Ok(Self { decoder: decoder.clone().with_codewords(false), noise, channel, encoder, key })
    }

    /// Sends the words from index `first` on.
    ///
    /// The paper's decoders read nothing but a word's syndrome, so the same errors have the same
    /// fate on every codeword. They are put on the zero word, which needs no encoding. Beliefs get
    /// random words, since a bit that they know nothing of would count as right in the zero word.
    pub(super) fn send(&self, first: u64, words: usize) -> Result<Counts, Error> {
        let (code, seed) = (self.decoder.code(), self.key ^ first);
        let (mut sent, mut decoded) =
            (vec![0; words * code.word_bytes()], vec![0; words * code.message_bytes()]);
        let mut messages = Vec::new();
        if let Some(encoder) = &self.encoder {
            messages = random_messages(code, words, seed);
            encoder.encode_batch(&messages, &mut sent)?;
        }
        let mut failed = vec![false; words];
        let on_failure = |index: u64| failed[index as usize] = true;
        if let Some(ratios) = self.noise.ratios(code).filter(|_| self.encoder.is_some()) {
            let streams = &mut Streams::new(!seed);
            let mut draw = |index: usize, received: &mut [f32]| {
                let word = &sent[index * code.word_bytes()..][..code.word_bytes()];
                self.decoder.backend().run(Transmit { ratios, streams, word, received });
            };
            let outcome =
                self.decoder.decode_ratios(0, Received::Drawn(&mut draw), &mut decoded)?;
            outcome.failures.into_iter().for_each(on_failure);
        } else {
            self.channel.corrupt_batch(first, &mut sent)?;
            self.decoder.decode_batch(&sent, &mut decoded, on_failure)?;
        }
        decoded.iter_mut().zip(messages).for_each(|(decoded, sent)| *decoded ^= sent);
        Ok(count(&mut decoded, code.message_bytes(), &failed))
    }
}

/// The counts of a batch, from the errors that are left in its messages. Clears those.
fn count(errors: &mut [u8], stride: usize, failed: &[bool]) -> Counts {
    let mut counts = Counts { words: failed.len() as u64, ..Counts::default() };
    let weigh = |counts: &mut Counts, message: &[u8]| {
        let (eights, rest) = message.as_chunks::<8>();
        let ones = eights.iter().map(|&eight| u64::from_ne_bytes(eight).count_ones());
        let bits: u32 = ones.chain(rest.iter().map(|byte| byte.count_ones())).sum();
        counts.bits += u64::from(bits);
        counts.bits_squared += u128::from(bits).pow(2);
        bits
    };
    for (message, _) in errors.chunks_exact_mut(stride).zip(failed).filter(|(_, failed)| **failed) {
        counts.failed += 1;
        weigh(&mut counts, message);
        message.fill(0);
    }
    // Wrong words are rare, so one look at the whole batch usually settles it.
    if errors.iter().fold(0, |any, byte| any | byte) != 0 {
        for message in errors.chunks_exact(stride) {
            counts.wrong += u64::from(weigh(&mut counts, message) > 0);
        }
    }
    counts
}

/// `count` packed random messages, with their padding clear.
pub fn random_messages(code: &Code, count: usize, seed: u64) -> Vec<u8> {
    let (stride, mut messages) = (code.message_bytes(), vec![0; count * code.message_bytes()]);
    Xoshiro256PlusPlus::seed_from_u64(seed).fill_bytes(&mut messages);
    messages
        .chunks_exact_mut(stride)
        .for_each(|message| message[stride - 1] >>= 8 * stride - code.dimension());
    messages
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_codewords_give_the_counts_of_the_zero_word() {
        for spec in ["sidon:13", "sidon:57", "rm:5", "bch:5:3", "wozencraft:29"] {
            let code: Code = spec.parse().unwrap();
            for decoder in [Ok(Decoder::new(&code)), Decoder::iterated(&code)].iter().flatten() {
                let trial = Trial::new(decoder, Noise::Ber(0.06), 3).unwrap();
                let sent = random_messages(&code, 2000, 1);
                let (mut words, mut errors) = (vec![0; 2000 * code.word_bytes()], sent.clone());
                Encoder::new(&code).encode_batch(&sent, &mut words).unwrap();
                trial.channel.corrupt_batch(7, &mut words).unwrap();
                let mut failed = vec![false; 2000];
                decoder.decode_batch(&words, &mut errors, |i| failed[i as usize] = true).unwrap();
                errors.iter_mut().zip(sent).for_each(|(decoded, sent)| *decoded ^= sent);
                let counts = count(&mut errors, code.message_bytes(), &failed);
                assert!(counts.errors() > 0, "{spec}");
                assert_eq!(trial.send(7, 2000).unwrap(), counts, "{spec}");
            }
        }
    }
}
