//! How a long call shows its progress, and how it is stopped.

use std::ops::ControlFlow;

/// How far a long call has come.
///
/// A *watcher* is given one now and then, always on the thread that made the call. If it returns
/// [`ControlFlow::Break`], the call soon ends with its error's `Cancelled`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The work done so far: bytes of a file, or words of a simulation.
    pub done: u64,
    /// All of the work, if that is known.
    pub total: Option<u64>,
}

/// The caller's watcher, if there is one.
#[derive(Default)]
pub(crate) struct Watcher<'a>(Option<Box<Watch<'a>>>);

type Watch<'a> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a;

/// The watcher has asked the call to stop.
pub(crate) struct Cancelled;

impl<'a> Watcher<'a> {
    pub(crate) fn new(watch: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) -> Self {
        Self(Some(Box::new(watch)))
    }

    pub(crate) fn report(&mut self, done: u64, total: Option<u64>) -> Result<(), Cancelled> {
        match self.0.as_mut().map(|watch| watch(Progress { done, total })) {
            Some(ControlFlow::Break(())) => Err(Cancelled),
            _ => Ok(()),
        }
    }
}
