use clap::Args;

use crate::args::Global;
use crate::failure::Outcome;
use crate::files::targets::Targets;
use crate::line::Line;
use crate::subject::Subject;

/// Check every byte of protected files, or of files and their sidecars
#[derive(Args)]
#[command(after_help = "\
The status is 0 if all is as written, 1 if all can be repaired, and 3 if data is lost.

Examples:
  wozen verify photos.tar.wz
  wozen verify --recursive photos")]
pub struct Verify {
    #[command(flatten)]
    targets: Targets,
}

impl Verify {
    pub fn run(self, global: &Global) -> Outcome {
        self.targets.for_each(global, |target| match Subject::open(target)? {
            Some(subject) => Ok(subject.line(&subject.verify(global)?)),
            None => Ok(Line::unprotected()),
        })
    }
}
