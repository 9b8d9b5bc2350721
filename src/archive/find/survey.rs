//! Finding a stripe's header, without knowing what it says or which sectors are damaged.
//!
//! A header that lies where it says is this file's, or an older version's, and stands for election.
//! One that lies elsewhere was moved, has shifted, or belongs to a protected file inside the data.
//! It stands only if it continues the stripes so far, and lies inside no other file's stripe.

use std::collections::BTreeMap;

use super::election::{Elected, Rival, elect, is_close};
use super::sighting::{OVERLAP, Sightings};
use crate::archive::error::Error;
use crate::archive::format::header::{Hash, Header, Sealed};
use crate::archive::format::layout::SECTOR;
use crate::archive::format::stamp::Stamp;
use crate::archive::source::input::Source;

pub(crate) const SCAN_BYTES: u64 = 1 << 18;
/// How far past a stripe's end to look for another file's table sectors, which are never more
/// than 3 MiB apart.
pub(crate) const LOOKAHEAD: u64 = 8 << 20;
/// A run of damage longer than this is past what the default span survives. So no more of a pipe
/// is kept while no header is found, and no further is a short version doubted.
const LONGEST_RUN: u64 = 128 << 20;
const RIVALS: usize = 8;
/// If more than one table sector in this many is lost at the end of a stripe, it may have shifted.
const TAIL: usize = 32;

/// Where the stripes so far have ended.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub(crate) start: u64,
    pub(crate) position: u64,
    pub(crate) previous: Hash,
    modified: Option<Stamp>,
}

impl Cursor {
    pub(crate) fn after(header: &Header) -> Self {
        Self {
            start: header.stored().end,
            position: header.data().end,
            previous: header.hash,
            modified: header.modified(),
        }
    }

    pub(crate) fn is_continued_by(&self, header: &Header) -> bool {
        (header.start, header.position, header.previous)
            == (self.start, self.position, self.previous)
    }
}

/// The header of the stripe at the cursor or, if all of its are lost, of the first stripe after.
/// If `may_shift`, the source's shifts are then those that its table sectors show.
pub(crate) fn next_header(
    source: &mut Source<'_>,
    cursor: Cursor,
    may_shift: bool,
) -> Result<Option<Elected>, Error> {
    let mut scan = Scan { cursor, next: cursor.start, may_shift, ..Scan::default() };
    while scan.standing.is_empty() && scan.of_version_2 == 0 {
        source.release(scan.next.saturating_sub(LONGEST_RUN));
        let too_new = scan.later_version.is_some() && cursor.start == 0 && scan.next > LOOKAHEAD;
        let size = if scan.next == cursor.start { SECTOR as u64 } else { SCAN_BYTES };
        if too_new || !scan.advance(source, size)? {
            return scan.without_header();
        }
    }
    if let ([only], 0) = (&scan.standing[..], scan.of_version_2)
        && scan.seen[*only].is_in_place()
        && is_undisputed(source, &scan.seen[*only].header)?
    {
        return Ok(Some(Elected::unopposed(scan.seen[*only].header.clone())));
    }
    while scan.next < scan.horizon() && scan.advance(source, SCAN_BYTES)? {}
    let in_place: usize = scan.seen.iter().map(|rival| rival.anchors.in_place().count()).sum();
    let candidates = scan.candidates();
    if scan.of_version_2_in_place > in_place || (candidates.is_empty() && scan.of_version_2 > 0) {
        return Err(Error::Dealt);
    }
    let view = source.up_to(scan.horizon())?;
    let Some((winner, mut elected)) = elect(&candidates, &scan.seen, view).map_err(Error::Read)?
    else {
        return Ok(None);
    };
    elected.other_version |= scan.of_version_2_in_place > 0;
    winner.anchors.apply(winner.header.start, &mut source.shifts);
    Ok(Some(elected))
}

/// The quick way, which reads only table sectors: most agree, none disagrees, the last one is in
/// its place, and a last stripe is followed by nothing.
fn is_undisputed(source: &mut Source<'_>, header: &Header) -> Result<bool, Error> {
    let (layout, end, is_stream) = (header.layout(), header.stored().end, source.is_stream());
    let view = source.up_to(end + 1)?;
    let (mut agreeing, mut lost_at_the_end) = (0, 1);
    let offsets = (0..layout.sectors.table).map(|table| header.offset_of(table));
    for offset in offsets.take_while(|&offset| offset < view.end) {
        let mut sector = [0; SECTOR];
        view.read(&mut sector, offset).map_err(Error::Read)?;
        let sealed = Sealed::in_sector(&sector).filter(|sealed| sealed.offset() == offset);
        match sealed.and_then(|sealed| sealed.open()) {
            Some(other) if other != *header => return Ok(false),
            Some(_) => (agreeing, lost_at_the_end) = (agreeing + 1, 0),
            None => lost_at_the_end += 1,
        }
    }
    // Versions of a whole stripe have their tables in the same places, so there a lead is enough.
    let lost = layout.sectors.table - agreeing;
    let leads = !header.last
        && TAIL * lost_at_the_end <= layout.sectors.table
        && agreeing > lost
        && !is_close(agreeing as f64, lost as f64);
    // A file's later shifts can still be found by checksums, but a pipe may be gone by then.
    Ok((agreeing >= 3 * lost || leads)
        && (lost_at_the_end == 0 || !is_stream)
        && !(header.last && view.end > end))
}

