//! Repairing a folder: its damaged and missing files, and its sidecar.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

use super::commit::{Repaired, check_unchanged, commit, healed};
use super::elsewhere::write_elsewhere;
use super::examine::{Examiner, Member};
use super::search::hash_of;
use super::staging::Staging;
use crate::archive::dealt::check::Check;
use crate::archive::dealt::sharing::Sink;
use crate::files::context::Context;
use crate::files::error::{Cause, Error};
use crate::files::outcome::{Outcome, Status};
use crate::files::single::repair::SHIFTED;
use crate::files::system::access::Access;
use crate::files::system::input::{Input, changed};
use crate::files::system::marker::{self, Patient};
use crate::files::system::output::{Output, resolve};
use crate::files::system::sparse::has_holes;
use crate::files::system::temporary::Existing;
use crate::files::verdict::Time;

pub(super) fn repair(
    context: &Context<'_>,
    examiner: &Examiner<'_>,
    check: &mut Check<'_>,
    stored: &Input,
) -> Result<Repaired, Error> {
    let (options, scene) = (context.options, examiner.scene);
    let author = Access::to_inherit(&stored.file).map_err(Error::reading(&stored.path))?;
    check.trusts_checksums = !options.in_place && !options.salvage;
    if let Some(output) = &options.output {
        return write_elsewhere(context, examiner, check, (output, stored, author));
    }
    // Another version's sectors may be all that is left of that version.
    let replaces = options.in_place && !check.report.other_version;
    let existing = if replaces { Existing::Replace } else { Existing::KeepDamaged };
    let renews = check.report.stored_damaged && scene.subject == 0;
    let sidecar = renews
        .then(|| Output::with_access(&stored.path, existing, &[], Some(&author)))
        .transpose()?;

    // Only its time can rule a file out before its change is known.
    let may_be_due = |number: usize| match scene.locations[number] {
        None => !scene.is_hidden(number),
        Some(_) if scene.is_moved(number) => true,
        Some(_) => {
            !options.in_place && (examiner.is_named(number) || examiner.time(number) != Time::New)
        }
    };
    let named =
        Some(scene.subject).filter(|&number| examiner.is_named(number) && scene.is_moved(number));
    let is_sparse = |number: usize| {
        scene.locations[number].is_none_or(|found| {
            fs::metadata(&scene.tree.paths[found]).is_ok_and(|file| has_holes(&file))
        })
    };
    let wanted = check
        .differences
        .keys()
        .copied()
        .chain(named)
        .filter(|&number| examiner.concerns(number) && may_be_due(number));
    let wanted: HashMap<usize, bool> = wanted.map(|number| (number, is_sparse(number))).collect();
    let root = if scene.root.is_symlink() {
        resolve(&scene.root).map_err(Error::reading(&scene.root))?
    } else {
        scene.root.clone()
    };
    let mut staging = Staging::new(&root, &scene.entries, author.clone());
    staging
        .fill(check, &|number| wanted.get(&number).copied(), sidecar.as_ref().map(Output::file))
        .map_err(Error::of_sidecar(&stored.path, &stored.path))?;

    let (mut members, report) = (examiner.members(check), check.report.clone());
    for member in members.iter_mut().filter(|member| member.is_due && !options.force) {
        if member.is_unrelated() {
            (member.is_due, member.outcome.status) = (false, Status::Unrelated);
            member.outcome.error = Some(Error::new(&member.outcome.path, Cause::Unrelated));
        }
    }
    let is_patched = |member: &Member| {
        member.location.is_some()
            && if member.is_due {
                // A moved file is known only by its likeness, so its bytes are kept.
                options.in_place && !scene.is_moved(member.number)
            } else {
                member.outcome.status == Status::Intact && examiner.is_unfinished(member.number)
            }
    };
    let (mut patched, mut staged): (Vec<_>, Vec<_>) =
        members.iter_mut().partition(|member| is_patched(member));
    staged.retain(|member| member.is_due);
    let place = |member: &Member| {
        member.location.map(|found| {
            if member.number == 0 { root.clone() } else { scene.tree.paths[found].clone() }
        })
    };
    commit(examiner, &mut staging, &mut staged, &place, (Existing::Refuse, false))?;
    staging.finish()?;
    patch(examiner, check, &mut patched)?;
    // A file that has only moved is used where it is.
    let is_settled =
        |member: &&mut Member| member.outcome.status == Status::Moved && !member.is_due;
    members.iter_mut().filter(is_settled).for_each(|member| member.outcome.needs_attention = false);

    let sidecar = sidecar.filter(|_| check.is_whole);
    sidecar.iter().for_each(|sidecar| sidecar.inherit(Some(&author), stored.modified()));
    Ok(Repaired { members, report, sidecar })
}

/// Writes over the damaged sectors, from stripes that the hash has confirmed.
fn patch(
    examiner: &Examiner<'_>,
    check: &mut Check<'_>,
    members: &mut Vec<&mut Member>,
) -> Result<(), Error> {
    for member in members.iter_mut().filter(|member| member.outcome.error.is_none()) {
        let refusal = match check.differences.get(&member.number) {
            Some(difference) if difference.report.shifted_places > 0 => {
                Err(Error::refused(&member.outcome.path, SHIFTED))
            }
            Some(difference) if difference.unconfirmed => {
                let reason = "other losses keep the hash from confirming a repair in place; repair it the default way";
                Err(Error::refused(&member.outcome.path, reason))
            }
            _ => check_unchanged(examiner, member),
        };
        if let Err(error) = refusal {
            (member.outcome.status, member.outcome.error) = (Status::Error, Some(error));
        }
    }
    members.retain(|member| member.outcome.error.is_none());
    if members.is_empty() {
        return Ok(());
    }
    let paths: HashMap<usize, PathBuf> =
        members.iter().map(|member| (member.number, member.outcome.path.clone())).collect();
    let admit = |number: usize| Patient::open(&paths[&number], examiner.scene.size(number), true);
    let (mut open, mut failures) = (None::<(usize, Patient)>, HashMap::new());
    let write = &mut |number: usize, offset: u64, bytes: &[u8]| {
        let patient = open
            .take()
            .filter(|(open, _)| *open == number)
            .map_or_else(|| admit(number), |(_, patient)| Ok(patient));
        match patient.and_then(|mut patient| patient.write(offset, bytes).map(|()| patient)) {
            Ok(patient) => open = Some((number, patient)),
            Err(error) => _ = failures.insert(number, error),
        }
    };
    let mut sink = Sink {
        wants: &|number| paths.contains_key(&number),
        only_damaged: true,
        write,
        sidecar: None,
    };
    check
        .mend(&mut sink)
        .map_err(Error::of_sidecar(&examiner.target.sidecar, &examiner.target.path))?;
    drop(open);

    for member in members {
        let (entry, path) = (&examiner.scene.entries[member.number], member.outcome.path.clone());
        let finish = || {
            admit(member.number)?
                .finish(entry.length, Some(entry.modified.time()))
                .and_then(|()| hash_of(&path))
        };
        let outcome = std::mem::replace(&mut member.outcome, Outcome::new(&path, Status::Error));
        member.outcome = match failures.remove(&member.number).map_or_else(finish, Err) {
            Ok(hash) if hash == entry.hash => {
                marker::remove(&path);
                healed(outcome, path, None)
            }
            Ok(_) => Outcome::failed(&path, changed(&path)),
            Err(error) => Outcome::failed(&path, Error::writing(&path)(error)),
        };
    }
    Ok(())
}
