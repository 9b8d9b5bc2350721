use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::Args;
use wozen::archive::{self, Info, Part, Report};

use crate::args::Global;
use crate::console::{name, text_of};
use crate::failure::{Failure, Outcome, Status};
use crate::files::marker::{self, Marker};
use crate::files::targets::{Target, Targets};
use crate::files::{Existing, Input, Output};
use crate::line::{Line, describe};
use crate::subject::Subject;

/// Heal files and their sidecars, or protected files, back to the bytes first written
#[derive(Args)]
#[command(after_help = "\
What is replaced is kept as FILE.damaged. Past repair, nothing is changed.

Examples:
  wozen repair thesis.pdf
  wozen repair --recursive photos
  wozen repair /media/disc/thesis.pdf -o thesis.pdf")]
pub struct Repair {
    #[command(flatten)]
    targets: Targets,
    /// Write the repaired file here, or to - for standard output, and leave the originals alone
    #[arg(short, long, conflicts_with = "recursive")]
    output: Option<PathBuf>,
    /// Write only the damaged sectors, and keep no copy. It is safe to interrupt and run again
    #[arg(long, conflicts_with = "output")]
    in_place: bool,
}

impl Repair {
    pub fn run(self, global: &Global) -> Outcome {
        match (&self.output, &self.targets.paths[..]) {
            (Some(output), [path]) => copy_repaired(&Target::named(path), output, global),
            (Some(_), _) => Err(Failure::usage("-o takes the repair of one file; give one path")),
            (None, _) => self.targets.for_each(global, |target| self.repair(target, global)),
        }
    }

    fn repair(&self, target: &Target, global: &Global) -> Result<Line, Failure> {
        let Some(subject) = Subject::open(target)? else { return Ok(Line::unprotected()) };
        if subject
            .inputs()
            .iter()
            .any(|input| input.size.is_none() || !(self.in_place || input.metadata.is_file()))
        {
            return Err(Failure::at(
                &target.path,
                Status::Usage,
                "this is not a regular file; use -o, or --in-place on a disk",
            ));
        }
        let report = subject.verify(global)?;
        let unfinished = subject.is_unfinished();
        let info = match &report.info {
            Some(info)
                if report.is_recoverable()
                    && (unfinished || !report.is_intact())
                    && !subject.looks_edited(&report) =>
            {
                info
            }
            _ => return Ok(subject.line(&report)),
        };
        if report.unrelated && !global.force {
            let reason = "it matches its sidecar no better than chance, and may be another file; \
                          --force replaces it, and -o writes the protected content elsewhere";
            return Ok(Line::new("unrelated", "not repaired")
                .with_report(&report)
                .with_failure(Failure::at(&target.path, Status::Lost, reason)));
        }

        let kept = if (self.in_place || report.is_intact()) && !subject.is_missing() {
            patch(&subject, &report, info, global).map(|()| Vec::new())
        } else {
            replace(&subject, &report, info, global)
        }?;
        marker::remove(&target.path);
        let mut text = match () {
            () if subject.is_missing() => "restored from its sidecar".into(),
            () if report.is_intact() => "an interrupted repair is now finished".into(),
            () => format!("repaired: {}", describe(&report)),
        };
        text.extend(kept.iter().map(|path| format!("; kept {}", name(path))));
        let kept: Vec<String> = kept.iter().map(|path| text_of(path)).collect();
        Ok(Line::new("repaired", text).with_report(&report).with_field("kept", kept))
    }
}

fn copy_repaired(target: &Target, path: &Path, global: &Global) -> Outcome {
    let Some(subject) = Subject::open(target)? else {
        return Line::unprotected().print(&target.path, global, false);
    };
    let output = Output::create(path, global.existing(), &subject.inputs())?;
    let (archive, to_stdout) = (subject.archive(global), output.is_stdout());
    let line = match if subject.is_sidecar {
        archive.decode(&output.file)
    } else {
        archive.rebuild(None, &output.file)
    } {
        Ok(report) => {
            output.inherit(None, report.info.as_ref().and_then(|info| info.modified))?;
            output.commit()?;
            let line = match report.is_intact() {
                true => Line::new("intact", format!("intact; copied to {}", name(path))),
                false => Line::new(
                    "repaired",
                    format!("repaired into {}: {}", name(path), describe(&report)),
                ),
            };
            line.with_report(&report)
        }
        Err(archive::Error::Lost(report)) => subject.line(&report),
        Err(error) => return Err(subject.failure(path)(error)),
    };
    line.print(&target.path, global, to_stdout)
}

/// Writes new files, and swaps them in once all are whole. Returns the damaged ones that it kept.
fn replace(
    subject: &Subject<'_>,
    report: &Report,
    info: &Info,
    global: &Global,
) -> Result<Vec<PathBuf>, Failure> {
    let mut outputs = Vec::new();
    if report.data_damaged {
        let (path, existing) = (
            &subject.target.path,
            if subject.is_missing() { Existing::Refuse } else { Existing::KeepDamaged },
        );
        let output = Output::create(path, existing, &subject.inputs())?;
        subject.archive(global).decode(&output.file).map_err(subject.failure(path))?;
        output.inherit(subject.data.as_ref().map(|data| &data.metadata), info.modified)?;
        outputs.push(output);
    }
    if report.stored_damaged {
        let Input { path, metadata, .. } = &subject.stored;
        let output = Output::create(path, Existing::KeepDamaged, &[&subject.stored])?;
        subject.archive(global).rebuild(None, &output.file).map_err(subject.failure(path))?;
        output.inherit(Some(metadata), metadata.modified().ok())?;
        outputs.push(output);
    }
    outputs.into_iter().filter_map(|output| output.commit().transpose()).collect()
}

/// Writes over the damaged sectors.
fn patch(
    subject: &Subject<'_>,
    report: &Report,
    info: &Info,
    global: &Global,
) -> Result<(), Failure> {
    let open = |input: &Input| {
        File::options().write(true).open(&input.path).map_err(Failure::writing(&input.path))
    };
    let data = subject
        .data
        .as_ref()
        .filter(|_| report.data_damaged || subject.is_unfinished())
        .map(open)
        .transpose()?;
    let stored = report.stored_damaged.then(|| open(&subject.stored)).transpose()?;
    let marker = data.as_ref().map(|_| Marker::place(&subject.target.path));

    let mut failed = &subject.target.path;
    let write = |part: Part, offset: u64, bytes: &[u8]| {
        let (file, path) = if part == Part::Data {
            (&data, &subject.target.path)
        } else {
            (&stored, &subject.stored.path)
        };
        failed = path;
        // A file that was found intact is only doubted where its table is damaged.
        let Some(mut file) = file.as_ref() else { return Ok(()) };
        marker.iter().for_each(Marker::touch);
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    };
    let patched = subject.archive(global).patch(write);
    patched.map_err(subject.failure(failed))?;

    marker.iter().for_each(Marker::touch);
    let stored_time = subject.stored.metadata.modified().ok();
    let ends = [
        (data, &subject.target.path, info.length, info.modified),
        (stored, &subject.stored.path, info.stored_length, stored_time),
    ];
    for (file, path, length, modified) in ends {
        file.map_or(Ok(()), |file| finish(&file, length, modified))
            .map_err(Failure::writing(path))?;
    }
    Ok(())
}

fn finish(file: &File, length: u64, modified: Option<SystemTime>) -> io::Result<()> {
    if file.metadata()?.is_file() {
        file.set_len(length)?;
        // Only its owner may set a file's time, and the repair stands without that.
        let _ = modified.map(|time| file.set_modified(time));
    }
    file.sync_all()
}
