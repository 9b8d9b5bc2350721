use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::time::SystemTime;

use clap::{Args, ValueEnum};
use serde_json::{Value, json};
use wozen::Code;
use wozen::archive::{self, Archive};
use wozen::files::{self, Input, Listed};

use crate::console::{print, print_json};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::{name, printable, text_of};

#[derive(Args)]
#[command(after_help = "\
Examples:
  wozen info sidon:307
  wozen info rm:5 --exact
  wozen info photos.tar.wz
  wozen info photos.wzp --list")]
pub struct Info {
    /// A code's spec (see `wozen codes`), or a .wz or .wzp file
    #[arg(value_name = "SPEC|FILE")]
    subject: OsString,
    /// Find the true minimum distance and a codeword of that weight, by enumeration
    #[arg(long)]
    exact: bool,
    /// Count the codewords of each weight, for a dimension of at most 32
    #[arg(long)]
    weights: bool,
    /// Print a matrix as an alist file, and nothing else
    #[arg(long, value_name = "MATRIX", conflicts_with_all = ["exact", "weights"])]
    alist: Option<Matrix>,
    /// Print the files in a folder's sidecar, each with its BLAKE3 hash, size and time
    #[arg(long, conflicts_with_all = ["exact", "weights", "alist"])]
    list: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Matrix {
    /// A, which takes a message to its parity
    Design,
    /// The parity-check matrix: (A | I), or the H of a check: code
    Check,
}

impl Info {
    pub fn run(self, global: &Global) -> Outcome {
        let path = Path::new(&self.subject);
        if self.list {
            return print_manifest(path, global);
        }
        let (text, wants_code) =
            (text_of(path), self.exact || self.weights || self.alist.is_some());
        let looks_like_file = path.has_root()
            || (!text.contains(':') && text.contains(['.', '/', std::path::MAIN_SEPARATOR]));
        let description = if text == "-"
            || looks_like_file
            || (path.exists() && text.parse::<Code>().is_err())
        {
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            if extension == "alist" || extension == "qc" {
                return Err(Failure::at(path, Status::Usage, advice(path, extension == "qc")));
            } else if wants_code {
                return Err(Failure::usage(
                    "--exact, --weights and --alist describe a code; give its spec",
                ));
            }
            let input = Input::open(path)?;
            archive_json(
                path,
                &Archive::new(input.source()).info().map_err(Failure::of_archive(path, path))?,
            )
        } else {
            let code = global.code(&self.subject)?;
            if let Some(matrix) = self.alist {
                return print_alist(&code, matrix, global);
            }
            let mut description = code_json(&code);
            if self.exact {
                let lightest = code
                    .minimum_weight(global.progress_in_percent().watcher())
                    .map_err(Failure::usage)?;
                description["exact_distance"] = lightest.word.len().into();
                description["minimum_weight_words"] = lightest.words.into();
                description["minimum_weight_word"] = lightest.word.into();
            }
            if self.weights {
                let weights = code.weight_enumerator(global.progress_in_percent().watcher());
                description["weights"] = weights.map_err(Failure::usage)?.into();
            }
            description
        };
        if global.json { print_json(&description, false) } else { print_fields(&description) }?;
        Ok(Status::Done)
    }
}

/// The spec for a file of a matrix, which was named without one.
fn advice(path: &Path, is_qc: bool) -> String {
    let name = name(path);
    let check =
        format!("a matrix needs a spec: use check:{name} for the code of a parity-check matrix H");
    if is_qc { check } else { format!("{check}, or design:{name} for a design matrix A") }
}

fn print_alist(code: &Code, matrix: Matrix, global: &Global) -> Outcome {
    let written = match matrix {
        Matrix::Design => code.write_design_alist(io::stdout().lock()),
        Matrix::Check => code.write_check_alist(io::stdout().lock()),
    };
    written.map_err(Failure::of_words("-".as_ref(), "-".as_ref()))?;
    if global.json {
        print_json(&code_json(code), true)?;
    }
    Ok(Status::Done)
}

pub fn rate(code: &Code) -> f64 {
    code.dimension() as f64 / code.length() as f64
}

fn code_json(code: &Code) -> Value {
    let mut json = json!({
        "spec": code.spec(),
        "length": code.length(),
        "dimension": code.dimension(),
        "rate": rate(code),
        "distance": code.distance(),
    "distance_at_most": code.distance_at_most(),
        "radius": code.radius(),
    });
    for (key, value) in [
        ("base_graph", code.base_graph().map(usize::from)),
        ("lifting_size", code.lifting_size()),
        ("weight", code.weight()),
        ("overlap", code.overlap()),
        ("balanced_distance", code.balanced_distance()),
    ] {
        if let Some(value) = value {
            json[key] = value.into();
        }
    }
    json["word_bytes"] = code.word_bytes().into();
    json["message_bytes"] = code.message_bytes().into();
    json["columns"] = code.columns().collect();
    let known_zeros = code.known_zeros();
    if code.is_check() || !code.punctured().is_empty() || !known_zeros.is_empty() {
        json["message_positions"] = code.message_positions().into();
        json["punctured"] = code.punctured().into();
    }
    if !known_zeros.is_empty() {
        json["known_zeros"] = known_zeros.into();
    }
    let sent = code.sent_positions();
    if !sent.is_sorted_by(|a, b| a < b) {
        json["sent_positions"] = sent.into();
    }
    json
}

/// Prints a line for each file that a sidecar protects. The path is last, since it may hold spaces.
fn print_manifest(sidecar: &Path, global: &Global) -> Outcome {
    let listed = files::list(sidecar)?;
    let width = listed.iter().map(|file| file.length).max().unwrap_or(0).to_string().len();
    for Listed { path, length, modified, hash } in listed {
        if global.json {
            let object = json!({
                "file": text_of(&path),
                "length": length,
                "modified": seconds(modified),
                "blake3": hash.to_string(),
            });
            print_json(&object, false)?;
        } else {
            let time = date(seconds(modified));
            print(format_args!("{hash}  {length:width$}  {time}  {}", name(&path)))?;
        }
    }
    Ok(Status::Done)
}

/// The seconds since 1970.
fn seconds(time: SystemTime) -> f64 {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_secs_f64(),
        Err(before) => -before.duration().as_secs_f64(),
    }
}

