//! One pass over the files in their order, for each file's hash and each stripe's digest.

use rayon::prelude::*;

use super::stream::{Advance, Stream};
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::format::frame::Deal;
use crate::archive::format::layout::SECTOR;
use crate::archive::format::list::term;

/// Read by all threads and then hashed by all, while it is still in the last cache.
const WINDOW: u64 = 8 << 20;
const READ_BYTES: usize = 64 * SECTOR;

pub(super) struct Sweep {
    /// Of as many bytes as the list gives each file.
    pub(super) hashes: Vec<[u8; 32]>,
    pub(super) digests: Vec<u64>,
}

pub(super) fn sweep(stream: &Stream<'_>, deal: Deal, advance: Advance<'_>) -> Result<Sweep, Error> {
    let mut hashes = vec![*blake3::hash(&[]).as_bytes(); stream.places.len()];
    let mut digests = vec![0u64; deal.stripes as usize];
    // The hash so far of a file that goes on in the next window.
    let (mut buffer, mut unfinished) = (Buffer::default(), blake3::Hasher::new());
    for start in (0..deal.bytes()).step_by(WINDOW as usize) {
        let window = buffer.resize(WINDOW.min(deal.bytes() - start))?;
        let read = |(i, bytes): (usize, &mut [u8])| {
            stream.read(bytes, start + (i * READ_BYTES) as u64);
            Vec::from_iter(bytes.chunks(SECTOR).map(crc32fast::hash))
        };
        let checksums: Vec<u32> =
            window.par_chunks_mut(READ_BYTES).enumerate().flat_map_iter(read).collect();
        for (offset, checksum) in (start..).step_by(SECTOR).zip(checksums) {
            let at = deal.undealt(offset).start;
            let digest = &mut digests[(at / deal.length) as usize];
            *digest = digest.wrapping_add(term(at % deal.length / SECTOR as u64, checksum));
        }

        let files = Vec::from_iter(stream.files(start, window.len()));
        let hashed = files.into_par_iter().map(|(file, part, within)| {
            let mut hasher = if within > 0 { unfinished.clone() } else { blake3::Hasher::new() };
            let goes_on = stream.places[file].end > start + part.end as u64;
            if part.len() > READ_BYTES {
                hasher.update_rayon(&window[part])
            } else {
                hasher.update(&window[part])
            };
            (file, hasher.finalize(), goes_on.then(|| Box::new(hasher)))
        });
        for (file, hash, hasher) in hashed.collect::<Vec<_>>() {
            hashes[file] = hash.into();
            if let Some(hasher) = hasher {
                unfinished = *hasher;
            }
        }
        advance(window.len() as u64)?;
    }
    Ok(Sweep { hashes, digests })
}
