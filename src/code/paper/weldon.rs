//! Weldon and Wozencraft codes: t-circulant codes reduced modulo 1 + x + … + x^(k−1).
//! They are the codes of Figure 3.

use super::family::{Construction, Design, Family};
use super::matrix::Matrix;
use crate::code::refusal::Refusal;
use crate::gf2::integers::two_is_primitive_root;
use crate::limits;

/// Accepts k if it is at least `least` and 1 + x + … + x^(k−1) is irreducible.
pub(super) fn check_modulus(k: usize, least: usize) -> Result<usize, Refusal> {
    let valid = |&k: &usize| k >= least && two_is_primitive_root(k);
    if valid(&k) {
        return Ok(k);
    }
    let nearest = [(least..k).rev().find(valid), (k..=limits::MODULUS).find(valid)];
    let nearest: Vec<String> = nearest.iter().flatten().map(usize::to_string).collect();
    let mut reason = format!(
        "K must be a prime, from {least} up, of which 2 is a primitive root, and {k} is not"
    );
    if k >= 7 && (k + 1).is_power_of_two() {
        let m = (k + 1).ilog2();
        reason += &format!(
            ". No Reed–Muller or BCH length will do: 2 has order {m} modulo 2^{m} − 1, \
             so every irreducible factor of x^{k} − 1 has degree at most {m}"
        );
    }
    Err(format!("{reason}; the nearest valid K: {}", nearest.join(" and ")))
}

/// The Weldon code of stacked circulants whose size [`check_modulus`] has accepted.
pub(super) fn construct(matrix: Matrix) -> Result<Construction, Refusal> {
    let (blocks, limit) = (matrix.lists().len(), limits::WELDON_BLOCKS);
    if blocks > limit {
        return Err(format!(
            "{blocks} parity blocks are past the limit of {limit}, as each doubles the time to decode"
        ));
    }
    let design = Design::of(&matrix)?;
    let distance = design.balanced_distance(&matrix).ok_or("the circulants must be stacked")?;
    let radius = design.radius().min((distance - 1) / 2);
    Ok(Construction { matrix, family: Family::Weldon(design), distance, radius })
}

/// A column of the reduced matrix: each block drops its last entry and adds it to the others.
pub(super) fn column(matrix: &Matrix, bit: usize) -> Vec<usize> {
    let k = matrix.columns();
    let full = matrix.column(bit);
    let entry = |block: usize, row: usize| full.binary_search(&(block * k + row)).is_ok();
    let rows = 0..matrix.lists().len() * (k - 1);
    rows.filter(|row| entry(row / (k - 1), row % (k - 1)) != entry(row / (k - 1), k - 1)).collect()
}
