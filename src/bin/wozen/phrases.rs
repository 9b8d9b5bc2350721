//! Outcomes and reports, in words.

use wozen::archive::Report;
use wozen::files::{Error, Outcome, Status, Task, Verdict};

use crate::text::{count, name};

/// What to tell a person, if anything. Of a folder's files, only those with news are named.
pub fn phrase(outcome: &Outcome, task: Task) -> Option<String> {
    let is_dull = matches!(outcome.status, Status::Intact | Status::Protected);
    if outcome.listed_in.is_some() && is_dull && outcome.written.is_empty() {
        return None;
    }
    let mut text =
        if outcome.is_folder { of_folder(outcome, task) } else { of_file(outcome, task) }?;
    if let Some(from) = outcome.moved_from.as_deref().filter(|_| outcome.status != Status::Moved) {
        text += &format!("; it was {}", name(from));
    }
    let others = outcome.written.iter().filter(|path| **path != outcome.path);
    text.extend(others.map(|path| format!("; wrote {}", name(path))));
    text.extend(outcome.kept.iter().map(|path| format!("; kept {}", name(path))));
    Some(text)
}

fn of_file(outcome: &Outcome, task: Task) -> Option<String> {
    let (report, verdict) = (outcome.report.as_ref(), outcome.verdict);
    let (damage, is_lost) = (
        report.map(describe).unwrap_or_default(),
        report.is_some_and(|report| !report.is_recoverable()),
    );
    let is_sidecars = verdict == Some(Verdict::Intact);
    let doubts = match verdict {
        _ if report.is_some_and(|report| report.unrelated) => {
            "; it matches its sidecar no better than chance, and may be another file"
        }
        _ => "",
    };
    let hint = match verdict {
        Some(Verdict::Edited | Verdict::Doubtful) if task == Task::Protect => {
            "; if that was an edit and not damage, add --force"
        }
        _ => "",
    };
    Some(match outcome.status {
        Status::Intact => "intact".into(),
        Status::Protected => {
            let size = outcome.protection.as_ref()?.stored_length;
            let again = if verdict.is_some_and(|verdict| verdict != Verdict::Intact) {
                "; it was modified, and its old sidecar is gone"
            } else {
                ""
            };
            format!("protected by a sidecar of {size} bytes{again}")
        }
        Status::Kept => "already has a sidecar".into(),
        Status::Retimed => "intact; its new time is recorded".into(),
        Status::Unprotected if outcome.listed_in.is_some() => {
            "new: it is not in the folder's sidecar".into()
        }
        Status::Unprotected => "unprotected: it has no sidecar".into(),
        Status::Skipped if outcome.listed_in.is_some() => {
            "skipped: it is not a regular file".into()
        }
        Status::Skipped => "skipped: it or its sidecar is not a regular file".into(),
        Status::Modified => {
            "modified since it was protected; if that was an edit, run protect --update".into()
        }
        Status::Doubtful => doubtful(outcome, is_lost),
        Status::Moved => {
            let state = match report.is_some_and(|report| !report.is_intact()) {
                true if outcome.needs_attention => format!("; damaged, but repairable: {damage}"),
                true => format!("; repaired: {damage}"),
                false => String::new(),
            };
            format!("moved from {}{state}", name(outcome.moved_from.as_deref()?))
        }
        Status::Missing if verdict.is_none() => "missing: a sidecar is there, but no file".into(),
        Status::Missing if is_lost => "missing, and its sidecar alone cannot restore it".into(),
        Status::Missing if outcome.obstacle.is_some() => format!(
            "missing, and repair would refuse it ({}){}",
            reason(outcome.obstacle.as_ref()?),
            if task == Task::Protect { "; --force lets it go" } else { "" }
        ),
        Status::Missing if task == Task::Protect && outcome.listed_in.is_some() => {
            "missing; repair restores it, and --force lets it go".into()
        }
        Status::Missing => "missing; repair can restore it from its sidecar".into(),
        Status::Repairable if is_sidecars => {
            format!("its sidecar is damaged, but repairable: {damage}")
        }
        Status::Repairable => format!("damaged, but repairable: {damage}{doubts}{hint}"),
        Status::Unrecoverable if is_sidecars => "its sidecar is past repair".into(),
        Status::Unrecoverable => format!("past repair: {damage}{doubts}{hint}"),
        Status::Unrelated => "not repaired".into(),
        Status::Repaired if verdict == Some(Verdict::Missing) => "restored from its sidecar".into(),
        Status::Repaired if report.is_some_and(Report::is_intact) => {
            "an interrupted repair is now finished".into()
        }
        Status::Repaired if outcome.needs_attention => {
            format!("repaired: {damage}; its sidecar is still damaged, so repair it again")
        }
        Status::Repaired => format!("repaired: {damage}"),
        _ => return None,
    })
}

