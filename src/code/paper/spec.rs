//! The grammar of specs, and the limits on their numbers.

use std::num::IntErrorKind;
use std::ops::RangeInclusive;

use super::family::Construction;
use super::matrix::Matrix;
use super::{bch, cyclic, design, reed_muller, sidon, weldon};
use crate::code::refusal::{Refusal, within};
use crate::error::abridge;
use crate::limits;

const FORMS: [&str; 9] = [
    "sidon:K[:D[:N]]",
    "circulant:K:E,E,…[:E,E,…]",
    "rm:M",
    "wozencraft:K[:D]",
    "weldon:K:E,E,…[:E,E,…]",
    "cyclic:K:E,E,…",
    "bch:M:T",
    "design:FILE",
    "check:FILE",
];

/// The values of M for which GF(2^M) is used.
const FIELD_DEGREES: RangeInclusive<usize> = 3..=12;

pub(super) fn construct(spec: &str) -> Result<Construction, Refusal> {
    let mut fields = spec.split(':');
    let family = fields.next().unwrap_or_default().trim().to_ascii_lowercase();
    match (family.as_str(), &fields.collect::<Vec<_>>()[..]) {
        ("sidon", [k, rest @ ..]) if rest.len() <= 2 => {
            design::construct(sidon_matrix(sidon_modulus(k)?, rest)?)
        }
        ("circulant", [k, lists @ ..]) if !lists.is_empty() => {
            design::construct(stack(modulus(k)?, lists)?)
        }
        ("rm", [m]) => Ok(reed_muller::construct(number("M", m, FIELD_DEGREES)?)),
        ("wozencraft", [k, rest @ ..]) if rest.len() <= 1 => {
            let k = weldon::check_modulus(modulus(k)?, sidon::SMALLEST_MODULUS)?;
            weldon::construct(sidon_matrix(k, rest)?)
        }
        ("weldon", [k, lists @ ..]) if !lists.is_empty() => {
            weldon::construct(stack(weldon::check_modulus(modulus(k)?, 3)?, lists)?)
        }
        ("cyclic", [k, list]) => {
            let k = number("K", k, 1..=limits::CYCLIC_MODULUS)?;
            cyclic::construct(k, exponents(k, list)?)
        }
        ("bch", [m, t]) => {
            let m = number("M", m, FIELD_DEGREES)?;
            bch::construct(m, number("T", t, 1..=(1 << (m - 1)) - 1)?)
        }
        ("design" | "check", _) => Err(format!(
            "the form is {family}:FILE, and a protected file cannot depend on another file"
        )),
        _ => Err(match FORMS.iter().find(|form| form.split(':').next() == Some(&family)) {
            Some(form) => format!("the form is {form}"),
            None => format!("unknown kind of code; the forms are {}", FORMS.join("  ")),
        }),
    }
}

fn sidon_matrix(k: usize, fields: &[&str]) -> Result<Matrix, Refusal> {
    let Some(weight) = fields.first() else {
        return Matrix::stacked(k, vec![sidon::heaviest(k)]);
    };
    let weight = number("D", weight, 1..=limits::WEIGHT)?;
    let count = fields.get(1).map_or(Ok(1), |count| number("N", count, 1..=limits::BLOCKS))?;
    Matrix::side_by_side(k, sidon::spread(k, weight, count)?)
}

fn stack(k: usize, lists: &[&str]) -> Result<Matrix, Refusal> {
    within(lists.len(), "parity blocks", limits::BLOCKS)?;
    Matrix::stacked(k, lists.iter().map(|list| exponents(k, list)).collect::<Result<_, _>>()?)
}

fn exponents(k: usize, list: &str) -> Result<Vec<usize>, Refusal> {
    let exponents = list.split(',').map(|exponent| number("an exponent", exponent, 0..=k - 1));
    let mut exponents = exponents.collect::<Result<Vec<_>, _>>()?;
    exponents.sort_unstable();
    match exponents.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(format!("the exponent {} is listed twice", pair[0])),
        None => Ok(exponents),
    }
}

fn modulus(text: &str) -> Result<usize, Refusal> {
    number("K", text, 1..=limits::MODULUS)
}

fn sidon_modulus(text: &str) -> Result<usize, Refusal> {
    number("K", text, sidon::SMALLEST_MODULUS..=limits::MODULUS)
}

fn number(name: &str, text: &str, range: RangeInclusive<usize>) -> Result<usize, Refusal> {
    match text.trim().parse() {
        Ok(value) if range.contains(&value) => Ok(value),
        Err(error) if *error.kind() != IntErrorKind::PosOverflow => {
            Err(format!("{name} must be a whole number, not {:?}", abridge(text)))
        }
        _ => {
            let (least, most) = range.into_inner();
            Err(format!(
                "{name} must be from {least} to the limit of {most}, not {}",
                abridge(text.trim())
            ))
        }
    }
}
