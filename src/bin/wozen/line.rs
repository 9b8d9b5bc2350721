//! What is said of each file, to a person or as JSON.

use std::path::Path;

use serde_json::{Map, Value, json};
use wozen::archive::Report;

use crate::args::Global;
use crate::console::{self, count, name, text_of};
use crate::failure::{Failure, Outcome, Status};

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

    pub fn with_hint(self, hint: &str) -> Self {
        Self { text: self.text.map(|text| format!("{text}; {hint}")), ..self }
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
        if report.is_recoverable() || report.limit_used > 1.0 {
            parts.push(format!(
                "{}% of the rated limit",
                (100.0 * report.limit_used).round().max(1.0)
            ));
        }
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
