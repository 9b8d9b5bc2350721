//! `wozen nand`: detect the ECC of a raw flash dump, correct the dump, or make an image.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::{Value, json};
use wozen::files::{Input, Output};
use wozen::nand::{self, Detection, Family, Layout, Options, Report};

use crate::args;
use crate::console::{complain, print};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::count;

/// The ranges of pages that a remark names. JSON has them all.
const NAMED_RANGES: usize = 10;

/// Correct raw NAND flash dumps, and find their ECC
#[derive(Subcommand)]
#[command(
    defer = true,
    after_help = "\
Example:
  wozen nand decode dump.bin --page 2048 --spare 64 -o data.bin"
)]
pub enum Nand {
    /// Find a dump's ECC and layout, and name the pages that do not fit it
    Detect(Detect),
    /// Correct a dump, and write the data of its pages
    Decode(Decode),
    /// Add ECC to data, and make an image that is ready to write back
    Encode(Encode),
}

#[derive(Args)]
#[command(after_help = "\
If no layout fits, the status is 3.

Example:
  wozen nand detect dump.bin --page 2048 --spare 64 -o chip.json")]
pub struct Detect {
    /// The raw dump: each page with its spare area
    dump: PathBuf,
    /// Save the layout as JSON, or print it with -
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    geometry: Geometry,
    #[command(flatten)]
    pages: Pages,
}

#[derive(Args)]
#[command(after_help = "\
A sector that is past repair is written as it was read, and the status is 3.

Examples:
  wozen nand decode dump.bin --page 2048 --spare 64 -o data.bin
  wozen nand decode dump.bin --layout chip.json --copy second.bin --copy third.bin -o data.bin")]
pub struct Decode {
    /// The raw dump, or with --layout - for standard input
    dump: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long)]
    output: PathBuf,
    /// The layout, as JSON [default: detected]
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    #[command(flatten)]
    geometry: Geometry,
    #[command(flatten)]
    pages: Pages,
    /// Write whole corrected pages, and not only their data
    #[arg(long)]
    keep_spare: bool,
    /// List the sectors that are past repair, a line "PAGE SECTOR" for each, both from 0
    #[arg(long, value_name = "FILE")]
    failures: Option<PathBuf>,
    /// Try failed sectors in another read of the chip, and in the majority of all reads; repeat it
    /// for more
    #[arg(long = "copy", value_name = "PATH")]
    copies: Vec<PathBuf>,
}

#[derive(Args)]
#[command(after_help = "\
A page of 0xFF is left erased. In the others, bits that are neither data nor ECC are 1.

Example:
  wozen nand encode data.bin --layout chip.json -o image.bin")]
pub struct Encode {
    /// The data of the pages, or - for standard input
    data: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long)]
    output: PathBuf,
    /// The layout, as JSON
    #[arg(long, value_name = "FILE")]
    layout: PathBuf,
    #[command(flatten)]
    pages: Pages,
    /// Take whole raw pages, and compute only their ECC anew
    #[arg(long)]
    keep_spare: bool,
}

#[derive(Args)]
struct Geometry {
    /// The bytes of data in a page [default: the usual sizes that divide the dump]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    page: Option<usize>,
    /// The bytes of a page's spare area [default: likewise]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    spare: Option<usize>,
}

#[derive(Args)]
struct Pages {
    /// Only the pages from FROM up to but not including TO, counted from 0; either may be left out
    #[arg(long, value_name = "FROM:TO", value_parser = page_range)]
    pages: Option<Range<u64>>,
}

impl Nand {
    pub fn run(self, global: &Global) -> Outcome {
        match self {
            Self::Detect(command) => command.run(global),
            Self::Decode(command) => command.run(global),
            Self::Encode(command) => command.run(global),
        }
    }
}

