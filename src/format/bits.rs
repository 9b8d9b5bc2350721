//! Kernels that move bits between packed words and the other ways in which files hold them.
//!
//! A packed word starts on a byte boundary, and has coordinate i in bit i mod 8 of byte ⌊i/8⌋.
//!
//! ```text
//!   packed      │c0 … c7│c8 c9 · · ·│c0 … c7│c8 c9 · · ·│      · is padding
//!   unpacked    │c0│c1│ … │c9│c0│c1│ … │c9│                    pack, unpack
//!   bitstream   │c0 … c7│c8 c9 c0 … c5│c6 … c9 · · ·│          gather, join
//!   strided     │c0 … c7│c8 c9 · · ·│ gap │c0 … c7│ …          gather
//! ```
//!
//! [`pack`] takes the low bit of sixteen bytes with one instruction. [`gather`] and [`join`] move a
//! word a whole vector at a time: each byte of the result is made of two neighbouring bytes of the
//! source, so two loads one byte apart and two shifts give a vector of them. The last vector of a
//! word spills into the next word, which is written later.

use bytemuck::{cast, pod_read_unaligned};
use wide::{u8x16, u16x8};

use crate::Backend;
use crate::simd::{CACHE_LINE, Kernel, Lanes, MAX_VECTOR_BYTES, enable};

/// The bytes after a word that the kernels of [`gather`] and [`join`] may read or overwrite.
const SLACK: usize = MAX_VECTOR_BYTES + 1;
/// The bytes that one call of [`prefetch`] asks for.
const PREFETCH_BYTES: usize = 2 * CACHE_LINE;
/// The bytes that are copied before they are reversed, so that they stay in the first-level cache.
const PIECE_BYTES: usize = 1 << 13;

/// Which bit of a byte comes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum BitOrder {
    Lsb,
    Msb,
}

impl BitOrder {
    /// Converts bytes between this order and that of packed words.
    fn convert(self, backend: Backend, bytes: &mut [u8]) {
        if self == Self::Msb {
            reverse(backend, bytes);
        }
    }
}

/// Packs bytes that are each `zero` or `zero + 1`, where `zero` is even. Returns false, and leaves
/// junk, if a byte is neither.
#[inline(always)]
pub(super) fn pack(bytes: &[u8], zero: u8, packed: &mut [u8]) -> bool {
    let zeros = u8x16::splat(zero);
    let mut seen = u8x16::splat(0);
    pack_with(bytes, zero, packed, |sixteen| {
        seen |= sixteen ^ zeros;
        sixteen
    });
    cast::<_, u128>(seen & u8x16::splat(!1)) == 0
}

/// Packs rows of `length` bytes, which start `stride` bytes apart, as long as all their bytes are 0
/// or 1. Returns the number of rows that it has packed.
pub(super) fn pack_rows(
    backend: Backend,
    rows: &[u8],
    stride: usize,
    length: usize,
    words: &mut [u8],
) -> usize {
    struct PackRows<'a>(&'a [u8], usize, usize, &'a mut [u8]);

    impl Kernel for PackRows<'_> {
        type Output = usize;

        fn run<V: Lanes>(self) -> usize {
            enable!(V, move || {
                let Self(rows, stride, length, words) = self;
                let mut count = 0;
                for word in words.chunks_exact_mut(length.div_ceil(8)) {
                    // The bytes that do not fill a vector go sixteen at a time.
                    let rest = &rows[count * stride..];
                    let whole = length.saturating_sub(16) / V::BYTES * V::BYTES;
                    let mut seen = V::zero();
                    for (i, packed) in word[..whole / 8].chunks_exact_mut(V::BYTES / 8).enumerate()
                    {
                        if (i * V::BYTES).is_multiple_of(PREFETCH_BYTES) {
                            prefetch::<V>(rest, i * V::BYTES);
                        }
                        let vector = V::load(&rest[i * V::BYTES..]);
                        seen = seen.or(vector);
                        packed.copy_from_slice(
                            &vector.shl(7).sign_mask().to_le_bytes()[..V::BYTES / 8],
                        );
                    }
                    let are_bits = seen.and(V::splat(u64::from_ne_bytes([!1; 8]))).is_zero();
                    if !(are_bits && pack(&rest[whole..length], 0, &mut word[whole / 8..])) {
                        break;
                    }
                    count += 1;
                }
                count
            })
        }
    }

    backend.run(PackRows(rows, stride, length, words))
}

