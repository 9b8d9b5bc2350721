//! Decodes the words of a chunk a block at a time, with a decoder's bit-sliced form.
//!
//! The words are transposed into planes, and the transmit map moves each plane to its column of the
//! mother code. The decoder replaces the planes by the error patterns. Those are added to a copy of
//! the received planes, which is transposed back.

use super::erasures;
use super::job::Job;
use crate::code::{Columns, TransmitMap};
use crate::simd::planes::{any, clear, combine, map};
use crate::simd::{Buffer, Lanes, Weights, enable, transpose, weight_of_each_lane};

impl Job<'_, '_> {
    /// The lanes of the first block of `words` that are not codewords.
    pub(super) fn screen_block<V: Lanes>(&mut self, words: &[u8], upcoming: &[u8]) -> V {
        let Job { decoder, map, ref mut scratch, .. } = *self;
        let (sooner, later) = upcoming.split_at(upcoming.len() / 3);
        let planes = scratch
            .planes
            .get(decoder.mother().planes().max(transpose::plane_count(map.sent.bytes())));
        load::<V>(planes, map, words, sooner);
        decoder.syndrome(planes, later)
    }

    /// Copies some words side by side, decodes them as a block, and copies the results to their
    /// places.
    pub(super) fn decode_listed<V: Lanes>(&mut self, listed: &[usize]) {
        let stride = self.map.sent.bytes();
        let output_stride = self.output.bytes();
        let mut buffer = std::mem::take(&mut self.scratch.gathered);
        let copies = 1 + usize::from(self.erased.is_some());
        let (words, masks) = buffer.get::<u8>(copies * V::LANES * stride)
            [..copies * listed.len() * stride]
            .split_at_mut(listed.len() * stride);
        for (copies, all) in [(&mut *words, self.words), (masks, self.erased.unwrap_or_default())] {
            for (copy, word) in copies.chunks_exact_mut(stride).zip(listed) {
                copy.copy_from_slice(&all[word * stride..][..stride]);
            }
        }
        self.decode_block::<V>(words, self.erased.map(|_| &*masks), &[], listed.len(), &|i| {
            listed[i]
        });
        store::<V>(&mut self.scratch.planes, self.output, words, &[]);
        for (corrected, word) in words.chunks(output_stride).zip(listed) {
            self.results.bits[word * output_stride..][..output_stride].copy_from_slice(corrected);
        }
        self.scratch.gathered = buffer;
    }

