//! Finding a stripe's header, without knowing what it says or which sectors are damaged.
//!
//! A sector that was moved, or that belongs to a protected file inside the data, states another
//! offset than its own and is passed over. One left from an older version of the file states the
//! right offset, so rival headers are weighed by how much of their stripes is there.

use std::ops::Range;

use super::header::{Hash, Header, Sealed, VERSION, resembles_magic};
use super::layout::Region;
use super::source::{Fetch, Source, View};
use super::stripe::is_listed;
use super::{Error, SECTOR};

const SCAN_BYTES: usize = 1 << 18;
/// How far past a file's end to look for a longer version's table sectors, which are never more
/// than 3 MiB apart.
const LOOKAHEAD: u64 = 8 << 20;
/// How much of a pipe is kept while no header is found. What is further back than this is in a
/// run of damage longer than the default span survives.
const KEPT: u64 = 128 << 20;
const RIVALS: usize = 8;
/// The parity sectors that are sampled for each rival.
const SAMPLES: usize = 2048;

/// Where the stripes so far have ended.
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    pub(super) start: u64,
    pub(super) position: u64,
    pub(super) previous: Hash,
}

impl Cursor {
    pub(super) fn after(header: &Header) -> Self {
        Self { start: header.stored().end, position: header.data().end, previous: header.hash }
    }

    pub(super) fn is_continued_by(&self, header: &Header) -> bool {
        (header.start, header.position, header.previous)
            == (self.start, self.position, self.previous)
    }
}

/// The header of the stripe at the cursor or, if all of its are lost, of the first stripe after.
pub(super) fn next_header(
    source: &mut Source<'_>,
    cursor: Cursor,
) -> Result<Option<Header>, Error> {
    let mut scan = Scan {
        cursor,
        next: cursor.start,
        rivals: Vec::new(),
        later_version: None,
        near_miss: false,
        unreadable: false,
    };
    while scan.rivals.is_empty() {
        source.release(scan.next.saturating_sub(KEPT));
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
        return Ok(Some(only.header.clone()));
    }
    while scan.next < scan.horizon() && scan.advance(source, SCAN_BYTES)? {}
    scan.elect(source).map(Some)
}

/// The quick way, which reads only table sectors: most agree, none disagrees, and a last stripe is
/// followed by nothing.
fn is_undisputed(source: &mut Source<'_>, header: &Header) -> Result<bool, Error> {
    let (layout, end) = (header.layout(), header.stored().end);
    let view = source.up_to(end + 1)?;
    let mut agreeing = 0;
    for table in 0..layout.sectors.table {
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

struct Rival {
    header: Header,
    /// The table sectors that have it.
    votes: usize,
    /// The offset of the last of them.
    furthest: u64,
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
            (rival.votes, rival.furthest) = (rival.votes + 1, self.next);
        } else if self.rivals.len() < RIVALS
            || self.rivals.iter().all(|rival| header.start < rival.header.start)
        {
            self.rivals.push(Rival { header, votes: 1, furthest: self.next });
        }
    }

    /// The rivals for the earliest stripe.
    fn earliest(&self) -> impl Iterator<Item = &Rival> {
        let start = self.rivals.iter().map(|rival| rival.header.start).min();
        self.rivals.iter().filter(move |rival| Some(rival.header.start) == start)
    }

    fn horizon(&self) -> u64 {
        let reach = |rival: &Rival| {
            rival.header.stored().end + if rival.header.last { LOOKAHEAD } else { 0 }
        };
        self.earliest().map(reach).max().unwrap_or(0)
    }

    fn elect(&self, source: &mut Source<'_>) -> Result<Header, Error> {
        let view = source.up_to(self.horizon())?;
        let disputed = self.earliest().count() > 1;
        let standing = |rival: &Rival| {
            let support = if disputed { support(rival, view) } else { 1.0 };
            // A version that ends where another goes on is a remnant, unless it is nearly whole.
            let outlasted = rival.header.last
                && self.rivals.iter().any(|other| other.furthest >= rival.header.stored().end);
            (self.cursor.is_continued_by(&rival.header), !outlasted || support > 0.9, support)
        };
        let ranked = self.earliest().map(|rival| (standing(rival), rival));
        let best = ranked.reduce(|best, next| if next.0 > best.0 { next } else { best });
        best.map(|(_, rival)| rival.header.clone()).ok_or(Error::NotProtected)
    }

    fn without_header(&self) -> Result<Option<Header>, Error> {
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

/// The share of a rival's table sectors that are there, averaged with that of its parity sectors.
fn support(rival: &Rival, view: View<'_>) -> f64 {
    let (header, layout) = (&rival.header, rival.header.layout());
    let mut table = vec![0; layout.sectors.table * SECTOR];
    for (i, sector) in table.chunks_exact_mut(SECTOR).enumerate() {
        view.read(sector, header.start + layout.table_offset(i));
    }
    let places =
        |sectors: Range<usize>, offset: u64| sectors.zip((header.start + offset..).step_by(SECTOR));
    let parity = layout
        .runs()
        .filter(|run| run.region == Region::Parity)
        .flat_map(|run| places(run.sectors, run.offset));
    let step = layout.sectors.parity.div_ceil(SAMPLES);
    let listed = |&(sector, offset): &(usize, u64)| {
        let mut bytes = [0; SECTOR];
        view.read(&mut bytes, offset);
        is_listed(header, &table, layout.entries(Region::Parity, sector), crc32fast::hash(&bytes))
    };
    let parity_share = parity.step_by(step).filter(listed).count() as f64
        / layout.sectors.parity.div_ceil(step) as f64;
    f64::midpoint(rival.votes as f64 / layout.sectors.table as f64, parity_share)
}
