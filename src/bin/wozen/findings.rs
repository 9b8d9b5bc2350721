//! Examining one protected file, and saying what was found.

use std::path::Path;

use serde_json::{Map, Value, json};
use wozen::archive::{self, Archive, Report, Source};

use crate::args::Global;
use crate::console::{self, count, name, text_of};
use crate::failure::{Failure, Outcome, Status};
use crate::files::Input;
use crate::files::targets::Target;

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
            _ => Failure::of_archive(&self.stored.path, output)(error),
        }
    }

    /// Whether the file's time is no longer the one in its sidecar, and not because a repair in
    /// place was cut short.
    pub fn time_changed(&self, report: &Report) -> bool {
        let recorded = report.info.as_ref().and_then(|info| info.modified);
        let now = self.data.as_ref().and_then(|data| data.metadata.modified().ok());
        now.zip(recorded).is_some_and(|(now, recorded)| now != recorded)
            && !self.target.unfinished_marker().exists()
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

/// What is said of one file.
pub struct Line {
    state: &'static str,
    text: Option<String>,
    status: Status,
    complaint: Option<String>,
    fields: Map<String, Value>,
}

impl Line {
    /// `state` is for programs, and `text` for people.
    pub fn new(state: &'static str, text: impl Into<String>) -> Self {
        Self {
            state,
            text: Some(text.into()),
            status: Status::Done,
            complaint: None,
            fields: Map::new(),
        }
    }

    pub fn unprotected() -> Self {
        Self::new("unprotected", "unprotected: it has no sidecar")
    }

    pub fn failed(failure: Failure) -> Self {
        Self { text: None, ..Self::new("error", "") }.with_failure(failure)
    }

    pub fn with_status(self, status: Status) -> Self {
        Self { status, ..self }
    }

    pub fn with_failure(self, failure: Failure) -> Self {
        Self { status: failure.status, complaint: Some(failure.message), ..self }
    }

    pub fn with_field(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(key.into(), value.into());
        self
    }

    pub fn with_report(self, report: &Report) -> Self {
        let end = |end: u64| (end != u64::MAX).then_some(end);
        self.with_field(
            "length",
            report.info.as_ref().filter(|info| info.complete).map(|info| info.length),
        )
        .with_field("sectors", report.sectors)
        .with_field("damaged_sectors", report.damaged_sectors)
        .with_field("unreadable_sectors", report.unreadable_sectors)
        .with_field("bits_corrected", report.bits_corrected)
        .with_field("junk_bytes", report.junk_bytes)
        .with_field("limit_used", report.limit_used)
        .with_field("unrelated", report.unrelated)
        .with_field(
            "lost",
            report.lost.iter().map(|range| json!([range.start, end(range.end)])).collect::<Value>(),
        )
    }

    /// Prints the line, on standard error if data is going to standard output.
    pub fn print(self, path: &Path, global: &Global, stdout_has_data: bool) -> Outcome {
        if global.json {
            let mut object = Map::from_iter([
                ("file".into(), text_of(path).into()),
                ("status".into(), self.state.into()),
            ]);
            object.extend(self.fields);
            object
                .extend(self.complaint.clone().map(|complaint| ("error".into(), complaint.into())));
            console::print_json(&object.into(), stdout_has_data)?;
        } else if let Some(text) = self.text.map(|text| format!("{}: {text}", name(path))) {
            if stdout_has_data {
                global.note(text);
            } else if !global.quiet || self.status != Status::Done {
                console::print(text)?;
            }
        }
        // JSON on standard error has the complaint in it, and must stand alone there.
        self.complaint
            .filter(|_| !(global.json && stdout_has_data))
            .inspect(|complaint| console::complain(complaint));
        Ok(self.status)
    }
}

/// How much damage there is, and how near the limit that is.
pub fn describe(report: &Report) -> String {
    let mut parts = Vec::new();
    if report.damaged_sectors > 0 {
        parts.push(format!(
            "{} of {} damaged",
            report.damaged_sectors,
            count(report.sectors, "sector")
        ));
        if report.unreadable_sectors > 0 {
            parts.push(format!("{} unreadable", report.unreadable_sectors));
        }
        if report.bits_corrected > 0 {
            parts.push(format!("{} of data wrong", count(report.bits_corrected, "bit")));
        }
        parts.push(format!("{}% of the rated limit", (100.0 * report.limit_used).ceil()));
    }
    if report.junk_bytes > 0 {
        parts.push(format!("{} of junk after the end", count(report.junk_bytes, "byte")));
    }
    if parts.is_empty() {
        "whole stripes are missing or out of place".into()
    } else {
        parts.join(", ")
    }
}
