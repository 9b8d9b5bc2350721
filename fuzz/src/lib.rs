//! What the fuzz targets share.

use libfuzzer_sys::arbitrary::Unstructured;

/// True for one input in so many, which may then do something slow. It goes by a hash, so that the
/// fuzzer cannot learn to ask for that every time.
pub fn one_in(many: u32, input: &Unstructured<'_>) -> bool {
    crc32fast::hash(input.peek_bytes(input.len()).unwrap_or_default()).is_multiple_of(many)
}

/// Keeps all work on the fuzzer's thread, so that an input always takes the same path.
pub fn use_one_thread() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
}

/// Bytes that look random, and depend only on the seed.
pub fn noise(size: usize, seed: u8) -> Vec<u8> {
    let mut bytes = vec![0; size];
    blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut bytes);
    bytes
}
