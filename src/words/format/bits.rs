//! Between packed bits and a byte or a digit for each, sixteen at a time.

use bytemuck::{cast, pod_read_unaligned};
use wide::{u8x16, u16x8};

/// Packs bytes that are each `zero` or `zero + 1`, where `zero` is even. Returns false, and leaves
/// junk, if one is neither.
pub(super) fn pack(bytes: &[u8], zero: u8, packed: &mut [u8]) -> bool {
    let (zeros, mut seen) = (u8x16::splat(zero), u8x16::splat(0));
    let mut low_bits = |bytes: &[u8; 16]| {
        let values = u8x16::from(*bytes) ^ zeros;
        seen |= values;
        cast::<_, u8x16>(cast::<_, u16x8>(values) << 7u32).to_bitmask() as u16
    };
    let (sixteens, rest) = bytes.as_chunks::<16>();
    let (pairs, tail) = packed.split_at_mut(2 * sixteens.len());
    for (pair, sixteen) in pairs.as_chunks_mut::<2>().0.iter_mut().zip(sixteens) {
        *pair = low_bits(sixteen).to_le_bytes();
    }
    if !rest.is_empty() {
        let bits = match bytes.last_chunk() {
            Some(last) => low_bits(last) >> (16 - rest.len()),
            None => low_bits(&std::array::from_fn(|i| *rest.get(i).unwrap_or(&zero))),
        };
        tail.iter_mut().zip(bits.to_le_bytes()).for_each(|(byte, bits)| *byte = bits);
    }
    cast::<_, u128>(seen & u8x16::splat(!1)) == 0
}

/// Packs digits with one `separator` between each two, as [`pack`] would without them.
pub(super) fn pack_separated(text: &[u8], separator: u8, packed: &mut [u8]) -> bool {
    let cell = u16::from_ne_bytes([b'0', separator]);
    let (zeros, mut seen) = (u16x8::splat(cell), u16x8::splat(0));
    let mut last: [u8; 16] = cast(zeros);
    let (sixteens, rest) = text.as_chunks::<16>();
    last[..rest.len()].copy_from_slice(rest);
    for (byte, cells) in packed.iter_mut().zip(sixteens.iter().chain([&last])) {
        let values = pod_read_unaligned::<u16x8>(cells) ^ zeros;
        seen |= values;
        *byte =
            (values << if cfg!(target_endian = "little") { 15u32 } else { 7 }).to_bitmask() as u8;
    }
    cast::<_, u128>(seen & u16x8::splat(u16::from_ne_bytes([!1, !0]))) == 0
}

/// Writes `zero` or `zero + 1` for all eight bits of each byte.
pub(in crate::words) fn unpack(packed: &[u8], zero: u8, bytes: &mut [u8]) {
    let zeros = u64::from_ne_bytes([zero; 8]);
    for (eight, &byte) in bytes.as_chunks_mut::<8>().0.iter_mut().zip(packed) {
        *eight = (SPREAD[usize::from(byte)] | zeros).to_le_bytes();
    }
}

/// For each byte, its bits as the bytes of a word.
static SPREAD: [u64; 256] = {
    let (mut table, mut byte) = ([0; 256], 1);
    while byte < 256 {
        table[byte] = table[byte / 2] << 8 | (byte & 1) as u64;
        byte += 1;
    }
    table
};

/// Converts between the two bit orders.
pub(super) fn reverse(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
}