    /// Decodes the first block of `words`, and leaves its output columns in the first planes. It has
    /// `count` words, and `index` finds each in the chunk. Returns the number that were damaged.
    ///
    /// `upcoming` is prefetched meanwhile. Only a block of consecutive words may have any.
    ///
    /// The planes are the decoder's own, the output as it was received, and for erasures the mask and
    /// a spare word.
    pub(super) fn decode_block<V: Lanes>(
        &mut self,
        words: &[u8],
        masks: Option<&[u8]>,
        upcoming: &[u8],
        count: usize,
        index: &dyn Fn(usize) -> usize,
    ) -> usize {
        let has_erasures = self.has_erasures();
        let Job { decoder, map: transmit_map, output, ref mut results, ref mut scratch, .. } =
            *self;
        let block = decoder.block::<V>();
        let length = transmit_map.all.len();
        let transposed = transpose::plane_count(transmit_map.sent.bytes()).max(length);
        let size = block.planes().max(transposed);
        let for_erasures = if has_erasures { transposed + length } else { 0 };
        let (planes, rest) =
            scratch.planes.get::<V>(size + output.len() + for_erasures).split_at_mut(size);
        let (received, rest) = rest.split_at_mut(output.len());
        // The output may last have been used by another core. If the syndrome is there to prefetch the
        // next block, the transposition prefetches this one's output.
        let mut later = upcoming;
        let sooner = if block.needs_syndrome() && !upcoming.is_empty() {
            &results.bits[index(0) * output.bytes()..][..count * output.bytes()]
        } else {
            std::mem::take(&mut later)
        };
        load(planes, transmit_map, words, sooner);
        let mut find_errors = |planes: &mut [V]| {
            let upcoming = std::mem::take(&mut later);
            let mut weights = if block.needs_syndrome() {
                decoder.find_errors(planes, upcoming)
            } else {
                block.find_errors(planes)
            };
            let mut is_exact = true;
            for run in transmit_map.zeros.runs() {
                let sets_a_zero = any(&planes[run.columns()]).and(weights.within);
                weights.within = weights.within.xor(sets_a_zero);
                is_exact &= sets_a_zero.is_zero();
            }
            (weights, is_exact)
        };

        // The changes to a word are its errors, and the erased bits that were sent.
        let (decoded, weights, changes) = if has_erasures {
            let (erased, spare) = rest.split_at_mut(transposed);
            match masks {
                Some(masks) => load(
                    erased,
                    transmit_map,
                    masks,
                    masks.chunks(V::LANES * transmit_map.sent.bytes()).nth(1).unwrap_or_default(),
                ),
                None => clear(erased),
            }
            let erased = &mut erased[..length];
            combine(
                &mut planes[..length],
                erased,
                #[inline(always)]
                |bits, erased| bits.and(erased.not()),
            );
            output.gather_planes(planes, received);
            transmit_map.punctured.runs().for_each(|run| erased[run.columns()].fill(V::ones()));
            let decoded =
                erasures::find_errors_in_block(decoder.mother(), planes, erased, spare, |planes| {
                    find_errors(planes).0.within
                });
            combine(erased, &planes[..length], V::or);
            transmit_map.punctured.runs().for_each(|run| clear(&mut erased[run.columns()]));
            (decoded, None, erased)
        } else {
            output.gather_planes(planes, received);
            let (weights, is_exact) = find_errors(planes);
            (weights.within, is_exact.then_some(weights), &mut planes[..length])
        };
        let weights = weights.unwrap_or_else(|| {
            map(
                changes,
                #[inline(always)]
                move |plane| plane.and(decoded),
            );
            Weights::of_all(changes)
        });

        let word_of =
            |lane| Some(transpose::word_of_lane::<V>(lane)).filter(|&word| word < count).map(index);
        if let Some(counts) = &mut results.bits_corrected {
            let add = |lane, bits| word_of(lane).into_iter().for_each(|word| counts[word] += bits);
            weight_of_each_lane(
                length,
                #[inline(always)]
                |i| changes[i].and(decoded),
                add,
            );
        }
        let corrected = enable!(V, || weights.nonzero.count_ones());
        let failed = V::LANES as u64 - enable!(V, || decoded.count_ones());
        if failed > 0 {
            decoded.not().set_lanes().filter_map(word_of).for_each(|word| results.ok[word] = false);
        }
        results.corrected_words += corrected;
        results.corrected_bits += weights.total;
        output.gather_in_place(planes);
        combine(
            &mut planes[..output.len()],
            received,
            #[inline(always)]
            move |error, received| received.xor(error.and(decoded)),
        );
        (corrected + failed) as usize
    }
}

/// Transposes the first block of `words`, and moves each plane to its column. The lanes past the last
/// word get the zero word.
fn load<V: Lanes>(planes: &mut [V], map: &TransmitMap, words: &[u8], upcoming: &[u8]) {
    transpose::slice(words, map.sent.bytes(), planes, upcoming);
    map.sent.scatter_in_place(&mut planes[..map.all.len()]);
}

/// Transposes the first planes back into words of so many columns, as far as those fit. It
/// overwrites a few bytes after the block's last word.
pub(in crate::codec) fn store<V: Lanes>(
    buffer: &mut Buffer,
    columns: &Columns,
    words: &mut [u8],
    upcoming: &[u8],
) {
    let planes = buffer.get::<V>(transpose::plane_count(columns.bytes()));
    clear(&mut planes[columns.len()..8 * columns.bytes()]);
    transpose::unslice(planes, columns.bytes(), words, upcoming);
}

/// The cycles that it takes to transpose so many planes, roughly.
pub(in crate::codec) fn transposition_cycles(planes: usize) -> usize {
    8 * transpose::plane_count(planes.div_ceil(8)) + 600
}