pub fn archive_json(path: &Path, info: &archive::Info) -> Value {
    json!({
        "file": text_of(path),
        "kind": if info.modified.is_some() || info.files.is_some() { "sidecar" } else { "protected" },
        "version": info.version,
        "spec": info.spec,
        "redundancy": info.redundancy,
        "span": info.span,
        "stripes": info.stripes,
        "length": info.length,
        "stored_length": info.stored_length,
        "complete": info.complete,
        "modified": info.modified.map(seconds),
        "files": info.files,
    })
}

fn date(seconds: f64) -> String {
    match jiff::Timestamp::from_second(seconds.floor() as i64) {
        Ok(time) => time.strftime("%Y-%m-%d %H:%M:%S UTC").to_string(),
        Err(_) => format!("{seconds} seconds from 1970"),
    }
}

/// Positions, with each run as its two ends.
fn runs(positions: &[Value]) -> String {
    const SHOWN_RUNS: usize = 12;
    let positions: Vec<u64> = positions.iter().filter_map(Value::as_u64).collect();
    let runs = positions.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first} to {last}"),
        _ => run[0].to_string(),
    });
    match runs.collect::<Vec<_>>() {
        runs if runs.is_empty() => "none".into(),
        runs if runs.len() > SHOWN_RUNS => format!("{} positions; see --json", positions.len()),
        runs => runs.join(", "),
    }
}

/// The same fields as the JSON has, one a line.
fn print_fields(description: &Value) -> Result<(), Failure> {
    const SHOWN_COLUMNS: usize = 64;
    for (key, value) in description.as_object().into_iter().flatten() {
        let text = match value {
            Value::Null => continue,
            Value::String(text) => printable(text),
            Value::Number(seconds) if key == "modified" => {
                date(seconds.as_f64().unwrap_or_default())
            }
            Value::Number(_) if key == "distance_at_most" => continue,
            Value::Number(bound) if key == "distance" => match &description["distance_at_most"] {
                upper if upper == value => format!("exactly {bound}"),
                upper => format!("at least {bound}, and at most {upper}"),
            },
            Value::Array(counts) if key == "weights" => {
                let used = counts.iter().enumerate().filter(|(_, count)| **count != 0);
                let lines = used.map(|(weight, count)| format!("{count} of weight {weight}"));
                lines.collect::<Vec<_>>().join(&format!("\n{:22}", ""))
            }
            Value::Array(positions) if key == "minimum_weight_word" => {
                positions.iter().map(Value::to_string).collect::<Vec<_>>().join(", ")
            }
            Value::Number(bound) if key.ends_with("distance") && key != "exact_distance" => {
                format!("at least {bound}")
            }
            Value::Array(positions) if positions.iter().all(Value::is_u64) => runs(positions),
            Value::Array(lists) if lists.len() > SHOWN_COLUMNS => {
                format!("{} lists; see --json or --alist", lists.len())
            }
            Value::Array(lists) => {
                lists.iter().map(Value::to_string).collect::<Vec<_>>().join(&format!("\n{:22}", ""))
            }
            Value::Number(number) if number.is_f64() => {
                format!("{:.3}", number.as_f64().unwrap_or_default())
            }
            _ => value.to_string(),
        };
        print(format_args!("{:22}{text}", key.replace('_', " ")))?;
    }
    Ok(())
}
