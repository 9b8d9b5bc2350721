//! Exit statuses, and the errors that end in them.

use std::fmt::Display;
use std::io;
use std::path::Path;

use wozen::archive;

use crate::console::name;

/// In rising order of gravity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done = 0,
    Repairable = 1,
    Usage = 2,
    Lost = 3,
    Io = 4,
}

/// How a command ends.
pub type Outcome = Result<Status, Failure>;

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(Status::Usage, message)
    }

    pub fn at(path: &Path, status: Status, message: impl Display) -> Self {
        Self::new(status, format!("{}: {message}", name(path)))
    }

    pub fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::at(path, Status::Io, format!("cannot read: {error}"))
    }

    pub fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::at(path, Status::Io, format!("cannot write: {error}"))
    }

    /// Blames the right file for an error from work on words.
    pub fn of_words(input: &Path, output: &Path) -> impl Fn(wozen::Error) -> Self {
        move |error| match error {
            wozen::Error::Read(error) => Self::reading(input)(error),
            wozen::Error::Write(error) => Self::writing(output)(error),
            wozen::Error::Padding { .. } => {
                Self::at(input, Status::Usage, format!("{error} See --bit-order lsb|msb"))
            }
            wozen::Error::Code { .. } => Self::usage(error),
            _ => Self::at(input, Status::Usage, error),
        }
    }

    /// Blames the right file for an error from work on a protected file.
    pub fn of_archive(input: &Path, output: &Path) -> impl Fn(archive::Error) -> Self {
        move |error| match error {
            archive::Error::Read(error) => Self::reading(input)(error),
            archive::Error::Write(error) => Self::writing(output)(error),
            archive::Error::Memory(_) => Self::at(input, Status::Io, error),
            archive::Error::Lost(_) => Self::at(input, Status::Lost, error),
            archive::Error::IsSidecar => {
                Self::at(input, Status::Usage, format!("{error}; use wozen repair"))
            }
            _ => Self::at(input, Status::Usage, error),
        }
    }
}
