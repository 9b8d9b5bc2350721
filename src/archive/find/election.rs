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

use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, SECTOR};
use crate::archive::format::stripe::listed;
use crate::archive::source::input::View;

/// The least lead, as a share of the two versions together, that settles it: 55 against 45.
const CLEAR_LEAD: f64 = 0.1;
/// The parity sectors that are read for each rival.
const SAMPLES: usize = 8192;

/// One version's header, and the offsets of the table sectors that have it.
pub(crate) struct Rival {
    pub(crate) header: Header,
    pub(crate) tables: Vec<u64>,
}

impl Rival {
    fn table_share(&self) -> f64 {
        self.tables.len() as f64 / self.header.layout().sectors.table as f64
    }
}

pub(crate) struct Elected {
    pub(crate) header: Header,
    /// Whether another version is about as likely, so that this one must not be called right.
    pub(crate) disputed: bool,
}

/// Chooses among the rivals for one stripe. `all` has those for later stripes too.
pub(crate) fn elect(rivals: &[&Rival], all: &[Rival], view: View<'_>) -> Option<Elected> {
    let shares = if rivals.len() > 1 { shares(rivals, all, view) } else { vec![1.0] };
    // A stripe that ends where a rival's majority goes on is a remnant, unless it is nearly whole.
    let majorities = rivals.iter().zip(&shares).filter(|(_, share)| **share > 0.5);
    let furthest = majorities.filter_map(|(rival, _)| rival.tables.last().copied()).max();
    let is_remnant =
        |header: &Header, share: f64| share < 0.9 && furthest >= Some(header.stored().end);
    let mut ranking: Vec<(bool, f64, &Header)> = rivals
        .iter()
        .zip(&shares)
        .map(|(rival, &share)| (is_remnant(&rival.header, share), share, &rival.header))
        .collect();
    ranking.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let (&(remnant, share, header), others) = ranking.split_first()?;
    let is_close = |other: &(bool, f64, &Header)| {
        other.0 == remnant
            && other.2.hash != header.hash
            && share - other.1 < CLEAR_LEAD * (share + other.1)
    };
    Some(Elected { header: header.clone(), disputed: others.iter().any(is_close) })
}

/// How much of its stripe each rival fills.
fn shares(rivals: &[&Rival], all: &[Rival], view: View<'_>) -> Vec<f64> {
    let samples: Vec<_> = rivals.iter().map(|rival| sample(rival, view)).collect();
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
    let share = |(index, rival): (usize, &&Rival)| match scattered {
        true => owned[index] as f64 / telling(index) as f64,
        false if rival.header.is_sidecar() && !rival.header.last => {
            let successors = all.iter().filter(|next| {
                next.header.previous == rival.header.hash
                    && next.header.modified == rival.header.modified
            });
            f64::midpoint(
                rival.table_share(),
                successors.map(Rival::table_share).fold(0.0, f64::max),
            )
        }
        false => rival.table_share(),
    };
    rivals.iter().enumerate().map(share).collect()
}

/// The offsets of a rival's table sectors and of some of its parity sectors, and whether each is
/// the rival's own. That is unknown where its part of the table is lost.
fn sample(rival: &Rival, view: View<'_>) -> Vec<(u64, Option<bool>)> {
    let (header, layout) = (&rival.header, rival.header.layout());
    let (mut table, mut sample) = (vec![0; layout.sectors.table * SECTOR], Vec::new());
    // A header may claim far more than is there, and that must cost nothing.
    let offsets = (0..)
        .map(|i| header.start + layout.table_offset(i))
        .take_while(|&offset| offset < view.end);
    let mut is_own = vec![false; layout.sectors.table];
    for ((sector, own), offset) in table.chunks_exact_mut(SECTOR).zip(&mut is_own).zip(offsets) {
        *own = rival.tables.binary_search(&offset).is_ok();
        view.read(sector, offset);
        sample.push((offset, Some(*own)));
    }
    let runs = layout.runs().take_while(|run| header.start + run.offset < view.end);
    let runs = runs.filter(|run| run.region == Region::Parity);
    let sectors =
        runs.flat_map(|run| run.sectors.zip((header.start + run.offset..).step_by(SECTOR)));
    for (sector, offset) in sectors.step_by(layout.sectors.parity.div_ceil(SAMPLES)) {
        let (places, mut bytes) = (|| layout.entries(Region::Parity, sector), [0; SECTOR]);
        view.read(&mut bytes, offset);
        let known = places().any(|place| is_own[place / SECTOR]);
        let checksum = crc32fast::hash(&bytes);
        sample.push((
            offset,
            known.then(|| listed(header, &table, places()).any(|listed| listed == checksum)),
        ));
    }
    sample
}