/// A pass over every sector.
#[derive(Default)]
struct Scan {
    cursor: Cursor,
    next: u64,
    may_shift: bool,
    /// Every header of version 1 for the cursor's stripe or a later one, and where each is found.
    seen: Vec<Rival>,
    index: BTreeMap<[u8; 32], usize>,
    /// Those that are in place or continue the cursor, as far as there is room.
    standing: Vec<usize>,
    of_version_2: usize,
    of_version_2_in_place: usize,
    later_version: Option<u16>,
    near_miss: bool,
    unreadable: bool,
}

impl Scan {
    /// Returns false at the end of the source.
    fn advance(&mut self, source: &mut Source<'_>, size: u64) -> Result<bool, Error> {
        source.reach(self.cursor.start)?;
        let view = source.up_to(self.next + size + OVERLAP)?;
        if view.end <= self.next {
            return Ok(false);
        }
        let range = self.next..view.end.min(self.next + size);
        let sightings = Sightings::within(view, range).map_err(Error::Read)?;
        self.next += size;
        self.near_miss |= sightings.near_miss;
        self.unreadable |= sightings.unreadable;
        for (sealed, by) in sightings.headers {
            if by == 0 || self.may_shift {
                self.count(&sealed, by);
            }
        }
        Ok(true)
    }

    fn count(&mut self, sealed: &Sealed, by: i64) {
        let Cursor { start, position, .. } = self.cursor;
        let header = match sealed.open() {
            Some(header) if header.frame().is_some() => {
                self.of_version_2 += usize::from(start == 0);
                self.of_version_2_in_place += usize::from(start == 0 && by == 0);
                return;
            }
            Some(header) if header.start >= start && header.position >= position => header,
            None if by == 0 && sealed.version() > 1 => {
                return self.later_version = Some(sealed.version());
            }
            _ => return,
        };
        let key = blake3::hash(&header.to_bytes(0)).into();
        let index = *self.index.entry(key).or_insert(self.seen.len());
        if index == self.seen.len() {
            self.seen.push(Rival { header, anchors: Default::default() });
        }
        self.seen[index].anchors.add(sealed.offset(), by);

        // Files inside the data may be many, and must not take the room of those in place.
        let header = &self.seen[index].header;
        let alike = || self.standing().filter(|rival| rival.is_in_place() == (by == 0));
        let has_room =
            alike().count() < RIVALS || alike().all(|rival| header.start < rival.header.start);
        if (by == 0 || self.cursor.is_continued_by(header))
            && has_room
            && !self.standing.contains(&index)
        {
            self.standing.push(index);
        }
    }

    fn standing(&self) -> impl Iterator<Item = &Rival> + Clone {
        self.standing.iter().map(|&index| &self.seen[index])
    }

    /// Those in place for the earliest stripe.
    fn earliest(&self) -> Vec<&Rival> {
        let in_place = self.standing().filter(|rival| rival.is_in_place());
        let start = in_place.clone().map(|rival| rival.header.start).min();
        in_place.filter(|rival| Some(rival.header.start) == start).collect()
    }

    fn horizon(&self) -> u64 {
        let earliest = self.earliest();
        let reach = |rival: &&Rival| {
            let (stored, end) = (rival.header.stored(), rival.end());
            match &rival.header {
                header if header.last => (end + LOOKAHEAD).max(stored.start + LONGEST_RUN),
                header if header.is_sidecar() && earliest.len() > 1 => {
                    end + (stored.end - stored.start)
                }
                _ if rival.is_in_place() => end,
                _ => end + LOOKAHEAD,
            }
        };
        // A shifted file begins before all that lies inside it, so the first says how far to go.
        let first = Vec::from_iter(self.standing().take(1));
        let furthest = if earliest.is_empty() { &first } else { &earliest }.iter().map(reach).max();
        furthest.unwrap_or(0).max(if self.of_version_2 > 0 { LOOKAHEAD } else { 0 })
    }

    /// The rivals that best follow from the stripe before.
    fn candidates(&self) -> Vec<&Rival> {
        let mut rivals = self.earliest();
        if rivals.first().is_none_or(|rival| rival.header.start > self.cursor.start) {
            let is_outermost =
                |rival: &&Rival| !self.seen.iter().any(|outer| rival.is_inside(outer));
            // Before a later stripe that is in place, it must lead on to the next.
            let leads_on = |rival: &&Rival| {
                let mut all = self.seen.iter();
                rivals.is_empty()
                    || all.any(|next| next.succeeds(rival) && next.start() > rival.start())
            };
            let shifted = self.standing().filter(|rival| !rival.is_in_place());
            let shifted: Vec<&Rival> = shifted.filter(is_outermost).filter(leads_on).collect();
            if let Some(first) = shifted.first() {
                rivals = shifted
                    .iter()
                    .copied()
                    .filter(|rival| rival.start() < first.end() as i64)
                    .collect();
            }
        }
        let fit = |rival: &Rival| {
            let same_time =
                self.cursor.start > 0 && rival.header.modified() == self.cursor.modified;
            (self.cursor.is_continued_by(&rival.header), same_time)
        };
        let best = rivals.iter().map(|rival| fit(rival)).max();
        rivals.retain(|rival| Some(fit(rival)) == best);
        rivals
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
