//! What `protect`, `verify` and `repair` share: their paths, a line for each file, and the totals.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use wozen::files::{Cause, Job, Options, Status as State, Task, sidecar_of_folder};

use crate::args::size;
use crate::console::{complain, print};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::line::{Line, list_doubts};
use crate::text::{count, name};

#[derive(Args)]
pub struct Targets {
    /// Files or folders
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Take each file below a folder by itself, with a sidecar of its own; follow no symbolic links
    #[arg(short, long)]
    recursive: bool,
    /// Keep the sidecar here, and not beside the file or folder
    #[arg(long, value_name = "PATH", conflicts_with = "recursive")]
    sidecar: Option<PathBuf>,
    /// Use this much memory on a folder, for longer reads on a spinning disk [default: under 512M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
}

impl Targets {
    /// Prints a line for each file. One failure does not stop the rest, and the worst status wins.
    pub fn run(self, task: Task, mut options: Options, global: &Global) -> Outcome {
        (options.recursive, options.sidecar, options.memory) =
            (self.recursive, self.sidecar, self.memory);
        (options.force, options.backend) = (global.force, global.backend());
        let written = if task == Task::Protect { &options.sidecar } else { &options.output };
        let to_stdout = written.as_deref().is_some_and(wozen::files::Output::is_standard);
        let (mut worst, mut totals, mut is_notable) = (Ok(Status::Done), BTreeMap::new(), false);
        let progress = global.progress(None);
        let job = Job::new(task, &options).with_watcher(progress.watcher());
        let ended = job.run(&self.paths, |outcome| {
            if !outcome.is_folder && (self.recursive || outcome.listed_in.is_some()) {
                *totals.entry(outcome.status).or_insert(0) += 1;
            }
            let doubts =
                outcome.report.clone().filter(|_| options.salvage && !outcome.written.is_empty());
            let (path, line) = (outcome.path.clone(), Line::of(outcome, task));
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
        let has_totals = self.recursive || (task != Task::Protect && !totals.is_empty());
        if has_totals && !global.json && !to_stdout && (!global.quiet || is_notable) {
            let parts = totals.iter().map(|(state, number)| format!("{number} {}", state.name()));
            let parts = Vec::from_iter(parts).join(", ");
            print(
                format!("{}: {parts}", count(totals.values().sum(), "file")).trim_end_matches(": "),
            )?;
        }
        if self.recursive && totals.contains_key(&State::Unprotected) {
            warn_of_unused_sidecars(&self.paths);
        }
        Ok(worst)
    }
}

/// A quiet scrub that has checked nothing must not look like one that has found nothing.
fn warn_of_unused_sidecars(paths: &[PathBuf]) {
    for sidecar in paths.iter().filter_map(|path| sidecar_of_folder(path)) {
        complain(&format!("{}: not used; for that, leave out --recursive", name(&sidecar)));
    }
}
