//! Times the peers that are Rust crates, and checks their output. Prints MB/s of payload.

use std::time::Instant;

use labrador_ldpc::LDPCCode;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use reed_solomon_simd::ReedSolomonDecoder;

fn main() -> Result<(), reed_solomon_simd::Error> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    println!("{} {}", ldpc(&mut random), reed_solomon(&mut random)?);
    Ok(())
}

/// TC512 by bit flipping, with 1% of bits flipped.
fn ldpc(random: &mut impl Rng) -> f64 {
    const WORDS: usize = 2000;
    let code = LDPCCode::TC512;
    let (mut output, mut working) =
        (vec![0; code.output_len()], vec![0; code.decode_bf_working_len()]);
    let mut transmit = |_| {
        let (mut message, mut word) = (vec![0; code.k() / 8], vec![0u8; code.n() / 8]);
        random.fill_bytes(&mut message);
        code.copy_encode(&message, &mut word[..]);
        (0..code.n())
            .filter(|_| random.random_bool(0.01))
            .for_each(|bit| word[bit / 8] ^= 1 << (bit % 8));
        (message, word)
    };
    let words: Vec<_> = (0..WORDS).map(&mut transmit).collect();
    let start = Instant::now();
    let right = words.iter().filter(|(message, word)| {
        code.decode_bf(word, &mut output, &mut working, 50).0 && output.starts_with(message)
    });
    assert!(right.count() > WORDS * 9 / 10, "labrador-ldpc lost more than a tenth of its words");
    (WORDS * code.k() / 8) as f64 / start.elapsed().as_secs_f64() / 1e6
}

/// 2048 + 2048 shards of 1 KiB, with 40% of each kind lost.
fn reed_solomon(random: &mut impl Rng) -> Result<f64, reed_solomon_simd::Error> {
    const SHARDS: usize = 2048;
    const BYTES: usize = 1024;
    let mut original = vec![[0; BYTES]; SHARDS];
    random.fill_bytes(original.as_flattened_mut());
    let recovery = reed_solomon_simd::encode(SHARDS, SHARDS, &original)?;
    let (mut decoder, mut best) = (ReedSolomonDecoder::new(SHARDS, SHARDS, BYTES)?, f64::MAX);
    for _ in 0..20 {
        let start = Instant::now();
        for index in (0..SHARDS).filter(|index| index % 5 >= 2) {
            decoder.add_original_shard(index, original[index])?;
            decoder.add_recovery_shard(index, &recovery[index])?;
        }
        let result = decoder.decode()?;
        best = best.min(start.elapsed().as_secs_f64());
        assert_eq!(
            result
                .restored_original_iter()
                .filter(|(index, shard)| *shard == original[*index])
                .count(),
            820
        );
    }
    Ok((SHARDS * BYTES) as f64 / best / 1e6)
}
