//! The one reader: it finds, loads and mends each stripe in turn, and keeps the report.

use std::sync::Arc;

use super::buffer::Buffer;
use super::header::Header;
use super::layout::{Region, Regions};
use super::likeness::Evidence;
use super::load::{Findings, load, unlisted};
use super::mend::{Effort, Mender};
use super::presets::{self, PRESETS};
use super::source::{Fetch, Source};
use super::stripe::Stripe;
use super::survey::{self, Cursor};
use super::{Error, Info, Report, SECTOR, trailer};
use crate::Backend;
use crate::decode::Plan;

/// The next part of the data.
pub(super) enum Step<'s, 'a> {
    /// The hash confirms this stripe's data and that of all before it.
    Confirmed(&'s mut Stripe<'a>, &'s Findings),
    /// A best guess, or right data that follows a loss.
    Doubtful(&'s [u8]),
    /// This many bytes of which nothing is known.
    Unknown(u64),
}

pub(super) struct Walk<'a> {
    pub(super) stored: Source<'a>,
    pub(super) data: Option<Source<'a>>,
    pub(super) backend: Backend,
}

/// What a walk has learnt so far.
#[derive(Default)]
struct Progress {
    report: Report,
    /// Whether the data file has shown that it belongs to the sidecar.
    related: bool,
    /// Whether a stripe did not follow from the one before.
    spliced: bool,
}

impl Walk<'_> {
    pub(super) fn run(
        mut self,
        effort: Effort,
        visit: &mut dyn FnMut(Step<'_, '_>) -> Result<(), Error>,
    ) -> Result<Report, Error> {
        let (mut progress, mut cursor) = (Progress::default(), Cursor::default());
        let mut buffers = Regions::<Buffer>::default();
        loop {
            let Some(header) = survey::next_header(&mut self.stored, cursor)? else {
                progress.report.lose(cursor.position..u64::MAX);
                progress.report.stored_damaged = true;
                break;
            };
            match (header.is_sidecar(), self.data.is_some()) {
                (true, false) => return Err(Error::IsSidecar),
                (false, true) => return Err(Error::NotSidecar),
                _ => {}
            }
            if header.position > cursor.position {
                progress.report.lose(cursor.position..header.position);
                progress.report.stored_damaged = true;
                visit(Step::Unknown(header.position - cursor.position))?;
            } else {
                progress.spliced |= !cursor.is_continued_by(&header);
            }
            cursor = Cursor::after(&header);
            if progress.spliced {
                // Each part is consistent, and nothing says which of them is the stranger.
                progress.report.lose(0..cursor.position);
            }
            progress.report.info = Some(Info::after(progress.report.info.as_ref(), &header));
            let last = header.last;
            self.read_stripe(header, effort, &mut buffers, &mut progress, visit)?;
            if last {
                let junk = trailer::junk_after(&mut self.stored, cursor.start)?;
                progress.report.junk_bytes += junk;
                progress.report.stored_damaged |= junk > 0;
                self.check_data_length(cursor.position, &mut progress)?;
                break;
            }
        }
        Ok(progress.report)
    }

    fn check_data_length(&mut self, length: u64, progress: &mut Progress) -> Result<(), Error> {
        if let Some(data) = &mut self.data {
            let size = data.drain()?;
            progress.report.junk_bytes += size.saturating_sub(length);
            progress.report.data_damaged |= size != length;
            progress.report.unrelated =
                size > 0 && progress.report.data_damaged && !progress.related;
        }
        Ok(())
    }

