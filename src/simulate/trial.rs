//! One batch of words through a channel and a decoder.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::statistics::Counts;
use crate::words::Channel;
use crate::{Code, Decoder, Error};

/// What a channel does to the words.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Noise {
    /// The binary symmetric channel, which flips each bit with this probability.
    Ber(f64),
}

pub(super) struct Trial {
    pub(super) decoder: Decoder,
    pub(super) noise: Noise,
    channel: Channel,
}

impl Trial {
    pub(super) fn new(decoder: &Decoder, noise: Noise, seed: u64) -> Result<Self, Error> {
        let Noise::Ber(ber) = noise;
        let channel = Channel::with_ber(decoder.code().length(), ber, seed ^ ber.to_bits())?;
        Ok(Self { decoder: decoder.clone().with_codewords(false), noise, channel })
    }

    /// Sends the words from index `first` on.
    ///
    /// These decoders read nothing but a word's syndrome, so the same errors have the same fate on
    /// every codeword. They are put on the zero word, which needs no encoding.
    pub(super) fn send(&self, first: u64, words: usize) -> Result<Counts, Error> {
        let code = self.decoder.code();
        let (mut received, mut decoded) =
            (vec![0; words * code.word_bytes()], vec![0; words * code.message_bytes()]);
        self.channel.corrupt_batch(first, &mut received)?;
        let mut failed = vec![false; words];
        self.decoder
            .decode_batch(&received, &mut decoded, |index| failed[index as usize] = true)?;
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
    use crate::Encoder;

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
