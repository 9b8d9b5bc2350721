//! `wozen verify`: check files against their parity, and say what `repair` would do.

use std::path::PathBuf;

use clap::Args;
use wozen::files::{Options, Task};

use crate::failure::Outcome;
use crate::global::Global;
use crate::targets::Targets;

#[derive(Args)]
#[command(after_help = "\
The status is 0 if all is as written, 1 if all can be repaired, and 3 if data is lost.

Examples:
  wozen verify photos.tar.wz
  wozen verify photos
  wozen verify --sidecar-only /media/backup/photos.wzp")]
pub struct Verify {
    #[command(flatten)]
    targets: Targets,
    /// Count on another copy of the file or folder, as repair would; repeat it for more
    #[arg(long = "copy", value_name = "PATH")]
    copies: Vec<PathBuf>,
    /// Check only the sidecars named, whose data may be elsewhere
    #[arg(long, conflicts_with_all = ["copies", "recursive", "sidecar"])]
    sidecar_only: bool,
}

impl Verify {
    pub fn run(self, global: &Global) -> Outcome {
        let mut options = Options::default();
        options.copies = self.copies;
        options.sidecar_only = self.sidecar_only;
        self.targets.run(Task::Verify, options, global)
    }
}