    fn read_stripe(
        &mut self,
        header: Header,
        effort: Effort,
        buffers: &mut Regions<Buffer>,
        progress: &mut Progress,
        visit: &mut dyn FnMut(Step<'_, '_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (report, range) = (&mut progress.report, header.data());
        let counts = header.layout().sectors;
        let sectors = counts.data + counts.parity + counts.table;
        report.sectors += sectors as u64;
        let stored_bytes = self.stored.up_to(header.stored().end)?.end.saturating_sub(header.start);
        let data_bytes = self
            .data
            .as_mut()
            .map_or(Ok(0), |data| data.up_to(range.end).map(|view| view.end))?
            .saturating_sub(range.start);

        // A header alone must not be able to claim a stripe's worth of memory and time.
        if effort == Effort::AllOrNothing
            && 2 * (stored_bytes + data_bytes) < u64::from(header.length)
        {
            report.damaged_sectors += sectors as u64 - (stored_bytes + data_bytes) / SECTOR as u64;
            report.stored_damaged |= header.start + stored_bytes < header.stored().end;
            report.data_damaged |= self.data.is_some();
            report.limit_used = report.limit_used.max(limit_used(&header, sectors, None));
            progress.related |= data_bytes > 0;
            report.lose(range);
            return visit(Step::Unknown(header.length.into()));
        }

        let mut stripe = Stripe::new(header, buffers)?;
        let findings = load(&mut stripe, &mut self.stored, self.data.as_mut())?;
        let evidence =
            self.data.is_some().then(|| Evidence::gather(&stripe, &findings, data_bytes as usize));
        let (mut restored, mut changed) =
            (!findings.suspect.data.contains(&true) && stripe.hash_holds(), 0);
        if !restored {
            let mut mender =
                Mender { plan: &*plan_of(&stripe.header)?, backend: self.backend, effort, changed };
            restored = mender.mend(&mut stripe, &findings.suspect);
            changed = mender.changed;
        }
        progress.related |= evidence
            .is_some_and(|evidence| evidence.shows_relation(restored.then(|| stripe.data())));
        add_damage(report, &stripe.header, &findings, restored.then_some(changed));
        if !restored {
            add_loss(report, &stripe);
        }
        visit(if report.is_recoverable() {
            Step::Confirmed(&mut stripe, &findings)
        } else {
            Step::Doubtful(stripe.data())
        })
    }
}

/// The plan of a header's code, if the two agree on the stripe's shape.
pub(super) fn plan_of(header: &Header) -> Result<Arc<Plan>, Error> {
    let plan = presets::plan(&header.spec)?;
    let capacity = plan.code().dimension() as u64 * u64::from(header.plane);
    if plan.code().checks() != header.checks as usize || capacity < header.length.into() {
        return Err(Error::Invalid(format!(
            "the header's sizes do not fit its code {}",
            header.spec
        )));
    }
    Ok(plan)
}

/// `changed` is the number of bits that restored the data, if it was restored.
fn add_damage(report: &mut Report, header: &Header, findings: &Findings, changed: Option<u64>) {
    let mut damaged = Regions::from_fn(|region| findings.damaged(region));
    if changed == Some(0) {
        // The data was right, so it is the table that failed to vouch for it.
        damaged.data = findings.fetches.data.iter().filter(|&&fetch| fetch != Fetch::Whole).count();
    }
    let (protection, total) =
        (damaged.parity + damaged.table, damaged.data + damaged.parity + damaged.table);
    let doubted = findings.damaged(Region::Data) > damaged.data;
    let data_damaged = damaged.data > 0 || changed != Some(0);
    let fetches = [&findings.fetches.data, &findings.fetches.parity, &findings.fetches.table];
    report.damaged_sectors += total.max(doubted.into()) as u64;
    report.unreadable_sectors +=
        fetches.into_iter().flatten().filter(|&&fetch| fetch == Fetch::Unreadable).count() as u64;
    report.bits_corrected += changed.unwrap_or(0);
    report.data_damaged |= data_damaged && header.is_sidecar();
    report.stored_damaged |= protection > 0 || doubted || (data_damaged && !header.is_sidecar());
    report.limit_used =
        report.limit_used.max(limit_used(header, total, changed.filter(|&bits| bits > 0)));
}

/// Damage is measured in sectors and in bits, and the measure that it strains less is its own.
fn limit_used(header: &Header, damaged: usize, bits: Option<u64>) -> f64 {
    let sectors = header.layout().sectors;
    let (flips, share) = match PRESETS.iter().find(|preset| preset.spec == header.spec) {
        Some(preset) => (preset.flips, preset.sectors),
        None => {
            let code = bits.and_then(|_| plan_of(header).ok());
            let flips =
                code.map_or(0.0, |plan| plan.code().radius() as f64 / plan.code().length() as f64);
            (flips, sectors.parity as f64 / (sectors.data + sectors.parity) as f64)
        }
    };
    let by_sectors =
        damaged as f64 / (share * (sectors.data + sectors.parity + sectors.table) as f64).max(1.0);
    bits.map_or(by_sectors, |bits| {
        by_sectors.min(bits as f64 / (8.0 * f64::from(header.length)) / flips)
    })
}

/// The sectors that are still suspect are lost. If none is, the fault could be anywhere.
fn add_loss(report: &mut Report, stripe: &Stripe<'_>) {
    let (range, suspect) = (stripe.header.data(), unlisted(stripe, &stripe.entries()).data);
    let everything = !suspect.contains(&true);
    for (start, suspect) in range.clone().step_by(SECTOR).zip(suspect) {
        if suspect {
            report.lose(start..range.end.min(start + SECTOR as u64));
        }
    }
    if everything {
        report.lose(range);
    }
}
