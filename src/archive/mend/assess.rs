//! From what was found in a stripe to the figures of the report.

use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, Regions, SECTOR};
use crate::archive::format::presets::{PRESETS, plan_of};
use crate::archive::format::stripe::Stripe;
use crate::archive::report::Report;
use crate::archive::source::input::Fetch;
use crate::archive::source::load::Findings;

/// `changed` is the number of bits that restored the data, if it was restored.
pub(crate) fn add_damage(
    report: &mut Report,
    header: &Header,
    findings: &Findings,
    changed: Option<u64>,
) {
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
pub(crate) fn limit_used(header: &Header, damaged: usize, bits: Option<u64>) -> f64 {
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
