use std::ffi::OsString;
use std::io::{BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand, ValueEnum};
use serde_json::json;
use wozen::files::{Input, Output};
use wozen::words::{Format, Reader, Writer};
use wozen::{Code, Encoder};

use crate::args::{self, Noise};
use crate::console::complain;
use crate::decoding::{DecoderKind, Rounds};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::count;

/// Encode, corrupt or decode files of bare words
#[derive(Subcommand)]
#[command(after_help = "\
Example:
  wozen words decode --code sidon:307 received.bin -o messages.bin")]
pub enum Words {
    /// Turn messages into codewords
    #[command(after_help = "\
Example:
  wozen words encode --code sidon:307 messages.npy -o words.npy")]
    Encode {
        #[command(flatten)]
        files: Files,
    },
    /// Flip bits of words at random
    #[command(mut_group("noise", |group| group.required(true)), after_help = "\
Example:
  wozen words corrupt --code sidon:307 --errors 9 words.bin -o received.bin")]
    Corrupt {
        #[command(flatten)]
        files: Files,
        #[command(flatten)]
        noise: Noise,
        /// The same seed makes the same errors
        #[arg(long, value_name = "S", default_value_t = 0)]
        seed: u64,
    },
    /// Turn received words into messages
    #[command(after_help = "\
A word that cannot be decoded keeps its place and its received bits, and the status is 3.

Examples:
  wozen words decode --code sidon:307 received.bin -o messages.bin --failures failed.txt
  wozen words decode --code check:H.alist --soft ratios.npy -o messages.npy")]
    Decode(Decode),
}

#[derive(Args)]
pub struct Decode {
    #[command(flatten)]
    files: Files,
    /// How far to go [default: belief for check: codes and soft input, and else bounded]
    #[arg(long, value_enum)]
    decoder: Option<DecoderKind>,
    #[command(flatten)]
    rounds: Rounds,
    /// Read npy or text as log-likelihood ratios: positive for 0, and zero for an erasure
    #[arg(long)]
    soft: bool,
    /// Multiply the ratios by X, which is negative if they are positive for 1
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    llr_scale: Option<f32>,
    /// List the words that could not be decoded, by index from 0, one a line
    #[arg(long, value_name = "FILE")]
    failures: Option<PathBuf>,
    /// Write whole corrected codewords, and not only their messages
    #[arg(long)]
    codewords: bool,
}

