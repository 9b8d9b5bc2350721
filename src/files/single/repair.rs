//! The three ways to repair one file: replace it, write over its damage, or write elsewhere.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::healing::Healing;
use super::subject::Subject;
use crate::archive::{self, Info, Part, Report};
use crate::files::context::Context;
use crate::files::error::{Cause, Error};
use crate::files::outcome::{Outcome, Status};
use crate::files::system::access::Access;
use crate::files::system::input::Input;
use crate::files::system::marker::{self, Patient};
use crate::files::system::output::Output;
use crate::files::system::temporary::Existing;
use crate::files::targets::Target;
use crate::files::verdict::Time;

pub(crate) const SHIFTED: &str = "its bytes have shifted, and a repair in place would write over \
                                  those that it still needs; repair it the default way";

pub(crate) fn repair(context: &Context<'_>, target: &Target) -> Result<Outcome, Error> {
    let (subject, options, path) = (Subject::open(context, target)?, context.options, &target.path);
    if let Some(output) = &options.output {
        return write_elsewhere(&subject, output, options.force, options.salvage);
    }
    // A moved file is known only by its likeness, so its bytes are kept.
    let in_place = options.in_place && !subject.is_missing() && target.moved_from.is_none();
    let own = || subject.data.iter().chain([&subject.stored]);
    if own().any(|input| input.size().is_none() || !(options.in_place || input.is_regular())) {
        return Err(Error::refused(
            path,
            "this is not a regular file; use -o, or --in-place on a disk",
        ));
    }

    let existing = if subject.is_missing() { Existing::Refuse } else { Existing::KeepDamaged };
    let create = || Output::like_first(path, existing, &subject.inputs());
    let (mut healing, mut is_eager) = (Healing::new(subject.data.as_ref(), &create), None);
    let report = subject.archive().for_each_portion(&mut |portion| {
        let may_be_due =
            || !in_place && subject.is_sidecar && subject.time(portion.recorded) != Time::New;
        if *is_eager.get_or_insert_with(may_be_due) {
            healing.add(portion);
        }
        Ok(())
    });
    let examined = subject.judge(report.map_err(subject.failure(path))?);
    let (outcome, report) = (subject.outcome(&examined), &examined.report);
    let is_due = report.is_recoverable()
        && examined.is_due(target.is_named)
        && (subject.is_unfinished() || !report.is_intact());
    let Some(info) = report.info.as_ref().filter(|_| is_due) else { return Ok(outcome) };
    if report.unrelated && !options.force {
        return Ok(Outcome { status: Status::Unrelated, ..outcome }
            .with_error(Error::new(path, Cause::Unrelated)));
    }

    if in_place || report.is_intact() {
        let written = patch(&subject, report, info)?;
        marker::remove(path);
        return Ok(outcome.repaired(written, Vec::new()));
    }
    let inheritance =
        |input: &Input| Access::to_inherit(&input.file).map_err(Error::reading(&input.path));
    let mut outputs = Vec::new();
    if report.data_damaged {
        if is_eager == Some(false) {
            let reason = "its sidecar records more than one time; name the file to repair it";
            return Err(Error::refused(path, reason));
        }
        let output = healing.finish()?;
        output.give_to_owner_of(&subject.stored);
        output.inherit(subject.data.as_ref().map(inheritance).transpose()?.as_ref(), info.modified);
        outputs.push(output);
    } else {
        drop(healing);
    }
    if report.stored_damaged {
        let stored = &subject.stored;
        let output = Output::like_first(&stored.path, Existing::KeepDamaged, &[stored])?;
        subject.archive().rebuild(None, output.file()).map_err(subject.failure(&stored.path))?;
        output.inherit(Some(&inheritance(stored)?), stored.modified());
        outputs.push(output);
    }
    subject.check_unchanged()?;
    // All are whole before any is swapped in, and nothing is open by then.
    drop(subject);
    let written = outputs.iter().map(|output| output.path().into()).collect();
    let kept = outputs
        .into_iter()
        .filter_map(|output| output.commit_keeping().transpose())
        .collect::<Result<_, _>>()?;
    marker::remove(path);
    Ok(outcome.repaired(written, kept))
}

