//! Finding a stripe's header, without knowing what it says or which sectors are damaged.
//!
//! A sector that was moved, or that belongs to a protected file inside the data, states another
//! offset than its own and is passed over. One left from an older version of the file states the
//! right offset, and so stands for election.

use std::time::SystemTime;

use super::election::{Elected, Rival, elect};
use crate::archive::error::Error;
use crate::archive::format::header::{Hash, Header, Sealed, VERSION, resembles_magic};
use crate::archive::format::layout::SECTOR;
use crate::archive::source::input::{Fetch, Source};

const SCAN_BYTES: usize = 1 << 18;
/// How far past a file's end to look for a longer version's table sectors, which are never more
/// than 3 MiB apart.
const LOOKAHEAD: u64 = 8 << 20;
/// A run of damage longer than this is past what the default span survives. So no more of a pipe
/// is kept while no header is found, and no further is a short version doubted.
const LONGEST_RUN: u64 = 128 << 20;
const RIVALS: usize = 8;

/// Where the stripes so far have ended.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub(crate) start: u64,
    pub(crate) position: u64,
    pub(crate) previous: Hash,
    modified: Option<SystemTime>,
}

impl Cursor {
    pub(crate) fn after(header: &Header) -> Self {
        Self {
            start: header.stored().end,
            position: header.data().end,
            previous: header.hash,
            modified: header.modified,
        }
    }

    pub(crate) fn is_continued_by(&self, header: &Header) -> bool {
        (header.start, header.position, header.previous)
            == (self.start, self.position, self.previous)
    }
}

/// The header of the stripe at the cursor or, if all of its are lost, of the first stripe after.
pub(crate) fn next_header(
    source: &mut Source<'_>,
    cursor: Cursor,
) -> Result<Option<Elected>, Error> {
    let mut scan = Scan {
        cursor,
        next: cursor.start,
        rivals: Vec::new(),
        later_version: None,
        near_miss: false,
        unreadable: false,
    };
    while scan.rivals.is_empty() {
        source.release(scan.next.saturating_sub(LONGEST_RUN));
        let too_new = scan.later_version.is_some() && cursor.start == 0 && scan.next > LOOKAHEAD;
        if too_new
            || !scan.advance(source, if scan.next == cursor.start { SECTOR } else { SCAN_BYTES })?
        {
            return scan.without_header();
        }
    }
    if let [only] = &scan.rivals[..]
        && is_undisputed(source, &only.header)?
    {
        return Ok(Some(Elected { header: only.header.clone(), disputed: false }));
    }
    while scan.next < scan.horizon() && scan.advance(source, SCAN_BYTES)? {}
    scan.elect(source)
}

/// The quick way, which reads only table sectors: most agree, none disagrees, and a last stripe is
/// followed by nothing.
fn is_undisputed(source: &mut Source<'_>, header: &Header) -> Result<bool, Error> {
    let (layout, end) = (header.layout(), header.stored().end);
    let view = source.up_to(end + 1)?;
    let mut agreeing = 0;
    for table in (0..layout.sectors.table)
        .take_while(|&table| header.start + layout.table_offset(table) < view.end)
    {
        let (offset, mut sector) = (header.start + layout.table_offset(table), [0; SECTOR]);
        view.read(&mut sector, offset);
        match in_place(&sector, offset).and_then(|sealed| sealed.open()) {
            Some(other) if other != *header => return Ok(false),
            found => agreeing += usize::from(found.is_some()),
        }
    }
    Ok(4 * agreeing >= 3 * layout.sectors.table && !(header.last && view.end > end))
}

fn in_place(sector: &[u8], offset: u64) -> Option<Sealed> {
    Sealed::in_sector(sector).filter(|sealed| sealed.offset() == offset)
}

/// A pass over every sector.
struct Scan {
    cursor: Cursor,
    next: u64,
    rivals: Vec<Rival>,
    later_version: Option<u16>,
    /// Whether some sector began with nearly the magic number, but had no whole header.
    near_miss: bool,
    unreadable: bool,
}

impl Scan {
    /// Returns false at the end of the source.
    fn advance(&mut self, source: &mut Source<'_>, size: usize) -> Result<bool, Error> {
        let view = source.up_to(self.next + size as u64)?;
        if view.end <= self.next {
            return Ok(false);
        }
        let mut block = vec![0; ((view.end - self.next) as usize).next_multiple_of(SECTOR)];
        self.unreadable |= view.read(&mut block, self.next).contains(&Fetch::Unreadable);
        for sector in block.chunks_exact(SECTOR) {
            match Sealed::in_sector(sector) {
                Some(sealed) if sealed.offset() == self.next => self.count(&sealed),
                Some(_) => {}
                None => self.near_miss |= resembles_magic(sector),
            }
            self.next += SECTOR as u64;
        }
        Ok(true)
    }

    fn count(&mut self, sealed: &Sealed) {
        if sealed.version() > VERSION {
            self.later_version = Some(sealed.version());
        }
        let ahead = |header: &Header| {
            header.start >= self.cursor.start && header.position >= self.cursor.position
        };
        let Some(header) = sealed.open().filter(ahead) else { return };
        if let Some(rival) = self.rivals.iter_mut().find(|rival| rival.header == header) {
            rival.tables.push(self.next);
        } else if self.rivals.len() < RIVALS
            || self.rivals.iter().all(|rival| header.start < rival.header.start)
        {
            self.rivals.push(Rival { header, tables: vec![self.next] });
        }
    }

    /// The rivals for the earliest stripe.
    fn earliest(&self) -> impl Iterator<Item = &Rival> {
        let start = self.rivals.iter().map(|rival| rival.header.start).min();
        self.rivals.iter().filter(move |rival| Some(rival.header.start) == start)
    }

    fn horizon(&self) -> u64 {
        let reach = |rival: &Rival| match rival.header.stored() {
            stored if rival.header.last => (stored.end + LOOKAHEAD).max(stored.start + LONGEST_RUN),
            stored if rival.header.is_sidecar() && self.earliest().count() > 1 => {
                stored.end + (stored.end - stored.start)
            }
            stored => stored.end,
        };
        self.earliest().map(reach).max().unwrap_or(0)
    }

    /// Only the rivals that best follow from the stripe before can stand.
    fn elect(&self, source: &mut Source<'_>) -> Result<Option<Elected>, Error> {
        let fit = |rival: &Rival| {
            let same_time = self.cursor.start > 0 && rival.header.modified == self.cursor.modified;
            (self.cursor.is_continued_by(&rival.header), same_time)
        };
        let best = self.earliest().map(fit).max();
        let rivals: Vec<&Rival> =
            self.earliest().filter(|rival| Some(fit(rival)) == best).collect();
        Ok(elect(&rivals, &self.rivals, source.up_to(self.horizon())?))
    }

    fn without_header(&self) -> Result<Option<Elected>, Error> {
        match self.later_version {
            _ if self.cursor.start > 0 => Ok(None),
            Some(version) => Err(Error::Version(version)),
            None if self.near_miss => Ok(None),
            None if self.unreadable => Err(Error::Read(std::io::Error::other(
                "sectors are unreadable, and no header is among the rest",
            ))),
            None => Err(Error::NotProtected),
        }
    }
}
