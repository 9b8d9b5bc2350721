//! An open sidecar of version 2: its list, and its stripes' tables and parity.

use std::io::{self, Write};

use rayon::prelude::*;

use super::folded::Unfolded;
use super::survey::{Surveyed, survey};
use super::writer::{info, write_lists};
use crate::Backend;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::format::frame::Frame;
use crate::archive::format::header::{Header, Sealed};
use crate::archive::format::layout::{ENTRIES_AT, Region, Regions, SECTOR};
use crate::archive::format::list::{self, LIST_BYTES, List};
use crate::archive::format::stripe::{Stripe, listed};
use crate::archive::mend::copies::OtherCopy;
use crate::archive::mend::findings::Findings;
use crate::archive::mend::relocate::Part;
use crate::archive::mend::restorer::Restorer;
use crate::archive::report::{Info, Report};
use crate::archive::source::input::Source;
use crate::archive::source::load::Loader;
use crate::archive::source::shifts::Shifts;
use crate::archive::source::view::{Fetch, View};

pub(crate) struct Sidecar<'a> {
    pub(crate) list: List,
    pub(super) view: View<'a>,
    pub(super) surveyed: Surveyed,
    /// Other copies of it, each with its place in the report.
    copies: Vec<(usize, View<'a>, Shifts)>,
    pub(super) list_header: Header,
}

