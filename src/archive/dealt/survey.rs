//! Finding out which sidecar of version 2 a file is, and where its sectors lie.

use std::collections::BTreeMap;

use crate::archive::error::Error;
use crate::archive::find::election::{Rival, is_close, scattered_shares};
use crate::archive::find::sighting::{Anchors, Sightings};
use crate::archive::find::survey::SCAN_BYTES;
use crate::archive::format::frame::Frame;
use crate::archive::format::header::{Hash, Header, Sealed};
use crate::archive::format::layout::SECTOR;
use crate::archive::source::shifts::Shifts;
use crate::archive::source::view::View;

/// The table sectors of stripes that the quick way looks at, so many that an older version cannot
/// have them all by chance.
const SAMPLES: u32 = 32;
/// A version with this share of its table sectors counts as whole.
const WHOLE: f64 = 0.9;

pub(super) struct Surveyed {
    pub(super) frame: Frame,
    pub(super) identity: Hash,
    /// The header of some copy of the list, if one was found.
    pub(super) list: Option<Header>,
    /// `None` if only a sample of the table sectors was read.
    pub(super) anchors: Option<Anchors>,
    pub(super) shifts: Shifts,
    pub(super) other_version: bool,
}

/// The quick way if it serves, and else the [`thorough`] one.
pub(super) fn survey(view: View<'_>) -> Result<Option<Surveyed>, Error> {
    let header_at = |offset: u64| {
        let mut sector = [0; SECTOR];
        view.read(&mut sector, offset).map_err(Error::Read)?;
        Ok::<_, Error>(
            Sealed::in_sector(&sector)
                .filter(|sealed| sealed.offset() == offset)
                .and_then(|sealed| sealed.open()),
        )
    };
    let first = header_at(0)?.and_then(|header| Some((header.frame()?, header)));
    let Some((frame, list)) = first.filter(|(frame, _)| frame.bytes() == view.end) else {
        return thorough(view);
    };
    let own_at = |offset: u64| {
        let header = header_at(offset)?;
        Ok::<_, Error>(header.filter(|header| header.previous == list.previous))
    };
    let lists = (0..frame.lists).map(|copy| (frame.list_start(copy), 2));
    let stripes = (0..frame.stripes).step_by(frame.stripes.div_ceil(SAMPLES) as usize);
    let each = SAMPLES.div_ceil(frame.stripes) as usize;
    for (start, samples) in
        lists.chain(stripes.map(|stripe| (frame.stripe_start(stripe.into()), each)))
    {
        let Some(header) = own_at(frame.stored(start).start)? else { return thorough(view) };
        let tables = header.layout().sectors.table;
        for table in (1..tables).rev().step_by((tables / samples).max(1)).take(samples - 1) {
            if own_at(header.offset_of(table))?.is_none() {
                return thorough(view);
            }
        }
    }
    let (identity, shifts) = (list.previous, Shifts::default());
    Ok(Some(Surveyed {
        frame,
        identity,
        list: Some(list),
        anchors: None,
        shifts,
        other_version: false,
    }))
}

#[derive(Default)]
struct Version {
    anchors: Anchors,
    list: Option<Header>,
    first_stripe: Option<Header>,
    /// The table sectors that it has in all lists and in all stripes, where one has been seen.
    tables: [u64; 2],
}

impl Version {
    /// A stripe is dealt over all of the sidecar, so it is a fair sample. Each version gives the
    /// same one, so that the sectors which they have in common are seen to tell nothing.
    fn as_rival(&self) -> Option<Rival> {
        let rival = Rival { header: self.first_stripe.clone()?, anchors: self.anchors.clone() };
        rival.is_in_place().then_some(rival)
    }
}

/// Reads every sector. Of several versions, takes the one that fills most of the file.
pub(super) fn thorough(view: View<'_>) -> Result<Option<Surveyed>, Error> {
    let mut versions = BTreeMap::<(Hash, Frame), Version>::new();
    for start in (0..view.end).step_by(SCAN_BYTES as usize) {
        let sightings = Sightings::within(view, start..view.end.min(start + SCAN_BYTES))
            .map_err(Error::Read)?;
        for (sealed, by) in sightings.headers {
            let Some((frame, header)) =
                sealed.open().and_then(|header| Some((header.frame()?, header)))
            else {
                continue;
            };
            let version = versions.entry((header.previous, frame)).or_default();
            version.anchors.add(sealed.offset(), by);
            let stripes = if header.is_sidecar() { frame.stripes } else { frame.lists.into() };
            version.tables[usize::from(header.is_sidecar())] =
                u64::from(stripes) * header.layout().sectors.table as u64;
            if !header.is_sidecar() {
                version.list.get_or_insert(header);
            } else if header.position == 0 {
                version.first_stripe.get_or_insert(header);
            }
        }
    }
    // Where a version has shown only one kind of table sector, a fortieth of the rest is taken.
    let share = |frame: Frame, version: &Version| {
        let guesses = [frame.stripe_start(0), frame.bytes() - frame.stripe_start(0)]
            .map(|bytes| bytes / SECTOR as u64 / 40 + 1);
        let all = version
            .tables
            .iter()
            .zip(guesses)
            .map(|(&known, guess)| if known > 0 { known } else { guess });
        f64::min(1.0, version.anchors.iter().len() as f64 / all.sum::<u64>() as f64)
    };
    let bytes = |frame: Frame, version: &Version| share(frame, version) * frame.bytes() as f64;
    let mut ranking = Vec::from_iter(
        versions.into_iter().map(|(key, version)| (bytes(key.1, &version), key, version)),
    );
    ranking.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Table sectors are too few to tell 60 from 40 every time.
    if let Some(leaders) = ranking.last_chunk_mut::<2>()
        && let [Some(a), Some(b)] = leaders.each_ref().map(|(.., version)| version.as_rival())
        && let Some(shares) = scattered_shares(&[&a, &b], view).map_err(Error::Read)?
    {
        for ((bytes, (_, frame), _), share) in leaders.iter_mut().zip(shares) {
            *bytes = share * frame.bytes() as f64;
        }
        ranking.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    let Some((most, (identity, frame), Version { anchors, list, .. })) = ranking.pop() else {
        return Ok(None);
    };
    // A short sidecar that was written over a long one looks like one that has strayed there.
    let stands_against = |(bytes, (_, frame), version): &(f64, (Hash, Frame), Version)| {
        is_close(most, *bytes)
            || version.anchors.in_place().count() as f64 * share(*frame, version)
                >= WHOLE * version.anchors.iter().len() as f64
    };
    // Where the data is blank, parity shows a sidecar that is among the files.
    let may_be_inside = anchors.in_place().next().is_none() && 2 * frame.bytes() < view.end;
    if may_be_inside || ranking.iter().any(stands_against) {
        return Ok(None);
    }
    let mut shifts = Shifts::default();
    anchors.apply(0, &mut shifts);
    Ok(Some(Surveyed {
        frame,
        identity,
        list,
        anchors: Some(anchors),
        shifts,
        other_version: !ranking.is_empty(),
    }))
}
