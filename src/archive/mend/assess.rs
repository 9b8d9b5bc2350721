//! From what was found in a stripe to the figures of the report.

use super::findings::Findings;
use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, Regions, SECTOR};
use crate::archive::format::presets::{PRESETS, plan_of};
use crate::archive::format::stripe::Stripe;
use crate::archive::report::Report;
use crate::archive::source::view::Fetch;

/// A file of fewer sectors is rated only for flipped bits and the loss of any one.
const FEW_SECTORS: usize = 512;

/// Fills a stripe's own report. `changed` is the number of bits that restored its data, if any did.
pub(crate) fn add_damage(
    report: &mut Report,
    header: &Header,
    findings: &Findings,
    changed: Option<u64>,
) {
    let mut damaged = Regions::from_fn(|region| findings.damaged(region));
    let mended = changed;
    let changed = changed.map(|bits| bits + findings.copied_bits);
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
    // What the copies gave has cost no parity.
    let left = total.saturating_sub(findings.given.iter().sum::<u64>() as usize);
    report.limit_used = limit_used(header, left, mended.filter(|&bits| bits > 0));
    report.copied_sectors.clone_from(&findings.given);
}

/// Whether a stripe has more damage than its code is rated for, so that it cannot be trusted to
/// have outvoted another version.
pub(crate) fn is_past_the_limit(header: &Header, report: &Report, lost_tables: usize) -> bool {
    let (layout, share) = (header.layout(), rated(header, false).1);
    if header.last && header.start == 0 && layout.all_sectors() < FEW_SECTORS {
        // Two versions may differ in one bit of data, so here it is sectors that count.
        let is_too_much = lost_tables as f64 > share * layout.sectors.table as f64
            || limit_used(header, report.damaged_sectors as usize, None) > 1.0;
        return report.limit_used > 1.0 || (lost_tables > 1 && is_too_much);
    }
    // Sectors that are lost at the rated share stray from it by chance: allow four deviations.
    report.limit_used > 1.0 + 4.0 * ((1.0 - share) / (share * layout.all_sectors() as f64)).sqrt()
}

/// The shares of bits and of sectors that a stripe's code is rated for. The first may need the
/// code to be built, and is left at zero unless it is asked for.
fn rated(header: &Header, with_flips: bool) -> (f64, f64) {
    if let Some(preset) = PRESETS.iter().find(|preset| preset.spec == header.spec) {
        return (preset.flips, preset.sectors);
    }
    let (sectors, plan) =
        (header.layout().sectors, with_flips.then(|| plan_of(header).ok()).flatten());
    let flips = plan.map_or(0.0, |plan| plan.code().radius() as f64 / plan.code().length() as f64);
    (flips, sectors.parity as f64 / (sectors.data + sectors.parity) as f64)
}

/// Damage is measured in sectors and in bits, and the measure that it strains less is its own.
pub(crate) fn limit_used(header: &Header, damaged: usize, bits: Option<u64>) -> f64 {
    let (flips, share) = rated(header, bits.is_some());
    let by_sectors = damaged as f64 / (share * header.layout().all_sectors() as f64).max(1.0);
    bits.map_or(by_sectors, |bits| {
        by_sectors.min(bits as f64 / (8.0 * f64::from(header.length)) / flips)
    })
}

/// The sectors that are still suspect are lost. If none is, the fault could be anywhere.
pub(crate) fn add_loss(report: &mut Report, stripe: &Stripe<'_>) {
    let (range, suspect) = (stripe.header.data(), stripe.unlisted(&stripe.checksums()).data);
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
