//! The Meggitt decoder for any cyclic code: sliced signatures, and then one look-up a word.

use std::sync::Arc;

use super::wire::product;
use crate::code::ErrorTable;
use crate::simd::planes::{any, clear, room};
use crate::simd::{Lanes, Sums, transpose, wired_planes};

pub(super) struct Table {
    table: Arc<ErrorTable>,
    /// From a word in planes k..2k to its signature in planes 0..k.
    signature: Sums,
}

impl Table {
    pub(super) fn new(table: &Arc<ErrorTable>, k: usize) -> Self {
        Self {
            table: Arc::clone(table),
            signature: Sums::cyclic(2 * k, k, [(0, product(k, k, &table.multiplier()))]),
        }
    }

    pub(super) fn find_errors<V: Lanes>(&self, word: &mut [V], scratch: &mut Vec<V>) {
        let (k, stride) = (word.len(), word.len().div_ceil(8));
        let count = wired_planes(2 * k, 1).max(transpose::plane_count(stride));
        let (planes, packed) = room(scratch, count + 8 * stride + 16).split_at_mut(count);
        let packed: &mut [u8] = bytemuck::cast_slice_mut(packed);

        clear(&mut planes[..k]);
        planes[k..2 * k].copy_from_slice(word);
        self.signature.add(planes);
        let damaged = any(&planes[..k]);
        transpose::unslice(planes, stride, packed);

        clear(word);
        for lane in damaged.set_lanes() {
            let signature = &packed[transpose::word_of_lane::<V>(lane) * stride..];
            self.table.errors(signature).for_each(|position| word[position].flip_lane(lane));
        }
    }
}
