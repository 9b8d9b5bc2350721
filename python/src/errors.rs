//! The library's errors as Python's exceptions.

use std::io;
use std::path::Path;

use pyo3::create_exception;
use pyo3::exceptions::{PyFileExistsError, PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;
use wozen::archive::{self, Report};
use wozen::files::{self, Cause};

create_exception!(wozen, Error, PyValueError, "Protected data cannot be read, or work is refused.");
create_exception!(wozen, LostDataError, Error, "Data is damaged past repair.");

pub fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// Given its number, Python picks the subclass, such as `FileNotFoundError`.
pub fn of_io(error: &io::Error, path: &Path) -> PyErr {
    let Some(number) = error.raw_os_error() else {
        return io::Error::new(error.kind(), format!("{}: {error}", path.display())).into();
    };
    let text = error.to_string().replace(&format!(" (os error {number})"), "");
    PyOSError::new_err((number, text, path.as_os_str().to_owned(), cfg!(windows).then_some(number)))
}

pub fn of_archive(py: Python<'_>, error: &archive::Error, message: String) -> PyErr {
    match error {
        archive::Error::Memory(_) => PyMemoryError::new_err(message),
        archive::Error::Lost(report) => {
            let error = LostDataError::new_err(message);
            error.value(py).setattr("lost", lost(report)).err().unwrap_or(error)
        }
        _ => Error::new_err(message),
    }
}

pub fn of_files(py: Python<'_>, error: &files::Error) -> PyErr {
    match &error.cause {
        Cause::Read(cause) | Cause::Write(cause) => of_io(cause, &error.path),
        Cause::Archive(cause) | Cause::Sidecar(cause) => of_archive(py, cause, error.to_string()),
        Cause::Exists => PyFileExistsError::new_err(format!("{error}; force=True replaces it")),
        Cause::Unrelated => Error::new_err(format!("{error}; force=True replaces it")),
        _ => Error::new_err(error.to_string()),
    }
}

/// The ranges of lost bytes. An end that is not known is `None`.
pub fn lost(report: &Report) -> Vec<(u64, Option<u64>)> {
    let known = |end| (end != u64::MAX).then_some(end);
    report.lost.iter().map(|range| (range.start, known(range.end))).collect()
}