impl Detect {
    fn run(self, global: &Global) -> Outcome {
        let dump = Input::open(&self.dump)?;
        let create = |path: &Path| Output::create(path, global.force, &[&dump]);
        let output = self.output.as_deref().map(create).transpose()?;
        let stdout_has_data = output.as_ref().is_some_and(Output::is_stdout);
        let say = |text: String| {
            if stdout_has_data || global.json {
                global.note(text);
                return Ok(());
            }
            print(text)
        };

        let options = self.pages.options(false, global);
        let detection = self.geometry.detect(&dump, &options, global)?;
        let layout = &detection.layout;
        if let Some(output) = output {
            writeln!(output.file(), "{layout}").map_err(Failure::writing(output.path()))?;
            output.commit()?;
        }
        say(describe_detection(&detection))?;

        let input = streamed(&dump, global);
        let report = nand::decode(input, layout, io::sink(), |_, _| (), &options)
            .map_err(blame(&self.dump, &[], &self.dump))?;
        say(describe_report(&report))?;
        remarks(&report).into_iter().try_for_each(say)?;
        if global.json {
            let mut json = report_as_json(&report, layout, global);
            json["family"] = detection.family.name().into();
            json["layout"] = layout_as_json(layout);
            global.summarise(&json, stdout_has_data, "")?;
        }
        Ok(Status::Done)
    }
}

impl Decode {
    fn run(self, global: &Global) -> Outcome {
        let dump = Input::open(&self.dump)?;
        let copies = self.copies.iter().map(|copy| Input::open(copy));
        let copies = copies.collect::<Result<Vec<_>, _>>()?;
        let layout_file = self.layout.as_deref().map(Input::open).transpose()?;
        let inputs = Vec::from_iter([&dump].into_iter().chain(&copies).chain(&layout_file));
        check_one_stdin(&inputs)?;
        let create = |path: &Path| Output::create(path, global.force, &inputs);
        let output = create(&self.output)?;
        let failures = self.failures.as_deref().map(create).transpose()?;
        failures.iter().try_for_each(|failures| failures.check_apart_from(&output))?;

        let options = self.pages.options(self.keep_spare, global);
        let layout = match &layout_file {
            Some(file) => self.geometry.check(read_layout(file)?)?,
            None => {
                let detection = self.geometry.detect(&dump, &options, global)?;
                global.note(describe_detection(&detection));
                detection.layout
            }
        };

        let mut list = failures.as_ref().map(|failures| BufWriter::new(failures.file()));
        let mut listed = Ok(());
        let on_failure = |page: u64, sector: usize| {
            if let (Some(list), Ok(())) = (&mut list, &listed) {
                listed = writeln!(list, "{page} {sector}");
            }
        };
        let input = streamed(&dump, global);
        let input = copies.iter().fold(input, |input, copy| input.with_copy(bytes_of(copy)));
        let report = nand::decode(input, &layout, output.file(), on_failure, &options)
            .map_err(blame(&self.dump, &self.copies, &self.output))?;
        if let Some((mut list, path)) = list.zip(self.failures.as_deref()) {
            listed.and_then(|()| list.flush()).map_err(Failure::writing(path))?;
        }

        let outputs = Vec::from_iter(failures.into_iter().chain([output]));
        let stdout_has_data = outputs.iter().any(Output::is_stdout);
        outputs.into_iter().try_for_each(Output::commit)?;
        let json = report_as_json(&report, &layout, global);
        global.summarise(&json, stdout_has_data, describe_report(&report))?;
        remarks(&report).into_iter().for_each(|remark| global.note(remark));
        if report.failed == 0 {
            return Ok(Status::Done);
        } else if !global.json {
            let advice = match report.failed > report.clean + report.corrected {
                true => "check the layout",
                false => "--copy tries other reads of the chip",
            };
            complain(&format!(
                "{} could not be corrected; {advice}",
                count(report.failed, "sector")
            ));
        }
        Ok(Status::Lost)
    }
}

impl Encode {
    fn run(self, global: &Global) -> Outcome {
        let data = Input::open(&self.data)?;
        let layout_file = Input::open(&self.layout)?;
        check_one_stdin(&[&data, &layout_file])?;
        let layout = read_layout(&layout_file)?;
        let output = Output::create(&self.output, global.force, &[&data, &layout_file])?;
        let options = self.pages.options(self.keep_spare, global);
        let input = streamed(&data, global);
        let encoded = nand::encode(input, &layout, output.file(), &options).map_err(blame(
            &self.data,
            &[],
            &self.output,
        ))?;
        let stdout_has_data = output.is_stdout();
        output.commit()?;

        let json = json!({
            "pages": encoded.pages,
            "erased_pages": encoded.erased_pages,
            "padding_bytes": encoded.padding_bytes,
            "backend": global.backend().name(),
        });
        let pages = count(encoded.pages, "page");
        let summary = format!("{pages}, of which {} left erased", encoded.erased_pages);
        global.summarise(&json, stdout_has_data, summary)?;
        if encoded.padding_bytes > 0 {
            let padding = count(encoded.padding_bytes, "byte");
            global.note(format!("the input ends inside a page, which got {padding} of 0xFF"));
        }
        Ok(Status::Done)
    }
}

