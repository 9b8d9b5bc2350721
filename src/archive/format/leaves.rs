//! BLAKE3 in parts, so that the writer can hash each while it is still in the cache.

use blake3::hazmat::{self, ChainingValue, HasherExt, Mode};

/// The bytes of every leaf but the last. A power of two, so that each is a subtree of the hash.
pub(crate) const LEAF_BYTES: usize = 1 << 18;

pub(crate) fn leaf(offset: u64, bytes: &[u8]) -> ChainingValue {
    blake3::Hasher::new().set_input_offset(offset).update(bytes).finalize_non_root()
}

/// The hash of data, from its leaves.
pub(crate) fn root(data: &[u8], leaves: &[ChainingValue]) -> blake3::Hash {
    if leaves.len() < 2 {
        return blake3::hash(data);
    }
    let [left, right] = children(leaves);
    hazmat::merge_subtrees_root(&left, &right, Mode::Hash)
}

fn children(leaves: &[ChainingValue]) -> [ChainingValue; 2] {
    let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
    [left, right].map(|leaves| match leaves {
        [only] => *only,
        _ => {
            let [left, right] = children(leaves);
            hazmat::merge_subtrees_non_root(&left, &right, Mode::Hash)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leaves_give_the_plain_hash() {
        let all = Vec::from_iter((0..7 * LEAF_BYTES).map(|i| (i % 251) as u8));
        for size in
            (0..7).flat_map(|leaves| [0, 1, LEAF_BYTES - 1].map(|i| leaves * LEAF_BYTES + i))
        {
            let parts = (0..).step_by(LEAF_BYTES).zip(all[..size].chunks(LEAF_BYTES));
            let leaves = Vec::from_iter(parts.map(|(offset, bytes)| leaf(offset, bytes)));
            assert_eq!(root(&all[..size], &leaves), blake3::hash(&all[..size]), "{size}");
        }
    }
}
