//! The ring product is the schoolbook product, and transposition round-trips.

#![no_main]

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;
use wozen::Backend;
use wozen::bitvec::prelude::*;
use wozen::internals::{Step, ring_product, sliced};

fuzz_target!(|bytes: &[u8]| {
    let _ = ring(&mut Unstructured::new(bytes));
    let _ = transposition(&mut Unstructured::new(bytes));
});

fn ring(input: &mut Unstructured<'_>) -> Result<()> {
    let k: usize = input.int_in_range(1..=1200)?;
    let sparse = (0..input.int_in_range(0..=24)?)
        .map(|_| input.choose_index(k))
        .collect::<Result<Vec<_>>>()?;
    let dense: Vec<usize> =
        input.bytes(input.len())?.view_bits::<Lsb0>().iter_ones().take_while(|&i| i < k).collect();
    let mut schoolbook = vec![false; k];
    dense.iter().for_each(|a| sparse.iter().for_each(|b| schoolbook[(a + b) % k] ^= true));
    let expected: Vec<usize> = (0..k).filter(|&i| schoolbook[i]).collect();
    for backend in Backend::available() {
        assert_eq!(ring_product(k, &dense, &sparse, 1, backend), expected);
    }
    Ok(())
}

fn transposition(input: &mut Unstructured<'_>) -> Result<()> {
    let (stride, count): (usize, usize) =
        (input.int_in_range(1..=40)?, input.int_in_range(0..=600)?);
    let words: Vec<u8> = input
        .bytes(input.len())?
        .iter()
        .chain(&[0x35])
        .copied()
        .cycle()
        .take(stride * count)
        .collect();
    let running_sum = |carry: &mut u8, &byte: &u8| {
        let sum = [1, 2, 4].iter().fold(byte ^ *carry, |sum, shift| sum ^ sum << shift);
        *carry = sum >> 7;
        Some(sum)
    };
    let sums: Vec<u8> =
        words.chunks(stride).flat_map(|word| word.iter().scan(0, running_sum)).collect();
    for backend in Backend::available() {
        assert!(sliced(&words, 8 * stride, Step::RoundTrip, backend) == words);
        assert!(sliced(&words, 8 * stride, Step::RunningSum, backend) == sums);
    }
    Ok(())
}