/// Packs booleans, of which any byte but 0 is true.
pub(super) fn pack_booleans(bytes: &[u8], packed: &mut [u8]) {
    pack_with(bytes, 0, packed, |sixteen| sixteen.min(u8x16::splat(1)));
}

/// Packs the low bit of each byte after `map`, which must keep that bit clear in `zero`.
#[inline(always)]
fn pack_with(bytes: &[u8], zero: u8, packed: &mut [u8], mut map: impl FnMut(u8x16) -> u8x16) {
    let mut low_bits = |bytes: &[u8; 16]| {
        cast::<_, u8x16>(cast::<_, u16x8>(map(u8x16::from(*bytes))) << 7u32).to_bitmask() as u16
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
}

/// Packs the digits `0` and `1`, with one `separator` between each two. Returns false, and leaves
/// junk, if the text is anything else.
pub(super) fn pack_separated(text: &[u8], separator: u8, packed: &mut [u8]) -> bool {
    const DIGIT_TO_SIGN: u32 = if cfg!(target_endian = "little") { 15 } else { 7 };
    let zeros = u16x8::splat(u16::from_ne_bytes([b'0', separator]));
    let mut seen = u16x8::splat(0);
    let (sixteens, rest) = text.as_chunks::<16>();
    let mut last: [u8; 16] = cast(zeros);
    last[..rest.len()].copy_from_slice(rest);
    for (byte, cells) in packed.iter_mut().zip(sixteens.iter().chain([&last])) {
        let values = pod_read_unaligned::<u16x8>(cells) ^ zeros;
        seen |= values;
        *byte = (values << DIGIT_TO_SIGN).to_bitmask() as u8;
    }
    cast::<_, u128>(seen & u16x8::splat(u16::from_ne_bytes([!1, !0]))) == 0
}

/// Writes `zero` or `zero + 1` for all eight bits of each packed byte, as far as there is room.
pub(crate) fn unpack(packed: &[u8], zero: u8, bytes: &mut [u8]) {
    let zeros = u64::from_ne_bytes([zero; 8]);
    for (eight, &byte) in bytes.as_chunks_mut::<8>().0.iter_mut().zip(packed) {
        *eight = (UNPACKED[usize::from(byte)] | zeros).to_le_bytes();
    }
}

/// For each byte, its eight bits as the bytes of a little-endian integer.
static UNPACKED: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 1;
    while byte < 256 {
        table[byte] = table[byte / 2] << 8 | (byte & 1) as u64;
        byte += 1;
    }
    table
};

/// Reverses the bits of each byte, which converts between the two bit orders.
pub(crate) fn reverse(backend: Backend, bytes: &mut [u8]) {
    // The compiler turns this loop into byte shuffles, or into one instruction of GFNI or NEON.
    backend.vectorize(
        #[inline(always)]
        move || {
            for byte in bytes {
                *byte = byte.reverse_bits();
            }
        },
    );
}

/// Copies bytes to a slice of the same size, and reverses the bits of each.
pub(crate) fn copy_reversed(backend: Backend, source: &[u8], target: &mut [u8]) {
    backend.run(CopyReversed(source, target));
}

struct CopyReversed<'a>(&'a [u8], &'a mut [u8]);

impl Kernel for CopyReversed<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        let Self(source, target) = self;
        let (pieces, rest) = target.as_chunks_mut::<PREFETCH_BYTES>();
        enable!(V, move || {
            for (i, (piece, bytes)) in
                pieces.iter_mut().zip(source.as_chunks::<PREFETCH_BYTES>().0).enumerate()
            {
                prefetch::<V>(source, i * PREFETCH_BYTES);
                *piece = *bytes;
                piece.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
        });
        let pairs = rest.iter_mut().rev().zip(source.iter().rev());
        pairs.for_each(|(reversed, byte)| *reversed = byte.reverse_bits());
    }
}

