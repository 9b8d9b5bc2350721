//! Bit slicing: the transposition of packed words into planes, and back.
//!
//! ```text
//!   word 0   c0 c1 c2 …          plane 0   c0 of every word
//!   word 1   c0 c1 c2 …    ⇄     plane 1   c1 of every word
//!   …                            …
//! ```
//!
//! The unit is a tile of 128 words by 128 coordinates, and a wide vector holds several tiles side
//! by side, so no instruction crosses a 16-byte boundary. Two passes each keep their rows in
//! registers. The first *folds* eight words, so that a byte holds one coordinate of all eight.
//! The second transposes the bytes of sixteen such rows, in place.

use super::enable::enable;
use super::lanes::{Lanes, MAX_VECTOR_BYTES, unroll};
use super::prefetch::Prefetcher;

/// The coordinates, and the words, of a tile.
const TILE: usize = 128;
const TILE_BYTES: usize = TILE / 8;

/// The tiles that take their first pass together, so that a line of a word is fetched only once.
const BAND: usize = 8;

/// The planes that a transposition fills, for words of `stride` bytes.
pub(crate) fn plane_count(stride: usize) -> usize {
    stride.div_ceil(TILE_BYTES) * TILE
}

/// Which word a lane holds. Neighbouring words go to different tiles, so that memory is read and
/// written in order.
pub(crate) fn word_of_lane<V: Lanes>(lane: usize) -> usize {
    lane % TILE * (V::LANES / TILE) + lane / TILE
}

/// The inverse of [`word_of_lane`].
pub(crate) fn lane_of_word<V: Lanes>(word: usize) -> usize {
    word % (V::LANES / TILE) * TILE + word / (V::LANES / TILE)
}

/// Slices the first `V::LANES` words of `stride` bytes, while `upcoming` comes into the cache.
/// Words that are not there count as zero. The planes past a word's end get bits that mean nothing.
pub(crate) fn slice<V: Lanes>(words: &[u8], stride: usize, planes: &mut [V], upcoming: &[u8]) {
    let (tiles, _) = planes[..plane_count(stride)].as_chunks_mut::<TILE>();
    let (group_bytes, span) = group_sizes::<V>(stride);
    let mut upcoming = Prefetcher::new(upcoming, 16 * tiles.len().div_ceil(BAND));
    enable!(V, move || {
        for (band, tiles) in tiles.chunks_mut(BAND).enumerate() {
            for group in 0..16 {
                upcoming.step::<V>();
                for (column, tile) in (band * BAND..).zip(&mut *tiles) {
                    let start = group * group_bytes + column * TILE_BYTES;
                    let rest = words.get(start..).unwrap_or_default();
                    let rows = fold(match rest.get(..span) {
                        Some(whole) => V::load_strided(whole, stride),
                        None => V::load_strided(&load_last(rest, stride), TILE_BYTES),
                    });
                    unroll!(i in ..8 => tile[folded_coordinate::<V>(i, group)] = rows[i]);
                }
            }
            for tile in tiles.iter_mut().rev() {
                transpose_bytes(tile);
            }
        }
    });
}

/// The inverse of [`slice()`], for as many words as there is room for. It overwrites `planes`,
/// and up to 15 bytes after the last lane's word.
pub(crate) fn unslice<V: Lanes>(
    planes: &mut [V],
    stride: usize,
    words: &mut [u8],
    upcoming: &[u8],
) {
    let (tiles, _) = planes[..plane_count(stride)].as_chunks_mut::<TILE>();
    let (group_bytes, span) = group_sizes::<V>(stride);
    let mut upcoming = Prefetcher::new(upcoming, 16 * tiles.len());
    enable!(V, move || {
        // A word's last tile spills into the next word, so it is written first.
        for (column, tile) in tiles.iter_mut().enumerate().rev() {
            transpose_bytes(tile);
            for group in 0..16 {
                upcoming.step::<V>();
                let start = group * group_bytes + column * TILE_BYTES;
                let Some(rest) = words.get_mut(start..) else { break };
                let mut rows = [V::zero(); 8];
                unroll!(i in ..8 => rows[i] = tile[folded_coordinate::<V>(i, group)]);
                let rows = unfold(rows);
                match rest.get_mut(..span) {
                    Some(whole) => V::store_strided(rows, whole, stride),
                    None => store_last(bytemuck::cast_slice(&{ rows }), rest, stride),
                }
            }
        }
    });
}

/// The bytes of the words that are folded together, and those that one tile of them spans.
fn group_sizes<V: Lanes>(stride: usize) -> (usize, usize) {
    let words = V::LANES / 16;
    (words * stride, (words - 1) * stride + TILE_BYTES)
}

/// The pieces of a group that runs past the end of the words, side by side and padded with zeros.
#[cold]
fn load_last(words: &[u8], stride: usize) -> [u8; 8 * MAX_VECTOR_BYTES] {
    let mut pieces = [0; 8 * MAX_VECTOR_BYTES];
    for (piece, word) in pieces.chunks_exact_mut(TILE_BYTES).zip(words.chunks(stride)) {
        let size = word.len().min(TILE_BYTES);
        piece[..size].copy_from_slice(&word[..size]);
    }
    pieces
}

