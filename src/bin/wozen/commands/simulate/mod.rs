//! Error curves, measured on the real decoder.

mod plot;

use std::ffi::OsString;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use serde_json::{Value, json};
use wozen::Decoder;
use wozen::simulate::{Field, Noise, Point, Simulation};

use crate::args::{self, DecoderKind, Global, probability};
use crate::console::{print, print_json, printable};
use crate::failure::{Failure, Outcome, Status};
use crate::files::{Input, Output};
use plot::Curve;

const MAX_POINTS: usize = 1000;

/// Measure error rates over a binary symmetric channel
#[derive(Args)]
#[command(after_help = "\
Examples:
  wozen simulate --code sidon:307 --ber 0.005,0.01,0.02
  wozen simulate --code sidon:307 --code sidon:2053:19 --decoder iterated \\
      --ber 0.01:0.04:0.005 --plot curves.svg")]
pub struct Simulate {
    /// A code to measure; repeat it for more
    #[arg(long = "code", value_name = "SPEC", required = true)]
    codes: Vec<OsString>,
    /// The channel's bit error rates: a list, in which FROM:TO:STEP is a range, and FROM:TO is
    /// one of ten steps
    #[arg(long, value_name = "P,…", required = true, value_delimiter = ',', value_parser = rates)]
    ber: Vec<Rates>,
    /// How far to go
    #[arg(long, value_enum, default_value_t)]
    decoder: DecoderKind,
    /// End a point after this many words [default: 1e6]
    #[arg(long, value_name = "N", value_parser = amount)]
    words: Option<u64>,
    /// End a point sooner, once this many words have failed or come out wrong [default: 100,
    /// unless --words is given]
    #[arg(long, value_name = "N", value_parser = amount)]
    min_failures: Option<u64>,
    /// The same seed gives the same counts, on any threads and any back end
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Draw the word error rates
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Write the points as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

impl Simulate {
    pub fn run(self, global: &Global) -> Outcome {
        self.plot.as_deref().map_or(Ok(()), plot::check_name)?;
        let build = |spec: &OsString| self.decoder.build(&args::code(spec)?, global.backend());
        let decoders = self.codes.iter().map(build).collect::<Result<Vec<_>, _>>()?;
        let alists = self
            .codes
            .iter()
            .filter_map(|spec| args::design_file(spec))
            .filter(|path| path.is_file());
        let alists = alists.map(|path| Input::open(&path)).collect::<Result<Vec<_>, _>>()?;
        let create =
            |path: &PathBuf| Output::create(path, global.existing(), &Vec::from_iter(&alists));
        let (plot, csv) = (
            self.plot.as_ref().map(create).transpose()?,
            self.csv.as_ref().map(create).transpose()?,
        );
        plot.iter().zip(&csv).try_for_each(|(plot, csv)| plot.check_apart_from(csv))?;
        let stdout_has_data = plot.iter().chain(&csv).any(Output::is_stdout);
        let show = |line: String| match stdout_has_data {
            _ if global.json => Ok(()),
            true => {
                global.note(line);
                Ok(())
            }
            false => print(line),
        };

        let width =
            decoders.iter().map(|decoder| decoder.code().spec().len()).max().unwrap_or(0).max(4);
        show(format!(
            "{:width$} {:>9} {:>11} {:>9} {:>7}  {:32}{:32}{:>9}",
            "code",
            "ber",
            "words",
            "failed",
            "wrong",
            "word error rate (95%)",
            "bit error rate (95%)",
            "words/s"
        ))?;
        let (mut curves, mut rows) = (Vec::new(), Vec::new());
        for decoder in &decoders {
            let (code, mut points) = (decoder.code(), Vec::new());
            for &ber in self.ber.iter().flat_map(|rates| &rates.0) {
                let point = self.measure(decoder, Noise::Ber(ber), global)?;
                let (counts, speed) = (point.counts, point.words_per_second);
                let (words, bits) =
                    (counts.word_error_rate(), counts.bit_error_rate(code.dimension()));
                let spec = printable(code.spec());
                show(format!(
                    "{spec:width$} {ber:9.3e} {:11} {:9} {:7}  {words:32}{bits:32}{speed:9.2e}",
                    counts.words, counts.failed, counts.wrong
                ))?;
                rows.push(to_json(&point));
                points.push((ber, counts));
            }
            curves.push(Curve { code: code.clone(), points });
        }

        csv.map_or(Ok(()), |output| save(output, &to_csv(&rows)))?;
        plot.map_or(Ok(()), |output| save(output, &plot::draw(&curves, self.decoder.name())?))?;
        if global.json {
            print_json(
                &json!({"seed": self.seed, "backend": global.backend().name(), "points": rows}),
                stdout_has_data,
            )?;
        }
        Ok(Status::Done)
    }

