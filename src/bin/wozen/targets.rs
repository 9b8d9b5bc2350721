//! What `protect`, `verify`, `repair` and `scrub` share: the arguments that name their files, and
//! running a job with a line for each file and the totals at the end.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use wozen::files::{self, Cause, Job, Options, Output, Task, sidecar_of_folder};

use crate::args::size;
use crate::console::{complain, print};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::line::{Line, list_doubts};
use crate::phrases::Request;
use crate::text::{count, name};

#[derive(Args)]
pub struct Targets {
    /// Files or folders
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Take each file below a folder by itself, with a sidecar of its own; follow no symbolic links
    #[arg(short, long, conflicts_with = "sidecar")]
    recursive: bool,
    #[command(flatten)]
    scope: Scope,
}

// The options for a sidecar and for the files that it protects.
#[derive(Args)]
pub struct Scope {
    /// Keep the sidecar here, and not beside the file or folder
    #[arg(long, value_name = "PATH")]
    sidecar: Option<PathBuf>,
    /// Leave out the files that match this pattern, in the syntax of .gitignore; repeat it for more.
    /// A folder's sidecar remembers the patterns, and !GLOB takes one back
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Use this much memory on a folder, for longer reads on a spinning disk [default: under 512M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
}

impl Targets {
    pub fn run(self, task: Task, mut options: Options, global: &Global) -> Outcome {
        options.recursive = self.recursive;
        self.scope.run(&self.paths, task, options, global)
    }
}

impl Scope {
    /// Prints a line for each file. One failure does not stop the rest, and the worst status wins.
    pub fn run(
        self,
        paths: &[PathBuf],
        task: Task,
        mut options: Options,
        global: &Global,
    ) -> Outcome {
        options.sidecar = self.sidecar;
        options.exclude = self.exclude;
        options.memory = self.memory;
        options.force = global.force;
        options.backend = global.backend();
        let request = Request { task, options: &options, first_path: &paths[0] };
        let written = if task == Task::Protect { &options.sidecar } else { &options.output };
        let to_stdout = written.as_deref().is_some_and(Output::is_standard);

        let mut worst = Ok(Status::Done);
        let mut totals = BTreeMap::new();
        let mut is_notable = false;
        let progress = global.progress(None);
        let job = Job::new(task, &options).with_watcher(progress.watcher());
        let ended = job.run(paths, |outcome| {
            if !outcome.is_folder && (options.recursive || outcome.listed_in.is_some()) {
                *totals.entry(outcome.status).or_insert(0) += 1;
            }
            let doubts =
                outcome.report.clone().filter(|_| options.salvage && !outcome.written.is_empty());
            let path = outcome.path.clone();
            let line = Line::of(outcome, request);
            is_notable |= line.is_notable();
            let printed = progress.aside(|| line.print(&path, global, to_stdout));
            doubts.inspect(|report| list_doubts(report, global));
            worst = printed.map(|status| status.max(*worst.as_ref().unwrap_or(&status)));
            if worst.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        drop(progress);
        let worst = worst?;
        ended.map_err(|error| match error.cause {
            cause @ (Cause::Refused(_) | Cause::Archive(_)) => Failure::usage(cause),
            _ => error.into(),
        })?;

        let has_totals = options.recursive || (task != Task::Protect && !totals.is_empty());
        if has_totals && !global.json && !to_stdout && (!global.quiet || is_notable) {
            print_totals(&totals, options.dry_run)?;
        }
        if options.recursive && totals.contains_key(&files::Status::Unprotected) {
            warn_of_unused_sidecars(paths);
        }
        Ok(worst)
    }
}

fn print_totals(totals: &BTreeMap<files::Status, u64>, is_dry_run: bool) -> Result<(), Failure> {
    let parts = totals.iter().map(|(status, number)| format!("{number} {}", status.name()));
    let parts = Vec::from_iter(parts).join(", ");
    let all = count(totals.values().sum(), "file");
    let remark = if is_dry_run { " (a dry run: nothing was written)" } else { "" };
    print(format!("{all}: {parts}{remark}").trim_end_matches(": "))
}

/// A quiet run that has checked nothing must not look like one that has found nothing.
fn warn_of_unused_sidecars(paths: &[PathBuf]) {
    for sidecar in paths.iter().filter_map(|path| sidecar_of_folder(path)) {
        complain(&format!("{}: not used; for that, leave out --recursive", name(&sidecar)));
    }
}
