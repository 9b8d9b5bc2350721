//! Finding one wrong bit in a sector from its checksum.
//!
//! Now and then voting settles on a wrong codeword. That leaves one wrong bit in each of a few
//! sectors, and erasing those cannot help: the difference is itself a codeword, so the other
//! sectors fit both. But a CRC is linear, and each single bit changes it in its own way.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::archive::format::layout::{Region, SECTOR};
use crate::archive::format::stripe::{Stripe, checksums_of};

/// From the change in a sector's checksum to the bit that causes it.
static BITS: LazyLock<HashMap<u32, usize>> = LazyLock::new(|| {
    let (mut sector, of_zeros) = ([0; SECTOR], crc32fast::hash(&[0; SECTOR]));
    let change = |bit: usize| {
        sector[bit / 8] = 1 << (bit % 8);
        let change = crc32fast::hash(&sector) ^ of_zeros;
        sector[bit / 8] = 0;
        (change, bit)
    };
    (0..8 * SECTOR).map(change).collect()
});

/// The one bit that keeps a sector with this checksum from matching the listed ones, if one does.
pub(crate) fn wrong_bit(listed: impl Iterator<Item = u32>, checksum: u32) -> Option<usize> {
    let mut found = None;
    for change in listed.map(|listed| listed ^ checksum) {
        if change == 0 {
            return None;
        }
        found = found.or_else(|| BITS.get(&change).copied());
    }
    found
}

/// Corrects each data sector that is one bit away from its checksum, and returns how many.
pub(crate) fn correct_single_bits(stripe: &mut Stripe<'_>) -> u64 {
    let mut corrected = 0;
    for (sector, checksum) in checksums_of(stripe.bytes.data).into_iter().enumerate() {
        if let Some(bit) = wrong_bit(stripe.listed(Region::Data, sector), checksum) {
            stripe.bytes.data[sector * SECTOR + bit / 8] ^= 1 << (bit % 8);
            corrected += 1;
        }
    }
    stripe.clear_padding();
    corrected
}
