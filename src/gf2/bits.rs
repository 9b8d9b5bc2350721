//! Packed bits at any offset. Bit i of a string is bit i mod 8 of byte ⌊i/8⌋, or bit i mod 64 of
//! limb ⌊i/64⌋.

use crate::simd::set_bits;

/// The 64 bits from `start` on. Those past the end of `bytes` are zero.
#[inline(always)]
pub(crate) fn read(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start / 8..).unwrap_or_default();
    let sixteen = match rest.first_chunk() {
        Some(&sixteen) => u128::from_le_bytes(sixteen),
        None => read_short(rest),
    };
    (sixteen >> (start % 8)) as u64
}

/// Fewer than sixteen bytes as a number.
#[inline(always)]
fn read_short(bytes: &[u8]) -> u128 {
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(&low), Some(&high)) => {
            u128::from(u64::from_le_bytes(low))
                | u128::from(u64::from_le_bytes(high)) << (8 * (bytes.len() - 8))
        }
        _ => bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)).into(),
    }
}

/// Stores as many of a limb's lowest bytes as there is room for.
#[inline(always)]
pub(crate) fn store_limb(bytes: &mut [u8], limb: u64) {
    match bytes.first_chunk_mut() {
        Some(eight) => *eight = limb.to_le_bytes(),
        None => bytes.iter_mut().zip(limb.to_le_bytes()).for_each(|(byte, value)| *byte = value),
    }
}

