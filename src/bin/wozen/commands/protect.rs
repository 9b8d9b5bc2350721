use clap::Args;
use wozen::archive::{self, Options};

use crate::args::{Global, Strength};
use crate::failure::{Failure, Outcome, Status};
use crate::files::targets::{Target, Targets};
use crate::files::{Existing, Input, Output, is_dash, marker};
use crate::line::Line;
use crate::subject::Subject;

/// Keep parity beside each file, in FILE.wzp, and leave the file as it is
#[derive(Args)]
#[command(after_help = "\
Examples:
  wozen protect thesis.pdf
  wozen protect --recursive --update --redundancy 10 photos")]
pub struct Protect {
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    strength: Strength,
    /// Also protect edited files again, and record the new time of intact ones. The sidecar of a
    /// damaged file is never replaced; a file named outright needs --force to count as edited
    #[arg(short, long)]
    update: bool,
}

impl Protect {
    pub fn run(self, global: &Global) -> Outcome {
        let options = self.strength.apply(Options::default(), global)?;
        self.targets.for_each(global, |target| {
            if is_dash(&target.path) {
                Err(Failure::usage(
                    "a sidecar lies beside a file; to protect a pipe, use wozen encode",
                ))
            } else if !target.has_sidecar() {
                protect(target, &options, Existing::Refuse, global)
            } else if target.found && target.is_missing() {
                Ok(Line::new("missing", "missing: a sidecar is there, but no file"))
            } else if self.update {
                self.update(target, global)
            } else if target.found && !global.force {
                Ok(Line::new("kept", "already has a sidecar"))
            } else {
                protect(target, &options, global.existing(), global)
            }
        })
    }

    fn update(&self, target: &Target, global: &Global) -> Result<Line, Failure> {
        let Some(subject) = Subject::open(target)? else { return Ok(Line::unprotected()) };
        let report = subject.verify(global)?;
        let (time_changed, sidecar) = (subject.time_changed(&report), target.sidecar());
        match &report.info {
            _ if report.data_damaged && time_changed && !target.found && !global.force => {
                Ok(subject
                    .line(&report)
                    .with_hint("if that was an edit and not damage, add --force"))
            }
            Some(info) if report.data_damaged && time_changed => {
                let recorded = info.options().map_err(subject.failure(&sidecar))?;
                protect(target, &self.strength.apply(recorded, global)?, Existing::Replace, global)
                    .map(|line| line.with_hint("it was modified, and its old sidecar is gone"))
            }
            _ if !report.data_damaged && report.is_recoverable() && time_changed => {
                let output =
                    Output::create(&sidecar, Existing::Replace, &Vec::from_iter(&subject.data))?;
                subject
                    .archive(global)
                    .rebuild(subject.modified(), &output.file)
                    .map_err(subject.failure(&sidecar))?;
                output.commit()?;
                Ok(Line::new("retimed", "intact; its new time is recorded"))
            }
            _ => Ok(subject.line(&report)),
        }
    }
}

fn protect(
    target: &Target,
    options: &Options,
    existing: Existing,
    global: &Global,
) -> Result<Line, Failure> {
    let (path, sidecar) = (&target.path, target.sidecar());
    let input = Input::open(path)?;
    let modified = input.metadata.modified().map_err(Failure::reading(path))?;
    let output = Output::create(&sidecar, existing, &[&input])?;
    let source = input.source(Some(&global.progress(input.size)));
    let info = archive::protect(source, modified, &output.file, options)
        .map_err(Failure::of_archive(path, &sidecar))?;
    if input.metadata.is_file()
        && input.file.metadata().and_then(|now| now.modified()).is_ok_and(|now| now != modified)
    {
        return Err(Failure::at(path, Status::Io, "the file changed while it was read; try again"));
    }
    output.commit()?;
    marker::remove(path);
    Ok(Line::new("protected", format!("protected by a sidecar of {} bytes", info.stored_length))
        .with_field("length", info.length)
        .with_field("stored_length", info.stored_length)
        .with_field("spec", info.spec))
}
