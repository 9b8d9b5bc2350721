//! The header that every table sector begins with, five times over. See `docs/format.md`.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use super::layout::{HEADER_BYTES, Layout, REPEATS, SECTOR};
use crate::limits;

pub(crate) const MAGIC: [u8; 8] = *b"\x89WOZEN\r\n";
pub(crate) const VERSION: u16 = 1;
pub(crate) const SPEC_BYTES: usize = 152;

const CHECKSUM_AT: usize = HEADER_BYTES - 4;
const LAST: u8 = 1;
const SIDECAR: u8 = 2;
/// No code's parity is this many times larger or smaller than its data.
const RATIO: u64 = 128;

pub(crate) type Hash = [u8; 16];
type Bytes = [u8; HEADER_BYTES];

/// All that a stripe's table sectors have in common.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) last: bool,
    /// The copies of the table.
    pub(crate) copies: u8,
    /// The percentage that was asked for, or 0 if a code was.
    pub(crate) redundancy: u8,
    /// Where the stripe begins in the protected file or sidecar.
    pub(crate) start: u64,
    /// Where its data begins in the original file.
    pub(crate) position: u64,
    /// The bytes of its data.
    pub(crate) length: u32,
    pub(crate) span: u32,
    /// The bytes of a plane.
    pub(crate) plane: u32,
    /// The planes of parity.
    pub(crate) checks: u32,
    /// The hash of the stripe before, or zeros.
    pub(crate) previous: Hash,
    pub(crate) hash: Hash,
    /// Present in a sidecar, and only there.
    pub(crate) modified: Option<SystemTime>,
    pub(crate) spec: String,
}

/// A header of any version whose checksum holds.
pub(crate) struct Sealed(Bytes);

impl Header {
    pub(crate) fn is_sidecar(&self) -> bool {
        self.modified.is_some()
    }

    pub(crate) fn parity_bytes(&self) -> u64 {
        u64::from(self.checks) * u64::from(self.plane)
    }

    pub(crate) fn layout(&self) -> Layout {
        Layout::new(self.length.into(), self.parity_bytes(), self.copies, self.is_sidecar())
    }

    /// The stripe's bytes in the original file.
    pub(crate) fn data(&self) -> Range<u64> {
        self.position..self.position + u64::from(self.length)
    }

    /// The stripe's bytes in the protected file or sidecar.
    pub(crate) fn stored(&self) -> Range<u64> {
        self.start..self.start + self.layout().bytes()
    }

    /// The hash of a stripe with this header and this data. Through the header it covers the
    /// stripe's place, its length and all the stripes before; but not the time, which may change.
    pub(crate) fn hash_of(&self, data: &[u8]) -> Hash {
        let fixed = Self {
            hash: Hash::default(),
            modified: self.modified.and(Some(SystemTime::UNIX_EPOCH)),
            ..self.clone()
        };
        let content = blake3::Hasher::new().update_rayon(data).finalize();
        let mut hash = Hash::default();
        blake3::Hasher::new()
            .update(&fixed.to_bytes(0))
            .update(content.as_bytes())
            .finalize_xof()
            .fill(&mut hash);
        hash
    }

    /// The header of the table sector at `offset`.
    pub(crate) fn to_bytes(&self, offset: u64) -> Bytes {
        let flags = if self.last { LAST } else { 0 } | if self.is_sidecar() { SIDECAR } else { 0 };
        let (seconds, nanoseconds) = self.modified.map_or((0, 0), split_time);
        let fields: [&[u8]; 15] = [
            &MAGIC,
            &VERSION.to_le_bytes(),
            &[flags, self.copies, self.redundancy, 0, 0, 0],
            &offset.to_le_bytes(),
            &self.start.to_le_bytes(),
            &self.position.to_le_bytes(),
            &self.length.to_le_bytes(),
            &self.span.to_le_bytes(),
            &self.plane.to_le_bytes(),
            &self.checks.to_le_bytes(),
            &self.previous,
            &self.hash,
            &seconds.to_le_bytes(),
            &nanoseconds.to_le_bytes(),
            self.spec.as_bytes(),
        ];
        let (fields, mut bytes) = (fields.concat(), [0; HEADER_BYTES]);
        bytes[..fields.len()].copy_from_slice(&fields);
        let checksum = crc32fast::hash(&bytes[..CHECKSUM_AT]);
        bytes[CHECKSUM_AT..].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }

    /// Bounds all that a reader allocates, writes or loops over on a header's word.
    fn is_possible(&self, offset: u64) -> bool {
        let (length, span) = (u64::from(self.length), u64::from(self.span));
        limits::SPAN.contains(&span)
            && span.is_multiple_of(SECTOR as u64)
            && if self.last { length < 2 * span } else { length == span }
            && (1..=16).contains(&self.copies)
            && (1..=limits::STRIPE_PARITY.min(RATIO * length + 2 * limits::LENGTH as u64))
                .contains(&self.parity_bytes())
            && length <= RATIO * self.parity_bytes()
            && self.start <= offset.min(u64::MAX / 2 / RATIO)
            && self.start.is_multiple_of(SECTOR as u64)
            && self.position <= self.start * if self.is_sidecar() { RATIO } else { 1 }
            && self.stored().contains(&offset)
            && self.spec.bytes().all(|byte| byte.is_ascii_graphic())
    }
}

impl Sealed {
    /// The header at the start of `bytes`, if it is intact.
    pub(crate) fn intact(bytes: &[u8]) -> Option<Self> {
        let bytes: &Bytes = bytes.first_chunk()?;
        let holds = bytes.starts_with(&MAGIC)
            && crc32fast::hash(&bytes[..CHECKSUM_AT]).to_le_bytes() == bytes[CHECKSUM_AT..];
        holds.then_some(Self(*bytes))
    }

    /// A table sector's header: an intact repeat, or else their bitwise vote.
    pub(crate) fn in_sector(sector: &[u8]) -> Option<Self> {
        let repeats = sector.get(..REPEATS * HEADER_BYTES)?.as_chunks::<HEADER_BYTES>().0;
        if !repeats.iter().any(|repeat| resembles_magic(repeat)) {
            return None;
        }
        let majority = |i: usize| {
            let set = |bit: &u8| {
                repeats.iter().filter(|repeat| repeat[i] & bit != 0).count() > REPEATS / 2
            };
            (0..8).map(|place| 1 << place).filter(set).sum()
        };
        let vote = || -> Bytes { std::array::from_fn(majority) };
        repeats.iter().find_map(|repeat| Self::intact(repeat)).or_else(|| Self::intact(&vote()))
    }

    fn field<const N: usize>(&self, at: usize) -> [u8; N] {
        std::array::from_fn(|i| self.0[at + i])
    }

    pub(crate) fn version(&self) -> u16 {
        u16::from_le_bytes(self.field(8))
    }

    /// Where its sector was written.
    pub(crate) fn offset(&self) -> u64 {
        u64::from_le_bytes(self.field(16))
    }

    /// `None` unless it is a header of this version that a writer could have made.
    pub(crate) fn open(&self) -> Option<Header> {
        let [flags, copies, redundancy] = self.field(10);
        let time =
            || join_time(i64::from_le_bytes(self.field(88)), u32::from_le_bytes(self.field(96)));
        let header = Header {
            last: flags & LAST != 0,
            copies,
            redundancy,
            start: u64::from_le_bytes(self.field(24)),
            position: u64::from_le_bytes(self.field(32)),
            length: u32::from_le_bytes(self.field(40)),
            span: u32::from_le_bytes(self.field(44)),
            plane: u32::from_le_bytes(self.field(48)),
            checks: u32::from_le_bytes(self.field(52)),
            previous: self.field(56),
            hash: self.field(72),
            modified: if flags & SIDECAR == 0 { None } else { Some(time()?) },
            spec: str::from_utf8(&self.0[100..100 + SPEC_BYTES])
                .ok()?
                .trim_end_matches('\0')
                .into(),
        };
        // Writing it again checks the version, and that all unused bits are zero.
        (header.to_bytes(self.offset()) == self.0 && header.is_possible(self.offset()))
            .then_some(header)
    }
}

/// Whether the bytes begin with the magic number, but for a few flipped bits.
pub(crate) fn resembles_magic(bytes: &[u8]) -> bool {
    let distance = |&start| (u64::from_le_bytes(start) ^ u64::from_le_bytes(MAGIC)).count_ones();
    bytes.first_chunk().is_some_and(|start| distance(start) <= 6)
}

/// Whole seconds since 1970, rounded down, and the nanoseconds after them.
fn split_time(time: SystemTime) -> (i64, u32) {
    let nanoseconds = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    (nanoseconds.div_euclid(1_000_000_000) as i64, nanoseconds.rem_euclid(1_000_000_000) as u32)
}

fn join_time(seconds: i64, nanoseconds: u32) -> Option<SystemTime> {
    let (epoch, whole) = (SystemTime::UNIX_EPOCH, Duration::from_secs(seconds.unsigned_abs()));
    let time = if seconds < 0 { epoch.checked_sub(whole) } else { epoch.checked_add(whole) };
    time?.checked_add(Duration::from_nanos(nanoseconds.into()))
}
