//! The channel of a simulation, and the lists of its levels.

use clap::Args;
use wozen::simulate::Noise;

use crate::args::probability;

const MAX_POINTS: usize = 1000;

#[derive(Args)]
#[group(required = true, multiple = false)]
pub(super) struct Channel {
    /// Flip bits with these probabilities: a list, in which FROM:TO:STEP is a range, and FROM:TO
    /// is one of ten steps
    #[arg(long, value_name = "P,…", value_delimiter = ',', value_parser = rates)]
    ber: Vec<Levels>,
    /// Send BPSK over a Gaussian channel, at these Eb/N0 in dB per message bit
    #[arg(long, value_name = "DB,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = decibels)]
    ebn0: Vec<Levels>,
    /// Erase bits with these probabilities
    #[arg(long, value_name = "P,…", value_delimiter = ',', value_parser = rates)]
    erasures: Vec<Levels>,
    /// Flip exactly so many bits of each word; FROM:TO is every number between
    #[arg(long, value_name = "N,…", value_delimiter = ',', value_parser = counts)]
    errors: Vec<Levels>,
}

impl Channel {
    /// They are of one kind, and at least one.
    pub(super) fn points(&self) -> Vec<Noise> {
        let each = |lists: &[Levels]| {
            Vec::from_iter(lists.iter().flat_map(|list| list.0.clone())).into_iter()
        };
        let errors = each(&self.errors).map(|errors| Noise::Errors(errors as usize));
        let soft =
            each(&self.ebn0).map(Noise::EbN0).chain(each(&self.erasures).map(Noise::Erasures));
        each(&self.ber).map(Noise::Ber).chain(soft).chain(errors).collect()
    }
}

#[derive(Clone)]
struct Levels(Vec<f64>);

fn rates(text: &str) -> Result<Levels, String> {
    levels(text, probability, None)
}

fn decibels(text: &str) -> Result<Levels, String> {
    let number = |text: &str| {
        let value = text.to_ascii_lowercase().trim_end_matches("db").trim().parse().ok();
        let value = value.filter(|value: &f64| value.abs() <= 100.0).map(|value| value + 0.0);
        value.ok_or_else(|| format!("{text:?} is not a number of dB from -100 to 100"))
    };
    levels(text, number, None)
}

fn counts(text: &str) -> Result<Levels, String> {
    let number = |text: &str| {
        text.trim()
            .parse::<u32>()
            .map(f64::from)
            .map_err(|_| format!("{text:?} is not a number of errors"))
    };
    levels(text, number, Some(1.0))
}

/// One level, or a range. Where not one step would fit, it is in MATLAB's order, FROM:STEP:TO.
fn levels(
    text: &str,
    number: impl Fn(&str) -> Result<f64, String>,
    step: Option<f64>,
) -> Result<Levels, String> {
    let numbers = text.replace("..", ":").split(':').map(number).collect::<Result<Vec<_>, _>>()?;
    let (from, to, step) = match numbers[..] {
        [level] => return Ok(Levels(vec![level])),
        [from, to] => (from, to, step.unwrap_or((to - from) / 10.0)),
        [from, to, step] if step > 0.0 && from + step <= to => (from, to, step),
        // An end at 0 dB or below is no step, in either place.
        [from, a, b] if from < 0.0 && a.min(b) <= 0.0 => (from, a.min(b), a.max(b)),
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
    let rounded = |level: f64| match level.abs() < step * 1e-9 {
        true => 0.0,
        false => format!("{level:.11e}").parse().unwrap_or(level),
    };
    Ok(Levels((0..=steps as usize).map(|i| rounded(from + i as f64 * step).min(to)).collect()))
}
