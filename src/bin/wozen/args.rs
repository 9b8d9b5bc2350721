//! Arguments that several commands share.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::Args;
use wozen::files::{Input, Options, Span};
use wozen::words::{Channel, Format};
use wozen::{Code, archive};

use crate::failure::Failure;
use crate::global::Global;
use crate::text::{printable, text_of};

impl Global {
    /// Builds the code of a spec, with a remark if another was probably meant.
    pub fn code(&self, spec: &OsStr) -> Result<Code, Failure> {
        let code = code(spec)?;
        code.remarks().iter().for_each(|remark| self.note(printable(remark)));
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
    /// With neither option, the channel makes as many errors as the radius. An LDPC code has none, and
    /// gets half as many as a BCH code with its parity would correct.
    pub fn channel(&self, code: &Code, seed: u64) -> Result<Channel, Failure> {
        let parity = code.length() - code.dimension().min(code.length());
        let typical = (parity / (2 * code.length().max(2).ilog2() as usize)).max(1);
        let errors = self.errors.unwrap_or(if code.is_check() { typical } else { code.radius() });
        let channel = match self.ber {
            Some(ber) => Channel::with_ber(code.length(), ber, seed),
            None => Channel::with_errors(code.length(), errors, seed),
        };
        channel.map_err(Failure::usage)
    }
}

/// Opens the files that these specs read, so that no output can replace one.
pub fn open_matrices(specs: &[OsString]) -> Result<Vec<Input>, Failure> {
    let paths = specs.iter().filter_map(|spec| matrix_file(spec)).filter(|path| path.is_file());
    Ok(paths.map(|path| Input::open(&path)).collect::<Result<_, _>>()?)
}

/// Refuses a name that says text, for a file that is always npy.
pub fn check_npy_name(option: &str, path: &Path) -> Result<(), Failure> {
    match Format::of_path(path) {
        None | Some(Format::Npy) => Ok(()),
        Some(_) => {
            Err(Failure::usage(format!("{option} writes an npy file; end its name in .npy")))
        }
    }
}

// How strongly to protect a file.
#[derive(Args)]
pub struct Strength {
    /// The parity, as a percentage of the data. It is rounded up to 5, 10, 20, 25, 33, 50 or 100
    /// [default: 100]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    redundancy: Option<u8>,
    /// Use this code instead (see `wozen codes`)
    #[arg(long, value_name = "SPEC", conflicts_with = "redundancy")]
    code: Option<String>,
    /// The data in a stripe, from 1M to 1G, which bounds the longest run of damage; or for a
    /// sidecar `all`, which spreads every stripe over the whole file [default: 64M]
    #[arg(long, value_name = "SIZE", value_parser = span)]
    span: Option<Span>,
}

impl Strength {
    pub fn options(&self, global: &Global) -> Result<Options, Failure> {
        if self.code.as_ref().is_some_and(|spec| matrix_file(spec.as_ref()).is_some()) {
            return Err(Failure::usage(
                "a protected file records its code, so the spec cannot name a file",
            ));
        }
        if let Some(asked) = self.redundancy {
            let rated = archive::Options::rated_redundancy(asked).map_err(Failure::usage)?;
            if rated != asked {
                global.note(format!(
                    "using a redundancy of {rated}%, the next rated one above {asked}%"
                ));
            }
        }
        let mut options = Options::default();
        options.code = self.code.as_ref().map(|spec| code(spec.as_ref())).transpose()?;
        options.redundancy = self.redundancy;
        options.span = self.span;
        options.backend = global.backend();
        Ok(options)
    }
}

/// Builds the code of a spec. The file name in `design:FILE` or `check:FILE` need not be UTF-8.
pub fn code(spec: &OsStr) -> Result<Code, Failure> {
    let Some(path) = matrix_file(spec) else {
        return text_of(Path::new(spec)).parse().map_err(Failure::usage);
    };
    let input = Input::open(&path)?;
    Code::from_spec_and_file(&text_of(Path::new(spec)), input.file())
        .map_err(Failure::of_words(&path, &path))
}

/// The file that a spec names.
pub fn matrix_file(spec: &OsStr) -> Option<PathBuf> {
    let text = text_of(Path::new(spec));
    // What comes before the name of the file is plain text, so it has the same bytes in both.
    let start = text.len() - Code::file_of_spec(&text)?.len();
    #[cfg(unix)]
    let name: &OsStr =
        std::os::unix::ffi::OsStrExt::from_bytes(spec.as_encoded_bytes().get(start..)?);
    #[cfg(not(unix))]
    let name = spec.to_str()?.get(start..)?;
    Some(name.into())
}

fn span(text: &str) -> Result<Span, &'static str> {
    if text.trim().eq_ignore_ascii_case("all") {
        Ok(Span::All)
    } else {
        size(text).map(Span::Bytes)
    }
}

fn percent(text: &str) -> Result<u8, &'static str> {
    text.trim()
        .trim_end_matches('%')
        .parse()
        .map_err(|_| "it must be a whole percentage from 1 to 100")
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

/// A whole number, which may be written as 1e7 or 10_000_000.
pub fn whole_number(text: &str) -> Result<u64, &'static str> {
    let value = text.replace('_', "").parse::<f64>().ok();
    let value = value.filter(|value| value.fract() == 0.0 && (0.0..=1e15).contains(value));
    value.map(|value| value as u64).ok_or("it must be a whole number, up to the limit of 1e15")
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
