//! Which version of a stripe is the real one, when sectors of several are there.
//!
//! The real one is taken to be the one that fills more of its stripe. Two versions may have nearly
//! the same data, so only tables and parity show which a sector came from. How to count them
//! depends on how the versions are mixed:
//!
//! - Scattered, any sectors are a fair sample, and the many parity sectors are a precise one.
//! - In runs, only the table sectors are fair, since they alone are spread over the whole stripe.
//!   A rated run can fill most of one stripe of a sidecar, so there the next stripe's count too.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use super::sighting::Anchors;
use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, SECTOR};
use crate::archive::format::stripe::listed;
use crate::archive::source::view::View;

/// The least lead, as a share of the two versions together, that settles it: 55 against 45.
const CLEAR_LEAD: f64 = 0.1;
/// The parity sectors that are read for each rival.
const SAMPLES: usize = 8192;

/// One version's header, and the table sectors that have it.
pub(crate) struct Rival {
    pub(crate) header: Header,
    pub(crate) anchors: Anchors,
}

impl Rival {
    pub(crate) fn is_in_place(&self) -> bool {
        self.anchors.in_place().next().is_some()
    }

    pub(crate) fn succeeds(&self, earlier: &Self) -> bool {
        self.header.previous == earlier.header.hash && self.header.kind == earlier.header.kind
    }

    /// Where its stripe begins, going by its first table sector.
    pub(crate) fn start(&self) -> i64 {
        self.header.start as i64 + self.anchors.iter().next().map_or(0, |(_, by)| by)
    }

    /// Where its stripe ends, going by its last.
    pub(crate) fn end(&self) -> u64 {
        let by = self.anchors.iter().next_back().map_or(0, |(_, by)| by);
        self.header.stored().end.saturating_add_signed(if self.is_in_place() {
            by.max(0)
        } else {
            by
        })
    }

    /// Whether it begins among the sectors of a protected file, which begins with a table sector.
    pub(crate) fn is_inside(&self, outer: &Self) -> bool {
        let first = if outer.header.start == 0 { SECTOR as i64 } else { 0 };
        !outer.header.is_sidecar()
            && (outer.start() + first..outer.end() as i64).contains(&self.start())
            && !outer.succeeds(self)
            && !std::ptr::eq(self, outer)
            && !outer.is_in_step_with(self)
    }

    /// Whether its first table sector is shifted like the other's beside it. Then the two are
    /// versions of one file, and it is only deletions on the way that make this one begin earlier.
    fn is_in_step_with(&self, other: &Self) -> bool {
        let Some((offset, by)) = self.anchors.iter().next() else { return false };
        self.header.start == other.header.start
            && other.anchors.around(offset).any(|near| near.abs_diff(by) < SECTOR as u64)
    }

    /// The table sectors that count in an election: those in place, unless none is.
    fn tables(&self) -> Vec<u64> {
        let in_place = self.is_in_place();
        self.anchors
            .iter()
            .filter(|&(_, by)| by == 0 || !in_place)
            .map(|(offset, _)| offset)
            .collect()
    }

    fn table_share(&self) -> f64 {
        self.tables().len() as f64 / self.header.layout().sectors.table as f64
    }

    /// The same, with those that have shifted.
    fn whole_share(&self) -> f64 {
        self.anchors.iter().len() as f64 / self.header.layout().sectors.table as f64
    }

    /// Whether this may be the real version, of which `winner` is only what lies before a shift.
    fn challenges(&self, winner: &Self) -> bool {
        let could_hold = |header: &Header| self.header.layout().bytes() <= header.length.into();
        let may_be_data = !winner.header.is_sidecar()
            && (could_hold(&winner.header) || winner.whole_share() >= 0.5);
        self.header.start == winner.header.start
            && self.header.hash != winner.header.hash
            && self
                .anchors
                .iter()
                .any(|(offset, by)| by != 0 && offset.saturating_add_signed(by) < winner.end())
            && self.whole_share() > winner.whole_share()
            && !may_be_data
    }
}

pub(crate) struct Elected {
    pub(crate) header: Header,
    /// Whether another version is about as likely, so that this one must not be called right.
    pub(crate) disputed: bool,
    /// Whether table sectors of another version lie among its own.
    pub(crate) other_version: bool,
    /// Its table sectors that were not found. They are counted only where there was an election.
    pub(crate) lost_tables: usize,
}

impl Elected {
    pub(crate) fn unopposed(header: Header) -> Self {
        Self { header, disputed: false, other_version: false, lost_tables: 0 }
    }
}

/// Whether a share leads another by too little to settle which is the real version.
pub(crate) fn is_close(share: f64, other: f64) -> bool {
    share - other < CLEAR_LEAD * (share + other)
}

