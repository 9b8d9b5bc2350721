use std::path::PathBuf;

use clap::Args;
use wozen::files::{Options, Task};

use crate::failure::Outcome;
use crate::global::Global;
use crate::scrub::Targets;

/// Check every byte of protected files, or of files and folders and their sidecars
#[derive(Args)]
#[command(after_help = "\
The status is 0 if all is as written, 1 if all can be repaired, and 3 if data is lost.

Examples:
  wozen verify photos.tar.wz
  wozen verify photos")]
pub struct Verify {
    #[command(flatten)]
    targets: Targets,
    /// Count on another copy of the file or folder, as repair would; repeat it for more
    #[arg(long = "copy", value_name = "PATH")]
    copies: Vec<PathBuf>,
}

impl Verify {
    pub fn run(self, global: &Global) -> Outcome {
        let mut options = Options::default();
        options.copies = self.copies;
        self.targets.run(Task::Verify, options, global)
    }
}
