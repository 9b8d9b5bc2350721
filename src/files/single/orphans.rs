//! Sidecars whose file has moved: finding it again, and taking the sidecar there.

use std::fs::Metadata;
use std::path::Path;

use crate::archive::{Archive, Report};
use crate::files::context::Context;
use crate::files::error::{Cause, Error};
use crate::files::moves::{Mark, Newcomers, is_the_same};
use crate::files::options::Task;
use crate::files::outcome::Outcome;
use crate::files::system::input::Input;
use crate::files::system::names::sidecar_of;
use crate::files::system::output::failure_to_name;
use crate::files::system::temporary::{rename_new, sync_folder};
use crate::files::targets::Target;

type Work<'a> = &'a dyn Fn(&Target) -> Result<Vec<Outcome>, Error>;

/// Joins each missing file with the unprotected one that it has become, if there is one.
///
/// So too a file whose name a new one has taken, as when logs are rotated, if it has rotted. That
/// would otherwise pass for an edit, and an update would give up the parity.
pub(crate) fn find_their_files(
    context: &Context<'_>,
    targets: &mut Vec<Result<Target, Error>>,
    examine: Work<'_>,
) -> Result<(), Error> {
    let found = |targets: &[Result<Target, Error>],
                 wanted: &dyn Fn(&Target) -> bool|
     -> Vec<(usize, Target)> {
        let all = targets
            .iter()
            .enumerate()
            .filter_map(|(number, target)| Some((number, target.as_ref().ok()?)));
        all.filter(|(_, target)| !target.is_named && wanted(target))
            .map(|(number, target)| (number, target.clone()))
            .collect()
    };
    let mut newcomers = Newcomers::default();
    for (number, Target { path, size, .. }) in found(targets, &|target| !target.has_sidecar()) {
        if let (Some(name), Ok(modified)) =
            (path.file_name(), path.metadata().and_then(|file| file.modified()))
        {
            newcomers.add(number, &path, &Mark { name, length: size, modified: modified.into() });
        }
    }
    if newcomers.is_empty() {
        return Ok(());
    }
    let orphans = found(targets, &|target| target.is_missing() || is_newer_than_sidecar(target));

    // Of files that are nearly alike, each should get its own sidecar. So exact matches go first.
    let (mut matched, mut near) = (Vec::new(), Vec::new());
    let length = |report: &Report| report.info.as_ref().map_or(0, |info| info.length);
    for (number, orphan) in orphans {
        context.advance(0).map_err(Error::of_archive(&orphan.path, &orphan.path))?;
        for candidate in candidates(&mut newcomers, &orphan).unwrap_or_default() {
            let Ok(file) = &targets[candidate] else { continue };
            let pair = Target {
                sidecar: orphan.sidecar.clone(),
                moved_from: Some(orphan.path.clone()),
                ..file.clone()
            };
            match examine(&pair).map(|mut outcomes| outcomes.pop()) {
                Ok(Some(Outcome { verdict: Some(verdict), report: Some(report), .. }))
                    if is_the_same(verdict, &report, pair.size, length(&report)) =>
                {
                    if report.data_damaged {
                        near.push((report.change.size(), number, candidate, pair));
                    } else if report.is_recoverable() && orphan.is_missing() {
                        newcomers.take(candidate);
                        matched.push((number, candidate, pair));
                        break;
                    }
                }
                Err(error) if matches!(error.cause, Cause::Cancelled) => return Err(error),
                _ => {}
            }
        }
    }
    near.sort_by_key(|(change, ..)| *change);
    let mut is_taken = vec![false; targets.len()];
    let mut is_gone = is_taken.clone();
    for (orphan, file, pair) in matched
        .into_iter()
        .chain(near.into_iter().map(|(_, orphan, file, pair)| (orphan, file, pair)))
    {
        if is_taken[orphan] || is_taken[file] {
            continue;
        }
        (is_taken[orphan], is_taken[file], targets[file]) = (true, true, Ok(pair));
        is_gone[orphan] = targets[orphan].as_ref().is_ok_and(Target::is_missing);
        // The sidecar must leave before the new file has its turn.
        if !is_gone[orphan] && orphan < file {
            targets.swap(orphan, file);
        }
    }
    let mut is_gone = is_gone.into_iter();
    targets.retain(|_| is_gone.next() == Some(false));
    Ok(())
}

fn is_newer_than_sidecar(target: &Target) -> bool {
    let time = |path: &Path| path.metadata().ok().filter(Metadata::is_file)?.modified().ok();
    time(&target.path).zip(time(&target.sidecar)).is_some_and(|(file, sidecar)| file >= sidecar)
}

fn candidates(newcomers: &mut Newcomers, orphan: &Target) -> Option<Vec<usize>> {
    let sidecar = Input::open(&orphan.sidecar).ok().filter(|_| !newcomers.is_empty())?;
    let info = Archive::new(sidecar.source()).info().ok()?;
    let mark = Mark {
        name: orphan.path.file_name()?,
        length: info.length,
        modified: info.modified?.into(),
    };
    if !orphan.is_missing() {
        let has_new_time = orphan.path.metadata().ok()?.modified().ok() != info.modified;
        return Some(Vec::from_iter(newcomers.twin(&mark).filter(|_| has_new_time)));
    }
    let samples = Archive::new(sidecar.source()).samples().unwrap_or_default();
    Some(newcomers.candidates(&mark, &samples))
}

/// Does the work on a moved file. Unless that is only to verify, its sidecar first joins it.
pub(crate) fn follow(
    context: &Context<'_>,
    target: &Target,
    from: &Path,
    work: Work<'_>,
) -> Result<Vec<Outcome>, Error> {
    let (follows, mut target) = (context.task != Task::Verify, target.clone());
    if follows {
        let sidecar = sidecar_of(&target.path);
        rename_new(&target.sidecar, &sidecar).map_err(failure_to_name(&sidecar))?;
        sync_folder(sidecar.parent().unwrap_or(&sidecar)).map_err(Error::writing(&sidecar))?;
        target.sidecar = sidecar;
    }
    let moved = |mut outcome: Outcome| {
        outcome.needs_attention |= !follows;
        if follows && !outcome.written.contains(&target.sidecar) {
            outcome.written.push(target.sidecar.clone());
        }
        outcome.moved(from)
    };
    Ok(work(&target)?.into_iter().map(moved).collect())
}
