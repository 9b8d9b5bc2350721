use std::io::IsTerminal;
use std::path::PathBuf;

use clap::Args;
use wozen::archive::{self, Options};

use super::info::archive_json;
use crate::args::{Global, Strength};
use crate::console::name;
use crate::failure::{Failure, Outcome, Status};
use crate::files::{Input, Output, is_dash, with_suffix};

/// Write a protected copy of a file
#[derive(Args)]
#[command(after_help = "\
Examples:
  wozen encode photos.tar --redundancy 25
  tar c photos | wozen encode - -o photos.tar.wz")]
pub struct Encode {
    /// The file to protect, or - for standard input
    file: PathBuf,
    /// Where to write, or - for standard output [default: FILE.wz]
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    strength: Strength,
}

impl Encode {
    pub fn run(self, global: &Global) -> Outcome {
        let options = self.strength.apply(Options::default(), global)?;
        let input = Input::open(&self.file)?;
        let path = self.output.unwrap_or_else(|| {
            if is_dash(&self.file) { "-".into() } else { with_suffix(&self.file, ".wz") }
        });
        let output = Output::create(&path, global.existing(), &[&input])?;
        if output.file.is_terminal() && !global.force {
            return Err(Failure::usage(
                "a protected file is not written to a terminal; use -o, or --force",
            ));
        }
        let source = input.source(Some(&global.progress(input.size)));
        let info = archive::encode(source, &output.file, &options)
            .map_err(Failure::of_archive(&self.file, &path))?;
        let to_stdout = output.is_stdout();
        output.commit()?;
        let note = format!(
            "{}: {} bytes protected in {}, with {}",
            name(&path),
            info.length,
            info.stored_length,
            info.spec
        );
        global.summarise(&archive_json(&path, &info), to_stdout, note)?;
        Ok(Status::Done)
    }
}