/// Chooses among the rivals for one stripe. `all` has every header that was seen.
pub(crate) fn elect<'r>(
    rivals: &[&'r Rival],
    all: &[Rival],
    view: View<'_>,
) -> io::Result<Option<(&'r Rival, Elected)>> {
    let shares = match rivals {
        [_, _, ..] if rivals[0].is_in_place() => shares(rivals, all, view)?,
        _ => rivals.iter().map(|rival| rival.table_share()).collect(),
    };
    // A stripe that ends where a rival's majority goes on is a remnant, unless it is nearly whole.
    let majorities = rivals.iter().zip(&shares).filter(|(_, share)| **share > 0.5);
    let furthest = majorities.filter_map(|(rival, _)| rival.tables().last().copied()).max();
    let is_remnant =
        |header: &Header, share: f64| share < 0.9 && furthest >= Some(header.stored().end);
    let mut ranking: Vec<(bool, f64, &Rival)> = rivals
        .iter()
        .zip(&shares)
        .map(|(&rival, &share)| (is_remnant(&rival.header, share), share, rival))
        .collect();
    ranking.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let Some((&(remnant, share, winner), others)) = ranking.split_first() else { return Ok(None) };
    let header = winner.header.clone();
    let is_other = |rival: &Rival| rival.header.hash != header.hash;
    let disputed = all.iter().any(|rival| rival.challenges(winner))
        || others
            .iter()
            .any(|other| other.0 == remnant && is_other(other.2) && is_close(share, other.1));
    let other_version = disputed
        || others.iter().any(|other| is_other(other.2))
        || all.iter().filter(|rival| is_other(rival) && winner.is_in_place()).any(|rival| {
            rival.anchors.in_place().any(|offset| (header.start..winner.end()).contains(&offset))
                && !rival.succeeds(winner)
        });
    let lost_tables = header.layout().sectors.table.saturating_sub(winner.anchors.iter().len());
    Ok(Some((winner, Elected { header, disputed, other_version, lost_tables })))
}

/// How much of its stripe each rival fills.
fn shares(rivals: &[&Rival], all: &[Rival], view: View<'_>) -> io::Result<Vec<f64>> {
    let in_runs = |rival: &&Rival| {
        if !rival.header.is_sidecar() || rival.header.last {
            return rival.table_share();
        }
        let successors = all.iter().filter(|next| next.is_in_place() && next.succeeds(rival));
        f64::midpoint(rival.table_share(), successors.map(Rival::table_share).fold(0.0, f64::max))
    };
    Ok(scattered_shares(rivals, view)?.unwrap_or_else(|| rivals.iter().map(in_runs).collect()))
}

/// The same by tables and parity together, unless the versions lie in runs.
pub(crate) fn scattered_shares(rivals: &[&Rival], view: View<'_>) -> io::Result<Option<Vec<f64>>> {
    let samples = rivals.iter().map(|rival| sample(rival, view)).collect::<io::Result<Vec<_>>>()?;
    // A sector tells the versions apart only if each can check it, and just one has it.
    let (mut claims, mut mute) = (BTreeMap::new(), BTreeSet::new());
    for (index, sample) in samples.iter().enumerate() {
        for &(offset, matches) in sample {
            if matches.is_none_or(|matches| matches && claims.insert(offset, index).is_some()) {
                mute.insert(offset);
            }
        }
    }
    claims.retain(|offset, _| !mute.contains(offset));
    let owners: Vec<usize> = claims.into_values().collect();
    let owned: Vec<usize> = (0..rivals.len())
        .map(|index| owners.iter().filter(|&&owner| owner == index).count())
        .collect();
    let telling = |index: usize| {
        samples[index].iter().filter(|(offset, _)| !mute.contains(offset)).count().max(1)
    };

    let changes = owners.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let minority = owners.len() - owned.iter().max().unwrap_or(&0);
    let scattered = changes > 4 && 4 * changes > minority;
    let share = |index: usize| owned[index] as f64 / telling(index) as f64;
    Ok(scattered.then(|| (0..rivals.len()).map(share).collect()))
}

/// The offsets of a rival's table sectors and of some of its parity sectors, and whether each is
/// the rival's own. That is unknown where its part of the table is lost.
fn sample(rival: &Rival, view: View<'_>) -> io::Result<Vec<(u64, Option<bool>)>> {
    let (header, layout, tables) = (&rival.header, rival.header.layout(), rival.tables());
    let (mut table, mut sample) = (vec![0; layout.sectors.table * SECTOR], Vec::new());
    // A header may claim far more than is there, and that must cost nothing.
    let offsets = (0..layout.sectors.table)
        .map(|i| header.offset_of(i))
        .take_while(|&offset| offset < view.end);
    let mut is_own = vec![false; layout.sectors.table];
    for ((sector, own), offset) in table.chunks_exact_mut(SECTOR).zip(&mut is_own).zip(offsets) {
        *own = tables.binary_search(&offset).is_ok();
        view.read(sector, offset)?;
        sample.push((offset, Some(*own)));
    }
    let runs = layout.runs().take_while(|run| header.place_of(run.offset) < view.end);
    let runs = runs.filter(|run| run.region == Region::Parity);
    let sectors = runs.flat_map(|run| run.sectors.zip((run.offset..).step_by(SECTOR)));
    for (sector, within) in sectors.step_by(layout.sectors.parity.div_ceil(SAMPLES)) {
        let offset = header.place_of(within);
        let (places, mut bytes) = (|| layout.entries(Region::Parity, sector), [0; SECTOR]);
        view.read(&mut bytes, offset)?;
        let known = places().any(|place| is_own[place / SECTOR]);
        let checksum = crc32fast::hash(&bytes);
        sample.push((
            offset,
            known.then(|| listed(header, &table, places()).any(|listed| listed == checksum)),
        ));
    }
    Ok(sample)
}