#[cold]
fn store_last(pieces: &[u8], words: &mut [u8], stride: usize) {
    for (piece, word) in pieces.chunks_exact(TILE_BYTES).zip(words.chunks_mut(stride)) {
        let size = word.len().min(TILE_BYTES);
        word[..size].copy_from_slice(&piece[..size]);
    }
}

/// The first pass: afterwards each byte holds one bit of all eight rows.
///
/// With GFNI, three rounds of zips bring one byte of each row into a 64-bit word,
/// which one instruction then transposes. That takes 4 instructions a row, against 6.
#[inline(always)]
fn fold<V: Lanes>(mut rows: [V; 8]) -> [V; 8] {
    if !V::HAS_GFNI {
        return swap_bits(rows);
    }
    rows.reverse();
    transpose_8x8(zip(zip(zip(rows))))
}

/// The inverse of [`fold`]. Seven rounds of zips on eight rows are the identity, so four undo
/// three.
#[inline(always)]
fn unfold<V: Lanes>(rows: [V; 8]) -> [V; 8] {
    if !V::HAS_GFNI {
        return swap_bits(rows);
    }
    let mut rows = zip_four_times(transpose_8x8(rows));
    rows.reverse();
    rows
}

/// The coordinate, of 128, that [`fold`] leaves in a given byte of a given row.
#[inline(always)]
fn folded_coordinate<V: Lanes>(row: usize, byte: usize) -> usize {
    if V::HAS_GFNI { 16 * row + (byte ^ 7) } else { 8 * byte + row }
}

#[inline(always)]
fn transpose_8x8<V: Lanes>(mut rows: [V; 8]) -> [V; 8] {
    unroll!(i in ..8 => rows[i] = rows[i].transpose_8x8());
    rows
}

/// The second pass, which is its own inverse.
#[inline(always)]
fn transpose_bytes<V: Lanes>(tile: &mut [V; TILE]) {
    for row in 0..8 {
        let mut groups = [V::zero(); 16];
        unroll!(i in ..8 => for i in [i, i + 8] {
            groups[i] = tile[folded_coordinate::<V>(row, i)];
        });
        let planes = zip_four_times(groups);
        unroll!(i in ..8 => for i in [i, i + 8] {
            tile[folded_coordinate::<V>(row, i)] = planes[i];
        });
    }
}

/// A perfect shuffle: it rotates the bits of each byte's address (row, then place) left by one.
#[inline(always)]
fn zip<V: Lanes, const N: usize>(rows: [V; N]) -> [V; N] {
    let mut zipped = rows;
    unroll!(i in ..N / 2 => {
        (zipped[2 * i], zipped[2 * i + 1]) = rows[i].zip(rows[i + N / 2]);
    });
    zipped
}

#[inline(always)]
pub(crate) fn zip_four_times<V: Lanes, const N: usize>(rows: [V; N]) -> [V; N] {
    zip(zip(zip(zip(rows))))
}

/// Exchanges bit `j` of row `i` with bit `i` of row `j`, in every byte.
#[inline(always)]
fn swap_bits<V: Lanes>(mut rows: [V; 8]) -> [V; 8] {
    swap_blocks::<V, 4>(&mut rows, 0x0f0f_0f0f_0f0f_0f0f);
    swap_blocks::<V, 2>(&mut rows, 0x3333_3333_3333_3333);
    swap_blocks::<V, 1>(&mut rows, 0x5555_5555_5555_5555);
    rows
}

#[inline(always)]
fn swap_blocks<V: Lanes, const SIZE: usize>(rows: &mut [V; 8], mask: u64) {
    unroll!(i in ..8 => if i & SIZE == 0 {
        let change = rows[i].shr(SIZE as u32).xor(rows[i | SIZE]).and(V::splat(mask));
        rows[i] = rows[i].xor(change.shl(SIZE as u32));
        rows[i | SIZE] = rows[i | SIZE].xor(change);
    });
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::simd::{Backend, Kernel};

    struct Check(usize);

    impl Kernel for Check {
        type Output = ();

        fn run<V: Lanes>(self) {
            let stride = self.0;
            let size = V::LANES * stride;
            let mut words = vec![0; size];
            Xoshiro256PlusPlus::seed_from_u64(stride as u64).fill_bytes(&mut words);
            let mut planes = vec![V::zero(); plane_count(stride)];
            slice(&words, stride, &mut planes, &[]);
            for (i, plane) in planes[..8 * stride].iter().enumerate() {
                let set = |&lane: &usize| {
                    words[word_of_lane::<V>(lane) * stride + i / 8] >> (i % 8) & 1 == 1
                };
                assert!(
                    plane.set_lanes().eq((0..V::LANES).filter(set)),
                    "plane {i}, stride {stride}"
                );
            }
            let mut back = vec![0; words.len()];
            unslice(&mut planes, stride, &mut back, &[]);
            assert_eq!(back[..size], words[..size]);
        }
    }

    #[test]
    fn planes_hold_coordinates_and_round_trip() {
        for backend in Backend::variants() {
            (1..=33).chain([77, 128]).for_each(|stride| backend.run(Check(stride)));
        }
    }
}