fn write_elsewhere(
    subject: &Subject<'_>,
    path: &Path,
    replace: bool,
    salvage: bool,
) -> Result<Outcome, Error> {
    if salvage && !subject.is_sidecar {
        return Err(Error::refused(
            &subject.target.path,
            "the best guess at a protected file's data comes from decode --salvage",
        ));
    }
    // Another kind of sidecar must be known before an output is begun for it.
    if subject.is_sidecar && subject.stored.size().is_some() {
        let known = archive::Archive::new(subject.stored.source()).recognise();
        known.map_err(subject.failure(path))?;
    }
    let output = Output::create(path, replace, &subject.inputs())?;
    output.give_to_owner_of(subject.inputs()[0]);
    let report = match subject.is_sidecar {
        true if salvage => best_guess(subject, &output),
        true => subject.archive().decode(output.file()),
        false => subject.archive().rebuild(None, output.file()),
    };
    let report = match report {
        Err(archive::Error::Lost(report)) => return Ok(subject.outcome(&subject.judge(*report))),
        report => report.map_err(subject.failure(path))?,
    };
    output.inherit(None, report.info.as_ref().and_then(|info| info.modified));
    output.commit()?;
    let (outcome, written) = (subject.outcome(&subject.judge(report)), vec![path.into()]);
    let is_repaired = outcome.status != Status::Intact && outcome.error.is_none();
    Ok(if is_repaired {
        outcome.repaired(written, Vec::new())
    } else {
        Outcome { written, ..outcome }
    })
}

/// Where the sidecar says nothing, the file's own bytes are the best guess.
fn best_guess(subject: &Subject<'_>, output: &Output) -> Result<Report, archive::Error> {
    let own = |offset: u64, size: u64| -> io::Result<u64> {
        let Some(data) = subject.data.as_ref().filter(|data| data.size().is_some() && size > 0)
        else {
            return Ok(0);
        };
        let mut file = std::fs::File::open(&data.path)?;
        file.seek(SeekFrom::Start(offset))?;
        io::copy(&mut file.take(size), &mut output.file())
    };
    let mut offset = 0;
    let report = subject.archive().salvaging().for_each_portion(&mut |portion| {
        let zeros = portion.unknown - own(offset, portion.unknown)?;
        io::copy(&mut io::repeat(0).take(zeros), &mut output.file())?;
        offset += portion.unknown + portion.bytes().len() as u64;
        output.file().write_all(portion.bytes())
    })?;
    if !report.info.as_ref().is_some_and(|info| info.complete) {
        own(offset, u64::MAX).map_err(archive::Error::Write)?;
    }
    Ok(report)
}

/// Writes over the damaged sectors, and returns the files that had some.
fn patch(subject: &Subject<'_>, report: &Report, info: &Info) -> Result<Vec<PathBuf>, Error> {
    let mut unshifted = None;
    if report.shifted_places > 0 {
        // Parity may be enough to restore it as it lies, and then nothing is lost by a patch.
        let plain = subject.archive().unshifted().verify().ok().filter(Report::is_recoverable);
        unshifted = Some(plain.ok_or_else(|| Error::refused(&subject.target.path, SHIFTED))?);
    }
    let report = unshifted.as_ref().unwrap_or(report);
    let (path, stored) = (&subject.target.path, &subject.stored);
    subject.check_unchanged()?;
    let open = |input: &Input, is_marked| {
        Patient::open(&input.path, input.size().unwrap_or(0), is_marked)
            .map_err(Error::writing(&input.path))
    };
    let data = subject.data.as_ref().filter(|_| report.data_damaged || subject.is_unfinished());
    let mut patients = [
        (data.map(|data| open(data, true)).transpose()?, path, info.length, info.modified),
        (
            report.stored_damaged.then(|| open(stored, false)).transpose()?,
            &stored.path,
            info.stored_length,
            stored.modified(),
        ),
    ];

    let mut failed = path;
    let patched = subject.archive().patch(|part, offset, bytes| {
        let (patient, path, ..) = &mut patients[usize::from(part == Part::Stored)];
        failed = *path;
        // A file that was found intact is only doubted where its table is damaged.
        patient.as_mut().map_or(Ok(()), |patient| patient.write(offset, bytes))
    });
    patched.map_err(subject.failure(failed))?;
    let finish = |(patient, path, length, modified): (Option<Patient>, &PathBuf, _, _)| {
        Some(patient?.finish(length, modified).map(|()| path.clone()).map_err(Error::writing(path)))
    };
    patients.into_iter().filter_map(finish).collect()
}
