//! `wozen decode`: get the data back from a protected file.

use std::path::{Path, PathBuf};

use clap::Args;
use wozen::archive::{self, Archive, Part};
use wozen::files::{self, Input, Output};

use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::line::{Line, list_doubts};
use crate::phrases::describe;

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
    /// Take failing sectors from another copy of the protected file, which may be damaged too, and
    /// is only read; repeat it for more
    #[arg(long = "copy", value_name = "PATH")]
    copies: Vec<PathBuf>,
}

impl Decode {
    pub fn run(self, global: &Global) -> Outcome {
        let input = Input::open(&self.file)?;
        let path = self
            .output
            .or_else(|| (self.file == Path::new("-")).then(|| "-".into()))
            .or_else(|| (self.file.extension()? == "wz").then(|| self.file.with_extension("")));
        let path = path.ok_or_else(|| {
            Failure::at(
                &self.file,
                Status::Usage,
                "the name does not end in .wz; name the output with -o",
            )
        })?;
        let copies =
            self.copies.iter().map(|copy| Input::open(copy)).collect::<Result<Vec<_>, _>>()?;
        let output = Output::create(
            &path,
            global.force,
            &Vec::from_iter([&input].into_iter().chain(&copies)),
        )?;
        output.give_to_owner_of(&input);
        let to_stdout = output.is_stdout();

        let archive =
            Archive::new(input.source().with_watcher(global.progress(input.size()).watcher()));
        let archive = copies
            .iter()
            .fold(archive, |archive, copy| archive.with_copy(Part::Stored, copy.source()));
        let archive = archive.with_backend(global.backend());
        let report = match if self.salvage {
            archive.salvage(output.file())
        } else {
            archive.decode(output.file())
        } {
            Ok(report) => output.commit().map(|()| report)?,
            Err(archive::Error::Lost(report)) => *report,
            Err(error) => return Err(Failure::of_archive(&self.file, &path)(error)),
        };

        let line = if report.is_intact() {
            Line::new(files::Status::Intact, Some("intact".into()))
        } else if report.is_recoverable() && report.damaged_sectors + report.shifted_places == 0 {
            Line::new(
                files::Status::Repaired,
                Some(format!("intact; ignored {}", describe(&report))),
            )
        } else if report.is_recoverable() {
            Line::new(files::Status::Repaired, Some(format!("repaired: {}", describe(&report))))
        } else {
            let advice = if self.salvage {
                "the output is a best guess"
            } else {
                "--salvage writes a best guess"
            };
            let loss = archive::Error::Lost(Box::new(report.clone()));
            Line::new(files::Status::Unrecoverable, Some(describe(&report)))
                .with_failure(Failure::at(&self.file, Status::Lost, format!("{loss}; {advice}")))
        };
        // Only JSON belongs on standard output here; what is said to a person is a remark.
        let status =
            line.with_report(&report).print(&self.file, global, to_stdout || !global.json)?;
        if self.salvage {
            list_doubts(&report, global);
        }
        Ok(status)
    }
}
