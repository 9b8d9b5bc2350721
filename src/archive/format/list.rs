//! The list of a version 2 sidecar: its files and folders, and the shape of its stripes.

use std::ops::Range;

use super::frame::{Deal, Frame};
use super::header::{Hash, Header, Kind};
use super::layout::SECTOR;
use super::stamp::Stamp;
use crate::code::mix;

/// The bytes of a list.
pub(crate) const LIST_BYTES: usize = 1 << 29;
/// The files and folders of a list.
pub(crate) const ENTRIES: usize = 1 << 22;
/// The bytes of one path.
pub(crate) const PATH_BYTES: usize = 1 << 15;
/// The bytes of all files together.
pub(crate) const STREAM_BYTES: u64 = 1 << 47;
/// A file of this size begins on a sector, so that a lost disk sector spoils only one of ours.
const ALIGNED_BYTES: u64 = 256 << 10;
const FOLDER: u64 = 1 << 12;

/// The bytes of all paths together, in a list of this size. Paths share their beginnings, so
/// without this a small list could claim much memory.
pub(crate) fn all_path_bytes(list_bytes: usize) -> usize {
    list_bytes.saturating_add(1 << 16).saturating_mul(256).min(2 * LIST_BYTES)
}

/// A file or a folder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry {
    /// Names joined by `/`. It is empty for the first entry, which is what was protected.
    pub(crate) path: Vec<u8>,
    pub(crate) is_folder: bool,
    /// The permission bits of Unix.
    pub(crate) mode: u32,
    pub(crate) user: u32,
    pub(crate) group: u32,
    /// The rest is zero for a folder.
    pub(crate) length: u64,
    pub(crate) modified: Stamp,
    pub(crate) hash: [u8; 32],
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct List {
    /// What the headers of all stripes have in common, but for their kind.
    pub(crate) shape: Header,
    /// In the order of their paths' bytes.
    pub(crate) entries: Vec<Entry>,
    /// Room for what a later writer may add. It is kept, and not looked at.
    pub(crate) extensions: Vec<u8>,
    /// For each stripe, the sum of [`term`] over its data.
    pub(crate) digests: Vec<u64>,
    pub(crate) hashes: Vec<Hash>,
}

/// What a data sector adds to its stripe's digest. Sums can be taken in the order of the files,
/// which the stripes' hashes cannot.
pub(crate) fn term(sector: u64, checksum: u32) -> u64 {
    mix(sector << 32 | u64::from(checksum))
}

pub(crate) fn digest(checksums: &[u32]) -> u64 {
    (0..)
        .zip(checksums)
        .fold(0, |sum, (sector, &checksum)| sum.wrapping_add(term(sector, checksum)))
}

/// Where each entry lies when all are laid end to end.
pub(crate) fn places(entries: &[Entry]) -> Vec<Range<u64>> {
    let place = |end: &mut u64, entry: &Entry| {
        let start =
            end.next_multiple_of(if entry.length < ALIGNED_BYTES { 1 } else { SECTOR as u64 });
        *end = start + entry.length;
        Some(start..*end)
    };
    entries.iter().scan(0, place).collect()
}

/// The fewest equal stripes of at most `span` bytes that hold these entries.
pub(crate) fn deal(entries: &[Entry], span: u64) -> Deal {
    let bytes = places(entries).last().map_or(0, |place| place.end);
    let stripes = bytes.div_ceil(span).max(1);
    Deal { stripes, length: bytes.div_ceil(stripes).next_multiple_of(SECTOR as u64) }
}

impl List {
    pub(crate) fn deal(&self) -> Deal {
        Deal { stripes: self.digests.len() as u64, length: self.shape.length.into() }
    }

    /// What every header of the sidecar has as `previous`: a hash of all here but the hashes.
    pub(crate) fn identity(&self) -> Hash {
        let bytes = self.to_bytes();
        let hash = blake3::hash(&bytes[..bytes.len() - size_of_val(&self.hashes[..])]);
        std::array::from_fn(|i| hash.as_bytes()[i])
    }

    pub(crate) fn header(&self, frame: Frame, identity: Hash, stripe: u64) -> Header {
        Header {
            kind: Kind::Dealt(frame),
            last: true,
            start: frame.stripe_start(stripe),
            position: stripe * u64::from(self.shape.length),
            previous: identity,
            hash: self.hashes[stripe as usize],
            ..self.shape.clone()
        }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let (Header { span, plane, checks, copies, redundancy, spec, .. }, mut bytes) =
            (&self.shape, Vec::new());
        let put = |bytes: &mut Vec<u8>, numbers: &[u64]| {
            for &(mut number) in numbers {
                while number >= 0x80 {
                    bytes.push(number as u8 | 0x80);
                    number >>= 7;
                }
                bytes.push(number as u8);
            }
        };
        put(
            &mut bytes,
            &[*span, *plane, *checks, (*copies).into(), (*redundancy).into(), spec.len() as u32]
                .map(u64::from),
        );
        bytes.extend(spec.as_bytes());
        put(&mut bytes, &[self.entries.len() as u64]);
        let mut previous: &[u8] = &[];
        for entry in &self.entries {
            let shared = entry.path.iter().zip(previous).take_while(|(a, b)| a == b).count();
            put(&mut bytes, &[shared as u64, (entry.path.len() - shared) as u64]);
            bytes.extend(&entry.path[shared..]);
            let mode = u64::from(entry.mode) | if entry.is_folder { FOLDER } else { 0 };
            put(&mut bytes, &[mode, entry.user.into(), entry.group.into()]);
            if !entry.is_folder {
                let Stamp { seconds, nanoseconds } = entry.modified;
                put(
                    &mut bytes,
                    &[entry.length, (seconds << 1 ^ seconds >> 63) as u64, nanoseconds.into()],
                );
                bytes.extend(entry.hash);
            }
            previous = &entry.path;
        }
        put(&mut bytes, &[self.extensions.len() as u64]);
        bytes.extend(&self.extensions);
        bytes.extend(self.digests.iter().flat_map(|digest| digest.to_le_bytes()));
        bytes.extend(self.hashes.as_flattened());
        bytes
    }

