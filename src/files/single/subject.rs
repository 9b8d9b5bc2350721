//! Examining one protected file, or one file and its sidecar.

use std::path::Path;
use std::time::SystemTime;

use crate::archive::format::stamp::Stamp;
use crate::archive::walk::Comparing;
use crate::archive::{self, Archive, Part, Report, Source};
use crate::files::context::Context;
use crate::files::error::{Cause, Error};
use crate::files::options::Task;
use crate::files::outcome::{Examined, Outcome};
use crate::files::system::input::Input;
use crate::files::system::marker;
use crate::files::system::names::{sidecar_of, without_sidecar_suffix};
use crate::files::targets::Target;
use crate::files::verdict::{Facts, Time, Verdict};

/// Examines a file, and writes nothing. `on_trial` describes the change whatever the time is.
pub(crate) fn verify(
    context: &Context<'_>,
    target: &Target,
    on_trial: bool,
) -> Result<Outcome, Error> {
    let subject = Subject::open(context, target)?;
    let archive =
        if on_trial { subject.archive().comparing(Comparing::Always) } else { subject.archive() };
    let report = archive.verify().map_err(subject.failure(&target.path))?;
    Ok(subject.outcome(&subject.judge(report)))
}

/// Fails unless a file is some sidecar, however damaged.
pub(crate) fn recognise(sidecar: &Path) -> Result<(), Error> {
    let input = Input::open(sidecar)?;
    match Archive::new(input.source()).recognise() {
        Ok(_) | Err(archive::Error::Dealt) => Ok(()),
        Err(error) => Err(Error::of_sidecar(sidecar, sidecar)(error)),
    }
}

/// A protected file, or a file and its sidecar, opened for reading.
pub(super) struct Subject<'a> {
    context: &'a Context<'a>,
    pub(super) target: &'a Target,
    /// The protected file, or the sidecar.
    pub(super) stored: Input,
    pub(super) is_sidecar: bool,
    /// The file beside the sidecar, unless it is gone.
    pub(super) data: Option<Input>,
    copies: Vec<(usize, Part, Input)>,
}

impl<'a> Subject<'a> {
    pub(super) fn open(context: &'a Context<'a>, target: &'a Target) -> Result<Self, Error> {
        let is_sidecar = target.has_sidecar() || context.options.sidecar.is_some();
        let stored = Input::open_uncached(if is_sidecar { &target.sidecar } else { &target.path })?;
        let data = (is_sidecar && !target.is_missing())
            .then(|| Input::open_uncached(&target.path))
            .transpose()?;
        let mut copies = Vec::new();
        for (number, copy) in target.copies.iter().enumerate() {
            // A copy of a file brings the sidecar beside it, and a sidecar may be given alone.
            let is_only_sidecar = without_sidecar_suffix(copy).is_some()
                && without_sidecar_suffix(&target.path).is_none();
            let parts = match is_sidecar && !is_only_sidecar {
                true => vec![(Part::Data, copy.clone()), (Part::Stored, sidecar_of(copy))],
                false => vec![(Part::Stored, copy.clone())],
            };
            for (part, path) in parts.into_iter().filter(|(_, path)| path.exists()) {
                let input = Input::open(&path)?;
                if input.size().is_none() {
                    return Err(Error::refused(
                        &path,
                        "a copy must be a file or a disk, and not a pipe",
                    ));
                }
                copies.push((number, part, input));
            }
        }
        Ok(Self { context, target, stored, is_sidecar, data, copies })
    }

    pub(super) fn is_missing(&self) -> bool {
        self.is_sidecar && self.data.is_none()
    }

    /// The open files, the data first.
    pub(super) fn inputs(&self) -> Vec<&Input> {
        self.data
            .iter()
            .chain([&self.stored])
            .chain(self.copies.iter().map(|copy| &copy.2))
            .collect()
    }

    /// Fails if somebody has written to a file that a repair would change, or has replaced it.
    pub(super) fn check_unchanged(&self) -> Result<(), Error> {
        self.data.iter().chain([&self.stored]).try_for_each(Input::check_in_its_place)
    }

    pub(super) fn archive(&self) -> Archive<'_> {
        let watched = |input| self.context.source(input);
        let archive = match &self.data {
            Some(data) => Archive::with_sidecar(watched(data), self.stored.source()),
            None if self.is_sidecar => {
                Archive::with_sidecar(Source::random(&[][..]), watched(&self.stored))
            }
            None => Archive::new(watched(&self.stored)),
        };
        let archive = self.copies.iter().fold(archive, |archive, (number, part, copy)| {
            archive.with_numbered_copy(*number, *part, copy.source())
        });
        let comparing = self
            .modified()
            .filter(|_| self.time_matters())
            .map_or(Comparing::Never, |time| Comparing::Unless(time.into()));
        archive.comparing(comparing).with_backend(self.context.options.backend)
    }

    /// Blames the right file for an error while writing to `output`.
    pub(super) fn failure(&self, output: &Path) -> impl Fn(archive::Error) -> Error {
        move |error| match error {
            archive::Error::NotProtected if !self.is_sidecar => Error::new(
                &self.stored.path,
                Cause::Refused(format!("{error}, and it has no .wzp sidecar")),
            ),
            archive::Error::Read(error) if self.data.is_some() => {
                let error =
                    std::io::Error::new(error.kind(), format!("{error}, in it or in its sidecar"));
                Error::reading(&self.target.path)(error)
            }
            _ if self.is_sidecar => Error::of_sidecar(&self.stored.path, output)(error),
            _ => Error::of_archive(&self.stored.path, output)(error),
        }
    }

    /// The modification time of the file beside the sidecar.
    pub(super) fn modified(&self) -> Option<SystemTime> {
        self.data.as_ref()?.modified()
    }

    /// Whether a repair in place was cut short, and the file has not changed since.
    pub(super) fn is_unfinished(&self) -> bool {
        self.modified().is_some_and(|modified| marker::explains(&self.target.path, modified))
    }

    /// A file named outright is judged by its content alone, unless its sidecar is at stake.
    fn time_matters(&self) -> bool {
        !self.target.is_named || (self.context.task == Task::Protect && self.context.options.update)
    }

    pub(super) fn time(&self, recorded: Option<Stamp>) -> Time {
        match self.modified().zip(recorded).filter(|_| self.time_matters()) {
            Some((now, recorded)) if now != recorded.time() && !self.is_unfinished() => {
                Time::of(now.into(), recorded)
            }
            _ => Time::Recorded,
        }
    }

    pub(super) fn judge(&self, mut report: Report) -> Examined {
        report.data_damaged |= self.is_missing();
        report.copied_sectors.resize(self.target.copies.len(), 0);
        let length = report.info.as_ref().filter(|info| info.complete).map(|info| info.length);
        let size = self.data.as_ref().and_then(Input::size).unwrap_or(0);
        let verdict = match &self.data {
            Some(_) => Facts::of(
                &report,
                self.time(report.info.as_ref().and_then(|info| info.stamp)),
                size,
                length,
            )
            .verdict(),
            None if self.is_sidecar => Verdict::Missing,
            None if report.is_intact() => Verdict::Intact,
            None => Verdict::Damaged,
        };
        Examined { verdict, report, cut: length.map_or(0, |length| length.saturating_sub(size)) }
    }

    /// The file as it stands.
    pub(super) fn outcome(&self, examined: &Examined) -> Outcome {
        let sidecar = self.is_sidecar.then_some(&*self.target.sidecar);
        Outcome::of(&self.target.path, sidecar, examined, self.target.is_named)
    }
}
