//! `wozen encode`: write a protected file, which holds the data and its parity together.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;
use wozen::archive::{self, Options};
use wozen::files::{Input, Output, Span};

use super::info::archive_json;
use crate::args::Strength;
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::name;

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
        let options = self.strength.options(global)?;
        if options.span == Some(Span::All) {
            return Err(Failure::usage("--span all is for sidecars; use wozen protect"));
        }
        let options = options.applied_to(Options::default()).map_err(Failure::usage)?;
        let input = Input::open(&self.file)?;
        let path = self.output.unwrap_or_else(|| {
            if self.file == Path::new("-") {
                "-".into()
            } else {
                OsString::from_iter([self.file.as_os_str(), ".wz".as_ref()]).into()
            }
        });
        let output = Output::create(&path, global.force, &[&input])?;
        if output.file().is_terminal() && !global.force {
            return Err(Failure::usage(
                "a protected file is not written to a terminal; use -o, or --force",
            ));
        }
        output.give_to_owner_of(&input);
        let source = input.source().with_watcher(global.progress(input.size()).watcher());
        let info = archive::encode(source, output.file(), &options);
        input.check_unchanged()?;
        let info = info.map_err(Failure::of_archive(&self.file, &path))?;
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
