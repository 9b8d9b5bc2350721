//! `wozen repair`: bring files back to the bytes that were protected.

use std::path::PathBuf;

use clap::Args;
use wozen::files::{Options, Task};

use crate::failure::Outcome;
use crate::global::Global;
use crate::targets::Targets;

#[derive(Args)]
#[command(after_help = "\
What is replaced is kept as FILE.damaged. A file that is past repair is not changed.

Examples:
  wozen repair photos
  wozen repair photos/cat.jpg --sidecar photos.wzp
  wozen repair thesis.pdf --copy /media/backup/thesis.pdf
  wozen repair /media/disc/thesis.pdf -o thesis.pdf")]
pub struct Repair {
    #[command(flatten)]
    targets: Targets,
    /// Write the repaired file or folder here, or to - for standard output, and leave the
    /// originals alone
    #[arg(short, long, conflicts_with = "recursive")]
    output: Option<PathBuf>,
    /// Write only the damaged sectors. A copy is kept only if the change does not look like decay.
    /// It is safe to interrupt and run again
    #[arg(long, conflicts_with = "output")]
    in_place: bool,
    /// Take failing sectors from another copy of the file or folder, which may be damaged too, and
    /// is only read; repeat it for more
    #[arg(long = "copy", value_name = "PATH")]
    copies: Vec<PathBuf>,
    /// Past repair, write the best guess and list the doubtful ranges; the status is still 3
    #[arg(long, requires = "output")]
    salvage: bool,
}

impl Repair {
    pub fn run(self, global: &Global) -> Outcome {
        let mut options = Options::default();
        options.output = self.output;
        options.in_place = self.in_place;
        options.copies = self.copies;
        options.salvage = self.salvage;
        self.targets.run(Task::Repair, options, global)
    }
}
