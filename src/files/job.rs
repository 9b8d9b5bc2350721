//! A run over paths: which files they stand for, and which code does each.

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::context::Context;
use super::error::{Cause, Error};
use super::options::{Options, Span, Task};
use super::outcome::{Outcome, Status};
use super::single::orphans;
use super::single::protect::Update;
use super::system::input::is_dash;
use super::targets::{self, Target};
use super::{folder, single};
use crate::archive;
use crate::progress::{Progress, Watcher};

/// Writes the sidecar of a file or a folder, or with [`Options::recursive`] of each file below it.
pub fn protect(path: impl AsRef<Path>, options: &Options) -> Result<Vec<Outcome>, Error> {
    Job::new(Task::Protect, options).collect(path.as_ref())
}

/// Checks every byte of a protected file, or of a file or folder and its sidecar.
pub fn verify(path: impl AsRef<Path>, options: &Options) -> Result<Vec<Outcome>, Error> {
    Job::new(Task::Verify, options).collect(path.as_ref())
}

/// Heals a protected file, or a file or folder and its sidecar, back to the bytes first written.
pub fn repair(path: impl AsRef<Path>, options: &Options) -> Result<Vec<Outcome>, Error> {
    Job::new(Task::Repair, options).collect(path.as_ref())
}

/// A task on any number of paths, which tells of each file as it goes.
pub struct Job<'a> {
    task: Task,
    options: &'a Options,
    watcher: Watcher<'a>,
}

impl<'a> Job<'a> {
    /// A job that has not begun.
    pub fn new(task: Task, options: &'a Options) -> Self {
        Self { task, options, watcher: Watcher::default() }
    }

    /// Tells `watcher` of the bytes done in the whole job, and lets it cancel.
    #[must_use]
    pub fn with_watcher(
        self,
        watcher: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        Self { watcher: Watcher::new(watcher), ..self }
    }

    /// Calls `each` once for every file, until it breaks.
    ///
    /// The error is for options that cannot work, and for cancelling. All others are outcomes.
    pub fn run(
        self,
        paths: &[impl AsRef<Path>],
        mut each: impl FnMut(Outcome) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let (paths, options) = (Vec::from_iter(paths.iter().map(AsRef::as_ref)), self.options);
        let Some(&first) = paths.first() else { return Ok(()) };
        if let Some(reason) = options.conflict(paths.len()) {
            return Err(Error::refused(first, reason));
        }
        options.applied_to(archive::Options::default()).map_err(Error::of_archive(first, first))?;

        let watcher = Mutex::new(self.watcher);
        let watch = |done, total| {
            watcher.lock().unwrap_or_else(PoisonError::into_inner).report(done, total)
        };
        let context = Context::new(self.task, options, &watch);
        let mut targets = targets::expand(&paths, options);
        orphans::find_their_files(&context, &mut targets, &|target| {
            attempt(&context, target, true)
        })?;
        context.plan(targets.iter().flatten().map(|target| target.size).sum());
        for target in targets {
            let outcomes = match target {
                Ok(target) => work(&context, &target)?,
                Err(error) => vec![Outcome::failed(&error.path.clone(), error)],
            };
            if outcomes.into_iter().try_for_each(&mut each).is_break() {
                return Err(Error::new(first, Cause::Cancelled));
            }
        }
        Ok(())
    }

    fn collect(self, path: &Path) -> Result<Vec<Outcome>, Error> {
        let mut outcomes = Vec::new();
        self.run(&[path], |outcome| {
            outcomes.push(outcome);
            ControlFlow::Continue(())
        })?;
        Ok(outcomes)
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job").field("task", &self.task).finish_non_exhaustive()
    }
}

/// The outcomes of one target. Only cancelling is an error.
fn work(context: &Context<'_>, target: &Target) -> Result<Vec<Outcome>, Error> {
    context.begin(target.size);
    let go_on = context.advance(0).map_err(Error::of_archive(&target.path, &target.path));
    let outcomes = go_on.and_then(|()| match &target.moved_from {
        None => attempt(context, target, false),
        Some(from) => {
            orphans::follow(context, target, from, &|target| attempt(context, target, false))
        }
    });
    match outcomes {
        Err(error) if !matches!(error.cause, Cause::Cancelled) => {
            Ok(vec![Outcome::failed(&target.path, error)])
        }
        outcomes => outcomes,
    }
}

/// Does the task, or with `on_trial` only examines the file, and describes any change.
fn attempt(context: &Context<'_>, target: &Target, on_trial: bool) -> Result<Vec<Outcome>, Error> {
    let (options, path) = (context.options, &target.path);
    let task = if on_trial { Task::Verify } else { context.task };
    let only = |status: Status| Ok(vec![Outcome::new(path, status)]);
    if !target.is_named && target.is_irregular() {
        let needs_attention =
            task == Task::Protect && path.symlink_metadata().is_ok_and(|file| file.is_file());
        return Ok(vec![Outcome { needs_attention, ..Outcome::new(path, Status::Skipped) }]);
    }
    let (is_folder, has_sidecar) = (!is_dash(path) && path.is_dir(), target.has_sidecar());
    if task == Task::Protect {
        let examines = has_sidecar && (options.update || target.moved_from.is_some());
        if is_dash(path) {
            return Err(Error::refused(
                path,
                "a sidecar lies beside a file; to protect a pipe, use wozen encode",
            ));
        } else if has_sidecar
            && !target.is_named
            && (target.is_missing() || !(examines || options.force))
        {
            single::subject::recognise(&target.sidecar)?;
            return only(if target.is_missing() { Status::Missing } else { Status::Kept });
        } else if !examines {
            return protect_anew(context, target, archive::Options::default(), options.force);
        }
    }
    if is_folder && !has_sidecar {
        let reason = "this folder has no sidecar; use --recursive for the sidecars of its files";
        return Err(Error::refused(path, reason));
    }
    let outcome = match task {
        _ if is_folder => return folder::run(context, target, task),
        _ if !has_sidecar
            && !target.is_named
            && path.extension().is_none_or(|extension| extension != "wz") =>
        {
            return only(Status::Unprotected);
        }
        Task::Protect if options.update => match single::protect::update(context, target) {
            Ok(Update::Anew(recorded, verdict)) => {
                let outcomes = protect_anew(context, target, recorded, true)?;
                return Ok(outcomes
                    .into_iter()
                    .map(|outcome| Outcome { verdict: Some(verdict), ..outcome })
                    .collect());
            }
            Ok(Update::Done(outcome)) => Ok(*outcome),
            Err(error) => Err(error),
        },
        Task::Protect | Task::Verify => single::subject::verify(context, target, on_trial),
        Task::Repair => single::repair::repair(context, target),
    };
    match outcome {
        Err(Error { cause: Cause::Archive(archive::Error::Dealt), .. }) if has_sidecar => {
            folder::run(context, target, task)
        }
        outcome => outcome.map(|outcome| vec![outcome]),
    }
}

/// `recorded` is the strength to use as far as the options name none.
fn protect_anew(
    context: &Context<'_>,
    target: &Target,
    recorded: archive::Options,
    replace: bool,
) -> Result<Vec<Outcome>, Error> {
    match target.path.is_dir() || context.options.span == Some(Span::All) {
        true => folder::protect::protect(context, target, recorded, replace, None),
        false => single::protect::protect(context, target, recorded, replace)
            .map(|outcome| vec![outcome]),
    }
}