impl Geometry {
    fn detect(
        &self,
        dump: &Input,
        options: &Options,
        global: &Global,
    ) -> Result<Detection, Failure> {
        let input = bytes_of(dump).with_watcher(global.progress_in_percent().watcher());
        nand::detect(input, self.page, self.spare, options).map_err(|error| {
            let mut failure = blame(dump.path(), &[], dump.path())(error);
            if dump.size().is_none() {
                failure.message += " (--layout)";
            } else if failure.status == Status::Lost && self.page.and(self.spare).is_none() {
                failure.message += ". --page and --spare take the sizes from the chip's data sheet";
            }
            failure
        })
    }

    /// Refuses a layout that has other sizes than those which were given.
    fn check(&self, layout: Layout) -> Result<Layout, Failure> {
        let sizes = [("page", self.page, layout.page()), ("spare", self.spare, layout.spare())];
        match sizes.into_iter().find(|&(_, given, own)| given.is_some_and(|given| given != own)) {
            Some((name, _, own)) => {
                Err(Failure::usage(format!("--{name} differs from the layout's, which is {own}")))
            }
            None => Ok(layout),
        }
    }
}

impl Pages {
    fn options(&self, keep_spare: bool, global: &Global) -> Options {
        let mut options = Options::default();
        options.pages = self.pages.clone().unwrap_or(options.pages);
        options.keep_spare = keep_spare;
        options.backend = global.backend();
        options
    }
}

fn size(text: &str) -> Result<usize, &'static str> {
    args::size(text).map(|size| usize::try_from(size).unwrap_or(usize::MAX))
}

/// `FROM:TO`, where each is decimal or hex, or is left out.
fn page_range(text: &str) -> Result<Range<u64>, &'static str> {
    const FORM: &str = "a range is FROM:TO, such as 64:1024 or 64:";
    let page = |text: &str, default: u64| match text.trim() {
        "" => Ok(default),
        text => {
            let hex = text.strip_prefix("0x");
            hex.map_or(text.parse(), |digits| u64::from_str_radix(digits, 16)).map_err(|_| FORM)
        }
    };
    let (from, to) = text.split_once(':').ok_or(FORM)?;
    Ok(page(from, 0)?..page(to, u64::MAX)?)
}

fn check_one_stdin(inputs: &[&Input]) -> Result<(), Failure> {
    match inputs.iter().filter(|input| input.path() == Path::new("-")).count() {
        0 | 1 => Ok(()),
        _ => Err(Failure::usage("only one of the inputs can be standard input")),
    }
}

fn read_layout(file: &Input) -> Result<Layout, Failure> {
    Layout::read(file.file()).map_err(blame(file.path(), &[], file.path()))
}

fn bytes_of(input: &Input) -> nand::Input<'_> {
    match input.size() {
        Some(_) => nand::Input::random(input.file()),
        None => nand::Input::stream(input.file()),
    }
}

/// The input of a stream, with a progress bar.
fn streamed<'a>(input: &'a Input, global: &Global) -> nand::Input<'a> {
    let is_mapped = input.size().is_some() && !global.no_mmap;
    let pages = if is_mapped { crate::map::pages(input.file()) } else { bytes_of(input) };
    pages.with_watcher(global.progress(None).watcher())
}

/// Gives an error its status, and the name of the right file.
fn blame(input: &Path, copies: &[PathBuf], output: &Path) -> impl Fn(nand::Error) -> Failure {
    move |error| match error {
        nand::Error::Read { copy, error, .. } => {
            Failure::reading(copy.map_or(input, |copy| &copies[copy]))(error)
        }
        nand::Error::Write(error) => Failure::writing(output)(error),
        nand::Error::NotFound(_) => Failure::at(input, Status::Lost, error),
        _ => Failure::at(input, Status::Usage, error),
    }
}

fn layout_as_json(layout: &Layout) -> Value {
    serde_json::from_str(&layout.to_string()).expect("a layout is JSON")
}