/// A limb whose lowest `count` bits are set, for a count from 1 to 64.
#[inline(always)]
pub(crate) fn low_mask(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

/// The bits of its last byte that a packed word of this length uses.
#[inline(always)]
pub(crate) fn last_byte_mask(length: usize) -> u8 {
    u8::MAX >> (length.wrapping_neg() % 8)
}

/// Calls `merge` on each of `targets` with the next 64 bits of `bytes`, from `start` on.
///
/// Two loads that are a byte apart hold all of those bits between them, and agree where they overlap.
/// In that form the loop compiles to vectors.
#[inline(always)]
fn for_each_limb<T>(targets: &mut [T], bytes: &[u8], start: usize, merge: impl Fn(&mut T, u64)) {
    if targets.is_empty() {
        return;
    }
    let shift = start % 8;
    let rest = &bytes[(start / 8).min(bytes.len())..];
    let pairs = rest.as_chunks().0.iter().zip(rest.get(1..).unwrap_or_default().as_chunks().0);
    let fast = pairs.len().min(targets.len());
    for (target, (&low, &high)) in targets.iter_mut().zip(pairs) {
        merge(target, u64::from_le_bytes(low) >> shift | u64::from_le_bytes(high) << (8 - shift));
    }
    for (i, target) in targets.iter_mut().enumerate().skip(fast) {
        merge(target, read(bytes, start + 64 * i));
    }
}

/// Fills `limbs` with the `length` bits from `start` on, and then with zeros.
#[inline(always)]
pub(crate) fn load(limbs: &mut [u64], bytes: &[u8], start: usize, length: usize) {
    let (whole, rest) = limbs.split_at_mut(length / 64);
    if let (0, Some(eights)) = (start, bytes.as_chunks().0.get(..whole.len())) {
        whole.iter_mut().zip(eights).for_each(|(limb, &eight)| *limb = u64::from_le_bytes(eight));
    } else {
        for_each_limb(whole, bytes, start, |limb, bits| *limb = bits);
    }
    rest.fill(0);
    if !length.is_multiple_of(64) {
        rest[0] = read(bytes, start + length / 64 * 64) & low_mask(length % 64);
    }
}

/// ORs `length` bits of `from` into `to`. Each is given with the offset of its first bit.
#[inline]
pub(crate) fn or_into(to: &mut [u8], at: usize, from: &[u8], start: usize, length: usize) {
    merge_into(to, at, from, start, length, |old, new| old | new);
}

/// Overwrites `length` bits of `to` with those of `from`, which are given in the same way.
#[inline(always)]
pub(crate) fn copy(to: &mut [u8], at: usize, from: &[u8], start: usize, length: usize) {
    if (at | start | length).is_multiple_of(8) {
        to[at / 8..][..length / 8].copy_from_slice(&from[start / 8..][..length / 8]);
    } else if length > 0 {
        // The first and the last byte keep their other bits, and all between are overwritten.
        let end = at + length;
        let before = to[at / 8] & !(u8::MAX << (at % 8));
        let after = to[(end - 1) / 8] & !last_byte_mask(end);
        merge_into(&mut to[..end.div_ceil(8)], at, from, start, length, |_, new| new);
        to[at / 8] |= before;
        to[(end - 1) / 8] |= after;
    }
}

/// XORs the first `length` bits of `limbs` into `to`, from its bit `at` on. It leaves the limbs in
/// little-endian order.
#[inline]
pub(crate) fn add_limbs(to: &mut [u8], at: usize, limbs: &mut [u64], length: usize) {
    limbs.iter_mut().for_each(|limb| *limb = limb.to_le());
    merge_into(to, at, bytemuck::cast_slice(limbs), 0, length, |old, new| old ^ new);
}

/// It goes up to a byte boundary of `to` first, so that no two stores overlap.
#[inline(always)]
fn merge_into(
    to: &mut [u8],
    at: usize,
    from: &[u8],
    start: usize,
    length: usize,
    merge: impl Fn(u64, u64) -> u64,
) {
    let mut done = (at.wrapping_neg() % 8).min(length);
    if done > 0 {
        to[at / 8] =
            merge(to[at / 8].into(), (read(from, start) & low_mask(done)) << (at % 8)) as u8;
    }
    let merge_limb =
        |eight: &mut [u8; 8], bits| *eight = merge(u64::from_le_bytes(*eight), bits).to_le_bytes();
    let (whole, last) = to[at.div_ceil(8)..].split_at_mut((length - done) / 64 * 8);
    for_each_limb(whole.as_chunks_mut().0, from, start + done, merge_limb);
    done += 8 * whole.len();
    if done < length {
        let bits = read(from, start + done) & low_mask(length - done);
        if let Some(eight) = last.first_chunk_mut() {
            merge_limb(eight, bits);
        } else {
            for (byte, new) in last.iter_mut().zip(bits.to_le_bytes()) {
                *byte = merge((*byte).into(), new.into()) as u8;
            }
        }
    }
}

/// Copies the first `length` bits of a word, and clears the padding after them.
#[inline(always)]
pub(crate) fn copy_prefix(to: &mut [u8], from: &[u8], length: usize) {
    let size = length.div_ceil(8);
    to[..size].copy_from_slice(&from[..size]);
    to[size - 1] = from[size - 1] & last_byte_mask(length);
}

/// The same for many words. `to` decides their number, and those of `from` are `stride` bytes apart.
pub(crate) fn copy_prefixes(to: &mut [u8], from: &[u8], stride: usize, length: usize) {
    /// A copy of a fixed size is a few instructions, where any other is a call. What it writes past
    /// a word's end is overwritten by the next words.
    const SHORT: usize = 48;
    let size = length.div_ceil(8);
    let last = last_byte_mask(length);
    let mut done = 0;
    while size <= SHORT
        && let Some(target) = to[done * size..].first_chunk_mut::<SHORT>()
        && let Some(source) = from[done * stride..].first_chunk::<SHORT>()
    {
        *target = *source;
        target[size - 1] = source[size - 1] & last;
        done += 1;
    }
    while let Some(target) = to.get_mut(done * size..(done + 1) * size) {
        copy_prefix(target, &from[done * stride..], length);
        done += 1;
    }
}

/// The positions of the ones, rising.
#[inline(always)]
pub(crate) fn ones(limbs: &[u64]) -> impl Iterator<Item = usize> {
    limbs.iter().enumerate().flat_map(|(i, &limb)| set_bits(limb).map(move |bit| 64 * i + bit))
}

/// The Hamming weight. Inside `enable!` it uses the CPU's population count.
#[inline(always)]
pub(crate) fn weight(limbs: &[u64]) -> usize {
    let mut weight = 0;
    for limb in limbs {
        weight += limb.count_ones() as usize;
    }
    weight
}

#[inline(always)]
pub(crate) fn get(limbs: &[u64], position: usize) -> bool {
    limbs[position / 64] >> (position % 64) & 1 == 1
}

#[inline(always)]
pub(crate) fn flip(limbs: &mut [u64], position: usize) {
    limbs[position / 64] ^= 1 << (position % 64);
}

/// Adds `other` to `sum`, as far as the shorter goes.
#[inline(always)]
pub(crate) fn add(sum: &mut [u64], other: &[u64]) {
    for (limb, other) in sum.iter_mut().zip(other) {
        *limb ^= other;
    }
}

/// Clears the bits from `length` on.
#[inline(always)]
pub(crate) fn truncate(limbs: &mut [u64], length: usize) {
    limbs[length.div_ceil(64)..].fill(0);
    if !length.is_multiple_of(64) {
        limbs[length / 64] &= low_mask(length % 64);
    }
}

#[cfg(test)]
mod tests {
    use bitvec::prelude::*;

    use super::*;

    #[test]
    fn bits_are_copied_between_any_offsets() {
        let from: Vec<u8> = (0..40u8).map(|i| i.wrapping_mul(157) ^ 0x5a).collect();
        for length in [1usize, 2, 7, 8, 9, 63, 64, 65, 71, 128, 200] {
            for (start, at) in (0..17).flat_map(|start| (0..17).map(move |at| (start, at))) {
                let from = &from[..(start + length).div_ceil(8)];
                let mut expected = vec![0u8; (at + length).div_ceil(8) + start % 2 * 9];
                expected.view_bits_mut::<Lsb0>()[at..][..length]
                    .copy_from_bitslice(&from.view_bits()[start..][..length]);
                let mut to = vec![0; expected.len()];
                or_into(&mut to, at, from, start, length);
                assert_eq!(to, expected);

                let mut limbs = [u64::MAX; 5];
                load(&mut limbs, from, start, length);
                assert!(ones(&limbs).all(|position| position < length));
                add_limbs(&mut to, at, &mut limbs, length);
                assert!(to.iter().all(|&byte| byte == 0));

                to.fill(0x69);
                expected.fill(0x69);
                expected.view_bits_mut::<Lsb0>()[at..][..length]
                    .copy_from_bitslice(&from.view_bits()[start..][..length]);
                copy(&mut to, at, from, start, length);
                assert_eq!(to, expected);
            }
        }
    }
}