    /// `None` unless it is a list that a writer could have made. No path in one leads outside.
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let mut input = Parser(bytes);
        let mut shape = Header {
            span: input.number()?,
            plane: input.number()?,
            checks: input.number()?,
            copies: input.number()?,
            redundancy: input.number()?,
            spec: str::from_utf8(input.counted()?).ok()?.into(),
            ..Header::default()
        };
        let (mut entries, mut path_bytes, mut lengths) = (Vec::<Entry>::new(), 0, 0u64);
        for _ in 0..input.number().filter(|count| (1..=ENTRIES).contains(count))? {
            let entry = input.entry(entries.last().map_or(&[], |previous| &previous.path))?;
            (path_bytes, lengths) =
                (path_bytes + entry.path.len(), lengths.checked_add(entry.length)?);
            let is_first = entries.is_empty() && entry.path.is_empty();
            if !(is_first || follows(&entry.path, &entries))
                || path_bytes > all_path_bytes(bytes.len())
                || lengths > STREAM_BYTES
            {
                return None;
            }
            entries.push(entry);
        }
        let extensions = input.counted()?.to_vec();
        let deal = crate::limits::SPAN
            .contains(&shape.span.into())
            .then(|| deal(&entries, shape.span.into()))?;
        shape.length = deal.length.try_into().ok()?;
        let digests = input
            .take(8 * deal.stripes as usize)?
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| u64::from_le_bytes(bytes));
        let (digests, hashes) =
            (digests.collect(), input.take(16 * deal.stripes as usize)?.as_chunks().0.to_vec());
        // Writing it again checks that nothing follows, and that each number has its one form.
        Some(Self { shape, entries, extensions, digests, hashes }).filter(|list| {
            list.shape.spec.len() <= super::header::SPEC_BYTES && list.to_bytes() == bytes
        })
    }
}

/// Whether a path is a proper name in a folder that is listed, and comes after all that are.
fn follows(path: &[u8], entries: &[Entry]) -> bool {
    let slash = path.iter().rposition(|&byte| byte == b'/');
    let (folder, name) = slash.map_or((&[][..], path), |at| (&path[..at], &path[at + 1..]));
    let folder = entries.binary_search_by(|entry| entry.path[..].cmp(folder));
    !matches!(name, b"" | b"." | b"..")
        && slash != Some(0)
        && !name.contains(&0)
        && path.len() <= PATH_BYTES
        && folder.is_ok_and(|folder| entries[folder].is_folder)
        && entries.last().is_some_and(|previous| previous.path[..] < *path)
}

struct Parser<'a>(&'a [u8]);

impl<'a> Parser<'a> {
    fn take(&mut self, size: usize) -> Option<&'a [u8]> {
        self.0.split_off(..size)
    }

    fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        let size = self.0.iter().take(10).position(|&byte| byte < 0x80)? + 1;
        let digits = self.take(size)?.iter().rev();
        digits.fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)).try_into().ok()
    }

    fn counted(&mut self) -> Option<&'a [u8]> {
        let size = self.number()?;
        self.take(size)
    }

    fn entry(&mut self, previous: &[u8]) -> Option<Entry> {
        let path = [previous.get(..self.number()?)?, self.counted()?].concat();
        let mode: u64 = self.number()?;
        let (is_folder, mode) = (mode & FOLDER != 0, (mode % FOLDER) as u32);
        let entry = Entry {
            path,
            is_folder,
            mode,
            user: self.number()?,
            group: self.number()?,
            ..Entry::default()
        };
        if is_folder {
            return Some(entry);
        }
        let (length, seconds): (u64, u64) = (self.number()?, self.number()?);
        let modified = Stamp::new((seconds >> 1) as i64 ^ -((seconds & 1) as i64), self.number()?)?;
        Some(Entry { length, modified, hash: self.take(32)?.try_into().ok()?, ..entry })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Paths that end in `/` here are folders.
    fn list(paths: &[&str]) -> List {
        let entry = |path: &&str| match path.strip_suffix('/') {
            Some(folder) => Entry { path: folder.into(), is_folder: true, ..Entry::default() },
            None => {
                let modified = Stamp { seconds: -5, nanoseconds: 7 };
                Entry { path: (*path).into(), length: 300, modified, ..Entry::default() }
            }
        };
        let shape = Header { span: 1 << 20, length: 4096, ..Header::default() };
        List {
            shape,
            entries: paths.iter().map(entry).collect(),
            extensions: b"later".into(),
            digests: vec![1],
            hashes: vec![[2; 16]],
        }
    }

    #[test]
    fn only_paths_that_stay_inside_are_read() {
        for paths in [&[""][..], &["/", "a/", "a.b", "a/\u{1}\\", "a/..."]] {
            assert_eq!(List::parse(&list(paths).to_bytes()), Some(list(paths)));
        }
        let bad: [&[&str]; 10] = [
            &["a"],
            &["", "a"],
            &["/", ".."],
            &["/", "../", "../a"],
            &["/", "/a"],
            &["/", "a/", "a/../b"],
            &["/", "a/", "a//b"],
            &["/", "a", "a/b"],
            &["/", "a", "a"],
            &["/", "a\0"],
        ];
        for paths in bad {
            assert_eq!(List::parse(&list(paths).to_bytes()), None, "{paths:?}");
        }
    }
}
