//! The count of the bytes that a stream has read, and those who watch it.

use std::cell::{Cell, RefCell};
use std::io::{self, Read};

use crate::Error;
use crate::progress::Watcher;

type Progress<'a> = Box<dyn FnMut(u64) + Send + 'a>;

#[derive(Default)]
pub(crate) struct Meter<'a> {
    pub(super) progress: RefCell<Option<Progress<'a>>>,
    pub(super) watcher: RefCell<Watcher<'a>>,
    pub(super) total: Option<u64>,
    done: Cell<u64>,
    cancelled: Cell<bool>,
}

impl Meter<'_> {
    pub(super) fn advance(&self, bytes: usize) -> io::Result<()> {
        self.done.update(|done| done + bytes as u64);
        self.progress.borrow_mut().iter_mut().for_each(|progress| progress(bytes as u64));
        self.poll()
    }

    /// Gives the watcher its chance to cancel. That is an I/O error, which any parser passes on.
    pub(super) fn poll(&self) -> io::Result<()> {
        if self.cancelled.get()
            || self.watcher.borrow_mut().report(self.done.get(), self.total).is_err()
        {
            self.cancelled.set(true);
            return Err(io::Error::other("cancelled"));
        }
        Ok(())
    }

    /// The true cause of a stream's error.
    pub(super) fn explain(&self, error: Error) -> Error {
        if self.cancelled.get() { Error::Cancelled } else { error }
    }
}

pub(super) struct Metered<'m, 'a, R>(pub(super) R, pub(super) &'m Meter<'a>);

impl<R: Read> Read for Metered<'_, '_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = self.0.read(buffer)?;
        self.1.advance(size).map(|()| size)
    }
}
