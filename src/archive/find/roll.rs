//! The CRC-32 of a sector-long window that moves a byte at a time.

use std::sync::LazyLock;

use crate::archive::format::layout::SECTOR;

/// A CRC is linear, but for the constant that zeros give. So a step adds what the new byte
/// contributes, and what the old one did, each from a table.
struct Steps {
    entering: [u32; 256],
    leaving: [u32; 256],
    of_zeros: u32,
}

static STEPS: LazyLock<Steps> = LazyLock::new(|| {
    let first_of = |size: usize| {
        let (mut bytes, of_zeros) = (vec![0; size], crc32fast::hash(&vec![0; size]));
        std::array::from_fn(|byte| {
            bytes[0] = byte as u8;
            crc32fast::hash(&bytes) ^ of_zeros
        })
    };
    Steps {
        entering: first_of(1),
        leaving: first_of(SECTOR + 1),
        of_zeros: crc32fast::hash(&[0; SECTOR]),
    }
});

/// The checksums of the windows that begin in the first of two sectors.
pub(super) fn checksums(bytes: &[u8; 2 * SECTOR]) -> impl Iterator<Item = u32> {
    let (steps, (old, new)) = (&*STEPS, bytes.split_at(SECTOR));
    let mut linear = crc32fast::hash(old) ^ steps.of_zeros;
    old.iter().zip(new).map(move |(&old, &new)| {
        let checksum = linear ^ steps.of_zeros;
        linear = linear >> 8
            ^ steps.leaving[usize::from(old)]
            ^ steps.entering[usize::from(linear as u8 ^ new)];
        checksum
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rolling_gives_the_checksum_of_every_window() {
        let mut bytes = [0; 2 * SECTOR];
        blake3::Hasher::new().finalize_xof().fill(&mut bytes);
        assert!(checksums(&bytes).eq(bytes.windows(SECTOR).take(SECTOR).map(crc32fast::hash)));
    }
}