impl<'a> Sidecar<'a> {
    /// Finds and restores the list. Copies of another version are passed over.
    pub(crate) fn open(view: View<'a>, copies: &[(usize, View<'a>)]) -> Result<Self, Error> {
        let lost = || {
            let mut report = Report { stored_damaged: true, ..Report::default() };
            report.lose(0..u64::MAX);
            Error::Lost(Box::new(report))
        };
        let (mut surveyed, mut kept) = (survey(view)?, Vec::new());
        for &(number, view) in copies {
            let Some(copy) = survey(view)? else { continue };
            let own = surveyed.get_or_insert(Surveyed {
                list: None,
                anchors: Some(Default::default()),
                shifts: Shifts::default(),
                ..copy
            });
            if (own.identity, own.frame) == (copy.identity, copy.frame) {
                own.list = own.list.take().or(copy.list);
                kept.push((number, view, copy.shifts));
            }
        }
        let mut surveyed = surveyed.ok_or_else(lost)?;
        let list_header = surveyed.list.take().ok_or_else(lost)?;
        let mut sidecar = Self { list: List::default(), view, surveyed, copies: kept, list_header };
        let bytes = sidecar.restore_list()?.ok_or_else(lost)?;
        let (frame, identity) = (sidecar.frame(), sidecar.surveyed.identity);
        let fits = |list: &List| {
            let is_possible = |header: Header| header.is_possible(frame.stored(header.start).start);
            list.identity() == identity
                && list.hashes.len() == frame.stripes as usize
                && [0, frame.stripes - 1]
                    .into_iter()
                    .all(|stripe| is_possible(list.header(frame, identity, stripe.into())))
        };
        let list = List::parse(&bytes).filter(fits);
        sidecar.list =
            list.ok_or_else(|| Error::Invalid("its list of files is malformed".into()))?;
        Ok(sidecar)
    }

    /// Each copy of the list is mended in turn, with the sectors that hold in all the others.
    fn restore_list(&self) -> Result<Option<Vec<u8>>, Error> {
        let (frame, header) = (self.frame(), Header { start: 0, ..self.list_header.clone() });
        if header.length as usize > LIST_BYTES || header.layout().bytes() > 16 * self.longest() {
            return Ok(None);
        }
        let files = || [self.unfolded()].into_iter().chain(self.copies().map(|(_, copy)| copy));
        let sources = || {
            files().flat_map(|file| {
                (0..frame.lists).map(move |copy| {
                    let mut source = Source::random(file);
                    source.shifts.set_from(0, frame.list_start(copy) as i64);
                    source
                })
            })
        };
        let mut buffers = Regions::default();
        for (first, stored) in sources().enumerate() {
            let mut restorer = Restorer::new(stored, None);
            let others = sources().enumerate().filter(|(other, _)| *other != first);
            restorer.copies = others
                .map(|(_, source)| OtherCopy { part: Part::Stored, source, number: 0 })
                .collect();
            restorer.may_shift = false;
            let restored = restorer.restore(header.clone(), &mut buffers, true)?.0;
            if let Some(restored) = restored.filter(|restored| restored.is_right) {
                return Ok(Some(restored.stripe.data().to_vec()));
            }
        }
        Ok(None)
    }

    pub(crate) fn info(&self) -> Info {
        info(&self.list, self.frame())
    }

    /// The bytes of its longest copy.
    pub(crate) fn longest(&self) -> u64 {
        self.copies.iter().map(|copy| copy.1.end).fold(self.view.end, u64::max)
    }

    pub(super) fn frame(&self) -> Frame {
        self.surveyed.frame
    }

    pub(super) fn header(&self, stripe: u64) -> Header {
        self.list.header(self.frame(), self.surveyed.identity, stripe)
    }

    pub(super) fn unfolded(&self) -> Unfolded<'_> {
        Unfolded { view: self.view.shifted(&self.surveyed.shifts), frame: self.frame() }
    }

    pub(super) fn copies(&self) -> impl Iterator<Item = (usize, Unfolded<'_>)> {
        let frame = self.frame();
        self.copies.iter().map(move |(number, view, shifts)| {
            (*number, Unfolded { view: view.shifted(shifts), frame })
        })
    }

    /// The sectors of the lists that are not as they were written.
    pub(super) fn damaged_list_sectors(&self, backend: Backend) -> Result<u64, Error> {
        struct Compare<'a>(Source<'a>, u64, u64);

        impl Write for Compare<'_> {
            fn write(&mut self, right: &[u8]) -> io::Result<usize> {
                let (Self(source, offset, damaged), mut found) = (self, vec![0; right.len()]);
                let fetches =
                    source.up_to(u64::MAX).map_err(io::Error::other)?.read(&mut found, *offset)?;
                let sectors = found.chunks(SECTOR).zip(right.chunks(SECTOR)).zip(fetches);
                *damaged += sectors
                    .filter(|((a, b), fetch)| a != b || *fetch != Fetch::Whole)
                    .count() as u64;
                *offset += right.len() as u64;
                Ok(right.len())
            }

            fn flush(&mut self) -> io::Result<()> {
                Ok(())
            }
        }

        let mut compare = Compare(Source::random(self.unfolded()), 0, 0);
        match write_lists(&self.list, &self.list_header, backend, &mut compare) {
            Err(Error::Write(error)) => Err(Error::Read(error)),
            result => result.map(|()| compare.2),
        }
    }

    /// Whether a stripe's tables and parity are as they were written.
    pub(super) fn is_intact(
        &self,
        number: u64,
        buffers: &mut Regions<Buffer>,
    ) -> Result<bool, Error> {
        let is_whole =
            |found: Findings| found.damaged(Region::Parity) + found.damaged(Region::Table) == 0;
        Ok(self.findings(number, buffers)?.is_some_and(is_whole))
    }

    /// What would be found in a stripe whose data is right, without reading any of that. `None` if
    /// its tables do not give the checksums that the list has a digest of.
    pub(super) fn findings(
        &self,
        number: u64,
        buffers: &mut Regions<Buffer>,
    ) -> Result<Option<Findings>, Error> {
        let (mut stripe, mut loader) =
            (Stripe::new(self.header(number), buffers)?, Loader::default());
        loader.read_stored(&mut stripe, &mut Source::random(self.unfolded()))?;
        let tables = stripe.bytes.table.chunks(SECTOR).enumerate();
        let is_there = Vec::from_iter(tables.map(|(i, table)| stripe.is_pristine(i, table)));
        // The first copy that is there, unless the next two outvote it.
        let likeliest = |sector| {
            let places = stripe.layout.entries(Region::Data, sector);
            let places = places.filter(|place| is_there[place / SECTOR]);
            let mut copies = listed(&stripe.header, stripe.bytes.table, places);
            let first = copies.next().unwrap_or(0);
            copies.next().filter(|&it| it != first && copies.next() == Some(it)).unwrap_or(first)
        };
        let sectors = stripe.layout.sectors.data;
        loader.checksums.data =
            (0..sectors).into_par_iter().with_min_len(4096).map(likeliest).collect();
        if list::digest(&loader.checksums.data) != self.list.digests[number as usize] {
            return Ok(None);
        }
        loader.fetches.data = vec![Fetch::Whole; sectors];
        let mut findings = Findings::new(loader, 0);
        findings.check(&stripe);
        Ok(Some(findings))
    }

    /// Reads copies of one part of a stripe's table, until two in a row agree.
    pub(super) fn table_part(&self, stripe: u64, part: usize) -> TablePart {
        let (header, mut sectors) = (self.header(stripe), Vec::new());
        let layout = header.layout();
        let files = [self.unfolded()].into_iter().chain(self.copies().map(|(_, copy)| copy));
        for (file, table) in files.flat_map(|file| {
            (part..layout.sectors.table).step_by(layout.parts).map(move |table| (file, table))
        }) {
            let mut sector = [0; SECTOR];
            // A table that cannot be read only means that less is found by it.
            if file.view.read(&mut sector, header.offset_of(table)).is_ok()
                && Sealed::in_sector(&sector)
                    .and_then(|sealed| sealed.open())
                    .is_some_and(|found| found == header)
            {
                sectors.push(sector);
                if sectors.len() >= 2
                    && sectors[sectors.len() - 2][ENTRIES_AT..] == sector[ENTRIES_AT..]
                {
                    break;
                }
            }
        }
        TablePart { header, sectors }
    }
}

/// Some copies of one part of a stripe's table.
pub(super) struct TablePart {
    header: Header,
    sectors: Vec<[u8; SECTOR]>,
}

impl TablePart {
    /// What they say of the entry at this place in a table sector.
    pub(super) fn listed(&self, place: usize) -> impl Iterator<Item = u32> {
        let places = (0..self.sectors.len()).map(move |copy| copy * SECTOR + place);
        listed(&self.header, self.sectors.as_flattened(), places)
    }
}