fn report_as_json(report: &Report, layout: &Layout, global: &Global) -> Value {
    let misfits = report.misfit_pages.iter().map(|pages| json!([pages.start, pages.end]));
    json!({
        "pages": report.pages,
        "sectors": report.sectors,
        "clean": report.clean,
        "corrected": report.corrected,
        "erased": report.erased,
        "failed": report.failed,
        "copied": report.copied,
        "bits_corrected": report.bits_corrected,
        "histogram": report.histogram,
        "misfit_pages": Value::from_iter(misfits),
        "partial_page_bytes": report.partial_page_bytes,
        "page": layout.page(),
        "spare": layout.spare(),
        "m": layout.m(),
        "t": layout.t(),
        "polynomial": layout.polynomial(),
        "swap": layout.swap(),
        "backend": global.backend().name(),
    })
}

fn describe_detection(Detection { layout, family, .. }: &Detection) -> String {
    let json = layout_as_json(layout);
    let arrangement = match family {
        Family::Linux => "as in Linux: the data, and then the ECC in the spare area",
        Family::Broadcom => "as in Broadcom and Allwinner: each ECC also covers spare bits",
        Family::Imx => "as in i.MX: data and ECC in turn",
        Family::Qualcomm => "as in Qualcomm: chunks of 516 bytes and their ECC",
        _ => "with the ECC in the spare area",
    };
    let code = match layout.m().zip(layout.polynomial()) {
        Some((m, polynomial)) => format!(
            "BCH code with m = {m}, t = {}, polynomial {polynomial:#x}, {} first",
            layout.t(),
            json["bit_order"].as_str().unwrap_or_default()
        ),
        None => "one-bit Hamming code".into(),
    };
    let mask = match json["mask"].as_str() {
        Some("erased") => "a mask that makes an erased sector a codeword".into(),
        Some(hex) if hex.bytes().all(|digit| digit == b'0') => "no mask".into(),
        Some(hex) => format!("the mask {hex}"),
        None => "a mask for each sector, so the data may be scrambled".into(),
    };
    let page = layout.page();
    let swap = match (layout.swap(), family) {
        (Some([a, b]), _) => format!(
            "\nbytes {a} and {b} of each page are taken as swapped for the bad-block marker, \
             since byte {b} is nearly always 0xFF and byte {a} is not"
        ),
        (None, Family::Imx) => {
            format!("\nbytes 0 and {page} show no sign of a swap for the bad-block marker")
        }
        (None, _) => String::new(),
    };
    let sectors = count(layout.sectors() as u64, "sector");
    let spare = layout.spare();
    format!(
        "pages of {page} + {spare} bytes with {sectors}, {arrangement}\n{code}, and {mask}{swap}"
    )
}

fn describe_report(report: &Report) -> String {
    let Report { clean, corrected, erased, failed, copied, .. } = report;
    let copied = if *copied > 0 { format!("; {copied} from copies") } else { String::new() };
    let mut text = format!(
        "{}, {}: {clean} clean, {corrected} corrected ({}{copied}), {erased} erased, {failed} failed",
        count(report.pages, "page"),
        count(report.sectors, "sector"),
        count(report.bits_corrected, "bit"),
    );
    let bars = report.histogram.iter().enumerate().filter(|&(_, &sectors)| sectors > 0);
    let bars = Vec::from_iter(bars.map(|(errors, sectors)| format!("{errors} in {sectors}")));
    if !bars.is_empty() {
        text += &format!("\nerrors in a sector: {}", bars.join(", "));
    }
    text
}

fn remarks(report: &Report) -> Vec<String> {
    let mut remarks = Vec::new();
    if !report.misfit_pages.is_empty() {
        let named = report.misfit_pages.iter().take(NAMED_RANGES);
        let mut ranges =
            Vec::from_iter(named.map(|pages| format!("{}:{}", pages.start, pages.end)));
        if report.misfit_pages.len() > NAMED_RANGES {
            ranges.push("and more".into());
        }
        remarks.push(format!(
            "pages that do not fit the layout, or are past repair: {}; \
             detect with --pages may find another layout there",
            ranges.join(", ")
        ));
    }
    if report.partial_page_bytes > 0 {
        let bytes = count(report.partial_page_bytes, "byte");
        remarks.push(format!(
            "the dump ends inside a page; that partial page of {bytes} was left out"
        ));
    }
    remarks
}