    fn measure(&self, decoder: &Decoder, noise: Noise, global: &Global) -> Result<Point, Failure> {
        let mut simulation = Simulation::new(decoder, noise, self.seed).map_err(Failure::usage)?;
        simulation = self.words.into_iter().fold(simulation, Simulation::with_words);
        simulation = self.min_failures.into_iter().fold(simulation, Simulation::with_min_failures);
        let bytes = |words: u64| words.saturating_mul(decoder.code().word_bytes() as u64);
        let mut bar = None;
        let watched = simulation.with_watcher(move |progress| {
            bar.get_or_insert_with(|| global.progress(progress.total.map(bytes)))
                .reach(bytes(progress.done));
            ControlFlow::Continue(())
        });
        watched.run().map_err(Failure::usage)
    }
}

fn to_json(point: &Point) -> Value {
    let value = |field| match field {
        Field::Text(text) => json!(text),
        Field::Count(count) => json!(count),
        Field::Real(real) => json!(real),
    };
    point.fields().into_iter().map(|(name, field)| (name, value(field))).collect()
}

fn save(output: Output, text: &str) -> Result<(), Failure> {
    (&output.file).write_all(text.as_bytes()).map_err(Failure::writing(&output.path))?;
    output.commit().map(drop)
}

/// The fields of the JSON points, as columns.
fn to_csv(rows: &[Value]) -> String {
    let cell = |value: &Value| match value.as_str() {
        Some(text) if text.contains([',', '"', '\n', '\r']) => {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
        Some(text) => text.into(),
        None => value.to_string(),
    };
    let objects = || rows.iter().filter_map(Value::as_object);
    let header = objects().take(1).map(|row| row.keys().cloned().collect::<Vec<_>>());
    header
        .chain(objects().map(|row| row.values().map(cell).collect()))
        .map(|cells| cells.join(",") + "\n")
        .collect()
}

#[derive(Clone)]
struct Rates(Vec<f64>);

/// One rate, or a range. A step larger than the end shows MATLAB's order, FROM:STEP:TO.
fn rates(text: &str) -> Result<Rates, String> {
    let numbers =
        text.replace("..", ":").split(':').map(probability).collect::<Result<Vec<_>, _>>()?;
    let (from, to, step) = match numbers[..] {
        [rate] => return Ok(Rates(vec![rate])),
        [from, to] => (from, to, (to - from) / 10.0),
        [from, a, b] => (from, a.max(b), a.min(b)),
        _ => return Err("a range is FROM:TO or FROM:TO:STEP".into()),
    };
    let steps = (to - from) / step + 1e-9;
    if step <= 0.0 || !(0.0..MAX_POINTS as f64).contains(&steps) {
        return Err(format!(
            "a range must rise, in steps that keep it within the limit of {MAX_POINTS} points"
        ));
    }
    // Rounded to twelve digits, so that 0.01 + 2 × 0.01 is the 0.03 that the user would type.
    let rounded = |rate: f64| format!("{rate:.11e}").parse().unwrap_or(rate);
    Ok(Rates((0..=steps as usize).map(|i| rounded(from + i as f64 * step).min(to)).collect()))
}

/// A positive whole number, which may be written as 1e7.
fn amount(text: &str) -> Result<u64, &'static str> {
    let value = text
        .replace('_', "")
        .parse::<f64>()
        .ok()
        .filter(|value| value.fract() == 0.0 && (1.0..=1e15).contains(value));
    value.map(|value| value as u64).ok_or("it must be a whole number from 1 to the limit of 1e15")
}
