//! `wozen scrub`: repair and update in one run that is safe to leave unattended.

use std::path::PathBuf;

use clap::Args;
use wozen::files::{Options, Task};

use crate::failure::Outcome;
use crate::global::Global;
use crate::targets::Scope;

#[derive(Args)]
#[command(after_help = "\
A missing file or a doubtful change is left as it is, and stays pending until you accept it or
restore the old version. Old versions and replaced files are kept in NAME.wzp.kept.

The status is 0 if all is well or repaired, 1 if changes are pending, and 3 if data is lost.

Examples:
  wozen scrub --quiet photos
  wozen scrub photos --accept 2019/rejects --restore 2020/cat.jpg")]
pub struct Scrub {
    /// A folder or a file that has a sidecar
    path: PathBuf,
    /// Accept the pending changes to this file or subfolder, or to . for all, and delete the old
    /// versions. The path is relative to the folder; repeat it for more
    #[arg(long, value_name = "PATH")]
    accept: Vec<PathBuf>,
    /// Undo the pending changes to this file or subfolder, or to . for all, and keep what that
    /// replaces. The path is relative to the folder; repeat it for more
    #[arg(long, value_name = "PATH")]
    restore: Vec<PathBuf>,
    /// Print what a scrub would do, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    scope: Scope,
}

impl Scrub {
    pub fn run(self, global: &Global) -> Outcome {
        let mut options = Options::default();
        options.accept = self.accept;
        options.restore = self.restore;
        options.dry_run = self.dry_run;
        self.scope.run(&[self.path], Task::Scrub, options, global)
    }
}
