//! What the user sees: results, notes, complaints and progress.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use serde_json::Value;

use crate::args::Global;
use crate::failure::{Failure, Status};

/// A path as text. Bytes that are not UTF-8 become `\xNN`.
pub fn text_of(path: &Path) -> String {
    let mut text = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        let _ = write!(text, "{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    }
    text
}

/// A path for a message.
pub fn name(path: &Path) -> String {
    printable(&text_of(path))
}

/// Escapes what could break a line, or drive a terminal.
pub fn printable(text: &str) -> String {
    replace_controls(text, |c| c.escape_default().to_string())
}

fn replace_controls(text: &str, escape: impl Fn(char) -> String) -> String {
    let is_control =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_control(c) { escape(c) } else { c.into() }).collect()
}

/// Prints an error. If standard error is closed too, the exit status is all that is left.
pub fn complain(message: &str) {
    let _ = writeln!(io::stderr(), "wozen: {}", printable(message));
}

/// Prints a result.
pub fn print(text: impl Display) -> Result<(), Failure> {
    writeln!(io::stdout(), "{text}").map_err(stdout_failure)
}

pub fn stdout_failure(error: io::Error) -> Failure {
    Failure::new(Status::Io, format!("cannot write to standard output: {error}"))
}

/// Prints JSON on one line: on standard error, if data is going to standard output.
pub fn print_json(value: &Value, stdout_has_data: bool) -> Result<(), Failure> {
    let text = replace_controls(&value.to_string(), |c| format!("\\u{:04x}", u32::from(c)));
    if stdout_has_data {
        let _ = writeln!(io::stderr(), "{text}");
        return Ok(());
    }
    print(text)
}

/// `1 word`, `2 words`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Global {
    /// Prints a remark for a person, on standard error.
    pub fn note(&self, message: impl Display) {
        if !self.quiet && !self.json {
            let _ = writeln!(io::stderr(), "{message}");
        }
    }

    /// Reports on work that wrote a file: as JSON, or else as a note.
    pub fn summarise(
        &self,
        json: &Value,
        stdout_has_data: bool,
        note: impl Display,
    ) -> Result<(), Failure> {
        self.note(note);
        if self.json { print_json(json, stdout_has_data) } else { Ok(()) }
    }

    /// A bar over `total` bytes, if that is known.
    pub fn progress(&self, total: Option<u64>) -> Progress {
        let template = match total {
            Some(_) => "{wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{spinner} {bytes}, {bytes_per_sec}",
        };
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
            .with_style(ProgressStyle::with_template(template).expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear);
        Progress {
            bar,
            show_at: (!self.quiet).then(|| Instant::now() + Duration::from_millis(500)),
        }
    }
}

/// A bar that appears on a terminal once the work has proved long, and goes when dropped.
#[derive(Clone)]
pub struct Progress {
    bar: ProgressBar,
    show_at: Option<Instant>,
}

impl Progress {
    pub fn add(&self, bytes: u64) {
        self.reach(self.bar.position() + bytes);
    }

    /// Moves the bar forward to `position`.
    pub fn reach(&self, position: u64) {
        if self.show_at.is_some_and(|time| time <= Instant::now()) && self.bar.is_hidden() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(position.max(self.bar.position()));
    }
}