/// Runs of bits at a constant distance, all counted in bits.
#[derive(Clone, Copy)]
pub(super) struct Runs {
    /// Where the first run starts.
    pub(super) start: usize,
    /// From the start of one run to the start of the next.
    pub(super) stride: usize,
    pub(super) length: usize,
    pub(super) order: BitOrder,
}

/// Fills `words` with runs of `source`, each as a packed word whose padding is clear.
pub(super) fn gather(backend: Backend, source: &[u8], runs: Runs, words: &mut [u8]) {
    let word_bytes = runs.length.div_ceil(8);
    if runs.stride == 8 * word_bytes && runs.stride == runs.length {
        // Whole bytes with nothing between them are one long run.
        let source = &source[..words.len()];
        return match runs.order {
            BitOrder::Lsb => words.copy_from_slice(source),
            BitOrder::Msb => copy_reversed(backend, source, words),
        };
    }

    // The kernel reads and writes past each word, so the last few go through padded copies.
    let count = words.len() / word_bytes;
    let in_place = count.saturating_sub((8 * SLACK).div_ceil(runs.length));
    let run = |word: usize| Runs { start: runs.start + word * runs.stride, ..runs };
    let piece_words = PIECE_BYTES.div_ceil(word_bytes);
    for first in (0..in_place).step_by(piece_words) {
        let count = piece_words.min(in_place - first);
        let words = &mut words[first * word_bytes..];
        backend.run(Gather { source, runs: run(first), count, words });
        runs.order.convert(backend, &mut words[..count * word_bytes]);
    }
    for (word, target) in words.chunks_exact_mut(word_bytes).enumerate().skip(in_place) {
        let Runs { start, length, .. } = run(word);
        let source = &padded(&source[start / 8..(start + length).div_ceil(8)]);
        let words = &mut padded(target);
        backend.run(Gather { source, runs: Runs { start: start % 8, ..runs }, count: 1, words });
        target.copy_from_slice(&words[..word_bytes]);
        runs.order.convert(backend, target);
    }
}

/// Copies `count` runs to byte boundaries, in their own bit order. Both slices need [`SLACK`].
struct Gather<'a> {
    source: &'a [u8],
    runs: Runs,
    count: usize,
    words: &'a mut [u8],
}

impl Kernel for Gather<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        let Runs { start, stride, length, order } = self.runs;
        match order {
            _ if (start | stride | length).is_multiple_of(8) => {
                enable!(V, move || self.bytes::<V>())
            }
            BitOrder::Lsb => enable!(V, move || self.bits::<V, false>()),
            BitOrder::Msb => enable!(V, move || self.bits::<V, true>()),
        }
    }
}

impl Gather<'_> {
    /// The case in which every run starts and ends on a byte boundary.
    #[inline(always)]
    fn bytes<V: Lanes>(self) {
        let Self { source, runs, count, words } = self;
        let word_bytes = runs.length / 8;
        let span = word_bytes.next_multiple_of(V::BYTES);
        for word in 0..count {
            let from = (runs.start + word * runs.stride) / 8;
            prefetch::<V>(source, from);
            let targets = words[word * word_bytes..][..span].chunks_exact_mut(V::BYTES);
            for (target, vector) in targets.zip(source[from..][..span].chunks_exact(V::BYTES)) {
                V::load(vector).store(target);
            }
        }
    }

    #[inline(always)]
    fn bits<V: Lanes, const MSB: bool>(self) {
        let Self { source, runs, count, words } = self;
        let word_bytes = runs.length.div_ceil(8);
        let span = word_bytes.next_multiple_of(V::BYTES);
        let padding = 8 * word_bytes - runs.length;
        let last_byte_mask = if MSB { u8::MAX << padding } else { u8::MAX >> padding };
        for word in 0..count {
            let bit = runs.start + word * runs.stride;
            let target = &mut words[word * word_bytes..][..span];
            prefetch::<V>(source, bit / 8);
            shift::<V, MSB>(&source[bit / 8..][..span + 1], bit % 8, target);
            target[word_bytes - 1] &= last_byte_mask;
        }
    }
}