fn doubtful(outcome: &Outcome, is_lost: bool) -> String {
    let size = count(outcome.changed_bytes.unwrap_or(0), "byte");
    let unreadable = outcome.report.as_ref().map_or(0, |report| report.unreadable_sectors);
    let unreadable = if unreadable > 0 {
        format!(", {} unreadable", count(unreadable, "sector"))
    } else {
        String::new()
    };
    let sidecar = outcome
        .listed_in
        .as_deref()
        .map_or(String::new(), |sidecar| format!(" --sidecar {}", name(sidecar)));
    let limit = if is_lost { ", though it is past repair without a --copy" } else { "" };
    format!(
        "doubtful: its time is new, but the change ({size}{unreadable}) looks like decay; if it is, run \
         wozen repair {}{sidecar}{limit}; if it is an edit, protect --update --force",
        name(&outcome.path)
    )
}

fn of_folder(outcome: &Outcome, task: Task) -> Option<String> {
    if let Some(info) = &outcome.protection {
        let files = count(info.files.unwrap_or(0), "file");
        return Some(format!(
            "{files} of {} bytes protected by a sidecar of {} bytes",
            info.length, info.stored_length
        ));
    }
    let report = outcome.report.as_ref()?;
    // Empty files and folders have no sectors.
    let is_counted = report.damaged_sectors + report.shifted_places + report.junk_bytes > 0;
    let (damage, kept) =
        (describe(report), if task == Task::Protect { "; the sidecar is kept" } else { "" });
    Some(match outcome.status {
        Status::Intact if report.data_damaged => "nothing to repair".into(),
        Status::Intact => "intact".into(),
        Status::Repaired if !is_counted => "written as it was protected".into(),
        Status::Repaired => format!("repaired: {damage}"),
        Status::Modified if report.damaged_sectors == 0 => {
            format!("changed since it was protected{kept}")
        }
        Status::Modified => {
            let share = (100.0 * report.limit_used).round().max(1.0);
            format!(
                "changed since it was protected; until protect --update, the changes use up parity, {share}% of what it is rated for{kept}"
            )
        }
        Status::Repairable if outcome.obstacle.is_some() => {
            format!("damaged; parity is enough, but repair would refuse some files{kept}")
        }
        Status::Repairable if !is_counted => format!("damaged, but repair would succeed{kept}"),
        Status::Repairable if !report.data_damaged => {
            format!("its sidecar is damaged, but repair would succeed: {damage}")
        }
        Status::Repairable => format!("damaged, but repair would succeed: {damage}{kept}"),
        Status::Unrecoverable => format!("some files are past repair: {damage}{kept}"),
        _ => format!("some files could not be checked or written{kept}"),
    })
}

/// An error, without advice.
pub fn reason(error: &Error) -> String {
    format!("{}: {}", name(&error.path), error.cause)
}

/// How much damage there is, and how near the limit that is.
pub fn describe(report: &Report) -> String {
    let (share, is_damaged) =
        ((100.0 * report.limit_used).round().max(1.0), report.damaged_sectors > 0);
    let limit = match report.is_recoverable() {
        _ if report.limit_used == 0.0 => None,
        true if share > 100.0 => {
            Some(format!("{share}% of the rated limit, so only the code's margin has saved it"))
        }
        true => Some(format!("{share}% of the rated limit")),
        false => (share > 100.0).then(|| format!("{share}% of the rated limit")),
    };
    let copies = (1..)
        .zip(&report.copied_sectors)
        .map(|(copy, &sectors)| Some(format!("{} from copy {copy}", count(sectors, "sector"))));
    let parts = [
        is_damaged.then(|| {
            format!("{} of {} damaged", report.damaged_sectors, count(report.sectors, "sector"))
        }),
        (report.unreadable_sectors > 0)
            .then(|| format!("{} unreadable", report.unreadable_sectors)),
        (report.bits_corrected > 0)
            .then(|| format!("{} of data wrong", count(report.bits_corrected, "bit"))),
        (report.shifted_places > 0)
            .then(|| format!("shifted at {}", count(report.shifted_places, "place"))),
        (report.junk_bytes > 0)
            .then(|| format!("{} of junk after the end", count(report.junk_bytes, "byte"))),
        report.other_version.then(|| "sectors of another version of the file among its own".into()),
        limit,
    ];
    if parts.iter().all(Option::is_none) {
        return "whole parts are missing or out of place".into();
    }
    Vec::from_iter(parts.into_iter().chain(copies).flatten()).join(", ")
}
