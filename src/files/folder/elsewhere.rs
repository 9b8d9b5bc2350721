//! Repairing into another folder or file.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::Path;

use super::commit::{Repaired, commit, healed, lost};
use super::examine::{Examiner, Member};
use super::staging::{Staging, is_right};
use crate::archive::Report;
use crate::archive::dealt::check::Check;
use crate::archive::dealt::sharing::Sink;
use crate::files::context::Context;
use crate::files::error::{Cause, Error};
use crate::files::outcome::{Outcome, Status};
use crate::files::system::access::Access;
use crate::files::system::input::Input;
use crate::files::system::output::{Output, canonical, resolve};
use crate::files::system::sparse::write_at;
use crate::files::system::temporary::Existing;

/// Writes all that the job is about as it was protected, and leaves the originals alone.
pub(super) fn write_elsewhere(
    context: &Context<'_>,
    examiner: &Examiner<'_>,
    check: &mut Check<'_>,
    (output, stored, author): (&Path, &Input, Access),
) -> Result<Repaired, Error> {
    let (options, scene) = (context.options, examiner.scene);
    let is_folder = examiner.scene.entries[scene.subject].is_folder;
    let originals =
        || [&scene.root].into_iter().chain(&options.copies).filter_map(|path| canonical(path).ok());
    if is_folder
        && resolve(output).is_ok_and(|output| {
            originals()
                .any(|original| output.starts_with(&original) || original.starts_with(&output))
        })
    {
        return Err(Error::refused(
            output,
            "the output must lie apart from the folder and its copies",
        ));
    }
    if is_folder
        && !options.force
        && fs::read_dir(output).map_or(output.exists(), |mut files| files.next().is_some())
    {
        return Err(Error::new(output, Cause::Exists));
    }
    if !is_folder {
        return write_one_elsewhere(context, examiner, check, output, stored);
    }

    // A folder that is there already must not show what the protected one kept private.
    #[cfg(unix)]
    if let Ok(folder) = fs::metadata(output) {
        use std::os::unix::fs::PermissionsExt;
        let (mode, allowed) =
            (folder.permissions().mode(), examiner.scene.entries[0].mode | !0o055);
        if mode & allowed != mode {
            fs::set_permissions(output, PermissionsExt::from_mode(mode & allowed))
                .map_err(Error::writing(output))?;
        }
    }
    let mut staging = Staging::new(output, &scene.entries, author);
    staging
        .fill(check, &|number| examiner.concerns(number).then_some(true), None)
        .map_err(Error::of_sidecar(&stored.path, output))?;
    let mut members = examiner.members(check);
    let were_intact: Vec<bool> =
        members.iter().map(|member| member.outcome.status == Status::Intact).collect();
    members.iter_mut().for_each(|member| member.is_due = true);
    let how = (Existing::replaced_if(options.force), options.salvage);
    commit(examiner, &mut staging, &mut Vec::from_iter(&mut members), &|_| None, how)?;
    for (member, _) in members
        .iter_mut()
        .zip(were_intact)
        .filter(|(member, was_intact)| *was_intact && member.outcome.error.is_none())
    {
        member.outcome.status = Status::Intact;
    }
    for number in (0..examiner.scene.entries.len())
        .filter(|&number| examiner.scene.entries[number].is_folder && examiner.concerns(number))
    {
        // What keeps a folder from being made has been said of the files in it.
        let _ = staging.make_folders(number);
    }
    staging.finish()?;
    Ok(Repaired {
        members,
        report: Report { stored_damaged: false, ..check.report.clone() },
        sidecar: None,
    })
}

/// Its bytes come in no order, so what cannot take them so gets them by way of a temporary file.
fn write_one_elsewhere(
    context: &Context<'_>,
    examiner: &Examiner<'_>,
    check: &mut Check<'_>,
    path: &Path,
    stored: &Input,
) -> Result<Repaired, Error> {
    let (options, number) = (context.options, examiner.scene.subject);
    let entry = &examiner.scene.entries[number];
    let others = [&examiner.target.path]
        .into_iter()
        .chain(&options.copies)
        .filter_map(|path| Input::open(path).ok());
    let others: Vec<Input> = others.collect();
    let output =
        Output::create(path, options.force, &Vec::from_iter([stored].into_iter().chain(&others)))?;
    output.give_to_owner_of(stored);
    let spool =
        (!output.is_new()).then(tempfile::tempfile).transpose().map_err(Error::writing(path))?;
    let mut file: &File = spool.as_ref().unwrap_or(output.file());
    let is_right = loop {
        let (wants, mut written) = (&|wanted| wanted == number, Ok(()));
        let write = &mut |_, offset: u64, bytes: &[u8]| {
            if written.is_ok() {
                written = write_at(file, offset, bytes, true);
            }
        };
        check
            .mend(&mut Sink { wants, only_damaged: false, write, sidecar: None })
            .map_err(Error::of_sidecar(&stored.path, path))?;
        let is_right =
            written.and_then(|()| is_right(file, entry)).map_err(Error::writing(path))?;
        if is_right || !check.grow_warier([number]) {
            break is_right;
        }
    };
    file.rewind().map_err(Error::writing(path))?;

    let mut members = examiner.members(check);
    let outcome = members.pop().expect("the file is a member").outcome;
    let writes = is_right || options.salvage;
    if writes {
        spool
            .map_or(Ok(0), |mut spool| io::copy(&mut spool, &mut output.file()))
            .map_err(Error::writing(path))?;
        output.inherit(None, Some(entry.modified.time()));
        output.commit()?;
    }
    let written = Vec::from_iter(writes.then(|| path.to_owned()));
    let outcome = match outcome.status {
        _ if !is_right => Outcome { written, ..lost(outcome, entry.length) },
        Status::Intact => Outcome { written, ..outcome },
        _ => healed(outcome, path.into(), None),
    };
    Ok(Repaired {
        members: vec![Member { number, location: None, is_due: true, outcome }],
        report: check.report.clone(),
        sidecar: None,
    })
}
