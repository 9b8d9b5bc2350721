//! The end of a repair: naming the files that are right, and saying what became of each.

use std::path::{Path, PathBuf};

use super::examine::{Examiner, Member};
use super::staging::{IN_THE_WAY, Staging};
use crate::archive::{self, Report};
use crate::files::error::{Cause, Error};
use crate::files::outcome::{Outcome, Status};
use crate::files::system::marker;
use crate::files::system::output::Output;
use crate::files::system::temporary::Existing;

/// What a repair has done but for the sidecar, which can only be replaced once it is closed.
pub(super) struct Repaired {
    pub(super) members: Vec<Member>,
    pub(super) report: Report,
    pub(super) sidecar: Option<Output>,
}

/// Gives their names to the staged files that are right, or with `salvage` to all. `place` has the
/// file that each replaces, and `existing` is for those that replace none.
pub(super) fn commit(
    examiner: &Examiner<'_>,
    staging: &mut Staging<'_>,
    members: &mut [&mut Member],
    place: &dyn Fn(&Member) -> Option<PathBuf>,
    (existing, salvage): (Existing, bool),
) -> Result<(), Error> {
    let is_folder = |member: &Member| examiner.scene.entries[member.number].is_folder;
    let prepare = |member: &&mut Member| {
        if is_folder(member) {
            Ok(true)
        } else {
            staging.prepare(member.number, place(member).as_deref())
        }
    };
    let prepared: Vec<_> = members.iter().map(prepare).collect();
    staging.sync().map_err(Error::writing(&examiner.target.path))?;
    for (member, is_right) in members.iter_mut().zip(prepared) {
        let named = is_right.and_then(|is_right| {
            let (path, kept) = match place(member) {
                _ if !is_right && !salvage => return Ok((false, None)),
                Some(path) => {
                    check_unchanged(examiner, member)?;
                    let kept = staging.commit(member.number, &path, Existing::KeepDamaged)?;
                    marker::remove(&path);
                    (path, kept)
                }
                None => {
                    let path = staging.make_folders(member.number)?;
                    let named = if is_folder(member) {
                        Ok(None)
                    } else {
                        staging.commit(member.number, &path, existing)
                    };
                    let is_taken = |error: &Error| matches!(error.cause, Cause::Exists);
                    named.map_err(|error| {
                        if is_taken(&error) { Error::refused(&path, IN_THE_WAY) } else { error }
                    })?;
                    (path, None)
                }
            };
            Ok((is_right, Some((path, kept))))
        });
        let outcome =
            std::mem::replace(&mut member.outcome, Outcome::new(Path::new(""), Status::Error));
        member.outcome = match named {
            Ok((true, Some((path, kept)))) => healed(outcome, path, kept),
            Ok((_, named)) => Outcome {
                written: named.into_iter().map(|(path, _)| path).collect(),
                ..lost(outcome, examiner.scene.entries[member.number].length)
            },
            Err(error) => Outcome { status: Status::Error, ..outcome }.with_error(error),
        };
    }
    Ok(())
}

pub(super) fn healed(mut outcome: Outcome, path: PathBuf, kept: Option<PathBuf>) -> Outcome {
    // Its own hash has the last word, also where it shares a lost sector with a neighbour.
    outcome.report.iter_mut().for_each(|report| report.lost.clear());
    let moved_from = outcome.moved_from.take();
    let outcome = outcome.repaired(vec![path], Vec::from_iter(kept));
    if let Some(from) = moved_from { outcome.moved(&from) } else { outcome }
}

/// A file whose hash does not hold. If no sector is to blame, the fault could be anywhere.
pub(super) fn lost(mut outcome: Outcome, length: u64) -> Outcome {
    if outcome.error.is_some() {
        return outcome;
    }
    let report = outcome.report.get_or_insert_default();
    if report.is_recoverable() {
        report.lose(0..length);
    }
    let error =
        Error::new(&outcome.path, Cause::Archive(archive::Error::Lost(Box::new(report.clone()))));
    Outcome { status: Status::Unrecoverable, ..outcome }.with_error(error)
}

/// Fails if somebody has written to a file since the folder was read.
pub(super) fn check_unchanged(examiner: &Examiner<'_>, member: &Member) -> Result<(), Error> {
    member.location.map_or(Ok(()), |found| examiner.scene.tree.check_unchanged(found))
}