#[derive(Args)]
pub struct Files {
    /// The code (see `wozen codes`)
    #[arg(long, value_name = "SPEC")]
    code: OsString,
    /// The file to read, or - for standard input
    input: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long)]
    output: PathBuf,
    /// The format of input and output [default: by each file's extension; else packed, and the
    /// output as the input]
    #[arg(long)]
    format: Option<FormatName>,
    /// The format of the output, if it differs
    #[arg(long, value_name = "FORMAT")]
    output_format: Option<FormatName>,
    /// Which bit of a packed byte comes first; numpy and GNU Radio use msb
    #[arg(long, value_enum, value_name = "ORDER", default_value_t)]
    bit_order: BitOrder,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FormatName {
    /// Eight bits to a byte, and each word on a byte boundary
    Packed,
    /// One byte of 0 or 1 for each bit
    Unpacked,
    /// One word a line (.txt, .csv, .tsv)
    Text,
    /// A numpy array with one word in each row (.npy)
    Npy,
    /// Log-likelihood ratios as raw little-endian floats; the output is packed
    F32,
    /// The same as signed bytes
    I8,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum BitOrder {
    #[default]
    Lsb,
    Msb,
}

impl Words {
    pub fn run(self, global: &Global) -> Outcome {
        let (job, words, verb) = match self {
            Self::Encode { files } => {
                let job = Job::open(files, global)?;
                let encoder = Encoder::new(&job.code).with_backend(global.backend());
                let words =
                    job.stream(global, |reader, writer| encoder.encode_stream(reader, writer))?;
                (job, words, "encoded")
            }
            Self::Corrupt { files, noise, seed } => {
                let job = Job::open(files, global)?;
                let channel = noise.channel(&job.code, seed)?;
                let words =
                    job.stream(global, |reader, writer| channel.corrupt_stream(reader, writer))?;
                (job, words, "corrupted")
            }
            Self::Decode(decode) => return decode.run(global),
        };
        let to_stdout = job.output.is_stdout();
        job.output.commit()?;
        let json = json!({"words": words, "backend": global.backend().name()});
        global.summarise(&json, to_stdout, format!("{} {verb}", count(words, "word")))?;
        Ok(Status::Done)
    }
}

impl Decode {
    fn run(self, global: &Global) -> Outcome {
        let job = Job::open(self.files, global)?;
        let soft = self.soft || job.files.format.is_some_and(FormatName::is_soft);
        if self.llr_scale.is_some() && !soft {
            return Err(Failure::usage("--llr-scale needs --soft, or --format f32 or i8"));
        }
        let decoder = self.rounds.decoder(self.decoder, &job.code, soft, global.backend())?;
        let decoder = decoder
            .with_codewords(self.codewords)
            .with_llr_scale(self.llr_scale.unwrap_or(1.0))
            .map_err(Failure::usage)?;
        self.rounds.check_used([&decoder])?;
        if soft && decoder.iterations().is_none() {
            global
                .note(format!("the {} decoder uses only the signs of the ratios", decoder.name()));
        }
        let create = |path: &Path| Output::create(path, global.force, &Vec::from_iter(&job.inputs));
        let failures = self.failures.as_deref().map(create).transpose()?;
        failures.iter().try_for_each(|failures| failures.check_apart_from(&job.output))?;

        let (mut list, mut listed) =
            (failures.as_ref().map(|failures| BufWriter::new(failures.file())), Ok(()));
        let on_failure = |index: u64| {
            if let (Some(list), Ok(())) = (&mut list, &listed) {
                listed = writeln!(list, "{index}");
            }
        };
        let report = job.stream(global, |reader, writer| match soft {
            true => decoder.decode_soft_stream(reader, writer, on_failure),
            false => decoder.decode_stream(reader, writer, on_failure),
        })?;
        let listed = listed.and_then(|()| list.map_or(Ok(()), |mut list| list.flush()));
        let to_stdout = job.output.is_stdout() || failures.as_ref().is_some_and(Output::is_stdout);
        if let Some(failures) = failures {
            listed.map_err(Failure::writing(failures.path()))?;
            failures.commit()?;
        }
        job.output.commit()?;

        let json = json!({
            "words": report.words,
            "clean": report.clean,
            "corrected": report.corrected,
            "failed": report.failed,
            "bits_corrected": report.bits_corrected,
            "backend": global.backend().name(),
        });
        let (words, bits) = (count(report.words, "word"), count(report.bits_corrected, "bit"));
        let note = format!(
            "{words}: {} clean, {} corrected ({bits}), {} failed",
            report.clean, report.corrected, report.failed
        );
        global.summarise(&json, to_stdout, note)?;
        if report.failed > 0 && !global.json {
            let hint = match soft {
                _ if report.failed <= report.words / 2 => "",
                true => "; check --code, and the sign and size of --llr-scale",
                false => "; check --code and --bit-order",
            };
            complain(&format!("{} could not be decoded{hint}", count(report.failed, "word")));
        }
        Ok(if report.failed > 0 { Status::Lost } else { Status::Done })
    }
}

/// A code, an input and an output.
struct Job {
    files: Files,
    code: Code,
    /// The words, and then the code's file if it has one.
    inputs: Vec<Input>,
    output: Output,
}

impl Job {
    fn open(files: Files, global: &Global) -> Result<Self, Failure> {
        let code = global.code(&files.code)?;
        let alist = args::design_file(&files.code).filter(|path| path.is_file());
        let inputs = [&files.input]
            .into_iter()
            .chain(&alist)
            .map(|path| Input::open(path))
            .collect::<Result<Vec<_>, _>>()?;
        let output = Output::create(&files.output, global.force, &Vec::from_iter(&inputs))?;
        Ok(Self { files, code, inputs, output })
    }

    fn stream<T>(
        &self,
        global: &Global,
        work: impl FnOnce(Reader<'_>, Writer<'_>) -> Result<T, wozen::Error>,
    ) -> Result<T, Failure> {
        let (files, input) = (&self.files, &self.inputs[0]);
        // A pipe cannot give back the bytes that show its format, so they are put before the rest.
        let mut start = Vec::new();
        let mut name = files.format.or_else(|| FormatName::of(Format::of_path(&files.input)));
        if name.is_none() {
            let read = input.file().take(Format::MAGIC_BYTES as u64).read_to_end(&mut start);
            read.map_err(Failure::reading(input.path()))?;
            name = FormatName::of(Format::of_content(&start));
        }
        let input_name = name.unwrap_or(FormatName::Packed);
        let suggested = FormatName::of(Format::of_path(&files.output));
        let of_bits = |name: Option<FormatName>| name.filter(|name| !name.is_soft());
        let output_name = files
            .output_format
            .or(of_bits(files.format))
            .or(suggested)
            .or(of_bits(name))
            .unwrap_or(FormatName::Packed);
        if files.output_format.is_none() && suggested.is_some_and(|name| name != output_name) {
            global.note("the output is as --format says, whatever its name; see --output-format");
        }
        let format = input_name.format(&files.input, files.bit_order);
        let reader = match input.size() {
            Some(_) if !global.no_mmap => {
                let file = input.file().rewind().and_then(|()| input.file().try_clone());
                crate::map::reader(file.map_err(Failure::reading(input.path()))?, format)
            }
            _ => Reader::new(start.as_slice().chain(input.file()), format),
        };
        let progress = global.progress(input.size());
        let writer =
            Writer::new(self.output.file(), output_name.format(&files.output, files.bit_order));
        work(reader.with_progress(move |bytes| progress.add(bytes)), writer)
            .map_err(Failure::of_words(&files.input, &files.output))
    }
}

impl FormatName {
    fn is_soft(self) -> bool {
        matches!(self, Self::F32 | Self::I8)
    }

    fn of(format: Option<Format>) -> Option<Self> {
        format.map(|format| if format == Format::Npy { Self::Npy } else { Self::Text })
    }

    fn format(self, path: &Path, order: BitOrder) -> Format {
        match (self, Format::of_path(path)) {
            (Self::Packed, _) if order == BitOrder::Msb => Format::PackedMsb,
            (Self::Packed, _) => Format::Packed,
            (Self::Unpacked, _) => Format::Unpacked,
            (Self::Text, Some(format @ (Format::Csv | Format::Tsv))) => format,
            (Self::Text, _) => Format::Text,
            (Self::Npy, _) => Format::Npy,
            (Self::F32, _) => Format::F32,
            (Self::I8, _) => Format::I8,
        }
    }
}
