//! Examining one protected file, or one file and its sidecar.

use std::path::Path;
use std::time::SystemTime;

use wozen::archive::{self, Archive, Report, Source};

use crate::args::Global;
use crate::failure::{Failure, Status};
use crate::files::targets::Target;
use crate::files::{Input, marker};
use crate::line::{Line, describe};

const RENEW: &str = "if the file is good, protect --force (without --update) writes a new sidecar";

/// A protected file, or a file and its sidecar, opened for reading.
pub struct Subject<'a> {
    pub target: &'a Target,
    /// The protected file, or the sidecar.
    pub stored: Input,
    pub is_sidecar: bool,
    /// The file beside the sidecar, unless it is gone.
    pub data: Option<Input>,
}

impl<'a> Subject<'a> {
    /// `None` for a file that was found in a directory and has no protection.
    pub fn open(target: &'a Target) -> Result<Option<Self>, Failure> {
        let is_sidecar = target.has_sidecar();
        if !is_sidecar
            && target.found
            && target.path.extension().is_none_or(|extension| extension != "wz")
        {
            return Ok(None);
        }
        let stored = Input::open(&if is_sidecar { target.sidecar() } else { target.path.clone() })?;
        let data =
            (is_sidecar && !target.is_missing()).then(|| Input::open(&target.path)).transpose()?;
        Ok(Some(Self { target, stored, is_sidecar, data }))
    }

    pub fn is_missing(&self) -> bool {
        self.is_sidecar && self.data.is_none()
    }

    /// The open files, the data first.
    pub fn inputs(&self) -> Vec<&Input> {
        self.data.iter().chain([&self.stored]).collect()
    }

    pub fn archive(&self, global: &Global) -> Archive<'_> {
        let stored = self.stored.source(Some(&global.progress(self.stored.size)));
        let archive = match &self.data {
            Some(data) => Archive::with_sidecar(data.source(None), stored),
            None if self.is_sidecar => Archive::with_sidecar(Source::random(&[][..]), stored),
            None => Archive::new(stored),
        };
        archive.with_backend(global.backend())
    }

    pub fn verify(&self, global: &Global) -> Result<Report, Failure> {
        let mut report = self.archive(global).verify().map_err(self.failure(&self.stored.path))?;
        report.data_damaged |= self.is_missing();
        Ok(report)
    }

    /// Blames the right file for an error while writing to `output`.
    pub fn failure(&self, output: &Path) -> impl Fn(archive::Error) -> Failure {
        move |error| match error {
            archive::Error::NotProtected if !self.is_sidecar => Failure::at(
                &self.stored.path,
                Status::Usage,
                format!("{error}, and it has no .wzp sidecar"),
            ),
            archive::Error::NotProtected => {
                Failure::at(&self.stored.path, Status::Usage, format!("{error}; {RENEW}"))
            }
            _ => Failure::of_archive(&self.stored.path, output)(error),
        }
    }

    /// The modification time of the file beside the sidecar.
    pub fn modified(&self) -> Option<SystemTime> {
        self.data.as_ref()?.metadata.modified().ok()
    }

    /// Whether a repair in place was cut short, and the file has not changed since.
    pub fn is_unfinished(&self) -> bool {
        self.modified().is_some_and(|modified| marker::explains(&self.target.path, modified))
    }

    /// Whether the file's time is no longer the one in its sidecar, for any other reason.
    pub fn time_changed(&self, report: &Report) -> bool {
        let recorded = report.info.as_ref().and_then(|info| info.modified);
        self.modified().zip(recorded).is_some_and(|(now, recorded)| now != recorded)
            && !self.is_unfinished()
    }

    /// Whether the change looks like an edit. A file named outright is judged by content alone.
    pub fn looks_edited(&self, report: &Report) -> bool {
        self.target.found && report.data_damaged && self.time_changed(report)
    }

    /// The verdict on the file as it stands.
    pub fn line(&self, report: &Report) -> Line {
        let stranger = if report.unrelated {
            "; it matches its sidecar no better than chance, and may be another file"
        } else {
            ""
        };
        let line = if report.is_intact() {
            Line::new("intact", "intact")
        } else if self.looks_edited(report) {
            Line::new(
                "modified",
                "modified since it was protected; if that was an edit, run protect --update",
            )
            .with_status(Status::Repairable)
        } else if !report.is_recoverable() && self.is_sidecar && !report.data_damaged {
            let reason =
                format!("damaged past repair, so the file could not be checked in full; {RENEW}");
            Line::new("unrecoverable", "its sidecar is past repair").with_failure(Failure::at(
                &self.stored.path,
                Status::Lost,
                reason,
            ))
        } else if !report.is_recoverable() {
            let (state, text) = match self.is_missing() {
                true => ("missing", "missing, and its sidecar alone cannot restore it".into()),
                false => ("unrecoverable", format!("past repair: {}{stranger}", describe(report))),
            };
            let complaint = archive::Error::Lost(Box::new(report.clone()));
            Line::new(state, text).with_failure(Failure::at(
                &self.target.path,
                Status::Lost,
                format!("{complaint}{stranger}"),
            ))
        } else if self.is_missing() {
            Line::new("missing", "missing; repair can restore it from its sidecar")
                .with_status(Status::Repairable)
        } else {
            let place =
                if self.is_sidecar && !report.data_damaged { "its sidecar is " } else { "" };
            Line::new(
                "repairable",
                format!("{place}damaged, but repairable: {}{stranger}", describe(report)),
            )
            .with_status(Status::Repairable)
        };
        line.with_report(report)
    }
}
