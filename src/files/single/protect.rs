//! Writing one file's sidecar, and bringing it up to date.

use super::subject::Subject;
use crate::archive;
use crate::files::context::Context;
use crate::files::error::Error;
use crate::files::outcome::{Outcome, Status};
use crate::files::system::input::Input;
use crate::files::system::marker;
use crate::files::system::output::Output;
use crate::files::system::temporary::Existing;
use crate::files::targets::Target;
use crate::files::verdict::{Time, Verdict};

const NO_TIME: &str = "a sidecar needs a file with a modification time; use wozen encode";

/// `recorded` is the strength to use as far as the options name none.
pub(crate) fn protect(
    context: &Context<'_>,
    target: &Target,
    recorded: archive::Options,
    replace: bool,
) -> Result<Outcome, Error> {
    let (path, sidecar) = (&target.path, &target.sidecar);
    let strength =
        context.options.applied_to(recorded).map_err(Error::of_archive(path, sidecar))?;
    let input = Input::open(path)?;
    let modified = input.modified().ok_or_else(|| Error::refused(path, NO_TIME))?;
    let output = Output::create(sidecar, replace, &[&input])?;
    output.give_to_owner_of(&input);
    let info = archive::protect(context.source(&input), modified, output.file(), &strength);
    input.check_unchanged()?;
    let protection = Some(info.map_err(Error::of_archive(path, sidecar))?);
    output.commit()?;
    marker::remove(path);
    Ok(Outcome { protection, ..Outcome::new(path, Status::Protected) })
}

pub(crate) enum Update {
    Done(Box<Outcome>),
    /// The file is to be protected again, with this strength, because of this.
    Anew(archive::Options, Verdict),
}

pub(crate) fn update(context: &Context<'_>, target: &Target) -> Result<Update, Error> {
    let subject = Subject::open(context, target)?;
    let examined =
        subject.judge(subject.archive().verify().map_err(subject.failure(&target.sidecar))?);
    let (verdict, report) = (examined.verdict, &examined.report);
    let outcome = match &report.info {
        Some(info) if verdict.yields_sidecar(target.is_named, context.options.force) => {
            return Ok(Update::Anew(
                info.options().map_err(subject.failure(&target.sidecar))?,
                verdict,
            ));
        }
        Some(info)
            if verdict == Verdict::Intact
                && report.is_recoverable()
                && subject.time(info.stamp) != Time::Recorded =>
        {
            let output = Output::like_first(
                &target.sidecar,
                Existing::Replace,
                &Vec::from_iter(&subject.data),
            )?;
            subject.data.iter().for_each(|data| output.give_to_owner_of(data));
            subject
                .archive()
                .rebuild(subject.modified(), output.file())
                .map_err(subject.failure(&target.sidecar))?;
            drop(subject);
            output.commit()?;
            Outcome::new(&target.path, Status::Retimed)
        }
        _ => subject.outcome(&examined),
    };
    Ok(Update::Done(Box::new(outcome)))
}
