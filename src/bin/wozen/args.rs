//! Arguments that several commands share.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use wozen::archive::Options;
use wozen::words::Channel;
use wozen::{Backend, Code, Decoder};

use crate::console::text_of;
use crate::failure::Failure;

const MAX_THREADS: usize = 1024;

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Global {
    /// Print the result as JSON (on standard error when data goes to standard output)
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no progress and no remarks
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Replace files that exist
    #[arg(short, long, global = true)]
    pub force: bool,
    /// Use this many threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = threads)]
    pub threads: Option<usize>,
    /// The instruction set: auto, portable, avx2 or avx512
    #[arg(long = "backend", global = true, value_name = "NAME")]
    pub chosen_backend: Option<Backend>,
    /// Read input files instead of mapping them
    #[arg(long, global = true)]
    pub no_mmap: bool,
}

impl Global {
    pub fn backend(&self) -> Backend {
        self.chosen_backend.unwrap_or_default()
    }
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum DecoderKind {
    /// Exactly the codeword within the radius, or failure
    #[default]
    Bounded,
    /// Repeated voting, which goes far beyond the radius
    Iterated,
}

impl DecoderKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Bounded => "bounded",
            Self::Iterated => "iterated",
        }
    }

    pub fn build(self, code: &Code, backend: Backend) -> Result<Decoder, Failure> {
        let decoder = match self {
            Self::Bounded => Decoder::new(code),
            Self::Iterated => Decoder::iterated(code).map_err(Failure::usage)?,
        };
        Ok(decoder.with_backend(backend))
    }
}

#[derive(Args)]
#[group(id = "noise", multiple = false)]
pub struct Noise {
    /// Flip exactly N distinct bits of every word
    #[arg(long, value_name = "N")]
    pub errors: Option<usize>,
    /// Flip each bit with probability P
    #[arg(long, value_name = "P", value_parser = probability)]
    pub ber: Option<f64>,
}

impl Noise {
    /// With neither option, the channel makes as many errors as the radius.
    pub fn channel(&self, code: &Code, seed: u64) -> Result<Channel, Failure> {
        let channel = match self.ber {
            Some(ber) => Channel::with_ber(code.length(), ber, seed),
            None => Channel::with_errors(code.length(), self.errors.unwrap_or(code.radius()), seed),
        };
        channel.map_err(Failure::usage)
    }
}

/// How strongly to protect a file.
#[derive(Args)]
pub struct Strength {
    /// The parity, as a percentage of the data: 5, 10, 25, 50 or 100 [default: 100]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    redundancy: Option<u8>,
    /// Use this code instead (see `wozen codes`)
    #[arg(long, value_name = "SPEC", conflicts_with = "redundancy")]
    code: Option<String>,
    /// The data in a stripe, from 1M to 1G; it bounds the longest run of damage [default: 64M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    span: Option<u64>,
}

impl Strength {
    /// `options`, changed by whatever was given.
    pub fn apply(&self, mut options: Options, global: &Global) -> Result<Options, Failure> {
        if let Some(percent) = self.redundancy {
            options = options.with_redundancy(percent).map_err(Failure::usage)?;
        }
        if let Some(spec) = &self.code {
            if spec.starts_with("design:") {
                return Err(Failure::usage(
                    "a protected file records its code, so the spec cannot name a file",
                ));
            }
            options = options.with_code(&code(spec.as_ref())?).map_err(Failure::usage)?;
        }
        if let Some(span) = self.span {
            options = options.with_span(span).map_err(Failure::usage)?;
        }
        Ok(options.with_backend(global.backend()))
    }
}

/// Builds the code of a spec. The file name in `design:FILE` need not be UTF-8.
pub fn code(spec: &OsStr) -> Result<Code, Failure> {
    match design_file(spec) {
        Some(path) => {
            let input = crate::files::Input::open(&path)?;
            Code::from_alist(&text_of(&path), input.file).map_err(Failure::of_words(&path, &path))
        }
        None => text_of(Path::new(spec)).parse().map_err(Failure::usage),
    }
}

#[cfg(unix)]
pub fn design_file(spec: &OsStr) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStrExt;
    spec.as_bytes().strip_prefix(b"design:").map(|path| OsStr::from_bytes(path).into())
}

#[cfg(not(unix))]
pub fn design_file(spec: &OsStr) -> Option<PathBuf> {
    spec.to_str()?.strip_prefix("design:").map(PathBuf::from)
}

fn threads(text: &str) -> Result<usize, String> {
    let threads = text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads));
    threads.ok_or_else(|| format!("it must be from 1 to the limit of {MAX_THREADS}"))
}

fn percent(text: &str) -> Result<u8, &'static str> {
    text.trim().trim_end_matches('%').parse().map_err(|_| "it must be 5, 10, 25, 50 or 100")
}

/// A number from 0 to 1, or a percentage.
pub fn probability(text: &str) -> Result<f64, String> {
    let value = match text.trim().strip_suffix('%') {
        Some(percent) => percent.parse().map(|percent: f64| percent / 100.0),
        None => text.trim().parse(),
    };
    let value = value.ok().filter(|value| (0.0..=1.0).contains(value)).map(f64::abs);
    value.ok_or_else(|| format!("{text:?} is not a probability from 0 to 1, such as 0.01 or 1%"))
}

/// Bytes, or a number that ends in K, M or G for powers of 1024.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_uppercase();
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.trim_start() {
        _ if digits.is_empty() => None,
        "" | "B" => Some(0),
        "K" | "KIB" => Some(10),
        "M" | "MIB" => Some(20),
        "G" | "GIB" => Some(30),
        _ => None,
    };
    let shift = shift.ok_or("a size is a whole number of bytes, or ends in K, M or G")?;
    digits
        .parse()
        .ok()
        .and_then(|number: u64| number.checked_mul(1 << shift))
        .ok_or("it is past the limit of 2^64 bytes")
}
