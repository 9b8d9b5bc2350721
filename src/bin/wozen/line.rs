//! What is said of each file, to a person or as JSON.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};
use wozen::archive::Report;
use wozen::files::{self, Status as State, Task};

use crate::console;
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::phrases::{phrase, reason};
use crate::text::{name, text_of};

pub struct Line {
    state: State,
    text: Option<String>,
    status: Status,
    /// Whether `--quiet` shows it although nothing is wrong.
    is_news: bool,
    complaint: Option<String>,
    fields: Map<String, Value>,
}

impl Line {
    /// `state` is for programs, and `text` for people.
    pub fn new(state: State, text: Option<String>) -> Self {
        Self {
            state,
            text,
            status: Status::Done,
            is_news: false,
            complaint: None,
            fields: Map::new(),
        }
    }

    pub fn of(outcome: files::Outcome, task: Task) -> Self {
        let texts = |paths: &[PathBuf]| Value::from_iter(paths.iter().map(|path| text_of(path)));
        let mut line = Self::new(outcome.status, phrase(&outcome, task));
        line.is_news = !outcome.written.is_empty() || outcome.moved_from.is_some();
        line.status = if outcome.needs_attention { Status::Repairable } else { Status::Done };
        if let Some(report) = &outcome.report {
            line = line.with_report(report);
        }
        let (protection, is_repair) = (
            outcome.protection.as_ref(),
            outcome.status == State::Repaired || !outcome.written.is_empty(),
        );
        let fields = [
            ("kind", outcome.is_folder.then(|| "folder".into())),
            ("length", protection.map(|info| info.length.into())),
            ("stored_length", protection.map(|info| info.stored_length.into())),
            ("spec", protection.map(|info| info.spec.clone().into())),
            ("moved_from", outcome.moved_from.as_deref().map(|path| text_of(path).into())),
            ("obstacle", outcome.obstacle.as_ref().map(|error| reason(error).into())),
            ("changed_bytes", outcome.changed_bytes.map(Value::from)),
            ("kept", is_repair.then(|| texts(&outcome.kept))),
            ("written", is_repair.then(|| texts(&outcome.written))),
        ];
        line.fields
            .extend(fields.into_iter().filter_map(|(key, value)| Some((key.into(), value?))));
        match outcome.error {
            Some(error) => line.with_failure(error.into()),
            None => line,
        }
    }

    pub fn with_failure(self, failure: Failure) -> Self {
        Self { status: failure.status, complaint: Some(failure.message), ..self }
    }

    pub fn with_report(mut self, report: &Report) -> Self {
        let end = |end: u64| (end != u64::MAX).then_some(end);
        let fields = json!({
            "length": report.info.as_ref().filter(|info| info.complete).map(|info| info.length),
            "sectors": report.sectors,
            "damaged_sectors": report.damaged_sectors,
            "unreadable_sectors": report.unreadable_sectors,
            "bits_corrected": report.bits_corrected,
            "junk_bytes": report.junk_bytes,
            "limit_used": report.limit_used,
            "unrelated": report.unrelated,
            "lost": Value::from_iter(report.lost.iter().map(|range| json!([range.start, end(range.end)]))),
            "other_version": report.other_version,
            "shifted_places": report.shifted_places,
            "copied_sectors": report.copied_sectors,
        });
        self.fields.extend(fields.as_object().cloned().unwrap_or_default());
        self
    }

    /// Whether `--quiet` shows it.
    pub fn is_notable(&self) -> bool {
        self.is_news || self.status != Status::Done
    }

    /// Prints the line, on standard error if data is going to standard output.
    pub fn print(self, path: &Path, global: &Global, stdout_has_data: bool) -> Outcome {
        let is_shown = !global.quiet || self.is_notable();
        if global.json {
            let mut object = Map::from_iter([
                ("file".into(), text_of(path).into()),
                ("status".into(), self.state.name().into()),
            ]);
            object.extend(self.fields);
            object
                .extend(self.complaint.clone().map(|complaint| ("error".into(), complaint.into())));
            console::print_json(&object.into(), stdout_has_data)?;
        } else if let Some(text) = self.text.map(|text| format!("{}: {text}", name(path))) {
            if stdout_has_data {
                global.note(text);
            } else if is_shown {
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

/// After a salvage, lists every range that is only a guess.
pub fn list_doubts(report: &Report, global: &Global) {
    for range in report.lost.iter().filter(|_| !global.json) {
        let end = if range.end == u64::MAX { String::new() } else { range.end.to_string() };
        console::complain(&format!("doubtful bytes {}..{end}", range.start));
    }
}
