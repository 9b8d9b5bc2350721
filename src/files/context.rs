//! What all parts of a job share: its options, and the one measure of its progress.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::options::{Options, Task};
use super::system::input::Input;
use crate::archive::{self, Source};
use crate::progress::Cancelled;

pub(super) struct Context<'a> {
    pub(super) task: Task,
    pub(super) options: &'a Options,
    watcher: Watch<'a>,
    meter: Mutex<Meter>,
}

type Watch<'a> = &'a (dyn Fn(u64, Option<u64>) -> Result<(), Cancelled> + Sync);

#[derive(Default)]
struct Meter {
    done: u64,
    /// Where the present file's share ends. A second pass over it adds nothing.
    limit: u64,
    total: u64,
}

impl<'a> Context<'a> {
    pub(super) fn new(task: Task, options: &'a Options, watcher: Watch<'a>) -> Self {
        Self { task, options, watcher, meter: Mutex::default() }
    }

    fn meter(&self) -> MutexGuard<'_, Meter> {
        self.meter.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts in the work on files that are yet to begin.
    pub(super) fn plan(&self, bytes: u64) {
        self.meter().total += bytes;
    }

    /// Ends the share of one file, and begins that of the next.
    pub(super) fn begin(&self, bytes: u64) {
        let mut meter = self.meter();
        (meter.done, meter.limit) = (meter.limit, meter.limit + bytes);
    }

    /// Adds work that has only now come to light.
    pub(super) fn expect(&self, bytes: u64) {
        let mut meter = self.meter();
        (meter.limit, meter.total) = (meter.limit + bytes, meter.total + bytes);
    }

    pub(super) fn advance(&self, bytes: u64) -> Result<(), archive::Error> {
        let mut meter = self.meter();
        meter.done = meter.done.saturating_add(bytes).min(meter.limit);
        Ok((self.watcher)(meter.done, Some(meter.total).filter(|&total| total > 0))?)
    }

    /// An input whose reading counts as progress.
    pub(super) fn source<'s>(&'s self, input: &'s Input) -> Source<'s> {
        let mut counted = 0;
        input.source().with_watcher(move |progress| {
            let bytes = progress.done - std::mem::replace(&mut counted, progress.done);
            if progress.total.is_none() {
                self.meter().limit += bytes;
            }
            self.advance(bytes).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })
    }
}