/// Replaces `stream` by packed words of `length` bits laid back to back, from its bit `start`, which
/// is below 8. The bits before and after the words are clear.
pub(crate) fn join(
    backend: Backend,
    words: &[u8],
    length: usize,
    start: usize,
    stream: &mut Vec<u8>,
) {
    let word_bytes = length.div_ceil(8);
    let count = words.len() / word_bytes;
    let end = start + count * length;
    stream.resize(end / 8 + 1 + SLACK, 0);
    stream[0] = 0;

    // The kernel reads past each word, so the last few come from a padded copy.
    let in_place = count.saturating_sub(SLACK.div_ceil(word_bytes));
    backend.run(Join { words, length, count: in_place, start, stream });
    let words = &padded(&words[in_place * word_bytes..]);
    backend.run(Join {
        words,
        length,
        count: count - in_place,
        start: start + in_place * length,
        stream,
    });
    stream[end / 8] &= !(u8::MAX << (end % 8));
    stream.truncate(end.div_ceil(8));
}

/// Writes `count` words from bit `start` of the stream on. Both slices need [`SLACK`].
struct Join<'a> {
    words: &'a [u8],
    length: usize,
    count: usize,
    start: usize,
    stream: &'a mut [u8],
}

impl Kernel for Join<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        enable!(V, move || {
            let Self { words, length, count, start, stream } = self;
            let word_bytes = length.div_ceil(8);
            let span = word_bytes.next_multiple_of(V::BYTES);
            for word in 0..count {
                let bit = start + word * length;
                let source = &words[word * word_bytes..][..span + 1];
                let target = &mut stream[bit / 8..][..span + 1];
                // The word's first bits fill up the byte in which the word before it ends.
                let used = bit % 8;
                target[0] = target[0] & !(u8::MAX << used) | source[0] << used;
                shift::<V, false>(source, 8 - used, &mut target[1..]);
            }
        });
    }
}

/// Fills `target`, which is whole vectors, with the bits of `source` after its first `skipped`.
/// Those are at most 8, and the source is one byte longer than the target.
#[inline(always)]
fn shift<V: Lanes, const MSB: bool>(source: &[u8], skipped: usize, target: &mut [u8]) {
    /// For each distance, the bits that stay in their own byte when bytes are shifted down by it.
    static LOW_BITS: [u64; 9] = {
        let mut masks = [u64::MAX; 9];
        let mut down = 1;
        while down < 9 {
            masks[down] = u64::MAX / 255 * (255 >> down);
            down += 1;
        }
        masks
    };
    // The low bits of a result come from one byte, shifted down. The high bits come from the byte
    // after it, or in MSB order from the byte before.
    let down = if MSB { 8 - skipped } else { skipped };
    let low_bits = V::splat(LOW_BITS[down]);
    let lows = source[usize::from(MSB)..][..target.len()].chunks_exact(V::BYTES);
    let highs = source[usize::from(!MSB)..][..target.len()].chunks_exact(V::BYTES);
    for ((target, low), high) in target.chunks_exact_mut(V::BYTES).zip(lows).zip(highs) {
        let low = V::load(low).shr(down as u32);
        let high = V::load(high).shl(8 - down as u32);
        high.xor(high.xor(low).and(low_bits)).store(target);
    }
}

/// Asks for two cache lines some way after `offset`. A mapped file comes from main memory, and the
/// CPU's own prefetcher stops at the end of each page.
#[inline(always)]
fn prefetch<V: Lanes>(bytes: &[u8], offset: usize) {
    const AHEAD: usize = 2048;
    if let Some(lines) = bytes.get(offset + AHEAD..offset + AHEAD + PREFETCH_BYTES) {
        V::prefetch(&lines[0]);
        V::prefetch(&lines[CACHE_LINE]);
    }
}

fn padded(bytes: &[u8]) -> Vec<u8> {
    [bytes, &[0; SLACK]].concat()
}
