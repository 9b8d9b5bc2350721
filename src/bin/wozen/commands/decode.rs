use std::path::PathBuf;

use clap::Args;
use wozen::archive::{self, Archive};

use crate::args::Global;
use crate::console::complain;
use crate::failure::{Failure, Outcome, Status};
use crate::files::{Input, Output, is_dash, without_extension};
use crate::line::{Line, describe};

/// Restore the original of a protected file
#[derive(Args)]
#[command(after_help = "\
Examples:
  wozen decode photos.tar.wz
  wozen decode photos.tar.wz -o - | tar x")]
pub struct Decode {
    /// The protected file, or - for standard input
    #[arg(value_name = "FILE.wz")]
    file: PathBuf,
    /// Where to write, or - for standard output [default: FILE]
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// Past repair, write the best guess and list the doubtful ranges; the status is still 3
    #[arg(long)]
    salvage: bool,
}

impl Decode {
    pub fn run(self, global: &Global) -> Outcome {
        let input = Input::open(&self.file)?;
        let path = self
            .output
            .or_else(|| is_dash(&self.file).then(|| "-".into()))
            .or_else(|| without_extension(&self.file, "wz"));
        let path = path.ok_or_else(|| {
            Failure::at(
                &self.file,
                Status::Usage,
                "the name does not end in .wz; name the output with -o",
            )
        })?;
        let output = Output::create(&path, global.existing(), &[&input])?;
        let to_stdout = output.is_stdout();

        let archive = Archive::new(input.source(Some(&global.progress(input.size))))
            .with_backend(global.backend());
        let report = match if self.salvage {
            archive.salvage(&output.file)
        } else {
            archive.decode(&output.file)
        } {
            Ok(report) => output.commit().map(|_| report)?,
            Err(archive::Error::Lost(report)) => *report,
            Err(error) => return Err(Failure::of_archive(&self.file, &path)(error)),
        };

        let line = if report.is_intact() {
            Line::new("intact", "intact")
        } else if report.is_recoverable() && report.damaged_sectors == 0 {
            Line::new("repaired", format!("intact; ignored {}", describe(&report)))
        } else if report.is_recoverable() {
            Line::new("repaired", format!("repaired: {}", describe(&report)))
        } else {
            let advice = if self.salvage {
                "the output is a best guess"
            } else {
                "--salvage writes a best guess"
            };
            let loss = archive::Error::Lost(Box::new(report.clone()));
            Line::new("unrecoverable", describe(&report)).with_failure(Failure::at(
                &self.file,
                Status::Lost,
                format!("{loss}; {advice}"),
            ))
        };
        // Only JSON belongs on standard output here; what is said to a person is a remark.
        let status =
            line.with_report(&report).print(&self.file, global, to_stdout || !global.json)?;
        for range in report.lost.iter().filter(|_| self.salvage && !global.json) {
            let end = if range.end == u64::MAX { String::new() } else { range.end.to_string() };
            complain(&format!("doubtful bytes {}..{end}", range.start));
        }
        Ok(status)
    }
}
