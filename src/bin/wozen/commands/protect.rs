//! `wozen protect`: write the sidecars of files and folders, or bring them up to date.

use clap::Args;
use wozen::files::Task;

use crate::args::Strength;
use crate::failure::Outcome;
use crate::global::Global;
use crate::targets::Targets;

#[derive(Args)]
#[command(after_help = "\
Examples:
  wozen protect thesis.pdf
  wozen protect --update --redundancy 10 photos
  wozen protect /media/disc --sidecar disc.wzp")]
pub struct Protect {
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    strength: Strength,
    /// Also protect edited files again, and record the new time of intact ones. The sidecar of a
    /// damaged file is never replaced; a doubtful file, or one named outright, needs --force
    #[arg(short, long)]
    update: bool,
}

impl Protect {
    pub fn run(self, global: &Global) -> Outcome {
        let mut options = self.strength.options(global)?;
        options.update = self.update;
        self.targets.run(Task::Protect, options, global)
    }
}
