//! Arguments that several commands share.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::Args;
use wozen::archive::Options;
use wozen::words::Channel;
use wozen::{Backend, Code};

use crate::console::{printable, text_of};
use crate::failure::Failure;

const MAX_THREADS: usize = 1024;
const FILE_SPECS: [&str; 2] = ["design:", "check:"];
/// Standard parity-check matrices have columns of at most this weight.
const LIGHT_COLUMN: usize = 6;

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

    /// Builds the code of a spec, with a remark if another was probably meant.
    pub fn code(&self, spec: &OsStr) -> Result<Code, Failure> {
        let code = code(spec)?;
        doubt(&code).into_iter().for_each(|doubt| self.note(doubt));
        Ok(code)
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
            if design_file(spec.as_ref()).is_some() {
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

/// Builds the code of a spec. The file name in `design:FILE` or `check:FILE` need not be UTF-8.
pub fn code(spec: &OsStr) -> Result<Code, Failure> {
    let Some(path) = design_file(spec) else {
        return text_of(Path::new(spec)).parse().map_err(Failure::usage);
    };
    let (name, file) = (text_of(&path), crate::files::Input::open(&path)?.file);
    let code = match spec.as_encoded_bytes().starts_with(b"check:") {
        true => Code::from_check_file(&name, file),
        false => Code::from_alist(&name, file),
    };
    code.map_err(Failure::of_words(&path, &path))
}

/// What to say of a `design:` code whose matrix is wide and light, as a parity-check matrix is.
fn doubt(code: &Code) -> Option<String> {
    let name = printable(code.spec().strip_prefix("design:")?);
    (2 * code.dimension() > code.length() && code.weight()? <= LIGHT_COLUMN).then(|| {
        format!("{name} looks like a parity-check matrix H, but design: takes it as the A of another code, (A | I); for the code that H defines, use check:{name}")
    })
}

/// The file that a spec names.
#[cfg(unix)]
pub fn design_file(spec: &OsStr) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStrExt;
    let path = FILE_SPECS.iter().find_map(|kind| spec.as_bytes().strip_prefix(kind.as_bytes()));
    path.map(|path| OsStr::from_bytes(path).into())
}

/// The file that a spec names.
#[cfg(not(unix))]
pub fn design_file(spec: &OsStr) -> Option<PathBuf> {
    FILE_SPECS.iter().find_map(|kind| spec.to_str()?.strip_prefix(kind)).map(PathBuf::from)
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
